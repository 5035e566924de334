"""One record, through its rig file's recipe, to the values of a run."""

import math
from dataclasses import replace

from pipeline.errors import DataError
from pipeline.signals.analysis import Analysis, Survey
from pipeline.signals.measures.spectrum import Peak, spectrum_of
from pipeline.signals.recording import OpenWindow
from pipeline.signals.rig.calibration import Calibrated
from pipeline.signals.rig.rig_file import CAVITY_PRESSURES, Recipe, parse_uncertainty
from pipeline.signals.windows.roles import Roles
from schemas.columns import RANDOM, SYSTEMATIC

FORCES = ("drag", "lift", "side_force")
MAINS = (50.0, 60.0)
# A peak is the rig's own, such as mains hum, if it is at least this strong with the carriage at rest.
SHARE_AT_REST = 0.25


def survey_columns(columns: dict[str, Calibrated]) -> Survey:
    roles = Roles(
        "speed" if "speed" in columns else None,
        tuple(name for name in FORCES if name in columns),
        tuple(name for name in CAVITY_PRESSURES if name in columns),
        "speed" in columns and columns["speed"].rule.zero,
    )
    return Survey({name: column.channel for name, column in columns.items()}, roles)


def analyse_run(
    survey: Survey,
    columns: dict[str, Calibrated],
    recipe: Recipe,
    window: OpenWindow | None = None,
    zero: OpenWindow | None = None,
) -> Analysis:
    """`window` and `zero` stand before the rig file's. The tare is left to the caller, who knows the log."""
    own, rigs = window or (None, None), recipe.window or (None, None)
    start, end = (rigs[at] if own[at] is None else own[at] for at in (0, 1))
    analysis = survey.analyse((start, end), zero or recipe.zero)
    for name, column in columns.items():
        for source in column.sources:
            survey.check_health(
                source, analysis, controlled=name not in FORCES + CAVITY_PRESSURES, matters=True
            )
        if column.rule.zero:
            _subtract_zero(name, survey, analysis)
        statistics = analysis.channels[name]
        if statistics.mean is None:
            raise DataError(
                f"{name} has no samples in the steady window. Check its channel, or set the window."
            )
        absolute, relative = parse_uncertainty(column.rule.uncertainty, name)
        analysis.values[name] = statistics.mean
        if statistics.u:
            analysis.values[RANDOM + name] = statistics.u
        # Every run that goes through this calibration shares its error.
        if calibration := math.hypot(absolute, relative * statistics.mean):
            analysis.values[SYSTEMATIC + name] = calibration
    wanted = [name for name, column in columns.items() if {name, column.rule.column} & set(recipe.pulsating)]
    if wanted and (peak := _pulsation(wanted[0], survey, analysis, recipe.band)):
        analysis.values |= {"frequency": peak.frequency, "u_frequency": peak.uncertainty}
    return analysis


def _subtract_zero(name: str, survey: Survey, analysis: Analysis) -> None:
    statistics, outline = analysis.channels[name], survey.outlines[name]
    if (zero := statistics.zero) is None:
        reading = (
            "" if statistics.mean is None else f" Unzeroed, it is {statistics.mean:#.3g} {statistics.unit}."
        )
        raise DataError(
            f"{name} is to be zeroed at rest, but no rest period with samples was found.{reading} In the "
            "rig file, give `zero_window`, or zero = false for this record."
        )
    if statistics.mean is not None:
        uncertainty = math.hypot(statistics.u or 0.0, statistics.u_zero or 0.0)
        analysis.channels[name] = replace(statistics, mean=statistics.mean - zero, u=uncertainty)
    survey.outlines[name] = replace(
        outline, mean=outline.mean - zero, low=outline.low - zero, high=outline.high - zero
    )


def _pulsation(name: str, survey: Survey, analysis: Analysis, band: tuple[float, float]) -> Peak | None:
    """The strongest peak in the band that the rig does not also show at rest."""
    rest = spectrum_of(survey.channels[name], analysis.zero, parts=2) if analysis.zero else None
    chosen = None
    for peak in survey.peaks[name]:
        at_rest = rest.variance_near(peak.frequency) if rest else 0.0
        if band[0] <= peak.frequency <= band[1] and at_rest < SHARE_AT_REST * peak.variance:
            chosen = peak
            break
    if chosen and not rest and any(abs(chosen.frequency - mains) < 0.2 for mains in MAINS):
        analysis.warnings.append(
            f"its frequency, {chosen.frequency:.4g} Hz, may be mains hum; there is no rest to tell by. "
            "If so, narrow `band` under [frequency] in the rig file."
        )
    analysis.channels[name] = replace(analysis.channels[name], frequency=chosen.frequency if chosen else None)
    return chosen
