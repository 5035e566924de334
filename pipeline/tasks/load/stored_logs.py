"""The logs as the store knows them: their versions, and the claims of the last good one."""

import json
from dataclasses import asdict
from functools import cache, partial

import pandas as pd
from sqlalchemy import Connection

from pipeline.ingest.settings import LogSettings
from pipeline.ledger.claims import Claims, Outline
from pipeline.store import sources
from pipeline.store.database import get_setting


class StoredLogs:
    """What the store knew of each log when the load began."""

    def __init__(self, connection: Connection) -> None:
        self.rows = sources.all_logs(connection)
        self.versions = sources.versions(connection)
        self.latest = {version.file: version for version in self.versions}
        self.waiting: dict[str, str] = get_setting(connection, "waiting", {})
        self.claims = {
            file: Claims(
                file,
                self.latest[file].sha256,
                Outline(**json.loads(row.outline)),
                cache(partial(sources.claims_column, connection, row.id)),
            )
            for file, row in self.rows.items()
            if row.outline
        }

    def settings(self, file: str) -> LogSettings:
        return LogSettings(**json.loads(self.latest[file].settings)) if file in self.latest else LogSettings()


def put_claims(connection: Connection, file: str, claims: Claims | None) -> None:
    """None withdraws those that the log had."""
    log_id = sources.save_log(
        connection, file, outline=json.dumps(asdict(claims.outline)) if claims else None
    )
    sources.save_claims(connection, log_id, claims.frame() if claims else pd.DataFrame())
