"""How an answer shows itself: a few lines in a terminal, the same as HTML in Jupyter, and columns for a data frame."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from html import escape
from typing import Any

import numpy as np

Columns = dict[str, Any]  # by name; each is an array or a list, and all are as long

_MOST_ROWS, _END_ROWS, _MOST_WARNINGS = 20, 5, 5
_GAP, _SKIPPED = "-", "..."


class Readable:
    """A subclass gives `columns` and `_headline`. If it is a dataclass, it must say `repr=False`."""

    __slots__ = ()

    def columns(self) -> Columns:
        """The main table, for `pandas.DataFrame(...)` or `polars.DataFrame(...)`."""
        raise NotImplementedError

    def _headline(self) -> str:
        raise NotImplementedError

    def _tables(self) -> list[Columns]:
        """What is shown below the headline. A long table loses its middle rows."""
        return [self.columns()]

    def __repr__(self) -> str:
        tables = [_as_text(rows) for rows in self._shown_rows()]
        return "\n\n".join(filter(None, [printable(self._headline()), *tables, "\n".join(self._shown_warnings())]))

    def _repr_html_(self) -> str:
        tables = [_as_html(rows) for rows in self._shown_rows()]
        notes = [f"<p>{escape(line)}</p>" for line in self._shown_warnings()]
        # The classes keep Jupyter from typesetting text between two dollar signs as a formula.
        opening = f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(self._headline())}</b></p>'
        return "".join([opening, *tables, *notes, "</div>"])

    def _shown_rows(self) -> list[list[list[str]]]:
        return [rows for table in self._tables() if (rows := _rows(table))[1:]]

    def _shown_warnings(self) -> list[str]:
        lines = [printable(f"Warning ({each.code}): {each.message}") for each in getattr(self, "warnings", ())]
        if (more := len(lines) - _MOST_WARNINGS) > 0:
            return [*lines[:_MOST_WARNINGS], f"{more} more are in `warnings`."]
        return lines


def columns_of(rows: Iterable[Mapping[str, Any]]) -> Columns:
    """Rows as columns, with None where a row lacks a name."""
    rows = list(rows)
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: column_of([row.get(name) for row in rows]) for name in names}


def column_of(values: Sequence[Any]) -> list[Any]:
    """Dates become ISO 8601 text, since a data frame cannot hold dates beside date-times with several offsets.

    A column has one type, so years that stand beside dates become text too.
    """
    is_text = any(isinstance(value, date) for value in values)
    return [x.isoformat() if isinstance(x, date) else str(x) if is_text and x is not None else x for x in values]


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def _rows(table: Columns) -> list[list[str]]:
    """The headings and then the cells."""
    size = len(next(iter(table.values()), ()))
    places = range(size) if size <= _MOST_ROWS else [*range(_END_ROWS), None, *range(size - _END_ROWS, size)]
    body = [[_SKIPPED if place is None else _cell(column[place]) for column in table.values()] for place in places]
    return [[*map(printable, table)], *body]


def _cell(value: Any) -> str:
    if value is None or value != value:
        return _GAP
    if isinstance(value, float | np.floating):
        return f"{value:,.0f}" if 1e5 <= abs(float(value)) < 1e15 else f"{value + 0.0:.6g}"
    return printable(str(value))


def printable(text: str) -> str:
    """A name from a file or a request must not move a terminal's cursor."""
    return "".join(each if each.isprintable() else " " for each in text)


def _as_text(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


def _as_html(rows: list[list[str]]) -> str:
    head = "".join(f"<th>{escape(cell)}</th>" for cell in rows[0])
    body = "".join(f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in rows[1:])
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
