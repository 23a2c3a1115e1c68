"""From a model, an underlying and options to an expansion: always, or only where it passes its check."""

import math
from dataclasses import replace

import numpy as np

from polyvol.arrays import Floats, greatest
from polyvol.checkpoint import Checkpoint, never_stop
from polyvol.errors import PricingError
from polyvol.expansions.allowance import allowed_errors
from polyvol.expansions.moments import Statistics
from polyvol.expansions.moments.hermite import averaged, typical_state
from polyvol.expansions.moments.squared_returns import squared_returns_mean
from polyvol.expansions.polynomial import multivariate
from polyvol.expansions.polynomial.check import Envelope, doubt, standard_grid, window
from polyvol.expansions.polynomial.expansion import Against, PolynomialExpansion, Sum
from polyvol.expansions.polynomial.jump_detail import has_stray_part
from polyvol.expansions.polynomial.least_squares import warm_up_fit
from polyvol.expansions.polynomial.options import PolynomialOptions
from polyvol.expansions.polynomial.returns import Returns
from polyvol.expansions.polynomial.univariate import (
    GRID_SIZE,
    HIGHEST_DEFAULT_ORDER,
    NAMED_AUXILIARY_ORDER,
    default_expansion,
    named_series,
    nearly_gaussian,
    strike_grid,
)
from polyvol.expansions.polynomial.variable import LEAST_ORDER, Variable, require_polynomial
from polyvol.expansions.underlying import (
    DIGITAL_ALLOWANCE,
    ArithmeticMean,
    IntegratedVariance,
    PriceRatio,
    SquaredReturns,
    Underlying,
)
from polyvol.models import Composite, Heston, MertonJumps, Process

_HOPEFUL_KURTOSIS = 0.4  # above this excess kurtosis the check almost never passes
_HOPEFUL_PERIODS = 32  # between fixings or steps; the cost grows with each, and the cosine series is then the cheaper
_SHARP_ENOUGH = 1.5e-5  # an error in P(U < x) that leaves gamma and the sensitivities within 1%, whatever the tolerance
_MARGIN = 0.9  # for what may happen between two points of the grid
_CALM_STATE = 0.25  # moves of GARCH's variance, over its level, up to which its sensitivity to ρ is good to 1%
_FINE_GRID = standard_grid(4 * (GRID_SIZE - 1) + 1)  # it holds every corner of the error bound
_DEFAULTS = PolynomialOptions()
_NAMED_SETTINGS = (
    "With named settings, the error is the distance from the default polynomial series plus that one's own error, "
    "which is large where heavy tails make the series diverge. Try the default settings, or use method auto."
)


def build(
    process: Process,
    underlying: Underlying,
    tolerance: float,
    options: PolynomialOptions,
    seed: int,
    checkpoint: Checkpoint,
) -> PolynomialExpansion:
    """The series with a bound on its error, however large. Neither depends on the tolerance.

    Raises PricingError where there is no series to sum.
    """
    if not isinstance(underlying, IntegratedVariance):
        require_polynomial(process)
    with np.errstate(all="ignore"):  # a diverging series may overflow; its error bound then says so
        if isinstance(underlying, ArithmeticMean):
            return _arithmetic(process, underlying, options, seed, checkpoint)
        variable = Variable.of(process, underlying)
        expansion = _univariate(variable, variable.statistics(), underlying, options, seed, checkpoint)
        return replace(expansion, has_stray_part=True) if has_stray_part(variable) else expansion


def attempt(
    process: Process,
    underlying: Underlying,
    tolerance: float,
    options: PolynomialOptions,
    seed: int,
    checkpoint: Checkpoint,
) -> PolynomialExpansion | None:
    """The series, if its error bound meets the tolerance at every strike, for puts and for digitals."""
    if isinstance(underlying, ArithmeticMean) or len(getattr(underlying, "times", ())) > _HOPEFUL_PERIODS:
        return None
    variable = Variable.of(process, underlying)
    if not (statistics := hopeful_statistics(variable)):
        return None
    with np.errstate(all="ignore"):
        try:
            expansion = _univariate(variable, statistics, underlying, options, seed, checkpoint)
        except PricingError:
            return None
        passes = _passes(expansion, underlying, strike_grid(variable, statistics, _FINE_GRID)[0], tolerance)
        # Two terms give good sensitivities only to a part that is nearly Gaussian itself.
        if (
            not passes
            and options == _DEFAULTS
            and len(process.parts) == 1
            and (simple := nearly_gaussian(variable, statistics))
        ):
            return simple if _central_error(simple) <= underlying.floor(tolerance, simple.mean) else None
    return expansion if passes else None


def has_sound_tangents(expansion: PolynomialExpansion, process: Process) -> bool:
    """Whether a series from `build` is as sharp as those that `attempt` lets through."""
    if expansion.has_stray_part or any(factor.root_covariance for factor in process.factors):
        return False
    bound = expansion.bound
    return expansion.order >= LEAST_ORDER and isinstance(bound, Envelope) and greatest(bound.errors[1]) <= _SHARP_ENOUGH


