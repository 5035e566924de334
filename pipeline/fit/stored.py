"""A fit as its model.json holds it: curves, bands and random draws, with no solver loaded."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pipeline.common.setups import same_setting, within_limits
from pipeline.errors import DataError
from pipeline.fit.data.selection import within
from pipeline.fit.document import FORMAT, CampaignOffset, FitDocument
from pipeline.fit.models.catalogue import CATALOGUE
from pipeline.fit.models.dual import Dual
from pipeline.fit.models.formula import formula_model
from pipeline.fit.models.model import Model
from pipeline.physics.constants import Floats


class Curve(NamedTuple):
    """On the response's own scale, NaN where there is none. The 95 % bands are for the curve and a new run."""

    value: Floats
    published: Floats
    low: Floats
    high: Floats
    prediction_low: Floats
    prediction_high: Floats


def _model_of(document: FitDocument) -> Model:
    if document["format"] > FORMAT:
        raise DataError(f"The fit {document['model']} was made by a newer ventcav. Upgrade, or fit it again.")
    if document["formula"]:
        names = list(document["parameters"])
        return formula_model(document["model"], document["equation"], {}, document["ranges"], names)
    return CATALOGUE[document["model"]]


def _or_nan(value: float | None) -> float:
    return np.nan if value is None else value


def _widening(dofs: Floats, count: int, generator: np.random.Generator) -> Floats:
    """Factors that turn normal draws into Student's t, a column for each of `dofs`. They rise and fall together."""
    if len(set(dofs.tolist())) < 2:
        return np.sqrt(dofs / generator.chisquare(dofs[:1], (count, len(dofs[:1]))))
    from scipy.special import chdtri

    return np.sqrt(dofs / chdtri(dofs, generator.uniform(size=(count, 1))))


