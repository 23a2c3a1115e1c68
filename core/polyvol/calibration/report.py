"""From the best point to the answer."""

import contextlib
import math

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.calibration import diagnostics
from polyvol.calibration.descent import Outcome, OutOfTime
from polyvol.calibration.quotes import Quotes
from polyvol.calibration.result import Calibration, DroppedQuote, ExpiryFit, FittedQuotes
from polyvol.calibration.screening import REASONS, Screened, sides_inferred
from polyvol.calibration.search import Search
from polyvol.calibration.smiles import Precision, Smiles, soft_market_vols
from polyvol.errors import Notice
from polyvol.market import Market

_WING_TOLERANCE = 1e-6  # reaches prices a hundred times smaller than the default does


def report(
    search: Search, outcome: Outcome, smiles: Smiles, market: Market, quotes: Quotes, screened: Screened
) -> Calibration:
    objective, surface, model = search.objective, smiles.surface, smiles.model
    missed = smiles.unconverged(search.tolerance)
    unit_errors = _unit_errors(search, outcome)
    residuals, too_small = _residuals(search, smiles)
    noise = diagnostics.residual_noise(objective, residuals)
    vols = np.where(too_small, np.nan, surface.vol + residuals)
    rows, order = surface.rows, np.argsort(surface.rows)
    bid, ask = screened.bid_vol[rows], screened.ask_vol[rows]
    inside = np.where(np.isnan(bid), np.nan, (bid <= vols) & (vols <= ask))
    columns = surface.maturity, quotes.strike[rows], screened.forward[rows], surface.vol, vols, residuals, bid, ask
    return Calibration(
        model=model,
        rmse_vol=_rms(residuals),
        converged=outcome.converged and not missed,
        method=search.method,
        inside_bid_ask=_share(inside),
        standard_errors={name: error * noise for name, error in unit_errors.items()},
        quotes=FittedQuotes(rows[order], *(column[order] for column in columns)),
        expiries=[
            ExpiryFit(maturity, part.stop - part.start, _rms(residuals[part]), _share(inside[part]))
            for maturity, part in surface.expiries
        ],
        dropped=[DroppedQuote(row, reason, REASONS[reason]) for row, reason in enumerate(screened.reason) if reason],
        warnings=[
            *diagnostics.search_notices(outcome, search.time_limit),
            *diagnostics.pricing_notices(missed, int(too_small.sum()), search.method),
            *diagnostics.parameter_notices(objective, outcome, model.values(), unit_errors, noise),
            *diagnostics.outlier_notices(rows, residuals),
            *_side_notices(quotes, rows),
            # Fitted values were not typed, and nor were the curves behind quotes that bring their own forwards.
            *(notice for notice in model.notices() if notice.code != "looks_like_percentage"),
            *(market.notices() if np.isnan(quotes.forward).any() else ()),
        ],
        starts=search.starts,
        evaluations=search.evaluations,
        seconds=search.seconds(),
    )


def _unit_errors(search: Search, outcome: Outcome) -> dict[str, float]:
    assert outcome.smiles is not None
    try:
        jacobian = outcome.smiles.jacobian(search.check_overtime)
    except OutOfTime:
        return dict.fromkeys(search.objective.space.free, math.nan)
    return diagnostics.sensitivity_to_noise(search.objective, outcome, jacobian)


def _residuals(search: Search, smiles: Smiles) -> tuple[Floats, NDArray[np.bool_]]:
    """Model vol minus market vol, and where the model's price is too small to give one, even on a closer look."""
    residuals, too_small = _soft_residuals(smiles), smiles.too_small.copy()
    if too_small.any() and search.tolerance > _WING_TOLERANCE:
        closer = Precision(search.method, _WING_TOLERANCE)
        with contextlib.suppress(OutOfTime):
            wings = Smiles(smiles.model, smiles.surface.where(too_small), closer, search.check_overtime)
            if not wings.unconverged(_WING_TOLERANCE):
                residuals[smiles.too_small], too_small[smiles.too_small] = _soft_residuals(wings), wings.too_small
    return residuals, too_small


def _soft_residuals(smiles: Smiles) -> Floats:
    if not smiles.too_small.any():
        return smiles.vols - smiles.surface.vol
    softened = soft_market_vols(smiles.surface, smiles.precision.tolerance)
    return smiles.vols - np.where(smiles.too_small, softened, smiles.surface.vol)


def _rms(values: Floats) -> float:
    return math.sqrt(values @ values / values.size)


def _share(flags: Floats) -> float | None:
    known = flags[~np.isnan(flags)]
    return float(known.mean()) if known.size else None


def _side_notices(quotes: Quotes, rows: NDArray[np.intp]) -> list[Notice]:
    if count := sum(quotes.side[row] is None for row in rows[np.isnan(quotes.implied_vol[rows])]):
        return [sides_inferred(count)]
    return []
