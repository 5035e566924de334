"""Making a new store, and migrating an old one after backing it up."""

import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from sqlalchemy import Connection

from pipeline.common.files import replacing
from pipeline.store.connection import damaged, reading
from pipeline.store.database import put_setting, record_event, transaction
from pipeline.store.view import rebuild_view
from schemas import migrations, tables, version

MIGRATIONS = Path(migrations.__file__).parent


def create_store(path: Path) -> None:
    """From the declared tables, which is quicker than through every migration, and gives the same."""
    with replacing(path) as partial, transaction(partial) as connection:
        tables.metadata.create_all(connection, checkfirst=False)
        connection.exec_driver_sql(
            "CREATE TABLE alembic_version (version_num VARCHAR(32) NOT NULL PRIMARY KEY)"
        )
        connection.exec_driver_sql(f"INSERT INTO alembic_version VALUES ('{version.FORMAT_VERSION:04d}')")
        put_setting(connection, "reduction_version", version.REDUCTION_VERSION)
        _finish(connection)


def migrate_store(path: Path, old_format: int, carry_over: Callable[[Connection], None]) -> None:
    """`carry_over` is called in the same transaction, once the tables have their new layout."""
    from alembic import command
    from alembic.config import Config

    backup = path.with_name(f"{path.stem}.format-{old_format}.backup{path.suffix}")
    with replacing(backup) as partial, reading(path) as store, closing(sqlite3.connect(partial)) as copy:
        store.backup(copy)
    # Alembic alters an SQLite table by copying it, which live foreign keys and a view would forbid.
    with transaction(path, foreign_keys=False) as connection:
        connection.exec_driver_sql("DROP VIEW IF EXISTS runs")
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        command.upgrade(config, f"{version.FORMAT_VERSION:04d}")
        if connection.exec_driver_sql("PRAGMA foreign_key_check").first():
            raise damaged(path, "a row refers to one that is not there")
        carry_over(connection)
        _finish(connection)
        account = f"from format {old_format} to {version.FORMAT_VERSION}; the backup is {backup.name}"
        record_event(connection, "migrate", path.name, account)


def _finish(connection: Connection) -> None:
    connection.exec_driver_sql(f"PRAGMA application_id = {version.APPLICATION_ID}")
    connection.exec_driver_sql(f"PRAGMA user_version = {version.FORMAT_VERSION}")
    rebuild_view(connection)
