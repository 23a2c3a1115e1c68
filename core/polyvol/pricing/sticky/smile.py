"""A model's own implied vols at one expiry, at every strike."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from polyvol.arrays import Floats
from polyvol.black.inversion import total_vol, total_vols
from polyvol.expansions.base import Expansion
from polyvol.expansions.underlying import PriceRatio
from polyvol.pricing.selection import Recipe
from polyvol.pricing.setting import DEFAULT_OPTIONS, Setting

# A scenario can bring a strike from five deviations away to the money, so far prices must be known well. Only a closed
# transform affords the tighter tolerance.
_CLOSED_TOLERANCE, _SOLVED_TOLERANCE = 1e-7, 1e-5
_CLEARANCE, _LEAST_PRICE = 30.0, 1e-10  # a price determines a vol once it is this many errors, and this much, above 0
_SCAN = np.sinh(np.linspace(-4.0, 4.0, 81))  # in deviations from the forward
_MIDDLE = _SCAN.size // 2
_WIDEST = 30.0  # of the log strike
_STEEPEST = 2.0  # no total variance grows faster in the log strike (Lee, 2004)
LEAST_DEVIATION = 1e-9


@dataclass(frozen=True, slots=True)
class Smile:
    """Where prices are too small to give a vol, the total variance goes on in a straight line in the log strike."""

    expansion: Expansion
    edges: Floats  # the lowest strike x that gives a vol, the next one, the last but one and the last
    at_the_money: float  # vol·√T

    @classmethod
    def of(cls, expansion: Expansion) -> "Smile":
        deviation = total_vol(1.0, min(expansion.puts(np.ones(1))[0][0], 1 - 1e-9))
        if not deviation > LEAST_DEVIATION:
            return cls(expansion, np.empty(0), LEAST_DEVIATION)
        strikes = np.exp(np.clip(deviation * _SCAN, -_WIDEST, _WIDEST))
        puts, errors = expansion.puts(strikes)
        margins = np.minimum(puts - np.maximum(strikes - 1, 0.0), strikes - puts)
        is_clear = margins > np.maximum(_CLEARANCE * errors, _LEAST_PRICE * np.maximum(strikes, 1.0))
        below, above = (max(int(np.cumprod(side).sum()) - 1, 1) for side in (is_clear[_MIDDLE::-1], is_clear[_MIDDLE:]))
        return cls(expansion, strikes[_MIDDLE + np.array([-below, 1 - below, above - 1, above])], deviation)

    @property
    def nbytes(self) -> int:
        return self.expansion.nbytes + self.edges.nbytes

    def deviations(self, moneyness: Floats, shift: float = 0.0) -> Floats:
        """vol·√T at each strike / forward. The forward is G·(1 + shift), where G·shift is the dividends to come."""
        if not self.edges.size:
            return np.full(moneyness.size, LEAST_DEVIATION)
        edges = (self.edges + shift) / (1 + shift)
        within = moneyness.clip(edges[0], edges[-1])
        points = np.concatenate([within, edges])
        found = deviations(self.expansion.puts(points * (1 + shift) - shift)[0], points * (1 + shift) - shift, shift)
        if (within == moneyness).all():
            return found[: moneyness.size]
        slopes = np.diff(found[-4:] ** 2)[::2] / np.diff(np.log(edges))[::2]
        beyond = np.log(moneyness / within)
        slope = np.where(beyond < 0, np.clip(slopes[0], -_STEEPEST, 0.0), np.clip(slopes[1], 0.0, _STEEPEST))
        return np.sqrt(found[: moneyness.size] ** 2 + slope * beyond)


def deviations(puts: Floats, strikes: Floats, shift: float = 0.0) -> Floats:
    """vol·√T from p(x) at strikes x. A price at its lower bound gives next to none, and at its upper one a huge one."""
    moneyness = np.maximum(strikes + shift, 1e-300) / (1 + shift) if shift else strikes
    values = (puts - np.maximum(strikes - 1, 0.0)) / (1 + shift)
    return np.fmax(total_vols(moneyness, np.minimum(values, np.minimum(moneyness, 1.0) * (1 - 1e-12))), LEAST_DEVIATION)


def smile_recipe(setting: Setting, maturity: float) -> Recipe:
    """It depends on the model alone. One method serves all expiries, so that vols are smooth in everything."""
    is_closed = all(factor.affine_form for factor in setting.process.factors)
    tolerance = _CLOSED_TOLERANCE if is_closed else _SOLVED_TOLERANCE
    return Recipe(setting.process, PriceRatio(maturity), "cosine", tolerance, DEFAULT_OPTIONS, 0)


def smile_at(setting: Setting, maturity: float) -> Smile:
    recipe = smile_recipe(setting, maturity)
    return setting.cached((recipe, "smile"), lambda: Smile.of(cast(Expansion, recipe.build(setting.checkpoint))))[0]
