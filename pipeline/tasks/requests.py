"""From what a user asks for to one request for each fit."""

import difflib
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from pipeline.errors import UsageError
from pipeline.fit.catalogue import CATALOGUE
from pipeline.fit.fitting import fixes_for
from pipeline.fit.formula import formula_model
from pipeline.fit.model import Model
from pipeline.fit.options import FitOptions
from pipeline.store.connection import reading
from pipeline.store.query import condition
from pipeline.tasks.formulas import Formula, check_name, check_new_name, load_formula, saved_names
from pipeline.tasks.layout import Layout

# A side fit's folder is MODEL--LABEL; no model's own name has two hyphens together.
SIDE_MARK = "--"


@dataclass(frozen=True)
class Request:
    model: Model
    options: FitOptions
    formula: Formula | None = None
    # Set for a side fit, which stands beside the model's main one.
    label: str | None = None

    @property
    def folder(self) -> str:
        return f"{self.model.name}{SIDE_MARK}{self.label}" if self.label else self.model.name

    def to_json(self) -> dict[str, Any]:
        plain = asdict(FitOptions())
        chosen = {name: value for name, value in asdict(self.options).items() if value != plain[name]}
        return {"model": self.model.name, "columns": list(self.model.columns), "options": chosen}


def _columns(layout: Layout) -> list[str]:
    with reading(layout.store) as connection:
        return [name for (name,) in connection.execute("SELECT name FROM columns")]


def model_names(layout: Layout) -> list[str]:
    return [*CATALOGUE, *saved_names(layout)]


def plain_request(
    layout: Layout, name: str, options: FitOptions, start: Mapping[str, float] | None = None
) -> Request:
    if name in CATALOGUE:
        return Request(CATALOGUE[name], options)
    if name not in model_names(layout):
        near = difflib.get_close_matches(name, model_names(layout), 1)
        advice = f"Did you mean {near[0]}?" if near else f"The models are: {', '.join(model_names(layout))}."
        raise UsageError(f"There is no model '{name}'. {advice} For a model of your own, add --formula.")
    saved = load_formula(name, layout)
    return _formula_request(layout, name, replace(saved, start={**saved.start, **(start or {})}), options)


def _formula_request(layout: Layout, name: str, formula: Formula, options: FitOptions) -> Request:
    model = formula_model(
        name, formula.formula, formula.start, _columns(layout), [*formula.parameters, *formula.fix]
    )
    formula = replace(formula, parameters=[parameter.name for parameter in model.parameters])
    return Request(model, replace(options, fix=formula.fix, where=formula.where or None), formula)


def requests_for(
    layout: Layout,
    models: Sequence[str],
    statistics: Mapping[str, Any],
    where: str | None,
    label: str | None,
    formula: str | None,
    start: Mapping[str, float],
) -> list[Request]:
    options = FitOptions(**statistics)
    if options.by:
        options = replace(options, by=_column_named(options.by, layout))
    if formula is not None:
        if len(models) != 1 or label:
            raise UsageError('A formula needs one name: ventcav fit my_line --formula "C_a = a + b*sigma"')
        check_new_name(models[0], layout)
        defined = Formula(formula, start=dict(start), fix=dict(options.fix), where=where or "")
        return [_formula_request(layout, models[0], defined, options)]

    if label:
        check_name(label)
    elif where:
        label = f"where-{hashlib.sha256(where.encode(errors='replace')).hexdigest()[:6]}"
    plain = [
        plain_request(layout, name, options, start) for name in dict.fromkeys(models or model_names(layout))
    ]
    if start and not any(request.formula for request in plain):
        raise UsageError(
            "--start is for a model of your own. To hold a published model's coefficient, use --fix."
        )
    requests = [_narrowed(request, options.fix, where, label) for request in plain]
    for name in options.fix.keys() - {name for request in requests for name in request.options.fix}:
        known = dict.fromkeys(known for request in requests for known in request.model.coefficient_names)
        raise UsageError(f"There is no coefficient '{name}' to fix. These models have: {', '.join(known)}.")
    return requests


def _narrowed(request: Request, fix: Mapping[str, float], where: str | None, label: str | None) -> Request:
    own = request.formula or Formula("")
    both = f"{condition(own.where)} AND {condition(where)}" if own.where and where else where or own.where
    options = replace(request.options, fix={**own.fix, **fixes_for(request.model, fix)}, where=both or None)
    return replace(request, options=options, label=label and label.lower())


def _column_named(name: str, layout: Layout) -> str:
    columns = {column.lower(): column for column in _columns(layout)}
    if name.lower() not in columns:
        near = difflib.get_close_matches(name.lower(), columns, 1)
        advice = f"Did you mean {columns[near[0]]}?" if near else "Name one such as campaign or aspect_ratio."
        raise UsageError(f"There is no column '{name}' to group by. {advice}")
    return columns[name.lower()]
