"""The plots of recorder traces, copied under fits/ so that the folder stands on its own."""

import hashlib
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pipeline.publish.folders import remove_files, write_file

FOLDER = "_traces"


def publish_traces(
    traces: Sequence[Mapping[str, Any]], fits_folder: Path, held: list[str]
) -> list[dict[str, Any]]:
    """Copy the plots that are new or changed, remove those of no run, and list the runs, held ones first.

    `held` gets a sentence for each file that another program has open.
    """
    folder, listed = fits_folder / FOLDER, []
    for trace in sorted(traces, key=lambda trace: not trace.get("hold")):
        target, source = folder / _file_name(trace), trace.get("plot") and Path(trace["plot"])
        # A copy outlives the cached plot that it was made from.
        if source and source.is_file() and not (target.exists() and _stamp(target) == _stamp(source)):
            refused = write_file(target, source.read_bytes())
            held += refused
            if not refused:
                shutil.copystat(source, target)
        facts = {key: trace.get(key) for key in ("campaign", "run", "record", "origin", "hold", "provenance")}
        listed.append({**facts, "image": f"{FOLDER}/{target.name}" if source and target.exists() else None})
    held += remove_files(folder, {Path(trace["image"]).name for trace in listed if trace["image"]})
    return listed


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _file_name(trace: Mapping[str, Any]) -> str:
    """Readable, safe on every system, and different for ids that differ only in case or punctuation."""
    identity = (trace["campaign"], trace["run"], trace.get("record"))
    digest = hashlib.sha256(ascii(identity).encode()).hexdigest()[:8]
    readable = "-".join(re.sub(r"[^A-Za-z0-9]+", "_", str(part))[:30] for part in identity[:2])
    return f"{readable}-{digest}.png"
