"""Requests about runs: the table, SQL, downloads, one run's story and sweep, exclusions and predictions."""

import io
import itertools
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from flask import Blueprint, Response, send_file

from pipeline.common.setups import SETUP_COLUMNS, condition_numbers
from pipeline.common.units import from_si, parse_quantity, split_quantity
from pipeline.errors import UsageError
from pipeline.store.query import condition, quoted
from pipeline.web.api import Json, given, live, scratch
from schemas.columns import split_uncertainty
from schemas.results import RESULTS, RUN_COLUMNS

PAGE_ROWS, MOST_SQL_ROWS, MOST_POINTS, MOST_CHOICES = 100, 1000, 5000, 200
SQL_SECONDS = 10
# Across and up, the first column that a sweep has is drawn.
SWEEP_AXES = (("air_flow", "C_Q", "sigma", "speed"), ("sigma", "C_s", "C_D", "cavity_length"))

api = Blueprint("runs", __name__)


def names_of(runs: pd.DataFrame) -> pd.Series:
    return runs["campaign"].astype("str") + "/" + runs["run"].astype("str")


def thinned(points: pd.DataFrame, keep: pd.Series | None = None) -> pd.DataFrame:
    """An even share of the points, if they are more than a browser draws quickly, and those to `keep`."""
    shown = np.arange(len(points)) % max(1, -(-len(points) // MOST_POINTS)) == 0
    if keep is not None:
        shown[np.flatnonzero(keep)[-MOST_POINTS:]] = True
    return points[shown]


def _unit(name: str, units: str) -> str:
    quantity = RUN_COLUMNS[name].quantity
    return quantity.us_unit if units == "us" else quantity.unit


def _in_units(name: str, values: Any) -> Any:
    if name not in RUN_COLUMNS or (unit := _unit(name, given("units", str))) == RUN_COLUMNS[name].unit:
        return values
    prefix, column = split_uncertainty(name)
    return from_si(values, unit, column, difference=bool(prefix))


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _limit(name: str, text: str, units: str) -> float:
    """A typed number is in the unit that the page shows, unless it has its own."""
    if name not in RUN_COLUMNS:
        return parse_quantity(text, "sigma")[1]
    number, unit = split_quantity(text) or (text, "")
    column, value = parse_quantity(f"{number} {unit or _unit(name, units)}".strip(), name)
    if column != name:
        raise UsageError(f"'{text}' is a value of {column}, not of {name}. Choose by that column.")
    return value


def chosen_runs() -> str | None:
    """The page's filters as one condition, such as `--where` takes."""
    parts = []
    for each in given("filters", list):
        name = str(each["column"])
        column = name if name in RUN_COLUMNS else quoted(name)
        if each.get("is"):
            parts.append(f"{column} = {_literal(str(each['is']))}")
        for end, sign in (("from", ">="), ("to", "<=")):
            if text := str(each.get(end, "")).strip():
                parts.append(f"{column} {sign} {_limit(name, text, each.get('units'))!r}")
    if where := given("where", str).strip():
        parts.append(condition(where) if parts else where)
    return " AND ".join(parts) or None


def _read(columns: list[str] | None, where: str | None) -> pd.DataFrame:
    """With each run's name and marks, and every column asked for, though it be empty."""
    runs = live().workspace.runs(None if columns is None else [*columns, "excluded"], where=where)
    runs = runs.reindex(columns=list(dict.fromkeys([*runs, *(columns or ()), "excluded"])))
    fresh = runs["revision_id"] > live().seen.fresh_after
    return runs.assign(_name=names_of(runs), _fresh=fresh, _excluded=runs["excluded"].fillna(0) > 0)


def _shown(runs: pd.DataFrame, columns: list[str]) -> Json:
    return {
        "names": runs["_name"],
        "fresh": runs["_fresh"],
        "excluded": runs["_excluded"],
        "values": [_in_units(name, runs[name]) for name in columns],
        "simulated": bool((runs["origin"] == "simulated").any()),
    }


@api.post("/columns")
def columns() -> list[Json]:
    """Those in which some run has a value."""
    workspace = live().workspace
    described = workspace.query("SELECT * FROM columns").set_index("name")
    names = list(described.index)
    with workspace.stream(f"SELECT {', '.join(f'count({quoted(name)})' for name in names)} FROM runs") as (
        _,
        rows,
    ):
        filled = list(itertools.compress(names, next(rows)))
    first = workspace.query(
        f"SELECT {', '.join(f'typeof(max({quoted(name)}))' for name in filled) or 1} FROM runs"
    )
    return [
        {
            "name": name,
            "meaning": described.loc[name, "meaning"],
            "text": kind == "text",
            "si": described.loc[name, "unit"],
            "us": RUN_COLUMNS[name].quantity.us_unit if name in RUN_COLUMNS else described.loc[name, "unit"],
        }
        for name, kind in zip(filled, first.iloc[0], strict=False)
    ]


@api.post("/values")
def values() -> list[str]:
    name = quoted(given("column", str))
    sql = f"SELECT DISTINCT {name} FROM runs WHERE {name} IS NOT NULL ORDER BY 1 LIMIT {MOST_CHOICES}"
    with live().workspace.stream(sql) as (_, rows):
        return [value for (value,) in rows]


@api.post("/runs")
def runs() -> Json:
    columns, plotted, order = given("columns", list), given("plotted", list), given("order", str)
    found = _read([*columns, *plotted, order or "run"], chosen_runs())
    if order:
        by_value = found[order].astype(object) if found[order].dtype == "category" else found[order]
        found = found.loc[by_value.sort_values(ascending=not given("falling", bool), kind="stable").index]
    else:
        found = found.sort_values("revision_id", ascending=False)
    start = max(0, min(given("start", int), (len(found) - 1) // PAGE_ROWS * PAGE_ROWS))
    return {
        "total": len(found),
        "start": start,
        "step": PAGE_ROWS,
        "table": _shown(found.iloc[start : start + PAGE_ROWS], columns),
        "plot": _shown(thinned(found, keep=found["_fresh"]), plotted),
    }


@api.post("/sweep")
def sweep() -> Json:
    """The runs with the set-up and speed of this run, or of the latest, in order of air flow."""
    found = _read([*SETUP_COLUMNS, "speed"], None)
    if found.empty:
        raise UsageError("There are no runs yet.")
    focus = np.lexsort((found["revision_id"], found["_name"] == given("run", str)))[-1]
    sweeps = condition_numbers(found)
    ids = thinned(found[sweeps == sweeps[focus]])["revision_id"]
    own = _read(None, f"revision_id IN ({','.join(map(str, ids))})")
    numeric = [name for name in own.select_dtypes(float) if own[name].notna().any()]
    chosen = given("plotted", list) or ["", ""]
    plotted = [
        next(name for name in (wanted, *usual, *numeric) if name in numeric)
        for wanted, usual in zip(chosen, SWEEP_AXES, strict=True)
    ]
    own = own.sort_values(
        next(name for name in (*SWEEP_AXES[0], plotted[0]) if name in numeric), kind="stable"
    )
    return {"run": found["_name"].iloc[focus], "plotted": plotted, "numeric": numeric, **_shown(own, plotted)}


@api.post("/sql")
def sql() -> Json:
    if not given("sql", str).strip():
        raise UsageError("Type a query, such as: SELECT run, sigma FROM runs")
    with live().workspace.stream(given("sql", str), timeout=SQL_SECONDS) as (names, rows):
        first = list(itertools.islice(rows, MOST_SQL_ROWS + 1))
    return {"header": names, "rows": first[:MOST_SQL_ROWS], "more": len(first) > MOST_SQL_ROWS}


@api.post("/download")
def download() -> Response:
    name = "runs.csv" if given("format", str) == "csv" else "runs.xlsx"
    with tempfile.TemporaryDirectory(dir=scratch()) as folder:
        live().workspace.export(Path(folder, name), units=given("units", str), where=chosen_runs())
        return send_file(io.BytesIO(Path(folder, name).read_bytes()), as_attachment=True, download_name=name)


@api.post("/story")
def story() -> Json:
    details = live().workspace.show(given("run", str))
    shown = {name: _in_units(name, value) for name, value in details.values.items()}
    units = {name: _unit(name, given("units", str)) for name in shown if name in RUN_COLUMNS}
    return {"details": details, "shown": shown, "units": units, "results": list(RESULTS)}


@api.post("/exclude")
def exclude() -> Json:
    now = live()
    change = now.workspace.include if given("undo", bool) else now.workspace.exclude
    with now.working("Refitting"):
        change(given("run", str), given("reason", str))
        now.refresh()
    return {}
