"""Bringing a store from an earlier ventcav up to date."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sqlalchemy import Connection

from pipeline.common.progress import step
from pipeline.store.connection import stored_versions
from pipeline.store.database import put_setting, record_event, transaction
from pipeline.store.fits import fresh_fits, mark_stale
from pipeline.store.upgrade import migrate_store
from pipeline.store.view import rebuild_view
from pipeline.tasks.load.from_format_1 import carry_over
from pipeline.tasks.load.results import reduce_all_again
from schemas import version

if TYPE_CHECKING:
    from pipeline.tasks.paths import Paths


def upgrade(paths: Paths) -> None:
    layout, reduction = stored_versions(paths.store)

    def after_migration(connection: Connection) -> None:
        if layout == 1:
            carry_over(paths, connection)
        for fit in fresh_fits(connection):
            mark_stale(connection, fit.id)

    if layout < version.FORMAT_VERSION:
        with step("Migrating the store"):
            migrate_store(paths.store, layout, after_migration)
    if reduction < version.REDUCTION_VERSION:
        with step("Reducing the stored runs again"), transaction(paths.store) as connection:
            rebuild_view(connection)
            reduce_all_again(connection)
            put_setting(connection, "reduction_version", version.REDUCTION_VERSION)
            record_event(
                connection, "reduce", paths.store.name, "all runs, with the formulas of a newer ventcav"
            )
