"""Data frames of pandas and Polars. Neither library is imported: a frame is known by its methods."""

from collections.abc import Iterable, Mapping
from typing import Any

from polyvol.chains.files.table import Table, rows_of
from polyvol.chains.options import ReadLimits
from polyvol.errors import InvalidInput


def read_frames(source: Any, limits: ReadLimits, name: str = "") -> list[Table]:
    """A frame, or several in a list or under names. yfinance's `option_chain` gives two, and a mapping of facts."""
    if isinstance(source, tuple) and hasattr(source, "_asdict"):
        source = source._asdict()
    elif isinstance(source, list | tuple) and not name:
        source = dict(enumerate(source, 1))
    elif name or not isinstance(source, Mapping):
        return [_table(name, source, limits)]
    parts = ((f"{name} {key}".strip(), part) for key, part in source.items() if part is not None)
    return [table for key, part in parts for table in read_frames(part, limits, key)]


def _table(name: str, frame: Any, limits: ReadLimits) -> Table:
    rows: Iterable[Iterable[Any]]
    if isinstance(frame, Mapping):
        return Table(rows_of((0, [f"{key}:", value]) for key, value in frame.items()), name)
    frame = frame.to_frame() if hasattr(frame, "to_frame") else frame  # a series
    frame = frame.collect() if type(frame).__name__ == "LazyFrame" else frame
    if hasattr(frame, "iter_rows"):
        names, rows = frame.columns, frame.iter_rows()
    elif hasattr(frame, "itertuples"):
        levels = frame.index.names if type(frame.index).__name__ != "RangeIndex" or frame.index.name else []
        names = [*levels, *(" ".join(map(str, each)) if isinstance(each, tuple) else each for each in frame.columns)]
        rows = ((*(key if len(levels) > 1 else [key] * len(levels)), *row) for key, *row in frame.itertuples(name=None))
    else:
        raise InvalidInput("source", f"must be a path, bytes, or a pandas or Polars frame, not {type(frame).__name__}")
    limits.check_cells(len(names) * len(frame))
    return Table(rows_of(enumerate([names, *rows])), name)
