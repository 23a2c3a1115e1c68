"""What would help a poor fit, or a wild one."""

import math

import numpy as np

from polyvol.arrays import Floats
from polyvol.calibration.form import Values
from polyvol.calibration.objective import Objective
from polyvol.calibration.plausible import wild_values
from polyvol.errors import Notice

_POOR_SHARE = 0.75  # inside bid-ask
_POOR_RMSE = 0.005  # for quotes without spreads: half a vol point is wider than most markets
_LEAST_RMSE = 2e-4  # with less, a quote outside its spread says more of the spread than of the fit
_LEVELS_SHARE = 0.25  # of the squared error, above which the levels of whole expiries are the first thing to mend


def poor_fit_notices(objective: Objective, residuals: Floats, inside: float | None, weighting: str) -> list[Notice]:
    """`inside` is the share of two-sided quotes that the model prices within their spread."""
    rmse = objective.surface.rms(residuals)
    if rmse < (_POOR_RMSE if inside is None else _LEAST_RMSE) or (inside or 0.0) >= _POOR_SHARE:
        return []
    verdict = (
        f"The model misses the quotes by {100 * math.sqrt(np.mean(residuals**2)):.2f} vol points."
        if inside is None
        else f"The model prices only {inside:.0%} of the quotes inside their bid-ask."
    )
    remedies = _remedies(objective, residuals)
    if inside is not None and weighting != "spread":
        remedies.append('weighting "spread" (--weighting spread)')
    if not remedies:
        return [
            Notice("poor_fit", f"{verdict} Look for stale quotes, or loosen any fixed, bounds, prior or smoothing.")
        ]
    later = f" Then try {', '.join(remedies[1:])}." if remedies[1:] else ""
    return [Notice("poor_fit", f"{verdict} Add {remedies[0]}.{later}")]


def wild_fit_notices(objective: Objective, residuals: Floats, values: Values) -> list[Notice]:
    wild = wild_values(objective.space, objective.surface.typical_vol, values)
    if not wild:
        return []
    listed = ", ".join(
        f"{path} = {value:.3g} ({'above' if value > end else 'below'} {end:.2g})" for path, (value, end) in wild.items()
    )
    remedy = "".join(f"Add {each}, or keep" for each in _remedies(objective, residuals)[:1]) or "Keep"
    message = (
        f"The fit has wild parameters: {listed}. They shape what no quote shows, so variance swaps, forward starts and "
        f"barriers may be far off. {remedy} them in range with `bounds` and accept a looser fit."
    )
    return [Notice("wild_fit", message)]


def _remedies(objective: Objective, residuals: Floats) -> list[str]:
    """The parts that the model lacks, the likeliest to help first."""
    form, surface = objective.space.form, objective.surface
    starts = [part.start for _, part in surface.expiries]
    levels = np.add.reduceat(surface.weight * residuals, starts) ** 2 / np.add.reduceat(surface.weight, starts)
    remedies = []
    if starts[1:] and "speed" not in form.times and levels.sum() > _LEVELS_SHARE * (surface.weight @ residuals**2):
        remedies.append('term_structure "speed" (--term-structure speed), since whole expiries lie too high or too low')
    if not form.jumps:
        remedies.append('jumps of type "kou" (--jumps kou)')
    if starts[1:] and not form.times.keys() - {"speed"}:
        remedies.append('term_structure "full" (--term-structure full)')
    if len(form.factors) == 1:
        remedies.append("a second factor (--factors 2)")
    return remedies
