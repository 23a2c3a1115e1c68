"""The usable quotes as the search sees them: implied vols by maturity, with the forward divided out."""

import math
from collections import Counter
from dataclasses import dataclass, fields, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.black.formula import total_vegas
from polyvol.calibration.quotes import Quotes
from polyvol.calibration.screening import REASONS, Screened
from polyvol.errors import InvalidInput
from polyvol.lazy import cached_property

WEIGHTINGS = ("equal", "spread", "vega")
_PERCENT_ABOVE = 5.0  # of the median vol
_LEAST_VEGA = 1e-6  # relative to that at the money: about five standard deviations out
_LEAST_STRIKE = 1e-12  # a put struck below the dividends to come is worthless, as this one is


@dataclass(frozen=True)
class Surface:
    """Sorted by maturity, then by strike."""

    rows: NDArray[np.intp]  # where each quote stands among those given
    maturity: Floats
    ratio: Floats  # strike / forward
    vol: Floats
    weight: Floats  # they sum to 1
    risky: Floats  # the share of the forward that a model drives; the rest is cash dividends still to come
    spread: Floats  # in vol, as `spread` weights see it; infinite under the other weightings

    @cached_property
    def strikes(self) -> Floats:
        """In a model's own terms: the strike less those dividends, over the forward less them."""
        return np.where(self.risky == 1, self.ratio, np.maximum(1 + (self.ratio - 1) / self.risky, _LEAST_STRIKE))

    @cached_property
    def expiries(self) -> list[tuple[float, slice]]:
        edges = [0, *(np.flatnonzero(np.diff(self.maturity)) + 1).tolist(), self.maturity.size]
        return [(float(self.maturity[start]), slice(start, stop)) for start, stop in pairwise(edges)]

    @cached_property
    def vegas(self) -> Floats:
        """Per unit of the discounted forward."""
        return total_vegas(self.ratio, self.vol * np.sqrt(self.maturity)) * np.sqrt(self.maturity)

    @cached_property
    def least_vegas(self) -> list[float]:
        """For each expiry."""
        return np.minimum.reduceat(self.vegas, [part.start for _, part in self.expiries]).tolist()

    @cached_property
    def typical_vol(self) -> float:
        """The median over the expiries of the vol nearest the money."""
        distances = np.abs(np.log(self.ratio))
        return float(np.median([self.vol[part][distances[part].argmin()] for _, part in self.expiries]))

    def rms(self, values: Floats) -> float:
        """The weighted root mean square of a value for each quote."""
        return math.sqrt(self.weight @ values**2)

    def thinned(self, count: int) -> "Surface":
        """About `count` of the expiries, each standing in for its neighbours' weight. A fit's cost is per expiry."""
        if len(self.expiries) <= 1.5 * count:
            return self
        kept, weight = np.zeros(self.vol.size, dtype=bool), self.weight.copy()
        for group in np.array_split(np.arange(len(self.expiries)), count):
            parts = [self.expiries[index][1] for index in group]
            shares = np.cumsum([self.weight[part].sum() for part in parts])
            chosen = parts[np.searchsorted(shares, shares[-1] * 0.499)]
            kept[chosen] = True
            weight[chosen] *= shares[-1] / self.weight[chosen].sum()
        return replace(self, weight=weight).where(kept)

    def where(self, kept: NDArray[np.bool_]) -> "Surface":
        return Surface(*(getattr(self, column.name)[kept] for column in fields(self)))


def make_surface(quotes: Quotes, screened: Screened, weighting: str) -> Surface:
    given = quotes.implied_vol[quotes.implied_vol > 0]
    if given.size and (typical := np.median(given)) > _PERCENT_ABOVE:
        raise InvalidInput("quotes", f"have a typical implied_vol of {typical:g}: vols are decimals, and 0.2 means 20%")
    rows = np.flatnonzero(screened.reason == "")
    if not rows.size:
        counts = Counter(screened.reason.tolist()).most_common()
        tally = ", ".join(f"{count} {reason}" for reason, count in counts)
        raise InvalidInput("quotes", f"include none that is usable ({tally}). {REASONS[counts[0][0]]}")
    ratio = quotes.strike / screened.forward
    rows = rows[np.lexsort((ratio[rows], screened.maturity[rows]))]
    maturity, ratio, vol = screened.maturity[rows], ratio[rows], screened.vol[rows]
    if _relative_vegas(maturity, ratio, vol).max() < _LEAST_VEGA:  # any model would fit them, with prices of nothing
        typical = np.median(ratio)
        message = f"are all too far from the money to fit: a typical strike is {typical:.3g} times its forward"
        raise InvalidInput("quotes", f"{message}. Strikes are prices, in the units of the spot")
    weight = np.nan_to_num(quotes.weight[rows], nan=1.0)
    weight = np.maximum(weight / weight.max(), 1e-30)
    spread = np.full(rows.size, np.inf)
    if weighting == "spread":
        spread = _padded_spreads(screened.ask_vol[rows] - screened.bid_vol[rows])
        weight *= (spread.min() / spread) ** 2
    elif weighting == "vega":  # relative to the expiry's largest, so that short expiries still count
        weight *= np.maximum(_relative_vegas(maturity, ratio, vol), 1e-6)
    risky = 1 - (screened.pending / screened.forward)[rows]
    return Surface(rows, maturity, ratio, vol, weight / weight.sum(), risky, spread)


def _relative_vegas(maturity: Floats, ratio: Floats, vol: Floats) -> Floats:
    """exp(−d₁²/2)."""
    return total_vegas(ratio, vol * np.sqrt(maturity)) * math.sqrt(2 * math.pi)


def _padded_spreads(spreads: Floats) -> Floats:
    """√(spread² + typical spread²): the second term keeps a few locked markets from taking all the weight."""
    known = spreads[np.isfinite(spreads)]
    if not known.size:
        raise InvalidInput("weighting", "can be spread only where quotes have a bid and an ask")
    typical = max(float(np.median(known)), 1e-6)
    return typical * np.hypot(np.nan_to_num(spreads / typical, nan=1.0, posinf=1e3), 1.0)
