"""Each guard, tried against the test's own server."""

import json
import re
from urllib.parse import quote, urlsplit

import pytest

from pipeline import UsageError, Workspace
from pipeline.web import logs, runs
from pipeline.web.server import STATIC, Server, make_app
from tests.web.support import ask, disk_log, fetch, files_of, post

EXCLUSION = json.dumps({"run": "disks/1", "reason": "x"})


def routes(server, method):
    rules = make_app(server.live, "token", server.live.workspace.path).url_map.iter_rules()
    return [
        re.sub("<.*>", "x", rule.rule.removeprefix("/token/")) for rule in rules if method in rule.methods
    ]


def upload(server, kind, name, body=b"1,2\n"):
    return fetch(server, f"api/upload-{kind}?name={quote(name, safe='')}", "POST", body)


def test_it_listens_on_loopback_only_with_a_new_token_each_time(shared, empty):
    assert shared.socket.getsockname()[0] == "127.0.0.1"
    tokens = {urlsplit(server.address).path.strip("/") for server in (shared, empty)}
    assert len(tokens) == 2 and all(len(token) >= 32 for token in tokens)


def test_a_port_in_use_is_a_clear_error(shared, tmp_path):
    with pytest.raises(UsageError, match="cannot be used"):
        Server(Workspace(tmp_path), urlsplit(shared.address).port)


def test_every_route_needs_the_token_and_no_refusal_gives_it_away(shared):
    token = urlsplit(shared.address).path.strip("/")
    assert fetch(shared).status == 200
    for method in ("GET", "POST"):
        for path in routes(shared, method):
            for start in ("/", f"/{token[:-1]}/", f"/{token}0/", "/%CF%83/"):
                response = fetch(shared, start + path, method)
                assert response.status == 403 and token not in response.text + str(response.headers)


@pytest.mark.parametrize(
    "host", ["lab.example:{}", "127.0.0.1.lab.example:{}", "127.0.0.1", "localhost:1", ""]
)
def test_another_host_name_is_refused(shared, host):
    port = urlsplit(shared.address).port
    assert fetch(shared, "api/state", headers={"Host": host.format(port)}).status == 403
    assert fetch(shared, "api/state", headers={"Host": f"localhost:{port}"}).status == 200


@pytest.mark.parametrize("origin", ["http://lab.example", "http://127.0.0.1:1", "null", None])
def test_another_origin_changes_and_reads_nothing(shared, origin):
    assert fetch(shared, "api/exclude", "POST", EXCLUSION, {"Origin": origin}).status == 403
    assert not shared.live.workspace.query(where="excluded").size
    if origin:
        assert fetch(shared, "api/state", headers={"Origin": origin}).status == 403


def test_a_get_changes_nothing(shared, empty):
    for server in (shared, empty):
        before = files_of(server.live.workspace.path)
        for path in routes(server, "GET"):
            assert fetch(server, path).status in (200, 404)
        for path in routes(server, "POST"):
            assert fetch(server, f"{path}?run=1&reason=x&name=a.csv", body=EXCLUSION).status == 405
        assert files_of(server.live.workspace.path) == before
    assert not list(empty.live.workspace.path.iterdir())


def test_nothing_but_the_offer_makes_a_workspace(empty):
    for path in set(routes(empty, "POST")) - {"api/init"}:
        assert "not a workspace" in fetch(empty, path, "POST", "{}").text
    assert not list(empty.live.workspace.path.iterdir())


def test_no_file_outside_the_workspace_is_served(shared):
    outside = shared.live.workspace.path.parent / "private.csv"
    outside.write_text(disk_log(), encoding="utf-8")
    assert fetch(shared, "fits/disk_entrainment/model.json").status == 200
    for name in ("../../private.csv", "..\\..\\private.csv", str(outside), "../../../private.csv", "a\0b"):
        for folder in ("fits", "static", "traces"):
            for path in (quote(name), quote(name, safe="")):
                assert fetch(shared, f"{folder}/{path}").status == 404
        for path, key in (("preview", "file"), ("load", "upload"), ("signals", "record"), ("launch", "file")):
            assert post(shared, path, **{key: name}).status == 404


