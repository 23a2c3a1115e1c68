"""Market quotes, as columns."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polyvol.arrays import Floats
from polyvol.errors import InvalidInput
from polyvol.market import parse_date
from polyvol.readable import Columns, Readable, column_of, counted
from polyvol.validation import PRICE, TIME, Range

QUOTED = Range(-1e300, 1e300)  # an impossible price or vol costs its own row, not the fit
WEIGHT = Range(0.0, 1e12)
FIELDS = ("expiry", "maturity", "strike", "side", "exercise", "implied_vol", "price", "bid", "ask", "weight", "forward")
_Column = ArrayLike | Sequence[float | None] | None


class Quotes(Readable):
    """Option quotes. Each argument is one value for all rows, or one per row with None or NaN for gaps.

    A row has a `maturity` in years or an `expiry` date, and one of `implied_vol`, `price`, or `bid` and `ask`. Prices
    are discounted. `forward` replaces the market's, and `weight` multiplies the row's squared error. `exercise` is
    "european" (the default) or "american".
    """

    def __init__(
        self,
        *,
        strike: _Column,
        maturity: _Column = None,
        expiry: date | str | Sequence[date | str | None] | None = None,
        implied_vol: _Column = None,
        price: _Column = None,
        bid: _Column = None,
        ask: _Column = None,
        side: str | Sequence[str | None] | None = None,
        forward: _Column = None,
        weight: _Column = None,
        exercise: str | Sequence[str | None] | None = None,
    ) -> None:
        self.strike = _numbers("strike", strike, PRICE, None)
        rows = self.strike.size
        self.maturity = _numbers("maturity", maturity, TIME, rows)
        self.implied_vol = _numbers("implied_vol", implied_vol, QUOTED, rows)
        self.price = _numbers("price", price, QUOTED, rows)
        self.bid = _numbers("bid", bid, QUOTED, rows)
        self.ask = _numbers("ask", ask, QUOTED, rows)
        self.forward = _numbers("forward", forward, PRICE, rows)
        self.weight = _numbers("weight", weight, WEIGHT, rows)
        self.side = _entries("side", side, rows)
        self.exercise = _entries("exercise", exercise, rows)
        self.expiry = tuple(
            None if when is None else parse_date(f"quotes[{row}].expiry", when)
            for row, when in enumerate(_entries("expiry", expiry, rows))
        )
        self._check_rows()

    def __len__(self) -> int:
        return self.strike.size

    def columns(self) -> Columns:
        """Those that some row has. `Quotes(**columns)` takes them back."""
        given = {name: self.__dict__[name] for name in FIELDS}
        return {
            name: column_of(values) if isinstance(values, tuple) else values
            for name, values in given.items()
            if (any(values) if isinstance(values, tuple) else not np.isnan(values).all())
        }

    def _headline(self) -> str:
        expiries = {when or years for when, years in zip(self.expiry, self.maturity.tolist(), strict=True)}
        return f"{counted(len(self), 'quote')} in {counted(len(expiries), 'expiry', 'expiries')}"

    def _check_rows(self) -> None:
        dated = np.array([when is not None for when in self.expiry])
        two_sided = ~np.isnan(self.bid) | ~np.isnan(self.ask)
        kinds = two_sided.astype(int) + ~np.isnan(self.price) + ~np.isnan(self.implied_vol)
        _refuse(np.isnan(self.strike), "strike", "is required")
        _refuse(dated != np.isnan(self.maturity), "maturity", "give either maturity, in years, or expiry, a date")
        _refuse(kinds > 1, "implied_vol", "give only one of implied_vol, price, or bid and ask")
        _refuse(np.array([side not in (None, "call", "put") for side in self.side]), "side", "must be call or put")
        unknown = np.array([style not in (None, "european", "american") for style in self.exercise])
        _refuse(unknown, "exercise", "must be european or american")


def _refuse(faulty: np.ndarray, name: str, reason: str) -> None:
    if faulty.any():
        raise InvalidInput(f"quotes[{faulty.argmax()}].{name}", reason)


def _numbers(name: str, values: _Column, allowed: Range, rows: int | None) -> Floats:
    try:
        column = np.array(values, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        raise InvalidInput(name, "must be a list of numbers") from None
    if column.ndim != 1 or not column.size:
        raise InvalidInput(name, "must be a flat list of at least one number")
    if rows is not None and column.size != rows:
        if column.size != 1:
            raise InvalidInput(name, f"must have one entry, or one per strike ({rows}), not {column.size}")
        column = np.full(rows, column[0])
    outside = (column < allowed.low) | (column > allowed.high)
    if outside.any():
        allowed.check(f"quotes[{outside.argmax()}].{name}", float(column[outside.argmax()]))
    column.setflags(write=False)
    return column


def _entries(name: str, values: Any, rows: int) -> tuple[Any, ...]:
    if isinstance(values, str) or not hasattr(values, "__len__"):
        return (values,) * rows
    if len(values) != rows:
        raise InvalidInput(name, f"must be one value, or one per strike ({rows}), not {len(values)}")
    return tuple(values)