def hopeful_statistics(variable: Variable) -> Statistics | None:
    """The variable's statistics, or None where a few moments show that the series and its tangents will not settle."""
    for factor, periods in zip(variable.process.factors, variable.periods, strict=False):
        if len(periods.lengths) > _HOPEFUL_PERIODS:
            return None
        if factor.root_covariance and variable.is_log:
            level, moves = typical_state(*averaged(periods.coefficients, periods.lengths))
            if moves > _CALM_STATE * level or not factor.is_polynomial:
                return None
    parts = variable.quick_statistics()
    whole = Statistics.of_sum(parts)
    if not (whole.kurtosis - 3 < _HOPEFUL_KURTOSIS and whole.variance > 0):
        return None
    return None if has_stray_part(variable, parts) else whole


def warm_up() -> None:
    """Compile or load every kernel of the polynomial series and of the moments."""
    model, options = Heston(v0=0.04, kappa=1.0, theta=0.04, sigma=0.1, rho=-0.5), PolynomialOptions()
    process = Composite(factors=[model], jumps=MertonJumps(intensity=1.0, mean=0.0, std=0.01)).process()
    attempt(model.process(), IntegratedVariance(0.1), 1e-4, options, 0, never_stop)
    attempt(process, PriceRatio(0.1), 1e-4, options, 0, never_stop)
    build(process, PriceRatio(0.1), 1e-4, options, 0, never_stop).tangents(never_stop)
    Returns(process, (0.1, 0.2), PolynomialOptions(order=1)).likelihood()
    squared_returns_mean(process, SquaredReturns((0.1,), (0.0,), (0.0,)), False, never_stop)
    averaged(process.factors[0].coefficients, np.ones(1))
    warm_up_fit()
    window(1)
    doubt(1)


def _is_default(options: PolynomialOptions) -> bool:
    return options.order is None and options.auxiliary is None


def _central_error(expansion: PolynomialExpansion) -> float:
    return float(expansion.errors(np.array([expansion.mean]), 0)[0])


def _univariate(
    variable: Variable,
    statistics: Statistics,
    underlying: Underlying,
    options: PolynomialOptions,
    seed: int,
    checkpoint: Checkpoint,
) -> PolynomialExpansion:
    if options.order:
        variable.limit_work(options.order)
    default = default_expansion(variable, statistics, max(HIGHEST_DEFAULT_ORDER, options.order or 0))
    if (simple := nearly_gaussian(variable, statistics)) and not _central_error(default) <= _central_error(simple):
        default = simple
    is_exact = options.payoff_coefficients == "exact"
    if is_exact and _is_default(options):
        return default
    checkpoint()
    series: Sum
    if not is_exact and isinstance(underlying, PriceRatio) and underlying.start:
        series = multivariate.sampled_forward_start(variable.process, underlying, options, seed, checkpoint)
    else:
        usual = default.order if options.auxiliary is None else variable.useful_order(NAMED_AUXILIARY_ORDER)
        series = named_series(variable, statistics, options, usual if options.order is None else options.order)
        if not is_exact:
            std = math.sqrt(statistics.variance) * (default.mean if variable.is_log else 1.0)
            series = multivariate.sampled_series(series, std, seed, checkpoint)
    return PolynomialExpansion(series, Against(default), default.mean, _NAMED_SETTINGS)


def _arithmetic(
    process: Process, underlying: ArithmeticMean, options: PolynomialOptions, seed: int, checkpoint: Checkpoint
) -> PolynomialExpansion:
    expansion = multivariate.arithmetic_expansion(process, underlying, options, seed, checkpoint)
    if _is_default(options):
        return expansion
    default = multivariate.arithmetic_expansion(process, underlying, PolynomialOptions(), seed, checkpoint)
    return replace(expansion, bound=Against(default), shortfall=_NAMED_SETTINGS)


def _passes(expansion: PolynomialExpansion, underlying: Underlying, strikes: Floats, tolerance: float) -> bool:
    """Whether the errors are within what is allowed on a fine grid, between its points, and beyond its ends."""
    cash, digital_limit = expansion.errors(strikes, 1), _MARGIN * DIGITAL_ALLOWANCE * tolerance
    if not (expansion.order >= LEAST_ORDER and greatest(cash) <= min(_SHARP_ENOUGH, digital_limit)):
        return False
    errors, floor = expansion.errors(strikes, 0) / _MARGIN, underlying.floor(tolerance, expansion.mean)
    if not isinstance(underlying, IntegratedVariance) and not greatest(strikes * cash + errors) <= digital_limit:
        return False  # that is an asset digital's error
    if greatest(errors) <= floor:
        return True
    allowed = allowed_errors(underlying, tolerance, strikes, expansion.puts(strikes)[0], expansion.mean)
    between = np.maximum(errors[1:], errors[:-1]) <= np.minimum(allowed[1:], allowed[:-1])
    return bool(between.all() and max(errors[0], errors[-1]) <= floor)
