"""From the best point to the answer."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.calibration import diagnostics
from polyvol.calibration.advice import poor_fit_notices, wild_fit_notices
from polyvol.calibration.descent import Outcome, TimeLimitPassed
from polyvol.calibration.objective import Objective
from polyvol.calibration.quotes import Quotes
from polyvol.calibration.result import Calibration, DroppedQuote, ExpiryFit, FittedQuotes, FittedSteps
from polyvol.calibration.runner import Found, Runner
from polyvol.calibration.screening import REASONS, Screened, sides_inferred
from polyvol.calibration.smiles import Smiles
from polyvol.calibration.surface import Surface
from polyvol.calibration.term_structure import forward_vols
from polyvol.errors import Notice
from polyvol.market import Market, When


def report(
    runner: Runner,
    found: Found,
    market: Market,
    quotes: Quotes,
    screened: Screened,
    weighting: str,
    dates: Mapping[float, When],
    shortfalls: list[Notice],
) -> Calibration:
    """`dates` are those of the steps that were given, by their time in years."""
    objective, outcome, smiles, (residuals, too_small) = found
    surface = objective.surface
    form, values = objective.space.form, objective.space.values(outcome.point)
    expiry_dates = _expiry_dates(quotes, surface)
    model = form.build(values, expiry_dates | dict(dates))
    missed = smiles.unconverged(runner.tolerance)
    unit_errors = _unit_errors(runner, objective, outcome)
    noise = diagnostics.residual_noise(objective, residuals)
    vols = np.where(too_small, np.nan, surface.vol + residuals)
    rows, order = surface.rows, np.argsort(surface.rows)
    bid, ask = screened.bid_vol[rows], screened.ask_vol[rows]
    inside = np.where(np.isnan(bid), np.nan, (bid <= vols) & (vols <= ask))
    columns = surface.maturity, quotes.strike[rows], screened.forward[rows], surface.vol, vols, residuals, bid, ask
    # More parts would not mend a poor series. A plain model that misses the quotes has already been told what to add.
    poor = [] if missed else poor_fit_notices(objective, residuals, _share(inside), weighting)
    wild = [] if poor and form.is_plain else wild_fit_notices(objective, residuals, values)
    judgements = [*diagnostics.parameter_notices(objective, outcome, values, unit_errors, noise), *poor]
    return Calibration(
        model=model,
        rmse_vol=_rms(residuals),
        converged=outcome.converged and not missed and not shortfalls,
        method=runner.method,
        inside_bid_ask=_share(inside),
        standard_errors={name: error * noise for name, error in unit_errors.items()},
        quotes=FittedQuotes(rows[order], *(column[order] for column in (*columns, screened.premium[rows]))),
        expiries=_expiries(smiles, residuals, inside),
        steps=[
            FittedSteps(path, form.times[path], tuple(values[entry] for entry in entries))
            for path, entries in form.entries.items()
            if path in form.times
        ],
        dropped=[DroppedQuote(row, reason, REASONS[reason]) for row, reason in enumerate(screened.reason) if reason],
        warnings=[
            *diagnostics.search_notices(outcome, runner.was_cut_short, runner.time_limit),
            *shortfalls,
            *diagnostics.pricing_notices(missed, int(too_small.sum()), runner.method),
            *([] if outcome.out_of_time else judgements),  # they say nothing of a point that is no minimum
            *wild,
            *diagnostics.outlier_notices(rows, residuals),
            *_side_notices(quotes, rows),
            *(notice for when in {*quotes.expiry} for notice in market.expiry_notices(when)),
            # Fitted values were not typed, and nor were the curves behind quotes that bring their own forwards.
            *(notice for notice in model.notices() if notice.code != "looks_like_percentage"),
            *(market.notices() if np.isnan(quotes.forward).any() else ()),
        ],
        starts=runner.starts,
        evaluations=runner.evaluations,
        seconds=runner.seconds(),
        market=market,
        _dates=expiry_dates,
    )


def _expiry_dates(quotes: Quotes, surface: Surface) -> dict[float, When]:
    dated = zip(surface.maturity.tolist(), (quotes.expiry[row] for row in surface.rows.tolist()), strict=True)
    return {maturity: when for maturity, when in dated if when is not None}


def _expiries(smiles: Smiles, residuals: Floats, inside: Floats) -> list[ExpiryFit]:
    surface = smiles.surface
    maturities, at_the_money = np.array([maturity for maturity, _ in surface.expiries]), smiles.at_the_money()
    quoted = [np.interp(1.0, surface.ratio[part], surface.vol[part], np.nan, np.nan) for _, part in surface.expiries]
    vols = np.column_stack(
        [at_the_money, *(forward_vols(maturities, np.array(each)) for each in (at_the_money, quoted))]
    )
    return [
        ExpiryFit(maturity, part.stop - part.start, _rms(residuals[part]), _share(inside[part]), *row)
        for (maturity, part), row in zip(surface.expiries, vols.tolist(), strict=True)
    ]


def _unit_errors(runner: Runner, objective: Objective, outcome: Outcome) -> dict[str, float]:
    assert outcome.smiles is not None
    try:
        jacobian = outcome.smiles.jacobian(runner.check_overtime)
    except TimeLimitPassed:
        return dict.fromkeys(objective.space.free, math.nan)
    return diagnostics.sensitivity_to_noise(objective, outcome, jacobian)


def _rms(values: Floats) -> float:
    return math.sqrt(values @ values / values.size)


def _share(flags: Floats) -> float | None:
    known = flags[~np.isnan(flags)]
    return float(known.mean()) if known.size else None


def _side_notices(quotes: Quotes, rows: NDArray[np.intp]) -> list[Notice]:
    if count := sum(quotes.side[row] is None for row in rows[np.isnan(quotes.implied_vol[rows])]):
        return [sides_inferred(count)]
    return []
