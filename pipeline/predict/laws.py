"""Which coefficients a prediction uses: the workspace's fits where they apply, else the published ones."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from pipeline.fit.document import FitDocument
from pipeline.fit.stored import StoredFit
from pipeline.physics import correlations as published
from pipeline.physics.constants import Floats
from pipeline.predict.result import Source

DRAWS = 4000
NORMAL_95 = 1.959964
# The rms of ln(measured/formula) over Table I of Schiebe & Wetzel 1964.
PUBLISHED_LENGTH_SCATTER = 0.0796
# Settings this close are one; a fit rounds its aspect ratios to three digits.
SAME = 5e-3

Draws = dict[str, Floats]


@dataclass
class Law:
    """One correlation. `draw` gives its coefficients and one run's deviation; None if neither is known."""

    name: str
    values: dict[str, float]
    sources: list[Source]
    draw: Callable[[Generator], Draws] | None = None
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    fit: StoredFit | None = None
    warnings: list[str] = field(default_factory=list)


def _from_paper(name: str, values: Mapping[str, float]) -> list[Source]:
    return [Source(name, coefficient, value, "published") for coefficient, value in values.items()]


def _from_fit(fit: StoredFit, names: list[str]) -> list[Source]:
    document = fit.document
    about = {"n": document["n"], "stale": bool(document.get("stale")), "simulated": document["simulated"]}
    statuses = (document["parameters"][name]["status"] for name in names)
    return [
        Source(document["model"], name, fit.values[name], "fit" if status == "fitted" else status, **about)
        for name, status in zip(names, statuses, strict=True)
    ]


def _deviation(fit: StoredFit, generator: Generator) -> Floats:
    return fit.total_scatter * generator.standard_t(fit.document["interval_dof"], DRAWS)


def _fitted(name: str, fit: StoredFit, names: list[str], values: dict[str, float], draw: Any) -> Law:
    """A fit through as many points as it has coefficients knows nothing of its errors."""
    has_errors = fit.document["dof"] > 0 and fit.total_scatter is not None
    return Law(name, values, _from_fit(fit, names), draw if has_errors else None, fit.ranges, fit)


def _weights(known: Mapping[float, Any], aspect_ratio: float) -> dict[float, float]:
    """Linear interpolation between neighbours; beyond the ends, the nearest."""
    ratios = sorted(known)
    if same := [ratio for ratio in ratios if abs(ratio / aspect_ratio - 1) < SAME]:
        return {same[0]: 1.0}
    shares = (float(np.interp(aspect_ratio, ratios, row)) for row in np.eye(len(ratios)))
    return {ratio: share for ratio, share in zip(ratios, shares, strict=True) if share}


def _distance(known: Mapping[float, Any], aspect_ratio: float) -> float:
    """Lowest for a table that has this aspect ratio, then for one that spans it, then the nearest."""
    gap = min((abs(np.log(ratio / aspect_ratio)) for ratio in known), default=np.inf)
    if gap < SAME:
        return -2
    return -1 if known and min(known) < aspect_ratio < max(known) else gap


