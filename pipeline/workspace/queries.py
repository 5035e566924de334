"""Reading the stored runs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from pipeline.common.files import user_path
from pipeline.errors import UsageError
from pipeline.outcomes import RunDetails
from pipeline.store import lookup
from pipeline.store.connection import reading
from pipeline.store.query import matching_revisions, select
from pipeline.workspace.base import PathLike, WorkspaceBase

if TYPE_CHECKING:
    import pandas as pd

Texts = str | Sequence[str] | None
FILTERS = (
    "where",
    "campaign",
    "run",
    "origin",
    "regime",
    "facility",
    "shape",
    "body",
    "date",
    "notes",
    "record",
)


def filters_among(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: arguments[name] for name in FILTERS}


class QueryMethods(WorkspaceBase):
    @contextmanager
    def stream(
        self,
        sql: str | None = None,
        parameters: Sequence[Any] | Mapping[str, Any] = (),
        *,
        columns: Sequence[str] | None = None,
        limit: int | None = None,
        where: str | None = None,
        campaign: Texts = None,
        run: Texts = None,
        origin: Texts = None,
        regime: Texts = None,
        facility: Texts = None,
        shape: Texts = None,
        body: Texts = None,
        date: Texts = None,
        notes: Texts = None,
        record: Texts = None,
        timeout: float | None = None,
    ) -> Iterator[tuple[list[str], Iterator[tuple[Any, ...]]]]:
        """As `query`, for results too large to hold: yields the column names and an iterator of rows.

        timeout: the seconds after which the statement is stopped.
        """
        condition = lookup.filter_condition(**filters_among(locals()))
        if sql and (condition or columns or limit is not None):
            raise UsageError("Give either SQL or filters, not both.")
        statement = sql or lookup.runs_query(columns, condition, limit)
        with select(self._paths.readable_store(), statement, parameters, timeout) as cursor:
            yield [column[0] for column in cursor.description], cursor

    def query(
        self,
        sql: str | None = None,
        parameters: Sequence[Any] | Mapping[str, Any] = (),
        *,
        columns: Sequence[str] | None = None,
        limit: int | None = None,
        where: str | None = None,
        campaign: Texts = None,
        run: Texts = None,
        origin: Texts = None,
        regime: Texts = None,
        facility: Texts = None,
        shape: Texts = None,
        body: Texts = None,
        date: Texts = None,
        notes: Texts = None,
        record: Texts = None,
    ) -> pd.DataFrame:
        """Read the store, with SQL or with filters. Values are in SI, and angles in degrees.

        sql, parameters: one read-only statement, and the values of its ? or :name marks.
        columns, limit: without SQL, the columns of `runs` to give, and the most rows.
        where: an SQL condition on `runs`, such as "alpha > 10".
        campaign, run, origin, regime, facility, shape, body, date, notes, record: only the runs that have
            this text in that column, or any of a list.
        """
        from pipeline.store.frames import query_frame

        filters = filters_among(locals())
        with self.stream(sql, parameters, columns=columns, limit=limit, **filters) as (names, rows):
            return query_frame(names, rows)

    def runs(self, columns: Iterable[str] | None = None, where: str | None = None) -> pd.DataFrame:
        """Rows of `runs`, faster than `query` and with their identity. Columns that no run has are left out.

        columns: those to read; all unless given. where: an SQL condition.
        """
        import numpy as np

        from pipeline.store.database import transaction
        from pipeline.store.runs import read_runs

        store = self._paths.readable_store()
        ids = np.array(matching_revisions(store, where), dtype=np.int64) if where else None
        with transaction(store, write=False) as connection:
            return read_runs(connection, columns, ids)

    def setups(self, where: str | None = None) -> pd.DataFrame:
        """The set-ups that the runs fall into: their settings, their runs and sweeps, and the range of each.

        where: an SQL condition on `runs`.
        """
        from pipeline.common.setups import SETUP_COLUMNS, setup_table

        return setup_table(self.runs([*SETUP_COLUMNS, "speed"], where))

    def has_simulated_runs(self) -> bool:
        """Whether any current run has the origin "simulated"."""
        with reading(self._paths.store) as connection:
            return lookup.has_simulated_runs(connection)

    def export(
        self,
        file: PathLike,
        *,
        units: str = "si",
        where: str | None = None,
        campaign: Texts = None,
        run: Texts = None,
        origin: Texts = None,
        regime: Texts = None,
        facility: Texts = None,
        shape: Texts = None,
        body: Texts = None,
        date: Texts = None,
        notes: Texts = None,
        record: Texts = None,
    ) -> int:
        """Write runs to .csv, .xlsx or .parquet, in "si" or "us" units. Returns how many.

        The other keywords choose the runs, as in `query`.
        """
        from pipeline.publish.export import check_request, write_export

        path = user_path(file)
        check_request(path, units)
        if path.resolve().is_relative_to(self.raw.resolve()):
            raise UsageError("raw/ is for the lab's own logs. Export to another folder.")
        filters = filters_among(locals())
        runs = self.runs(where=lookup.filter_condition(**filters))
        with self.stream("SELECT name, unit FROM columns WHERE kind = 'kept'") as (_, kept):
            kept_units = dict(kept)
        write_export(runs, kept_units, path, units)
        return len(runs)

    def show(self, run: str) -> RunDetails:
        """One run's cells, assumptions, results, uncertainty budget, revisions and fits.

        run: CAMPAIGN/RUN, or the run alone where that is unique.
        """
        from pipeline.store.database import transaction
        from pipeline.tasks.story import run_details

        with transaction(self._paths.readable_store(), write=False) as connection:
            return run_details(connection, run)
