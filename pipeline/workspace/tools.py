"""Simulated campaigns, and a look at one recorder file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from pipeline.common.files import user_path
from pipeline.workspace.base import PathLike, WorkspaceBase

if TYPE_CHECKING:
    from pipeline.signals.analysis import Analysis
    from pipeline.simulate.log import Simulation


class ToolMethods(WorkspaceBase):
    def simulate(
        self,
        path: PathLike | None = None,
        *,
        size: int = 400,
        seed: int = 0,
        truth: Mapping[str, float | str] | None = None,
        series: Sequence[str] = (),
        noise: float = 1.0,
        instruments: Mapping[str, float | str] | None = None,
        scatter: float = 1.0,
        calibration: float | str | Mapping[str, float | str] = 0.0,
        sweep_offset: float = 0.0,
        labs: int | Sequence[int] = 1,
        lab_offset: float = 0.0,
        measured_settings: bool = False,
        uncertainties: bool = False,
        units: str = "si",
        records: int = 0,
        overwrite: bool = False,
    ) -> Simulation:
        """Write a simulated campaign as a log, whose true coefficients are known. `run` then loads it.

        path: the CSV file to write; raw/simulated.csv unless given.
        size: the number of runs.
        seed: the same seed gives the same log.
        truth: true coefficients, such as {"concentration.c0": 0.62}; the published ones unless given.
        series: only these parts of the campaign: plate, free_jet, disk, normal_plate, strut.
        noise: a factor on the noise of every instrument.
        instruments: the noise of single instruments in per cent, such as {"cavity_pressure_drop": 10}.
        scatter: a factor on the flow's own scatter from run to run.
        calibration: the standard deviation, in per cent, of the one error that an instrument has in all of a
            lab's runs. A number for every instrument, or single ones as {"air_flow": 2}.
        sweep_offset: the standard deviation, in per cent, of each sweep's own offset from every law.
        labs: how many labs share the runs, each as a campaign; or each lab's runs, as (120, 8, 8), for `size`.
        lab_offset: the standard deviation, in per cent, of each lab's own offset from every law.
        measured_settings: log angles, depths and sizes as measured, a little off their true values.
        uncertainties: declare the instruments' noise in u_ columns, and their calibration in u_sys_ columns.
        units: "si" or "us".
        records: write recorder files, and a rig file, for this many of the runs.
        overwrite: replace the file if it exists.
        """
        from pipeline.simulate.log import write_campaign

        return write_campaign(
            self.raw,
            None if path is None else user_path(path),
            size=size,
            seed=seed,
            truth=truth,
            series=series,
            noise=noise,
            instruments=instruments,
            scatter=scatter,
            calibration=calibration,
            sweep_offset=sweep_offset,
            labs=labs,
            lab_offset=lab_offset,
            measured_settings=measured_settings,
            uncertainties=uncertainties,
            units=units,
            records=records,
            overwrite=overwrite,
        )

    def signals(
        self,
        file: PathLike,
        *,
        window: str | Sequence[float | None] | None = None,
        zero: str | Sequence[float | None] | None = None,
        rate: str | float | None = None,
        time: str | None = None,
        speed: str | None = None,
        pressure: str | None = None,
        rig: PathLike | None = None,
        plot: PathLike | None = None,
    ) -> Analysis:
        """The steady window of a recorder file, and each channel's mean, spread and uncertainty over it.

        window: the steady window in the file's seconds, as (13, 29.89) or "13:29.89". An end that is left
            out, or None, is found.
        zero: the rest period, likewise.
        rate: the sample rate, as 2000 or "2 kHz", for a file with no times or with wrong ones.
        time: the time channel, with its unit if it has none: "t [ms]".
        speed, pressure: the channels of speed and cavity pressure, if their names and units do not show it.
        rig: a rig file; the channels are then the run columns that it makes of the record.
        plot: a .png, .svg or .pdf file to draw the traces in.
        """
        from pipeline.signals.inspection import inspect_record

        return inspect_record(
            file,
            window=window,
            zero=zero,
            rate=rate,
            time=time,
            speed=speed,
            pressure=pressure,
            rig=rig,
            plot=plot,
        )
