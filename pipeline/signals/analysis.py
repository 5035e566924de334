"""One record's windows, and each channel's statistics over the steady one."""

from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass, field
from typing import TYPE_CHECKING, Any

from pipeline.common.notebook import html_list, html_table
from pipeline.errors import DataError
from pipeline.signals.measures.health import faults_of
from pipeline.signals.measures.mean_error import FEWEST, mean_uncertainty
from pipeline.signals.measures.settling import FORCE_TOLERANCE, TOLERANCE, Transient, find_transient
from pipeline.signals.measures.spectrum import Peak, find_peaks
from pipeline.signals.recording import Channel, OpenWindow, Window, listed
from pipeline.signals.windows.guides import find_windows, loaded, shows_rest
from pipeline.signals.windows.outline import Outline, outline_of
from pipeline.signals.windows.roles import Roles, rough_scale
from pipeline.signals.windows.steady import Found, NoSteadyStretch

if TYPE_CHECKING:
    import pandas as pd

SET_WINDOW = (
    "Look at the traces, and set the window: --window, `window` in the rig file, or window_start and "
    "window_end in the log."
)


@dataclass(frozen=True)
class ChannelStatistics:
    """`u` is the standard uncertainty of the mean. `zero` is the mean at rest."""

    unit: str
    n: int
    mean: float | None = None
    std: float | None = None
    u: float | None = None
    frequency: float | None = None
    zero: float | None = None
    u_zero: float | None = None


@dataclass
class Analysis:
    """`holds` are reasons to keep the run out of fits until someone has looked."""

    window: Window
    zero: Window | None
    window_source: str
    channels: dict[str, ChannelStatistics] = field(default_factory=dict)
    holds: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    simulated: bool = False
    # The run columns that a rig file makes of the record, in SI units.
    values: dict[str, float] = field(default_factory=dict)

    @property
    def hold(self) -> str | None:
        return "; ".join(self.holds) + "." if self.holds else None

    def to_json(self) -> dict[str, Any]:
        return {
            "window": list(self.window),
            "zero": list(self.zero) if self.zero else None,
            "window_source": self.window_source,
            "channels": {name: asdict(statistics) for name, statistics in self.channels.items()},
            **({"values": self.values} if self.values else {}),
            "hold": self.hold,
            "warnings": self.warnings,
            "simulated": self.simulated,
        }

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame.from_dict(self.to_json()["channels"], orient="index").rename_axis("channel")

    def _repr_html_(self) -> str:
        rest = _text(self.zero) if self.zero else "none found"
        caption = f"Steady window: {_text(self.window)} ({self.window_source}). Zero window: {rest}."
        channels = html_table(
            ["channel", "unit", "n", "mean", "std", "u of mean", "peak [Hz]", "at rest"],
            [(name, *astuple(statistics)[:-1]) for name, statistics in self.channels.items()],
            "SIMULATED DATA. " * self.simulated + caption,
        )
        values = html_table(["column", "value in SI"], list(self.values.items())) if self.values else ""
        return channels + values + html_list([*self.warnings, *self.holds])


