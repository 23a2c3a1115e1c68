"""A model's implied vols on a surface, and their derivatives in its parameters."""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.black import formula
from polyvol.black.inversion import total_vols
from polyvol.calibration.surface import Surface
from polyvol.checkpoint import Checkpoint
from polyvol.expansions.allowance import allowed_errors
from polyvol.expansions.base import Expansion
from polyvol.expansions.polynomial.options import PolynomialOptions
from polyvol.expansions.underlying import EUROPEAN_FLOOR, PriceRatio
from polyvol.models import AnyModel
from polyvol.pricing.selection import Recipe
from polyvol.validation import TOLERANCE

_CLEARANCE = 3.0  # a price is inverted once it stands this many errors above zero
_NEAR_MAXIMUM = 1 - 1e-6
_OPTIONS = PolynomialOptions()


class Precision(NamedTuple):
    """A series must meet its tolerance at strikes with no vega, which is more than quotes near the money need.

    So each expiry is built to tolerance × max(1, slack × the least vega of its quotes). A slack up to 1 /
    EUROPEAN_FLOOR still meets the tolerance at those quotes.
    """

    method: str
    tolerance: float
    slack: float = 0.0

    def for_vega(self, vega: float) -> float:
        return min(self.tolerance * max(1.0, self.slack * vega), TOLERANCE.high)


def soft_vols(surface: Surface, time_values: Floats, tolerance: float) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Implied vols, their slopes in the price, and which prices were too small to invert.

    Below a price that can be told from zero, the vol follows its tangent there. The true vol would plunge with the
    series' noise and then cease to exist; this one stays smooth and finite.
    """
    bound = np.minimum(surface.ratio, 1.0)
    floor = np.minimum(_CLEARANCE * EUROPEAN_FLOOR * tolerance, bound / 100)
    held = np.minimum(np.maximum(time_values, -floor), bound * _NEAR_MAXIMUM)
    deviation = total_vols(surface.ratio, np.maximum(held, floor))
    root_time = np.sqrt(surface.maturity)
    slopes = 1 / (formula.total_vegas(surface.ratio, deviation) * root_time)
    vols = deviation / root_time + slopes * np.minimum(held - floor, 0.0)
    return vols, slopes * (held == time_values), held < floor


def soft_market_vols(surface: Surface, tolerance: float) -> Floats:
    """The market's vols, softened as the model's are, so that a model that prices them exactly has no error."""
    return soft_vols(surface, formula.time_values(surface.ratio, surface.vol * np.sqrt(surface.maturity)), tolerance)[0]


class Smiles:
    """One expansion for each expiry, all by one method."""

    def __init__(self, model: AnyModel, surface: Surface, precision: Precision, checkpoint: Checkpoint) -> None:
        self.model, self.surface, self.precision = model, surface, precision
        self._expansions: list[Expansion] = []
        self._jacobian: Floats | None = None
        self._puts, self._errors = np.empty((2, surface.vol.size))
        for (maturity, part), vega in zip(surface.expiries, surface.least_vegas, strict=True):
            checkpoint()
            recipe = Recipe(
                model.process(), PriceRatio(maturity), precision.method, precision.for_vega(vega), _OPTIONS, 0
            )
            self._expansions.append(expansion := cast(Expansion, recipe.build(checkpoint)))  # a series has tangents
            self._puts[part], self._errors[part] = expansion.puts(surface.strikes[part])
        time_values = np.where(np.isfinite(self._puts), self._puts, 1e3) - np.maximum(surface.strikes - 1, 0.0)
        self.vols, self._slopes, self.too_small = soft_vols(surface, time_values * surface.risky, precision.tolerance)

    def jacobian(self, checkpoint: Checkpoint) -> Floats:
        """∂vol/∂parameter = (∂price/∂parameter) / vega: a row for each quote."""
        if self._jacobian is None:
            parameters = range(len(self.model.values()))
            rows = np.empty((len(parameters), self._puts.size))
            for (_, part), expansion in zip(self.surface.expiries, self._expansions, strict=True):
                checkpoint()
                rows[:, part] = expansion.tangents(checkpoint).puts(self.surface.strikes[part], 0, parameters)
            self._jacobian = (np.where(np.abs(rows) < 1e50, rows, 0.0) * (self._slopes * self.surface.risky)).T
        return self._jacobian

    def share_jacobian(self, near: "Smiles") -> None:
        """Take the derivatives from a model that is hardly different. They cost twice as much as the vols."""
        self._jacobian = near._jacobian

    def at_the_money(self) -> Floats:
        """Each expiry's vol at the forward."""
        ones = np.ones(len(self._expansions))
        puts = np.array([expansion.puts(ones[:1])[0][0] for expansion in self._expansions])
        risky = self.surface.risky[[part.start for _, part in self.surface.expiries]]
        return total_vols(ones, puts * risky) / np.sqrt([maturity for maturity, _ in self.surface.expiries])

    def unconverged(self, tolerance: float) -> list[float]:
        """The maturities at which some price may miss `tolerance`."""
        if self._errors.max() <= EUROPEAN_FLOOR * tolerance:
            return []
        missed = []
        for maturity, part in self.surface.expiries:
            allowed = allowed_errors(PriceRatio(maturity), tolerance, self.surface.strikes[part], self._puts[part], 1.0)
            if not (self._errors[part] <= allowed).all():
                missed.append(maturity)
        return missed
