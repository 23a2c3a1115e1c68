"""Price the quotes once more with the fitted model, and assemble the answer."""

import math

import numpy as np

from polyvol.arrays import Floats
from polyvol.calibration import diagnostics
from polyvol.calibration.descent import Objective, Outcome, market_targets
from polyvol.calibration.quotes import Quotes
from polyvol.calibration.result import Calibration, DroppedQuote, ExpiryFit, FittedQuotes
from polyvol.calibration.screening import REASONS, Screened
from polyvol.calibration.search import Search
from polyvol.calibration.smiles import Smiles
from polyvol.errors import Notice
from polyvol.expansions.base import Checkpoint
from polyvol.market import Market

_WING_TOLERANCE = 1e-6  # reaches prices a hundred times smaller than the default does


def report(
    search: Search, outcome: Outcome, market: Market, quotes: Quotes, screened: Screened, checkpoint: Checkpoint
) -> Calibration:
    objective, tolerance = search.objective, search.tolerance
    surface, method = objective.surface, objective.method
    values = objective.space.values(outcome.point)
    model = objective.space.model(**values)
    smiles = outcome.smiles or Smiles(model, surface, method, tolerance, checkpoint)
    missed = smiles.unconverged(tolerance)
    unit_errors = diagnostics.sensitivity_to_noise(objective, outcome, smiles.jacobian(checkpoint))
    if smiles.too_small.any() and tolerance > _WING_TOLERANCE and not (missed or outcome.out_of_time):
        finer = Smiles(model, surface, method, _WING_TOLERANCE, checkpoint)
        smiles = smiles if finer.unconverged(_WING_TOLERANCE) else finer
    residuals = smiles.vols - np.where(smiles.too_small, market_targets(surface, smiles.tolerance), surface.vol)
    noise = diagnostics.residual_noise(objective, residuals)
    bid, ask = screened.bid_vol[surface.rows], screened.ask_vol[surface.rows]
    inside = np.where(np.isnan(bid), np.nan, (bid <= smiles.vols) & (smiles.vols <= ask) & ~smiles.too_small)
    columns = (
        surface.rows, surface.maturity, quotes.strike[surface.rows], screened.forward[surface.rows], surface.vol,
        np.where(smiles.too_small, np.nan, smiles.vols), residuals, bid, ask,
    )  # fmt: skip
    order = np.argsort(surface.rows)
    return Calibration(
        model=model,
        rmse_vol=_rms(residuals),
        converged=outcome.converged and not missed,
        method=method,
        inside_bid_ask=_share(inside),
        standard_errors={name: error * noise for name, error in unit_errors.items()},
        quotes=FittedQuotes(*(column[order] for column in columns)),  # type: ignore[arg-type]
        expiries=[
            ExpiryFit(maturity, part.stop - part.start, _rms(residuals[part]), _share(inside[part]))
            for maturity, part in surface.expiries
        ],
        dropped=[DroppedQuote(row, reason, REASONS[reason]) for row, reason in enumerate(screened.reason) if reason],
        warnings=[
            *diagnostics.search_notices(outcome, search.time_limit),
            *diagnostics.pricing_notices(smiles, missed, method),
            *diagnostics.parameter_notices(objective, outcome, values, unit_errors, noise),
            *_side_notices(objective, quotes),
            # Fitted values were not typed, so they cannot be mistyped percentages.
            *(notice for notice in model.notices() if notice.code != "looks_like_percentage"),
            *(market.notices() if np.isnan(quotes.forward).any() else ()),
        ],
        starts=search.starts,
        evaluations=search.evaluations,
        seconds=search.seconds(),
    )


def _rms(values: Floats) -> float:
    return math.sqrt(values @ values / values.size)


def _share(flags: Floats) -> float | None:
    known = flags[~np.isnan(flags)]
    return float(known.mean()) if known.size else None


def _side_notices(objective: Objective, quotes: Quotes) -> list[Notice]:
    rows = objective.surface.rows[np.isnan(quotes.implied_vol[objective.surface.rows])]
    if count := sum(quotes.side[row] is None for row in rows):
        message = (
            f"{count} of the prices have no side. They were read as out of the money, or as all calls or all puts "
            "where they move with the strike as those do. Give side to be sure."
        )
        return [Notice("side_inferred", message)]
    return []
