"""Named parameters with ranges, any of which may step, and the way from them to a flat array of coefficients."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache
from operator import itemgetter
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from polyvol.arrays import Floats
from polyvol.errors import InvalidInput, Notice
from polyvol.market import Market
from polyvol.models.steps import MAX_STEPS, Steps
from polyvol.validation import Range

Stepped = Any  # a number, or `Steps`; each of `stages()` holds a number
_COMPLEX_STEP = 1e-30


class Parameter(NamedTuple):
    """What the library, the schema and the docs know of one parameter."""

    range: Range
    description: str
    percent_above: float = np.inf  # a larger size was probably typed as a percentage
    fitted_up_to: float = 0.0  # unless it has many digits, and is no larger than this

    def check(self, name: str, value: Any) -> Any:
        """A number within the range, or `Steps` of such numbers."""
        if type(value) is not Steps:
            return self.range.check(name, value)
        if min(value.values) < self.range.low or max(value.values) > self.range.high:
            self.range.check_all(f"{name}.values", value.values)
        return value

    def notices(self, name: str, value: Any) -> tuple[Notice, ...]:
        values = value.values if type(value) is Steps else (value,) if type(value) is float else ()
        if large := [each for each in values if abs(each) > self.percent_above and self._looks_typed(each)]:
            message = f"{name} = {max(large, key=abs):g} looks like a percentage: 0.2 means 20%."
            return (Notice("looks_like_percentage", message),)
        return ()

    def unwarned(self, limit: float) -> float:
        """A limit for a search, moved toward zero just so far that no value up to it draws a notice."""
        if abs(limit) <= self.percent_above:
            return limit
        return math.copysign(min(abs(limit), self.fitted_up_to), limit) * (1 - 1e-10)

    def _looks_typed(self, value: float) -> bool:
        """People type a few digits, and a fit gives them all."""
        return abs(value) > self.fitted_up_to or math.isclose(value, float(f"{value:.6g}"), rel_tol=1e-14)


def parameter(
    low: float, high: float, description: str, percent_above: float = np.inf, fitted_up_to: float = 0.0
) -> Any:
    """Declare a model's field with its range."""
    return field(metadata={"parameter": Parameter(Range(low, high), description, percent_above, fitted_up_to)})


def entries(name: str, value: float | Steps | Sequence[float]) -> dict[str, float]:
    """A parameter's numbers by name: `sigma` for one, and `sigma[0]`, `sigma[1]`, … for steps or a list."""
    if isinstance(value, float | int):
        return {name: value}
    return {f"{name}[{i}]": each for i, each in enumerate(value.values if isinstance(value, Steps) else value)}


def largest(value: Stepped) -> float:
    return max(value.values) if isinstance(value, Steps) else value


def with_entries(name: str, value: Any, changes: Mapping[str, float]) -> Any:
    """`value` with those of its `entries` replaced that `changes` names."""
    numbers = tuple(changes.get(key, each) for key, each in entries(name, value).items())
    if isinstance(value, Steps):
        return value if numbers == value.values else Steps(times=value.times, values=numbers)
    return numbers if isinstance(value, tuple) else numbers[0]


def check_step_count(steps: Iterable[tuple[str, Steps]]) -> None:
    total = 0
    for name, each in steps:
        if (total := total + len(each.times)) > MAX_STEPS:
            raise InvalidInput(f"{name}.times", f"brings the model past its limit of {MAX_STEPS} steps in all")


class Stage(NamedTuple):
    """A stretch of calendar time over which no parameter steps."""

    end: float
    constant: Any  # the same kind of object, with the values of this stretch and no steps
    numbers: tuple[float, ...]  # its `values()`
    places: Sequence[int]  # where each of those stands among the `values()` of the whole


