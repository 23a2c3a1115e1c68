"""The constraints that tie one parameter to others, as limits on each given those chosen before it.

Every function here takes complex values too, so that the search can differentiate through it by complex step.
"""

import math
from collections.abc import Mapping
from typing import Any

from polyvol.models import Garch, Heston, HullWhite, Jacobi, Model

Box = tuple[float, float]
FELLER_MODELS = (Heston, Jacobi)
# Levels come first, since quotes determine them best; each later parameter is fitted around them.
_ORDER = ("v0", "vol0", "theta", "v_min", "v_max", "kappa", "sigma", "gamma", "nu", "rho")
_JACOBI_GAP = 1e-4  # the least √v_max − √v_min
_MARGIN = 1 + 1e-12  # keeps a point on a constraint inside it after rounding


def smallest(*values: Any) -> Any:
    return min(values, key=lambda value: value.real)


def largest(*values: Any) -> Any:
    return max(values, key=lambda value: value.real)


def _over(numerator: float, denominator: Any) -> Any:
    if not numerator:
        return 0.0
    return numerator / denominator * _MARGIN if denominator.real > 0 else math.inf


class Constraints:
    """Limits that keep the model valid, and that leave room for the boxes of the parameters still to be chosen."""

    def __init__(self, model: type[Model], boxes: Mapping[str, Box], feller: bool) -> None:
        self.order = [name for name in _ORDER if name in boxes]
        self._model, self._boxes, self._feller = model, boxes, feller
        # Without mean reversion the long-run level has no effect, and is free.
        self._levels = self.order[:2] if boxes["kappa"][1] else self.order[:1]

    def limits(self, name: str, chosen: Mapping[str, Any]) -> tuple[Any, Any]:
        low, high = self._boxes[name]
        if self._model is Jacobi:
            low, high = self._jacobi(name, chosen, low, high)
        elif self._model in (HullWhite, Garch):
            low = largest(low, self._linear_vol_of_vol(name, chosen))
        return self._feller_limits(name, chosen, low, high) if self._feller else (low, high)

    def _jacobi(self, name: str, chosen: Mapping[str, Any], low: Any, high: Any) -> tuple[Any, Any]:
        """v_min ≤ v0, θ ≤ v_max."""
        if name in self._levels:
            return max(low, self._boxes["v_min"][0]), min(high, self._boxes["v_max"][1])
        if name == "v_min":
            room = max(math.sqrt(self._boxes["v_max"][1]) - _JACOBI_GAP * 1.01, 0.0) ** 2
            return low, smallest(high, room, *map(chosen.__getitem__, self._levels))
        if name == "v_max":
            room = (chosen["v_min"].real ** 0.5 + _JACOBI_GAP) ** 2
            return largest(low, room, *map(chosen.__getitem__, self._levels)), high
        return low, high

    def _linear_vol_of_vol(self, name: str, chosen: Mapping[str, Any]) -> Any:
        """The lower limit from ν + γ·level ≥ 0, for today's level and the long-run one."""
        shortfall = max(-self._boxes["nu"][1], 0.0)
        if name in self._levels:
            return _over(shortfall, self._boxes["gamma"][1]) * _MARGIN
        if name not in ("gamma", "nu"):
            return -math.inf
        level = smallest(*map(chosen.__getitem__, self._levels))
        return _over(shortfall, level) if name == "gamma" else -chosen["gamma"] * level

    def _feller_limits(self, name: str, chosen: Mapping[str, Any], low: Any, high: Any) -> tuple[Any, Any]:
        """σ² ≤ κ·room, under which the variance never reaches an end of its range."""
        least = self._boxes["sigma"][0] ** 2
        if name == "theta" and self._model is Heston:
            # One margin more than kappa's limit takes, so that rounding leaves that one inside its box.
            return max(low, _over(least / 2, self._boxes["kappa"][1]) * _MARGIN**2), high
        if name == "kappa":
            return largest(low, _over(least, self._room(chosen)) * _MARGIN), high
        if name == "sigma":
            return low, smallest(high, (chosen["kappa"] * self._room(chosen) / _MARGIN) ** 0.5)
        return low, high

    def _room(self, chosen: Mapping[str, Any]) -> Any:
        theta = chosen["theta"]
        if self._model is Heston:
            return 2 * theta
        # At either end the diffusion's slope, σ²(√v_max + √v_min)/(√v_max − √v_min), is at most twice the drift.
        bottom, top = chosen["v_min"], chosen["v_max"]
        distance = largest(smallest(theta - bottom, top - theta), 0.0)
        return 2 * distance * (top**0.5 - bottom**0.5) / (top**0.5 + bottom**0.5)
