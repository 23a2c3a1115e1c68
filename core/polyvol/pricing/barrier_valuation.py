"""Prices of barrier and touch contracts. Each is a knock-out, or what is left of a simpler contract without one:

knock-in = European − knock-out of (payoff − rebate),    touch at expiry = bond − no-touch.
"""

from collections.abc import Sequence

import numpy as np

from polyvol.arrays import Floats
from polyvol.contracts import European
from polyvol.contracts.barrier import Barred, Barrier, Touch
from polyvol.contracts.claim import DELAY, RATE, discount_motion, forward_and_discount
from polyvol.errors import Notice
from polyvol.finite_difference.problem import Rules
from polyvol.moves import Effort, Estimate, Move, Weighted
from polyvol.pricing.claim_valuation import ClaimValuation
from polyvol.pricing.grid.knock_outs import KnockOuts
from polyvol.pricing.grid.values import METHOD, SHORTFALL, allowed_error, check_method
from polyvol.pricing.result import Result
from polyvol.pricing.setting import Setting
from polyvol.pricing.valuation import judge

_HIT = Notice("barrier_hit", "The spot is at or beyond a barrier, so the contract is priced as hit now.")


class BarrierValuation:
    """A `Valuation`, and its own `Derivatives`. A price is a sum of cash now, bonds, Europeans and knock-outs."""

    def __init__(self, setting: Setting, contract: Barred) -> None:
        check_method(setting)
        assert isinstance(contract, Barrier | Touch)
        self._setting, self._contract, market = setting, contract, setting.market
        self._maturity = maturity = contract.years(market)
        self._forward, self._discount = forward_and_discount(market, maturity)
        looks, (lower, upper) = contract.looks(market, maturity), contract.levels
        self._is_hit = (looks is None or looks[:1] == [0.0]) and not lower < market.spot < upper
        dates = [time for time in looks or () if time]
        is_safe = not self._is_hit and (not maturity or (looks is not None and not dates))
        # The knock-out pays `at_hit`, or else `at_expiry` with the option's payoff. `weight` is −1 if it is taken away.
        if isinstance(contract, Barrier):
            is_in = contract.knock == "in"
            at_hit, at_expiry = (0.0, -contract.rebate) if is_in else (contract.rebate, 0.0)
        else:
            is_in = contract.pays == "at_expiry"
            at_hit, at_expiry = (1.0, 0.0) if contract.pays == "on_hit" else (0.0, 1.0)
        self._weight = weight = -1.0 if is_in else 1.0
        self._cash = at_hit if self._is_hit else 0.0
        self._bonds = float(is_in and isinstance(contract, Touch)) + is_safe * weight * at_expiry
        self._european: tuple[ClaimValuation, Result] | None = None
        self._europeans = 0.0
        if isinstance(contract, Barrier):
            self._europeans = is_in + is_safe * weight
            terms = European(side=contract.side, maturity=maturity, strikes=contract.listed_strikes)
            valuation = ClaimValuation(setting.for_reference(), terms)
            self._european = valuation, valuation.result()
        self._grid = None if self._is_hit or is_safe else self._solve(dates, at_hit, at_expiry)

    @property
    def notional(self) -> float:
        return self._setting.market.spot if self._european else 1.0

    def result(self) -> Result:
        setting, contract, grid = self._setting, self._contract, self._grid
        prices = np.full(contract.listed_strikes.size or 1, self._cash + self._bonds * self._discount)
        errors, cached = np.zeros(prices.size), grid is None or grid.cached
        if self._european:
            european = self._european[1]
            prices += self._europeans * european.price
            errors += self._europeans * european.error_estimate
            cached &= european.cached
        if grid:
            held = self._bounded(grid.values)
            prices, errors = np.maximum(prices + self._weight * held, 0.0), errors + grid.errors
        warnings = [*setting.notices(), *([_HIT] if self._is_hit else [])]
        allowed = allowed_error(setting, self._maturity, isinstance(contract, Touch))
        converged = judge(errors, allowed, SHORTFALL, warnings)
        nodes = grid.nodes if grid else np.zeros(prices.size, np.intp)
        terms = METHOD, int(nodes.max()), self._maturity, self._forward, self._discount, cached, warnings
        return Result(contract.listed_strikes, prices, errors, converged, *terms, _orders=nodes)

    def derivatives(self, result: Result) -> "BarrierValuation":
        self._size = result.price.size
        self._terms: list[Weighted] = [(self._weight, self._grid)] if self._grid else []
        if self._european and self._europeans:
            self._terms.append((self._europeans, self._european[0].derivatives(self._european[1])))
        return self

    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        total = Estimate(np.zeros(self._size))
        if self._maturity and self._bonds and len(moves) == 1:
            motion = discount_motion(self._setting.market, self._maturity)
            total.values[:] = (
                self._bonds * self._discount * (moves[0].rate * motion[RATE] + moves[0].delay * motion[DELAY])
            )
        for weight, term in self._terms:
            total = total.plus(term.along(moves, effort), weight)
        return total

    def _solve(self, dates: list[float], at_hit: float, at_expiry: float) -> KnockOuts:
        contract, maturity = self._contract, self._maturity
        absorbs = not dates and contract.lower is not None, not dates and contract.upper is not None
        sign = 0.0 if isinstance(contract, Touch) else 1.0 if contract.side == "call" else -1.0
        rules = Rules(sign, at_expiry, *contract.levels, at_hit, *absorbs)
        grid = KnockOuts(self._setting, rules, contract.listed_strikes, maturity, dates)
        allowed = np.full(grid.values.size, allowed_error(self._setting, maturity, not sign))
        if self._european:  # a knock-out leaves the same room as its knock-in, so that both add up to the European
            allowed = np.maximum(allowed - self._european[1].error_estimate, allowed / 2)
        grid.settle(np.arange(allowed.size), allowed)
        return grid

    def _bounded(self, values: Floats) -> Floats:
        """The knock-out, held between nothing and the contract without its barrier, unless it has a rebate."""
        contract = self._contract
        if isinstance(contract, Touch):
            return values.clip(0.0, max(self._discount, 1.0) if contract.pays == "on_hit" else self._discount)
        assert self._european
        return values if contract.rebate else values.clip(0.0, self._european[1].price)
