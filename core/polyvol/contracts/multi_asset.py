"""Options on several assets at one date."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polyvol.arrays import Floats
from polyvol.contracts.claim import Expiring, forward_parts
from polyvol.contracts.terms import SIGNED, Side, Term
from polyvol.errors import InvalidInput
from polyvol.expansions.underlying import FOLDS, Combination
from polyvol.market import Market
from polyvol.models.joint import MAX_ASSETS
from polyvol.validation import PRICE

_LIFT = 16.0  # times the short legs' forwards is added to U, which is then negative only where those rise that far


class JointClaim(NamedTuple):
    """price = discount · size · f(x), for a call or a put f on the combination U = outcome / size + a constant."""

    combination: Combination
    strikes: Floats  # x
    size: float  # Σ |weight|·forward, or the largest of those terms for a rainbow
    risky: Floats  # G and D of each asset, in S = G·exp(X) + D
    pending: Floats
    discount: float

    def allowed_error(self, tolerance: float) -> float:
        """Of each price."""
        return self.discount * self.size * self.combination.floor(tolerance, 1.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class MultiAssetOption(Expiring):
    """Pays (outcome − K)⁺ or its put. The outcome is made of the wᵢSᵢ, and weights and strikes have any sign."""

    side: Side
    weights: Annotated[
        ArrayLike,
        Term("number", "One for each asset, of any sign", shape="list", example=[0.5, 0.5], longest=MAX_ASSETS),
    ]
    strikes: Annotated[ArrayLike, Term("price", "Of any sign", shape="list", range=SIGNED, example=[50, 100])]

    engine = "paths"
    relative_cost = 7.0
    assets = "several"

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.abs(self.listed_weights).max() < PRICE.low:
            raise InvalidInput("weights", f"must not all be zero, or as small as {PRICE.low:g}")

    @property
    @abstractmethod
    def fold(self) -> Literal["sum", "worst", "best"]: ...

    @property
    def listed_weights(self) -> Floats:
        return self.__dict__["weights"]

    def outcomes(self, prices: Floats) -> Floats:
        """What is set against the strike, from prices with a row for each asset."""
        return FOLDS[self.fold]((self.listed_weights * prices.T).T, axis=0)

    def claim(self, markets: Sequence[Market], discounting: Market) -> JointClaim:
        """`discounting` gives the rate, and the valuation time for an expiry date."""
        weights, maturity = self.listed_weights, self.years(discounting)
        risky, pending, _ = np.array([forward_parts(market, maturity) for market in markets]).T
        gross = np.sum if self.fold == "sum" else np.max
        size = float(gross(np.abs(weights) * (risky + pending)))
        scales, offsets = weights * risky / size, weights * pending / size
        lift = _LIFT * float(gross(np.maximum(-scales - offsets, 0.0)))
        if self.fold == "worst" and not weights.all():  # a leg that is always 0 needs room below it too
            lift = max(lift, 1.0)
        offsets += lift / weights.size if self.fold == "sum" else lift
        combination = Combination(maturity, self.fold, tuple(scales.tolist()), tuple(offsets.tolist()))
        discount = forward_parts(discounting, maturity)[2]
        return JointClaim(combination, self.listed_strikes / size + lift, size, risky, pending, discount)


@dataclass(frozen=True, kw_only=True, eq=False)
class Basket(MultiAssetOption):
    """Pays (Σ wᵢSᵢ − K)⁺ or its put. Weights [1, −1] make a spread, and with the strike 0 an exchange."""

    type = "basket"

    @property
    def fold(self) -> Literal["sum"]:
        return "sum"


@dataclass(frozen=True, kw_only=True, eq=False)
class Rainbow(MultiAssetOption):
    """Pays (M − K)⁺ or its put, where M is the least of the wᵢSᵢ, or the greatest."""

    of: Annotated[Literal["worst", "best"], Term("choice", example="worst")]

    type = "rainbow"

    @property
    def fold(self) -> Literal["worst", "best"]:
        return self.of
