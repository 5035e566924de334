"""Which coefficients a prediction uses: the workspace's fits where they apply, else the published ones."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from pipeline.common.setups import same_setting
from pipeline.errors import UsageError
from pipeline.fit.document import FitDocument, Scope
from pipeline.fit.models.catalogue import CATALOGUE
from pipeline.fit.models.scope import pools_disks_and_plates
from pipeline.fit.stored import StoredFit
from pipeline.fit.wording import listed
from pipeline.physics import air_demand
from pipeline.physics import correlations as published
from pipeline.physics.constants import Floats
from pipeline.predict import drag
from pipeline.predict.result import Source
from schemas.columns import ROUND_SHAPES

DRAWS = 4000
NORMAL_95 = 1.959964
# The rms of ln(measured/formula) over Table I of Schiebe & Wetzel 1964.
PUBLISHED_LENGTH_SCATTER = 0.0796
PUBLISHED_CONCENTRATION_SCATTER = published.CONCENTRATION_BAND / NORMAL_95
# No σ this near σ_min, as a share of it, is called out of reach. The papers give no scatter for it.
FLOOR_ALLOWANCE = 0.05
# Fewer campaigns than this say little about how labs differ.
FEWEST_CAMPAIGNS = 3

Draws = dict[str, Floats]
Ranges = dict[str, tuple[float, float]]


@dataclass
class Law:
    """One part of a prediction, such as "length". Among its values, NAME_offset is a run's deviation from it.

    `draw` gives likely values for a new run, and is None if the law's scatter is not known.
    """

    name: str
    values: dict[str, float]
    sources: list[Source]
    draw: Callable[[Generator], Draws] | None = None
    ranges: Ranges = field(default_factory=dict)
    fit: StoredFit | None = None
    warnings: list[str] = field(default_factory=list)
    # Where the drag that it rests on came from, as a key of `drag.PREFERRED`; empty if it needs none.
    drag_source: str = ""

    @property
    def scope(self) -> Scope:
        return _scope(self.fit)

    @property
    def title(self) -> str:
        model = self.sources[0].model
        return f"the {model} fit" if self.fit else f"the published {model} law"


def _exact(generator: Generator) -> Draws:
    return {}


def _scope(fit: StoredFit | None) -> Scope:
    return (fit.document.get("scope") if fit else None) or {"ranges": {}, "shapes": []}


def _from_paper(name: str, model: str, values: Mapping[str, float], **more: Any) -> Law:
    """`values` are known to the cavity as NAME_COEFFICIENT."""
    sources = [Source(model, coefficient, value, "published") for coefficient, value in values.items()]
    own = {f"{name}_{coefficient}": value for coefficient, value in {**values, "offset": 0.0}.items()}
    return Law(
        name, own, sources, ranges=published.RANGES.get(model, {}) | published.TESTED.get(model, {}), **more
    )


def _sources(fit: StoredFit, names: list[str]) -> list[Source]:
    document = fit.document
    about = fit.n, bool(document.get("stale")), document["simulated"]
    statuses = (fit.parameters[name]["status"] for name in names)
    return [
        Source(document["model"], name, fit.values[name], "fit" if status == "fitted" else status, *about)
        for name, status in zip(names, statuses, strict=True)
    ]


def _weights(known: Mapping[float, Any], aspect_ratio: float) -> dict[float, float]:
    """Linear interpolation between neighbours; beyond the ends, the nearest."""
    ratios = sorted(known)
    if same := [ratio for ratio in ratios if same_setting(ratio, aspect_ratio, "aspect_ratio")]:
        return {same[0]: 1.0}
    shares = (float(np.interp(aspect_ratio, ratios, row)) for row in np.eye(len(ratios)))
    return {ratio: share for ratio, share in zip(ratios, shares, strict=True) if share}


def _distance(known: Mapping[float, Any], aspect_ratio: float) -> float:
    """Lowest for a table that has this aspect ratio, then for one that spans it, then the nearest."""
    if any(same_setting(ratio, aspect_ratio, "aspect_ratio") for ratio in known):
        return -2
    gap = min((abs(np.log(ratio / aspect_ratio)) for ratio in known), default=np.inf)
    return -1 if known and min(known) < aspect_ratio < max(known) else gap


def _by_aspect_ratio(fit: StoredFit | None) -> dict[float, str]:
    """The constants of flat plates towed at a positive angle."""
    groups = fit.groups if fit else {}
    return {float(group["aspect_ratio"]): name for name, group in groups.items() if "kind" not in group}


def is_wide(aspect_ratio: Any) -> Any:
    """Beyond the plates for which the papers' length and vortex laws hold."""
    limit = published.REFERENCE_ASPECT_RATIO
    return (aspect_ratio > limit) & ~same_setting(aspect_ratio, limit, "aspect_ratio")


