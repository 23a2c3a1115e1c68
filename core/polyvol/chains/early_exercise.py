"""What put-call parity gives if a chain is European, and if it is American.

Parity holds for Europeans only, so the early-exercise premium comes out of each American call and put first:

    (call − its premium) − (put − its premium) = D·(F − K).

Both premiums at a strike are Black-Scholes' at the vol of the option that is out of the money there. They depend on the
rates, forwards and dividends that parity is to give, so the two are found in turn until they agree.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats, Integers
from polyvol.black import american_prices, american_vols
from polyvol.chains import curves, parity
from polyvol.chains.parity import Pairs, ParityEstimate
from polyvol.checkpoint import Checkpoint
from polyvol.market import Dividend, Market

Stated = Floats | float  # the rate of each expiry, or of all; NaN where it is to be found

_NODES = 16  # of one expiry: premiums are smooth in the strike, and each costs two American prices a pass
# Parity with the premiums left in understates the rate, often below zero, where puts have no premium to take out.
FIRST_RATE = 0.03
_MOST_PASSES = 12
_SETTLED, _LEAST_GAIN = 2e-5, 0.995  # a relative change in a forward or a discount factor; a ratio of losses
_NOISE, _NARROWEST = 0.15, 2e-4  # a mid's noise over its spread, and a single price's spread over the spot
# On binomial chains with quarterly dividends that are not given, a slope is off by about this much times their yield.
_BIAS_PER_YIELD, _HIGHEST_YIELD = 0.4, 0.05
_FEEDBACK = 1.5  # a higher rate takes out more premium, which gives a higher rate: noise grows by about this
_WIDEST_CARRY = 5.0
_SMALLEST_DIVIDEND, _MOST_PAID = 1e-3, 0.5  # of the spot: one, and all together


class Implied(NamedTuple):
    """One explanation of the quotes. Rates and forwards have an entry for each expiry."""

    own_rates: list[ParityEstimate | None]
    rates: Floats
    rate_error: float
    forwards: list[ParityEstimate]
    table: Floats  # two rows, of the forwards and the discount factors, kept within reach of the solvers
    losses: Floats  # Cauchy's, ln(1 + (miss / noise)²), of parity at a sample of all the strikes
    phase: float | None = None  # where cash dividends are estimated: how far between two expiries they go ex


class PairedChain:
    """The expiries that have pairs. `today` has any given dividends."""

    def __init__(self, quoted: list[Pairs], times: Floats, today: Market, checkpoint: Checkpoint) -> None:
        self.quoted = [*map(parity.without_wings, quoted)]
        self.times, self.today, self._checkpoint = times, today, checkpoint
        self._nodes = [np.unique(np.linspace(0, each.put.size - 1, _NODES).round().astype(int)) for each in self.quoted]

    def european(self, stated: Stated) -> Implied:
        return self._fit(self.quoted, stated)

    def american(self, stated: Stated, phase: float | None = None, first_rate: float = FIRST_RATE) -> Implied:
        """With a `phase` the passes may not settle, and the best one counts."""
        passes = [self._fit(self.quoted, np.where(np.isnan(stated), first_rate, stated))]
        for _ in range(_MOST_PASSES):
            paid = 0.0 if self.today.dividends else np.clip(self.yield_of(passes[-1]), 0, _HIGHEST_YIELD)
            passes.append(self._fit(self._without_premiums(passes[-1], phase), stated, _BIAS_PER_YIELD * paid, phase))
            before, last = passes[-2:]
            is_stuck = phase is not None and len(passes) > 2 and last.losses.sum() > _LEAST_GAIN * before.losses.sum()
            if is_stuck or not np.abs(last.table / before.table - 1).max() > _SETTLED:
                break
        found = passes[-1] if phase is None else min(passes[1:], key=lambda each: each.losses.sum())
        return found._replace(rate_error=_FEEDBACK * found.rate_error)

    def yield_of(self, implied: Implied) -> float:
        """To the last expiry, beyond any given dividends."""
        return curves.payouts(self.today, self.times, *implied.table)[-1] / self.times[-1]

    def _fit(self, pairs: list[Pairs], stated: Stated, bias: float = 0.0, phase: float | None = None) -> Implied:
        own = [*map(parity.rate_of, self.times.tolist(), map(parity.fit_discount, pairs))]
        rates, error = curves.smooth_rates(self.times, own, bias)
        # Below zero the forwards would show no dividends, whose early exercise is what took the rate there.
        rates = np.where(np.isnan(stated), rates if phase is None else rates.clip(0), stated)
        discounts = np.exp(-(rates * self.times).clip(-_WIDEST_CARRY, _WIDEST_CARRY))
        forwards = [*map(parity.fit_forward, pairs, discounts)]
        reach = self.today.spot * np.exp([-_WIDEST_CARRY, _WIDEST_CARRY])
        table = np.array([np.nan_to_num([each.value for each in forwards]).clip(*reach), discounts])
        (strike, difference, spread, _), expiry = self._at_nodes(pairs)
        misses = difference - discounts[expiry] * (table[0, expiry] - strike)
        losses = np.log1p((misses / (_NOISE * np.maximum(spread, _NARROWEST * self.today.spot))) ** 2)
        return Implied(own, rates, error, forwards, table, np.nan_to_num(losses, posinf=0), phase)

    def _at_nodes(self, pairs: list[Pairs]) -> tuple[Pairs, Integers]:
        expiry = np.repeat(np.arange(len(pairs)), [each.size for each in self._nodes])
        return Pairs(*np.hstack([*map(Pairs.where, pairs, self._nodes)])), expiry

    def _market(self, implied: Implied, phase: float | None) -> Market:
        """With a `phase`, what is paid out between two expiries is paid in cash, once a quarter."""
        market = curves.in_step(self.today, self.times, curves.payouts(self.today, self.times, *implied.table))
        if phase is None:  # the rate discounts any given dividends
            return replace(market, rate=np.clip(implied.rates[-1], -1, 1))
        dividends, start, so_far = [], 0.0, 0.0
        for end, paid in zip(self.times, 1 - implied.table.prod(axis=0) / market.spot, strict=True):
            count = math.ceil((end - start) / curves.QUARTER)
            if (amount := (min(paid, _MOST_PAID) - so_far) / count) > _SMALLEST_DIVIDEND:
                dates = start + (np.arange(count) + phase) / count * (end - start)
                dividends += [Dividend(time=time, amount=amount * market.spot) for time in dates.tolist()]
                so_far += amount * count
            start = end
        return replace(market, dividends=dividends)

    def _without_premiums(self, implied: Implied, phase: float | None) -> list[Pairs]:
        (strike, difference, _, put), expiry = self._at_nodes(self.quoted)
        (forward, discount), time = implied.table[:, expiry], self.times[expiry]
        is_call = strike >= forward
        price, market = put + difference * is_call, (self._market(implied, phase), forward, discount, self._checkpoint)
        vol, european, _ = american_vols(price, strike, time, is_call, *market, rough=phase is not None)
        other = american_prices(vol, strike, time, ~is_call, *market, rough=phase is not None)
        # The Europeans at one vol obey parity, so this is the call's premium less the put's.
        gap = np.where(is_call, price - other, other - price) - discount * (forward - strike)
        corrected = []
        for index, each in enumerate(self.quoted):
            known = (expiry == index) & np.isfinite(gap + european)
            premiums = np.interp(each.strike, strike[known], gap[known]) if known.any() else 0.0
            corrected.append(each._replace(difference=each.difference - premiums))
        return corrected
