"""Prices of American and Bermudan options."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats, Integers
from polyvol.black import american_vols
from polyvol.contracts import European
from polyvol.contracts.exercise import Exercisable
from polyvol.finite_difference.problem import Rules, forward_rates
from polyvol.market import Market
from polyvol.moves import Effort, Estimate, Move
from polyvol.pricing.claim_valuation import ClaimValuation
from polyvol.pricing.grid.certain_exercise import CertainExercise, is_certain
from polyvol.pricing.grid.early_values import EarlyValues, early_problems
from polyvol.pricing.grid.gains import Gains
from polyvol.pricing.grid.values import METHOD, SHORTFALL, allowed_error, check_method
from polyvol.pricing.result import ExerciseCurve, Result
from polyvol.pricing.setting import Setting
from polyvol.pricing.valuation import judge
from polyvol.validation import TOLERANCE

_CLEARANCE = 3.0  # a price determines a vol once it stands this many errors above what exercise pays
_NEGLIGIBLE = 0.02  # of the allowance: a premium that is surely less takes no grid


class ExerciseValuation:
    """A `Valuation`, and its own `Derivatives`. A price is never below the European's, or exercise now."""

    def __init__(self, setting: Setting, contract: Exercisable) -> None:
        check_method(setting)
        self._setting, self._contract, market = setting, contract, setting.market
        self._maturity, self._times = maturity, times = contract.chances(market)
        self._sign = sign = 1.0 if contract.side == "call" else -1.0
        strikes = contract.listed_strikes
        terms = European(side=contract.side, maturity=maturity, strikes=strikes)
        self._european = ClaimValuation(setting.for_reference(), terms)
        self._forwards = forward_rates(market.rate, market.dividend_yield, maturity)
        self._grids: list[tuple[Integers, EarlyValues]] = []
        self._certain: CertainExercise | None = None
        self._is_solved, self._premiums = np.zeros(strikes.size, np.bool_), np.zeros(strikes.size)
        if maturity and len(times or ()) != 1 and _may_pay_early(market, sign, maturity, self._forwards):
            self._solve()

    @property
    def notional(self) -> float:
        return self._setting.market.spot

    def result(self) -> Result:
        setting, contract = self._setting, self._contract
        self._reference = european = self._european.result()
        strikes, may_now = contract.listed_strikes, self._times is None or self._times[0] == 0
        now = self._sign * (setting.market.spot - strikes) if may_now else np.full(strikes.size, -np.inf)
        held, errors = european.price.copy(), np.maximum(european.error_estimate, self._premiums)
        edges, nodes = np.full((2, strikes.size), np.nan), np.zeros(strikes.size, np.intp)
        if self._certain:
            held, errors = self._certain.values, self._certain.errors
        for entries, grid in self._grids:
            is_solved = self._is_solved[entries]
            held[entries[is_solved]], errors[entries[is_solved]] = grid.values[is_solved], grid.errors[is_solved]
            nodes[entries] = grid.nodes
            if may_now:
                edges[:, entries] = grid.edges()
        errors = np.where(held < european.price, np.maximum(errors, european.error_estimate), errors)
        self._is_exercised = (now > 0) & (now > np.maximum(held, european.price))
        if may_now and not self._maturity:
            edges[0] = strikes
        prices = np.maximum(np.where(self._is_exercised, now, held), european.price)
        if self._times is None and self._maturity:  # where exercise loses income, it can win only by an error in `held`
            rate, paid = self._forwards[:, 0].tolist()
            self._is_exercised &= self._sign * (paid * setting.market.spot - rate * strikes) > 0
        warnings = setting.notices()
        converged = judge(errors, allowed_error(setting, self._maturity), SHORTFALL, warnings)
        result = Result(
            strikes,
            prices,
            errors,
            converged,
            METHOD,
            int(nodes.max()),
            self._maturity,
            european.forward,
            european.discount,
            european.cached and all(grid.cached for _, grid in self._grids),
            warnings,
            european_price=european.price,
            exercise_boundary=edges[0],
            far_exercise_boundary=edges[1],
            exercise_curve=self._curve(edges) if contract.exercise_curve else None,
            _orders=nodes,
        )
        if self._times is None:
            is_clear = prices - np.maximum(now, 0.0) > _CLEARANCE * errors
            result._find_vols = partial(_vols, prices, is_clear, strikes, self._maturity, self._sign, setting.market)
        return result

    def derivatives(self, result: Result) -> "ExerciseValuation":
        self._plain = self._certain or self._european.derivatives(self._reference)
        return self

    def exercise_as(self, other: "ExerciseValuation") -> None:
        """Let the derivatives be those of exercise now wherever they are in `other`, which knows better."""
        self._is_exercised = other._is_exercised

    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        count = self._is_solved.size
        values, errors, can_refine = np.zeros(count), np.zeros(count), False
        if not self._is_solved.all():
            values[:], errors[:], can_refine = self._plain.along(moves, effort)
        for entries, grid in self._grids:
            wanted = self._is_solved[entries] & (True if effort.entries is None else effort.entries[entries])
            found = grid.along(moves, effort._replace(entries=wanted))
            values[entries[wanted]] = found.values[wanted]
            errors[entries[wanted]] = np.broadcast_to(found.errors, wanted.shape)[wanted]
            can_refine |= found.can_refine
        paid = self._sign * self._setting.market.risky_spot * moves[0].spot if len(moves) == 1 else 0.0
        return Estimate(np.where(self._is_exercised, paid, values), errors * ~self._is_exercised, can_refine)

    def _solve(self) -> None:
        """Settle the strikes whose premium may matter. Others take a grid only to find their exercise boundary."""
        setting, contract, maturity, times = self._setting, self._contract, self._maturity, self._times
        strikes, allowed = contract.listed_strikes, allowed_error(setting, maturity)
        gains = Gains.of(setting.market, self._sign, strikes, maturity, times)
        if is_certain(setting, maturity):  # a rough grid still finds the boundary
            self._certain = CertainExercise(setting, contract, maturity, times)
            setting = setting._replace(tolerance=TOLERANCE.high)
        else:
            bounds = gains.premium_bounds(setting, maturity)
            self._is_solved = bounds > _NEGLIGIBLE * allowed
            self._premiums = np.where(self._is_solved, 0.0, bounds)
        has_boundary = gains.may_pay(now=not contract.exercise_curve)
        if times and times[0] and not contract.exercise_curve:  # no exercise today, and so no boundary
            has_boundary[:] = False
        wanted = np.flatnonzero(self._is_solved | has_boundary)
        rules = Rules(self._sign, is_american=times is None, is_early=True)
        dates = [time for time in times or () if time]
        for places, problem in early_problems(setting, rules, strikes[wanted], maturity, dates) if wanted.size else ():
            entries = wanted[places]
            grid = EarlyValues(setting, problem, strikes[entries])
            self._is_solved[entries] &= grid.reaches()
            grid.settle(np.flatnonzero(self._is_solved[entries]), np.full(entries.size, allowed))
            self._grids.append((entries, grid))

    def _curve(self, today: Floats) -> ExerciseCurve:
        """`today` is replaced by the curve's own start, which is sharper."""
        strikes, curves = self._contract.listed_strikes, [(entries, *grid.curve()) for entries, grid in self._grids]
        times = curves[0][1] if curves else np.array([self._maturity])
        spots = np.full((2, strikes.size, times.size), np.nan)
        spots[0, :, -1] = strikes
        for entries, _, edges in curves:
            spots[:, entries] = edges
        if curves and self._times is None:
            today[:] = spots[..., 0]
        elif curves and self._times and self._times[0] == 0:
            times, spots = np.append(0.0, times), np.concatenate([today[..., None], spots], axis=2)
        return ExerciseCurve(times, *spots)


def _may_pay_early(market: Market, sign: float, maturity: float, forwards: Floats) -> bool:
    """Exercise gains the income on what is received, and loses that on what is given. Is that a gain at some spot?"""
    if sign > 0 and market.escrow.paid_by(maturity):
        return True
    received, given = forwards[::-1] if sign > 0 else forwards
    return bool((received > np.minimum(given, 0.0)).any())


def _vols(
    prices: Floats, is_clear: NDArray[np.bool_], strikes: Floats, maturity: float, sign: float, market: Market
) -> Floats:
    maturities, is_call = np.full(strikes.size, maturity), np.full(strikes.size, sign > 0)
    return american_vols(np.where(is_clear, prices, np.nan), strikes.copy(), maturities, is_call, market)[0]
