"""Where a record and its rig file lie. Imports stay light: every `run` asks this."""

from pathlib import Path, PurePosixPath, PureWindowsPath

from pipeline.errors import DataError

RECORDS = "records"
RIG_FILE = "rig.toml"


def record_name(record: str) -> str:
    """A log's `record` cell as a path under raw/records/, with forward slashes."""
    path = PurePosixPath(record.strip().replace("\\", "/"))
    escapes = path.is_absolute() or any(
        PureWindowsPath(part).drive or not part.strip(". ") for part in path.parts
    )
    if escapes or not path.parts or "\0" in record:
        raise DataError(
            "this is not a path under raw/records/. Put the file there, and name it like tow_012.tdms "
            "or march/tow_012.tdms."
        )
    return path.as_posix()


def rig_candidates(name: str, raw: Path) -> list[Path]:
    """The places of a record's rig file, nearest first: its own folder, each one above, then raw/."""
    return [raw / RECORDS / folder / RIG_FILE for folder in PurePosixPath(name).parents] + [raw / RIG_FILE]


def files_behind(record: str, raw: Path) -> list[Path]:
    """The files whose change, coming or going can change a record's values. Some need not exist."""
    try:
        name = record_name(record)
    except DataError:
        return []
    return [raw / RECORDS / name, *rig_candidates(name, raw)]
