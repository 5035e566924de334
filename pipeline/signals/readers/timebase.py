"""Giving every trace of a file its clock, and reporting gaps and clocks that disagree."""

import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from pipeline.errors import DataError
from pipeline.physics.constants import Floats
from pipeline.signals.recording import (
    CHUNK,
    Channel,
    Clock,
    Contents,
    Recording,
    Samples,
    Trace,
    chunks,
    listed,
    matching,
    read,
)

TIME_NAME = re.compile(
    r"(t|tout|datenum|x_value|zeit|temps|tiempo|tid|secs?|seconds|(elapsed|rel(ative)?|date)[ _]?time|elapsed|timestamp)"
    r"|(time|zeit)([ _(.]?\d+\)?|[ _](stamp|vector|axis|device.*|\d.*|-.*))?",
    re.IGNORECASE,
)
SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanosecond", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86_400.0),
}
HERTZ = {
    **dict.fromkeys(("hz", "1/s", "s-1", "s/s", "sa/s", "sps", "samples/s", "samples/sec", "scans/s"), 1.0),
    **dict.fromkeys(("khz", "ks/s", "ksa/s"), 1e3),
}
# Times with no unit that can only be dates of these decades: their least and greatest, and what they count.
DATES = (
    (3e4, 7e4, "days", "Excel's day numbers"),
    (7.2e5, 7.7e5, "days", "MATLAB's day numbers"),
    (6e11, 4e12, "ms", "milliseconds since 1970"),
    (6e14, 4e15, "us", "microseconds since 1970"),
    (6e17, 4e18, "ns", "nanoseconds since 1970"),
)
# Counted in seconds, a record this short would be no tow.
MOST_DAYS = 0.05
# A step longer than this many usual ones has lost samples.
GAP = 1.75
GIVE_RATE = "Give the sample rate (--rate, or `rate` in the rig file)"


@dataclass(frozen=True)
class Scaled:
    samples: Samples
    factor: float
    origin: float = 0.0

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, part: slice) -> Floats:
        return (read(self.samples, *part.indices(len(self))[:2]) - self.origin) * self.factor


def seconds_in(unit: str) -> float | None:
    """The seconds in a unit of time, such as `ms` or netCDF's `days since 2024-01-01`."""
    return SECONDS.get(unit.lower().partition(" since ")[0].strip())


def time_unit(name: str, unit: str) -> str | None:
    """The unit of a column that holds time ('' if it states none), or None for any other column."""
    name = name.rpartition("/")[2].strip()
    stem, _, suffix = re.sub(r",? in |, ?", "_", name).rpartition("_")
    if suffix.lower() in SECONDS and TIME_NAME.fullmatch(stem):
        name, unit = stem, unit or suffix
    # A bare capital T is a temperature, a thrust or a torque.
    if not (TIME_NAME.fullmatch(name) or " since " in unit) or (name == "T" and not unit):
        return None
    return unit if not unit or seconds_in(unit) else None


def set_clocks(contents: Contents, rate: float | None = None, time: str | None = None) -> Recording:
    """`rate` in Hz overrides the file's own times; `time` names its time channel, as `t` or `t [ms]`."""
    warnings = list(contents.warnings)
    if empty := [trace.name for trace in contents.traces if not len(trace.samples)]:
        warnings.append(f"no samples were recorded for {listed(empty)}.")
    traces = [trace for trace in contents.traces if len(trace.samples)]
    stamps = [_named_time(traces, time)] if time else _time_traces(traces)
    used = {trace.time.name for trace in traces if isinstance(trace.time, Trace) and not time}
    traces = [trace for trace in traces if trace.name not in used | {stamp.name for stamp in stamps}]
    if not traces:
        reason = "it holds no series of numbers. Check that the run was saved, as plain columns or arrays."
        raise DataError(" Also, ".join([reason, *warnings]))

    scanned: dict[str, Clock] = {}
    clocks: dict[str, Clock | None] = {}
    for trace in traces:
        source = Clock(0.0, 1 / rate) if rate else _source_of(trace, stamps, bool(time), contents.rate)
        if isinstance(source, Trace):
            if source.name not in scanned:
                scanned[source.name] = _scan(source, warnings)
            source = scanned[source.name]
        clocks[trace.name] = source
    rates = [1 / clock.step for clock in scanned.values()]
    if contents.rate and rates and not any(math.isclose(each, contents.rate, rel_tol=0.02) for each in rates):
        warnings.append(
            f"it states a rate of {contents.rate:g} Hz, but its times, which were used, give {rates[0]:g} Hz. "
            f"If they are wrong: {GIVE_RATE.lower()}."
        )
    channels = _reconcile(traces, clocks, warnings)
    return Recording(contents.format, channels, list(dict.fromkeys(warnings)), contents.simulated)


