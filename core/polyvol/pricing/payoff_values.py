"""A claim's payoff f(x) and its derivatives in the strike, from an expansion's puts."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from polyvol.arrays import Floats
from polyvol.black.inversion import total_vol
from polyvol.compiled import kernel
from polyvol.contracts.claim import Claim
from polyvol.expansions.allowance import allowed_errors
from polyvol.expansions.base import Law, Tangents
from polyvol.expansions.mean_only import MeanOnly
from polyvol.expansions.underlying import DIGITAL_ALLOWANCE, PriceRatio

_CLEARANCE = 10.0  # a price determines a vol once it stands this many errors clear of its bounds
_ROUNDING = math.ulp(1.0)


def payoff_base(base: str, strikes: Floats, puts: Callable[[int], Floats], derivative: int) -> Floats:
    """A derivative in x of a `Payoff`'s base, from `puts(n)`: the n-th derivative of p, or anything linear in it."""
    if base == "cash":
        return puts(derivative + 1)
    if base == "asset":  # differentiate x·p′ − p
        return strikes * puts(derivative + 1) + (derivative - 1) * puts(derivative)
    return puts(derivative)


def at_positive(strikes: Floats, evaluate: Callable[[Floats], Floats]) -> Floats:
    """`evaluate` along the last axis where the strike is positive, and 0 elsewhere: an underlying is never negative."""
    positive = strikes > 0
    return np.where(positive, evaluate(np.where(positive, strikes, 1.0)), 0.0)


class PayoffValues:
    """One claim against one expansion. Every value is held within its no-arbitrage bounds, and computed once."""

    __slots__ = ("_all_positive", "_known", "claim", "expansion")

    def __init__(self, claim: Claim, expansion: Law) -> None:
        self.claim = claim
        self.expansion = expansion
        self._all_positive = _smallest(claim.strikes) > 0
        self._known: dict[int, tuple[Floats, Floats, float]] = {}

    def puts(self, derivative: int = 0) -> tuple[Floats, Floats, float]:
        """A derivative of p at the claim's strikes, its errors, and the largest of those."""
        if derivative not in self._known:
            strikes, expansion = self.claim.strikes, self.expansion
            if self.claim.payoff.base == "none":
                zeros, error = np.zeros(strikes.size), expansion.mean_error if isinstance(expansion, MeanOnly) else 0.0
                return self._known.setdefault(derivative, (zeros, zeros + error if error else zeros, error))
            if self._all_positive:
                values, errors = expansion.puts(strikes, derivative)
            else:
                values, errors = at_positive(strikes, lambda x: np.array(expansion.puts(x, derivative)))
            worst = _hold_within_bounds(strikes, values, errors, expansion.mean, derivative)
            self._known[derivative] = values, errors, worst
        return self._known[derivative]

    def payoff(self, derivative: int = 0) -> Floats:
        """f, f′ or f″."""
        (base, weight, constant, slope, mean), strikes = self.claim.payoff, self.claim.strikes
        if base == "asset" and derivative == 0:
            values = self._asset_puts()
        elif base == "put":
            values = self.puts(derivative)[0].copy()
            if derivative == 1:
                _hold_delta(strikes, self.puts()[0], self.expansion.mean, values)
        else:
            values = payoff_base(base, strikes, lambda n: self.puts(n)[0], derivative).copy()
        level = constant + mean * self.expansion.mean
        if derivative:
            slope, level = 0.0, slope if derivative == 1 else 0.0
        if isinstance(weight, float):
            if weight != 1 or slope or level:
                _combine(values, weight, strikes, slope, level)
        else:
            values = weight * values + (slope * strikes + level)
        return values + self.claim.shift * self.per_shift(derivative) if self.claim.shift else values

    def per_shift(self, derivative: int = 0) -> Floats | float:
        """r = ∂f/∂shift with the strikes x held, or a derivative of it in x."""
        payoff = self.claim.payoff
        linear = 0.0 if derivative else payoff.slope + payoff.mean
        return linear + payoff.weight * self.puts(derivative + 1)[0] if payoff.base == "asset" else linear

    def payoff_tangents(self, tangents: Tangents, rows: Sequence[int], derivative: int = 0) -> Floats:
        """The derivative of f or f′ in each of `rows`."""
        (base, weight, _, _, mean), strikes, shift = self.claim.payoff, self.claim.strikes, self.claim.shift
        strikes = strikes + shift if shift else strikes
        values = payoff_base(base, strikes, lambda n: self._put_tangents(tangents, rows, n), derivative)
        if not (isinstance(weight, float) and weight == 1):
            values = weight * values
        if derivative or not np.count_nonzero(tangents.mean):
            return values
        return values + mean * tangents.mean.take(rows)[:, None]

    def per_shift_tangents(self, tangents: Tangents, rows: Sequence[int]) -> Floats:
        """The derivative of r in each of `rows`."""
        payoff = self.claim.payoff
        return (
            payoff.weight * self._put_tangents(tangents, rows, 1)
            if payoff.base == "asset"
            else np.zeros((len(rows), 1))
        )

    def payoff_errors(self, of_puts: Callable[[Floats, int], Floats] | None, derivative: int) -> Floats:
        """A bound on the error of a derivative of f, from those of p's: the law's own, or a change's."""
        base, weight = self.claim.payoff[:2]

        def errors(order: int) -> Floats:
            return self._at_positive(lambda x: of_puts(x, order)) if of_puts else self.puts(order)[1]

        found = errors(derivative + (base in ("cash", "asset")))
        if base == "asset":
            found = np.abs(self.claim.strikes + self.claim.shift) * found + errors(derivative)
        return np.abs(weight) * (base != "none") * found

    def errors(self) -> Floats:
        """A bound on the error of f."""
        payoff = self.claim.payoff
        if payoff.base == "cash":
            return self.puts(1)[1]
        if payoff.base == "asset":
            errors = np.minimum(self.claim.strikes * self.puts(1)[1] + self.puts()[1], self.expansion.mean)
            return errors + self.claim.shift * self.puts(1)[1]
        return self.puts()[1] if isinstance(payoff.weight, float) else self.puts()[1] * np.abs(payoff.weight)

    def meets_floor(self, tolerance: float) -> bool:
        """A quick and sufficient test of the tolerance, which needs no vega."""
        if self.claim.payoff.base in ("cash", "asset"):
            return False
        return self.puts()[2] <= self.claim.underlying.floor(tolerance, self.expansion.mean)

    def allowed_errors(self, tolerance: float) -> Floats:
        """The largest error of f that meets the tolerance."""
        claim = self.claim
        if claim.payoff.base in ("cash", "asset"):
            paid = 1.0 + claim.shift if claim.payoff.base == "asset" else 1.0
            return np.full(claim.strikes.size, DIGITAL_ALLOWANCE * tolerance * paid)
        allowed = allowed_errors(claim.underlying, tolerance, claim.strikes, self.puts()[0], self.expansion.mean)
        return allowed * np.abs(claim.payoff.weight)

    def implied_vols(self, tolerance: float) -> Floats:
        """Black vols of vanilla options on a price ratio; NaN where a price is too near a bound."""
        underlying, strikes = self.claim.underlying, self.claim.strikes
        assert isinstance(underlying, PriceRatio)
        puts, errors, _ = self.puts()
        floor, years = underlying.floor(tolerance, 1.0), underlying.maturity - underlying.start or 1.0
        return _vols(strikes, puts, errors, floor, float(self.claim.shift), math.sqrt(years))

    def _put_tangents(self, tangents: Tangents, rows: Sequence[int], derivative: int) -> Floats:
        if self.claim.payoff.base == "none":
            return np.zeros((len(rows), self.claim.strikes.size))
        return self._at_positive(lambda x: tangents.puts(x, derivative, rows))

    def _at_positive(self, evaluate: Callable[[Floats], Floats]) -> Floats:
        return evaluate(self.claim.strikes) if self._all_positive else at_positive(self.claim.strikes, evaluate)

    def _asset_puts(self) -> Floats:
        values = self.claim.strikes * self.puts(1)[0] - self.puts()[0]
        return np.minimum(np.maximum(values, 0.0), self.expansion.mean)


