"""A scenario, and how it moves a market."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, timedelta
from typing import Any, NamedTuple

from polyvol.contracts.schedule import check_schedule, schedule_times
from polyvol.errors import InvalidInput, Notice
from polyvol.market import Curve, Dividend, Market
from polyvol.moves import VolShift
from polyvol.validation import PRICE, TIME, Range, check_type

AMOUNT = Range(-1e6, 1e6)  # wide, since a move that makes no sense fails its own scenario and not the whole call
# Each move of one market, and the size from which it was probably typed as a percentage.
MOVES = {"spot": 5.0, "vol": 1.0, "skew": 5.0, "rate": 0.5, "dividend_yield": 0.5}
DAYS_PER_YEAR = 365
NO_SHIFT = VolShift(levels=(0.0,))


class Senseless(Exception):
    """A move that makes no sense. Unlike a PricingError it fails the whole scenario, and not one position."""

    @classmethod
    def below_zero(cls, strike: float, years: float, vol: float) -> "Senseless":
        where = f"the strike {strike:.6g} and {years:.4g} years"
        return cls("vol_below_zero", f"The implied vol at {where} would fall below zero, to {vol:.2%}.")

    def notice(self, names: Sequence[str]) -> Notice:
        code, message = self.args
        return Notice(code, f"{' and '.join(names)}: {message}")


class Shock(NamedTuple):
    """What a scenario does to one underlying."""

    spot: float = 0.0
    shift: VolShift = NO_SHIFT  # by the maturity as it is today, and the moneyness as it is then
    rate: float = 0.0
    dividend_yield: float = 0.0
    years: float = 0.0

    def market(self, today: Market) -> Market:
        """The market after the move. Curves keep their rate at each tenor, as they do for theta."""
        if self.spot <= -1:
            message = f"`spot` = {self.spot:g} leaves no spot. It is a fraction: -0.1 is a fall of 10%."
            raise Senseless("spot_below_zero", message)
        if not 0 <= self.years <= TIME.high:
            most = f"{TIME.high * DAYS_PER_YEAR:,.0f}"
            message = f"`days` must be between 0 and {most}, not {self.years * DAYS_PER_YEAR:g}."
            raise Senseless("days_out_of_range", message)
        try:
            return replace(
                today,
                spot=_rounded(today.spot * (1 + self.spot)) if self.spot else today.spot,
                rate=_shifted(today.rate, self.rate),
                dividend_yield=_shifted(today.dividend_yield, self.dividend_yield),
                **self._later(today),
            )
        except InvalidInput as error:
            raise Senseless("market_out_of_range", f"After the move, `{error.field}` {error.reason}.") from None

    def income(self, today: Market, moved: Market) -> float:
        """The cash dividends that one share is paid as the time passes."""
        return _cash_to_come(today) - _cash_to_come(moved) if self.years else 0.0

    def _later(self, today: Market) -> dict[str, Any]:
        if not self.years:
            return {}
        now: Any = today.valuation_time
        dividends = [
            Dividend(time=max(each.time - self.years, 0.0), amount=each.amount) if type(each.time) is float else each
            for each in today.dividends
        ]
        span = timedelta(days=self.years * DAYS_PER_YEAR)  # added in UTC, since a zone's own clock may change
        return {"dividends": dividends, "valuation_time": now and (now.astimezone(UTC) + span).astimezone(now.tzinfo)}


STILL = Shock()


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A move of every market at once, after which `days` pass.

    `spot` is a fraction, and the others are amounts: a `vol` of 0.05 takes an implied vol of 20% to 25%. It may also be
    {"times": [...], "values": [...]}, linear between its times. `skew` adds itself times −ln(strike / forward) to each
    implied vol. `underlyings` gives other values of the first five by name, as in {"SPX": {"spot": -0.2}}.
    """

    name: str | None = None
    spot: float = 0.0
    vol: float | Mapping[str, Any] = 0.0
    skew: float = 0.0
    rate: float = 0.0
    dividend_yield: float = 0.0
    days: float = 0.0
    underlyings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        values = self.__dict__
        values.update(_checked("", {name: values[name] for name in MOVES}), days=AMOUNT.check("days", self.days))
        check_type("underlyings", self.underlyings, Mapping, 'moves by name, such as {"SPX": {"spot": -0.2}}')
        values["underlyings"] = {name: _checked(f"underlyings.{name}.", own) for name, own in self.underlyings.items()}
        if self.name is None:
            values["name"] = self._described()
        check_type("name", self.name, str, "text")

    def shock(self, name: str, market: Market) -> Shock:
        """What it does to the underlying `name`, whose `market` turns dates into years."""
        moves = {each: self.__dict__[each] for each in MOVES} | dict(self.underlyings.get(name, {}))
        vol, skew = moves.pop("vol"), moves.pop("skew")
        shift = VolShift((vol,), (skew,))
        if isinstance(vol, Mapping):
            times = tuple(schedule_times("vol.times", vol["times"], market))
            shift = VolShift(vol["values"], (skew,) * len(times), times)
        return Shock(shift=shift, years=self.days / DAYS_PER_YEAR, **moves)

    def notices(self) -> list[Notice]:
        """A warning for each move that is too large to be meant as a fraction."""
        moves = ((name, each.get(name, 0.0)) for each in (self.__dict__, *self.underlyings.values()) for name in MOVES)
        sizes = ((name, max(x["values"], key=abs) if isinstance(x, Mapping) else x) for name, x in moves)
        return [
            Notice("looks_like_percentage", f"`{name}` = {size:g} looks like a percentage: 0.05 means 5%.")
            for name, size in sizes
            if abs(size) >= MOVES[name]
        ]

    def _described(self) -> str:
        parts = _in_words({name: self.__dict__[name] for name in MOVES if self.__dict__[name]})
        parts += [f"{name} {words}" for name, own in self.underlyings.items() for words in _in_words(own)]
        if self.days:
            parts.append(f"{self.days:g} day{'s' * (self.days != 1)}")
        return ", ".join(parts) or "no move"


