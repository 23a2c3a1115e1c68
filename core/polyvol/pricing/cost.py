"""About how long a pricing will take, told before any of it is done.

Times are CPU seconds of one core of a recent x86-64 machine. The numbers below are a regression of log time on some
300 random contracts, in random models and fits of real chains, and `make load ARGS=work` holds them against the clock.
Every method refines until it meets its tolerance, so an estimate is good only to a small factor.
"""

import math
from collections.abc import Collection, Hashable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from numpy.polynomial.polynomial import polyder, polyval

from polyvol.black.american.options import MOST_PILLARS
from polyvol.contracts import American, Contract, European, Exercisable, Terms
from polyvol.contracts.path import OnPath
from polyvol.contracts.schedule import years_ahead
from polyvol.errors import InvalidInput, PricingError
from polyvol.expansions.underlying import IntegratedVariance, SquaredReturns
from polyvol.market import Curve, Market
from polyvol.models import Process
from polyvol.models.dynamics import DIFFUSION, DRIFT, VARIANCE, Y0, covariance_offset
from polyvol.pricing.book import hashable
from polyvol.pricing.grid.gains import Gains
from polyvol.pricing.multi_asset import Asset
from polyvol.pricing.pricer import DEFAULT_TOLERANCE

# How often a grid or a simulation is run again for each Greek. The others come with the price.
_FURTHER_RUNS = {"vega": 1, "theta": 1, "rho": 1, "dividend_rho": 1, "vanna": 1, "volga": 2}
_STICKY_RUNS = 2.5  # times as many under a sticky basis, where delta and gamma take runs too
_STICKY_EXPANSIONS = 80  # that matching the smile is worth
_SHARING_STRIKES = 25  # beyond these, a further strike adds next to nothing to a grid
_GRID_BY_FACTORS = {1: 1.0, 2: 9.0, 3: 200.0}
_SMALL_GAIN = 0.005  # of the spot
_CALM = 1e-9  # a variance or a rate of mean reversion that counts as none


class Cost(NamedTuple):
    shared: dict[Hashable, float]  # by what is built; contracts with the same key pay for it once
    per_strike: float = 0.0

    def total(self, strikes: int = 1) -> float:
        return sum(self.shared.values()) + self.per_strike * strikes


class _Unrest(NamedTuple):
    """How a model's variance moves up to a maturity. Q is the variance of its shocks."""

    variance: float  # V, summed over time
    roughness: float  # 1 + Q / 4V², which sets the length of a time step
    spread: float  # 1 + Q / V², with Q less what mean reversion undoes


