"""The front door of calibration."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from polyvol.calibration.boxes import Bounds, given_ends
from polyvol.calibration.choices import Choices
from polyvol.calibration.early_exercise import with_model_premiums
from polyvol.calibration.objective import Objective
from polyvol.calibration.quotes import Quotes
from polyvol.calibration.report import report
from polyvol.calibration.result import Calibration, CalibrationProgress
from polyvol.calibration.rough import MOST_STARTS
from polyvol.calibration.runner import Runner
from polyvol.calibration.screening import screen
from polyvol.calibration.search import search
from polyvol.calibration.sketch import extended, read_sketch
from polyvol.calibration.space import SearchSpace
from polyvol.calibration.starts import usual_values
from polyvol.calibration.surface import WEIGHTINGS, make_surface
from polyvol.checkpoint import Checkpoint, never_stop
from polyvol.compiled.first_call import watching
from polyvol.errors import InvalidInput, PricingError
from polyvol.market import Market
from polyvol.models import AnyModel, Garch, Model, Steps
from polyvol.models.composite import MAX_FACTORS
from polyvol.validation import TOLERANCE, Range, check_choice, check_type

METHODS = ("auto", "cosine", "polynomial")
DEFAULT_TIME_LIMIT = 40.0
DEFAULT_PRIOR_STRENGTH = 0.01
COMPOSITE_PRIOR_STRENGTH = 1e-3  # close fits miss by a few basis points; with more, they lag a move in the market
DEFAULT_SMOOTHING = 3e-4
TIME_LIMIT = Range(0.0, 86_400.0)
PRIOR_STRENGTH = SMOOTHING = Range(0.0, 1e6)
STARTS = Range(1, MOST_STARTS)
FACTORS = Range(1, MAX_FACTORS)


def calibrate(
    model: str | type[Model] | AnyModel | Calibration | Mapping[str, Any],
    market: Market,
    quotes: Quotes,
    *,
    factors: int | None = None,
    jumps: str | None = None,
    term_structure: str = "none",
    smoothing: float = DEFAULT_SMOOTHING,
    start: Mapping[str, float | Steps] | None = None,
    fixed: Mapping[str, float | Steps] | Collection[str] = (),
    bounds: Bounds | None = None,
    feller: bool = False,
    prior: AnyModel | Calibration | Mapping[str, Any] | None = None,
    prior_strength: float | None = None,
    weighting: str = "equal",
    method: str = "auto",
    tolerance: float = 1e-4,
    starts: int | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Callable[[CalibrationProgress], object] | None = None,
    checkpoint: Checkpoint = never_stop,
) -> Calibration:
    """Fit a model to quotes, by least squares on implied vol.

    `model` is a type, by name or class; a model to start from; or a mapping like a model's JSON, in which only the
    types are needed. `factors` repeats a type, and `jumps` adds "merton" or "kou" jumps. `term_structure` is "none",
    "speed" (a speed up to each expiry) or "full" (also the smile's parameters, on five steps). Changing a parameter
    by a factor of e at every step costs as much as an RMSE of `smoothing`. A model with jumps, steps or several
    factors keeps to plausible values unless the quotes insist; a `smoothing` of 0 turns that off too.

    Parameters are named by path: `factors[0].sigma` is all its steps, `speed[2]` one, and `rho` every factor's.
    `start` gives some starting values, and the quotes suggest the rest. `fixed` maps parameters to values, or names
    those to hold at their starting values. `bounds` maps them to (lowest, highest), with None for no limit. `feller`
    keeps the variance of Heston's or the Jacobi model off the ends of its range. A `prior` pulls: moving a parameter
    by its own size costs as much as an RMSE of `prior_strength`, by default 0.01, or 0.001 for a composite. It may
    lack the later factors or the jumps. As `model` or `prior`, a fit stands for its model.

    `weighting` is "equal", "spread" or "vega". `starts` replaces the rule that further starts are tried only while
    the fit is poor. After `time_limit` seconds the best point so far is priced and returned.

    Raises InvalidInput for a faulty argument, or if no quote is usable.
    """
    model = model.model if isinstance(model, Calibration) else model
    prior = prior.model if isinstance(prior, Calibration) else prior
    _check_whole("factors", factors, FACTORS)
    sketch = extended(read_sketch("model", model), factors, jumps)
    check_choice("method", method, METHODS)
    check_choice("weighting", weighting, WEIGHTINGS)
    check_type("market", market, Market, "a Market")
    check_type("quotes", quotes, Quotes, "a Quotes")
    check_type("feller", feller, (bool, np.bool_), "True or False")
    check_type("bounds", bounds or {}, Mapping, "a mapping from names of parameters to pairs of numbers")
    _check_whole("starts", starts, STARTS)
    choices = Choices(sketch, market, term_structure, start, fixed, prior)
    series = "polynomial" if method == "polynomial" else "cosine"  # one throughout, so that the objective is smooth
    limits = TOLERANCE.check("tolerance", tolerance), TIME_LIMIT.check("time_limit", time_limit)
    runner = Runner(series, *limits, progress, checkpoint)

    with watching(runner.stop_clock_for):
        screened = screen(market, quotes, checkpoint)
    surface = make_surface(quotes, screened, weighting)
    space = choices.space(surface, bounds or {}, feller)
    if method == "polynomial":
        _check_polynomial(space)
    if prior_strength is None:
        prior_strength = COMPOSITE_PRIOR_STRENGTH if space.form.is_composite else DEFAULT_PRIOR_STRENGTH
    weights = PRIOR_STRENGTH.check("prior_strength", prior_strength), SMOOTHING.check("smoothing", smoothing)
    preferences = usual_values(space.form, surface), given_ends(space.form, bounds or {})
    objective = Objective(space, surface, space.form.spread(choices.prior), *weights, *preferences)
    try:
        with watching(runner.stop_clock_for):
            found = search(runner, objective, choices.given, starts)
            found, screened, shortfalls = with_model_premiums(runner, found, market, quotes, screened)
            return report(runner, found, market, quotes, screened, weighting, choices.dates, shortfalls)
    except PricingError as error:
        raise InvalidInput("model", f"cannot price these quotes at any point that was tried. {error}") from None


def _check_whole(field: str, value: int | None, allowed: Range) -> None:
    if value is not None and allowed.check(field, value) % 1:
        raise InvalidInput(field, "must be a whole number")


def _check_polynomial(space: SearchSpace) -> None:
    for prefix, kind in space.form.members.items():
        if kind is Garch and any(space.boxes[entry] != (0, 0) for entry in space.form.entries[f"{prefix}rho"]):
            raise InvalidInput("method", "can be polynomial for garch only with rho fixed at 0")
