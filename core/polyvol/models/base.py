"""What every model shares: parameters with ranges, and the way from parameters to dynamics."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from functools import cache, cached_property
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.errors import Notice
from polyvol.models.dynamics import Dynamics
from polyvol.validation import Range

_COMPLEX_STEP = 1e-30


class Parameter(NamedTuple):
    """What the library, the schema and the docs know of one parameter."""

    range: Range
    description: str
    percent_above: float = np.inf  # a larger value was probably typed as a percentage


def parameter(low: float, high: float, description: str, percent_above: float = np.inf) -> Any:
    """Declare a model's field with its range."""
    return field(metadata={"parameter": Parameter(Range(low, high), description, percent_above)})


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """A stochastic volatility model. It is immutable and hashable, and its first parameter is the state today."""

    type: ClassVar[str]
    equations: ClassVar[tuple[str, ...]]
    example: ClassVar[dict[str, Any]]
    root_covariance: ClassVar[bool] = False
    # Set where log E[exp(zX)] is a polynomial in y of this form, so that the transform has a closed form.
    affine_form: ClassVar[Literal["linear", "quadratic"] | None] = None

    def __post_init__(self) -> None:
        values = self.__dict__
        for name, spec in self.parameters().items():
            values[name] = self._checked(name, spec, values[name])
        self._check_consistency()
        coefficients = np.array(self._coefficients(*self.values().values()))
        values["_dynamics"] = Dynamics(coefficients, *self._state_space(), self.root_covariance)

    @classmethod
    @cache
    def parameters(cls) -> dict[str, Parameter]:
        """The model's fields, in order."""
        return {each.name: each.metadata["parameter"] for each in fields(cls)}

    def values(self) -> dict[str, float]:
        """Every number to which a price has a sensitivity, by name."""
        values = self.__dict__
        return {name: values[name] for name in self.parameters()}

    def dynamics(self) -> Dynamics:
        return self.__dict__["_dynamics"]

    def tangents(self) -> Floats:
        """The derivative of `dynamics().coefficients` in each of `values()`, one row each, by complex step."""
        return self._tangents

    @cached_property
    def _tangents(self) -> Floats:
        values = list(self.values().values())
        rows = [
            self._coefficients(*values[:index], complex(value, _COMPLEX_STEP), *values[index + 1 :])
            for index, value in enumerate(values)
        ]
        return np.array(rows).imag / _COMPLEX_STEP

    def notices(self) -> list[Notice]:
        """Warnings that hold for every price in this model."""
        found = [
            Notice("looks_like_percentage", f"{name} = {value:g} looks like a percentage: 0.2 means 20%.")
            for (name, spec), value in zip(self.parameters().items(), self.__dict__.values(), strict=False)
            if type(value) is float and value > spec.percent_above
        ]
        if self._may_lose_martingale():
            message = (
                "With positive correlation the discounted price can fail to be a martingale in this model. "
                "Prices keep put-call parity with the forwards, so calls and forward starts may exceed their expected "
                "payoffs."
            )
            found.append(Notice("not_a_martingale", message))
        return found

    @abstractmethod
    def state_per_vol(self) -> tuple[float, float]:
        """The first and second derivatives of y₀ in today's volatility, for vega and volga."""

    @abstractmethod
    def _coefficients(self, *values: Any) -> list[Any]:
        """The flat array of `polyvol.models.dynamics` from `values()`. It must accept complex numbers."""

    @abstractmethod
    def _state_space(self) -> tuple[float, float]: ...

    def _checked(self, name: str, spec: Parameter, value: Any) -> Any:
        return spec.range.check(name, value)

    def _check_consistency(self) -> None:  # noqa: B027
        """Raise InvalidInput where parameters contradict each other."""

    def _may_lose_martingale(self) -> bool:
        return False