class StoredFit:
    def __init__(self, document: FitDocument, model: Model | None = None) -> None:
        self.document = document
        self.model = model or _model_of(document)
        self.n: int = document["n"]
        self.parameters = document["parameters"]
        self.values: dict[str, float] = {
            name: _or_nan(entry.get("assumed", entry["value"])) for name, entry in self.parameters.items()
        }
        self.groups = {name: entry["group"] for name, entry in self.parameters.items() if "group" in entry}
        self.ranges = {name: tuple(limits) for name, limits in document["ranges"].items()}
        self.scatter: float = document["scatter"]["excess"]
        self.total_scatter: float = document["scatter"]["total"]
        # Standard deviations: of one run within its sweep, and of what the runs of a new sweep share.
        self.run_scatter = document["scatter"].get("run", self.total_scatter)
        self.sweep_scatter = document["scatter"].get("sweep", 0.0)
        self._offsets = document.get("offsets")
        self.campaigns = list(self._offsets["each_campaign"]) if self._offsets else []
        self.t95: float = document["t95"]
        self._order = {name: index for index, name in enumerate(document["covariance_order"])}

    def group_for(self, **setting: float | str) -> str | None:
        """The name of the one constant whose runs had this setting, such as aspect_ratio=2.5."""

        def has(group: dict[str, float | str], column: str, value: float | str) -> bool:
            own = group.get(column)
            if own is None or isinstance(own, str) or isinstance(value, str):
                return own == value
            return bool(same_setting(own, value, column))

        names = [
            name for name, group in self.groups.items() if all(has(group, *pair) for pair in setting.items())
        ]
        return names[0] if len(names) == 1 else None

    def scope(self, campaign: str | None = None) -> str:
        """Whose new runs the intervals are for."""
        if campaign:
            return f"campaign {campaign}"
        offsets = self._offsets
        differ = offsets and (offsets["campaigns"]["dof"] or self.document["scatter"].get("calibration"))
        return "a new lab or campaign" if differ else "this lab"

    def campaign_offset(self, campaign: str | None) -> float:
        """How far a campaign reads from the curve at a typical run, on the residual's scale."""
        return self._campaign(campaign)["value"]

    def _campaign(self, name: str | None) -> CampaignOffset:
        if name is None:
            return {"value": 0.0, "stderr": 0.0, "covariance": [0.0] * len(self._order)}
        if not self._offsets or name not in self.campaigns:
            known = (
                f"It has {', '.join(self.campaigns[:10])}."
                if self.campaigns
                else "Name none: its curve is for all."
            )
            raise DataError(f"The {self.model.name} fit has no offset for the campaign '{name}'. {known}")
        return self._offsets["each_campaign"][name]

    def _new_run(self, campaign: str | None) -> tuple[float, float]:
        """The variance of the offsets that a new run has, and the degrees of freedom of its whole scatter."""
        scatter, offsets = self.document["scatter"], self._offsets
        if not offsets:
            return 0.0, self.document["interval_dof"]
        parts = [(scatter["sweep"] ** 2, offsets["sweeps"]["dof"])]
        if campaign is None:
            parts += [
                (scatter["campaign"] ** 2, offsets["campaigns"]["dof"]),
                (scatter["calibration"] ** 2, 0),
            ]
        shared, own = sum(variance for variance, _ in parts), self.run_scatter**2
        if not shared:
            return 0.0, offsets["run_dof"]
        doubt = own / offsets["run_dof"] + sum(variance / dof for variance, dof in parts if dof)
        return shared, (own + shared) / max(doubt, 1e-6 * shared)

    def outside(self, inputs: Any) -> list[str]:
        """A sentence for each input that goes beyond the runs that were fitted."""
        sentences = []
        for name, (low, high) in self.ranges.items():
            if name in inputs and name not in self.model.response_columns:
                values = np.atleast_1d(np.asarray(inputs[name], dtype=float))
                beyond = values[
                    np.isfinite(values) & ~within(values, low, high) & ~within_limits(values, low, high, name)
                ]
                if beyond.size:
                    fitted = f"{low:.4g}" + f" to {high:.4g}" * (f"{low:.4g}" != f"{high:.4g}")
                    sentences.append(
                        f"{name} = {beyond[0]:.4g} is outside the range of the {self.model.name} fit ({fitted})."
                    )
        return sentences

    def covariance(self, names: Sequence[str], *, systematic: bool = False) -> Floats:
        """0 for a coefficient that was held or fixed, and NaN where the fit gives no error.

        `systematic` asks for the part that is due to calibration, which no more runs reduce.
        """
        if systematic:
            matrix = np.diag([self.parameters[name].get("stderr_systematic", 0.0) ** 2 for name in names])
            listed = [place for place, name in enumerate(names) if name in self._order]
            if matrix.any() and listed:
                rows = [self._order[names[place]] for place in listed]
                matrix[np.ix_(listed, listed)] = np.array(self.document["systematic"]["covariance"])[
                    np.ix_(rows, rows)
                ]
            return matrix
        return np.array([[self._covariance(row, column) for column in names] for row in names], dtype=float)

    def _covariance(self, row: str, column: str) -> float:
        entries = self.parameters[row], self.parameters[column]
        if self.model.is_formula and any(entry["status"] == "undetermined" for entry in entries):
            return np.nan
        if any(entry["status"] != "fitted" for entry in entries):
            return 0.0
        if any(entry["stderr"] is None for entry in entries):
            return np.nan
        if row in self._order and column in self._order:
            return float(self.document["covariance"][self._order[row]][self._order[column]])
        if row == column:
            return _or_nan(entries[0]["stderr"]) ** 2
        # Beyond the matrix, each constant lists its covariance with the shared coefficients, its only link.
        if row in self._order or column in self._order:
            constant, shared = (column, row) if row in self._order else (row, column)
            return float(self.parameters[constant]["covariance"][self._order[shared]])
        if not self._order:
            return 0.0
        links = [np.array(entry["covariance"]) for entry in entries]
        return float(links[0] @ np.linalg.solve(self.document["covariance"], links[1]))

    def draw(self, names: Sequence[str], count: int, generator: np.random.Generator) -> dict[str, Floats]:
        """Likely values of the coefficients, whose middle 95 % are their `ci95`."""
        steps = self._steps(names, count, generator, None)[:, :-1]
        dofs = np.array([self.parameters[name].get("dof", self.document["interval_dof"]) for name in names])
        return self._stepped(names, steps * _widening(dofs, count, generator))

    def draw_runs(
        self, names: Sequence[str], count: int, generator: np.random.Generator, campaign: str | None = None
    ) -> tuple[dict[str, Floats], Floats]:
        """Likely coefficients, and with each set the deviation of a new typical run on the residual's scale.

        The run is of a new sweep in `campaign`, or else in a new campaign.
        """
        shared, dof = self._new_run(campaign)
        steps = self._steps(names, count, generator, campaign)
        widening = _widening(np.array([self.document["interval_dof"], dof]), count, generator)
        steps *= widening[:, :1]
        steps[:, -1] += (
            widening[:, 1] * np.sqrt(self.run_scatter**2 + shared) * generator.standard_normal(count)
        )
        return self._stepped(names, steps[:, :-1]), self.campaign_offset(campaign) + steps[:, -1]

    def _links(self, names: Sequence[str], campaign: str | None) -> Floats:
        """The covariance of a campaign's offset with each coefficient."""
        links = self._campaign(campaign)["covariance"]
        return np.array([links[self._order[name]] if name in self._order else 0.0 for name in names])

    def _steps(
        self, names: Sequence[str], count: int, generator: np.random.Generator, campaign: str | None
    ) -> Floats:
        """Normal errors of the coefficients in their fitting coordinates, and last that of the campaign's offset."""
        covariance = np.zeros((len(names) + 1,) * 2)
        covariance[:-1, :-1] = np.nan_to_num(self.covariance(names)).reshape(len(names), len(names))
        covariance[-1] = covariance[:, -1] = [
            *self._links(names, campaign),
            self._campaign(campaign)["stderr"] ** 2,
        ]
        scale = np.array([*(self.values[name] if self._is_log(name) else 1.0 for name in names), 1.0])
        return generator.multivariate_normal(
            np.zeros(len(scale)), covariance / np.outer(scale, scale), count, check_valid="ignore"
        )

    def _is_log(self, name: str) -> bool:
        return self.parameters[name].get("log_scale", False)

    def _stepped(self, names: Sequence[str], steps: Floats) -> dict[str, Floats]:
        return {
            name: self.values[name] * np.exp(np.clip(step, -50, 50))
            if self._is_log(name)
            else self.values[name] + step
            for name, step in zip(names, steps.T, strict=True)
        }

    @np.errstate(all="ignore")
    def curve(self, inputs: Any, group: str | ArrayLike | None = None, campaign: str | None = None) -> Curve:
        """`inputs` maps each of the model's inputs to values; `group` names the constant, or one for each.

        With `campaign`, one of `campaigns`, the curve is as that campaign reads; else a new run is a new campaign's.
        """
        model = self.model
        columns = {name: np.asarray(inputs[name], dtype=float) for name in model.inputs}
        shared = [parameter.name for parameter in model.parameters]
        values: dict[str, Any] = {name: np.float64(self.values[name]) for name in shared}
        published: dict[str, Any] = {
            one.name: one.usual if model.extends else _or_nan(self.parameters[one.name]["published"])
            for one in model.parameters
        }
        matrix = self.covariance(shared)
        covariance = {(a, b): matrix[i, j] for i, a in enumerate(shared) for j, b in enumerate(shared)}
        if model.constant:
            constant = model.constant.name
            codes, names = self._group_codes(group)
            values[constant] = np.array([self.values[name] for name in names])[codes]
            published[constant] = np.array([_or_nan(self.parameters[name]["published"]) for name in names])[
                codes
            ]
            covariance[constant, constant] = np.array([self._covariance(name, name) for name in names])[codes]
            for other in shared:
                link = np.array([self._covariance(name, other) for name in names])[codes]
                covariance[constant, other] = covariance[other, constant] = link

        prepared = model.prepare(columns)
        level = model.level(prepared, {name: Dual(value, {name: 1.0}) for name, value in values.items()})
        variance = sum(level.slopes[a] * level.slopes[b] * entry for (a, b), entry in covariance.items())
        offsets, shape = self._offsets, 1.0
        if offsets and offsets["proportional"]:
            shape = np.abs(level.value) / offsets["reference"]
        if campaign is not None:
            pulls = dict(zip(shared, self._links(shared, campaign), strict=True))
            if model.constant:
                pulls[constant] = self._links(names, campaign)[codes]
            pull = sum(level.slopes[name] * link for name, link in pulls.items())
            variance = variance + (shape * self._campaign(campaign)["stderr"]) ** 2 + 2 * shape * pull
        centre, variance = level.value + shape * self.campaign_offset(campaign), np.maximum(variance, 0)
        between, dof = self._new_run(campaign)
        narrow = self.t95 * np.sqrt(variance)
        wide = np.sqrt(narrow**2 + self._t95(dof) ** 2 * (self.run_scatter**2 + between * shape**2))
        edges = (model.from_scale(centre + step) for step in (-narrow, narrow, -wide, wide))
        theirs = np.nan if model.is_formula else model.function(prepared, published)
        *arrays, _ = np.broadcast_arrays(model.from_scale(centre), theirs, *edges, sum(columns.values()))
        return Curve(*(np.array(array, dtype=float) for array in arrays))

    def _t95(self, dof: float) -> float:
        if dof == self.document["interval_dof"]:
            return self.t95
        from scipy.special import stdtrit

        return float(stdtrit(dof, 0.975))

    def _group_codes(self, group: str | ArrayLike | None) -> tuple[Any, list[str]]:
        if group is None and len(self.groups) == 1:
            group = next(iter(self.groups))
        if group is None or isinstance(group, str):
            codes, names = 0, [str(group)]
        else:
            codes, found = pd.factorize(pd.Series(group), use_na_sentinel=False)
            names = [str(name) for name in found]
        for name in names:
            if name not in self.groups:
                example = next(iter(self.groups))
                raise DataError(
                    f"{self.model.name} has no constant '{name}'. Name one, such as group='{example}'."
                )
        return codes, names
