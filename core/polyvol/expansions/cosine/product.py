"""The transform of a whole model: its factors, in closed form or solved, times its jumps."""

from polyvol.arrays import Complexes, Floats
from polyvol.checkpoint import Checkpoint
from polyvol.expansions.cosine.accuracy import MAX_EVALUATIONS, Budget
from polyvol.expansions.cosine.affine import AffineFactors, AffineTransform
from polyvol.expansions.cosine.derivatives import Derivatives, Directions
from polyvol.expansions.cosine.equation import along_line
from polyvol.expansions.cosine.jumps import PriceJumps
from polyvol.expansions.cosine.problem import Problem, VarianceProblem
from polyvol.expansions.cosine.sampler import TransformSampler
from polyvol.expansions.cosine.solved import SolvedTransform
from polyvol.expansions.cosine.solver import PriceSolver, Solver, VarianceSolver
from polyvol.expansions.cosine.transform import ONE, Transform, exact_mean_tangents
from polyvol.expansions.cosine.variance_parts import CertainVariance, SquaredJumps

Multiplier = PriceJumps | SquaredJumps | CertainVariance
_CERTAIN = 1e-9  # the deviation of a factor's Z, below any budget


def transform_of(problem: Problem) -> Transform:
    affine = []
    solvers: list[Solver] = []
    multipliers: list[Multiplier] = []
    for index, factor in enumerate(problem.factors):
        if factor.part.affine_form:
            affine.append(factor)
        elif not isinstance(problem, VarianceProblem):
            solvers.append(PriceSolver(factor))
        elif problem.deviations[index] > _CERTAIN:
            solvers.append(VarianceSolver(factor, problem.deviations[index]))
        else:
            multipliers.append(CertainVariance(problem, factor))
    if problem.jumps:
        multipliers.append((SquaredJumps if isinstance(problem, VarianceProblem) else PriceJumps)(problem.jumps))
    transform: Transform
    if solvers:
        transform = SolvedTransform(problem, TransformSampler(solvers, AffineFactors(affine) if affine else None))
    else:
        transform = AffineTransform(problem, AffineFactors(affine))
    for multiplier in multipliers:
        transform = Multiplied(problem, transform, multiplier)
    return transform


class Multiplied:
    """A `Transform` times a closed form, taken at every term because that of jumps oscillates too much to interpolate.

    Multiplying is a convolution with that part's damped law, so it scales the errors by at most the law's mass.
    """

    def __init__(self, problem: Problem, inner: Transform, form: Multiplier) -> None:
        self._problem, self._inner, self._form = problem, inner, form
        self._mean = 1.0 if problem.mean else float(form.values(ONE)[0].real)
        self.max_terms = min(inner.max_terms, MAX_EVALUATIONS // len(form.equations[0].periods))

    @property
    def mean(self) -> float:
        return max(self._inner.mean * self._mean, 1e-300)

    @property
    def mean_error(self) -> float:
        return self._inner.mean_error

    @property
    def errors(self) -> tuple[float, float]:
        put, slope = self._inner.errors
        mass = float(self._form.values(along_line(self._problem.line, 0.0, 1))[0].real) if put else 1.0
        return put * mass, slope * mass

    @property
    def nbytes(self) -> int:
        return self._inner.nbytes + self._form.equations[0].nbytes

    def finest(self, budget: float) -> float:
        return self._inner.finest(budget)

    def survey(self, budget: Budget, checkpoint: Checkpoint) -> tuple[Floats, Floats]:
        frequencies, magnitudes = self._inner.survey(budget, checkpoint)
        return frequencies, magnitudes * self._form.envelope(self._problem.line, frequencies)

    def values(self, step: float, count: int) -> Complexes:
        return self._inner.values(step, count) * self._form.values(along_line(self._problem.line, step, count))

    def tangents(
        self, directions: Directions, step: float, count: int, checkpoint: Checkpoint
    ) -> tuple[Complexes, Floats]:
        table, means = self._inner.tangents(directions, step, count, checkpoint)
        own = self._form.derivatives(along_line(self._problem.line, step, count), directions)
        product = directions.product(Derivatives(self._inner.values(step, count), table), own)
        return product.table, means + exact_mean_tangents(self._problem, self._form, directions)
