"""The runs, read once, that a batch of fits and the report work from."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from pipeline.fit.checks.questions import QUESTION_COLUMNS, QUESTION_VARIABLES
from pipeline.fit.one_fit import columns_needed
from pipeline.publish.overview import LATEST_COLUMNS, MOST_LATEST, OVERVIEW_COLUMNS
from pipeline.reduce.reduction import Reduction
from pipeline.store import runs as stored
from pipeline.store.database import transaction
from pipeline.store.gathering import gather_runs
from pipeline.store.query import matching_revisions
from pipeline.store.sources import recorded_runs
from pipeline.store.view import kept_units
from pipeline.tasks.paths import Paths
from pipeline.tasks.refit.requests import Request
from schemas.columns import RANDOM, SYSTEMATIC

Components = dict[str, pd.DataFrame]
BY_REGIME = ("K_prime", "C_a", "sigma_min", "Fr_sigma_min", "K")


class FitData:
    def __init__(self, paths: Paths, requests: Sequence[Request]) -> None:
        self._store = paths.store
        self._variables = {
            *QUESTION_VARIABLES,
            *(name for request in requests for name in request.model.variables),
        }
        with transaction(paths.store, write=False) as connection:
            kept = list(kept_units(connection))
            columns = {*stored.IDENTITY, *OVERVIEW_COLUMNS, *QUESTION_COLUMNS}
            for request in requests:
                columns |= columns_needed([request.model], request.options, kept)
            self.runs = gather_runs(connection, columns)
            self.traces = _traces(connection, paths)
            filled = stored.filled_columns(connection)
            self._has_uncertainties = any(name.startswith("u_") for name in filled)
            # The report's tables need many more columns, which a very large frame has no room for.
            first = int(self.runs["revision_id"].tail(MOST_LATEST).min()) if len(self.runs) else 0
            self.latest = stored.read_where(
                connection,
                [name for name in filled if name in LATEST_COLUMNS],
                "inputs.retired_in = 0 AND inputs.revision_id >= ?",
                [first],
            )
        self._prepared: dict[bool, tuple[pd.DataFrame, Components | None]] = {}
        self.has_real_runs = bool((self.runs["origin"] != "simulated").any())

    def chosen(self, where: str | None, *, suggested_regimes: bool) -> tuple[pd.DataFrame, Components | None]:
        """The runs that meet `where`, and how each instrument's error reaches them."""
        if suggested_regimes not in self._prepared:
            self._prepared[suggested_regimes] = self._prepare(suggested_regimes=suggested_regimes)
        runs, components = self._prepared[suggested_regimes]
        if not where:
            return runs, components
        meets = runs["revision_id"].isin(matching_revisions(self._store, where)).to_numpy()
        if components:
            components = {
                source: effect[meets].reset_index(drop=True) for source, effect in components.items()
            }
        return runs[meets].reset_index(drop=True), components

    def _prepare(self, *, suggested_regimes: bool) -> tuple[pd.DataFrame, Components | None]:
        if not (suggested_regimes or self._has_uncertainties) or self.runs.empty:
            return self.runs, None
        with transaction(self._store, write=False) as connection:
            inputs = stored.read_inputs(connection).reset_index(drop=True)
        reduction, runs = Reduction(inputs), self.runs
        if suggested_regimes and "suggested_regime" in reduction.runs:
            # The regime decides which runs give C_a and σ_min, so the runs are reduced again with it.
            regime = (
                reduction.runs["regime"]
                .astype("str")
                .fillna(reduction.runs["suggested_regime"].astype("str"))
            )
            reduction = Reduction(inputs.assign(regime=regime))
            columns = [
                "regime",
                *BY_REGIME,
                *(prefix + name for prefix in (RANDOM, SYSTEMATIC) for name in BY_REGIME),
            ]
            runs = runs.drop(columns=columns, errors="ignore").assign(**reduction.runs.filter(columns))
        variables = sorted(self._variables)
        systematic = {
            SYSTEMATIC + name: one for name, one in reduction.systematic_components(variables).items()
        }
        return runs, reduction.error_components(variables) | systematic or None


def _traces(connection: Connection, paths: Paths) -> list[dict[str, Any]]:
    return [
        {
            **identity,
            "record": provenance["record"],
            "plot": provenance["plot"] and paths.record_cache / provenance["plot"],
            "hold": provenance["hold"] if excluded else None,
            "provenance": provenance,
        }
        for identity, excluded, provenance in recorded_runs(connection)
    ]