class Laws:
    def __init__(self, documents: Mapping[str, FitDocument], lab: str = "this") -> None:
        """`lab` is "this", "new", or the name of a campaign."""
        self._documents, self.lab = documents, lab
        if lab not in ("this", "new"):
            known = sorted({name for fit in self._fits.values() for name in fit.campaigns})
            if lab not in known:
                shown = ", ".join(["this", "new", *known[:12]])
                raise UsageError(
                    f"--lab cannot be '{lab}': no fit tells that campaign apart. Use one of {shown}."
                )

    @cached_property
    def _fits(self) -> dict[str, StoredFit]:
        return {name: StoredFit(document) for name, document in self._documents.items() if name in CATALOGUE}

    def _campaign(self, fit: StoredFit) -> str | None:
        return self.lab if self.lab not in ("this", "new") and self.lab in fit.campaigns else None

    def interval_for(self, used: list[Law]) -> str:
        """Whose runs the intervals of these laws are for."""
        fits = [law.fit for law in used if law.fit and law.draw and law.name != "drag"]
        # A refit of the papers' own runs says nothing of this lab.
        fits = [fit for fit in fits if set(fit.document["origins"]) != {"published"}]
        if not fits or self.lab == "new":
            return "a new lab"
        # The fit with the most campaigns has the widest claim.
        fit = max(fits, key=lambda fit: (self._campaign(fit) is not None, len(fit.campaigns)))
        if not self._campaign(fit) and 1 < len(fit.campaigns) < FEWEST_CAMPAIGNS:
            return "a new campaign of this lab"
        return fit.scope(self._campaign(fit))

    def with_fitted_drag(self, conditions: pd.DataFrame) -> pd.DataFrame:
        """With the lab's own C_D0 in place of the estimate, and its C_L0, where its fits give them."""
        runs = drag.with_fitted_drag(conditions, self._fits).assign(C_L0=np.nan, lift_slope=0.0)
        if fit := self._fits.get("lift"):
            lift = drag.at_setups(fit, runs)
            runs = runs.assign(
                C_L0=lift["value"], lift_slope=fit.values["k"], lift_constants=lift["constants"]
            )
        return runs

    def for_body(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, list[Law]]:
        """The laws for conditions with one facility, shape and aspect ratio, and the drag for each law."""
        facility, shape, ratio = rows[["facility", "shape", "aspect_ratio"]].iloc[0]
        laws = [self._concentration(shape), self._pulsation(facility), self._drag(rows)]
        if shape == "flat_plate":
            length = self._length(ratio)
            laws += [length, self._floor(ratio), self._thickness(length), self._vortices(ratio, length)]
        else:
            laws += self._disk(laws[0], shape)
        laws += self._lift(rows)
        columns: dict[str, Any] = {}
        said: dict[str, list[Law]] = {}
        for law in (law for law in laws if law.drag_source):
            used = drag.drag_for(rows, law.drag_source, law.scope.get("given_over_estimate", np.nan))
            if law.fit or law.name == "length":
                for sentence in drag.about_drag(rows, used, law.drag_source):
                    said.setdefault(sentence, []).append(law)
            columns |= {f"{law.name}_{name}": used[name] for name in ("C_D0", "slope", "error")}
            # An M that was corrected for steep drag holds with the drag at σ = 0.
            corrected = law.scope.get("drag_slope", published.DRAG_SLOPE)
            columns[f"{law.name}_reduced_slope"] = np.where(
                used["slope"] == published.DRAG_SLOPE, 1, corrected
            )
        for sentence, concerned in said.items():
            concerned[0].warnings.append(sentence.format(listed(law.title for law in concerned)))
        return rows.assign(**columns), laws

    def _fitted(
        self, name: str, fit: StoredFit, mixed: Mapping[str, float] | None = None, between_labs: float = 0.0
    ) -> Law:
        """`mixed` has the share of each constant. `between_labs` is the papers' scatter, for want of better."""
        model, campaign, mixed = fit.model, self._campaign(fit), mixed or {}
        shared = [parameter.name for parameter in model.parameters]
        names = [*mixed, *shared]

        def own(values: Mapping[str, Any], offset: Any) -> dict[str, Any]:
            found = {each: values[each] for each in shared} | {"offset": offset}
            if model.constant:
                level = sum(model.to_scale(values[each]) * share for each, share in mixed.items())
                found[model.constant.name] = model.from_scale(level)
            return {f"{name}_{each}": value for each, value in found.items()}

        def draw(generator: Generator) -> Draws:
            values, offset = fit.draw_runs(names, DRAWS, generator, campaign)
            if self._needs_allowance(fit):
                offset = offset + generator.normal(0, between_labs, DRAWS)
            return own(values, offset)

        # A fit through as many points as it has coefficients knows nothing of its errors.
        has_errors = fit.document["dof"] > 0 and fit.total_scatter is not None
        recorded = fit.ranges | _scope(fit)["ranges"]
        ranges: Ranges = {column: (low, high) for column, (low, high) in recorded.items()}
        if "published" in fit.document["origins"]:
            # The papers print no σ or speed beside their values of M.
            paper = model.extends or model.name
            ranges = published.RANGES.get(paper, {}) | published.TESTED.get(paper, {}) | ranges
        values = own(fit.values, fit.campaign_offset(campaign))
        law = Law(name, values, _sources(fit, names), draw if has_errors else None, ranges, fit)
        if model.drag_source:
            self._set_drag_source(law, fit)
        if misfits := fit.document.get("misfits"):
            law.warnings.append(
                f"The {model.name} fit does not describe its own runs, whose residuals follow {listed(misfits)}. "
                "What rests on it holds only on average."
            )
        return law

    def _set_drag_source(self, law: Law, fit: StoredFit) -> None:
        counts = fit.document["C_D0_sources"] or {"measured" if "drag" in self._fits else "estimate": 1}
        law.drag_source = max(counts, key=counts.__getitem__)
        if len(counts) > 1:
            law.warnings.append(
                f"The {fit.model.name} fit pools sources of drag ({', '.join(counts)}), and is used with the "
                f"commonest, {law.drag_source}. To predict from that alone, give "
                f"`ventcav exclude --where \"{fit.model.drag_source} != '{law.drag_source}'\" --reason drag`, "
                "then `ventcav run`."
            )

    def _concentration(self, shape: str) -> Law:
        name, fit = "jet", self._fits.get("concentration")
        is_round, shapes = shape in ROUND_SHAPES, _scope(fit)["shapes"] or ["flat_plate"]
        if fit and any((each in ROUND_SHAPES) == is_round for each in shapes):
            typical = published.concentration(drag.mean_sigma(fit), fit.values["c0"], fit.values["c1"])
            law = self._fitted(name, fit, between_labs=PUBLISHED_CONCENTRATION_SCATTER * abs(float(typical)))
            if pools_disks_and_plates(law.scope, fit.document["diagnostics"].get("trends")):
                law.warnings.append(
                    "The concentration fit pools disks or cones with other bodies. See whether they agree with "
                    "`ventcav fit concentration --by shape`; if not, keep them in separate workspaces."
                )
        else:
            law = _from_paper(name, "concentration", published.CONCENTRATION)
            law.draw = lambda generator: {
                "jet_factor": generator.normal(1, PUBLISHED_CONCENTRATION_SCATTER, DRAWS)
            }
            law.drag_source = "theory" if is_round else "reported"
            if is_round:
                law.warnings.append(
                    "The published C_a is for plates. It has not been tried on a disk or cone."
                )
        law.values["jet_factor"] = 1.0
        return law

    def _length(self, aspect_ratio: float) -> Law:
        wide, narrow_fit, wide_fit = (
            is_wide(aspect_ratio),
            *map(self._fits.get, ("cavity_length", "cavity_length_ar")),
        )
        if wide_fit and not wide and not narrow_fit and wide_fit.parameters["r"]["status"] != "fitted":
            # Plates of one greater width say nothing of a narrow one.
            wide_fit = None
        if fit := (wide_fit or narrow_fit) if wide else (narrow_fit or wide_fit):
            law = self._fitted("length", fit, between_labs=PUBLISHED_LENGTH_SCATTER)
        else:
            law = _from_paper("length", "cavity_length", published.CAVITY_LENGTH, drag_source="reported")
            law.draw = lambda generator: {
                "length_offset": generator.normal(0, PUBLISHED_LENGTH_SCATTER, DRAWS)
            }
        law.values = {"length_r": 0.0, "length_centre": law.values["length_offset"]} | law.values
        law.values["length_sigma"] = drag.mean_sigma(fit) if fit else drag.TYPICAL_SIGMA
        law.ranges.setdefault("sigma", published.RANGES["cavity_length"]["sigma"])
        if wide and (fit is None or fit is narrow_fit):
            law.warnings.append(
                "The cavity-length law in use is for aspect ratios up to 2.5, and wider plates have longer "
                "cavities. A cavity_length_ar fit would cover them."
            )
        return law

    def _floor(self, aspect_ratio: float) -> Law:
        fit, table = self._fits.get("sigma_min"), published.K_BY_ASPECT_RATIO
        groups = _by_aspect_ratio(fit)
        if fit is None or _distance(table, aspect_ratio) < _distance(groups, aspect_ratio):
            weights = _weights(table, aspect_ratio)
            used = {f"K_{ratio:g}".replace(".", "_"): table[ratio] for ratio in weights}
            law = _from_paper("floor", "sigma_min", used | {"rate": published.DEPTH_RATE})
            law.values["floor_K"] = sum(table[ratio] * share for ratio, share in weights.items())
            if published.DOUBTFUL_K_ASPECT_RATIO in weights:
                law.warnings.append(published.DOUBTFUL_K)
        else:
            weights = _weights(groups, aspect_ratio)
            law = self._fitted("floor", fit, {groups[ratio]: share for ratio, share in weights.items()})
        ratios = " and ".join(f"{ratio:g}" for ratio in weights)
        if len(weights) > 1:
            law.warnings.append(
                f"K is not known at this aspect ratio, so σ_min is interpolated between {ratios}."
            )
        elif not same_setting(next(iter(weights)), aspect_ratio, "aspect_ratio"):
            law.warnings.append(
                f"K is not known at this aspect ratio, so σ_min uses the nearest, that of {ratios}."
            )
        law.values["floor_margin"] = 0.0
        if law.draw:
            drawn = law.draw(np.random.default_rng(0))
            level = drawn["floor_K"] + drawn["floor_offset"]
            law.values["floor_margin"] = float(np.median(level) - np.quantile(level, 0.025))
        law.ranges = {
            column: ends for column, ends in law.ranges.items() if column not in ("aspect_ratio", "sigma")
        }
        return law

    def _thickness(self, length: Law) -> Law:
        if fit := self._fits.get("cavity_thickness"):
            return self._from_setup(self._fitted("thickness", fit), fit, length, PUBLISHED_LENGTH_SCATTER)
        return _from_paper("thickness", "cavity_thickness", {"k": air_demand.SLENDERNESS}, draw=_exact)

    def _vortices(self, aspect_ratio: float, length: Law) -> Law:
        """Without a fit of its own, (18) takes the cavity's length and thickness, and their scatter."""
        fit, between_labs = self._fits.get("vortex_air"), 4 * PUBLISHED_LENGTH_SCATTER
        groups = _by_aspect_ratio(fit)
        if fit is None or not groups or (not is_wide(aspect_ratio) and is_wide(min(groups))):
            return _from_paper("vortices", "vortex_air", {"k": 1.0}, draw=_exact)
        shares = {groups[ratio]: share for ratio, share in _weights(groups, aspect_ratio).items()}
        law = self._fitted("vortices", fit, shares, between_labs)
        law.values["vortices_published_length"] = float(law.scope.get("published_length", False))
        return (
            law
            if law.values["vortices_published_length"]
            else self._from_setup(law, fit, length, between_labs)
        )

    def _from_setup(self, law: Law, fit: StoredFit, length: Law, between_labs: float) -> Law:
        """Errors for a factor k that was fitted with measured lengths, and is used with predicted ones.

        What the lengths have in common, such as their calibration, cancels between k and M. So M's errors
        count only away from the middle of this fit's runs, which NAME_alpha and NAME_f give.
        """
        scope, name = law.scope, law.name
        if "setup_scatter" not in scope or law.draw is None or law.ranges["alpha"][0] <= 0:
            return law
        alpha, f = (float(np.sqrt(np.prod(law.ranges[column]))) for column in ("alpha", "f"))
        middle = published.length_parameter(
            f, alpha, *(length.values[f"length_{each}"] for each in ("m0", "p", "q"))
        )
        law.values |= {f"{name}_alpha": alpha, f"{name}_f": f, f"{name}_M": float(middle)}
        law.values[f"{name}_r"] = length.values["length_r"]

        coefficient = law.sources[0].coefficient
        entry = fit.parameters[coefficient]
        budget = {
            source: part / fit.values[coefficient] for source, part in (entry.get("budget") or {}).items()
        }
        # A new campaign has a calibration of its own, besides that of the fitted runs.
        times = 1 if self._campaign(fit) else 2
        variance = sum(
            part**2 * (times if source.endswith("calibration") else 1)
            for source, part in budget.items()
            if source != "cavity_length calibration"
        )
        variance += between_labs**2 * self._needs_allowance(fit)

        def draw(generator: Generator) -> Draws:
            own = scope["setup_scatter"] * generator.standard_t(scope["setup_dof"], DRAWS)
            return {f"{name}_offset": generator.normal(law.values[f"{name}_offset"] + own, np.sqrt(variance))}

        law.draw = draw
        return law

    def _needs_allowance(self, fit: StoredFit) -> bool:
        """Whether a new lab is asked for, and the fit's campaigns are too few to show how labs differ."""
        return self.lab == "new" and len(fit.campaigns) < FEWEST_CAMPAIGNS

    def _disk(self, jet: Law, shape: str) -> list[Law]:
        laws = []
        for name, model, values in (
            ("length", "disk_length", {"k": 1.0}),
            ("thickness", "disk_thickness", {"k": 1.0}),
            ("vortices", "disk_entrainment", {"b": published.DISK_ENTRAINMENT}),
        ):
            if fit := self._fits.get(model):
                times = 4 if name == "vortices" else 1
                laws.append(self._fitted(name, fit, between_labs=times * PUBLISHED_LENGTH_SCATTER))
            else:
                laws.append(_from_paper(name, model, values, drag_source="theory" * (name != "vortices")))
        if shape == "cone":
            laws[-1].warnings.append("The vortices' air flow is that of a disk of the cone's diameter.")
        # A law for plates must not overrule what the lab has measured behind its disks.
        jet.values["jet_applies"] = float(bool(jet.fit or not laws[-1].fit))
        return laws

    def _pulsation(self, facility: str) -> Law:
        fit = self._fits.get("pulsation")
        if fit is None or (constant := fit.group_for(facility=facility)) is None:
            return _from_paper("pulsation", "pulsation", {"a": published.PULSATION})
        law = self._fitted("pulsation", fit, {constant: 1.0})
        law.ranges = {}
        return law

    def _drag(self, rows: pd.DataFrame) -> Law:
        """C_D0 and its error are columns of the conditions; this names their source, and draws the error."""
        law = Law(
            "drag", {"drag_noise": 0.0}, [], lambda generator: {"drag_noise": generator.normal(0, 1, DRAWS)}
        )
        if (model := rows["drag_model"].iloc[0]) and (rows["C_D0_source"] == "fit").any():
            law.fit = fit = self._fits[model]
            law.sources = _sources(fit, self._names(fit, rows["drag_constants"]))
            law.ranges = {name: (low, high) for name, (low, high) in law.scope["ranges"].items()}
        return law

    def _lift(self, rows: pd.DataFrame) -> list[Law]:
        if rows["C_L0"].isna().all():
            return []
        fit = self._fits["lift"]
        return [Law("lift", {}, _sources(fit, self._names(fit, rows["lift_constants"])), fit=fit)]

    @staticmethod
    def _names(fit: StoredFit, constants: pd.Series) -> list[str]:
        used = dict.fromkeys(" ".join(constants.unique()).split())
        return [*used, *(parameter.name for parameter in fit.model.parameters)]
