"""Requests about logs and recorder files: uploads, a look at the sheet, and loading."""

import base64
import filecmp
import hashlib
import re
import secrets
import shutil
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path, PureWindowsPath

import click
from flask import Blueprint, abort, request

from pipeline.common.files import replacing
from pipeline.errors import DataError, InvalidLog, UsageError, causes
from pipeline.ingest.columns.headers import LOGGED
from pipeline.ingest.formats import MAX_FILE_BYTES
from pipeline.ingest.preview import preview_log
from pipeline.ingest.settings import LogSettings, load_settings
from pipeline.outcomes.loads import LoadResult, Way
from pipeline.signals.rig.locations import RECORDS, RIG_FILE
from pipeline.web.api import Json, given, inside, live, scratch
from schemas.hints import LIKELY_UNITS
from schemas.results import RUN_COLUMNS

MOST_NAME_BYTES, MOST_ROWS_SHOWN, MOST_CAUSES = 200, 100, 30
DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d|conin\$|conout\$) *(\..*)?", re.IGNORECASE)
SPREADSHEETS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
CHOICES = {each.name for each in fields(LogSettings)}

api = Blueprint("logs", __name__)


def _offered(way: Way) -> Json:
    """The page answers with the key alone, so it can ask for nothing that was not offered."""
    key = hashlib.sha256(repr(way).encode()).hexdigest()
    live().offered[key] = way
    return {"key": key, "label": way.label, "command": way.command, "campaign": way.options.get("campaign")}


def summary(load: LoadResult) -> Json:
    """Each cause once, as the command says it."""
    return {
        "file": load.file,
        "status": load.status,
        "counts": load.counts(),
        "causes": [
            {"problem": cause.first, "count": cause.count}
            for cause in causes([*load.problems, *load.record_errors])[:MOST_CAUSES]
        ],
        "questions": [
            {
                "file": question.files[0],
                "text": question.text,
                "ways": [_offered(way) for way in question.ways],
            }
            for question in load.questions
        ],
        "can_skip": load.can_skip,
        "warnings": load.warnings,
        "notes": load.notes,
        "changes": load.changes,
    }


def _receive() -> Path:
    """The upload, under its own bare name in a new scratch folder. A name that is a path is refused."""
    name = request.args.get("name", "")
    if (
        PureWindowsPath(name).name != name
        or name.strip(". ") != name
        or re.search(r'[\x00-\x1f<>:"|?*]', name)
        or DEVICE.fullmatch(name)
        or not 0 < len(name.encode()) <= MOST_NAME_BYTES
    ):
        raise UsageError(
            f"'{name}' cannot be a file's name on every system. Rename the file, and drop it again."
        )
    if (request.content_length or 0) > MAX_FILE_BYTES:
        abort(413, f"{name} is over the limit of {MAX_FILE_BYTES:,} bytes.")
    request.max_content_length = MAX_FILE_BYTES + 1
    path = scratch() / secrets.token_hex(8) / name
    path.parent.mkdir()
    with path.open("wb") as file:
        shutil.copyfileobj(request.stream, file)
    return path


@api.post("/upload-log")
def upload_log() -> Json:
    """Nothing enters the workspace until it is loaded."""
    return {"upload": _receive().relative_to(scratch()).as_posix()}


@api.post("/upload-record")
def upload_record() -> Json:
    path, raw = _receive(), live().workspace.raw
    target = raw / RIG_FILE if path.name == RIG_FILE else raw / RECORDS / path.name
    try:
        with live().working(f"Copying {path.name}"):
            if not target.exists():
                with replacing(target) as partial:
                    shutil.copyfile(path, partial)
            elif not filecmp.cmp(path, target, shallow=False):
                place = target.relative_to(raw.parent).as_posix()
                raise UsageError(
                    f"{place} exists and is another file. Rename the new one, and drop it again."
                )
    finally:
        shutil.rmtree(path.parent)
    return {"file": target.relative_to(raw).as_posix()}