class CostEstimator(NamedTuple):
    """The costs of contracts on these assets, with these options of `Pricer.price`."""

    assets: Sequence[Asset]
    tolerance: float = DEFAULT_TOLERANCE
    greeks: Collection[str] = ()
    sensitivities: int = 0
    basis: str = "model"
    method: str = "auto"

    def cost(self, contract: Any, strikes: int = 1) -> Cost:
        """With this many strikes in place of its own. A contract that cannot be priced costs nothing."""
        market = next((each.market for each in self.assets if each.market.valuation_time), self.assets[0].market)
        try:
            processes = [each.model.process(market) for each in self.assets]
            maturity = max(years_ahead(market, contract.end), _CALM)
            underlying = contract.claim(market).underlying if isinstance(contract, Contract) else None
            key, dates = underlying or _terms(contract), _count_dates(contract)
            per_strike = 8e-7 * (1 + len(self.greeks))
            is_sampled = self.method == "monte_carlo" or (self.method == "polynomial" and dates > 0)
            if contract.engine == "grid":
                seconds = self._grid(processes[0], contract, maturity, dates, strikes)
                per_strike = self._grid_strike(contract, maturity)
            elif contract.engine == "paths" or is_sampled:
                seconds = self._paths(processes, contract, maturity, dates)
                per_strike = seconds / 500 if isinstance(contract, OnPath) else per_strike
            else:
                seconds = self._series(processes[0], underlying, maturity, dates)
        except (PricingError, InvalidInput):
            return Cost({})
        is_matched = self._is_sticky and not isinstance(contract, European)  # whose Greeks are Black's
        return Cost({key: seconds, "smile": self.smile()} if is_matched else {key: seconds}, per_strike)

    def smile(self) -> float:
        """The seconds that it takes to match the models to a moved smile."""
        processes = (each.model.process(each.market) for each in self.assets)
        return _STICKY_EXPANSIONS * sum(
            CostEstimator((), greeks=["vega"])._series(each, None, 2.0, 0) for each in processes
        )

    @property
    def _is_sticky(self) -> bool:
        return self.basis != "model" and bool(self.greeks)

    @property
    def _tightness(self) -> float:
        return DEFAULT_TOLERANCE / self.tolerance

    @property
    def _further_runs(self) -> float:
        runs = sum(_FURTHER_RUNS.get(name, 0) for name in set(self.greeks))
        return self.sensitivities + (_STICKY_RUNS * max(runs, 1) if self._is_sticky else runs)

    def _series(self, process: Process, underlying: Any, maturity: float, dates: int) -> float:
        """A factor with no closed transform is solved for, and that is nearly all of the cost."""
        solved = sum(not each.affine_form for each in process.factors)
        periods = sum(len(each.stages) for each in process.parts)
        seconds = 1.5e-4 + 2e-5 * periods + 4e-6 * dates * len(process.parts)
        if isinstance(underlying, SquaredReturns):
            seconds += 0.0 if process.is_polynomial else 2e-3 * dates
        else:
            seconds += solved * (2.5e-3 * (0.3 + maturity) + 3e-4 * dates) * self._tightness**0.35
            seconds *= 5 if isinstance(underlying, IntegratedVariance) else 1
        return seconds * (3 if self._further_runs else 1)

    def _paths(self, processes: list[Process], contract: Terms, maturity: float, dates: int) -> float:
        assets, factors = len(processes), sum(len(each.factors) for each in processes)
        variance, roughness, _ = max((_unrest(each, maturity) for each in processes), key=lambda each: each.roughness)
        seconds = 0.034 * contract.relative_cost * self._tightness**1.25 * variance**0.45 * assets**0.9
        least = 5e-3 * factors * min(assets, 2) * (1 + dates / 100)
        if isinstance(contract, OnPath):  # it can thin out no dates, and its Greeks need more paths than its price
            seconds *= roughness**0.46 * (factors / assets) ** 1.2 * (1 + dates / 30) ** 1.6
            return min(least + seconds, 12.0) + math.sqrt(factors) * self._further_runs
        seconds *= roughness**0.6 * (factors / assets) ** 2.3 * (1 + dates / 30) ** 0.22
        seconds = min(least + seconds, 4.5 if assets == 1 else 13.0)  # where the simulation gives up
        return seconds + 1.5 * self._further_runs * min(seconds, 1.0)

    def _grid(self, process: Process, contract: Terms, maturity: float, dates: int, strikes: int) -> float:
        factors, spread = len(process.factors), _unrest(process, maturity).spread
        seconds = (
            1.2e-3 * contract.relative_cost * self._tightness**0.78 * _GRID_BY_FACTORS[min(factors, 3)] * spread**0.6
        )
        seconds *= (1 + dates / 30) ** 1.7 * (1.7 if process.jumps else 1)
        market, paid = self.assets[0].market, 0
        if isinstance(contract, Exercisable):  # its strikes share fewer solves where there are cash dividends
            paid = market.escrow.paid_by(maturity)
            seconds *= contract.side == "put" or _call_may_gain(market, contract)
        seconds *= min(strikes, _SHARING_STRIKES) ** (0.2 + 0.35 * min(paid / 4, 1))
        return min(3e-3 + seconds, 15.0) * (1 + (0.35 if factors == 1 else 0.55) * self._further_runs)

    def _grid_strike(self, contract: Terms, maturity: float) -> float:
        market, seconds = self.assets[0].market, 1e-5 * (1 + self._further_runs)
        curves = [len(each.times) for each in (market.rate, market.dividend_yield) if isinstance(each, Curve)]
        events = market.escrow.paid_by(maturity) + min(max(curves, default=0), MOST_PILLARS)
        return seconds + (american_vol_seconds(events) if isinstance(contract, American) else 0.0)


def american_vol_seconds(events: Any) -> Any:
    """Of one implied vol. An event is an ex-date or a pillar before its expiry."""
    return 1.3e-4 + 2.5e-5 * events


def _call_may_gain(market: Market, call: Exercisable) -> bool:
    """Whether early exercise gains enough to need a grid. On a stock whose dividends are small, it does not."""
    gains = Gains.of(market, 1.0, call.listed_strikes, *call.chances(market))
    return bool((gains.fixed > 0).any() or (gains.per_spot > _SMALL_GAIN * market.spot).any())


def _terms(contract: Terms) -> Hashable:
    """What a solve or a simulation depends on. Calls and puts on several assets share theirs."""
    free = ("strikes", "side") if contract.assets == "several" else ("strikes",)
    return contract.type, hashable([getattr(contract, name) for name in contract.terms() if name not in free])


def _count_dates(contract: Terms) -> int:
    schedules = (getattr(contract, name) for name, term in contract.terms().items() if term.is_time)
    return sum(len(each) if type(each) is tuple else each for each in schedules if type(each) in (tuple, int))


@lru_cache(maxsize=256)
def _unrest(process: Process, maturity: float) -> _Unrest:
    """Each factor is taken at its mean state, and with its coefficients summed over time."""
    variance = shocks = lasting = 0.0
    for factor in process.factors:
        periods = process.periods(factor, [maturity])
        summed, start = periods.lengths @ periods.coefficients, factor.coefficients[0, Y0]
        reversion = max(-summed[DRIFT + 1], _CALM)
        state = start + (summed[DRIFT] / reversion - start) * (1 + math.expm1(-reversion) / reversion)
        variances = summed[VARIANCE : covariance_offset(summed)]
        variance += polyval(state, variances)
        own = abs(polyval(state, summed[DIFFUSION:VARIANCE])) * polyval(state, polyder(variances)) ** 2
        shocks, lasting = shocks + own, lasting + own / (1 + reversion / 2) ** 2
    variance = max(variance, _CALM)
    return _Unrest(variance, 1 + shocks / (4 * variance**2), 1 + lasting / variance**2)