def _checked(path: str, moves: Any) -> dict[str, Any]:
    check_type(path.rstrip("."), moves, Mapping, 'moves by name, such as {"spot": -0.2}')
    checked: dict[str, Any] = {}
    for name, value in moves.items():
        if name not in MOVES:
            raise InvalidInput(f"{path}{name}", f"is not among the moves of one underlying: {', '.join(MOVES)}")
        is_curve = name == "vol" and isinstance(value, Mapping)
        checked[name] = _vol_curve(f"{path}vol", value) if is_curve else AMOUNT.check(f"{path}{name}", value)
    return checked


def _vol_curve(path: str, given: Mapping[str, Any]) -> dict[str, Any]:
    if set(given) != {"times", "values"}:
        raise InvalidInput(path, 'must be a number, or {"times": [...], "values": [...]}')
    times, values = check_schedule(f"{path}.times", given["times"]), AMOUNT.check_all(f"{path}.values", given["values"])
    if values.size != len(times):
        raise InvalidInput(f"{path}.values", f"must have one entry per time: {len(times)}, not {values.size}")
    return {"times": times, "values": tuple(values.tolist())}


def _in_words(moves: Mapping[str, Any]) -> list[str]:
    return [
        "vol by tenor" if isinstance(value, Mapping) else f"{name} {100 * value:+g}%" for name, value in moves.items()
    ]


def _rounded(spot: float) -> float:
    """So that 100 and 15% make 115, and reach a barrier there. In floating point they make 114.99999999999999."""
    return float(f"{spot:.14g}")


def _cash_to_come(market: Market) -> float:
    return replace(market, spot=PRICE.high, rate=0.0, dividend_yield=0.0).escrow.remaining[0]


def _shifted(curve: float | Curve, amount: float) -> float | Curve:
    if not isinstance(curve, Curve):
        return curve + amount
    return Curve(times=curve.times, rates=[rate + amount for rate in curve.rates]) if amount else curve
