"""One model fitted to a table of runs, from the choice of runs to model.json."""

from collections.abc import Iterable, Mapping
from functools import cache
from importlib import metadata
from typing import cast

import numpy as np
import pandas as pd

from pipeline.common.setups import TOLERANCES, sorted_codes
from pipeline.errors import UsageError
from pipeline.fit.checks import cautions
from pipeline.fit.checks.comparison import compare, labels_of
from pipeline.fit.checks.diagnostics import diagnose, published_values
from pipeline.fit.checks.influence import influence_of
from pipeline.fit.checks.trends import TREND_COLUMNS, shapes_apart
from pipeline.fit.data.sample import Components, Sample, draw_sample
from pipeline.fit.data.selection import CannotFit, Index, select
from pipeline.fit.data.sharing import SHARING_COLUMNS
from pipeline.fit.document import FORMAT, Asked, CoefficientEntry, Declaration, FitDocument
from pipeline.fit.engine.coefficients import describe
from pipeline.fit.engine.determination import TooFewRuns
from pipeline.fit.engine.estimation import Estimate, estimate
from pipeline.fit.models.model import Model
from pipeline.fit.models.scope import SCOPE_COLUMNS, scope_of, scope_warnings
from pipeline.fit.options import FitOptions
from pipeline.fit.points import IDENTITY, points_of, run_order
from pipeline.fit.result import FitResult
from pipeline.fit.wording import listed

PACKAGES = ("ventcav", "lmfit", "numpy", "scipy", "pandas")
MOST_SETTINGS = 30


def columns_needed(models: Iterable[Model], options: FitOptions, kept: Iterable[str] = ()) -> set[str]:
    """The columns of `runs` to read. The residuals are checked for trends with those in `kept` too."""
    by = (options.by,) if options.by else ()
    own = (name for model in models for name in model.columns)
    return {
        *IDENTITY,
        "excluded",
        "sigma_choked",
        *SHARING_COLUMNS,
        *SCOPE_COLUMNS,
        *TREND_COLUMNS,
        *by,
        *kept,
        *own,
    }


def fixes_for(model: Model, fix: Mapping[str, float]) -> dict[str, float]:
    """The entries of `fix` that name a coefficient of this model."""
    return {
        name: value
        for name, value in fix.items()
        if name in model.coefficient_names or (model.constant and name.startswith(f"{model.constant.name}_"))
    }


def fit_model(
    model: Model, runs: pd.DataFrame, options: FitOptions, components: Components | None = None
) -> FitResult:
    """`components` says how each instrument's random and systematic errors reach the columns."""
    for name in options.fix.keys() - fixes_for(model, options.fix).keys():
        raise UsageError(f"{model.name} has no coefficient {name}. It has {listed(model.coefficient_names)}.")
    runs = model.derive(runs)
    selection = select(model, runs, options)
    sample = draw_sample(model, runs, selection.rows, components)
    _check_fixed_constants(sample, options)
    labels = labels_of(runs, sample.rows, options.by) if options.by else None
    try:
        fit = estimate(sample, options.fix, options.robust)
    except TooFewRuns as error:
        raise CannotFit(f"{error} {selection.account()}".rstrip()) from None

    order, influence, published = run_order(runs, sample.rows), influence_of(fit), published_values(fit)
    scope = scope_of(model, runs, selection.rows)
    origins = _counts(runs, "origin", selection.rows)
    sources = _counts(runs, model.drag_source, selection.rows)
    solution, diagnostics = describe(fit, options.fix), diagnose(fit, runs, order, influence, published)
    if text := solution["offsets"]["text"]:
        diagnostics["offsets"] = {
            "level": "note" if fit.shared and fit.shared.has_offsets else "ok",
            "text": text,
        }
    trends = diagnostics.get("trends")
    misfits = cautions.misfits_of(fit, trends)
    document: FitDocument = {
        **_declaration(model),
        **solution,
        "method": cautions.method_of(fit),
        "weighting": cautions.weighting_of(fit),
        "selection": _selection(model, options),
        "left_out": selection.left_out,
        "origins": origins,
        "simulated": "simulated" in origins,
        "facilities": _counts(runs, "facility", selection.rows),
        "C_D0_sources": sources,
        "scope": scope,
        "misfits": misfits,
        "setups": _setups(sample),
        "diagnostics": diagnostics,
        "by": None if labels is None else compare(fit, labels, options),
        "bootstrap": None,
        "warnings": [
            *cautions.origin_warnings(origins, options.suggested_regimes and "regime" in model.choices),
            *cautions.law_warnings(misfits, shapes_apart(trends)),
            *cautions.fit_warnings(fit),
            # Without speeds, sweeps cannot be told apart.
            *(cautions.sweep_warnings(fit) if "speed" in scope["ranges"] else ()),
            *scope_warnings(model, scope, trends),
            *cautions.choking_warnings(runs, selection.rows),
            *cautions.source_warnings(sources, model.drag_source),
        ],
        "data_digest": sample.digest,
        "versions": dict(_versions()),
    }
    if fit.has_errors and (options.profile or options.bootstrap):
        _add_intervals(document, fit, options)
    return FitResult(document, model, *points_of(fit, runs, order, influence, published, labels))


