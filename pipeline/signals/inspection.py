"""A look at one recorder file, with or without a rig file."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.common.files import user_path
from pipeline.errors import DataError, UsageError
from pipeline.signals.analysis import Analysis, Survey
from pipeline.signals.readers.formats import open_record
from pipeline.signals.recording import OpenWindow, Recording
from pipeline.signals.rig.calibration import calibrate
from pipeline.signals.rig.locations import RECORDS
from pipeline.signals.rig.rig_file import Recipe, Rig, parse_rate, parse_window
from pipeline.signals.run_values import analyse_run, survey_columns
from pipeline.signals.windows.roles import guess_roles

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def inspect_record(
    path: str | os.PathLike[str],
    *,
    window: str | Sequence[float | None] | None = None,
    zero: str | Sequence[float | None] | None = None,
    rate: str | float | None = None,
    time: str | None = None,
    speed: str | None = None,
    pressure: str | None = None,
    rig: str | os.PathLike[str] | None = None,
    plot: str | os.PathLike[str] | None = None,
) -> Analysis:
    """The steady window of a recorder file, and each channel's statistics over it.

    Windows are `(start, end)` or "start:end", in the file's seconds. `time`, `speed` and `pressure` name
    channels. With `rig`, the channels are that rig file's run columns. The traces are drawn in `plot`.
    """
    path = user_path(path)
    rig, plot = (user_path(given) if given else None for given in (rig, plot))
    steady, rest = _parsed("window", parse_window, window), _parsed("zero", parse_window, zero)
    hertz = _parsed("rate", parse_rate, rate)
    if plot and plot.suffix.lower() not in PLOT_SUFFIXES:
        raise UsageError(f"The plot cannot be saved as '{plot}'. End its name in .png, .svg or .pdf.")
    if rig and (speed or pressure):
        raise UsageError("A rig file says itself which channels are speed and pressure. Give it or them.")
    for needed in (path, *([rig] if rig else [])):
        if not needed.is_file():
            raise UsageError(f"There is no file {needed}. Check the name.")
    recipe = Rig(rig, str(rig)).recipe(_name_in_rig(path)) if rig else None
    if recipe:
        hertz, time = hertz or recipe.rate, time or recipe.time
    try:
        with open_record(path, hertz, time) as recording:
            analysis = examine(recording, recipe, steady, rest, plot, path.name, speed, pressure)
        if recipe and recipe.tare and "speed" in analysis.values:
            analysis.values = recipe.tare.add_to(analysis.values, None)
    except DataError as error:
        raise DataError(f"{path.name}: {error}") from None
    return analysis


@np.errstate(all="ignore")
def examine(
    recording: Recording,
    recipe: Recipe | None,
    window: OpenWindow | None,
    zero: OpenWindow | None,
    plot: Path | None,
    title: str = "",
    speed: str | None = None,
    pressure: str | None = None,
) -> Analysis:
    """The traces are drawn even if the analysis fails."""
    if recipe:
        columns = calibrate(recording, recipe.columns)
        survey = survey_columns(columns)
    else:
        named = (name and recording.channel(name).name for name in (speed, pressure))
        survey = Survey(recording.channels, guess_roles(recording.channels, *named))
    analysis = None
    try:
        if recipe:
            analysis = analyse_run(survey, columns, recipe, window, zero)
        else:
            analysis = survey.analyse(window, zero)
            for name, channel in recording.channels.items():
                survey.check_health(channel, analysis, controlled=name == survey.roles.speed, matters=False)
    except DataError as error:
        # A cut or a gap is often why there is no window.
        raise DataError(" Also, ".join([str(error), *recording.warnings])) from None
    finally:
        if plot:
            from pipeline.signals.plot import plot_traces

            plot_traces(survey, analysis, plot, title, recording.simulated)
    analysis.warnings[:0] = recording.warnings
    analysis.simulated = recording.simulated
    return analysis


def _parsed(option: str, parse: Callable[[Any], Any], given: Any) -> Any:
    try:
        return None if given is None else parse(given)
    except ValueError as error:
        raise UsageError(f"--{option} {error}") from None


def _name_in_rig(path: Path) -> str:
    """The path under the nearest folder called records, by which a rig file's patterns know it."""
    path = path.absolute()
    folder = next((parent for parent in path.parents if parent.name == RECORDS), path.parent)
    return path.relative_to(folder).as_posix()
