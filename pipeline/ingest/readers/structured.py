"""JSON, JSON Lines and Parquet: formats that say which names go with which values."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.ingest.formats import MAX_CELLS, MAX_COLUMNS, MAX_UNPACKED_BYTES, Unreadable, check_limit
from pipeline.ingest.grid import Cells, Grid, cells_of, columns_of, text_of

_SHAPE = 'Give a list with one object for each run, as in [{"run": "1", "speed [m/s]": 3.2}].'


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        names = [name for name, _ in pairs]
        twice = next(name for name in found if names.count(name) > 1)
        raise Unreadable(f"one object has the key '{twice}' twice.", "Take one away.")
    return found


# Numbers stay as they were typed.
_DECODER = json.JSONDecoder(object_pairs_hook=_object, parse_float=str, parse_int=str, parse_constant=str)


def _json_text(value: object) -> str:
    if isinstance(value, dict) and "value" in value and value.keys() <= {"value", "unit", "units"}:
        number = _json_text(value["value"])
        return number and f"{number} {value.get('unit') or value.get('units') or ''}".strip()
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else text_of(value)


def _is_many(value: object) -> bool:
    return isinstance(value, list) or (isinstance(value, dict) and "value" not in value)


def _rows(runs: list[Any]) -> Iterable[list[Any]]:
    if runs and all(isinstance(run, list) for run in runs):
        if len({len(run) for run in runs}) > 1:
            raise Unreadable("the rows are not all of one length.", "Write null where a row has no value.")
        return runs
    if not all(isinstance(run, dict) for run in runs):
        raise Unreadable("this JSON is not a list of runs.", _SHAPE)
    names = list(dict.fromkeys(name for run in runs for name in run)) or ["run"]
    check_limit(len(names), MAX_COLUMNS, "the number of columns")
    return (names if run is None else [run.get(name) for name in names] for run in (None, *runs))


def _unwrap(document: dict[str, Any]) -> tuple[list[Any], dict[str, Any]]:
    """The runs in an object, and its other members, which hold for every run."""
    many = {name: value for name, value in document.items() if _is_many(value)}
    shared = {name: value for name, value in document.items() if name not in many}
    if isinstance(many.get("columns"), list) and isinstance(many.get("data"), list):
        return [many["columns"], *many["data"]], shared
    lists = [name for name, value in many.items() if isinstance(value, list) and all(map(_is_many, value))]
    if len(lists) == 1:
        runs = many.pop(lists[0])
        for name, value in many.items():
            shared |= value if isinstance(value, dict) else {name: value}
        return runs, shared
    if not many:
        return [document], {}
    if all(isinstance(value, dict) for value in many.values()):
        keys = dict.fromkeys(key for value in many.values() for key in value)
        if all(key.isdigit() for key in keys):
            return [{name: value.get(key) for name, value in many.items()} for key in keys], shared
        return [{"run": name, **value} for name, value in many.items()], shared
    if (any(lists) and any(many.values())) or len({(type(value), len(value)) for value in many.values()}) > 1:
        raise Unreadable("this JSON is neither one list of runs nor columns of one length.", _SHAPE)
    return [list(many), *map(list, zip(*many.values(), strict=True))], shared


def read_json(data: bytes) -> Grid:
    """One document, or one object on each line. A run's row is its place in the list, or its line."""
    text, values, lines, end, line = data.decode("utf-8").rstrip(), [], [], 0, 1
    if not text:
        return Grid([])
    try:
        while end < len(text):
            start = end
            while text[end].isspace():
                end += 1
            line += text.count("\n", start, end)
            value, end = _DECODER.raw_decode(text, end)
            values.append(value)
            lines.append(line)
        runs, shared = values, dict[str, Any]()
        if len(values) == 1 and isinstance(values[0], dict | list):
            runs, shared = _unwrap(values[0]) if isinstance(values[0], dict) else (values[0], {})
        columns, _ = columns_of([_json_text(value) for value in row] for row in _rows(runs))
        shared = {name: _json_text(value) for name, value in shared.items()}
        "".join([*shared, *shared.values()]).encode()
    except json.JSONDecodeError as error:
        message = f"this is not valid JSON: {error.msg}, at character {error.colno}."
        raise Unreadable(message, "Mend it, or write the file again.", error.lineno) from None
    except (RecursionError, UnicodeError):
        raise Unreadable("this JSON is nested too deeply, or has a broken \\u escape.", _SHAPE) from None
    grid = Grid(columns, is_table=True, shared=shared)
    grid.numbers = np.array([0, *lines]) if len(grid) - 1 == len(lines) > 1 else np.arange(len(grid))
    return grid


def _as_text(column: Cells) -> Cells:
    try:
        text = column.cast(pa.string())
    except pa.ArrowNotImplementedError:
        text = cells_of([text_of(value) for value in column.to_pylist()])
    text.validate(full=True)
    return pc.fill_null(text, "")


def read_parquet(path: Path) -> Grid:
    from pyarrow import parquet

    try:
        with path.open("rb") as stream:
            file = parquet.ParquetFile(stream)
            about = file.metadata
            check_limit(about.num_columns, MAX_COLUMNS, "the number of columns")
            check_limit(about.num_rows * about.num_columns, MAX_CELLS, "the number of cells")
            unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
            check_limit(unpacked, MAX_UNPACKED_BYTES, "the unpacked size in bytes")
            table = file.read()
        columns = [
            pa.chunked_array([pa.array([name], pa.string()), *_as_text(column).chunks])
            for name, column in zip(table.column_names, table.columns, strict=True)
            if not name.startswith("__index_level_")
        ]
    except (pa.ArrowException, OSError, ValueError) as error:
        raise Unreadable(f"this Parquet file is damaged ({error}).", "Write it again.") from None
    return Grid(columns, numbers=np.arange(len(table) + 1), is_table=True)
