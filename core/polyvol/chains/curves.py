"""Curves through noisy expiries: one smooth discount curve, and a yield that bends only where the quotes prove it.

Below, an expiry's payout is what the underlying pays out until then beyond any given dividends, ln(spot / (D·F)).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from polyvol.arrays import Floats
from polyvol.chains.parity import ParityEstimate
from polyvol.market import Curve, Market
from polyvol.validation import RATE

_KNOTS = 24
_RATE_SIZE, _RATE_DRIFT = 0.1, 0.0075  # how far the short rate may be from 0, and the forward rate move in a year
_LEAST_RATE_ERROR, _LEAST_DISCOUNT_ERROR = 5e-5, 1e-4  # prices on a grid of ticks can line up by chance
_SWING = 0.015  # a yield that differs by less from its neighbours is no swing
_MOST_SLACK = 3e-4  # of a forward, however wide its quotes
_UNSEEN_YIELD, _SHORT = 0.1, 0.1  # with no later expiries to go by: the widest yield, up to this many years
_GROWTH, _LUMP = 1.5, 0.55  # of one dividend over another; and the years whose payout may all come at once
QUARTER = 0.27  # years from one quarterly date to the next, at most
_DIVIDEND_PASSES, _EXACT = 30, 1e-12


def smooth_rates(times: Floats, own: Sequence[ParityEstimate | None], bias: float = 0.0) -> tuple[Floats, float]:
    """The zero rates at `times`, given each expiry's own, and the standard error of the surest.

    The forward rate is a random walk in the maturity, with steps at knots that are even in √T. Its steps are fitted
    by least squares, with Cauchy's weights so that an expiry that is out of line counts for little. `bias` is a
    further error in every discount factor.
    """
    rates, errors = np.array([each or (0.0, np.inf) for each in own]).T
    knots = np.linspace(0, 1, _KNOTS + 1) ** 2 * times[-1]
    sizes = [_RATE_SIZE, *_RATE_DRIFT * np.sqrt(np.diff(knots[:-1]))]
    basis = np.maximum(1 - knots[:-1] / times[:, None], 0) * sizes
    misses, errors = np.zeros(times.size), np.hypot(errors, _LEAST_RATE_ERROR + (_LEAST_DISCOUNT_ERROR + bias) / times)
    for _ in range(10):
        weighted = basis.T / (errors**2 + misses**2 / 4)
        precision = weighted @ basis + np.eye(_KNOTS)
        misses = rates - (fitted := basis @ np.linalg.solve(precision, weighted @ rates))
    return fitted, float(np.sqrt((basis.T * np.linalg.solve(precision, basis.T)).sum(axis=0).min()))


def payouts(today: Market, times: Floats, forwards: Floats, discounts: Floats) -> Floats:
    rate = min(max(-np.log(discounts[-1]) / times[-1], -1.0), 1.0)
    risky, pending, factors = replace(today, rate=rate).forward_table(times)
    return np.nan_to_num(np.log((risky + pending) * factors / (forwards * discounts)))


def in_step(today: Market, times: Floats, paid: Floats, slack: float = 0.0, *, pays_cash: bool = True) -> Market:
    """At the spot that the forwards imply, if the first payout is unlike any in the year after it, beyond `slack`.

    A spot that is stale, or typed roughly, would pass for a huge yield, and that for early exercise.
    """
    first, year = times[0], times < times[0] + 4 * QUARTER
    steps, spans = np.diff(paid[year]), np.diff(times[year])
    close = spans < (QUARTER * 2 / 3 if pays_cash else np.inf)
    usual = float(np.median(steps[close] / spans[close])) if close.any() else 0.0
    lumps = pays_cash * _GROWTH * (steps - usual * spans) / np.maximum(spans / _LUMP, 1) * max(first / QUARTER, 1)
    margin = slack + first * (_SWING if pays_cash and spans.sum() > QUARTER else _UNSEEN_YIELD)
    gap = paid[0] - usual * first
    if first > max(_SHORT, spans.sum() / 4) or lumps.min(initial=0) - margin <= gap <= lumps.max(initial=0) + margin:
        return today
    return replace(today, spot=today.spot + today.risky_spot * float(np.expm1(-np.clip(gap, -1, 1))))


def steady_market(today: Market, times: Floats, forwards: Floats, discounts: Floats, slack: Floats) -> Market:
    """The market with the least swing in its yield that has each forward within its `slack`: a taut string of payouts.

    A forward that is too far from its neighbours to cause a swing stays as it is, and so does the last.
    """
    paid, times = np.append(0.0, payouts(today, times, forwards, discounts)), np.append(0.0, times)
    spans, slack = np.diff(times), np.minimum(slack[:-1], _MOST_SLACK)
    slack = np.pad(slack * (slack > _SWING / 3 * np.minimum(spans[:-1], spans[1:])), 1)
    string, stretches = paid.copy(), [(0, times.size - 1)]
    for start, end in stretches:
        inner = slice(start + 1, end)
        straight = np.interp(times[inner], times[[start, end]], string[[start, end]])
        string[inner] = straight.clip((paid - slack)[inner], (paid + slack)[inner])
        if (bends := np.abs(string[inner] - straight)).any():
            stretches += [(start, touch := start + 1 + int(bends.argmax())), (touch, end)]
    return market_through(today, times[1:], forwards * np.exp(paid - string)[1:], discounts)


def market_through(today: Market, times: Floats, forwards: Floats, discounts: Floats) -> Market:
    """`today` has the spot, the valuation time and any cash dividends. The yield is whatever those leave over."""
    rates = -np.log(discounts) / times
    yields = rates - np.log(forwards / today.spot) / times
    market = replace(today, rate=_curve(times, rates), dividend_yield=_curve(times, yields))
    # The dividends' present value depends on the yield, though only a little.
    for _ in range(_DIVIDEND_PASSES if today.dividends else 0):
        misses = np.log([market.forward(time) for time in times.tolist()] / forwards)
        if not np.abs(misses).max() > _EXACT:
            break
        yields[:] = yields + misses / times
        market = replace(market, dividend_yield=_curve(times, yields))
    return market


def _curve(times: Floats, rates: Floats) -> float | Curve:
    rates = np.asarray(np.round(np.clip(np.nan_to_num(rates), RATE.low, RATE.high), 12) + 0.0, np.float64)
    return float(rates[0]) if np.ptp(rates) < 1e-11 else Curve(times=times.tolist(), rates=rates.tolist())
