"""Every fit ever made, with the exact revisions of the runs that it used."""

from __future__ import annotations

import json
import zlib
from typing import TYPE_CHECKING, Any

import numpy as np
from sqlalchemy import Connection, Row, insert, select, update

from pipeline.store.runs import Ids
from schemas.tables import fits

if TYPE_CHECKING:
    from pipeline.fit.document import FitDocument

# What makes a fit another fit, and not the same one told again.
SUBSTANCE = ("equation", "n", "parameters", "data_digest")


def _packed(ids: Ids) -> bytes:
    return zlib.compress(np.diff(np.sort(ids), prepend=0).astype("<i8").tobytes(), 1)


def revisions_used(fit: Row[Any]) -> Ids:
    return np.cumsum(np.frombuffer(zlib.decompress(fit.revision_ids), dtype="<i8"))


def fits_named(connection: Connection, name: str | None = None) -> list[Row[Any]]:
    """Newest first."""
    statement = select(fits).order_by(fits.c.id.desc())
    return list(connection.execute(statement if name is None else statement.where(fits.c.name == name)))


def fresh_fits(connection: Connection) -> list[Row[Any]]:
    statement = select(fits.c.id, fits.c.document, fits.c.request).where(fits.c.current, ~fits.c.stale)
    return list(connection.execute(statement))


def mark_stale(connection: Connection, fit_id: int) -> None:
    connection.execute(update(fits).where(fits.c.id == fit_id).values(stale=True))


def withdraw(connection: Connection, name: str) -> None:
    connection.execute(update(fits).where(fits.c.name == name, fits.c.current).values(current=False))


def save_fit(
    connection: Connection, name: str, document: FitDocument, request: dict[str, Any], ids: Ids
) -> bool:
    """Returns whether this is a new fit; a repeat of the current one only refreshes it."""
    values = {"document": json.dumps(document), "request": json.dumps(request), "stale": False}
    used = _packed(ids)
    last = connection.execute(select(fits).where(fits.c.name == name, fits.c.current)).first()
    if (
        last
        and last.revision_ids == used
        and all(json.loads(last.document)[key] == document.get(key) for key in SUBSTANCE)
    ):
        connection.execute(update(fits).where(fits.c.id == last.id).values(values))
        return False
    withdraw(connection, name)
    connection.execute(insert(fits), {"name": name, "revision_ids": used, "current": True, **values})
    return True
