"""Text columns: cells that are set apart by spaces alone."""

import re
from collections.abc import Callable
from itertools import compress

Split = Callable[[str], list[str]]

_WORD = re.compile(r'"[^"]*"(?!\S)|\S+(?: ?[\[(][^\[\]()]*[\])]\S*)?')
_BRACKETED = re.compile(r"[\[(][^\[\]()]*[\])]")
# Comments, rules and `key: value` lines, which do not keep to the columns.
_FREE_LINE = re.compile(r"\s*(?:[#%](?!\d).*|[-=_+|\s]*|[^\W\d](?:[^:=\d\s]| (?! )){0,40}[:=] .*)")


def _unquoted(cell: str) -> str:
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def words_of(line: str) -> list[str]:
    """Split at spaces, keeping a quoted cell whole and a bracketed unit with its name."""
    if not _BRACKETED.sub("", line).strip():
        return _BRACKETED.findall(line)
    return [_unquoted(word) for word in _WORD.findall(line)]


def _wide_gaps(line: str) -> list[str]:
    return [_unquoted(cell) for cell in re.split(r"\s{2,}", line.strip())]


def _spans(header: str, lines: list[str]) -> list[slice]:
    """The columns of a table whose cells line up: what lies between gaps that no line crosses."""
    header = _WORD.sub(lambda word: word[0].replace(" ", "_"), header)
    ink = 0
    for shape in {re.sub("[^ ]", "1", line).replace(" ", "0")[::-1] for line in (header, *lines)}:
        ink |= int(shape or "0", 2)
    starts: list[int] = []
    end, had_values = 0, False
    for run in re.finditer("1+", f"{ink:b}"[::-1]):
        place = slice(*run.span())
        title, has_values = header[place].strip(), any(line[place].strip() for line in lines)
        # One space may be inside a name such as `air flow`, over values that are narrower than it.
        in_name = re.fullmatch(r"[^\s\])] \S", header[end - 1 : run.start() + 1]) and not (
            has_values and had_values
        )
        if not starts or (title and title[0] not in "[(" and not in_name):
            starts.append(run.start())
            had_values = False
        end, had_values = run.end(), had_values or has_values
    return [slice(start, stop) for start, stop in zip(starts, [*starts[1:], None], strict=True)]


def _splitter(header: str, body: list[str], score: Callable[[list[str]], int]) -> Split:
    def misfits(split: Split) -> int:
        width = len(split(header))
        return sum(len(split(line)) != width for line in body)

    by_gaps = min(_wide_gaps, words_of, key=lambda split: (score(split(header)) < 2, misfits(split)))
    spans = _spans(header, body)

    def by_position(line: str) -> list[str]:
        return [_unquoted(line[span].strip()) for span in spans]

    # Only position tells an empty cell, and a space inside a cell, for what they are.
    names = by_position(header)
    lines_up = names == by_gaps(header) or (misfits(by_gaps) and score(names) >= score(by_gaps(header)))
    # Short cells with one space between them may line up with the header by chance.
    is_padded = misfits(by_gaps) or any("  " in line for line in body)
    return by_position if lines_up and is_padded else by_gaps


def aligned_rows(lines: list[str], score: Callable[[list[str]], int]) -> list[list[str]]:
    """Split each line. Above the header, and where a line is free text, it stays one cell."""
    scores = [max(score(words_of(line)), score(_wide_gaps(line))) for line in lines[:200]]
    if max(scores, default=0) < 2:
        return [[line.strip()] if _FREE_LINE.fullmatch(line) else words_of(line) for line in lines]
    top = scores.index(max(scores))
    header = re.sub(r"^(\s*)[#%]", r"\1 ", lines[top])
    in_table = [index > top and not _FREE_LINE.fullmatch(line) for index, line in enumerate(lines)]
    split = _splitter(header, list(compress(lines, in_table)), score)
    rows = [split(line) if inside else [line.strip()] for line, inside in zip(lines, in_table, strict=True)]
    rows[top] = split(header)
    return rows
