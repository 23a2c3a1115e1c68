"""Excel workbooks."""

import io
import math
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from statistics import median
from typing import Any, NamedTuple

from polyvol.chains.files.delimited import read_delimited
from polyvol.chains.files.table import Table, rows_of
from polyvol.chains.options import ReadLimits
from polyvol.chains.text.cells import to_cell
from polyvol.checkpoint import Checkpoint
from polyvol.errors import InvalidInput

# In a number format, a sign does not scale if it is escaped, quoted, padding, a currency, or for negative numbers.
_LITERAL = re.compile(r'[\\_*].|"[^"]*"|\[[^]]*]|;.*')
_LARGEST_PERCENTAGE = 4.0  # a column that is typically shown above 400% holds no fractions
_FILLED_ROW = re.compile(rb"</(?:v|is)></c>(?:<c [^<>]*/>)*</row>")
_UNSAVED = re.compile(rb'<c r="(\w{1,12})"(?![^<>]*"str")[^<>]*><f(?:[^<>]*/>|[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')
_TITLE_ROWS, _CHUNK = 100, 2**22


class _Fraction(float):
    """A number that its format shows times 100."""


class Glance(NamedTuple):
    unsaved: str  # a cell whose formula has no saved value
    has_long_sheet: bool  # with more rows than the limit


def glance(archive: zipfile.ZipFile, limits: ReadLimits, checkpoint: Checkpoint) -> Glance:
    """Look at the sheets without parsing them, and refuse a workbook in which all are too long."""
    unsaved, lengths = None, []
    for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
        with archive.open(name) as stream:
            rows = 0
            while chunk := stream.read(_CHUNK):
                checkpoint()
                rows += len(_FILLED_ROW.findall(chunk))
                unsaved = unsaved or (b"<f" in chunk and _UNSAVED.search(chunk))
        if rows:
            lengths.append(rows - _TITLE_ROWS)
    limits.check("options", min(lengths, default=0))
    return Glance(unsaved[1].decode() if unsaved else "", max(lengths, default=0) > limits.options)


def read_workbook(data: bytes, seen: Glance, limits: ReadLimits, checkpoint: Checkpoint) -> list[Table]:
    """One table for each sheet that holds something. A formula counts as its saved value, and is never evaluated."""
    sheets: dict[str, list[tuple[int, list[Any]]]] = {}
    cells, hidden, cut = 0, set[str](), set[str]()
    for name, number, values in _rows(data, hidden, cut, limits.options if seen.has_long_sheet else math.inf):
        cells += len(values) + 1
        limits.check_cells(cells)
        if number % 500 == 1:
            checkpoint()
        if any(value is not None for value in values):
            sheets.setdefault(name, []).append((number, values))
    tables = [
        replace(_table(rows, limits), name=name, unsaved=seen.unsaved, is_cut=name in cut)
        for name, rows in sheets.items()
    ]
    return [*tables, *(Table([], name, hidden=True) for name in sorted(hidden))]


def _table(rows: list[tuple[int, list[Any]]], limits: ReadLimits) -> Table:
    if all(isinstance(values[0], str) and not any(values[1:]) for _, values in rows):
        # Excel puts each line of a CSV file into one cell when it expects another separator.
        return read_delimited("\n".join(values[0] for _, values in rows), limits)
    _sign_fractions([values for _, values in rows])
    return Table(rows_of(rows))


def _sign_fractions(rows: list[list[Any]]) -> None:
    """Write each as it is shown, unless the format was put on a column that was in percent already, or on strikes."""
    columns = defaultdict(list)
    for row in rows:
        for at, value in enumerate(row):
            if isinstance(value, _Fraction):
                columns[at].append(row)
    for at, formatted in columns.items():
        if median(row[at] for row in formatted) < _LARGEST_PERCENTAGE:
            for row in formatted:
                row[at] = f"{row[at] * 100:.14e}%"


def _rows(data: bytes, hidden: set[str], cut: set[str], longest: float) -> Iterator[tuple[str, int, list[Any]]]:
    """Adds the names of sheets to `hidden`, and to `cut` if they are past `longest`. Those give only their top."""
    # Imported here, so that `import polyvol` does not wait for it. It parses with defusedxml.
    from openpyxl import load_workbook

    try:
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            name = str(to_cell(sheet.title) or sheet.title)
            if sheet.sheet_state == "visible":
                if (sheet.max_row or 0) - _TITLE_ROWS > longest:
                    cut.add(name)
                sheet.reset_dimensions()  # some writers declare a wrong size
                for number, row in enumerate(islice(sheet.iter_rows(), 2 * _TITLE_ROWS if name in cut else None), 1):
                    yield name, number, [_shown(cell) for cell in row]
            else:
                hidden.add(name)
    except Exception:  # openpyxl raises whatever its parsers happen to meet in a damaged file
        raise InvalidInput("file", "is not a readable xlsx workbook: save it again, as xlsx or CSV") from None


def _shown(cell: Any) -> Any:
    """A cell's value. One formatted as a percentage keeps its sign, which settles its unit."""
    if type(cell.value) in (int, float) and "%" in cell.number_format:
        return _Fraction(cell.value) if "%" in _LITERAL.sub("", cell.number_format) else f"{cell.value:.14e}%"
    return cell.value
