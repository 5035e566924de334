"""From the bytes of a text file to UTF-8."""

import re

from pipeline.common.encodings import STRAY, guess_encoding, line_at, marked_encoding, strays_as_western
from pipeline.errors import Choice
from pipeline.ingest.formats import Unreadable


def _about_encoding(message: str, row: int | None, likely: str | None = None) -> Unreadable:
    named = f"Give --encoding {likely}" if likely else "Give the encoding with --encoding"
    choice = Choice(f"Read as {likely}" if likely else "Encoding", "encoding", likely, example="cp1251")
    return Unreadable(message, f'{named}, or save the file as "CSV UTF-8".', row, choices=(choice,))


def _from_utf8(data: bytes, doubts: list[Unreadable]) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        text = data.decode("utf-8", "surrogateescape")
    row, words = line_at(text, next(re.finditer(STRAY, text)).start())
    if re.search(f"{STRAY}{{3}}", text):
        raise Unreadable("the file is UTF-8 in some rows, and not in others.", "Retype the others.", row)
    message = (
        f"the file is UTF-8 but for a stray byte here, which is read to give '{strays_as_western(words)}'."
    )
    doubts.append(Unreadable(message, "If that is wrong, retype the cell.", row))
    return strays_as_western(text)


def _decoded(data: bytes, given: str | None, doubts: list[Unreadable]) -> str:
    encoding = marked_encoding(data) or given
    if encoding is None:
        guess = guess_encoding(data)
        encoding = guess.name
        if "16" not in encoding and data[:2000].count(0) > 3:
            raise Unreadable(
                "this is not text, nor a workbook, nor Parquet.", "Save the log as CSV or .xlsx."
            )
        if guess.doubt and encoding != "utf-8":
            doubt = _about_encoding(guess.doubt, guess.line, guess.likelier)
            if not guess.is_sure:
                raise doubt
            doubt.remedy = f"If that is wrong, g{doubt.remedy[1:]}"
            doubts.append(doubt)
    if encoding.lower().replace("-", "").startswith("utf8"):
        return _from_utf8(data, doubts)
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        row = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise _about_encoding(f"this is not valid {encoding}.", row) from None


def as_utf8(data: bytes, encoding: str | None, doubts: list[Unreadable]) -> bytes:
    """The file as valid UTF-8 with no mark. Whatever had to be assumed is added to `doubts`."""
    if encoding or not data.isascii() or b"\0" in data[:2000]:
        # Files that were joined carry a mark at each join.
        text = _decoded(data, encoding, doubts).lstrip("\ufeff").replace("\n\ufeff", "\n")
        data = text.encode("utf-8", "replace")
    # DOS ends a file with Ctrl-Z.
    data = data.removesuffix(b"\x1a")
    if (zero := data.find(b"\0")) >= 0:
        remedy = "It may have been cut off while it was saved. Save it again."
        raise Unreadable(
            "the file holds zero bytes, which text never does.", remedy, data.count(b"\n", 0, zero) + 1
        )
    return data
