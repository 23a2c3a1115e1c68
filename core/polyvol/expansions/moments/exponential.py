"""The action of the generator's exponential on the moments of a state z and a sum u.

The moments M[n, j] = E[uⁿ/n! · zʲ] with j + m·n ≤ J are closed under the generator G:

    dM[n, j]/dt = E[(j·drift·zʲ⁻¹ + ½j(j − 1)·diffusion·zʲ⁻²)·uⁿ/n!
                    + (rate·zʲ + j·covariance·zʲ⁻¹)·uⁿ⁻¹/(n − 1)! + ½variance·zʲ·uⁿ⁻²/(n − 2)!]

G is sparse and triangular, so solving with λ − G costs no more than multiplying by G. We therefore take

    exp(G)·M = (1/2πi) ∫ exp(λ)·(λ − G)⁻¹·M dλ

along a parabola around the negative axis (Weideman and Trefethen, 2007), with all nodes in the innermost loop. The work
does not grow with the speed of mean reversion, as that of a Taylor series would.
"""

import math

import numpy as np

from polyvol.arrays import Floats
from polyvol.compiled import inline, kernel

# The rows of a generator: polynomials in z, each multiplied by the length of the period.
DRIFT, DIFFUSION, RATE, COVARIANCE, VARIANCE = range(5)

_NODES = 32  # in the upper half plane; a row of work holds their real parts, then their imaginary parts
_VERTEX = 8.0
_SPACING = 0.068
_CLEARANCE = 3.0  # positive eigenvalues must stay below this, well to the left of the vertex, or the parabola moves
_GROWTH_PER_STEP = 8.0  # moving it by s multiplies the rounding error by exp(s)
_ORDERS_PER_STEP = 25  # order n brings poles of multiplicity about n, which the spacing must resolve


def _contour() -> tuple[Floats, Floats]:
    root = 1 + 1j * _SPACING * (np.arange(_NODES) + 0.5)
    nodes = _VERTEX * root**2
    weights = root * np.exp(nodes)
    weights /= (weights / nodes).real.sum()  # a constant stays constant
    return np.concatenate([nodes.real, nodes.imag]), np.concatenate([weights.real, -weights.imag])


_POINTS, _WEIGHTS = _contour()


@inline
def eigenvalue(slope: float, bend: float, power: int) -> float:
    """The rate at which E[zʲ] grows, from the leading coefficients of the drift and the diffusion."""
    return power * (slope + 0.5 * (power - 1) * bend)


@kernel
def advance(generators: Floats, moments: Floats, degree: int, is_last: bool) -> None:
    """Replace moments[0] by exp(G)·moments[0], where G is generators[0] and `degree` is m.

    Each further row holds a derivative of G and of the moments, and is carried by the exponential's Fréchet derivative.
    With `is_last`, only the moments of u alone (j = 0) are brought up to date.
    """
    rows, levels, powers = moments.shape
    slope, bend = generators[0, DRIFT, 1], generators[0, DIFFUSION, 2]
    growth = eigenvalue(slope, bend, powers - 1)
    steps = max(math.ceil(growth / _GROWTH_PER_STEP), math.ceil(levels / _ORDERS_PER_STEP))
    step = 1.0 / steps
    shift = max(step * growth - _CLEARANCE, 0.0)
    gain = math.exp(shift)
    # One block of work for each row and each of the last three levels, then one for 1/(λ − eigenvalue).
    work = np.empty(((3 * rows + 1) * powers, 2 * _NODES))
    inverses = 3 * rows * powers
    for j in range(powers):
        _set_inverse(work, inverses + j, step * eigenvalue(slope, bend, j) - shift)
    for remaining in range(steps - 1, -1, -1):
        for n in range(levels):
            for row in range(rows):
                for j in range(powers - degree * n):
                    target = (3 * row + n % 3) * powers + j
                    _set_real(work, target, moments[row, n, j])
                    for source in range(2 if row else 1):  # G on this row, then this row's derivative of G on row 0
                        _gather(work, target, generators, source * row, step, row - source * row, powers, degree, n, j)
                    _multiply(work, target, inverses + j)
                    if remaining or not is_last or not j:
                        moments[row, n, j] = gain * _integral(work, target)


@inline
def _gather(
    work: Floats, target: int, g: Floats, which: int, step: float, row: int, powers: int, degree: int, n: int, j: int
) -> None:
    """Add entry (n, j) of generator `which` times the solutions of `row`. G's own diagonal is left to the solve."""
    here = (3 * row + n % 3) * powers + j
    pairs = 0.5 * j * (j - 1)
    if which:
        _add(work, target, step * (j * g[which, DRIFT, 1] + pairs * g[which, DIFFUSION, 2]), here)
    if n >= 2:
        below = (3 * row + (n - 2) % 3) * powers + j
        for i in range(degree + 1):
            _add(work, target, 0.5 * step * g[which, VARIANCE, i], below + i)
    if n >= 1:
        below = (3 * row + (n - 1) % 3) * powers + j
        for i in range(degree + 2):
            rate = g[which, RATE, i - 1] if i else 0.0
            _add(work, target, step * (rate + j * g[which, COVARIANCE, i]), below + i - 1)
    _add(work, target, step * pairs * g[which, DIFFUSION, 0], here - 2)
    _add(work, target, step * (j * g[which, DRIFT, 0] + pairs * g[which, DIFFUSION, 1]), here - 1)


@inline
def _add(work: Floats, target: int, factor: float, source: int) -> None:
    if factor != 0:  # this also skips every source with a negative power of z
        for lane in range(2 * _NODES):
            work[target, lane] += factor * work[source, lane]


@inline
def _set_real(work: Floats, target: int, value: float) -> None:
    for lane in range(_NODES):
        work[target, lane] = value
        work[target, _NODES + lane] = 0.0


@inline
def _set_inverse(work: Floats, target: int, pole: float) -> None:
    for lane in range(_NODES):
        real, imaginary = _POINTS[lane] - pole, _POINTS[_NODES + lane]
        scale = 1 / (real * real + imaginary * imaginary)
        work[target, lane] = real * scale
        work[target, _NODES + lane] = -imaginary * scale


@inline
def _multiply(work: Floats, target: int, source: int) -> None:
    for lane in range(_NODES):
        a, b, c, d = work[target, lane], work[target, _NODES + lane], work[source, lane], work[source, _NODES + lane]
        work[target, lane] = a * c - b * d
        work[target, _NODES + lane] = a * d + b * c


@inline
def _integral(work: Floats, source: int) -> float:
    a = b = c = d = 0.0  # four short chains overlap
    for lane in range(0, 2 * _NODES, 4):
        a += _WEIGHTS[lane] * work[source, lane]
        b += _WEIGHTS[lane + 1] * work[source, lane + 1]
        c += _WEIGHTS[lane + 2] * work[source, lane + 2]
        d += _WEIGHTS[lane + 3] * work[source, lane + 3]
    return (a + b) + (c + d)
