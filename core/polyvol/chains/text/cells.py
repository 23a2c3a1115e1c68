"""One cell of a table, trimmed and normalised."""

import re
import unicodedata
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import numpy as np

Cell = str | float | date | datetime | None

LONGEST_TEXT = 200  # nothing that the reader looks for is longer, and patterns stay fast on short text
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_MISSING = frozenset(
    ("", "-", "--", "---", "–", "—", ".", "n/a", "na", "n.a.", "nan", "nat", "none", "null", "<na>", "#n/a", "#n/a n/a")
)


def to_cell(value: object) -> Cell:
    """Trim and normalise a value. Every spelling of "missing" becomes None."""
    if isinstance(value, str):
        text = value.strip()[:LONGEST_TEXT]
        if not (text.isascii() and text.isprintable()):
            words = unicodedata.normalize("NFKC", _COLOUR_CODE.sub("", text)).split()
            text = "".join(filter(str.isprintable, " ".join(words))).strip()
        return None if text.lower().strip("$€£ ") in _MISSING else text  # accounting formats write zero as "$ -"
    if isinstance(value, np.generic):
        return to_cell(value.item())
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int | float | Decimal):
        if value != value:
            return None
        return float(value) if -1e300 < value < 1e300 else "infinity"
    if isinstance(value, timedelta):
        return f"{value / timedelta(days=1):.6f}d"
    if isinstance(value, time):
        return value.isoformat()
    if hasattr(value, "to_timestamp"):  # a pandas Period
        return str(value)
    if not isinstance(value, date) or value != value:  # the second is pandas' missing date
        return None
    return value.to_pydatetime(warn=False) if hasattr(value, "to_pydatetime") else value


def show(cell: Cell) -> str:
    """A cell as a message quotes it."""
    return repr(f"{cell:g}" if isinstance(cell, float) else str(cell)[:40])
