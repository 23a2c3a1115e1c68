"""A grid of cells, whatever file it came from."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from polyvol.chains.text.cells import Cell, to_cell
from polyvol.market import Curve, Dividend


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it; in JSON, the record's place in the file
    cells: list[Cell]

    def at(self, column: int | None) -> Cell:
        return self.cells[column] if column is not None and column < len(self.cells) else None


def rows_of(numbered: Iterable[tuple[int, Iterable[object]]]) -> list[Row]:
    """Raw values as cells, without the rows that hold nothing."""
    rows = (Row(number, [*map(to_cell, values)]) for number, values in numbered)
    return [row for row in rows if any(row.cells)]


@dataclass
class Table:
    """The rows that hold something, titles included."""

    rows: list[Row]
    name: str = ""  # of the sheet, or of the file in an archive
    separator: str = ""
    market: dict[str, Curve | list[Dividend]] = field(default_factory=dict)  # the parts of one that JSON can hold
    hidden: bool = False
    is_cut: bool = False  # it is past the limit, and `rows` has only enough to tell what it holds
    unsaved: str = ""  # a cell of the workbook whose formula has no saved value
