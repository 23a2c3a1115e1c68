"""Implied vols from quoted prices."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from polyvol.arrays import Floats
from polyvol.black.inversion import total_vols
from polyvol.errors import InvalidInput
from polyvol.validation import PRICE, TIME, Range

QUOTED_PRICE = Range(-PRICE.high, PRICE.high)  # a negative price is a row with no vol, not a fault of the request
DISCOUNT = Range(1e-100, 1e100)
_REASONS = np.array([None, "expired", "below_intrinsic", "no_time_value", "above_maximum"])
_ROUNDING = 4 * np.finfo(float).eps


class ImpliedVols(NamedTuple):
    """Black vols. Where `vol` is NaN, `reason` is expired, below_intrinsic, no_time_value or above_maximum."""

    vol: Floats
    reason: NDArray[np.object_]


def implied_vol(
    price: ArrayLike,
    *,
    forward: ArrayLike,
    strike: ArrayLike,
    maturity: ArrayLike,
    side: ArrayLike = "call",
    discount: ArrayLike = 1.0,
) -> ImpliedVols:
    """Black vols of discounted prices. Each argument is one value, or one per row; maturities are in years."""
    sides = np.array(side, ndmin=1)
    is_call = sides == "call"
    if sides.ndim != 1 or not (is_call | (sides == "put")).all():
        raise InvalidInput("side", "must be call or put, or a flat list of them")
    columns = {
        "price": QUOTED_PRICE.check_all("price", price),
        "forward": PRICE.check_all("forward", forward),
        "strike": PRICE.check_all("strike", strike),
        "maturity": TIME.check_all("maturity", maturity),
        "discount": DISCOUNT.check_all("discount", discount),
        "side": np.where(is_call, 1.0, -1.0),
    }
    rows = max(column.size for column in columns.values())
    for name, column in columns.items():
        if column.size not in (1, rows):
            raise InvalidInput(name, f"must have one entry, or one per row ({rows}), not {column.size}")
    prices, forwards, strikes, maturities, discounts, signs = columns.values()

    intrinsic = np.maximum(signs * (forwards - strikes), 0) / forwards
    time_values = np.broadcast_to(prices / (discounts * forwards) - intrinsic, rows).copy()
    ratios = np.broadcast_to(strikes / forwards, rows).copy()
    noise = _ROUNDING * intrinsic
    faults = [maturities <= 0, time_values < -noise, time_values <= noise, time_values >= np.minimum(ratios, 1)]
    codes = np.select(faults, range(1, len(_REASONS)))
    time_values[codes > 0] = np.nan
    vols = total_vols(ratios, time_values) / np.sqrt(np.abs(maturities))
    codes[np.isnan(vols) & (codes == 0)] = 3  # a time value at the edge of floating point
    return ImpliedVols(vols, _REASONS[codes])
