"""The same model with more steps, so that it can follow a move of the smile at any tenor; and its coordinates."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from polyvol.arrays import Floats
from polyvol.errors import InvalidInput
from polyvol.market import Market
from polyvol.market.dates import SAME_TIME
from polyvol.models import Composite, Model, Process, Steps
from polyvol.models.composite import SPEED
from polyvol.models.parameters import Parameter, Parametrised
from polyvol.validation import TIME

TENORS = (2 / 365, 7 / 365, 14 / 365, 1 / 12, 2 / 12, 3 / 12, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 5.0, 10.0)
SHAPE_TENORS = (7 / 365, 1 / 12, 3 / 12, 1.0, 3.0, 10.0)  # skew and curvature need fewer steps than the level
_SHAPES = ("sigma", "rho", "gamma")  # of a factor
_BOUNDED = ((-1.0, 1.0), (0.0, 1.0))  # a correlation and a probability move in their logit
# Two steps of one parameter are expected to move alike: their correlation is _COMMON, and more if they are near in the
# log of time. Among moves that match the smile equally well, that picks the smooth one.
_COMMON, _MEMORY = 0.5, 1.0
_SHORT_STEPS_POWER = 0.25  # within a year, a step moves more freely by its time to minus this power
_SPEED_FREEDOM = 20.0  # and a speed by this factor: it alone can follow a shift at one tenor, and it bends no smile
_PROBE = 1e-3  # a parameter that cannot move this far both ways is held


class FreeCoordinates(NamedTuple):
    """Free parameters as p = value·exp(u), or low + width·logistic(logit + u). So no u leaves a parameter's range."""

    rows: list[int]
    values: Floats
    lows: Floats
    widths: Floats  # 0 for the first kind
    root: Floats  # L, where L·Lᵀ is the prior covariance of u

    def at(self, u: Floats) -> Floats:
        growth, above = np.exp(u), self.values - self.lows
        return self.lows + above * growth / (1 + self._shares * (growth - 1))

    @property
    def slopes(self) -> Floats:
        """∂p/∂u at 0."""
        return (self.values - self.lows) * (1 - self._shares)

    @property
    def bends(self) -> Floats:
        """∂²p/∂u² at 0."""
        return self.slopes * (1 - 2 * self._shares)

    @property
    def _shares(self) -> Floats:
        return np.divide(self.values - self.lows, self.widths, out=np.zeros(len(self.rows)), where=self.widths > 0)


def flexible(
    process: Process, market: Market, tenors: Sequence[float], shaped: Sequence[float], years: float
) -> Process:
    """`process` as it is after `years`, with more steps that change no price. Its times are years, not dates.

    The level of its smile can move at `tenors`, and the shape at `shaped`.
    """
    model = process.model
    assert isinstance(model, Model | Composite)
    whole = model if isinstance(model, Composite) else Composite(factors=[model])

    def restepped(member: Any, shapes: Sequence[str]) -> Any:
        own = {name: _stepped(steps, market, years, ()) for name, steps in member.steps().items()}
        member = replace(member, **own)
        for name in shapes:
            if name in member.parameters() and name in member.may_step:
                with suppress(InvalidInput):  # some may step only beside certain values of the others
                    member = replace(member, **{name: _stepped(getattr(member, name), market, 0.0, shaped)})
        return member

    def build(shapes: Sequence[str], more: Sequence[float]) -> Process:
        factors, jumps = [restepped(each, shapes) for each in whole.factors], whole.jumps and restepped(whole.jumps, ())
        return Composite(factors=factors, jumps=jumps, speed=_stepped(whole.speed, market, years, more)).process()

    for shapes in (_SHAPES, ()):
        with suppress(InvalidInput):  # a model near its limit of steps makes do with fewer
            return build(shapes, tenors)
    return build((), ())


def _stepped(value: float | Steps, market: Market, years: float, more: Sequence[float]) -> Steps:
    """The same function of time, from `years` on, with `more` steps."""
    first, ends = value.ahead("steps", market) if isinstance(value, Steps) else (0, (math.inf,))
    values, own = value.values if isinstance(value, Steps) else (value,), [end - years for end in ends]
    times = [time for time in own[:-1] if time > 0]
    last = max(TENORS[-1], 2 * max(times, default=0.0))  # its value holds for ever
    for time in (*more, min(last, TIME.high)):
        if all(abs(time - each) > SAME_TIME for each in times):
            times.append(time)
    times.sort()
    return Steps(times=times, values=[values[first + bisect_left(own, time)] for time in times])


def coordinates(process: Process) -> FreeCoordinates:
    """A parameter at 0, at a bound, or pinned by the others, is held."""
    model = process.model
    assert isinstance(model, Composite)
    owners: list[tuple[str, Parametrised | Composite, dict[str, Parameter]]] = [
        *((f"{path}.", member, member.parameters()) for path, member in model.members().items()),
        ("", model, {"speed": SPEED}),
    ]
    rows: list[int] = []
    columns, blocks = [], []
    for path, owner, parameters in owners:
        for name, (allowed, *_) in parameters.items():
            value, is_bounded = getattr(owner, name), (allowed.low, allowed.high) in _BOUNDED
            if isinstance(value, tuple) or not _is_free(owner, name, value):
                continue
            steps = value if isinstance(value, Steps) else Steps(times=[1.0], values=[value])
            first = process.names[f"{path}{name}[0]" if steps is value else path + name]
            low, width = (allowed.low, allowed.high - allowed.low) if is_bounded else (0.0, 0.0)
            rows += range(first, first + len(steps.values))
            columns += [(each, low, width) for each in steps.values]
            gaps = np.abs(np.subtract.outer(*[np.log(np.array(steps.times, float))] * 2))
            own = np.array(steps.times, float).clip(max=1.0) ** -_SHORT_STEPS_POWER
            own *= _SPEED_FREEDOM if owner is model else 1.0
            blocks.append(np.linalg.cholesky(_COMMON + (1 - _COMMON) * np.outer(own, own) * np.exp(-gaps / _MEMORY)))
    values, lows, widths = np.array(columns).reshape(-1, 3).T
    return FreeCoordinates(rows, values, lows, widths, block_diag(*blocks) if blocks else np.empty((0, 0)))


def _is_free(owner: Any, name: str, value: float | Steps) -> bool:
    if name in ("rho", "up_probability", "speed"):  # nothing else bounds these
        return True
    try:
        for factor in (1 - _PROBE, 1 + _PROBE):
            if isinstance(value, Steps):
                replace(owner, **{name: Steps(times=value.times, values=[factor * each for each in value.values])})
            else:
                replace(owner, **{name: factor * value})
    except InvalidInput:
        return False
    return True
