"""CSV and its relatives."""

import csv
import re

from polyvol.chains.files.table import Table, rows_of
from polyvol.chains.options import ReadLimits
from polyvol.chains.text.columns import role_of
from polyvol.errors import InvalidInput

_SEPARATORS = "\t;|,"  # the comma is last, because it also occurs inside numbers
_SAMPLE_LINES, _HEADER_LINES, _MOST_NAMES = 200, 20, 100
_LONGEST_HEADER = 400


def read_delimited(text: str, limits: ReadLimits) -> Table:
    limits.check_cells(max(text.count("\n"), text.count("\r"), sum(map(text.count, _SEPARATORS)) // 2))
    lines = re.split(r"\r\n|\r|\n", text)
    if len(lines) == 1 and len(text) > _LONGEST_HEADER:
        raise InvalidInput("file", "is one long line. With curl, use --data-binary: -d removes the line breaks")
    try:
        if (separator := _separator(lines)) == " ":
            lines = [line.strip() for line in lines]
        return Table(rows_of(_records(lines, separator, limits)), separator=separator)
    except csv.Error as error:
        raise InvalidInput("file", f"is not a readable table: {error}") from None


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line and separator != " ":
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _separator(lines: list[str]) -> str:
    """Of the separators that most lines have, the one that reveals most headings; failing any, the commonest."""
    if declared := re.match(r'"?sep=([^"\w])', lines[0], re.IGNORECASE):
        return declared[1]
    sample = [line for line in lines[:_SAMPLE_LINES] if line.strip()]
    shares = {each: sum(len(_split(line, each)) > 1 for line in sample) for each in _SEPARATORS}
    if common := [each for each, count in shares.items() if count > len(sample) / 2]:
        return max(common, key=lambda each: max(_known_names(line, each) for line in sample[:_HEADER_LINES]))
    best = max(shares, key=shares.__getitem__)
    return best if shares[best] > 1 else " "


def _known_names(line: str, separator: str) -> int:
    return sum(bool(role_of(name)) for name in _split(line, separator)[:_MOST_NAMES])


def _records(lines: list[str], separator: str, limits: ReadLimits) -> list[tuple[int, list[str]]]:
    """Split line by line, so that a stray quote spoils one row and not the rest of the file."""
    records, index, cells = [], 0, 0
    while index < len(lines):
        length = _record_length(lines, index, separator)
        if line := " ".join(lines[index : index + length]):
            records.append((index + 1, _split(line, separator)))
            cells += len(records[-1][1])
        limits.check_cells(cells)
        limits.check("options", len(records) // 2)  # titles and empty rows get the benefit of the doubt
        index += length
    return records


def _record_length(lines: list[str], start: int, separator: str) -> int:
    """The lines in a record: more than one where a quoted cell holds a line break and is closed soon after."""
    if lines[start].count('"') % 2:
        for extra, line in enumerate(lines[start + 1 : start + 6], 1):
            inside, quote, rest = line.partition('"')
            if quote and (not rest or rest[0] == separator):
                return extra + 1
            if quote or inside.count(separator) > 1:
                break
    return 1
