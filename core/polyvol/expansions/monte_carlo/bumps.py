"""The finite difference for each row of `Tangents`, as weighted processes, all of them inside the valid range."""

from dataclasses import replace

import numpy as np

from polyvol.errors import InvalidInput
from polyvol.expansions.monte_carlo.paths import ARITHMETIC, Process
from polyvol.expansions.monte_carlo.schedule import Schedule, schedule_of
from polyvol.expansions.underlying import Underlying
from polyvol.models import Model
from polyvol.models.dynamics import Dynamics

Difference = list[tuple[float, Process]]

# Relative steps. A wide one averages out the noise of kinks; its own error is of the order of its square.
_STEP = 0.03
_CURVATURE_STEP = 0.15
_SHORTEST_DELAY = 0.004  # of the maturity
_SCALE_AT_ZERO = 1e-2


def differences(model: Model, underlying: Underlying, schedule: Schedule) -> list[Difference]:
    dynamics = model.dynamics()
    rows = [_slope(model, name) for name in model.values()]
    *slopes, curvature = (
        [(factor, schedule.process(bumped)) for factor, bumped in row] for row in [*rows, _bend(model)]
    )
    return [*slopes, _delay(dynamics, schedule), curvature, _tilt(dynamics, underlying, schedule)]


def _moved(model: Model, name: str, change: float) -> Dynamics | None:
    """The dynamics with one of `model.values()` changed, if that is a valid model."""
    field, _, index = name.removesuffix("]").partition("[")
    value = getattr(model, field)
    value = [each + change * (place == int(index)) for place, each in enumerate(value)] if index else value + change
    try:
        return replace(model, **{field: value}).dynamics()
    except InvalidInput:
        return None


def _scale(value: float) -> float:
    return abs(value) if abs(value) > 1e-8 else _SCALE_AT_ZERO


def _slope(model: Model, name: str) -> list[tuple[float, Dynamics]]:
    step = _STEP * _scale(model.values()[name])
    # A one-sided difference keeps off the bound itself: with no vol of vol, say, the paths use other random numbers.
    for low, high in ((-1.0, 1.0), (0.01, 0.2), (-0.2, -0.01), (-1e-3, 1e-3)):
        down, up = _moved(model, name, low * step), _moved(model, name, high * step)
        if down and up:
            factor = 1 / ((high - low) * step)
            return [(-factor, down), (factor, up)]
    # The value is pinned by the others, as a custom model's can be: move the coefficients, which the scheme tolerates.
    dynamics, direction = model.dynamics(), model.tangents()[list(model.values()).index(name)]
    return [
        (side / (2 * step), dynamics._replace(coefficients=dynamics.coefficients + side * step * direction))
        for side in (-1, 1)
    ]


def _bend(model: Model) -> list[tuple[float, Dynamics]]:
    """∂²/∂y₀², from the widest three points that are valid."""
    name, value = next(iter(model.values().items()))
    for step in _CURVATURE_STEP * _scale(value) / 4.0 ** np.arange(12):
        for middle in (0, 1, -1):
            down, centre, up = (_moved(model, name, (middle + side) * step) for side in (-1, 0, 1))
            if down and centre and up:
                return [(1 / step**2, down), (-2 / step**2, centre), (1 / step**2, up)]
    return []


def _delay(dynamics: Dynamics, schedule: Schedule) -> Difference:
    """Central, unless the first date is so near that a step which keeps it ahead would show only noise."""
    earlier = _STEP * schedule.times[0]
    later = max(earlier, _SHORTEST_DELAY * schedule.times[-1])
    return [
        (side / (earlier + later), replace(schedule, times=schedule.times + delay).process(dynamics))
        for side, delay in ((-1, -earlier), (1, later))
    ]


def _tilt(dynamics: Dynamics, underlying: Underlying, schedule: Schedule) -> Difference:
    if schedule.kind != ARITHMETIC:
        return []
    whole, step = schedule_of(underlying), _STEP / underlying.maturity
    difference = []
    for side in (-1, 1):
        weights = whole.weights * np.exp(side * step * whole.times)
        thinned = replace(whole, weights=weights / weights.sum()).thinned(schedule.times.size)
        difference.append((side / (2 * step), replace(schedule, weights=thinned.weights).process(dynamics)))
    return difference
