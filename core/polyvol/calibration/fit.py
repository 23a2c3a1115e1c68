"""The front door of calibration."""

from collections.abc import Callable, Collection, Mapping

import numpy as np

from polyvol.calibration.constraints import FELLER_MODELS
from polyvol.calibration.descent import Objective
from polyvol.calibration.quotes import Quotes
from polyvol.calibration.report import report
from polyvol.calibration.result import Calibration, CalibrationProgress
from polyvol.calibration.screening import screen
from polyvol.calibration.search import MOST_STARTS, Search
from polyvol.calibration.space import Bounds, SearchSpace, Values, check_names
from polyvol.calibration.surface import WEIGHTINGS, make_surface
from polyvol.errors import InvalidInput, PricingError
from polyvol.expansions.base import Checkpoint, never_stop
from polyvol.market import Market
from polyvol.models import Garch, Heston, HullWhite, Jacobi, Model, SteinStein
from polyvol.validation import TOLERANCE, Range, check_choice, check_type

FITTED_MODELS: dict[str, type[Model]] = {model.type: model for model in (Heston, Jacobi, SteinStein, HullWhite, Garch)}
METHODS = ("auto", "cosine", "polynomial")
DEFAULT_TIME_LIMIT = 40.0
DEFAULT_PRIOR_STRENGTH = 0.01
TIME_LIMIT = Range(0.0, 86_400.0)
PRIOR_STRENGTH = Range(0.0, 1e6)
STARTS = Range(1, MOST_STARTS)


def calibrate(
    model: str | type[Model] | Model,
    market: Market,
    quotes: Quotes,
    *,
    start: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | Collection[str] = (),
    bounds: Bounds | None = None,
    feller: bool = False,
    prior: Model | Mapping[str, float] | None = None,
    prior_strength: float = DEFAULT_PRIOR_STRENGTH,
    weighting: str = "equal",
    method: str = "auto",
    tolerance: float = 1e-4,
    starts: int | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Callable[[CalibrationProgress], object] | None = None,
    checkpoint: Checkpoint = never_stop,
) -> Calibration:
    """Fit a model to quotes, by least squares on implied vol.

    `model` is a type, by name or class, or a model to start from; `start` gives some starting values, and the quotes
    suggest the rest. `fixed` maps parameters to values, or names those to hold at their starting values. `bounds`
    maps them to (lowest, highest), with None for no limit. `feller` keeps the variance of Heston's or the Jacobi model
    off the ends of its range. A `prior` pulls: moving a parameter by its own size costs as much as an RMSE of
    `prior_strength`. `weighting` is "equal", "spread" or "vega". `starts` replaces the rule that further starts are
    tried only while the fit is poor. After `time_limit` seconds the best point so far is priced and returned.

    Raises InvalidInput for a faulty argument, or if no quote is usable.
    """
    kind = _model_type(model)
    check_choice("method", method, METHODS)
    check_choice("weighting", weighting, WEIGHTINGS)
    check_type("market", market, Market, "a Market")
    check_type("quotes", quotes, Quotes, "a Quotes")
    check_type("feller", feller, (bool, np.bool_), "True or False")
    if starts is not None and STARTS.check("starts", starts) % 1:
        raise InvalidInput("starts", "must be a whole number")
    if feller and kind not in FELLER_MODELS:
        raise InvalidInput("feller", f"applies to heston and jacobi, not to {kind.type}")
    pull = _parameters("prior", prior, kind)
    given = pull | _parameters("model", model if isinstance(model, Model) else None, kind)
    given |= _parameters("start", start, kind)
    check_names("bounds", bounds or {}, kind)
    screened = screen(market, quotes)
    surface = make_surface(quotes, screened, weighting)
    space = SearchSpace(kind, _held(fixed, given, kind), bounds or {}, feller, float(np.median(surface.vol)))
    if method == "polynomial" and kind is Garch and space.boxes["rho"] != (0, 0):
        raise InvalidInput("method", "can be polynomial for garch only with rho fixed at 0")
    series = "polynomial" if method == "polynomial" else "cosine"  # one throughout, so that the objective is smooth
    objective = Objective(space, surface, pull, PRIOR_STRENGTH.check("prior_strength", prior_strength))
    limits = TOLERANCE.check("tolerance", tolerance), TIME_LIMIT.check("time_limit", time_limit)
    search = Search(objective, series, *limits, progress, checkpoint)
    try:
        return report(search, *search.run(given, starts), market, quotes, screened)
    except PricingError as error:
        raise InvalidInput("model", f"cannot price these quotes at any point that was tried. {error}") from None


def _model_type(model: str | type[Model] | Model) -> type[Model]:
    name = getattr(model, "type", model)
    check_choice("model", name, FITTED_MODELS)
    return FITTED_MODELS[str(name)]


def _parameters(field: str, given: Model | Mapping[str, float] | None, model: type[Model]) -> Values:
    if isinstance(given, Model) and not isinstance(given, model):
        raise InvalidInput(field, f"must be a {model.type} model, not {given.type}")
    values = given.values() if isinstance(given, Model) else given or {}
    if not isinstance(values, Mapping):
        raise InvalidInput(field, "must map names of parameters to numbers")
    check_names(field, values, model)
    return {name: model.parameters()[name].range.check(f"{field}.{name}", value) for name, value in values.items()}


def _held(fixed: Mapping[str, float] | Collection[str], given: Values, model: type[Model]) -> Values:
    if isinstance(fixed, Mapping):
        return _parameters("fixed", fixed, model)
    if isinstance(fixed, str) or not isinstance(fixed, Collection):
        raise InvalidInput("fixed", "must be a list of names, or map names to values")
    check_names("fixed", fixed, model)
    for name in fixed:
        if name not in given:
            raise InvalidInput(f"fixed.{name}", "has no value to be held at: give it a starting value")
    return {name: given[name] for name in fixed}
