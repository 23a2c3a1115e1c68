"""Laws with an atom, or a peak too narrow for the series: jumps with little or no diffusion beside them.

Their |u| does not fall, so cutting the series off leaves ripples at every strike. Adding a faint Gaussian noise of
deviation σ to Z ends the series smoothly, and errs only near the peak. With s = σx for a price, and σ·mean for a
variance, the density p″ of the blurred law bounds what the noise adds at the strike x:

    s²·p″(x) to the put,    and √(π/2)·s·p″(x) to its slope.

Both hold for a point mass, by Black's formula and Mills' ratio, and so for any law.
"""

import math
from dataclasses import dataclass

import numpy as np

from polyvol.arrays import Floats
from polyvol.checkpoint import Checkpoint
from polyvol.expansions.cosine.expansion import CosineExpansion, CosineTangents


@dataclass(slots=True)
class PeakedExpansion:
    """An `Expansion` that takes, at each strike, the better of two series. Derivatives are the blurred one's."""

    sharp: CosineExpansion
    blurred: CosineExpansion

    method = CosineExpansion.method
    shortfall = "The law has an atom or a very narrow peak, and a strike lies too near it for the cosine series."

    @property
    def order(self) -> int:
        return self.blurred.order

    @property
    def nbytes(self) -> int:
        return self.sharp.coefficients.nbytes + self.blurred.nbytes

    @property
    def mean(self) -> float:
        return self.blurred.mean

    def puts(self, strikes: Floats, derivative: int = 0) -> tuple[Floats, Floats]:
        values, errors = self.blurred.puts(strikes, derivative)
        if derivative > 1:
            return values, errors
        density, doubt = self.blurred.puts(strikes, 2)
        noise = self.blurred.blur * (self.blurred.layout.unit or strikes)
        errors += (np.abs(density) + doubt) * noise * (math.sqrt(math.pi / 2) if derivative else noise)
        sharp_values, sharp_errors = self.sharp.puts(strikes, derivative)
        return np.where(errors < sharp_errors, values, sharp_values), np.fmin(errors, sharp_errors)

    def falls_short(self, tolerance: float) -> bool:
        return True

    def rougher(self) -> CosineExpansion:
        return self.blurred.rougher()

    def auxiliary_density(self, strikes: Floats) -> Floats:
        return self.blurred.auxiliary_density(strikes)

    def tangents(self, checkpoint: Checkpoint) -> CosineTangents:
        return self.blurred.tangents(checkpoint)
