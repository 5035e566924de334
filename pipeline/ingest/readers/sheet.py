"""One sheet of a workbook, as every workbook reader gives it."""

import re
from dataclasses import dataclass, field

from pipeline.ingest.formats import MAX_SHEET_CELLS, check_limit
from pipeline.ingest.grid import Grid, columns_of


@dataclass
class Sheet:
    """Rows and columns count from 0."""

    name: str
    rows: list[list[str]]
    hidden: bool = False
    # (top row, bottom row, left column) of each merged range.
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    uncalculated: set[tuple[int, int]] = field(default_factory=set)

    def put(self, row: int, column: int, text: str) -> None:
        self.rows += [[] for _ in range(row + 1 - len(self.rows))]
        self.rows[row] += [""] * (column + 1 - len(self.rows[row]))
        self.rows[row][column] = text

    def grid(self) -> Grid:
        # A merged cell holds for each row that it spans. Sideways it is a title, and is not repeated.
        for top, bottom, left in self.merged:
            if top < len(self.rows) and left < len(self.rows[top]):
                for row in range(top + 1, min(bottom + 1, len(self.rows))):
                    if any(self.rows[row]):
                        self.put(row, left, self.rows[top][left])
                        if (top, left) in self.uncalculated:
                            self.uncalculated.add((row, left))
        columns, _ = columns_of(self.rows)
        return Grid(columns, sheet=self.name, hidden=self.hidden, uncalculated=self.uncalculated)


def check_extent(rows: int, columns: int, sheet: str) -> None:
    check_limit(rows * columns, MAX_SHEET_CELLS, f"the number of cells up to the last one used in '{sheet}'")


def shows_percent(number_format: str) -> bool:
    """Whether the format multiplies by 100. A quoted or escaped % is only a label."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", number_format)