def _check_fixed_constants(sample: Sample, options: FitOptions) -> None:
    names = sample.groups.names
    for name in options.fix.keys() - {*sample.model.coefficient_names, *names}:
        shown = listed(names if len(names) <= 8 else [*names[:7], f"{len(names) - 7:,} more"])
        raise UsageError(f"These runs give {sample.model.name} no constant {name}. They give {shown}.")


def _declaration(model: Model) -> Declaration:
    return {
        "format": FORMAT,
        "model": model.name,
        "title": model.title,
        "equation": model.equation,
        "latex": model.latex,
        "source": model.source,
        "formula": model.is_formula,
        "response": model.response,
        "inputs": list(model.inputs),
        "residual": "log" if model.log_residual else "linear",
        "published_range": {name: list(limits) for name, limits in model.published_range.items()},
    }


def _selection(model: Model, options: FitOptions) -> Asked:
    chosen = {name: value for name, value in vars(options).items() if name != "has_real_runs"}
    return cast("Asked", {"takes": model.takes, **chosen, "fix": dict(sorted(options.fix.items()))})


def _setups(sample: Sample) -> dict[str, list[float]]:
    found = {name: set(pd.unique(values).tolist()) for name, values in sample.settings.items()}
    for setting in sample.groups.settings:
        for name, value in setting.items():
            if name in TOLERANCES and isinstance(value, float):
                found.setdefault(name, set()).add(value)
    return {name: sorted(found[name]) for name in sorted(found) if len(found[name]) <= MOST_SETTINGS}


def _counts(runs: pd.DataFrame, column: str | None, rows: Index) -> dict[str, int]:
    if column not in runs:
        return {}
    codes, levels = sorted_codes(runs[column].take(rows))
    counts = np.bincount(codes, minlength=len(levels))
    return {level: int(count) for level, count in zip(levels[1:], counts[1:], strict=True)}


def _add_intervals(document: FitDocument, fit: Estimate, options: FitOptions) -> None:
    from pipeline.fit.checks.intervals import bootstrap, profile_intervals

    if options.profile:
        intervals, warnings = profile_intervals(fit)
        document["warnings"] += warnings
        for name, interval in intervals.items():
            document["parameters"][name]["profile_ci95"] = interval
    if options.bootstrap:
        entries, document["bootstrap"], warnings = bootstrap(fit, options)
        document["warnings"] += warnings
        for name, entry in entries.items():
            document["parameters"][name].update(cast("CoefficientEntry", entry))


@cache
def _versions() -> dict[str, str]:
    versions = {}
    for package in PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "not installed"
    return versions
