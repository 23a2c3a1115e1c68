"""Fitting American quotes: a fit of their prices less the early-exercise premium, which itself depends on the fit.

The first premiums are Black-Scholes' at each quote's own vol. They know nothing of the smile, and can be off by half a
vol point at long maturities, so the fitted model's own replace them and the fit resumes, until they stop changing.
The solves are limited in nodes and steps, not in seconds, so that a busy machine finds the same premiums.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from polyvol.arrays import Floats, Integers
from polyvol.calibration.descent import TimeLimitPassed
from polyvol.calibration.quotes import Quotes
from polyvol.calibration.runner import Found, Runner
from polyvol.calibration.screening import Screened, screen
from polyvol.calibration.surface import Surface
from polyvol.contracts import American
from polyvol.errors import InvalidInput, Notice, PricingError
from polyvol.market import Curve, Market
from polyvol.pricing.cache import Cache
from polyvol.pricing.exercise_valuation import ExerciseValuation
from polyvol.pricing.setting import DEFAULT_OPTIONS, Setting

_MOST_ROUNDS = 4
_SETTLED_TOLERANCES, _SETTLED_SHARE = 5.0, 0.5  # of the tolerance and of the RMSE; the next change is a tenth of this
_CORRECTION_SHARE = 0.15  # of the first premium: about how far the model's differs, on made-up chains and on AAPL's
_SPREAD_SHARE = 0.1  # a correction below this share of a quote's spread is not worth a solve
_MOST_STRIKES = 7  # solved at each expiry and side where each takes its own solve, as with cash dividends
_LOOSEST = 2e-3  # a premium is solved to the fit's RMSE, or this if less. Its usual error is far smaller
# Nodes × steps that the finest grids of one round share: a few seconds. A wild fit would ask that of each expiry.
_MOST_WORK = 3e8
_ROUGH = "Its own could not be solved closely enough. Narrower bounds or a looser tolerance would help."


def with_model_premiums(
    runner: Runner, found: Found, market: Market, quotes: Quotes, first: Screened
) -> tuple[Found, Screened, list[Notice]]:
    """`found` is the fit to `first`, whose premiums are Black-Scholes'. A notice says that they fell short."""
    screened, surface = first, found.objective.surface
    groups = [*_groups(surface, first, runner.tolerance)]
    for _ in range(_MOST_ROUNDS if groups else 0):
        try:
            premiums, doubts = _premiums(runner, found, market, quotes, first, groups)
        except TimeLimitPassed:
            return found, screened, [_approximate("The time limit came first.")]
        except (PricingError, InvalidInput) as error:
            return found, screened, [_approximate(str(error))]
        # A quote that the model's premium would leave without a vol keeps the first.
        usable = screen(market, quotes, premiums=premiums).reason == ""
        before, screened = screened, screen(market, quotes, premiums=np.where(usable, premiums, first.premium))
        objective = replace(found.objective, surface=replace(surface, vol=screened.vol[surface.rows]))
        found = runner.finish(objective, found.outcome.point)
        harmless = max(_SETTLED_TOLERANCES * runner.tolerance, _SETTLED_SHARE * found.outcome.error)
        if surface.rms(screened.vol[surface.rows] - before.vol[surface.rows]) <= harmless:
            is_rough = surface.rms(_in_vol(doubts, surface, first)) > harmless
            return found, screened, [_approximate(_ROUGH)] if is_rough else []
    return found, screened, [_approximate("They were still changing from one fit to the next.")] if groups else []


def _in_vol(amounts: Floats, surface: Surface, screened: Screened) -> Floats:
    """An amount of currency for each quote, as a change in each vol of the surface."""
    rows = surface.rows
    return amounts[rows] / (screened.discount[rows] * screened.forward[rows] * surface.vegas + 1e-300)


def _groups(surface: Surface, screened: Screened, tolerance: float) -> Iterator[Integers]:
    """The rows of one expiry and side, by strike, if the premium of any matters."""
    rows, in_vol = surface.rows, _in_vol(screened.premium, surface, screened)
    matters = _CORRECTION_SHARE * in_vol > np.fmax(
        tolerance, _SPREAD_SHARE * (screened.ask_vol[rows] - screened.bid_vol[rows])
    )
    for _, part in surface.expiries:
        for side in (screened.is_call[rows[part]], ~screened.is_call[rows[part]]):
            if matters[part][side].any():
                yield rows[part][side & (in_vol[part] > tolerance)]


def _premiums(
    runner: Runner, found: Found, market: Market, quotes: Quotes, first: Screened, groups: list[Integers]
) -> tuple[Floats, Floats]:
    """The model's premiums, and how far each may be off where a solve missed its tolerance.

    Between the strikes that are solved, a premium is a smooth multiple of the first. Raises PricingError if a solve
    is useless: premiums of two kinds, side by side, would fit worse than either.
    """
    from scipy.interpolate import PchipInterpolator  # slow to import, and of no use to those who only price

    premiums, doubts = first.premium.copy(), np.zeros(first.premium.size)
    tolerance = max(min(found.outcome.error, _LOOSEST), runner.tolerance)
    process, work = found.smiles.model.process(), _MOST_WORK / len(groups)
    setting = Setting(Cache(0), process, market, "auto", tolerance, DEFAULT_OPTIONS, False, 0, runner.check_time)
    for rows in groups:
        strikes, places = np.unique(quotes.strike[rows], return_index=True)
        solves = min(strikes.size, _MOST_STRIKES) if market.escrow.times else 1
        count = solves if market.escrow.times else strikes.size
        solved = rows[places[np.linspace(0, strikes.size - 1, count).round().astype(int)]]
        maturity = float(first.maturity[rows[0]])
        option = American(
            side="call" if first.is_call[rows[0]] else "put", maturity=maturity, strikes=quotes.strike[solved]
        )
        own = _with_forward(market, maturity, float(np.median(first.forward[rows])))
        result = ExerciseValuation(setting._replace(market=own, most_work=work / solves), option).result()
        assert result.european_price is not None
        if not result.converged:
            if (error := result.error_estimate.max()) > first.premium[rows].max():
                raise PricingError("not_converged", _ROUGH)
            doubts[rows] = np.minimum(error, first.premium[rows])
        ratios = (result.price - result.european_price) / first.premium[solved]
        premiums[rows] *= PchipInterpolator(option.strikes, ratios)(quotes.strike[rows]) if count > 1 else ratios
    return premiums, doubts


def _with_forward(market: Market, maturity: float, forward: float) -> Market:
    """The market with the constant added to its yield that gives this forward."""
    risky = forward - market.pending_dividends(maturity)
    spread, paid = math.log(market.risky_spot * market.growth(maturity) / risky) / maturity, market.dividend_yield
    if isinstance(paid, Curve):
        return replace(market, dividend_yield=Curve(times=paid.times, rates=[rate + spread for rate in paid.rates]))
    return replace(market, dividend_yield=paid + spread)


def _approximate(cause: str) -> Notice:
    message = (
        "The early-exercise premiums taken out of the quotes are not the fitted model's own, so its American prices "
        f"may miss them by more than the residuals say. {cause}"
    )
    return Notice("premium_approximate", message)
