"""About how long a pricing will take, told before any of it is done.

Times are CPU seconds of one core of a recent x86-64 machine. They were fitted to random models and to fits of real
chains, and `python -m benchmarks.service work` holds them against the clock. Every method refines until it meets its
tolerance, so an estimate is good only to a small factor.
"""

import math
from collections.abc import Collection, Hashable, Sequence
from typing import Any, NamedTuple

from numpy.polynomial.polynomial import polyder, polyval

from polyvol.black.american.options import MOST_PILLARS
from polyvol.contracts import American, Barrier, Contract, Terms
from polyvol.contracts.schedule import years_ahead
from polyvol.errors import InvalidInput, PricingError
from polyvol.expansions.underlying import IntegratedVariance, PriceRatio, SquaredReturns
from polyvol.market import Curve
from polyvol.models import Process
from polyvol.models.dynamics import DIFFUSION, DRIFT, VARIANCE, Y0, covariance_offset
from polyvol.pricing.book import hashable
from polyvol.pricing.multi_asset import Asset
from polyvol.pricing.pricer import DEFAULT_TOLERANCE

# How often a grid or a simulation is run again for each Greek. The others come with the price.
_FURTHER_RUNS = {"vega": 1, "theta": 1, "rho": 1, "dividend_rho": 1, "vanna": 1, "volga": 2}
_STICKY_EXPIRIES = 40  # expansions that matching the smile is worth, with their derivatives
_CALM = 1e-9  # a variance or a rate of mean reversion that counts as none


class Cost(NamedTuple):
    shared: dict[Hashable, float]  # by what is built; contracts with the same key pay for it once
    per_strike: float = 0.0

    def total(self, strikes: int = 1) -> float:
        return sum(self.shared.values()) + self.per_strike * strikes


class Estimator(NamedTuple):
    """The costs of contracts on these assets, with these options of `Pricer.price`."""

    assets: Sequence[Asset]
    tolerance: float = DEFAULT_TOLERANCE
    greeks: Collection[str] = ()
    sensitivities: int = 0
    basis: str = "model"
    method: str = "auto"

    def cost(self, contract: Any) -> Cost:
        """It does not depend on the contract's strikes. One that cannot be priced costs nothing."""
        market = next((each.market for each in self.assets if each.market.valuation_time), self.assets[0].market)
        try:
            processes = [each.model.process(market) for each in self.assets]
            maturity = max(years_ahead(market, contract.end), _CALM)
            underlying = contract.claim(market).underlying if isinstance(contract, Contract) else None
            key, dates = underlying or _terms(contract), _count_dates(contract)
            is_sampled = self.method == "monte_carlo" or (self.method == "polynomial" and dates > 0)
            if contract.engine == "grid":
                cost = self._grid(processes[0], contract, maturity, dates)
            elif contract.engine == "paths" or is_sampled:
                cost = Cost({key: self._paths(processes, contract, maturity, dates)})
            else:
                cost = Cost(
                    {key: self._series(processes[0], underlying, maturity, dates)}, 8e-7 * (1 + len(self.greeks))
                )
        except (PricingError, InvalidInput):
            return Cost({})
        if self.basis != "model" and self.greeks:
            smiles = sum(self._series(each, PriceRatio(1.0), 1.0, 0) for each in processes)
            cost.shared["smile"] = _STICKY_EXPIRIES * smiles
        return cost

    @property
    def _tightness(self) -> float:
        return DEFAULT_TOLERANCE / self.tolerance

    @property
    def _further_runs(self) -> int:
        return self.sensitivities + sum(_FURTHER_RUNS.get(name, 0) for name in set(self.greeks))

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
        variance, roughness = max((_roughness(each, maturity) for each in processes), key=lambda found: found[1])
        seconds = 0.034 * self._tightness**1.3 * roughness**0.6 * variance**0.45 * (1 + dates / 30) ** 0.22
        seconds *= (factors / assets) ** 1.6 * assets**0.9 * (1 if isinstance(contract, Contract) else 5)
        most = 4.5 if isinstance(contract, Contract) else 13.0  # where the simulation gives up
        seconds = min(5e-3 * factors * min(assets, 2) * (1 + dates / 100) + seconds, most)
        return seconds + 1.5 * self._further_runs * min(seconds, 1.0)

    def _grid(self, process: Process, contract: Terms, maturity: float, dates: int) -> Cost:
        market = self.assets[0].market
        dividends = market.escrow.paid_by(maturity)
        seconds = 0.01 * max(self._tightness, 0.3) * 5 ** (len(process.factors) - 1) * (1 + (dates + dividends) / 20)
        seconds = min(seconds, 10.0) * (1 + 0.3 * self._further_runs)
        pillars = max(
            len(each.times) if isinstance(each, Curve) else 0 for each in (market.rate, market.dividend_yield)
        )
        vol = american_vol_seconds(dividends + min(pillars, MOST_PILLARS)) if isinstance(contract, American) else 0.0
        if dividends or isinstance(contract, Barrier):
            return Cost({}, seconds + vol)
        return Cost({_terms(contract): seconds}, vol)


def american_vol_seconds(events: Any) -> Any:
    """Of one implied vol. An event is an ex-date or a pillar before its expiry."""
    return 1.3e-4 + 2.5e-5 * events


def _terms(contract: Terms) -> Hashable:
    """What a solve or a simulation depends on. Calls and puts on several assets share theirs."""
    free = ("strikes", "side") if contract.assets == "several" else ("strikes",)
    return contract.type, hashable([getattr(contract, name) for name in contract.terms() if name not in free])


def _count_dates(contract: Terms) -> int:
    schedules = (getattr(contract, name) for name, term in contract.terms().items() if term.is_time)
    return sum(len(each) if type(each) is tuple else each for each in schedules if type(each) in (tuple, int))


def _roughness(process: Process, maturity: float) -> tuple[float, float]:
    """The variance V to maturity, and 1 + Q / 4V², where Q is that of the variance's own noise.

    Each factor is taken at its mean state, and with its coefficients summed over time.
    """
    variance = noise = 0.0
    for factor in process.factors:
        periods = process.periods(factor, [maturity])
        summed, start = periods.lengths @ periods.coefficients, factor.coefficients[0, Y0]
        reversion = max(-summed[DRIFT + 1], _CALM)
        state = start + (summed[DRIFT] / reversion - start) * (1 + math.expm1(-reversion) / reversion)
        variances = summed[VARIANCE : covariance_offset(summed)]
        variance += polyval(state, variances)
        noise += abs(polyval(state, summed[DIFFUSION:VARIANCE])) * polyval(state, polyder(variances)) ** 2
    variance = max(variance, _CALM)
    return variance, 1 + noise / (4 * variance**2)
