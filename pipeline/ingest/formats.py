"""Which files are run logs, and how large one may be."""

import re
from pathlib import Path

from pipeline.errors import Choice, Problem

MAX_FILE_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_CELLS = 200_000_000
MAX_SHEET_CELLS = 30_000_000
MAX_COLUMNS = 1_000
MAX_CELL_LENGTH = 32_767

# What labs keep beside their logs. Any other file is tried as a log, so that none is missed in silence.
_OTHER_SUFFIXES = (
    ".toml .md .rst .pdf .doc .docx .odt .ppt .pptx .png .jpg .jpeg .gif .svg .tif .tiff .mp4 .avi .mov "
    ".heic .heif .bmp .webp .raw .cr2 .cr3 .nef .arw .dng .eps .fig .mkv .wmv .mpg .mpeg .m4v .mts .webm "
    ".cine .mraw .cih .wav .mp3 .zip .7z .rar .gz .exe .url .html .xlk .crdownload .part "
    ".py .m .ipynb .bak .tmp .swp .lnk .ini .db"
)
_NOTE = re.compile(r"(read_?me|licen[cs]e)([-_. ].*)?|(sources?|copying|notice|notes)(\.txt)?", re.IGNORECASE)


class Unreadable(Exception):
    """A fault of the whole file, raised where the file's name is not known."""

    def __init__(
        self,
        message: str,
        remedy: str,
        row: int | None = None,
        sheet: str | None = None,
        choices: tuple[Choice, ...] = (),
    ) -> None:
        super().__init__(message, remedy)
        self.message, self.remedy, self.row, self.sheet, self.choices = message, remedy, row, sheet, choices

    def problem(self, file: str) -> Problem:
        return Problem(file, self.message, self.remedy, self.row, sheet=self.sheet, choices=self.choices)


def check_limit(size: int, limit: int, what: str, row: int | None = None) -> None:
    if size > limit:
        remedy = "Check that this is a run log, and split or trim it if so."
        raise Unreadable(f"{what} is {size:,}, over the limit of {limit:,}.", remedy, row)


def is_log(path: Path) -> bool:
    name = path.name
    if name.startswith(("~$", ".")) or name.endswith("~") or _NOTE.fullmatch(name):
        return False
    # The icon of a folder on macOS ends in a carriage return, and Excel saves through eight hex digits.
    if re.fullmatch(r"(?s).*[\x00-\x1f].*|(?=.*[A-F])[0-9A-F]{8}", name):
        return False
    return path.suffix.lower() not in _OTHER_SUFFIXES.split()
