"""Starting values for a whole model: the quotes' shape, shared out among its parts."""

import math
from collections.abc import Iterator, Mapping
from statistics import fmean
from typing import Any, NamedTuple

from polyvol.calibration.form import Form, Values
from polyvol.calibration.shapes import ModelShape, shape_of_heston, shape_of_quotes
from polyvol.calibration.surface import Surface
from polyvol.models import Heston, HullWhite, Jacobi, JumpLaw, KouJumps, Model, Steps


class _Split(NamedTuple):
    """How a start shares the variance. Fits of real chains end with a slow factor and a fast, wild one."""

    jumps: float  # their share of the variance
    jump_size: float  # of a downward jump, in vols
    fast: float  # the share of the diffusion's variance that each further factor takes from the one before
    fast_kappa: float
    wildness: float  # the fast factor's vol of vol over the first's


_SPLITS = (
    _Split(0.15, 0.4, 0.35, 20.0, 2.5),
    _Split(0.3, 0.8, 0.5, 8.0, 2.0),
    _Split(0.05, 1.5, 0.5, 3.0, 4.0),
    _Split(0.3, 0.2, 0.2, 10.0, 6.0),
)
ROUGH_EXPIRIES = 8  # on which starts are made and compared
_UP_PROBABILITY, _UP_SIZE = 0.3, 0.6  # the latter relative to a downward jump
_NEAR_HESTON = 1e3  # v_max over the typical variance
_BEND = 0.9
_LEAST_NOISE_RATE = 4.0  # a slow factor's noise has only about a quarter of a year to build up before the quotes see it
_SLOW_KAPPA = 2.0  # the most that the first of several factors starts with


def usual_values(form: Form, surface: Surface) -> Values:
    """The first start, for a model that has more freedom than quotes can take up; otherwise nothing."""
    has_freedom = bool(form.times) or len(form.factors) > 1
    return next(guesses(form, shape_of_quotes(surface.thinned(ROUGH_EXPIRIES)))) if has_freedom else {}


def least_starts(form: Form) -> int:
    """How many of `guesses` it takes to reach the basins that a good first fit does not rule out."""
    if len(form.members) > 1:  # the others have a fit with Heston's factors behind them
        return 3 if form.has_closed_form else 1
    return 2 if HullWhite in form.factors else 1


def guesses(form: Form, shape: ModelShape) -> Iterator[Values]:
    """The likeliest start first, and then one in each of the other basins that fits are known to have."""
    shapes = [shape, *_other_shapes(shape)]
    if HullWhite in form.factors:  # along the valley from ν alone to γ alone, there is often a minimum at each end
        shapes.insert(1, shape._replace(kappa=1.5 * shape.kappa, bend=1.0))
    if len(form.members) == 1:
        return (_shared_out(form, each, _SPLITS[0]) for each in shapes)
    plans = [(shape, split) for split in _SPLITS] + [(each, _SPLITS[0]) for each in shapes[1:]]
    return (_shared_out(form, *plan) for plan in plans)


def like_heston(form: Form, fitted: Mapping[str, Any], vol: float) -> dict[str, Any]:
    """A start for `form`, from a fit of the same parts with Heston's factors."""
    start = {path: value for path, value in fitted.items() if not path.startswith("factors")}
    for prefix, kind in zip(form.members, form.factors, strict=False):
        own = {name: fitted[prefix + name] for name in Heston.parameters()}
        if kind is Jacobi:
            own |= {"v_min": 0.0, "v_max": _NEAR_HESTON * vol * vol}
        elif kind is not Heston:
            means = {name: fmean(x.values) if isinstance(x, Steps) else x for name, x in own.items()}
            own = _as_one_of_several(shape_of_heston(means, vol)._replace(bend=_BEND), kind) | {"rho": own["rho"]}
        start |= {prefix + name: value for name, value in own.items()}
    return start


def _as_one_of_several(shape: ModelShape, kind: type[Model]) -> Values:
    """Heston's wildest factors lie near zero most of the time. As much noise would swell the other models' variance."""
    if kind in (Heston, Jacobi):
        return shape.values(kind)
    most = math.sqrt(shape.vol * shape.long_vol * (shape.kappa + _LEAST_NOISE_RATE))
    return shape._replace(vol_of_vol=min(shape.vol_of_vol, most)).values(kind)


def _other_shapes(shape: ModelShape) -> list[ModelShape]:
    """Slow and fast reversion, and either end of `bend`."""
    return [
        shape._replace(kappa=0.5, vol_of_vol=shape.vol_of_vol * 0.7, bend=0.9),
        shape._replace(kappa=8.0, vol_of_vol=shape.vol_of_vol * 1.5, bend=0.1),
        shape._replace(kappa=2.0, long_vol=shape.vol, rho=shape.rho / 2, vol_of_vol=shape.vol),
        shape._replace(kappa=30.0, vol_of_vol=shape.vol_of_vol * 3, bend=0.9),
        shape._replace(kappa=0.1, long_vol=shape.long_vol * 2, vol_of_vol=shape.vol_of_vol / 2, bend=0.2),
    ]


def _shared_out(form: Form, shape: ModelShape, split: _Split) -> Values:
    parts: list[Values] = []
    left = 1 - split.jumps if form.jumps else 1.0
    for index, kind in enumerate(form.factors):
        share = left * (1 - split.fast) if index + 1 < len(form.factors) else left
        left -= share
        own = shape._replace(vol=shape.vol * math.sqrt(share), long_vol=shape.long_vol * math.sqrt(share))
        if index:
            own = own._replace(kappa=split.fast_kappa * index**2, vol_of_vol=shape.vol_of_vol * split.wildness)
        elif len(form.factors) > 1:
            own = own._replace(kappa=min(shape.kappa, _SLOW_KAPPA), vol_of_vol=shape.vol_of_vol * math.sqrt(share))
        parts.append(_as_one_of_several(own, kind) if index else own.values(kind))
    if form.jumps:
        parts.append(_jumps(form.jumps, math.sqrt(shape.vol * shape.long_vol), split))
    given = {prefix + name: x for prefix, part in zip(form.members, parts, strict=True) for name, x in part.items()}
    return given | {"speed": 1.0} if form.is_composite else given


def _jumps(law: type[JumpLaw], vol: float, split: _Split) -> Values:
    size = min(split.jump_size * vol, 0.3)
    intensity = split.jumps * vol * vol / (2 * size * size)
    if law is KouJumps:
        return {
            "intensity": intensity,
            "up_probability": _UP_PROBABILITY,
            "up_mean": _UP_SIZE * size,
            "down_mean": size,
        }
    return {"intensity": intensity, "mean": -size / 2, "std": 1.3 * size}
