"""What the page's requests share."""

import math
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any, TypeVar

from flask import abort, current_app, request
from flask.json.provider import DefaultJSONProvider
from werkzeug.security import safe_join

from pipeline.web.live import Live

Kind = TypeVar("Kind")
Json = dict[str, Any]


def live() -> Live:
    return current_app.config["LIVE"]


def scratch() -> Path:
    """A folder outside the workspace, for files on their way in or out. It goes when the server stops."""
    return current_app.config["SCRATCH"]


def given(name: str, kind: type[Kind]) -> Kind:
    """One value of the request; empty if it is absent."""
    body = request.get_json()
    value = body.get(name) if isinstance(body, dict) else None
    if value is not None and not isinstance(value, kind):
        abort(400, f"'{name}' has the wrong kind of value.")
    return kind() if value is None else value


def inside(folder: Path, name: str) -> Path:
    """A file in the folder. Neither its name nor a link may lead out."""
    path = Path(safe_join(str(folder), name) or folder)
    if not path.is_file() or not path.resolve().is_relative_to(folder.resolve()):
        abort(404, f"There is no file '{name}' in {folder.name}/.")
    return path


def plain(value: Any) -> Any:
    """With nothing that JSON lacks: arrays and frames as lists, and None for a number that is not finite."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if is_dataclass(value) and not isinstance(value, type):
        return plain(asdict(value))
    if hasattr(value, "to_numpy"):
        return plain(value.astype(object).where(value.notna(), None).to_numpy())
    return plain(value.tolist()) if hasattr(value, "tolist") else str(value)


class PlainJson(DefaultJSONProvider):
    sort_keys = False

    def dumps(self, obj: Any, **options: Any) -> str:
        return super().dumps(plain(obj), **options)
