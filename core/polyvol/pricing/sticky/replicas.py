"""The Europeans that a contract holds. Their Greeks are taken from Black's formula, and only the rest from a model.

A moved model misses the moved smile by a little, and would hand that miss to every contract. Each weight is 1 where the
Europeans are the whole contract, and 0 where they have no bearing on it.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.contracts import Asian, Barrier, Contract, European, Exercisable, ForwardStart, PiecewiseLinear
from polyvol.contracts.claim import forward_and_discount, forward_parts
from polyvol.contracts.variance import VarianceOption, VarianceSwap
from polyvol.expansions.underlying import PriceRatio
from polyvol.market import Market
from polyvol.pricing.claim_valuation import ClaimValuation
from polyvol.pricing.families import valuation_for
from polyvol.pricing.payoff_values import PayoffValues
from polyvol.pricing.result import Result
from polyvol.pricing.setting import Setting
from polyvol.pricing.sticky.smile import smile_at
from polyvol.validation import PRICE

_STRIP = 61  # strikes for the log contract, dense at the money
_WHOLE = 0.01  # the strip stands for all of a variance once its price is within this share of it
_ROUGH_TOLERANCE = 1e-3  # of a price that is only there to be differentiated, or to weigh a replica
_LEVERAGE = 3.0  # what Europeans leave of a barrier has about this many times their vega for its price


class Replica(NamedTuple):
    weights: Floats  # for each of the contract's prices
    contract: Contract  # on the price at one date, with one price or as many
    exposure: float  # how much of a miss of the smile is left in the contract, from 0 to 1
    is_whole: bool = False  # whether what is left of the contract is the same in every model


def replica_of(setting: Setting, contract: object, result: Result) -> Replica | None:
    """`result` is the contract's own, in `setting`."""
    if not result.maturity:
        return None
    if isinstance(contract, Exercisable | Barrier):
        return _european(setting, contract, result)
    if isinstance(contract, Asian | ForwardStart):
        return _single_price(setting, contract)
    if isinstance(contract, VarianceSwap | VarianceOption):
        return _log_contract(setting, contract)
    return None


def _european(setting: Setting, contract: Exercisable | Barrier, result: Result) -> Replica:
    european = European(side=contract.side, maturity=result.maturity, strikes=result.strikes)
    valuation = ClaimValuation(setting.for_reference(), european)
    held, prices = valuation.result(), result.price
    if isinstance(contract, Exercisable):  # the premium takes over from the time value as exercise draws near
        first = (contract.chances(setting.market)[1] or [0.0])[0]
        time_value, premium = held.price - _exercised(setting.market, european, result.maturity), prices - held.price
        waiting = _share(prices - _exercised(setting.market, european, first), time_value)
        weights = np.minimum(1 - _share(premium, time_value) * (premium > 0), waiting)
        rest = np.minimum(premium, time_value)
    else:  # those of in and out add up to 1
        if contract.rebate:  # which is no part of the European
            prices = valuation_for(roughly(setting), replace(contract, rebate=0.0)).result().price
        weights = _share(prices, held.price) if contract.knock == "in" else 1 - _share(held.price - prices, held.price)
        rest = np.minimum(prices, np.abs(held.price - prices))
    at_the_money = valuation.notional * valuation.values.expansion.puts(np.ones(1))[0]
    return Replica(weights, european, float(_share(_LEVERAGE * rest.max(keepdims=True), at_the_money)[0]))


def roughly(setting: Setting) -> Setting:
    return setting._replace(tolerance=max(setting.tolerance, _ROUGH_TOLERANCE))


def _exercised(market: Market, option: European, time: float) -> Floats:
    """What it is worth today to be bound to exercise at `time`, if that is above 0."""
    forward, discount = forward_and_discount(market, time)
    return discount * np.maximum((forward - option.listed_strikes) * (1.0 if option.side == "call" else -1.0), 0.0)


def _share(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.ones(part.size), where=whole > 0).clip(0.0, 1.0)


def _single_price(setting: Setting, contract: Asian | ForwardStart) -> Replica | None:
    """With one fixing left, or a start that is now, the contract is a number of Europeans."""
    claim = contract.claim(setting.market)
    if not isinstance(claim.underlying, PriceRatio) or claim.underlying.start:
        return None
    risky, pending, discount = forward_parts(setting.market, claim.maturity)
    strikes = (risky * claim.strikes + pending).clip(PRICE.low, PRICE.high)
    european = European(side=contract.side, maturity=claim.maturity, strikes=strikes)
    return Replica(np.full(strikes.size, claim.amount / (discount * risky)), european, 0.0)


def _log_contract(setting: Setting, contract: VarianceSwap | VarianceOption) -> Replica | None:
    """Without jumps the variance to come is worth −2·log U. An option holds as much of it as its delta says."""
    valuation = ClaimValuation(setting.for_reference(), contract)
    claim, market = valuation.values.claim, setting.market
    smile = smile_at(setting, claim.maturity)
    if not smile.edges.size:
        return None
    risky, pending, _ = forward_parts(market, claim.maturity)
    low, high = (math.asinh(math.log(edge) / smile.at_the_money) for edge in smile.edges[[0, -1]])
    logs = smile.at_the_money * np.sinh(np.linspace(low, high, _STRIP))
    prices, first = np.unique((risky * np.exp(logs) + pending).clip(PRICE.low, PRICE.high), return_index=True)
    payoffs = 2 * (np.expm1(logs) - logs)[first]  # with the forward that makes it flat at the money
    strip = PiecewiseLinear(maturity=claim.maturity, points=np.column_stack([prices, payoffs]).tolist())
    weights = -valuation.values.payoff(1) / contract.span(market)
    if isinstance(contract, VarianceOption) or contract.observations or setting.process.jumps:
        return Replica(weights, strip, float(isinstance(contract, VarianceOption)))
    held, mean = strip.claim(market), valuation.values.expansion.mean
    variance = held.amount * PayoffValues(held, smile.expansion).payoff().sum() / held.discount
    return Replica(weights, strip, 0.0, abs(variance - mean) < _WHOLE * mean)