@kernel
def _combine(values: Floats, weight: float, strikes: Floats, slope: Any, level: Any) -> None:
    """In place, which costs less than four NumPy calls."""
    for index in range(values.size):
        values[index] = weight * values[index] + (slope * strikes[index] + level)


@kernel
def _hold_delta(strikes: Floats, puts: Floats, mean: float, slopes: Floats) -> None:
    """Clip p′ in place so that E[U; U < x] = x·p′ − p lies between 0 and the mean. Delta then keeps its bounds."""
    for index in range(strikes.size):
        x, put = strikes[index], puts[index]
        slopes[index] = min(max(slopes[index], put / x), (put + mean) / x) if x > 0 else 0.0


@kernel
def _smallest(values: Floats) -> float:
    smallest = math.inf
    for value in values:
        smallest = min(smallest, value)
    return smallest


@kernel
def _vols(strikes: Floats, puts: Floats, errors: Floats, floor: float, shift: float, root_time: float) -> Floats:
    """Errors count up to `floor`. The vol is that of the price itself, with its dividends to come: the `shift`."""
    vols = np.empty(strikes.size)
    for index in range(strikes.size):
        x, put = strikes[index], puts[index]
        time_value, noise = put - max(x - 1, 0.0), _CLEARANCE * (min(errors[index], floor) + _ROUNDING * x)
        if min(time_value, x - put) <= noise:
            time_value = np.nan
        vols[index] = total_vol((x + shift) / (1 + shift), time_value / (1 + shift)) / root_time
    return vols


@kernel
def _hold_within_bounds(strikes: Floats, values: Floats, errors: Floats, mean: float, derivative: int) -> float:
    """Clip a derivative of p in place, and return the largest error.

    The true value lies within the bounds, so clipping never adds to the error, and the error is at most their width.
    """
    worst = 0.0
    for index in range(strikes.size):
        x = max(strikes[index], 0.0)
        if derivative == 0:
            low, high, width = max(x - mean, 0.0), x, min(x, mean)
        elif derivative == 1:
            low, high, width = 0.0, 1.0, 1.0
        else:
            low, high, width = (0.0 if derivative == 2 else -math.inf), math.inf, math.inf
        value, error = values[index], errors[index]
        if not abs(value) < math.inf:
            value, error = 0.0, width
        values[index] = min(max(value, low), high)
        # A value outside the bounds has shown an error of at least that distance.
        errors[index] = min(max(error, abs(value - values[index])), width) if error >= 0 else width
        worst = max(worst, errors[index])
    return worst
