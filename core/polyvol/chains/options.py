"""What the user can tell the reader, and how much it will read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, TypedDict, get_args, get_origin

from polyvol.chains.text.columns import FIELDS, role_of_field
from polyvol.chains.text.dates import parse_clock, parse_tenor
from polyvol.errors import InvalidInput
from polyvol.market import Dividend, parse_date
from polyvol.validation import PRICE, RATE, Range, check_choice, check_type

DateOrder = Literal["day_first", "month_first", "year_first"]
DecimalMark = Literal["point", "comma"]
Unit = Literal["decimal", "percent"]
MaturityUnit = Literal["years", "months", "weeks", "days", "trading_days"]
PremiumIn = Literal["currency", "underlying"]
Exercise = Literal["european", "american"]
Moneyness = Literal[
    "strike_over_spot",
    "spot_over_strike",
    "strike_over_forward",
    "forward_over_strike",
    "log_strike_over_spot",
    "log_strike_over_forward",
]
DeltaConvention = Literal["spot", "forward", "spot_premium_adjusted", "forward_premium_adjusted"]

SCALE = Range(1e-9, 1e9)
_CELLS_PER_OPTION = 40


class ReadOptions(TypedDict, total=False):
    """Each option supplies what a file lacks or settles what it leaves open: see docs/reference/chains.md."""

    spot: float
    valuation_time: date | str
    rate: float
    dividend_yield: float
    dividends: Sequence[Dividend]
    expiry: date | str
    expiry_time: str
    underlying: str
    sheet: str
    columns: Mapping[str, str]
    date_order: DateOrder
    decimal: DecimalMark
    vol_unit: Unit
    rate_unit: Unit
    maturity_unit: MaturityUnit
    strike_scale: float
    premium_scale: float
    premium_in: PremiumIn
    exercise: Exercise
    moneyness: Moneyness
    delta_convention: DeltaConvention


CHOICES = {name: get_args(kind) for name, kind in ReadOptions.__annotations__.items() if get_origin(kind) is Literal}
_RANGES = {"spot": PRICE, "rate": RATE, "dividend_yield": RATE, "strike_scale": SCALE, "premium_scale": SCALE}


def checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are given, in the forms that the reader uses."""
    for name in options.keys() - ReadOptions.__annotations__.keys():
        raise InvalidInput(name, f"is not an option. The options are {', '.join(ReadOptions.__annotations__)}")
    empty = (str, Mapping, list, tuple)
    given = {
        name: value for name, value in options.items() if (value if isinstance(value, empty) else value is not None)
    }
    return {name: _checked(name, value) for name, value in given.items()}


def _checked(name: str, value: Any) -> Any:
    if name in _RANGES:
        return _RANGES[name].check(name, value)
    if name in CHOICES:
        check_choice(name, value, CHOICES[name])
    elif name == "valuation_time":
        return _moment(name, value)
    elif name == "expiry":
        parts = [part.strip() for part in value.split(",")] if isinstance(value, str) else [value]
        return [part if parse_tenor(part) else _moment(name, part).isoformat() for part in parts]
    elif name == "columns":
        check_type(name, value, Mapping, "a mapping from fields to headings")
        return {_role(field): str(heading or "") for field, heading in value.items()}
    elif name == "dividends":
        check_type(name, value, (list, tuple), "a list of Dividend")
    else:
        check_type(name, value, str, "text")
        if name == "expiry_time" and parse_clock(value) is None:
            raise InvalidInput(name, "must be a time of day, such as 16:00, 08:00Z or 16:00 America/New_York")
    return value


def _moment(name: str, value: object) -> date:
    moment = parse_date(name, value)
    if not 1900 < moment.year < 2200:
        raise InvalidInput(name, f"must be between the years 1900 and 2200, not {moment.year}")
    return moment


def _role(field: object) -> str:
    if role := role_of_field(str(field)):
        return role
    plain = ", ".join(name for name in FIELDS if not name.startswith(("call_", "put_")))
    raise InvalidInput("columns", f"has no field {str(field)[:20]!r}. There are call_bid and the like, and {plain}")


@dataclass(frozen=True, kw_only=True)
class ReadLimits:
    """The defaults only keep a damaged or hostile file from using up the machine."""

    unpacked_bytes: int = 2**31
    options: int = 10_000_000
    expiries: int = 10_000

    def check_bytes(self, count: int) -> None:
        _check(count, self.unpacked_bytes, "bytes once unpacked", "unpacked_bytes")

    def check_options(self, count: int) -> None:
        _check(count, self.options, "options", "options")

    def check_cells(self, count: int) -> None:
        _check(count, _CELLS_PER_OPTION * self.options, f"cells, at {_CELLS_PER_OPTION} for each option", "options")

    def check_expiries(self, count: int) -> None:
        _check(count, self.expiries, "expiries", "expiries")


class LimitExceeded(InvalidInput):
    """`limit` is the field of ReadLimits that the file is past."""

    limit = ""


def _check(count: int, most: int, what: str, limit: str) -> None:
    if count > most:  # reading stops here, so the full count is not known
        error = LimitExceeded("file", f"has more than the limit of {most:,} {what}")
        error.limit = limit
        raise error
