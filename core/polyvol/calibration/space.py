"""Coordinates in which every constraint is a side of the unit box, as bounded least squares needs.

Each free parameter has a coordinate u in [0, 1] that runs between its limits on a warped scale: logarithmic for
large values and linear near zero, so that steps are relative and zero can still be reached.
"""

import cmath
import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from polyvol.arrays import Floats
from polyvol.calibration.constraints import Box, Constraints
from polyvol.errors import InvalidInput
from polyvol.models import Model

Bounds = Mapping[str, Sequence[float | None]]
Values = dict[str, float]

# Where a parameter is sought unless `bounds` says otherwise. Beyond these, prices are slow and fits are no better.
SEARCH_BOXES: dict[str, Box] = {
    "v0": (0.0, 100.0),
    "vol0": (0.0, 10.0),
    "theta": (0.0, 25.0),
    "kappa": (0.0, 200.0),
    "sigma": (0.0, 30.0),
    "gamma": (0.0, 30.0),
    "nu": (-30.0, 30.0),
    "rho": (-0.99, 0.99),
    "v_min": (0.0, 100.0),
    "v_max": (0.0, 1000.0),
}
_STEP = 1e-30
_AT_BOUND = 1e-4  # of a coordinate


class Infeasible(Exception):
    """The parameters chosen so far leave this one no value."""


class SearchSpace:
    def __init__(self, model: type[Model], fixed: Values, bounds: Bounds, feller: bool, vol: float) -> None:
        """`vol` is the quotes' typical vol, which sets the scale of each parameter."""
        self.model, self.vol = model, vol
        self.names = list(model.parameters())
        self.boxes = {name: _box(model, name, fixed, bounds) for name in self.names}
        self._constraints = Constraints(model, self.boxes, feller)
        self.free = [name for name in self._constraints.order if self.boxes[name][0] < self.boxes[name][1]]
        level = vol if "vol0" in self.names else vol * vol
        self.sizes = dict.fromkeys(self.names, level) | {"kappa": 1.0, "sigma": vol, "gamma": 1.0, "rho": 1.0}
        self._knees = self.sizes | {"kappa": 0.1}  # fits slide along κθ = constant, a straight line in logs

    def values(self, point: Floats) -> Values:
        """The parameters at a point, in the model's order. Raises Infeasible."""
        chosen = self._walk(dict(zip(self.free, point.tolist(), strict=True)))
        return {name: chosen[name].real + 0.0 for name in self.names}  # adding zero turns −0.0 into 0.0

    def jacobian(self, point: Floats) -> Floats:
        """The derivative of each parameter (rows) in each coordinate (columns)."""
        coordinates = dict(zip(self.free, point.tolist(), strict=True))
        columns = [self._walk(coordinates | {name: complex(u, _STEP)}) for name, u in coordinates.items()]
        return np.array([[column[name].imag for column in columns] for name in self.names]) / _STEP

    def nearest(self, wanted: Values) -> Floats:
        """The point that comes nearest to these parameters. Raises Infeasible."""
        chosen: Values = {}
        point = []
        for name in self._constraints.order:
            low, high = self._limits(name, chosen)
            ends = [self._warp(name, value).real for value in (low, high, min(max(wanted[name], low), high))]
            u = min(max((ends[2] - ends[0]) / ((ends[1] - ends[0]) or 1.0), 0.0), 1.0)
            chosen[name] = self._between(name, low, high, u).real
            if name in self.free:
                point.append(u)
        return np.array(point)

    def on_bounds(self, point: Floats) -> list[str]:
        return [name for name, u in zip(self.free, point, strict=True) if min(u, 1 - u) < _AT_BOUND]

    def _walk(self, coordinates: Mapping[str, Any]) -> dict[str, Any]:
        chosen: dict[str, Any] = {}
        for name in self._constraints.order:
            low, high = self._limits(name, chosen)
            chosen[name] = self._between(name, low, high, coordinates[name]) if name in coordinates else low
        return chosen

    def _limits(self, name: str, chosen: Mapping[str, Any]) -> tuple[Any, Any]:
        low, high = self._constraints.limits(name, chosen)
        if low.real > high.real:
            raise Infeasible(name)
        return low, high

    def _between(self, name: str, low: Any, high: Any, u: Any) -> Any:
        start = self._warp(name, low)
        value = self._unwarp(name, start + u * (self._warp(name, high) - start))
        held = min(max(value.real, low.real), high.real)  # against rounding
        return complex(held, value.imag) if value.imag else held

    def _warp(self, name: str, value: Any) -> complex:
        if name == "v_max":  # prices are smooth in its reciprocal, and Heston's model lies at zero
            return -1 / (value + self.sizes[name])
        return value if name == "rho" else cmath.asinh(value / self._knees[name])

    def _unwarp(self, name: str, warped: Any) -> complex:
        if name == "v_max":
            return -1 / warped - self.sizes[name]
        return warped if name == "rho" else cmath.sinh(warped) * self._knees[name]


def check_names(field: str, names: Any, model: type[Model]) -> None:
    for name in names:
        if name not in model.parameters():
            listed = ", ".join(model.parameters())
            raise InvalidInput(f"{field}.{name}", f"is not a parameter of {model.type}, which has {listed}")


def _box(model: type[Model], name: str, fixed: Values, bounds: Bounds) -> Box:
    allowed, field = model.parameters()[name].range, f"bounds.{name}"
    ends = bounds.get(name, (None, None))
    if isinstance(ends, str) or not hasattr(ends, "__len__") or len(ends) != 2:
        raise InvalidInput(field, "must be a pair: the lowest value and the highest, either of which may be null")
    for end in ends:
        if end is not None and (isinstance(end, bool) or not isinstance(end, Real) or math.isnan(end)):
            raise InvalidInput(field, "must hold numbers")
    low = allowed.low if ends[0] is None else max(float(ends[0]), allowed.low)
    high = allowed.high if ends[1] is None else min(float(ends[1]), allowed.high)
    if low > high:
        raise InvalidInput(field, f"must have its lower end first, and overlap {allowed.low:g} to {allowed.high:g}")
    if name in fixed:
        if not low <= fixed[name] <= high:
            raise InvalidInput(f"fixed.{name}", f"is {fixed[name]:g}, outside its bounds of {low:g} to {high:g}")
        return fixed[name], fixed[name]
    usual_low, usual_high = SEARCH_BOXES[name]
    return (
        max(low, usual_low) if ends[0] is None and usual_low < high else low,
        min(high, usual_high) if ends[1] is None and usual_high > low else high,
    )
