"""How a contract is declared: a dataclass whose fields are annotated with a `Term`.

The checks on construction, the service's schema, the workbench's form and the count of work all read that declaration.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cache, partial
from numbers import Integral
from typing import Annotated, Any, ClassVar, Literal, get_args, get_type_hints

import numpy as np

from polyvol.arrays import Floats
from polyvol.contracts.schedule import MAX_DATES, check_schedule
from polyvol.errors import InvalidInput
from polyvol.market import check_when, parse_date
from polyvol.validation import PRICE, TIME, Range, check_choice, check_type

Number = Literal["price", "ratio", "variance", "vol", "number", "count", "years"]  # in a ratio, 70% is 0.7
Kind = Number | Literal["time", "date", "choice", "flag", "points", "object"]  # a time is in years, or a date
Shape = Literal["one", "list", "one_or_list", "count_or_list"]
Engine = Literal["series", "grid", "paths"]

SIGNED = Range(-PRICE.high, PRICE.high)
_RANGES = {"years": TIME, "number": SIGNED, "count": Range(0, MAX_DATES), "points": SIGNED}


@dataclass(frozen=True)
class Term:
    """One field of a contract. `example` is in the API's JSON, for a spot of 100 and a year to run."""

    kind: Kind
    description: str = ""
    shape: Shape = "one"
    range: Range | None = None  # by default that of its kind; prices, ratios, variances and vols are positive
    example: Any = None
    title: str = ""  # by default its name
    blank: str = ""  # what it means to leave it out
    labels: Mapping[str, str] = field(default_factory=dict)  # of those choices whose names do not say enough
    longest: int | None = None  # of a list
    # `Terms.terms` reads these from the dataclass.
    default: Any = field(default_factory=lambda: MISSING)
    choices: tuple[str, ...] = ()
    holds: Any = None  # the class of an object

    @property
    def is_time(self) -> bool:
        return self.kind in ("time", "years", "date")

    @property
    def allowed(self) -> Range:
        return self.range or _RANGES.get(self.kind, PRICE)

    def checker(self, name: str) -> Callable[[Any], Any]:
        """What checks a value and gives its usual form: a tuple for a list of times, a read-only array for numbers."""
        one: Callable[[Any], Any] = partial(self._check_one, name)
        if self.kind in ("price", "ratio", "variance", "vol", "number", "years"):
            one = partial(self.allowed.check, name)
        many = partial(check_schedule, name) if self.is_time else partial(self._check_numbers, name)
        if self.shape in ("one", "list"):
            return one if self.shape == "one" else many
        if self.shape == "count_or_list":
            one = partial(_check_periods, name)
        return lambda value: (many if isinstance(value, Iterable) and not isinstance(value, str) else one)(value)

    def _check_one(self, name: str, value: Any) -> Any:
        match self.kind:
            case "choice":
                check_choice(name, value, self.choices)
            case "flag":
                check_type(name, value, bool, "True or False")
            case "time":
                return check_when(name, value)
            case "date":
                return parse_date(name, value)
            case "count":
                if not self.allowed.check(name, value).is_integer():
                    raise InvalidInput(name, f"must be a whole number, not {value:g}")
                return int(value)
            case "object":
                arguments = ", ".join(f"{each.name}=..." for each in fields(self.holds))
                check_type(name, value, self.holds, f"an {self.holds.__name__}({arguments})")
        return value

    def _check_numbers(self, name: str, values: Any) -> Floats:
        numbers = self.allowed.check_all(name, values, allow_empty=self.default == ())
        if self.longest and numbers.size > self.longest:
            raise InvalidInput(name, f"must hold at most {self.longest} numbers, not {numbers.size}")
        return numbers


Side = Annotated[Literal["call", "put"], Term("choice", example="call")]
STRIKES = Term("price", shape="list", example=[80, 90, 100, 110, 120])


class Declared:
    """A frozen dataclass whose fields are terms. They are checked on construction."""

    @classmethod
    def terms(cls) -> Mapping[str, Term]:
        """Each field's declaration, by its name."""
        kind: type = cls
        return _terms(kind)

    def __post_init__(self) -> None:
        values, kind = self.__dict__, type(self)
        for name, is_optional, check in _checks(kind):  # type: ignore[arg-type]
            if not (is_optional and values[name] is None):
                values[name] = check(values[name])


class Terms(Declared, ABC):
    """The base of the contracts. The first paragraph of a contract's docstring says what it pays."""

    type: ClassVar[str]
    assets: ClassVar[Literal["one", "several", "any"]] = "one"
    relative_cost: ClassVar[float] = 1.0  # beside an American on a grid, or an Asian on paths; see `pricing.cost`

    @property
    @abstractmethod
    def engine(self) -> Engine:
        """What usually prices it, and so sets its cost. It may depend on the fields, and on nothing else."""

    @property
    def listed_strikes(self) -> Floats:
        """The strikes as given, one for each price; none for a contract with a single price."""
        strikes = self.__dict__.get("strikes")
        return np.empty(0) if strikes is None else strikes


@cache
def _terms(kind: Any) -> dict[str, Term]:
    hints, found = get_type_hints(kind, include_extras=True), {}
    for each in fields(kind):
        annotation, *marks = get_args(hints[each.name]) or [None]
        if not marks or not isinstance(term := marks[-1], Term):
            raise TypeError(f"{kind.__name__}.{each.name} must be Annotated with a Term")
        found[each.name] = replace(
            term,
            title=term.title or each.name.replace("_", " ").capitalize(),
            default=each.default,
            choices=get_args(annotation) if term.kind == "choice" else (),
            holds=(get_args(annotation) or [annotation])[0] if term.kind == "object" else None,
        )
    return found


@cache
def _checks(kind: Any) -> list[tuple[str, bool, Callable[[Any], Any]]]:
    return [(name, term.default is None, term.checker(name)) for name, term in _terms(kind).items()]


def _check_periods(name: str, count: Any) -> int:
    if not isinstance(count, Integral) or isinstance(count, bool):
        raise InvalidInput(name, "must be a whole number of equal periods, or a list of times or dates")
    if not 1 <= int(count) <= MAX_DATES:
        raise InvalidInput(name, f"must be between 1 and {MAX_DATES}, not {count}")
    return int(count)
