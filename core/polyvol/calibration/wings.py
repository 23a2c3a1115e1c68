"""A closer look at the quotes whose model prices are too small to give a vol at the fit's tolerance."""

import contextlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.calibration.descent import TimeLimitPassed
from polyvol.calibration.smiles import Precision, Smiles, soft_market_vols
from polyvol.checkpoint import Checkpoint

WING_TOLERANCE = 1e-6  # reaches prices a hundred times smaller than the default does


class Misses(NamedTuple):
    residuals: Floats  # the model's vol minus the market's
    too_small: NDArray[np.bool_]  # where the model's price gives no vol even on a closer look


def find_misses(smiles: Smiles, checkpoint: Checkpoint) -> Misses:
    residuals, too_small = _soft_residuals(smiles), smiles.too_small.copy()
    if too_small.any() and smiles.precision.tolerance > WING_TOLERANCE:
        closer = Precision(smiles.precision.method, WING_TOLERANCE)
        with contextlib.suppress(TimeLimitPassed):
            wings = Smiles(smiles.model, smiles.surface.where(too_small), closer, checkpoint)
            if not wings.unconverged(WING_TOLERANCE):
                residuals[smiles.too_small], too_small[smiles.too_small] = _soft_residuals(wings), wings.too_small
    return Misses(residuals, too_small)


def _soft_residuals(smiles: Smiles) -> Floats:
    if not smiles.too_small.any():
        return smiles.vols - smiles.surface.vol
    softened = soft_market_vols(smiles.surface, smiles.precision.tolerance)
    return smiles.vols - np.where(smiles.too_small, softened, smiles.surface.vol)