@api.post("/signals")
def signals() -> Json:
    """As `ventcav signals`."""
    workspace = live().workspace
    path = inside(workspace.raw / RECORDS, given("record", str))
    plot, answer = scratch() / "traces.png", dict[str, object]()
    with live().working(f"Reading {path.name}"):
        try:
            answer["analysis"] = workspace.signals(path, plot=plot).to_json()
        except DataError as error:
            # The traces are drawn all the same, and often show why.
            answer["failure"] = str(error)
        if plot.exists():
            answer["picture"] = f"data:image/png;base64,{base64.b64encode(plot.read_bytes()).decode()}"
            plot.unlink()
    return answer


def _log() -> Path:
    upload = given("upload", str)
    return inside(scratch(), upload) if upload else inside(live().workspace.raw, given("file", str))


def _choices() -> Json:
    choices = given("choices", dict)
    if unknown := choices.keys() - CHOICES:
        raise UsageError(f"'{min(unknown)}' is not a choice about a log.")
    return choices


@api.post("/preview")
def preview() -> Json:
    """As `ventcav ingest --dry-run`, with the cells."""
    path, choices = _log(), _choices()
    with live().working(f"Reading {path.name}"):
        load = live().workspace.ingest(path, dry_run=True, check=False, **choices)[0]
        settings = LogSettings(**choices)
        # The load has already named a fault in the saved choices.
        with suppress(InvalidLog):
            settings = load_settings(path).merged(settings)
        cells = preview_log(path, settings, load.problems, name=load.file, most_rows=MOST_ROWS_SHOWN)
    return {"load": summary(load), "sheets": cells.sheets, "set": settings.set, "namesake": _namesake(path)}


def _namesake(path: Path) -> Json | None:
    """How the log of this name in raw/ is read. People go on typing in the original, and drop it again."""
    copy = live().workspace.raw / path.name
    if given("upload", str) and copy.is_file():
        with suppress(InvalidLog):
            saved = replace(load_settings(copy), replaces=(), skip_invalid=False, sheets={})
            return saved.as_table() or None
    return None


@api.post("/load")
def load() -> Json:
    """As `ventcav ingest`, then `ventcav run`."""
    path, now = _log(), live()
    with now.working(f"Loading {path.name}"):
        loads = now.workspace.ingest(path, check=False, **_choices())
        now.refresh(loaded=loads)
    return {"load": summary(loads[0])}


@api.post("/answer")
def answer() -> Json:
    """Take one way out of a question. Gives the log's load, if that way is to load it."""
    now = live()
    if not (way := now.offered.get(given("key", str))):
        raise UsageError("That question is no longer open.")
    options = {**way.options, "check": False} if way.method == "ingest" else dict(way.options)
    if "campaign" in options:
        options["campaign"] = given("campaign", str) or options["campaign"]
    with now.working("Loading"):
        results = getattr(now.workspace, way.method)(way.target, **options)
        loads = results if way.method == "ingest" else []
        if not loads or loads[0].status != "refused":
            now.refresh(loaded=loads)
    return {"load": summary(loads[0]) if loads else None}


@api.post("/logs")
def logs() -> list[object]:
    return list(live().workspace.logs())


@api.post("/remove")
def remove() -> Json:
    now = live()
    with now.working("Refitting"):
        now.workspace.remove(given("file", str))
        now.refresh()
    return {}


@api.post("/dictionary")
def dictionary() -> list[Json]:
    """What a header may mean."""
    columns = [column for name, column in RUN_COLUMNS.items() if name in LOGGED]
    return [
        {
            "name": column.name,
            "meaning": column.meaning,
            "choices": column.choices,
            "units": [
                unit
                for unit in dict.fromkeys(
                    (column.unit, column.quantity.us_unit, *LIKELY_UNITS.get(column.quantity, ()))
                )
                if unit
            ],
        }
        for column in columns
    ]


@api.post("/launch")
def launch() -> Json:
    """Open a log in the spreadsheet program, or else raw/ in the file manager. No other file is ever started."""
    raw, file = live().workspace.raw, given("file", str)
    path = inside(raw, file) if file else raw
    if click.launch(str(path if path.suffix.lower() in SPREADSHEETS else raw)):
        raise UsageError(f"No program would open it. It is at {path}.")
    return {}
