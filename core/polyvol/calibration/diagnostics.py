"""How far the quotes determine the parameters, and what the user should be told of a fit."""

import math
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.calibration.descent import Outcome
from polyvol.calibration.form import Form, Values, name_of, path_of
from polyvol.calibration.objective import Objective
from polyvol.errors import Notice

_QUOTE_NOISE = 1e-3  # no real quote is surer than this, even where a model happens to fit it exactly
_SINGULAR = 1e-9
_LISTED = 5
_WILD_RESIDUAL, _WILD_MULTIPLE = 0.2, 8.0  # in vol, and of the median residual
_TIMING = ("v0", "vol0", "kappa", "theta")


def sensitivity_to_noise(objective: Objective, outcome: Outcome, jacobian: Floats) -> Values:
    """Each free entry's standard error if a quote of average weight has unit variance: √diag((JᵀWJ)⁻¹).

    An entry on a bound is held there, and has none.
    """
    space, surface = objective.space, objective.surface
    held = set(space.on_bounds(outcome.point))
    moving = [entry not in held for entry in space.free]
    directions = space.jacobian(outcome.point)[:, moving]
    penalties = objective.penalties(space.values(outcome.point))[1]
    design = np.concatenate([np.sqrt(surface.weight)[:, None] * jacobian, penalties]) @ directions
    spread = np.full(len(space.names), math.nan)
    if design.size:
        # Zero rows give the decomposition a full set of directions where there are fewer quotes than parameters.
        padded = np.concatenate([design * math.sqrt(surface.vol.size), np.zeros((sum(moving), sum(moving)))])
        _, singular, axes = np.linalg.svd(np.linalg.qr(padded, mode="r"))
        spread = np.linalg.norm(directions @ axes.T / np.maximum(singular, _SINGULAR * singular[0] + 1e-100), axis=1)
    errors, free = zip(space.names, spread.tolist(), strict=True), set(space.free)
    return {entry: math.nan if entry in held else error for entry, error in errors if entry in free}


def residual_noise(objective: Objective, residuals: Floats) -> float:
    """The standard deviation of a quote of average weight, or NaN if the fit has no quote to spare."""
    spare = residuals.size - len(objective.space.free)
    return math.sqrt(objective.surface.weight @ residuals**2 * residuals.size / spare) if spare > 0 else math.nan


def parameter_notices(
    objective: Objective, outcome: Outcome, values: Values, errors: Values, noise: float
) -> list[Notice]:
    """`errors` are those for unit noise."""
    return [*_bound_notices(objective, outcome, values), *_loose_notices(objective, values, errors, noise)]


def _bound_notices(objective: Objective, outcome: Outcome, values: Values) -> list[Notice]:
    """A larger model nearly always rests on some default bound, to no harm. Only the caller's own are worth a word."""
    space, sides = objective.space, dict(zip(objective.space.free, outcome.point.round().tolist(), strict=True))
    entries = [
        entry
        for entry in space.on_bounds(outcome.point)
        if space.form.is_plain
        or (entry, sides[entry]) in objective.given_ends
        or (space.feller and name_of(entry) == "sigma" and sides[entry])
    ]
    held = [_on_bound(space.form, each, values) for each in _by_path(entries).values()]
    reason = "is on a bound or a constraint, so the quotes would take it further. It has no standard error."
    return [Notice("on_bound", f"{each} {reason}") for each in held]


def _loose_notices(objective: Objective, values: Values, errors: Values, noise: float) -> list[Notice]:
    """With steps or several factors some parameters are always loose, and the penalties settle them."""
    space, surface = objective.space, objective.surface
    if objective.usual and objective.smoothing and surface.expiries[1:] and surface.vol.size > len(space.free):
        return []
    noise = max(noise, _QUOTE_NOISE) if not math.isnan(noise) else _QUOTE_NOISE
    loose = [entry for entry, error in errors.items() if error * noise > max(abs(values[entry]), space.sizes[entry])]
    cause = ""
    if len(surface.expiries) == 1:
        cause = " One expiry cannot separate today's volatility, its long-run level and the speed between them."
        timing = [entry for entry in errors if name_of(entry) in _TIMING and entry not in objective.prior]
        loose = [entry for entry in errors if entry in loose or (entry in timing and len(timing) > 1)]
    if not loose:
        return []
    names = (path if entries[1:] else entries[0] for path, entries in _by_path(loose).items())
    message = f"The quotes do not determine {', '.join(names)}: other values fit about as well.{cause}"
    return [Notice("not_identified", f"{message} Use `fixed` or `prior` to settle this.")]


def _on_bound(form: Form, entries: list[str], values: Values) -> str:
    """Such as "rho = -0.99", for some steps of one parameter."""
    path, found = path_of(entries[0]), sorted({f"{values[entry]:.6g}" for entry in entries})
    steps = f" in {len(entries)} of its steps" if 1 < len(entries) < len(form.entries[path]) else ""
    return f"{path if entries[1:] else entries[0]} = {' or '.join(found[:_LISTED])}{steps}"


def _by_path(entries: Iterable[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for entry in entries:
        found.setdefault(path_of(entry), []).append(entry)
    return found


def _listed(texts: Collection[str]) -> str:
    return ", ".join([*texts][:_LISTED]) + (", …" if len(texts) > _LISTED else "")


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


def search_notices(outcome: Outcome, was_cut_short: bool, time_limit: float) -> list[Notice]:
    """`was_cut_short` says that the clock stopped some part of the work, if not the last descent."""
    if outcome.out_of_time:
        message = (
            f"The fit was stopped at its time limit of {time_limit:.3g} s. This is the best point that it had found."
        )
        return [Notice("time_limit", message)]
    notices = []
    if was_cut_short:
        message = f"The fit left out some starts or checks to keep to its time limit of {time_limit:.3g} s."
        notices.append(Notice("time_limit", f"{message} A longer one may give another result."))
    if not outcome.converged:
        notices.append(Notice("not_converged", "The search ran out of steps before a minimum. This is its best point."))
    return notices


def pricing_notices(missed: list[float], too_small: int, method: str) -> list[Notice]:
    notices = []
    if missed:
        listed = _listed([f"{maturity:.3g}" for maturity in missed])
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