class Laws:
    def __init__(self, documents: Mapping[str, FitDocument]) -> None:
        self._documents = documents
        self._fits: dict[str, StoredFit | None] = {}

    def _fit(self, model: str) -> StoredFit | None:
        if model not in self._fits:
            self._fits[model] = StoredFit(self._documents[model]) if model in self._documents else None
        return self._fits[model]

    def for_plate(self, facility: str, aspect_ratio: float, drag_constant: str) -> list[Law]:
        laws = [self.concentration, self.pulsation(facility), self.drag(drag_constant)]
        return [*laws, self.length(aspect_ratio), self.floor(aspect_ratio)]

    @cached_property
    def concentration(self) -> Law:
        name, mean = "concentration", {"C_a_factor": 1.0, "C_a_offset": 0.0}
        if (fit := self._fit(name)) is None:
            spread = published.CONCENTRATION_BAND / NORMAL_95
            return Law(
                name,
                published.CONCENTRATION | mean,
                _from_paper(name, published.CONCENTRATION),
                lambda generator: {"C_a_factor": generator.normal(1, spread, DRAWS)},
                published.RANGES[name],
            )
        names = ["c0", "c1"]

        def draw(generator: Generator) -> Draws:
            return fit.draw(names, DRAWS, generator) | {"C_a_offset": _deviation(fit, generator)}

        return _fitted(name, fit, names, {each: fit.values[each] for each in names} | mean, draw)

    def length(self, aspect_ratio: float) -> Law:
        name, mean = "cavity_length", {"r": 0.0, "M_factor": 1.0}
        wide = aspect_ratio > published.REFERENCE_ASPECT_RATIO * (1 + SAME)
        narrow_fit, wide_fit = self._fit(name), self._fit("cavity_length_ar")
        if (
            wide_fit
            and not wide
            and not narrow_fit
            and wide_fit.document["parameters"]["r"]["status"] != "fitted"
        ):
            # Plates of one greater width say nothing of a narrow one.
            wide_fit = None
        fit = (wide_fit or narrow_fit) if wide else (narrow_fit or wide_fit)
        if fit is None:
            law = Law(
                name,
                mean | published.CAVITY_LENGTH,
                _from_paper(name, published.CAVITY_LENGTH),
                lambda generator: {"M_factor": generator.lognormal(0, PUBLISHED_LENGTH_SCATTER, DRAWS)},
                published.RANGES[name],
            )
        else:
            names = list(fit.model.coefficient_names)

            def draw(generator: Generator) -> Draws:
                return fit.draw(names, DRAWS, generator) | {"M_factor": np.exp(_deviation(fit, generator))}

            law = _fitted(name, fit, names, mean | {each: fit.values[each] for each in names}, draw)
        if wide and (fit is None or fit is narrow_fit):
            law.warnings.append(
                "The cavity-length law in use is for aspect ratios up to 2.5, and wider plates have longer "
                "cavities. A cavity_length_ar fit would cover them."
            )
        return law

    def floor(self, aspect_ratio: float) -> Law:
        name, mean, table = "sigma_min", {"floor_offset": 0.0}, published.K_BY_ASPECT_RATIO
        fit = self._fit(name)
        groups = {setting["aspect_ratio"]: each for each, setting in fit.groups.items()} if fit else {}
        if fit is None or _distance(table, aspect_ratio) < _distance(groups, aspect_ratio):
            weights = _weights(table, aspect_ratio)
            used = {f"K_{ratio:g}".replace(".", "_"): table[ratio] for ratio in weights}
            K = sum(table[ratio] * share for ratio, share in weights.items())
            rate = {"rate": published.DEPTH_RATE}
            law = Law(name, mean | rate | {"K": K}, _from_paper(name, used | rate))
            if published.DOUBTFUL_K_ASPECT_RATIO in weights:
                law.warnings.append(published.DOUBTFUL_K)
        else:
            weights = _weights(groups, aspect_ratio)
            names = [*(groups[ratio] for ratio in weights), "rate"]

            def mixed(values: Mapping[str, Any]) -> dict[str, Any]:
                K = sum(values[groups[ratio]] * share for ratio, share in weights.items())
                return {"K": K, "rate": values["rate"]}

            def draw(generator: Generator) -> Draws:
                return mixed(fit.draw(names, DRAWS, generator)) | {"floor_offset": _deviation(fit, generator)}

            law = _fitted(name, fit, names, mean | mixed(fit.values), draw)
        ratios = " and ".join(f"{ratio:g}" for ratio in weights)
        if len(weights) > 1:
            law.warnings.append(
                f"K is not known at this aspect ratio, so σ_min is interpolated between {ratios}."
            )
        elif abs(next(iter(weights)) / aspect_ratio - 1) >= SAME:
            law.warnings.append(
                f"K is not known at this aspect ratio, so σ_min uses the nearest, that of {ratios}."
            )
        law.ranges = {column: limits for column, limits in law.ranges.items() if column != "aspect_ratio"}
        return law

    def pulsation(self, facility: str) -> Law:
        name, mean = "pulsation", {"sigma_v_factor": 1.0}
        fit = self._fit(name)
        if fit is None or (constant := fit.group_for(facility=facility)) is None:
            values = {"a": published.PULSATION}
            return Law(name, mean | values, _from_paper(name, values))

        def draw(generator: Generator) -> Draws:
            a = fit.draw([constant], DRAWS, generator)[constant]
            return {"a": a, "sigma_v_factor": np.exp(_deviation(fit, generator))}

        law = _fitted(name, fit, [constant], mean | {"a": fit.values[constant]}, draw)
        law.ranges = {}
        return law

    def drag(self, constant: str) -> Law:
        """C_D0 itself is a column of the conditions; this carries the error of a fitted one."""
        fit = self._fit("drag")
        if fit is None or not constant:
            return Law("drag", {"C_D0_factor": 1.0}, [], lambda generator: {})

        def draw(generator: Generator) -> Draws:
            ratio = fit.draw([constant], DRAWS, generator)[constant] / fit.values[constant]
            return {"C_D0_factor": np.exp(ratio - 1)}

        law = _fitted("drag", fit, [constant], {"C_D0_factor": 1.0}, draw)
        law.ranges = {}
        return law

    def with_fitted_drag(self, conditions: pd.DataFrame) -> pd.DataFrame:
        """Put the `drag` fit's C_D0 in place of the estimate, where it has this plate, angle and depth."""
        source = conditions["C_D0_source"].astype(object).to_numpy(copy=True)
        C_D0, constants = conditions["C_D0"].to_numpy(copy=True), np.full(len(conditions), "", dtype=object)
        fit, setup = self._fit("drag"), ("chord", "aspect_ratio", "alpha", "f")
        if fit is not None:
            groups = pd.DataFrame.from_dict(fit.groups, orient="index")
            groups = groups.reindex(columns=[*setup, "shape", "flap_angle"])
            plain = (groups["shape"] == "flat_plate") & (groups["flap_angle"].astype(float).fillna(0) == 0)
            # Of several bodies with one geometry, that with the most runs comes first.
            names = sorted(groups.index[plain], key=lambda name: -fit.document["parameters"][name]["n"])
            names = [name for name in names if fit.values[name] > 0]
            theirs, ours = (
                groups.loc[names, list(setup)].to_numpy(float),
                conditions[list(setup)].to_numpy(float),
            )
            for row in np.flatnonzero(source != "given"):
                matches = np.flatnonzero(np.isclose(theirs, ours[row], rtol=SAME, equal_nan=True).all(axis=1))
                if matches.size:
                    constants[row] = names[matches[0]]
                    C_D0[row], source[row] = fit.values[constants[row]], "fit"
        return conditions.assign(C_D0=C_D0, C_D0_source=source, drag_constant=constants)