def _time_traces(traces: list[Trace]) -> list[Trace]:
    units = [time_unit(trace.name, trace.unit) for trace in traces]
    return [Trace(t.name, unit, t.samples) for t, unit in zip(traces, units, strict=True) if unit is not None]


def split_unit(header: str) -> tuple[str, str]:
    """`Drag [N]` or `Drag (N)` as a name and a unit."""
    found = re.fullmatch(r"(.*\S)\s*(?:\[(.*)\]|\(([^()]{0,12})\))", header.strip())
    return (found[1], (found[2] or found[3] or "").strip()) if found else (header.strip(), "")


def _named_time(traces: list[Trace], time: str) -> Trace:
    names = [trace.name for trace in traces]
    name, unit = (time, "") if matching(time, names) else split_unit(time)
    found = matching(name, names)
    if found is None:
        raise DataError(f"it has no time channel '{name}'. Its channels are {listed(names)}.")
    trace = traces[names.index(found)]
    return Trace(found, unit or trace.unit or time_unit(found, "") or "", trace.samples)


def _source_of(trace: Trace, stamps: list[Trace], named: bool, rate: float | None) -> Clock | Trace | None:
    if not named and isinstance(own := trace.time, Trace):
        return Trace(own.name, own.unit or time_unit(own.name, "") or "", own.samples)
    # LabVIEW writes a step of 1 s where it was told none.
    if not named and trace.time and not (isinstance(trace.time, Clock) and trace.time.step == 1 and stamps):
        return trace.time
    group = trace.name.rpartition("/")[0]
    fitting = [stamp for stamp in stamps if len(stamp.samples) == len(trace.samples)]
    fitting.sort(key=lambda stamp: stamp.name.rpartition("/")[0] != group)
    if fitting:
        return fitting[0]
    return trace.time or (Clock(0.0, 1 / rate) if rate else None)


def _in_seconds(trace: Trace, warnings: list[str]) -> Scaled:
    """Dates are counted from the record's first, and other times as the file counts them."""
    length, unit = len(trace.samples), trace.unit
    if length < 2:
        raise DataError("it holds one sample only. Check that the recorder saved the run.")
    first, last = (float(read(trace.samples, at, at + 1)[0]) for at in (0, length - 1))
    if not unit:
        unit, reading = "s", "seconds"
        for low, high, counted, words in DATES:
            if low < first < high and (counted != "days" or last - first < MOST_DAYS):
                unit, reading = counted, words
        warnings.append(
            f"the time channel '{trace.name}' has no unit, and was read as {reading}. To state the unit, "
            f'give --time "{trace.name} [{unit}]", or `time` in the rig file.'
        )
    if (scale := seconds_in(unit)) is None:
        raise DataError(
            f"the time channel '{trace.name}' is in '{unit}', which is no unit of time. "
            f'Name it with its unit, like "{trace.name} [ms]".'
        )
    is_date = " since " in unit or scale == SECONDS["days"] or (not trace.unit and scale != 1)
    return Scaled(trace.samples, scale, first if is_date else 0.0)


def _scan(trace: Trace, warnings: list[str]) -> Clock:
    """The clock of a column of time stamps."""
    stamps = _in_seconds(trace, warnings)
    length = len(stamps)
    start, end = float(stamps[:1][0]), float(stamps[length - 1 : length][0])
    steps = np.diff(read(stamps, 0, CHUNK))
    tick = float(np.median(steps[steps > 0])) if (steps > 0).any() else math.nan
    mean_step = (end - start) / (length - 1)
    longest, gaps, lost, first_gap, stray = 0.0, 0, 0.0, math.nan, 0.0
    previous, advances = start, 0
    for first, times in chunks(stamps, 0, length):
        steps = np.diff(times, prepend=previous)
        if not (steps >= 0).all():
            at = int(np.argmin(steps >= 0))
            fault = "has no value" if np.isnan(times[at]) else f"runs backwards, to {times[at]:g} s,"
            raise DataError(
                f"the time channel '{trace.name}' {fault} at sample {first + at + 1}. If the file holds "
                f"several runs, save each apart. Otherwise: {GIVE_RATE.lower()}."
            )
        wide = steps > GAP * tick
        if wide.any() and not gaps:
            first_gap = float((times - steps)[wide][0])
        gaps, lost = gaps + int(wide.sum()), lost + float((steps[wide] - tick).sum())
        advances += int(np.count_nonzero(steps))
        longest, previous = max(longest, float(steps.max())), times[-1]
        stray = max(stray, float(np.abs(times - start - mean_step * (first + np.arange(len(times)))).max()))
    if not end > start:
        raise DataError(f"the time channel '{trace.name}' does not advance. {GIVE_RATE}.")
    if stray <= 1e-7 * mean_step:
        return Clock(start, mean_step)
    if advances < 0.75 * length and (clock := _through_ticks(stamps, tick, warnings)):
        return clock
    # Stamps that were rounded when written stay within one digit of even steps, and their gaps are many.
    if stray <= 1.01 * tick and not 0 < gaps < length / 100:
        if tick > max(2 * mean_step, 0.002 * (end - start)):
            warnings.append(
                f"its time stamps advance only every {tick:g} s, so its rate is rough. {GIVE_RATE}."
            )
        return Clock(start, mean_step, stamps)
    if not gaps:
        return Clock(start, mean_step, stamps, even=False)
    warnings.append(
        f"its time stamps have {gaps} gap{'s' * (gaps > 1)}, {lost:.3g} s in all; the first follows "
        f"{first_gap:g} s and the longest step is {longest:.3g} s. Means are of the samples that are there."
    )
    return Clock(start, (end - start - lost) / (length - 1), stamps, even=False)


