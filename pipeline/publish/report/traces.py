"""The plots of recorder traces, copied under fits/ so that the folder stands on its own."""

import hashlib
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pipeline.common.files import replacing
from pipeline.publish.folders import cannot_write

FOLDER = "_traces"


def publish_traces(traces: Sequence[Mapping[str, Any]], fits_folder: Path) -> list[dict[str, Any]]:
    """Copy the plots that are new or changed, remove those of no run, and list the runs, held ones first."""
    folder = fits_folder / FOLDER
    try:
        listed = [
            {
                **{
                    key: trace.get(key)
                    for key in ("campaign", "run", "record", "origin", "hold", "provenance")
                },
                "image": _copy(trace, folder),
            }
            for trace in sorted(traces, key=lambda trace: not trace.get("hold"))
        ]
        wanted = {trace["image"] for trace in listed}
        for path in folder.glob("*.png"):
            if f"{FOLDER}/{path.name}" not in wanted:
                path.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(folder, error) from error
    return listed


def _copy(trace: Mapping[str, Any], folder: Path) -> str | None:
    """The copy's path under fits/. A copy outlives the cached plot that it was made from."""
    target = folder / _file_name(trace)
    source = Path(trace["plot"]) if trace.get("plot") else None
    if source and source.is_file() and not (target.exists() and _stamp(target) == _stamp(source)):
        with replacing(target) as partial:
            shutil.copy2(source, partial)
    return f"{FOLDER}/{target.name}" if source and target.exists() else None


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _file_name(trace: Mapping[str, Any]) -> str:
    """Readable, safe on every system, and different for ids that differ only in case or punctuation."""
    identity = (trace["campaign"], trace["run"], trace.get("record"))
    digest = hashlib.sha256(ascii(identity).encode()).hexdigest()[:8]
    readable = "-".join(re.sub(r"[^A-Za-z0-9]+", "_", str(part))[:30] for part in identity[:2])
    return f"{readable}-{digest}.png"
