"""From the bytes of a text file to UTF-8."""

import codecs
import re

from pipeline.ingest.formats import Unreadable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Signs that Western Windows shares with the other code pages that have them.
_SIGNS = "°±µ·²³§©®«»–—‘’“”•…‰€™\xa0"
_REMEDY = 'Give the encoding, as in --encoding cp1252, or save the file as "CSV UTF-8".'


def _line_at(text: str, position: int) -> tuple[int, str]:
    start = max(text.rfind("\n", 0, position), text.rfind("\r", 0, position)) + 1
    before = text[:start]
    number = before.count("\n") + before.count("\r") - before.count("\r\n") + 1
    return number, text[max(start, position - 20) : position + 20].splitlines()[0].strip()


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    return None


def _wide_encoding(data: bytes) -> str | None:
    """Unmarked UTF-16 shows itself by a zero in every other byte."""
    even, odd = data[0:2000:2], data[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def _from_code_page(data: bytes, first_bad: int, doubts: list[Unreadable]) -> str:
    text = data.decode("cp1252", errors="replace")
    if not data[:first_bad].isascii():
        row = _line_at(text, first_bad)[0]
        raise Unreadable("the file is UTF-8 up to here, and then is not.", f"Retype this row. {_REMEDY}", row)
    letter = f"[^\x00-\x7f{_SIGNS}]"
    # Western words have an accent here and there; other alphabets read as runs of accents.
    if foreign := re.search(f"{letter}{{3}}|\ufffd", text):
        from charset_normalizer import from_bytes

        guess = from_bytes(data[max(0, first_bad - 1000) : first_bad + 100_000]).best()
        likely = f" It may be {guess.encoding}." if guess else ""
        row = _line_at(text, foreign.start())[0]
        raise Unreadable(
            f"the file is not UTF-8, and does not say which code page it is in.{likely}", _REMEDY, row
        )
    if accent := re.search(letter, text):
        row, words = _line_at(text, accent.start())
        message = f"the file does not say which code page it is in; Western Windows (cp1252) gives '{words}'."
        doubts.append(Unreadable(message, "If that is wrong, give another, as in --encoding cp1250.", row))
    return text


def as_utf8(data: bytes, encoding: str | None, doubts: list[Unreadable]) -> bytes:
    """The file as valid UTF-8 with no mark. A code page that had to be assumed is added to `doubts`."""
    encoding = _marked_encoding(data) or encoding or _wide_encoding(data)
    if encoding is None and data[:2000].count(0) > 3:
        raise Unreadable("this is not text, nor a workbook, nor Parquet.", "Save the log as CSV or .xlsx.")
    if encoding is not None or not data.isascii():
        try:
            text = data.decode(encoding or "utf-8")
            # Files that were joined carry a mark at each join.
            data = text.lstrip("\ufeff").replace("\n\ufeff", "\n").encode("utf-8")
        except UnicodeError as error:
            start = getattr(error, "start", 0)
            if encoding is not None:
                row = data[:start].count(b"\n") + 1
                raise Unreadable(f"this is not valid {encoding}.", _REMEDY, row) from None
            data = _from_code_page(data, start, doubts).encode("utf-8")
    # DOS ends a file with Ctrl-Z.
    data = data.removesuffix(b"\x1a")
    if (zero := data.find(b"\0")) >= 0:
        remedy = "It may have been cut off while it was saved. Save it again."
        raise Unreadable(
            "the file holds zero bytes, which text never does.", remedy, data.count(b"\n", 0, zero) + 1
        )
    return data