def _through_ticks(stamps: Samples, tick: float, warnings: list[str]) -> Clock | None:
    """The clock of stamps that are coarser than the samples. Each is right at the sample where it changes."""
    places, times = [], []
    for first, part in chunks(stamps, 1, len(stamps)):
        changes = np.flatnonzero(np.diff(part, prepend=stamps[first - 1 : first]))
        changes = changes[:: max(len(changes) * len(stamps) // (len(part) * CHUNK), 1)]
        places.append(first + changes)
        times.append(part[changes])
    place, time = np.concatenate(places), np.concatenate(times)
    if len(place) < 2:
        return None
    step, lead = np.polyfit(place, time - time[0], 1)
    start, misfit = float(stamps[:1][0]), np.abs(time - time[0] - lead - step * place).max()
    if misfit <= max(2 * step, 0.25 * tick):
        return Clock(max(round(float(time[0] + lead), 9), start), float(f"{step:.12g}"))
    # Samples were lost, so the rate is that of the stretches that lost none.
    stride = min(max(round(100 * step / tick), 1), max(len(place) // 8, 1))
    step = float(np.median((time[stride:] - time[:-stride]) / (place[stride:] - place[:-stride])))
    lost = time[-1] - time[0] - step * (place[-1] - place[0])
    warnings.append(
        f"its time stamps advance only every {tick:.3g} s, and unevenly, with gaps of about {abs(lost):.3g} s "
        f"in all. Its rate was taken as {1 / step:.5g} Hz. Means are of the samples that are there."
    )
    return Clock(start, step, stamps, even=False)


def _reconcile(
    traces: list[Trace], clocks: dict[str, Clock | None], warnings: list[str]
) -> dict[str, Channel]:
    """Hold each clock against the one that most channels share."""
    timed = [Channel(t.name, t.unit, t.samples, clock) for t in traces if (clock := clocks[t.name])]
    if not timed:
        reason = (
            f"it has no time base. {GIVE_RATE}, or name its time channel (--time, or `time`) among "
            f"{listed([trace.name for trace in traces])}."
        )
        raise DataError(" Also, ".join([reason, *warnings]))
    votes = Counter((channel.clock.step, len(channel.samples)) for channel in timed)
    main = max(timed, key=lambda c: (c.clock.step != 1, votes[c.clock.step, len(c.samples)], len(c.samples)))
    step, (start, end) = main.clock.step, main.span
    channels = {}
    for trace in traces:
        clock, as_long = clocks[trace.name], len(trace.samples) == len(main.samples)
        if as_long and (clock is None or (clock.step == 1 != step and clock.stamps is None)):
            claim = "states no time step" if clock is None else "claims a time step of 1 s"
            warnings.append(
                f"conflicting time bases: '{trace.name}' {claim}, but has as many samples as '{main.name}', "
                f"whose step is {step:g} s. It was given the times of '{main.name}'."
            )
            clock = main.clock
        if clock is None:
            warnings.append(f"'{trace.name}' has no time base and a length of its own, and was passed over.")
            continue
        channel = channels[trace.name] = Channel(trace.name, trace.unit, trace.samples, clock)
        own_start, own_end = channel.span
        if max(abs(own_start - start), abs(own_end - end)) > max(0.01 * (end - start), 2 * step):
            warnings.append(
                f"conflicting time bases: '{trace.name}' runs from {own_start:g} to {own_end:g} s in steps "
                f"of {clock.step:g} s, but '{main.name}' from {start:g} to {end:g} s in steps of {step:g} s. "
                "Each keeps its own times."
            )
    return channels