@dataclass(frozen=True, kw_only=True)
class Parametrised(ABC):
    """A factor or a law of jumps. It is immutable, hashable and validated on construction."""

    type: ClassVar[str]
    equations: ClassVar[tuple[str, ...]]
    example: ClassVar[dict[str, Any]]
    may_step: ClassVar[Collection[str]]
    lists: ClassVar[Collection[str]] = ()  # the parameters that hold several numbers

    def __post_init__(self) -> None:
        given = self.__dict__
        steps: dict[str, Steps] = {}
        numbers: list[float] = []
        notices: tuple[Notice, ...] = ()
        for name, low, high in self._usual_ranges():
            if type(value := given[name]) is float and low <= value <= high:
                numbers.append(value)
                continue
            spec = self.parameters()[name]
            if type(value) is Steps:
                steps[name] = value = self._checked_steps(name, spec, value)
                numbers += value.values
            else:
                given[name] = value = self._checked(name, spec, value)
                numbers += value if type(value) is tuple else (value,)
            notices += spec.notices(name, value)
        given["_steps"], given["_numbers"], given["_notices"] = steps, tuple(numbers), notices
        if not steps:
            self._check_consistency()
            return
        check_step_count(steps.items())
        self._check_steps()
        if not any(each.is_dated for each in steps.values()):
            given["_undated_stages"] = self._stages(None)  # each stage checks itself

    @classmethod
    @cache
    def parameters(cls) -> dict[str, Parameter]:
        """The fields, in order."""
        return {each.name: each.metadata["parameter"] for each in fields(cls)}

    def values(self) -> dict[str, float]:
        """Every number to which a price has a sensitivity, by name."""
        given, names = self.__dict__, list(self.parameters())
        if given["_steps"] or self.lists:
            names = [path for name in names for path in entries(name, given[name])]
        return dict(zip(names, given["_numbers"], strict=True))

    def with_values(self, changes: Mapping[str, float]) -> Self:
        """A copy with some of `values()` replaced."""
        return replace(self, **{name: with_entries(name, getattr(self, name), changes) for name in self.parameters()})

    def steps(self) -> dict[str, Steps]:
        """The parameters that step."""
        return self.__dict__["_steps"]

    def stages(self, market: Market | None) -> Sequence[Stage]:
        """The stretches of constant parameters from now on. Dated steps need a market."""
        given = self.__dict__
        if not given["_steps"]:
            return (Stage(math.inf, self, given["_numbers"], range(len(given["_numbers"]))),)
        return given.get("_undated_stages") or self._stages(market)

    def coefficients(self, stages: Sequence[Stage]) -> Floats:
        """The flat array of each of `stages`."""
        return np.array([self._coefficients(*stage.numbers) for stage in stages])

    def tangents(self, numbers: Sequence[float]) -> Floats:
        """The derivative of the flat array in each of a stage's `numbers`, by complex step."""
        moved: list[complex] = list(numbers)
        rows = []
        for index, number in enumerate(numbers):
            moved[index] = complex(number, _COMPLEX_STEP)
            rows += self._coefficients(*moved)
            moved[index] = number
        return np.array(rows, np.complex128).imag.reshape(len(numbers), -1) / _COMPLEX_STEP

    def notices(self) -> list[Notice]:
        """Warnings that hold for every price."""
        return [*self.__dict__["_notices"]]

    @classmethod
    @cache
    def _usual_ranges(cls) -> list[tuple[str, float, float]]:
        """Each parameter, and the floats that need neither a further check nor a warning."""
        found = []
        for name, (allowed, _, percent_above, _) in cls.parameters().items():
            size = -math.inf if name in cls.lists else percent_above
            found.append((name, max(allowed.low, -size), min(allowed.high, size)))
        return found

    @abstractmethod
    def _coefficients(self, *values: Any) -> list[Any]:
        """The flat array from `values()`. It must accept complex numbers."""

    def _checked(self, name: str, spec: Parameter, value: Any) -> Any:
        return spec.range.check(name, value)

    def _check_consistency(self) -> None:  # noqa: B027
        """Raise InvalidInput where constant parameters contradict each other."""

    def _check_steps(self) -> None:  # noqa: B027
        """Raise InvalidInput where a step contradicts another parameter."""

    def _checked_steps(self, name: str, spec: Parameter, steps: Steps) -> Steps:
        if name not in self.may_step:
            allowed = ", ".join(each for each in self.parameters() if each in self.may_step)
            raise InvalidInput(name, f"cannot have steps; in this model only these can: {allowed}")
        return spec.check(name, steps)

    def _stages(self, market: Market | None) -> Sequence[Stage]:
        fields_now, numbers = {name: self.__dict__[name] for name in self.parameters()}, self.__dict__["_numbers"]
        places: list[int] = []  # of today's numbers
        moving = []  # for each parameter that steps: its name, its entry in `places`, today's place and the steps' ends
        all_ends: set[float] = set()
        place = 0
        for name, value in fields_now.items():
            if type(value) is Steps:
                first, ends = value.ahead(name, market)
                moving.append((name, len(places), place + first, ends))
                all_ends.update(ends)
                places.append(place + first)
                place += len(value.values)
            else:
                count = len(value) if name in self.lists else 1
                places += range(place, place + count)
                place += count
        stages = []
        for end in sorted(all_ends):
            places = places.copy()
            constant = object.__new__(type(self))  # each number is already known to be in its range
            given = constant.__dict__
            given.update(fields_now, _steps={}, _notices=())
            for name, entry, today, ends in moving:
                places[entry] = place = today + bisect_left(ends, end)
                given[name] = numbers[place]
            given["_numbers"] = own = itemgetter(*places)(numbers)
            constant._check_consistency()
            stages.append(Stage(end, constant, own, places))
        return stages
