"""Using the fits and the theories."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

from pipeline.common.files import user_path
from pipeline.errors import UsageError
from pipeline.workspace.base import PathLike, UnknownKeyword
from pipeline.workspace.fits import FitMethods
from pipeline.workspace.queries import QueryMethods

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

    from pipeline.plan.proposal import Plan
    from pipeline.predict.result import Prediction
    from pipeline.theory.result import TheoryResult

# A number in SI, text with a unit ("3 in"), a range ("8:20:7 ft/s"), or several of these.
Setting: TypeAlias = float | str | Iterable[float | str] | None


class PredictionMethods(FitMethods, QueryMethods):
    def predict(
        self,
        *,
        chord: Setting = None,
        span: Setting = None,
        aspect_ratio: Setting = None,
        area: Setting = None,
        alpha: Setting = None,
        submergence: Setting = None,
        f: Setting = None,
        speed: Setting = None,
        sigma: Setting = None,
        air_flow: Setting = None,
        cd0: Setting = None,
        water_temperature: Setting = None,
        gas_temperature: Setting = None,
        water_density: Setting = None,
        barometric_pressure: Setting = None,
        ambient_pressure: Setting = None,
        air_reference_temperature: Setting = None,
        salinity: Setting = None,
        tunnel_area: Setting = None,
        facility: str | None = None,
        shape: str | None = None,
        gas: str | None = None,
        lab: str = "this",
        table: PathLike | pd.DataFrame | None = None,
        published: bool = False,
        plot: PathLike | None = None,
        units: str = "si",
    ) -> Prediction:
        """Air demand, regime and cavity size, from this workspace's fits or the published coefficients.

        Each setting is a number in SI (angles in degrees), text with a unit such as "3 in", a range such as
        "8:20:7 ft/s", or a list of these. Every combination is predicted.

        shape: flat_plate (the default), disk or cone.
        chord: the plate's chord, or the diameter.
        span, aspect_ratio, area: for a plate, give one of them.
        alpha: the angle of attack.
        submergence, f: the leading edge's depth, as a length or in chords.
        speed: of the body or the stream.
        sigma, air_flow: give one, and the other is solved for.
        cd0: the measured drag coefficient at σ = 0; else from the fits, or an estimate.
        water_temperature, gas_temperature, water_density, barometric_pressure: assumed as for a run.
        ambient_pressure: the static pressure at the body; needed outside a towing tank.
        air_reference_temperature: needed for an air flow in SLPM or SCFM.
        facility: towing_tank (the default), free_jet or water_tunnel.
        tunnel_area: the cross-section of a closed tunnel, for the σ at which it chokes.
        salinity, gas: such as "35 g/kg" and "helium"; fresh water and air unless given.
        lab: whose runs the intervals are for: "this", "new", or the name of a campaign.
        table: conditions, one a row: a file headed like a log, or a DataFrame in SI.
        published: use the papers' coefficients, whatever has been fitted.
        plot: a .png, .svg or .pdf file to draw, with the stored runs of the same conditions.
        units: "si" or "us", for the plot and the displayed tables. The numbers returned are always SI.
        """
        asked = _keywords(locals(), "published", "plot")
        from pipeline.predict.prediction import predict

        prediction = predict({} if published else self.fits(), **asked)
        if plot:
            from pipeline.predict.plot import PLOT_COLUMNS, plot_prediction

            runs = self.runs(PLOT_COLUMNS) if self._paths.store.exists() else None
            plot_prediction(prediction, user_path(plot), runs)
        return prediction

    def plan(
        self,
        model: str,
        runs: int = 10,
        *,
        chord: Setting = None,
        span: Setting = None,
        aspect_ratio: Setting = None,
        alpha: Setting = None,
        submergence: Setting = None,
        speed: Setting = None,
        sigma: Setting = None,
        ambient_pressure: Setting = None,
        max_air_flow: float | str | None = None,
        facility: str | None = None,
        published: bool = False,
        include_simulated: bool = False,
        output: PathLike | None = None,
        overwrite: bool = False,
        units: str = "si",
    ) -> Plan:
        """The conditions, within the rig's limits, that tighten a model's coefficients most, as a run sheet.

        model, runs: the model to plan for, and how many runs to add.
        chord, span, aspect_ratio, alpha, submergence, speed, sigma, ambient_pressure: the rig's limits. Each
            is a number in SI, text with a unit, a list, a range "8:20 ft/s" or the steps "8:20:7 ft/s".
            One that is not given is taken from the stored runs.
        max_air_flow: the most that the air supply gives, in kg/s or as text such as "3 g/s".
        facility: towing_tank (the default), free_jet or water_tunnel.
        published: plan from no runs and the papers' coefficients.
        include_simulated: count simulated runs beside real ones.
        output, overwrite: the CSV file to write (else raw/plan-MODEL.csv), and whether it may be replaced.
        units: "si" or "us", for the sheet.
        """
        asked = _keywords(locals(), "model", "runs", "published", "output", "overwrite", "units")
        from pipeline.plan.proposal import columns_needed, plan
        from pipeline.plan.sheet import write_sheet

        fits = {} if published else self.fits()
        stored = (
            self.runs(columns_needed(model, fits)) if self._paths.store.exists() and not published else None
        )
        proposal = plan(model, runs, fits, stored, **asked)
        raw = self.raw if self.raw.is_dir() and not published else None
        return write_sheet(
            proposal, None if output is None else user_path(output), raw, units=units, overwrite=overwrite
        )

    def theory(
        self,
        name: str,
        *,
        alpha: ArrayLike | None = None,
        sigma: ArrayLike | None = None,
        arc_half_angle: ArrayLike | None = None,
        method: str | None = None,
        apex_angle: ArrayLike | None = None,
        F_h: ArrayLike | None = None,
        delta: float | None = None,
        aspect_ratio: float | None = None,
        submergence: float | None = None,
        wetted_C_s: float | None = None,
    ) -> TheoryResult:
        """Forces by a theory, at every combination of the numbers or lists given. Angles are in degrees.

        name: "section", "delta" or "strut". Each needs alpha, the angle of attack or of yaw.
        "section" needs sigma. It takes arc_half_angle (0 for a flat plate) and method, "series" or "closed".
        "delta" needs sigma and apex_angle, the full angle at the nose.
        "strut" needs F_h, the depth Froude number. It takes delta, which is ΔC_s, or else aspect_ratio, to
            use this workspace's fit of it; submergence in metres, to give the speed; and wetted_C_s, for the
            margin to the closure line.
        """
        asked = {key: value for key, value in _keywords(locals(), "name").items() if value is not None}
        from pipeline.theory.delta import delta as slender_delta
        from pipeline.theory.section import section
        from pipeline.theory.strut import MODEL, strut

        theories: dict[str, Callable[..., TheoryResult]] = {
            "section": section,
            "delta": slender_delta,
            "strut": strut,
        }
        if name not in theories:
            raise UsageError(f"There is no theory '{name}'. Use section, delta or strut.")
        takes = {
            key: one for key, one in inspect.signature(theories[name]).parameters.items() if key != "fit"
        }
        if unused := [key for key in asked if key not in takes]:
            raise UnknownKeyword(f"The {name} theory has no {unused[0]}. It takes {', '.join(takes)}.")
        if lacking := [key for key, one in takes.items() if one.default is one.empty and key not in asked]:
            raise UnknownKeyword(f"The {name} theory needs {' and '.join(lacking)}.")
        if name == "strut":
            asked["fit"] = self.fits().get(MODEL)
        return theories[name](**asked)


def _keywords(arguments: dict[str, Any], *but: str) -> dict[str, Any]:
    """A method's arguments, to be passed on whole, so that its signature is the one list of them."""
    return {name: value for name, value in arguments.items() if name not in ("self", *but)}
