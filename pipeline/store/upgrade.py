"""Making a new store, and migrating an old one after backing it up."""

import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from alembic import command
from alembic.config import Config
from sqlalchemy import Connection

from pipeline.common.files import replacing
from pipeline.store.connection import damaged, reading
from pipeline.store.database import put_setting, record_event, transaction
from pipeline.store.view import rebuild_view
from schemas import migrations, version

MIGRATIONS = Path(migrations.__file__).parent


def create_store(path: Path) -> None:
    with replacing(path) as partial:
        _migrate(partial, None)


def migrate_store(path: Path, old_format: int, carry_over: Callable[[Connection], None]) -> None:
    """`carry_over` is called in the same transaction, once the tables have their new layout."""
    backup = path.with_name(f"{path.stem}.format-{old_format}.backup{path.suffix}")
    with replacing(backup) as partial, reading(path) as store, closing(sqlite3.connect(partial)) as copy:
        store.backup(copy)
    _migrate(
        path, f"from format {old_format} to {version.FORMAT_VERSION}; the backup is {backup.name}", carry_over
    )


def _migrate(path: Path, account: str | None, carry_over: Callable[[Connection], None] | None = None) -> None:
    # Alembic alters an SQLite table by copying it, which live foreign keys and a view would forbid.
    with transaction(path, foreign_keys=False) as connection:
        connection.exec_driver_sql("DROP VIEW IF EXISTS runs")
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        command.upgrade(config, f"{version.FORMAT_VERSION:04d}")
        if connection.exec_driver_sql("PRAGMA foreign_key_check").first():
            raise damaged(path, "a row refers to one that is not there")
        connection.exec_driver_sql(f"PRAGMA application_id = {version.APPLICATION_ID}")
        connection.exec_driver_sql(f"PRAGMA user_version = {version.FORMAT_VERSION}")
        if carry_over:
            carry_over(connection)
        rebuild_view(connection)
        if account:
            record_event(connection, "migrate", path.name, account)
        else:
            put_setting(connection, "reduction_version", version.REDUCTION_VERSION)