class Survey:
    """The channels of a record with their outlines, from which its windows are chosen."""

    def __init__(self, channels: Mapping[str, Channel], roles: Roles) -> None:
        self.channels, self.roles = channels, roles
        self.outlines = {name: outline_of(channel) for name, channel in channels.items()}
        starts, ends = zip(*(channel.span for channel in channels.values()), strict=True)
        self.span = _tidy((min(starts), max(ends)))
        self.peaks: dict[str, list[Peak]] = {}

    def analyse(self, window: OpenWindow | None = None, zero: OpenWindow | None = None) -> Analysis:
        """Windows that are not given are found; so is an end of the steady window that is None."""
        analysis = self._choose_windows(window or (None, None))
        if zero:
            analysis.zero = self._checked(zero, self.span, "zero", analysis)
        if analysis.zero and analysis.zero[0] < analysis.window[1] and analysis.window[0] < analysis.zero[1]:
            overlap = f"the steady window, {_text(analysis.window)}, overlaps rest, {_text(analysis.zero)}."
            if zero:
                raise DataError(f"{overlap} Move one of them.")
            analysis.warnings.append(overlap)
        if zero and analysis.zero and (doubt := self._doubt_of_rest(analysis.zero, analysis.window)):
            analysis.warnings.append(f"the zero window, {_text(analysis.zero)}, may not be rest: {doubt}.")
        self._settle(analysis, may_move=not window or window[0] is None)
        for name in self.channels:
            analysis.channels[name] = self._statistics(name, analysis)
        if not zero and analysis.zero and (doubt := self._doubt_of_found_rest(analysis)):
            analysis.warnings.append(
                f"the zero window, {_text(analysis.zero)}, may not be rest: {doubt}. Look at the traces, and "
                "give the zero window (--zero, or `zero_window` in the rig file)."
            )
        if not any(statistics.n for statistics in analysis.channels.values()):
            raise DataError(f"it has no samples from {_text(analysis.window)}. {SET_WINDOW}")
        if scant := [name for name, statistics in analysis.channels.items() if 0 < statistics.n < FEWEST]:
            analysis.warnings.append(f"too few samples to allow for autocorrelation in {listed(scant)}.")
        return analysis

    def _choose_windows(self, given: OpenWindow) -> Analysis:
        try:
            found, source = find_windows(self.outlines, self.roles, self.span)
        except NoSteadyStretch as error:
            if None in given:
                raise DataError(f"no steady stretch was found: {error}. {SET_WINDOW}") from None
            found, source = Found(self.span, None), ""
        analysis = Analysis(_tidy(found.steady), found.rest and _tidy(found.rest), source)
        if given == (None, None):
            analysis.warnings += found.warnings
        else:
            analysis.window = self._checked(given, analysis.window, "steady", analysis)
            analysis.window_source = f"one end given, the other {source}" if None in given else "given"
        return analysis

    def _checked(self, given: OpenWindow, default: Window, kind: str, analysis: Analysis) -> Window:
        start, end = (
            fallback if edge is None else edge for edge, fallback in zip(given, default, strict=True)
        )
        place = f"the {kind} window, {_text((start, end))},"
        if not start < end:
            raise DataError(f"{place} does not end after it starts. Correct its times.")
        if end <= self.span[0] or start >= self.span[1]:
            raise DataError(
                f"{place} lies outside the record, which runs from {_text(self.span)}. Correct its times."
            )
        slack = min(channel.clock.step for channel in self.channels.values())
        if start < self.span[0] - slack or end > self.span[1] + slack:
            analysis.warnings.append(
                f"{place} reaches beyond the record, which runs from {_text(self.span)}."
            )
        return start, end

    def _doubt_of_rest(self, zero: Window, steady: Window) -> str | None:
        speed = self.outlines.get(self.roles.speed or "")
        if speed and not self.roles.speed_has_offset:
            still, moving = (speed.level(speed.within(window)) for window in (zero, steady))
            moves = abs(still) > 0.05 * abs(moving)
            return f"'{self.roles.speed}' reads {still:.3g} {speed.unit}".strip() if moves else None
        forces = [outline for name in self.roles.forces if (outline := self.outlines[name])]
        alike = forces and not speed and not shows_rest(forces, zero, steady, is_given=True)
        return "the forces are much the same there as in the steady window" if alike else None

    def _doubt_of_found_rest(self, analysis: Analysis) -> str | None:
        """Turning the air on or off changes the forces of a tow much as its start does."""
        forces = [
            (name, each, each.zero, abs(each.mean - each.zero), rough_scale(each.unit))
            for name in self.roles.forces
            if (each := analysis.channels[name]).mean is not None and each.zero is not None
        ]
        greatest = max((change * scale for *_, change, scale in forces), default=0.0)
        speed = self.outlines.get(self.roles.speed or "")
        for name, each, zero, change, scale in forces:
            if change * scale == greatest and (each.u_zero or 0.0) > max(0.02 * change, 3 * (each.u or 0.0)):
                return f"'{name}' is unsteady there"
            if (not speed or speed.is_constant) and abs(zero) > max(change, 0.2 * greatest / scale):
                reading = f"{zero:.3g} {each.unit}".strip()
                return f"no speed channel shows it, and '{name}' reads {reading} there"
        return None

    def _outline_in(self, name: str, window: Window) -> Outline:
        return outline_of(self.channels[name], *self.channels[name].indices(window))

    def _transients(self, analysis: Analysis) -> dict[str, Transient]:
        found = {}
        for name in (*self.roles.pressures, *self.roles.forces):
            rest = self._outline_in(name, analysis.zero) if analysis.zero else None
            if transient := find_transient(self._outline_in(name, analysis.window), rest):
                found[name] = transient
        return found

    def _settle(self, analysis: Analysis, may_move: bool) -> None:
        """Start the window after transients that die away in its first half, and flag those that do not."""
        transients = self._transients(analysis)
        forces = {name: self.outlines[name] for name in self.roles.forces if self.outlines[name]}
        # With no start in sight, a change within a force's vibration is no sign that it is still settling.
        guides = [
            n for n in loaded(forces) if n in transients and (analysis.zero or transients[n].stands_out)
        ]
        guides += self.roles.pressures
        passing = {name: each.ends_at for name, each in transients.items() if each.passes and name in guides}
        if may_move and passing:
            slowest = max(passing, key=lambda name: passing[name])
            analysis.window = _tidy((passing[slowest], analysis.window[1]))
            analysis.window_source += f", and the settling of '{slowest}'"
            transients = self._transients(analysis)
        for name, transient in transients.items():
            change = f"{abs(transient.change):.3g} {self.channels[name].unit}".strip()
            drift = (
                f"'{name}' {'rises' if transient.change > 0 else 'falls'} by {change} over the steady window"
            )
            if name in self.roles.pressures and transient.share > TOLERANCE:
                analysis.holds.append(f"the cavity pressure has not settled: {drift}")
            elif transient.share > FORCE_TOLERANCE and transient.stands_out:
                analysis.warnings.append(f"{drift}. Look at the traces.")

    def _statistics(self, name: str, analysis: Analysis) -> ChannelStatistics:
        channel, steady = self.channels[name], self._outline_in(name, analysis.window)
        self.peaks[name] = []
        if not len(steady):
            return ChannelStatistics(channel.unit, 0)
        self.peaks[name] = find_peaks(channel, analysis.window)
        rest = self._outline_in(name, analysis.zero) if analysis.zero else None
        return ChannelStatistics(
            channel.unit,
            int(steady.count.sum()),
            steady.level(),
            steady.spread() if len(steady) > 1 else None,
            _uncertainty(steady),
            self.peaks[name][0].frequency if self.peaks[name] else None,
            rest.level() if rest else None,
            _uncertainty(rest) if rest else None,
        )

    def check_health(self, channel: Channel, analysis: Analysis, controlled: bool, matters: bool) -> None:
        """Report the faults of a channel as recorded. Grave ones hold the run, if the channel `matters`."""
        whole = (
            self.outlines[channel.name] if self.channels.get(channel.name) is channel else outline_of(channel)
        )
        steady = outline_of(channel, *channel.indices(analysis.window))
        for fault in faults_of(channel, whole, steady, analysis.window, controlled):
            if fault.grave and matters:
                analysis.holds.append(fault.message)
            else:
                analysis.warnings.append(f"{fault.message}.")


def _uncertainty(outline: Outline) -> float | None:
    if len(outline) < 2:
        return None
    # A bin that holds few samples would pass for a burst of noise.
    weights = outline.count / outline.count.mean()
    return mean_uncertainty((outline.mean - outline.level()) * weights)


def _tidy(window: Window) -> Window:
    """Without the last-digit noise of adding up time steps."""
    return float(f"{window[0]:.15g}"), float(f"{window[1]:.15g}")


def _text(window: Window) -> str:
    return f"{window[0]:.10g} to {window[1]:.10g} s"
