"""A model's implied vols on a surface, and their derivatives in its parameters."""

import math

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.black import allowed_errors
from polyvol.black.inversion import total_vols
from polyvol.calibration.surface import Surface
from polyvol.expansions.base import Checkpoint
from polyvol.expansions.polynomial.options import PolynomialOptions
from polyvol.expansions.underlying import EUROPEAN_FLOOR, PriceRatio
from polyvol.models import Model
from polyvol.pricing.selection import Recipe

_CLEARANCE = 3.0  # a price is inverted once it stands this many allowed errors above zero
_NEAR_MAXIMUM = 1 - 1e-6
_OPTIONS = PolynomialOptions()


def soft_vols(surface: Surface, time_values: Floats, tolerance: float) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Implied vols, their slopes in the price, and which prices were too small to invert.

    Below a price that the tolerance can tell from zero, the vol follows its tangent there. The true vol would plunge
    with the series' noise and then cease to exist; this one stays smooth and finite.
    """
    bound = np.minimum(surface.ratio, 1.0)
    floor = np.minimum(_CLEARANCE * EUROPEAN_FLOOR * tolerance, bound / 100)
    time_values = np.clip(time_values, -floor, bound * _NEAR_MAXIMUM)
    deviation = total_vols(surface.ratio, np.maximum(time_values, floor))
    root_time = np.sqrt(surface.maturity)
    d1 = deviation / 2 - np.log(surface.ratio) / deviation
    slopes = math.sqrt(2 * math.pi) * np.exp(d1 * d1 / 2) / root_time
    vols = deviation / root_time + slopes * np.minimum(time_values - floor, 0.0)
    is_clipped = (time_values <= -floor) | (time_values >= bound * _NEAR_MAXIMUM)
    return vols, np.where(is_clipped, 0.0, slopes), time_values < floor


class Smiles:
    """One expansion for each expiry, all by one method."""

    def __init__(self, model: Model, surface: Surface, method: str, tolerance: float, checkpoint: Checkpoint) -> None:
        self._surface, self.tolerance = surface, tolerance
        self._jacobian: Floats | None = None
        self._rows = range(len(model.parameters()))
        self._expansions = []
        self._puts, self._errors = np.empty((2, surface.vol.size))
        for maturity, part in surface.expiries:
            checkpoint()
            expansion = Recipe(model, PriceRatio(maturity), method, tolerance, _OPTIONS, 0).build(checkpoint)
            self._puts[part], self._errors[part] = expansion.puts(surface.ratio[part])
            self._expansions.append(expansion)
        time_values = np.nan_to_num(self._puts) - np.maximum(surface.ratio - 1, 0.0)
        self.vols, self._slopes, self.too_small = soft_vols(surface, time_values, tolerance)

    def jacobian(self, checkpoint: Checkpoint) -> Floats:
        """∂vol/∂parameter = (∂price/∂parameter) / vega: a row for each quote."""
        if self._jacobian is not None:
            return self._jacobian
        rows = np.empty((len(self._rows), self._puts.size))
        for (_, part), expansion in zip(self._surface.expiries, self._expansions, strict=True):
            checkpoint()
            rows[:, part] = expansion.tangents(checkpoint).puts(self._surface.ratio[part], 0, self._rows)
        self._jacobian = (np.nan_to_num(rows).clip(-1e100, 1e100) * self._slopes).T
        return self._jacobian

    def unconverged(self, tolerance: float) -> list[float]:
        """The maturities at which some price may miss `tolerance`."""
        missed = []
        for maturity, part in self._surface.expiries:
            allowed = allowed_errors(PriceRatio(maturity), tolerance, self._surface.ratio[part], self._puts[part], 1.0)
            if not (self._errors[part] <= allowed).all():
                missed.append(maturity)
        return missed
