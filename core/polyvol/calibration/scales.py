"""The warped scales on which parameters are sought and penalised. A step of 1 is about a factor of e.

Each is smooth and increasing, and takes complex numbers both ways.
"""

import cmath
from typing import Any, NamedTuple, Protocol

from polyvol.calibration.constraints import LEAST_V_MIN

_ORDINARY_SIZES = {"kappa": 1.0, "gamma": 1.0, "rho": 1.0, "intensity": 1.0, "up_probability": 1.0}
JUMP_SIZES = ("mean", "std", "up_mean", "down_mean")
_JUMP_PER_VOL = 0.25  # a typical jump is as large as three weeks' move
# Fits slide along curves such as κθ = constant, which are straight in logs, so these stay logarithmic further down.
_LOW_KNEES = ("kappa", "intensity", "speed", "std", "up_mean", "down_mean")
_LOW_KNEE = 0.1  # of the size
_V_MAX_STRETCH = 5.0  # so that a step on its scale changes prices about as much as one on the others


class Scale(Protocol):
    def warp(self, value: Any) -> Any: ...

    def unwarp(self, warped: Any) -> Any: ...


class _Logarithmic(NamedTuple):
    """Linear below the knee, so that zero can still be reached."""

    knee: float

    def warp(self, value: Any) -> Any:
        return cmath.asinh(value / self.knee)

    def unwarp(self, warped: Any) -> Any:
        return cmath.sinh(warped) * self.knee


class _Odds(NamedTuple):
    """Half the logarithm of (value − low)/(1 − value), but linear within a knee of either end."""

    low: float
    knee: float

    def warp(self, value: Any) -> Any:
        return (cmath.asinh((value - self.low) / self.knee) - cmath.asinh((1 - value) / self.knee)) / 2

    def unwarp(self, warped: Any) -> Any:
        middle = cmath.asinh((1 - self.low) / (2 * self.knee * cmath.cosh(warped)))
        return self.low + self.knee * cmath.sinh(warped + middle)


class _Root(NamedTuple):
    """For v_min: prices are smooth in its root."""

    knee: float

    def warp(self, value: Any) -> Any:
        return cmath.asinh(((value + LEAST_V_MIN) / self.knee) ** 0.5)

    def unwarp(self, warped: Any) -> Any:
        return cmath.sinh(warped) ** 2 * self.knee - LEAST_V_MIN


class _Reciprocal(NamedTuple):
    """For v_max: prices are smooth in its reciprocal, and Heston's model lies at zero."""

    knee: float

    def warp(self, value: Any) -> Any:
        return -_V_MAX_STRETCH * self.knee / (value + self.knee)

    def unwarp(self, warped: Any) -> Any:
        return -_V_MAX_STRETCH * self.knee / warped - self.knee


_BETWEEN_ENDS = {"rho": _Odds(-1.0, 0.1), "up_probability": _Odds(0.0, 0.01)}


def size_of(name: str, vol: float, level: float) -> float:
    """A parameter's ordinary size, where `vol` is the quotes' typical vol and `level` the state that gives it."""
    if name in JUMP_SIZES:
        return _JUMP_PER_VOL * vol
    return _ORDINARY_SIZES.get(name, vol if name == "sigma" else level)


def scale_of(name: str, size: float) -> Scale:
    if name in _BETWEEN_ENDS:
        return _BETWEEN_ENDS[name]
    if name in ("v_min", "v_max"):
        return _Root(size) if name == "v_min" else _Reciprocal(size)
    return _Logarithmic(size * _LOW_KNEE if name in _LOW_KNEES else size)
