"""Logs in the store: each version of each file, with its cells as they were typed."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as parquet
from sqlalchemy import Connection, Row, delete, insert, select, update

from pipeline.store.database import driver
from schemas.tables import claims, logs, source_cells, source_records, sources

ROWS_IN_BLOCK = 50_000


def all_logs(connection: Connection) -> dict[str, Row[Any]]:
    return {row.file: row for row in connection.execute(select(logs))}


def log_files(connection: Connection) -> dict[int, str]:
    return {row.id: row.file for row in connection.execute(select(logs.c.id, logs.c.file))}


def save_log(connection: Connection, file: str, **values: Any) -> int:
    log = connection.execute(select(logs).where(logs.c.file == file)).first()
    if log is None:
        return connection.execute(insert(logs), {"file": file, **values}).lastrowid
    if any(log._mapping[name] != value for name, value in values.items()):
        connection.execute(update(logs).where(logs.c.id == log.id).values(values))
    return log.id


def versions(connection: Connection) -> list[Row[Any]]:
    """Every version of every log, with its `file`, oldest first."""
    return list(connection.execute(select(sources, logs.c.file).join(logs).order_by(sources.c.id)))


def save_claims(connection: Connection, log_id: int, frame: pd.DataFrame) -> None:
    """Each column apart, so that a large log can be compared with another without being read whole."""
    connection.execute(delete(claims).where(claims.c.log_id == log_id))
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    for name, column in frame.items():
        table, packed = (
            pa.table({"cells": pa.array(column, from_pandas=column.dtype != float)}),
            pa.BufferOutputStream(),
        )
        with pa.ipc.new_stream(packed, table.schema, options=options) as writer:
            writer.write_table(table)
        driver(connection).execute("INSERT INTO claims VALUES (?, ?, ?)", (log_id, name, packed.getvalue()))


def claims_column(connection: Connection, log_id: int, name: str) -> pd.Series:
    sql = "SELECT cells FROM claims WHERE log_id = ? AND name = ?"
    (cells,) = driver(connection).execute(sql, (log_id, name)).fetchone()
    return pa.ipc.open_stream(cells).read_all()[0].to_pandas().rename(name)


def packed_cells(cells: pa.Table) -> dict[int, bytes]:
    """The cells as `add_source` takes them: compressed blocks, by the position of their first row."""
    blocks = {}
    for start in range(0, cells.num_rows, ROWS_IN_BLOCK):
        packed = pa.BufferOutputStream()
        block = cells.slice(start, ROWS_IN_BLOCK)
        parquet.write_table(block, packed, compression="zstd", use_dictionary=False, write_statistics=False)
        blocks[start] = packed.getvalue().to_pybytes()
    return blocks


def add_source(
    connection: Connection, cells: Mapping[int, bytes], records: Mapping[int, Any], **values: Any
) -> int:
    source_id = connection.execute(insert(sources), values).lastrowid
    for start, block in cells.items():
        connection.execute(
            insert(source_cells), {"source_id": source_id, "first_position": start, "cells": block}
        )
    for position, provenance in records.items():
        row = {"source_id": source_id, "position": position, "provenance": json.dumps(provenance)}
        connection.execute(insert(source_records), row)
    return source_id


def typed_cells(connection: Connection, source_id: int, position: int) -> dict[str, str | None]:
    block = connection.execute(
        select(source_cells)
        .where(source_cells.c.source_id == source_id, source_cells.c.first_position <= position)
        .order_by(source_cells.c.first_position.desc())
        .limit(1)
    ).one()
    table = parquet.ParquetFile(pa.BufferReader(block.cells)).read()
    return table.slice(position - block.first_position, 1).to_pylist()[0]


def record_provenance(connection: Connection, source_id: int) -> dict[int, Any]:
    rows = connection.execute(select(source_records).where(source_records.c.source_id == source_id))
    return {row.position: json.loads(row.provenance) for row in rows}


def recorded_runs(connection: Connection) -> list[tuple[dict[str, str], bool, dict[str, Any]]]:
    """Each current run that came from a recorder file: its identity, whether it is excluded, its provenance."""
    rows = connection.exec_driver_sql(
        """
        SELECT inputs.campaign, inputs.run, origin, reason IS NOT NULL, provenance FROM inputs
        CROSS JOIN source_records ON source_records.source_id = inputs.source_id AND position = source_position
        LEFT JOIN exclusions ON exclusions.run = inputs.run AND exclusions.campaign = inputs.campaign
        WHERE inputs.source_id IN (SELECT source_id FROM source_records) AND retired_in = 0
        ORDER BY inputs.campaign, inputs.run
        """
    )
    return [
        ({"campaign": campaign, "run": run, "origin": origin}, bool(excluded), json.loads(provenance))
        for campaign, run, origin, excluded, provenance in rows
    ]
