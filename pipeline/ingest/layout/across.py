"""Logs with a run in each column, and the quantities' names down the side."""

from dataclasses import replace

from pipeline.errors import Choice
from pipeline.ingest.cells.names import key_of, split_unit
from pipeline.ingest.formats import MAX_COLUMNS, Unreadable
from pipeline.ingest.grid import Grid, cells_of
from pipeline.ingest.layout.row_kinds import RowJudge, is_number


def _named(cells: list[str], judge: RowJudge) -> set[str]:
    """The columns that the cells name. Single letters are left out, as runs are often called A, B and C."""
    return {column for cell in cells if len(key_of(cell)) > 1 and (column := judge.column(cell))}


def _check_lengths(grid: Grid, rows: dict[int, list[str]], judge: RowJudge, short_rows: bool) -> None:
    """With a cell too many or too few, a row's values would go to the wrong runs."""
    if grid.counts is None:
        return
    first, cells = next(iter(rows.items()))
    width = max(at for at, cell in enumerate(cells, 1) if cell)
    for index, cells in rows.items():
        is_long = any(cells[int(grid.counts[first]) :])
        is_short = grid.counts[index] < width and not short_rows and _named(cells[:1], judge) != {"notes"}
        if is_long or is_short:
            message = (
                f"the runs are across the columns, and this row has {grid.counts[index]} cells for {width}."
            )
            remedy = "Give it a cell for each run, with quotes round any that holds the separator."
            choices = () if is_long else (Choice("Short rows end in empty cells", "short_rows", True),)
            raise Unreadable(message, remedy, grid.number(index), choices=choices)


def turned_if_across(grid: Grid, judge: RowJudge, *, is_alone: bool, short_rows: bool) -> Grid:
    """The grid with rows and columns exchanged if its runs go across; else the grid itself."""
    if grid.is_table or not 1 < len(grid) <= MAX_COLUMNS:
        return grid
    side = next((at for at, column in enumerate(grid.columns) if any(column.to_pylist())), 0)
    labels = [cell.strip().removesuffix(":") for cell in grid.columns[side].to_pylist()]
    named = _named(labels, judge)
    if len(named) < 2 or any(map(is_number, labels)):
        return grid
    rows: dict[int, list[str]] = {}
    shared: dict[str, str] = {}
    for index, cells in enumerate(grid.rows(range(len(grid)))):
        is_lone = not any(cells[side + 1 :])
        is_above = (
            not rows
            and cells[side].endswith(":")
            and sum(map(bool, cells)) <= 3
            and judge.column(labels[index]) != "run"
        )
        if is_lone or is_above:
            shared |= judge.pairs(cells, grid.delimiter)
        else:
            rows[index] = [*cells[:side], labels[index], *cells[side + 1 :]]
    # Values above an ordinary header have their names down the side too, and so has a sheet of settings.
    widest = max(rows, key=lambda index: len(_named(rows[index][side + 1 :], judge)), default=0)
    below = _named([split_unit(cells[side])[0] for index, cells in rows.items() if index > widest], judge)
    runs = max((sum(map(is_number, cells)) for cells in rows.values()), default=0)
    if (
        not runs
        or len(below) <= len(_named(rows[widest][side + 1 :], judge))
        or not ("run" in named or (is_alone and runs > 2))
    ):
        return grid
    _check_lengths(grid, rows, judge, short_rows)
    marks = grid.marks
    for (index, left), right in grid.marks.spans.items():
        for place in (
            range(left + 1, min(right + 1, len(grid.columns))) if index in rows and left > side else ()
        ):
            rows[index][place] = rows[index][left]
            marks.copy((index, left), (index, place))
    blank = [""] * len(grid.columns)
    columns = [cells_of(rows.get(index, blank)) for index in range(len(grid))]
    return replace(grid, columns=columns, counts=None, shared=shared, across=True, marks=marks.turned())
