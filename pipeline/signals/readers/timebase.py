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
    r"(t|x_value|zeit|temps|tiempo|tid|secs?|seconds|(elapsed|rel(ative)?|date)[ _]?time|elapsed|timestamp)"
    r"|(time|zeit)([ _(.]?\d+\)?|[ _](stamp|vector|axis|device.*|\d.*|-.*))?",
    re.IGNORECASE,
)
SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "microseconds"), 1e-6),
    **dict.fromkeys(("min", "minutes"), 60.0),
    "ns": 1e-9,
    "h": 3600.0,
}
# A step longer than this many usual ones has lost samples.
GAP = 1.75
GIVE_RATE = "Give the sample rate (--rate, or `rate` in the rig file)"


@dataclass(frozen=True)
class Scaled:
    samples: Samples
    factor: float

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, part: slice) -> Floats:
        return read(self.samples, *part.indices(len(self))[:2]) * self.factor


def time_unit(name: str, unit: str) -> str | None:
    """The unit of a column that holds time ('' if it states none), or None for any other column."""
    name = name.rpartition("/")[2].strip()
    stem, _, suffix = name.rpartition("_")
    if suffix.lower() in SECONDS and TIME_NAME.fullmatch(stem):
        name, unit = stem, unit or suffix
    # A bare capital T is a temperature, a thrust or a torque.
    if not TIME_NAME.fullmatch(name) or (name == "T" and not unit):
        return None
    return unit if not unit or unit.lower() in SECONDS else None


def set_clocks(contents: Contents, rate: float | None = None, time: str | None = None) -> Recording:
    """`rate` in Hz overrides the file's own times; `time` names its time channel, as `t` or `t [ms]`."""
    warnings = list(contents.warnings)
    if empty := [trace.name for trace in contents.traces if not len(trace.samples)]:
        warnings.append(f"no samples were recorded for {listed(empty)}.")
    traces = [trace for trace in contents.traces if len(trace.samples)]
    stamps = [_named_time(traces, time)] if time else _time_traces(traces)
    traces = [trace for trace in traces if not any(trace.name == stamp.name for stamp in stamps)]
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
    # LabVIEW writes a step of 1 s where it was told none.
    if not named and trace.time and not (isinstance(trace.time, Clock) and trace.time.step == 1 and stamps):
        return trace.time
    group = trace.name.rpartition("/")[0]
    fitting = [stamp for stamp in stamps if len(stamp.samples) == len(trace.samples)]
    fitting.sort(key=lambda stamp: stamp.name.rpartition("/")[0] != group)
    if fitting:
        return fitting[0]
    return trace.time or (Clock(0.0, 1 / rate) if rate else None)


def _scan(trace: Trace, warnings: list[str]) -> Clock:
    """The clock of a column of time stamps."""
    if trace.unit and trace.unit.lower() not in SECONDS:
        raise DataError(
            f"the time channel '{trace.name}' is in '{trace.unit}', which is no unit of time. "
            f'Name it with its unit, like "{trace.name} [ms]".'
        )
    if not trace.unit:
        warnings.append(
            f"the time channel '{trace.name}' has no unit, and was read as seconds. To state the unit, give "
            f'--time "{trace.name} [s]", or `time` in the rig file.'
        )
    stamps = Scaled(trace.samples, SECONDS.get(trace.unit.lower(), 1.0))
    length = len(stamps)
    start, end = float(stamps[:1][0]), float(stamps[length - 1 : length][0])
    if length < 2:
        raise DataError("it holds one sample only. Check that the recorder saved the run.")
    steps = np.diff(read(stamps, 0, CHUNK))
    tick = float(np.median(steps[steps > 0])) if (steps > 0).any() else math.nan
    mean_step = (end - start) / (length - 1)
    longest, gaps, lost, first_gap, stray = 0.0, 0, 0.0, math.nan, 0.0
    previous = start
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
        longest, previous = max(longest, float(steps.max())), times[-1]
        stray = max(stray, float(np.abs(times - start - mean_step * (first + np.arange(len(times)))).max()))
    if not end > start:
        raise DataError(f"the time channel '{trace.name}' does not advance. {GIVE_RATE}.")
    if stray <= 1e-7 * mean_step:
        return Clock(start, mean_step)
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


def _reconcile(
    traces: list[Trace], clocks: dict[str, Clock | None], warnings: list[str]
) -> dict[str, Channel]:
    """Hold each clock against the one that most channels share."""
    timed = [Channel(t.name, t.unit, t.samples, clock) for t in traces if (clock := clocks[t.name])]
    if not timed:
        raise DataError(
            f"it has no time base. {GIVE_RATE}, or name its time channel (--time, or `time`) among "
            f"{listed([trace.name for trace in traces])}."
        )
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
