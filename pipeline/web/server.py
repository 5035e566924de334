"""The server, the page's files, and the state that the page waits on. A GET only reads."""

import logging
import mimetypes
import secrets
import socket
import tempfile
import threading
from pathlib import Path
from types import TracebackType
from typing import Self

from flask import Blueprint, Flask, Response, request, send_file, send_from_directory
from waitress import create_server, wasyncore
from werkzeug.exceptions import HTTPException

from pipeline.errors import UsageError, VentcavError
from pipeline.ingest.formats import MAX_FILE_BYTES
from pipeline.web import fits, logs, predictions, runs
from pipeline.web.api import Json, PlainJson, given, inside, live
from pipeline.web.guards import LOOPBACK, SHOWN_ONLY, guard
from pipeline.web.live import Live, told
from pipeline.workspace import Workspace

STATIC = Path(__file__).with_name("static")
MOST_REQUEST_BYTES = 1_000_000
WAIT_SECONDS = 20
# Each open tab keeps one waiting for news.
THREADS = 16

page = Blueprint("page", __name__)


@page.get("/")
def index() -> Response:
    return send_from_directory(STATIC, "index.html")


@page.get("/static/<name>")
def static(name: str) -> Response:
    return send_from_directory(STATIC, name)


@page.get("/fits/<path:name>")
def published(name: str) -> Response:
    return _shown_only(inside(live().workspace.fits_folder, name))


@page.get("/traces/<name>.png")
def trace(name: str) -> Response:
    return _shown_only(inside(live().workspace.processed / "records", f"{name}.png"))


def _shown_only(path: Path) -> Response:
    response = send_file(path)
    response.headers["Content-Security-Policy"] = SHOWN_ONLY
    return response


@page.get("/api/state")
def state() -> Json:
    now = live()
    now.wait(request.args.get("after", -1, int), WAIT_SECONDS)
    version, seen, folder = now.version, now.seen, now.workspace.raw.parent
    passed_over = {*seen.report.fits, *seen.report.not_applicable}
    return {
        "version": version,
        "name": folder.resolve().name,
        "folder": folder,
        "exists": now.exists,
        "busy": now.busy,
        "failure": now.failure,
        "scope": now.scope,
        "number": seen.number,
        "time": seen.time,
        "runs": seen.runs,
        "fresh": seen.fresh,
        "raw": now.workspace.raw,
        "news": [logs.summary(load) for load in seen.news],
        "faulty": [logs.summary(load) for load in seen.report.loads if load.errors],
        "fits": [fits.summary(fit, seen.before.get(name)) for name, fit in seen.report.fits.items()],
        "left_out": {name: why for name, why in seen.report.left_out.items() if name not in passed_over},
        "next_steps": seen.report.next_steps,
        "unwritten": seen.report.unwritten,
        "warnings": seen.report.warnings,
    }


@page.post("/api/init")
def init() -> Json:
    with live().working("Making the workspace"):
        Workspace.init(live().workspace.raw.parent, given("example", str) or None)
        live().refresh()
    return {}


def _failed(error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return Response(error.description, error.code, mimetype="text/plain")
    return Response(
        told(error), 400 if isinstance(error, VentcavError | OSError) else 500, mimetype="text/plain"
    )


def _need_workspace() -> None:
    if request.endpoint != "page.init" and request.method == "POST" and not live().exists:
        raise UsageError("This folder is not a workspace yet. Make one first.")


def make_app(watched: Live, token: str, scratch: Path) -> Flask:
    # Windows' registry often calls .js plain text, which a browser will not run.
    for suffix, kind in ((".js", "text/javascript"), (".css", "text/css"), (".svg", "image/svg+xml")):
        mimetypes.add_type(kind, suffix)
    app = Flask(__name__, static_folder=None)
    app.url_map.merge_slashes = False
    app.json = PlainJson(app)
    app.config.update(LIVE=watched, SCRATCH=scratch, MAX_CONTENT_LENGTH=MOST_REQUEST_BYTES)
    guard(app, token)
    app.before_request(_need_workspace)
    app.register_error_handler(Exception, _failed)
    app.register_blueprint(page, url_prefix=f"/{token}")
    for part in (logs, fits, runs, predictions):
        app.register_blueprint(part.api, url_prefix=f"/{token}/api")
    return app


class Server:
    """Serves from entering the block until leaving it. Port 0 is any free one."""

    def __init__(self, workspace: Workspace, port: int = 0) -> None:
        try:
            self.socket = socket.create_server((LOOPBACK, port))
        except OSError as error:
            raise UsageError(
                f"Port {port} cannot be used ({error.strerror}). Give another, or none."
            ) from None
        token = secrets.token_hex(16)
        self.address = f"http://{LOOPBACK}:{self.socket.getsockname()[1]}/{token}/"
        self.live = Live(workspace)
        self._scratch = tempfile.TemporaryDirectory(prefix="ventcav-", ignore_cleanup_errors=True)
        self._channels: dict[int, wasyncore.dispatcher] = {}
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        self._server = create_server(
            make_app(self.live, token, Path(self._scratch.name)),
            map=self._channels,
            sockets=[self.socket],
            threads=THREADS,
            max_request_body_size=MAX_FILE_BYTES + 1,
        )
        self._threads = [
            threading.Thread(target=work, daemon=True) for work in (self._serve, self.live.watch)
        ]

    def _serve(self) -> None:
        while not self.live.stopping.is_set():
            wasyncore.loop(timeout=0.2, map=self._channels, count=1)

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.live.stopping.set()
        self.live.tell("")
        for thread in self._threads:
            thread.join()
        self._server.task_dispatcher.shutdown()
        wasyncore.close_all(self._channels)
        self._scratch.cleanup()
