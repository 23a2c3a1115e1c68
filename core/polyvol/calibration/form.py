"""What is fitted: the types of a model's parts and the times of its steps, without their values.

A *path* names a parameter, such as `factors[0].sigma`, and an *entry* one number, such as `factors[0].sigma[2]`. A
model of one factor has no prefix, and a parameter without steps is its own entry.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from polyvol.errors import InvalidInput
from polyvol.lazy import cached_property
from polyvol.market import When
from polyvol.models import AnyModel, Composite, Model, Steps
from polyvol.models.composite import SPEED
from polyvol.models.jumps import JumpLaw
from polyvol.models.parameters import Parameter, Parametrised

Values = dict[str, float]  # by entry
Given = dict[str, float | Steps]  # by path or by entry, the later over the earlier; steps are in years
Times = Mapping[str, tuple[float, ...]]
_INDEXED = re.compile(r"(.+)(\[\d+\])")


def path_of(entry: str) -> str:
    return entry[: entry.rindex("[")] if entry.endswith("]") else entry


def name_of(entry: str) -> str:
    """The parameter's name within its part."""
    return path_of(entry).rpartition(".")[2]


@dataclass(frozen=True)
class Form:
    factors: tuple[type[Model], ...]
    jumps: type[JumpLaw] | None = None
    is_composite: bool = False
    times: Times = field(default_factory=dict)  # by path: the year in which each step ends

    @cached_property
    def members(self) -> dict[str, type[Parametrised]]:
        """The factors and the jumps, by the prefix of their paths."""
        if not self.is_composite:
            return {"": self.factors[0]}
        found: dict[str, type[Parametrised]] = {f"factors[{index}].": kind for index, kind in enumerate(self.factors)}
        return found | {"jumps.": self.jumps} if self.jumps else found

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        found = {
            prefix + name: spec for prefix, kind in self.members.items() for name, spec in kind.parameters().items()
        }
        return found | {"speed": SPEED} if self.is_composite else found

    @cached_property
    def entries(self) -> dict[str, list[str]]:
        """By path."""
        return {
            path: [f"{path}[{index}]" for index in range(len(self.times[path]))] if path in self.times else [path]
            for path in self.parameters
        }

    @cached_property
    def names(self) -> list[str]:
        """Every entry, in the order of the model's `values()`."""
        return [entry for entries in self.entries.values() for entry in entries]

    @property
    def title(self) -> str:
        return " + ".join(kind.type for kind in self.members.values())

    @property
    def is_plain(self) -> bool:
        """One factor, with no jumps and no steps."""
        return len(self.members) == 1 and not self.times

    @property
    def has_closed_form(self) -> bool:
        return all(kind.affine_form for kind in self.factors)

    def with_times(self, times: Times) -> "Form":
        return replace(self, times={path: ends for path, ends in times.items() if len(ends) > 1})

    def keys(self, argument: str, name: object) -> list[str]:
        """The paths or entries that a user's `name` stands for. A bare `rho` is that of every factor."""
        indexed = _INDEXED.fullmatch(str(name))
        stem, index = indexed.groups() if indexed else (str(name), "")
        if not self.is_composite:
            stem = stem.removeprefix("factors[0].")
        if paths := [path for path in self.parameters if stem in (path, name_of(path))]:
            return [path + index for path in paths]
        raise InvalidInput(
            f"{argument}.{name}", f"is not a parameter of {self.title}, which has {', '.join(self.parameters)}"
        )

    def entries_of(self, argument: str, key: str) -> list[str]:
        if key in self.entries:
            return self.entries[key]
        if key not in (entries := self.entries[path_of(key)]):
            steps = f"the steps 0 to {len(entries) - 1}" if len(entries) > 1 else "no steps"
            raise InvalidInput(f"{argument}.{key}", f"names a step that is not fitted: {path_of(key)} has {steps}")
        return [key]

    def spread(self, given: Mapping[str, float | Steps], argument: str = "start") -> Values:
        """A value for each entry that `given` covers. Steps at other times are averaged over each of these."""
        values: Values = {}
        for key, value in given.items():
            entries = self.entries_of(argument, key)
            if isinstance(value, Steps):
                values.update(zip(entries, _averages(value, self.times.get(key)), strict=True))
            else:
                values.update(dict.fromkeys(entries, value))
        return values

    def flattened(self, given: Given, horizon: float) -> Given:
        """With their mean up to `horizon` in place of steps on a parameter that has none here."""
        return {
            key: _averages(value, (horizon,))[0] if isinstance(value, Steps) and key not in self.times else value
            for key, value in given.items()
        }

    def gather(self, values: Values, dates: Mapping[float, When] | None = None) -> Given:
        """`values` by path. Steps end on their `dates`, where all of them have one."""
        given: Given = {}
        for path, entries in self.entries.items():
            if path not in self.times:
                given[path] = values[path]
                continue
            ends: Any = self.times[path]
            if dates and all(end in dates for end in ends):
                ends = [dates[end] for end in ends]
            given[path] = Steps(times=ends, values=[values[entry] for entry in entries])
        return given

    def build(self, values: Values, dates: Mapping[float, When] | None = None) -> AnyModel:
        given: dict[str, Any] = self.gather(values, dates)
        parts: list[Any] = [
            kind(**{name: given[prefix + name] for name in kind.parameters()}) for prefix, kind in self.members.items()
        ]
        if not self.is_composite:
            return parts[0]
        jumps = parts.pop() if self.jumps else None
        return Composite(factors=parts, jumps=jumps, speed=given["speed"])


def _averages(steps: Steps, ends: tuple[float, ...] | None) -> list[float]:
    """The mean of `steps` over time up to each of `ends`. For a speed, this keeps the model's time at each."""
    if steps.times == ends:
        return list(steps.values)
    times, edges = np.array(steps.times), np.array([0.0, *(ends or steps.times[-1:])])
    overlaps = np.diff(np.clip(edges, np.append(0.0, times[:-1])[:, None], np.append(times[:-1], np.inf)[:, None]))
    means = np.array(steps.values) @ overlaps / np.diff(edges)
    return np.clip(means, min(steps.values), max(steps.values)).tolist()
