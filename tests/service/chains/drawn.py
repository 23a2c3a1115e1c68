"""Random chains whose style, rate and dividends are known. American premiums come from a binomial tree."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from tests.service.chains.samples import to_text

SPOT, STEPS = 100.0, 200
_CALENDARS = (
    (4, 11, 18, 46, 74, 137, 228, 410),
    (18, 32, 46, 109, 200, 382),
    (30, 60, 91, 182, 365, 730),
    (109, 200, 291, 382),
    (9, 37, 65),
)


class Drawn(NamedTuple):
    text: str
    exercise: str
    rate: float
    dividends: list[tuple[float, float]]


def draw(seed):
    """With noise inside the spreads, quotes on a grid of cents, and up to one row in twenty stale."""
    rng = np.random.default_rng(seed)
    exercise, rate, level = ("european", "american")[seed % 2], rng.uniform(0, 0.06), rng.uniform(0.15, 0.45)
    period = rng.choice([0.25, 0.25, 0.25, 0.5, 1.0])
    first, amount = rng.uniform(0.01, period), rng.choice([0, 1, 1]) * rng.uniform(0.3, 5) * period
    dividends = [(time, amount) for time in np.arange(first, 2.1, period).tolist() if amount]
    half_spread, stale_share, count = rng.uniform(0.01, 0.08), rng.choice([0, 0.02, 0.05]), rng.integers(11, 22)
    rows = [["Spot", SPOT], ["maturity", "strike", "side", "bid", "ask"]]
    for days in _CALENDARS[rng.integers(len(_CALENDARS))]:
        maturity = days / 365
        strikes = (SPOT * np.exp(np.linspace(-2, 1.6, count) * level * math.sqrt(maturity))).round(1)
        vols = level * (1 - 0.3 * np.log(strikes / SPOT))
        for side, sign in (("call", 1), ("put", -1)):
            fair = prices(maturity, strikes, vols, sign, rate, dividends, exercise)
            half = half_spread * (1 + fair / 10)
            mids = fair + half * rng.uniform(-0.5, 0.5, count)
            mids *= 1 + (rng.random(count) < stale_share) * rng.uniform(-0.3, 0.3, count)
            bids, asks = (mids - half).clip(0).round(2), (mids + half).round(2)
            rows += [[maturity, *each] for each in zip(strikes, [side] * count, bids, asks, strict=True)]
    return Drawn(to_text(rows), exercise, rate, dividends)


def prices(maturity, strikes, vols, sign, rate, dividends, exercise):
    """Black's, plus the tree's American less its European. The tree carries the price less the dividends to come."""

    def pending(time):
        return sum(amount * math.exp(-rate * (paid - time)) for paid, amount in dividends if paid > time)

    risky, deviation = SPOT - pending(0), vols * math.sqrt(maturity)
    cash = (strikes - pending(maturity)) * math.exp(-rate * maturity)
    d = np.log(risky / cash) / deviation + deviation / 2
    black = sign * (risky * ndtr(sign * d) - cash * ndtr(sign * (d - deviation)))
    if exercise == "european":
        return black
    step = maturity / STEPS
    up = np.exp(vols * math.sqrt(step))[:, None]
    chance, nodes = (math.exp(rate * step) - 1 / up) / (up - 1 / up), risky * up ** np.arange(-STEPS, STEPS + 1)
    values = np.zeros((2, strikes.size, STEPS + 2))
    for count in range(STEPS, -1, -1):
        values = (chance * values[..., 1:] + (1 - chance) * values[..., :-1]) * math.exp(-rate * step)
        payoff = sign * (nodes[:, STEPS - count : STEPS + count + 1 : 2] + pending(count * step) - strikes[:, None])
        values[: 1 + (count == STEPS)] = np.maximum(values[: 1 + (count == STEPS)], payoff)
    return black + values[0, :, 0] - values[1, :, 0]
