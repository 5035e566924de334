"""Headers of two rows: titles such as Force or Cavity, over the names or units of their columns."""

import re
from collections import Counter
from dataclasses import dataclass

from pipeline.common.units import is_common_unit
from pipeline.ingest.cells.names import fits, key_of, recognise, split_unit
from pipeline.ingest.grid import Grid
from pipeline.ingest.layout.row_kinds import RowJudge, is_facility, is_number, names_in, unit_in
from schemas.columns import INPUTS
from schemas.spellings import SUMMARY_LABEL

# Over or under a quantity's name, these stand for the quantity itself.
_ITSELF = ("mean", "avg", "average", "value", "measured", "actual")


@dataclass(frozen=True)
class Header:
    first: int
    last: int
    names: list[str]
    # Names that took in a title from further left, which no merged cell says is theirs.
    assumed: tuple[str, ...] = ()


def _with_unit(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def _joined(title: str, below: str, is_own: bool, is_repeated: bool, judge: RowJudge) -> str:
    """One column's header. `is_own` if the title is surely over this column."""
    if not title or title == below or (judge.mapped(below) and not is_repeated):
        return below
    if not below:
        return title
    (group, group_unit), (name, unit) = split_unit(title), split_unit(below)
    column, bare = judge.column(title), unit_in(below, title)
    if bare != below or (
        fits(bare, column)
        if column and recognise(column)
        else is_common_unit(bare) and not judge.column(bare)
    ):
        return (title if key_of(group_unit) == key_of(bare) else _with_unit(title, bare)) if is_own else below
    alone = [word for word, other in ((group, name), (name, group)) if key_of(other) in _ITSELF]
    for words in (f"{group} {name}", f"{name} {group}", *alone):
        if judge.column(joined := _with_unit(words, unit or group_unit)):
            return below if recognise(below) and recognise(joined) == recognise(below) else joined
    if is_repeated or (is_own and column and not judge.column(below)):
        return _with_unit(f"{group} {name}", unit or group_unit)
    named = recognise(below)
    return (
        _with_unit(name, group_unit)
        if named and not named.unit and group_unit and fits(group_unit, named.column)
        else below
    )


def _is_preamble(grid: Grid, first: int, upper: list[str], lower: list[str], judge: RowJudge) -> bool:
    """Whether the upper row is the sheet's title, or gives values, as in `Shape, disk`."""
    filled = [at for at, cell in enumerate(upper) if cell]
    left = next((at for at, cell in enumerate(lower) if cell), 0)
    if not filled or any(":" in cell or "=" in cell for cell in upper):
        return True
    if filled == [left]:
        return (first, left) not in grid.marks.spans
    keys = [
        at for at in filled if at + 1 in filled and lower[at] != upper[at] and (lower[at] or len(filled) == 2)
    ]
    declared = (INPUTS.get(judge.column(upper[at]) or "") for at in keys)
    return any(each and each.is_text and each.name != "run" for each in declared)


def _stacked(grid: Grid, first: int, judge: RowJudge) -> Header | None:
    upper, lower = map(names_in, grid.rows([first, first + 1]))
    if any(is_number(cell) or is_facility(cell) for cell in (*upper, *lower)) or _is_preamble(
        grid, first, upper, lower, judge
    ):
        return None
    repeats = Counter(key_of(split_unit(cell)[0]) for cell in lower)
    names, assumed, start, stop = [], [], 0, None
    for at, below in enumerate(lower):
        if upper[at]:
            start, stop = at, grid.marks.spans.get((first, at), at if below in ("", upper[at]) else None)
        title = upper[start] if at == start or (below and (stop is None or at <= stop)) else ""
        is_own = at == start or stop is not None
        names.append(_joined(title, below, is_own, repeats[key_of(split_unit(below)[0])] > 1, judge))
        if not is_own and judge.column(below) not in (None, judge.column(names[-1])):
            assumed.append(names[-1])
    return Header(first, first + 1, names, tuple(assumed))


def _meanings(names: list[str], judge: RowJudge) -> list[object]:
    return [recognise(name) or judge.column(name) for name in names]


def whole_header(grid: Grid, top: int, judge: RowJudge, *, look_above: bool) -> Header:
    """The header in row `top`, with the row below or above it if the two say more together."""
    own, *others = map(names_in, grid.rows(range(top, min(top + 2, len(grid)))))
    if grid.is_table:
        return Header(top, top, own)
    if others and not judge.is_units(others[0], own) and (both := _stacked(grid, top, judge)):
        score, below = judge.score(both.names), judge.score(others[0])
        # A run with no numbers in it gains nothing either, but it names no columns and gives no units.
        has_names = below or any(split_unit(f"x {cell}")[1] or key_of(cell) in _ITSELF for cell in others[0])
        # Under `Speed`, min and max are two columns, of which neither is the speed.
        statistics = [cell for cell in others[0] if re.fullmatch(SUMMARY_LABEL, cell, re.IGNORECASE)]
        if len(set(statistics)) > 1 or (score > below and score >= judge.score(own) + (not has_names)):
            return both
    if look_above and top and (both := _stacked(grid, top - 1, judge)):
        says_more = _meanings(both.names, judge) != _meanings(own, judge)
        is_merged_down = any(
            cell and cell == name for cell, name in zip(names_in(grid.rows([top - 1])[0]), own, strict=True)
        )
        if (says_more or is_merged_down) and (
            judge.score(both.names) >= judge.score(own) or len(set(own)) < len(set(both.names))
        ):
            return both
    return Header(top, top, own)
