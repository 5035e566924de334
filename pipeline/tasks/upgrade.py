"""Bringing a store from an earlier ventcav up to date."""

from pathlib import Path

from pipeline.common.progress import step
from pipeline.store.connection import stored_versions
from pipeline.store.database import put_setting, record_event, transaction
from pipeline.store.upgrade import migrate_store
from pipeline.store.view import rebuild_view
from pipeline.tasks.results import reduce_all_again
from schemas import version


def upgrade(store: Path) -> None:
    paths, reduction = stored_versions(store)
    if paths < version.FORMAT_VERSION:
        with step("Migrating the store"):
            migrate_store(store, paths)
    if reduction < version.REDUCTION_VERSION:
        with step("Reducing the stored runs again"), transaction(store) as connection:
            rebuild_view(connection)
            reduce_all_again(connection)
            put_setting(connection, "reduction_version", version.REDUCTION_VERSION)
            record_event(connection, "reduce", store.name, "all runs, with the formulas of a newer ventcav")
