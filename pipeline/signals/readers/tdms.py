"""LabVIEW's binary TDMS files, through npTDMS."""

import logging
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.physics.constants import Floats
from pipeline.signals.readers.arrays.packing import markers_of, not_applied, unapplied, unpacked
from pipeline.signals.readers.tdms_segments import check_segments
from pipeline.signals.readers.timebase import seconds_in, split_unit, time_unit
from pipeline.signals.recording import Clock, Contents, MissingExtra, Samples, Trace, listed, spooled

SIGNATURE = b"TDSm"
# LabVIEW counts from 1904, and gives a waveform with relative times a start in that year.
EARLIEST = np.datetime64("1905-01-01")
# npTDMS reads all that was written at once to give any slice of it. Beyond these bytes, it is read only once.
LONG_SEGMENT = 1 << 24
SCALES = "Linear Polynomial Table RTD Strain Thermistor Thermocouple Add Subtract AdvancedAPI".split()  # noqa: SIM905
SECOND = np.timedelta64(1, "s")


@dataclass(frozen=True)
class Elapsed:
    """A channel of time stamps, as seconds from its first."""

    channel: Any

    def __len__(self) -> int:
        return len(self.channel)

    def __getitem__(self, part: slice) -> Floats:
        return (self.channel[part] - self.channel[0]) / SECOND


def read_tdms(path: Path, stack: ExitStack) -> Contents:
    try:
        from nptdms import TdmsFile
        from nptdms.log import log_manager
    except ImportError:
        raise MissingExtra("TDMS files need the tdms extra. Install it with: pip install nptdms") from None
    warnings: list[str] = []
    stack.callback(log_manager.set_level, log_manager.log_level)
    log_manager.set_level(logging.ERROR)
    # Given a stream, npTDMS does not trust an index file, which may be older than the data.
    file = stack.enter_context(TdmsFile.open(stack.enter_context(path.open("rb"))))
    segments = check_segments(path)
    if file.file_status.incomplete_final_segment or sum(segments) != path.stat().st_size:
        warnings.append(
            "it is cut off: its last segment is incomplete. The samples before the cut were read."
        )

    channels = [channel for group in file.groups() for channel in group.channels()]
    uses = Counter(channel.name for channel in channels)
    starts = [start for channel in channels if (start := _start_of(channel)) is not None]
    traces, others = [], []
    for channel in channels:
        name = channel.name if uses[channel.name] == 1 else f"{channel.group_name}/{channel.name}"
        owners = file.properties, file[channel.group_name].properties, channel.properties
        # A group or the file may give the times of all its channels.
        timing = {key: value for owner in owners for key, value in owner.items() if key.startswith("wf_")}
        properties = channel.properties | timing
        unit = str(properties.get("unit_string") or properties.get("NI_UnitDescription") or "")
        if unknown := _unknown_scales(*owners):
            warnings.append(
                f"'{name}' was passed over: its scale, {unknown[0]}, cannot be applied. Save it scaled."
            )
        elif channel.dtype.kind == "M":
            traces.append(Trace(name, "s", Elapsed(channel)))
        elif len(channel) and (channel.dtype.kind not in "fiub" or not _runs_over_time(properties)):
            others.append(name)
        else:
            start = _start_of(channel)
            lag = 0.0 if start is None else float((start - min(starts)) / SECOND)
            samples: Samples = channel
            if max(segments) > LONG_SEGMENT:
                samples = spooled((chunk[:] for chunk in channel.data_chunks()), stack)
            # DIAdem's `novalue` counts only where `novaluekey` says so.
            stated = {key.lower(): value for owner in owners for key, value in owner.items()}
            if str(stated.get("novaluekey")).lower() == "no":
                stated.pop("novalue", None)
            if time_unit(name, unit) is None:
                samples = unpacked(name, samples, channel.dtype, markers_of(stated))
            if keys := unapplied(channel.properties):
                warnings.append(not_applied(name, keys))
                unit = unit if channel.dtype.kind == "f" else "counts"
            traces.append(Trace(name, unit, samples, _clock(properties, lag)))
    if others:
        warnings.append(f"channels that are not numbers over time were passed over: {listed(others)}.")
    return Contents("TDMS", traces, warnings)


def _unknown_scales(*owners: dict[str, Any]) -> list[str]:
    """npTDMS gives the raw numbers where it does not know a scale."""
    return [
        str(kind)
        for properties in owners
        for key, kind in properties.items()
        if key.endswith("]_Scale_Type")
        and kind not in SCALES
        and properties.get("NI_Scaling_Status") != "scaled"
    ]


def _start_of(channel: Any) -> np.datetime64 | None:
    start = channel.properties.get("wf_start_time")
    return start if isinstance(start, np.datetime64) and start > EARLIEST else None


def _runs_over_time(properties: dict[str, Any]) -> bool:
    is_spectrum = str(properties.get("wf_xname")).lower().startswith("freq")
    return not is_spectrum and seconds_in(str(properties.get("wf_xunit_string") or "s")) is not None


def _clock(properties: dict[str, Any], lag: float) -> Clock | None:
    unit = properties.get("wf_xunit_string") or split_unit(str(properties.get("wf_xname")))[1]
    scale = seconds_in(str(unit)) or 1.0
    step = float(properties.get("wf_increment", 0.0)) * scale
    offset = float(properties.get("wf_start_offset", 0.0)) * scale
    if not (1e-30 < step < 1e30 and abs(offset) < 1e30):
        return None
    # Channels of one task are stamped a fraction of a step apart.
    return Clock(offset + (lag if lag >= step else 0.0), step)
