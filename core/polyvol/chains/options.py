"""What the user can tell the reader, and how much it will read."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, TypedDict, get_args, get_origin

from polyvol.chains.text.columns import FIELDS, role_of_field
from polyvol.chains.text.dates import may_be_years, parse_clock, parse_tenor
from polyvol.errors import InvalidInput
from polyvol.market import Dividend, parse_date
from polyvol.market.dividends import check_dividends, parse_dividends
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
    dividends: Sequence[Dividend] | str
    expiry: date | str | float
    expiry_time: str
    underlying: str
    sheet: str
    columns: Mapping[str, str] | str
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
    given = (each for each in options.items() if (each[1] if isinstance(each[1], empty) else each[1] is not None))
    return {name: _checked(name, value) for name, value in given}


def _checked(name: str, value: Any) -> Any:
    if name in _RANGES:
        return _RANGES[name].check(name, value)
    if name in CHOICES:
        check_choice(name, value, CHOICES[name])
    elif name == "valuation_time":
        return _moment(name, value)
    elif name == "expiry":
        return _expiries(value.split(",") if isinstance(value, str) else value if isinstance(value, list) else [value])
    elif name == "columns":
        value = parse_columns(value) if isinstance(value, str) else value
        check_type(name, value, Mapping, "a mapping from fields to headings")
        return {_role(field): str(heading or "") for field, heading in value.items()}
    elif name == "dividends":
        return parse_dividends(value) if isinstance(value, str) else check_dividends(value)
    else:
        check_type(name, value, str, "text")
        if name == "expiry_time" and parse_clock(value) is None:
            raise InvalidInput(name, "must be a time of day, such as 16:00, 08:00Z or 16:00 America/New_York")
    return value


def parse_columns(text: str) -> dict[str, str]:
    try:
        if text.lstrip().startswith("{"):
            return json.loads(text)
        pairs = (re.split("[:=]", part, maxsplit=1) for part in re.split(r",(?= ?\w+[:=])", text))
        return {field.strip(): heading for field, heading in pairs}
    except (ValueError, RecursionError):
        raise InvalidInput("columns", 'must be like strike:K,bid:B or {"strike": "K", "bid": "B"}') from None


def _expiries(parts: list[Any]) -> list[str]:
    """Dates and tenors as text. Bare numbers are years, unless they look more like days or months."""
    texts = [str(part).strip() for part in parts]
    bare = {text: float(text) for text in texts if re.fullmatch(r"\d{1,4}(\.\d*)?|\.\d+", text)}
    if not may_be_years(bare.values()):
        raise InvalidInput("expiry", "must give a unit with such numbers, as in 30D, 6M or 10Y")
    texts = [f"{bare[text]:.9g}Y" if text in bare else text for text in texts]
    return [text if parse_tenor(text) else _moment("expiry", text).isoformat() for text in texts]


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

    def check(self, limit: Literal["unpacked_bytes", "options", "expiries"], count: int) -> None:
        if count > (most := getattr(self, limit)):  # reading stops here, so the full count is not known
            raise LimitExceeded(limit, f"{most:,} {limit.replace('unpacked_bytes', 'bytes once unpacked')}")

    def check_whole(self, is_cut: bool) -> None:
        """Before a table is used: one that was cut short is past the limit."""
        self.check("options", is_cut * (self.options + 1))

    def check_cells(self, count: int) -> None:
        if count > (most := _CELLS_PER_OPTION * self.options):
            raise LimitExceeded("options", f"{most:,} cells, at {_CELLS_PER_OPTION} for each option")


class LimitExceeded(InvalidInput):
    """`limit` is the field of ReadLimits that the file is past."""

    def __init__(self, limit: str, most: str) -> None:
        super().__init__("file", f"has more than the limit of {most}")
        self.limit, self.args = limit, (limit, most)
