"""Loading logs, and deciding which runs count."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.errors import InvalidLog
from pipeline.outcomes import LoadResult, Verification
from pipeline.store import lookup
from pipeline.workspace.base import PathLike, WorkspaceBase, several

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
        jobs: int | None = None,
        scheduler: str | None = None,
        check: bool = True,
        **reading: Any,
    ) -> list[LoadResult]:
        """Validate logs, copy them into raw/, store and reduce them. `check` is as for `run`.

        `reading` takes encoding, decimal, date_order, delimiter, sheet, header_row and short_rows.
        """
        from pipeline.ingest.settings import LogSettings
        from pipeline.tasks.ingesting import ingest_files
        from pipeline.tasks.loading import LoadOptions
        from pipeline.tasks.recorded import Workers

        settings = LogSettings(campaign, set or {}, map or {}, skip_invalid, **reading)
        options = LoadOptions(settings, replace, dry_run, Workers(jobs, scheduler))
        results = ingest_files([Path(file) for file in several(files)], self._paths, options)
        errors = [problem for result in results for problem in result.errors]
        if check and errors:
            raise InvalidLog(errors)
        return results

    def exclude(self, runs: str | Iterable[str] = (), reason: str = "", **filters: Any) -> list[str]:
        """Keep runs out of fits, across reloads too. Returns those that changed."""
        from pipeline.tasks.excluding import set_exclusion

        return set_exclusion(
            self._paths, several(runs), lookup.filter_condition(**filters), reason, exclude=True
        )

    def include(self, runs: str | Iterable[str] = (), reason: str = "", **filters: Any) -> list[str]:
        """Lift an exclusion, or accept a run that its record held out. Returns those that changed."""
        from pipeline.tasks.excluding import set_exclusion

        return set_exclusion(
            self._paths, several(runs), lookup.filter_condition(**filters), reason, exclude=False
        )

    def history(self, run: str | None = None) -> pd.DataFrame:
        """Loads, exclusions and fits, oldest first."""
        from pipeline.store.database import transaction
        from pipeline.tasks.story import history

        with transaction(self._paths.readable_store(), write=False) as connection:
            return history(connection, run)

    def verify(self) -> Verification:
        """Check the database, the logs' digests, and that the results follow from the inputs."""
        from pipeline.tasks.verify import verify

        self._paths.readable_store()
        with self._paths.writing():
            return verify(self._paths)
