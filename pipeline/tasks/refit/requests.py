"""From what a user asks for to one request for each fit."""

import difflib
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from pipeline import __version__
from pipeline.errors import UsageError
from pipeline.fit.models.catalogue import CATALOGUE
from pipeline.fit.models.formula import formula_model
from pipeline.fit.models.model import Model
from pipeline.fit.one_fit import fixes_for
from pipeline.fit.options import FitOptions
from pipeline.store.connection import reading
from pipeline.store.query import condition
from pipeline.tasks.paths import Paths
from pipeline.tasks.refit.published import MAIN_MODELS, definition_of
from pipeline.tasks.refit.saved_formulas import Formula, check_name, check_new_name, load_formula, saved_names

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
        asked = {
            "model": self.model.name,
            "columns": self.model.columns,
            "options": chosen,
            "program": __version__,
        }
        own = {"definition": definition_of(asdict(self.formula))} if self.formula else {}
        return json.loads(json.dumps(asked | own))


def _columns(paths: Paths) -> list[str]:
    with reading(paths.store) as connection:
        return [name for (name,) in connection.execute("SELECT name FROM columns")]


def model_names(paths: Paths) -> list[str]:
    """In the order in which they are fitted and shown."""
    return list(dict.fromkeys((*MAIN_MODELS, *CATALOGUE, *saved_names(paths))))


def plain_request(
    paths: Paths, name: str, options: FitOptions, start: Mapping[str, float] | None = None
) -> Request:
    # A formula keeps its name, also where a later ventcav gives that name to a model of its own.
    if name in CATALOGUE and name not in saved_names(paths):
        return Request(CATALOGUE[name], options)
    if name not in model_names(paths):
        near = difflib.get_close_matches(name, model_names(paths), 1)
        advice = f"Did you mean {near[0]}?" if near else f"The models are: {', '.join(model_names(paths))}."
        raise UsageError(f"There is no model '{name}'. {advice} For a model of your own, add --formula.")
    saved = load_formula(name, paths)
    return _formula_request(paths, name, replace(saved, start={**saved.start, **(start or {})}), options)


def _formula_request(paths: Paths, name: str, formula: Formula, options: FitOptions) -> Request:
    model = formula_model(
        name, formula.formula, formula.start, _columns(paths), [*formula.parameters, *formula.fix]
    )
    formula = replace(formula, parameters=[parameter.name for parameter in model.parameters])
    return Request(model, replace(options, fix=formula.fix, where=formula.where or None), formula)


def requests_for(
    paths: Paths,
    models: Sequence[str],
    options: FitOptions,
    where: str | None,
    label: str | None,
    formula: str | None,
    start: Mapping[str, float],
) -> list[Request]:
    if options.by:
        options = replace(options, by=_column_named(options.by, paths))
    if formula is not None:
        if len(models) != 1 or label:
            raise UsageError('A formula needs one name: ventcav fit my_line --formula "C_a = a + b*sigma"')
        check_new_name(models[0], paths)
        defined = Formula(formula, start=dict(start), fix=dict(options.fix), where=where or "")
        return [_formula_request(paths, models[0], defined, options)]

    if label:
        check_name(label)
    elif where:
        label = f"where-{hashlib.sha256(where.encode(errors='replace')).hexdigest()[:6]}"
    plain = [
        plain_request(paths, name, options, start) for name in dict.fromkeys(models or model_names(paths))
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


def _column_named(name: str, paths: Paths) -> str:
    columns = {column.lower(): column for column in _columns(paths)}
    if name.lower() not in columns:
        near = difflib.get_close_matches(name.lower(), columns, 1)
        advice = f"Did you mean {columns[near[0]]}?" if near else "Name one such as campaign or aspect_ratio."
        raise UsageError(f"There is no column '{name}' to group by. {advice}")
    return columns[name.lower()]
