"""Text columns: cells that are set apart by spaces alone."""

import re
from collections.abc import Callable

_WORD = re.compile(r'"[^"]*"(?!\S)|\S+(?: ?[\[(][^\[\]()]*[\])]\S*)?')
_BRACKETED = re.compile(r"[\[(][^\[\]()]*[\])]")
# Comments, rules and `key: value` lines, which do not keep to the columns.
_FREE_LINE = re.compile(r"\s*(?:[#%].*|[-=_+|\s]*|[^\W\d][^:=\d]{0,40}[:=] .*)")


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
    ink = 0
    for shape in {re.sub("[^ ]", "1", line).replace(" ", "0")[::-1] for line in (header, *lines)}:
        ink |= int(shape or "0", 2)
    starts: list[int] = []
    previous_end, had_values = -2, True
    for run in re.finditer("1+", f"{ink:b}"[::-1]):
        title = header[run.start() : run.end()].strip()
        has_values = any(line[run.start() : run.end()].strip() for line in lines)
        # One space may be inside a name such as `air flow`, over values that are narrower than it.
        same_name = (
            run.start() - previous_end == 1 and header[previous_end - 1 : run.start() + 1].count(" ") == 1
        )
        if not starts or (
            title and title[0] not in "[(" and not (same_name and not (has_values and had_values))
        ):
            starts.append(run.start())
            had_values = False
        previous_end, had_values = run.end(), had_values or has_values
    return [slice(start, end) for start, end in zip(starts, [*starts[1:], None], strict=True)]


def aligned_rows(lines: list[str], score: Callable[[list[str]], int]) -> list[list[str]]:
    """Split each line. Above the header, and where a line is free text, it stays one cell."""
    scores = [max(score(words_of(line)), score(_wide_gaps(line))) for line in lines[:200]]
    if max(scores, default=0) < 2:
        return [words_of(line) for line in lines]
    top = scores.index(max(scores))
    header = re.sub(r"^(\s*)[#%]", r"\1 ", lines[top])
    in_table = [index > top and not _FREE_LINE.fullmatch(line) for index, line in enumerate(lines)]
    body = [line for line, inside in zip(lines, in_table, strict=True) if inside]

    def misfits(split: Callable[[str], list[str]]) -> int:
        width = len(split(header))
        return sum(len(split(line)) != width for line in body)

    split: Callable[[str], list[str]] = min(
        (_wide_gaps, words_of), key=lambda way: (len(way(header)) < 2, misfits(way))
    )
    if misfits(split):
        spans = _spans(header, body)

        def by_position(line: str) -> list[str]:
            return [_unquoted(line[span].strip()) for span in spans]

        if score(by_position(header)) >= score(split(header)):
            split = by_position
    rows = [split(line) if inside else [line.strip()] for line, inside in zip(lines, in_table, strict=True)]
    rows[top] = split(header)
    return rows
