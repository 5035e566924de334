"""One record's windows, and each channel's statistics over the steady one."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from pipeline.errors import DataError
from pipeline.signals import windows
from pipeline.signals.health import faults_of
from pipeline.signals.mean_error import FEWEST, mean_uncertainty
from pipeline.signals.outline import Outline, outline_of
from pipeline.signals.recording import Channel, OpenWindow, Window, listed
from pipeline.signals.roles import Roles
from pipeline.signals.settling import TOLERANCE, find_transient
from pipeline.signals.spectrum import Peak, find_peaks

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
        for name in self.roles.pressures:
            self._settle(name, analysis, may_move=not window or window[0] is None)
        for name in self.channels:
            analysis.channels[name] = self._statistics(name, analysis)
        if not any(statistics.n for statistics in analysis.channels.values()):
            raise DataError(f"it has no samples from {_text(analysis.window)}. {SET_WINDOW}")
        if scant := [name for name, statistics in analysis.channels.items() if 0 < statistics.n < FEWEST]:
            analysis.warnings.append(f"too few samples to allow for autocorrelation in {listed(scant)}.")
        return analysis

    def _choose_windows(self, given: OpenWindow) -> Analysis:
        try:
            found, source = self._find()
        except windows.NoSteadyStretch as error:
            if None in given:
                raise DataError(f"no steady stretch was found: {error}. {SET_WINDOW}") from None
            found, source = windows.Found(self.span, None), ""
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

    def _find(self) -> tuple[windows.Found, str]:
        usable = [name for name, outline in self.outlines.items() if len(outline) >= windows.FEWEST_SAMPLES]
        if not usable:
            warning = "it is too short to look for a steady stretch in, so all of it was used."
            return windows.Found(self.span, None, warnings=[warning]), "the whole record"
        speed = self.roles.speed
        alive = [name for name in usable if not self.outlines[name].is_constant]
        forces = [name for name in self.roles.forces if name in alive]
        if speed in usable and speed and (speed in alive or self.outlines[speed].low[0] or not forces):
            outline, span, source = self.outlines[speed], self.channels[speed].span, f"found from '{speed}'"
            try:
                if self.roles.speed_has_offset:
                    return windows.windows_from_step(outline, span, windows.SPEED), source
                return windows.windows_from_speed(outline, span), source
            except windows.NoSteadyStretch as error:
                raise windows.NoSteadyStretch(f"the speed, '{speed}', {error}") from None
        return self._find_without_speed(forces or alive, bool(forces))

    def _find_without_speed(self, guides: list[str], are_forces: bool) -> tuple[windows.Found, str]:
        found, reasons = {}, []
        for name in guides:
            try:
                found[name] = windows.windows_from_step(self.outlines[name], self.channels[name].span)
            except windows.NoSteadyStretch as error:
                reasons.append(f"'{name}' {error}")
        towed = {name: each for name, each in found.items() if each.contrast}
        if not towed:
            # An idle channel is steady whatever the carriage does, so it cannot outvote one that is not.
            if are_forces and reasons:
                raise windows.NoSteadyStretch(reasons[0])
            if are_forces:
                towed = found
            else:
                warning = (
                    "no channel shows a tow from rest to a steady stretch, so the whole record was used."
                )
                return windows.Found(self.span, None, warnings=[warning]), "the whole record"
        best = max(towed.values(), key=lambda each: (each.contrast, each.steady[1] - each.steady[0]))
        steady, rest = best.steady, best.rest
        used: list[str] = []
        for name, each in towed.items():
            if common := _common(steady, each.steady, 0.6 * (best.steady[1] - best.steady[0])):
                steady, used = common, [*used, name]
                if rest and each.rest:
                    rest = _common(rest, each.rest, 0.0) or rest
        doubt = "with no speed channel and no rest period, nothing shows that the body was moving."
        return windows.Found(steady, rest, warnings=[] if rest else [doubt]), f"found from {listed(used)}"

    def _outline_in(self, name: str, window: Window) -> Outline:
        return outline_of(self.channels[name], *self.channels[name].indices(window))

    def _settle(self, name: str, analysis: Analysis, may_move: bool) -> None:
        """Start the window after a transient that dies away in its first half; flag one that does not."""
        steady = self._outline_in(name, analysis.window)
        transient = find_transient(steady)
        if transient is None:
            return
        level = abs(steady.level())
        # An absolute pressure is mostly atmosphere: its drift is weighed against its change from rest.
        if analysis.zero and len(rest := self._outline_in(name, analysis.zero)):
            allowed = TOLERANCE * min(level, abs(steady.level() - rest.level()))
        else:
            allowed = TOLERANCE * min(level, 100 * steady.spread())
        if may_move and abs(transient.late_change) <= allowed:
            if transient.ends_at > analysis.window[0] and abs(transient.change) > 0.1 * allowed:
                analysis.window = _tidy((transient.ends_at, analysis.window[1]))
                analysis.window_source += f", once '{name}' had settled"
                self._settle(name, analysis, may_move=False)
        elif abs(transient.change) > allowed:
            way = "rises" if transient.change > 0 else "falls"
            change = f"{abs(transient.change):.3g} {self.channels[name].unit}".strip()
            analysis.holds.append(
                f"the cavity pressure has not settled: '{name}' {way} by {change} over the steady window, "
                f"about a mean of {steady.level():.5g}"
            )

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


def _common(one: Window, other: Window, shortest: float) -> Window | None:
    start, end = max(one[0], other[0]), min(one[1], other[1])
    return (start, end) if end - start > shortest else None


def _tidy(window: Window) -> Window:
    """Without the last-digit noise of adding up time steps."""
    return float(f"{window[0]:.15g}"), float(f"{window[1]:.15g}")


def _text(window: Window) -> str:
    return f"{window[0]:.10g} to {window[1]:.10g} s"
