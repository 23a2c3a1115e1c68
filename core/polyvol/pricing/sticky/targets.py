"""The vols that a model must have at the nodes, so that its smile stays or moves as a basis says."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.black.formula import time_values
from polyvol.contracts.claim import Claim, dividend_motion, forward_motion, forward_parts
from polyvol.market import Market
from polyvol.moves import Move, VolShift
from polyvol.pricing.sticky.matching import Matching
from polyvol.pricing.sticky.smile import Smile, deviations

_STEP = 0.02  # of a cause, in units that move a node by about a deviation. Only series' rounding is in the way
_LEAST_SHARE = 0.1  # of a vol, below which a shift is not followed


class Forward(NamedTuple):
    """The price at an expiry is risky · (U + shift)."""

    years: float
    risky: float
    shift: float

    @classmethod
    def of(cls, market: Market, years: float) -> "Forward":
        risky, pending, _ = forward_parts(market, years)
        return cls(years, risky, pending / risky)

    @classmethod
    def of_claim(cls, claim: Claim) -> "Forward":
        return cls(claim.maturity, claim.forward / (1 + claim.shift), claim.shift)


def wanted(
    smile: Smile, before: Forward, after: Forward, strikes: Floats, basis: str, shift: VolShift | None
) -> Floats:
    """vol·√T of U at `strikes`, after the market has moved and the implied vols of the whole price have shifted."""
    moneyness = (strikes + after.shift) / (1 + after.shift)
    growth = after.risky * (1 + after.shift) / (before.risky * (1 + before.shift))
    vols = smile.deviations(moneyness * (growth if basis == "sticky_strike" else 1.0), before.shift) / math.sqrt(
        before.years
    )
    if shift:
        vols = np.maximum(vols + shift.at(before.years, np.log(moneyness)), _LEAST_SHARE * vols)
    whole = vols * math.sqrt(after.years)
    if not after.shift:
        return whole
    return deviations((1 + after.shift) * time_values(moneyness, whole) + np.maximum(strikes - 1, 0.0), strikes)


def wanted_slopes(matching: Matching, market: Market, causes: Sequence[Move | VolShift], basis: str) -> Floats:
    """The derivative of the wanted vols along one cause or two, less what a delay does to the model's own."""
    found, first = np.zeros(matching.vols.shape), causes[0]
    for row, (years, smile) in enumerate(zip(matching.expiries.tolist(), matching.smiles, strict=True)):
        if not smile.edges.size:  # with no variance yet, the vols are 0 whatever the market does
            found[row] = first.at(years) if len(causes) == 1 and isinstance(first, VolShift) else 0.0
            continue
        now = Forward.of(market, years)
        motions = forward_motion(market, years), dividend_motion(market, years) / now.risky
        now, vol = now._replace(risky=1.0), smile.at_the_money / math.sqrt(years)  # so no bit depends on the spot
        steps = [_STEP * _unit(cause, years, vol) for cause in causes]
        for signs in product((-1.0, 1.0), repeat=len(causes)):
            move, shift = Move(), None
            for cause, size in zip(causes, np.multiply(signs, steps).tolist(), strict=True):
                if isinstance(cause, Move):
                    move += cause * size
                else:
                    shift = cause.times_size(size, shift)
            along = np.array([move.spot, move.rate, move.delay, move.dividend_yield])  # in the order of a `Motion`
            risky, pending = 1 + along @ motions[0], now.shift + along @ motions[1]
            after = Forward(years + move.delay, risky, pending / risky)
            moved = wanted(smile, now, after, matching.strikes[row], basis, shift)
            found[row] += math.prod(signs) * moved / math.prod(2 * step for step in steps) / math.sqrt(years)
    return found - first.delay * matching.per_delay if isinstance(first, Move) and first.delay else found


def _unit(cause: Move | VolShift, years: float, vol: float) -> float:
    vol = min(vol, 1 / math.sqrt(years))
    if isinstance(cause, VolShift):
        return vol / max(map(abs, (*cause.levels, *cause.skews, 1e-300)))
    carry = (abs(cause.rate) + abs(cause.dividend_yield)) * years
    return 1 / max((abs(cause.spot) + carry) / (vol * math.sqrt(years)), abs(cause.delay) / years)
