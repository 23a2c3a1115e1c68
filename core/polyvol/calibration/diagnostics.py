"""How far the quotes determine the parameters, and what the user should be told of a fit."""

import math

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.calibration.descent import Objective, Outcome
from polyvol.calibration.space import Values
from polyvol.errors import Notice

_QUOTE_NOISE = 1e-3  # no real quote is surer than this, even where a model happens to fit it exactly
_SINGULAR = 1e-9
_LISTED = 5
_WILD_RESIDUAL, _WILD_MULTIPLE = 0.2, 8.0  # in vol, and of the median residual


def sensitivity_to_noise(objective: Objective, outcome: Outcome, jacobian: Floats) -> Values:
    """Each free parameter's standard error if a quote of average weight has unit variance: √diag((JᵀWJ)⁻¹).

    A parameter on a bound is held there, and has none.
    """
    space, surface = objective.space, objective.surface
    moving = [name not in space.on_bounds(outcome.point) for name in space.free]
    directions = space.jacobian(outcome.point)[:, moving]
    design = np.concatenate([np.sqrt(surface.weight)[:, None] * jacobian, objective.pull()[0]]) @ directions
    errors = dict.fromkeys(space.free, math.nan)
    if design.size:
        # Zero rows give the decomposition a full set of directions where there are fewer quotes than parameters.
        padded = np.concatenate([design * math.sqrt(surface.vol.size), np.zeros((sum(moving), sum(moving)))])
        _, singular, axes = np.linalg.svd(padded, full_matrices=False)
        spread = np.linalg.norm(directions @ axes.T / np.maximum(singular, _SINGULAR * singular[0] + 1e-100), axis=1)
        errors |= {name: float(spread[space.names.index(name)]) for name in np.array(space.free)[moving].tolist()}
    return {name: errors[name] for name in space.names if name in errors}


def residual_noise(objective: Objective, residuals: Floats) -> float:
    """The standard deviation of a quote of average weight, or NaN if the fit has no quote to spare."""
    spare = residuals.size - len(objective.space.free)
    return math.sqrt(objective.surface.weight @ residuals**2 * residuals.size / spare) if spare > 0 else math.nan


def parameter_notices(
    objective: Objective, outcome: Outcome, values: Values, errors: Values, noise: float
) -> list[Notice]:
    """`errors` are those for unit noise."""
    space = objective.space
    notices = []
    for name in space.on_bounds(outcome.point):
        message = (
            f"{name} = {values[name]:.6g} is on a bound or a constraint, so the quotes would take it further. "
            "It has no standard error."
        )
        notices.append(Notice("on_bound", message))
    noise = max(noise, _QUOTE_NOISE) if noise == noise else _QUOTE_NOISE
    loose = [name for name, error in errors.items() if error * noise > max(abs(values[name]), space.sizes[name])]
    cause = ""
    if len(objective.surface.expiries) == 1:
        cause = " One expiry cannot separate today's volatility, its long-run level and the speed between them."
        timing = [name for name in space.names[:3] if name in space.free and name not in objective.prior]
        loose = [name for name in errors if name in loose or (name in timing and len(timing) > 1)]
    if loose:
        message = f"The quotes do not determine {', '.join(loose)}: other values fit about as well.{cause}"
        notices.append(Notice("not_identified", f"{message} Use fixed or prior to settle this."))
    return notices


def outlier_notices(rows: NDArray[np.intp], residuals: Floats) -> list[Notice]:
    """Least squares bends the whole fit toward a wild quote, so name it. `rows` are indices in the request."""
    sizes = np.abs(residuals)
    wild = np.flatnonzero(sizes > max(_WILD_RESIDUAL, _WILD_MULTIPLE * np.median(sizes)))
    if not wild.size:
        return []
    listed = ", ".join(str(row) for row in rows[wild[np.argsort(-sizes[wild])][:_LISTED]])
    message = (
        f"{wild.size} of the quotes miss the model by far more than the rest, by up to {100 * sizes.max():.0f} vol "
        f"points, and pull the fit toward them. The worst have the index {listed}. If they are faulty, leave them out."
    )
    return [Notice("outliers", message)]


def search_notices(outcome: Outcome, time_limit: float) -> list[Notice]:
    if outcome.out_of_time:
        message = (
            f"The fit was stopped at its time limit of {time_limit:.3g} s. This is the best point that it had found."
        )
        return [Notice("time_limit", message)]
    if not outcome.converged:
        return [Notice("not_converged", "The search ran out of steps before a minimum. This is its best point.")]
    return []


def pricing_notices(missed: list[float], too_small: int, method: str) -> list[Notice]:
    notices = []
    if missed:
        listed = ", ".join(f"{maturity:.3g}" for maturity in missed[:_LISTED]) + (", …" if missed[_LISTED:] else "")
        advice = "Use method auto." if method == "polynomial" else "Narrower bounds would keep the model priceable."
        message = (
            f"With the fitted parameters the {method} series may miss the tolerance at {len(missed)} of the "
            f"maturities ({listed}), so the fit and its residuals are unreliable there. {advice}"
        )
        notices.append(Notice("series_not_converged", message))
    if too_small:
        message = (
            f"At {too_small} of the quotes the model's price is too small to determine a vol. Their residuals are "
            "those of the smallest price that does, so the true ones may be larger."
        )
        notices.append(Notice("price_too_small", message))
    return notices