def test_a_link_does_not_lead_out_of_the_workspace(shared, tmp_path):
    (tmp_path / "private.txt").write_text("private", encoding="utf-8")
    try:
        (shared.live.workspace.fits_folder / "link").symlink_to(tmp_path, target_is_directory=True)
    except OSError:
        pytest.skip("this account may not make links")
    assert fetch(shared, "fits/link/private.txt").status == 404


@pytest.mark.parametrize("kind", ["log", "record"])
def test_an_upload_cannot_choose_its_path(shared, kind):
    lab = shared.live.workspace.path.parent
    before = files_of(lab)
    paths = ("../x.csv", "..\\x.csv", str(lab / "x.csv"), "C:x.csv", "a/x.csv", "x.csv:stream", "..", "")
    for name in (*paths, "NUL.csv", ".hidden", "x.csv.", "x\n.csv", "x" * 300):
        response = upload(shared, kind, name)
        assert response.status == 400 and "Rename the file" in response.text, name
    assert files_of(lab) == before


def test_an_upload_never_overwrites(served):
    assert [upload(served, "record", "tow 1.csv", body).status for body in (b"1", b"1", b"2")] == [
        200,
        200,
        400,
    ]
    assert (served.live.workspace.raw / "records" / "tow 1.csv").read_bytes() == b"1"


def test_uploads_and_requests_keep_to_their_limits(shared, monkeypatch):
    assert upload(shared, "log", "long.csv", b"1" * 2_000_000).status == 200
    assert post(shared, "sql", sql="SELECT 1" + " " * 1_000_000).status == 413
    too_long = {"Content-Length": str(logs.MAX_FILE_BYTES + 1)}
    assert fetch(shared, "api/upload-log?name=a.csv", "POST", headers=too_long).status == 413
    monkeypatch.setattr(logs, "MAX_FILE_BYTES", 10)
    assert [upload(shared, "log", "a.csv", b"1" * size).status for size in (10, 11)] == [200, 413]


def test_sql_only_reads_and_cannot_run_for_ever(shared, monkeypatch):
    assert "only read" in post(shared, "sql", sql="DELETE FROM inputs").text
    monkeypatch.setattr(runs, "SQL_SECONDS", 0.2)
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT {} FROM n"
    assert "stopped" in post(shared, "sql", sql=endless.format("count(*)")).text
    assert ask(shared, "sql", sql=endless.format("i"))["more"]
    assert ask(shared, "sql", sql="SELECT count(*) FROM runs")["rows"] == [[8]]


def test_the_page_cannot_name_other_files_or_machines(shared, tmp_path):
    for choice in ("scheduler", "files", "dry_run"):
        assert "not a choice" in post(shared, "load", file="disks.csv", choices={choice: ""}).text
    assert "no longer open" in post(shared, "answer", key="made up").text
    conditions = {
        "chord": "3 in",
        "span": "7.5 in",
        "alpha": "12",
        "f": "1",
        "speed": "4 m/s",
        "sigma": "0.2",
    }
    ask(shared, "predict", units="si", conditions=conditions | {"plot": str(tmp_path / "plot.png")})
    assert not list(tmp_path.iterdir())


def test_only_a_spreadsheet_is_ever_started(served, monkeypatch):
    raw, started = served.live.workspace.raw, []
    monkeypatch.setattr(logs.click, "launch", started.append)
    (raw / "tool.py").write_text("", encoding="utf-8")
    for file in ("disks.csv", "tool.py"):
        ask(served, "launch", file=file)
    assert started == [str(raw / "disks.csv"), str(raw)]


def test_the_page_runs_only_its_own_scripts_and_a_file_of_the_workspace_is_another_site(shared):
    assert fetch(shared).getheader("Content-Security-Policy").startswith("default-src 'self';")
    policy = fetch(shared, "fits/disk_entrainment/model.json").getheader("Content-Security-Policy")
    assert "sandbox" in policy and "allow-same-origin" not in policy and "default-src 'none'" in policy
    for script in STATIC.glob("*.js"):
        assert not re.search(
            r"innerHTML|outerHTML|insertAdjacentHTML|https://", script.read_text(encoding="utf-8")
        )
