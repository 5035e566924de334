import json
import sqlite3
from contextlib import closing

import openpyxl
import pandas as pd
import pytest

from pipeline import UsageError, Workspace
from schemas.results import BOOKKEEPING
from tests.workspace.support import HEADER, cli, row, snapshot, write_log


@pytest.mark.parametrize(
    "sql",
    [
        "DELETE FROM inputs",
        "UPDATE runs SET sigma = 1",
        "DROP VIEW runs",
        "CREATE TEMP TABLE t AS SELECT 1",
        "WITH x AS (SELECT 1) INSERT INTO exclusions SELECT 'a', 'log', 'r', 0 FROM x",
        "ATTACH '{new}' AS other",
        "VACUUM INTO '{new}'",
        "VACUUM",
        "PRAGMA user_version = 9",
        "PRAGMA journal_mode = WAL",
        "PRAGMA query_only = OFF",
        "SELECT 1; DELETE FROM inputs",
        "SELECT load_extension('{new}')",
    ],
)
def test_a_query_can_only_read(loaded, tmp_path, sql):
    before = snapshot(tmp_path)
    result = cli(loaded, "query", sql.format(new=tmp_path / "new.db"))
    assert result.exit_code == 2 and result.stderr.startswith("Error: ")
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("sql", ["SELECT sigam FROM runs", 'SELECT run FROM runs WHERE "sigam" > 0.1'])
def test_an_unknown_column_gets_a_suggestion(loaded, sql):
    with pytest.raises(UsageError, match=r"no column 'sigam'\. Did you mean sigma"):
        loaded.query(sql)


def test_formats_and_filters(loaded):
    sql = 'SELECT run, "sigma" AS "σ", M, \'"x"\' AS t FROM runs WHERE run = \'b\''
    assert json.loads(cli(loaded, "query", sql, "--format", "json").stdout) == [
        {"run": "b", "σ": 0.2, "M": None, "t": '"x"'}
    ]
    assert cli(loaded, "query", "SELECT '=1+1' AS t, -2.5 AS x", "--format", "csv").stdout.split() == [
        "t,x",
        "'=1+1,-2.5",
    ]
    assert json.loads(cli(loaded, "query", "--campaign", "x' OR '1", "--format", "json").stdout) == []
    assert loaded.query(regime="reentrant_jet", where="sigma > 0.16 -- note", limit=1)["run"].tolist() == [
        "b"
    ]
    assert cli(loaded, "query", "--regime", "foamy").exit_code == 2
    assert "sigma" in loaded.query("SELECT name FROM pragma_table_info('runs')")["name"].tolist()


def test_rows_are_streamed(loaded):
    endless = "WITH RECURSIVE n(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM n) SELECT x FROM n"
    with loaded.stream(endless) as (_, rows):
        assert [next(rows), next(rows)] == [(1,), (2,)]


def test_any_client_reads_the_view_and_every_column_is_described(loaded):
    with closing(sqlite3.connect(loaded.processed / "runs.sqlite")) as client:
        names = [column[0] for column in client.execute("SELECT * FROM runs").description]
        units = dict(client.execute("SELECT name, unit FROM columns"))
        plan = str(client.execute("EXPLAIN QUERY PLAN SELECT * FROM runs WHERE run = 'a'").fetchall())
    assert sorted(names) == sorted(units) and (units["speed"], units["alpha"]) == ("m/s", "deg")
    assert {"f", "excluded", "assumptions", "source_file", "source_row", "K_prime", "u_K"} <= {*names}
    assert "SCAN" not in plan


@pytest.fixture(scope="module")
def varied(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("varied"))
    header = (
        HEADER + ",notes,u_sigma [%],water_temperature [degF],u_water_temperature [degF],rail [ft],drag [lbf]"
    )
    write_log(
        workspace.raw / "log.csv",
        row("007") + ',"=HYPERLINK(""x"")",5,60,1,2.5,1.2',
        row("-1", 0.08, 3, "trailing_vortex") + ",σ looked steady,,,,,",
        row("c", 0.2, regime="") + ",'+quoted,,32,0.5,3,",
        header=header,
    )
    workspace.simulate(size=60, uncertainties=True)
    workspace.ingest(sorted(workspace.raw.glob("*.csv")))
    workspace.exclude("log/c", "-spray")
    return workspace


@pytest.mark.parametrize("units", ["si", "us"])
@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_an_export_loads_again_with_the_same_results(varied, tmp_path, suffix, units):
    path = tmp_path / f"all.{suffix}"
    varied.export(path, units=units)
    other = Workspace(tmp_path / "other")
    assert other.ingest(path)[0].warnings == []
    provenance = [name for name in BOOKKEEPING if not name.startswith("exclu")]
    before, after = (workspace.query().drop(columns=provenance) for workspace in (varied, other))
    pd.testing.assert_frame_equal(after, before, rtol=1e-7, atol=0)


def test_an_export_has_units_and_its_text_stays_text(varied, tmp_path):
    varied.export(tmp_path / "one.xlsx", units="us", run="007")
    header, cells = openpyxl.load_workbook(tmp_path / "one.xlsx").active.rows
    cell = {name.value: cell for name, cell in zip(header, cells, strict=True)}
    assert (cell["notes"].data_type, cell["notes"].value, cell["run"].value) == (
        "s",
        '=HYPERLINK("x")',
        "007",
    )
    assert [cell[name].value for name in ("speed [ft/s]", "u_water_temperature [degF]")] == pytest.approx(
        [12, 1]
    )
    varied.export(tmp_path / "one.csv", run="007")
    assert "\"'=HYPERLINK" in (tmp_path / "one.csv").read_text(encoding="utf-8")
    with pytest.raises(UsageError, match="raw/"):
        varied.export(varied.raw / "log.csv")
