"""Loading logs, and deciding which runs count."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from pipeline.common.files import user_path
from pipeline.errors import InvalidLog
from pipeline.outcomes.loads import LoadResult, LogState, Verification
from pipeline.store import lookup
from pipeline.workspace.base import PathLike, WorkspaceBase, several
from pipeline.workspace.queries import Texts, filters_among

if TYPE_CHECKING:
    import pandas as pd


class LogMethods(WorkspaceBase):
    def ingest(
        self,
        files: PathLike | Iterable[PathLike],
        *,
        campaign: str | None = None,
        set: Mapping[str, str] | None = None,
        map: Mapping[str, str] | None = None,
        dry_run: bool = False,
        skip_invalid: bool = False,
        replace: bool = False,
        same_tows: bool | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        date_order: str | None = None,
        delimiter: str | None = None,
        sheet: str | Sequence[str] = (),
        header_row: int | None = None,
        short_rows: bool = False,
        replaces: str | Sequence[str] = (),
        jobs: int | None = None,
        scheduler: str | None = None,
        check: bool = True,
    ) -> list[LoadResult]:
        """Validate logs, copy them into raw/, store and reduce them. The choices are saved beside each log.

        Returns a result for each file, then one for any other log whose runs changed with it.
        campaign: of rows that name none; for an export, of all.
        set, map: values for every row, as {"chord": "3 in"}; meanings of headers, as {"Vc": "speed [ft/s]"}.
        dry_run: store nothing. skip_invalid: store the good rows of a log that has bad ones.
        replace: these values are right, where another log has others for the same runs.
        replaces: the logs of raw/ that this one overrules in every run.
        same_tows: whether rows with another log's measurements are those same tows, or separate ones.
        encoding, decimal ("point" or "comma"), date_order ("dmy", "mdy" or "ymd"), delimiter ("comma",
            "semicolon", "tab", "pipe" or "space"), sheet, header_row, short_rows: how to read the file.
        jobs, scheduler: the cores, or the Dask cluster, for recorder files.
        check: raise InvalidLog if a log is refused or a question is open; if False, see each result's `errors`.
        """
        from pipeline.ingest.settings import LogSettings
        from pipeline.tasks.keeping import ingest_files
        from pipeline.tasks.load.load import LoadOptions
        from pipeline.tasks.load.recorded import Workers

        settings = LogSettings(
            campaign=campaign,
            set=set or {},
            map=map or {},
            skip_invalid=skip_invalid,
            replaces=tuple(several(replaces or ())),
            encoding=encoding,
            decimal=decimal,
            date_order=date_order,
            delimiter=delimiter,
            sheet=tuple(several(sheet or ())),
            header_row=header_row,
            short_rows=short_rows,
        )
        options = LoadOptions(settings, replace, same_tows, dry_run, Workers(jobs, scheduler))
        results = ingest_files([user_path(file) for file in several(files)], self._paths, options)
        errors = [problem for result in results for problem in result.errors]
        if check and errors:
            raise InvalidLog(errors)
        return results

    def remove(self, logs: PathLike | Iterable[PathLike]) -> list[LoadResult]:
        """Withdraw wrong logs or corrections for good. Their history is kept, and no file is deleted.

        logs: their names in raw/, or paths to them. They may be missing already. `ingest` brings one back.
        """
        from pipeline.tasks.keeping import remove_logs

        return remove_logs([str(user_path(log)) for log in several(logs)], self._paths)

    def logs(self) -> list[LogState]:
        """Each log in raw/, and each missing one that still has runs: its campaigns, runs and state."""
        from pipeline.tasks.survey import log_states

        self._paths.readable_store()
        return log_states(self._paths)

    def exclude(
        self,
        runs: str | Iterable[str] = (),
        reason: str = "",
        *,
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
    ) -> list[str]:
        """Keep tows out of fits, wherever their rows move. Returns the runs that changed.

        runs: each as CAMPAIGN/RUN, or the run alone where that is unique. reason: printed in the report.
        The other keywords choose runs, as in `query`.
        """
        where = lookup.filter_condition(**filters_among(locals()))
        from pipeline.tasks.keeping import set_exclusion

        return set_exclusion(self._paths, several(runs), where, reason, exclude=True)

    def include(
        self,
        runs: str | Iterable[str] = (),
        reason: str = "",
        *,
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
    ) -> list[str]:
        """Lift an exclusion, or accept a run that its record held out. It takes what `exclude` takes."""
        where = lookup.filter_condition(**filters_among(locals()))
        from pipeline.tasks.keeping import set_exclusion

        return set_exclusion(self._paths, several(runs), where, reason, exclude=False)

    def history(self, run: str | None = None) -> pd.DataFrame:
        """Loads, exclusions and fits, oldest first. With `run`, only those of that run."""
        from pipeline.store.database import transaction
        from pipeline.tasks.story import history

        with transaction(self._paths.readable_store(), write=False) as connection:
            return history(connection, run)

    def verify(self) -> Verification:
        """Check the database, that its runs are those that raw/ gives, and that the results follow from them."""
        from pipeline.tasks.verify import verify

        self._paths.readable_store()
        with self._paths.writing():
            return verify(self._paths)
