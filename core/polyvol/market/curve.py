"""Rates and yields that depend on the maturity."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polyvol.arrays import Floats
from polyvol.errors import InvalidInput
from polyvol.market.dates import SAME_TIME
from polyvol.validation import RATE, TIME, Range

PILLAR = Range(0.0, TIME.high)


@dataclass(frozen=True, kw_only=True)
class Curve:
    """Continuous zero rates. Rate × time is linear between pillars, and the rate is flat outside them."""

    times: Sequence[float]
    rates: Sequence[float]

    def __post_init__(self) -> None:
        times, rates = PILLAR.check_all("times", self.times), RATE.check_all("rates", self.rates)
        if times.size != rates.size:
            raise InvalidInput("rates", f"must have one entry per time: {times.size}, not {rates.size}")
        if (np.diff(times) <= 0).any():
            raise InvalidInput("times", "must increase strictly")
        self.__dict__.update(times=tuple(times.tolist()), rates=tuple(rates.tolist()))


def accrual(curve: float | Curve, time: float) -> tuple[float, float]:
    """Rate × time, and its slope just before `time`: the instantaneous forward rate."""
    if not isinstance(curve, Curve):
        return curve * time, curve
    after = bisect_left(curve.times, time)
    found = _accrual_before(curve, after, time)
    if after and 0 < time - SAME_TIME <= curve.times[after - 1]:  # the time is that pillar's
        return found[0], _accrual_before(curve, after - 1, time)[1]
    return found


def _accrual_before(curve: Curve, pillar: int, time: float) -> tuple[float, float]:
    """The same on the stretch that ends at this pillar."""
    times, rates = curve.times, curve.rates
    if pillar in (0, len(times)):
        rate = rates[-1] if pillar else rates[0]
        return rate * time, rate
    start = rates[pillar - 1] * times[pillar - 1]
    slope = (rates[pillar] * times[pillar] - start) / (times[pillar] - times[pillar - 1])
    return start + slope * (time - times[pillar - 1]), slope


def accruals(curve: float | Curve, times: Floats) -> Floats:
    """Rate × time at many times."""
    if not isinstance(curve, Curve):
        return curve * times
    pillars = np.array(curve.times)
    inside = times.clip(pillars[0], pillars[-1])
    outside = (times - inside) * np.where(times < inside, curve.rates[0], curve.rates[-1])
    return np.interp(inside, pillars, pillars * curve.rates) + outside
