"""Which encoding a text file is in, judged from its bytes."""

import codecs
import re
from typing import NamedTuple

WESTERN = "cp1252"
# What a byte that is not UTF-8 becomes, when decoded with errors="surrogateescape".
STRAY = "[\udc80-\udcff]"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Signs that Western Windows shares with the other code pages that have them.
_SIGNS = "°±µ·²³§©®«»–—‘’“”•…‰€™\xa0"
# Inside a word, ³ is Polish ł.
_ACCENT = f"(?:[^\x00-\x7f{_SIGNS}]|(?<=[a-ln-z])³(?=[a-z]))"
# What UTF-8 in a lab's file is mostly made of, and other code pages seldom spell by chance.
_EVERYDAY = "[\xa0-\u017f\u0391-\u03c9\u2010-\u22ff]"
_WINDOWS_PAGES = [*(f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)), "gbk"]
_FEWEST_TO_GUESS_FROM = 30


class Guess(NamedTuple):
    name: str
    # A sentence to say aloud, where the name had to be assumed.
    doubt: str = ""
    is_sure: bool = True
    # The line that the doubt is about.
    line: int | None = None
    # Another code page that the words clearly point to.
    likelier: str | None = None


def marked_encoding(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def line_at(text: str, position: int) -> tuple[int, str]:
    """The number of the line, and the words round the position."""
    start = max(text.rfind("\n", 0, position), text.rfind("\r", 0, position)) + 1
    before = text[:start]
    number = before.count("\n") + before.count("\r") - before.count("\r\n") + 1
    return number, re.split("[\r\n]", text[max(start, position - 20) : position + 20])[0].strip()


def strays_as_western(text: str) -> str:
    """Read each stray byte as Western Windows, from which such a byte is most often pasted."""
    return re.sub(STRAY, lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode(WESTERN, "replace"), text)


def _wide_encoding(data: bytes) -> str | None:
    """Unmarked UTF-16 shows itself by a zero in every other byte."""
    even, odd = data[0:2000:2], data[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def _is_mostly_utf8(text: str) -> bool:
    words = re.findall(r"[^\x00-\x7f]+", text)
    whole = "".join(word for word in words if not re.search(STRAY, word))
    strays = len(re.findall(STRAY, text))
    if len(whole) >= 4 * strays:
        return True
    return bool(re.search(_EVERYDAY, whole)) and not re.search(f"{STRAY}{{3}}", text)


def _likely_code_page(data: bytes) -> str | None:
    """The code page that the file's distinct words point to, if there are enough and they agree."""
    from charset_normalizer import from_bytes

    words = (word for word in re.findall(rb"[@-~\x80-\xff]+", data) if not word.isascii())
    sample = b" ".join(dict.fromkeys(words))
    if len(sample) < _FEWEST_TO_GUESS_FROM:
        return None
    best, *others = [*from_bytes(sample, cp_isolation=_WINDOWS_PAGES)] or [None]
    if best is None or best.chaos > 0.05 or WESTERN in best.could_be_from_charset:
        return None
    if best.multi_byte_usage > 0.3:
        is_clear = all(other.chaos > best.chaos + 0.05 or not other.multi_byte_usage for other in others)
    else:
        is_clear = best.coherence > 0.3 and all(other.coherence < best.coherence - 0.15 for other in others)
    return best.encoding if is_clear else None


def _code_page(data: bytes, first: int) -> Guess:
    text = data.decode(WESTERN, "replace")
    if not (accent := re.search(_ACCENT, text)):
        return Guess(WESTERN)
    # Western words have an accent here and there; other alphabets read as runs of accents.
    foreign = re.search(f"{_ACCENT}{{3}}|\ufffd", text)
    line, words = line_at(text, (foreign or accent).start())
    likelier = _likely_code_page(data[max(0, first - 100) : first + 200_000])
    doubt = "the file is not UTF-8, and does not say which code page it is in."
    doubt += "" if foreign else f" It is read as Western Windows ({WESTERN}), which gives '{words}'."
    doubt += f" Its words point to {likelier}." if likelier else ""
    return Guess(WESTERN, doubt, not foreign, line, likelier)


def guess_encoding(data: bytes) -> Guess:
    """`data` may be the head of a file, cut within a character."""
    if name := marked_encoding(data) or _wide_encoding(data):
        return Guess(name)
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError as error:
        first = error.start
    else:
        return Guess("utf-8")
    text = data.decode("utf-8", "surrogateescape")
    if not _is_mostly_utf8(text):
        return _code_page(data, first)
    line, words = line_at(text, len(data[:first].decode()))
    doubt = f"the file is UTF-8 but for a stray byte, in '{strays_as_western(words)}'."
    return Guess("utf-8", doubt, line=line)
