"""What jumps can hide from a series.

A polynomial of order N follows a law up to a frequency of about √N per standard deviation. A diffusion's transform
falls smoothly beyond, so the last terms show what is left. That of jumps need not: jumps of nearly one size make a
comb, and the paths with no jump a narrow peak, while the moments look almost Gaussian. We bound that excess,

    e(u) = |transform of the factors| × (|transform of the jumps| − that of a Gaussian with their variance),

and the inversion formula gives ∫ e/(πu) du for the distribution function, and ∫ e/(πu²) du for a put.
"""

import math

import numpy as np
from scipy import special

from polyvol.arrays import Complexes, Floats
from polyvol.expansions.moments import Statistics
from polyvol.expansions.polynomial.auxiliary import auxiliary_density
from polyvol.expansions.polynomial.series import SeriesTerms
from polyvol.expansions.polynomial.variable import Variable
from polyvol.models.parts import DOWN_MEAN, NORMAL_MEAN, NORMAL_STD, UP_MEAN, Jumps

_SPACING = 0.1  # of the frequencies' logarithms
_FREQUENCIES = np.exp(_SPACING * np.arange(100))  # over the first; where e lasts longer, it has shown already
_LAST_TROUGH = 1.5 * math.pi  # the grid may step over the teeth of a comb, so from this phase on each point is one
_FURTHER_TERMS = 4
_NORMAL_ROOT, _EXPONENTIAL_ROOT = 105 ** (1 / 8), math.factorial(8) ** (1 / 8)
# Set on sweeps against the cosine series, to keep the sensitivities within about 1%.
_NEAR_JUMP = 0.7  # standard deviations
_SQUARED_TAIL = 3.0  # a squared jump has the heavier tail, and counts as this many times its size
_NEAR_FACTOR = 0.25  # a heavy-tailed factor's fourth cumulant, over its own variance times the whole's


def hidden_errors(variable: Variable, order: int, unshared: float = 1.0) -> tuple[float, float]:
    """Bounds on what a series of this order misses: in E[(x − X)⁺] for the variable X, and in P(X < x).

    Only the `unshared` part of the factors' variance smooths the law: in a spread, the rest may cancel.
    """
    if not variable.process.jumps:
        return 0.0, 0.0
    *factors, jumps = variable.part_statistics()
    _, variance, _, kurtosis = Statistics.of_sum(factors)
    frequencies = (math.sqrt(order) + 1) / math.sqrt(variance + jumps.variance) * _FREQUENCIES
    excess = max(kurtosis - 3, 1e-6)  # a Gamma law, or a Gaussian with a Gamma variance, has this transform
    smoothing = np.exp(-3 / excess * np.log1p(frequencies**2 * unshared * variance * excess / 6))
    detail = smoothing * (_jump_transform(variable, frequencies) - np.exp(-(frequencies**2) * jumps.variance / 2))
    detail = np.maximum(detail, 0.0) * _SPACING / math.pi
    return float(detail @ (1 / frequencies)), float(detail.sum())


def hidden_beyond(variable: Variable, order: int, unshared: float) -> float:
    """The same for one coordinate of a tensor product, and any payoff with a standard deviation of 1.

    Its order is low, and jumps leave no cross terms to show a tail that the auxiliary density has matched to the fourth
    moment. So the coordinate's own next terms count too, with payoff coefficients that fall as 1/order.
    """
    if not variable.process.jumps:
        return 0.0
    statistics = variable.statistics()
    mixture = auxiliary_density(None, variable, statistics)
    further = SeriesTerms(variable, statistics, mixture, order + _FURTHER_TERMS).likelihood[order + 1 :]
    tail = math.hypot(*further) if further.size == _FURTHER_TERMS else 1e100
    return min(2 * hidden_errors(variable, order, unshared)[1] + tail / (order + 1), 1e100)


def has_stray_part(variable: Variable, parts: list[Statistics] | None = None) -> bool:
    """Whether some part, of those with these statistics, moves the variable seldom but far.

    The price may settle all the same. The sensitivities to that part do not, since they have its law at full weight.
    """
    if len(variable.periods) == 1:
        return False
    parts = parts or variable.part_statistics()
    variance = sum(each.variance for each in parts)
    for mean, own_variance, _, kurtosis in parts[: len(variable.process.factors)]:
        if not (mean and kurtosis - 3 <= max(_NEAR_FACTOR * variance / max(own_variance, 1e-300), 1.0)):
            return True
    return bool(variable.process.jumps) and _largest_jump(variable) > _NEAR_JUMP * math.sqrt(variance)


def _largest_jump(variable: Variable) -> float:
    """About the root of the eighth moment of a jump's size, for the largest kind and step, however seldom it comes."""
    laws = variable.periods[-1].coefficients.tolist()
    size = max(
        max(abs(law[NORMAL_MEAN]) + _NORMAL_ROOT * law[NORMAL_STD], _EXPONENTIAL_ROOT * max(law[UP_MEAN:]))
        for law in laws
    )
    return size * max(variable.loads.tolist()) if variable.is_log else _SQUARED_TAIL * size * size


def _jump_transform(variable: Variable, frequencies: Floats) -> Floats:
    """A bound on the modulus: exp Σ intensity × time × (Re E[exp(iuJ)] − 1), with J² in place of J for a variance."""
    periods = variable.periods[-1]
    laws, u = periods.coefficients.T[..., None], np.outer(variable.loads[periods.intervals], frequencies)
    mean, variance, scales = laws[NORMAL_MEAN], laws[NORMAL_STD] ** 2, laws[UP_MEAN : DOWN_MEAN + 1]
    exponent: Complexes  # log E[exp(iuJ)] of the normal kind
    if variable.is_log:
        exponent, exponential = 1j * u * mean - u * u * variance / 2, 1 / (1 + (u * scales) ** 2)
    else:
        widening, root = 1 - 2j * u * variance, 1 / (2 * np.maximum(scales, 1e-100) * np.sqrt(-1j * u))
        exponent = 1j * u * mean**2 / widening - np.log(widening) / 2
        exponential = (math.sqrt(math.pi) * root * special.erfcx(root)).real
    normal = np.exp(exponent.real) * np.where(abs(exponent.imag) < _LAST_TROUGH, np.cos(exponent.imag), 1.0)
    rates = laws[Jumps.per_year] * (np.concatenate([normal[None], exponential]) - 1)
    return np.exp(periods.lengths @ rates.sum(axis=0))
