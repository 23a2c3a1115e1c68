"""The transform of any factors: solved at a few dozen frequencies, and interpolated between them."""

import math
from collections.abc import Sequence

import numpy as np

from polyvol.arrays import Complexes, Floats
from polyvol.checkpoint import Checkpoint
from polyvol.compiled import kernel
from polyvol.compiled.lanes import WIDTH
from polyvol.expansions.cosine.accuracy import INTERPOLATION_SHARE, MAX_TERMS, SOLVER_SHARE, Budget, is_negligible
from polyvol.expansions.cosine.derivatives import Directions
from polyvol.expansions.cosine.interpolation import Frame, interpolate, interpolation_errors, to_densities, turning_rate
from polyvol.expansions.cosine.problem import Problem
from polyvol.expansions.cosine.sampler import Sample, TransformSampler
from polyvol.expansions.cosine.transform import known_mean_tangents, relative_at_one

_MAX_NODES = 1024
_SCALE = 10.0  # over the width of the law: the frequency at which the nodes turn from even to geometric
_LARGEST_SCALE = 1e4  # the same over the width with jumps, or the first node could lie beyond the series' last term
_EVEN_NODES = 80.0  # where the law has two peaks, this many nodes are about evenly spaced
_PEAK_SHARES = (0.0, 0.7, 1.0, 0.45)  # of the final turning rate of u, in the order tried
_AMPLE_SCORE = 0.02  # a block this accurate suggests that the next may start a rung lower
_BYTES_PER_BLOCK = 1024
_NO_CHANGE = np.zeros(1)


class SolvedTransform:
    """A `Transform` whose frequencies and grids adapt in `survey`, and which is left alone from then on."""

    max_terms = MAX_TERMS

    def __init__(self, problem: Problem, sampler: TransformSampler) -> None:
        self._problem, self._sampler = problem, sampler
        self._deviation, self._width = problem.smooth
        # u varies over one over the length of the tails near ω = 0, and in proportion to ω further out.
        scale = max(min(_SCALE / self._width, _LARGEST_SCALE / problem.whole.width), abs(problem.line))
        self._frame = Frame(problem.line, problem.unit, problem.mean or 1.0, self._deviation**2, scale, 0.0, 0.0)
        self._blocks: list[Sample] = []
        self._nodes: list[int] = []  # the index j of each frequency, block after block
        self._at_one: Sample | None = None
        self._densities = np.empty((1, 0), np.complex128)
        self.mean_error = 0.0
        self.errors = (math.inf, math.inf)

    @property
    def mean(self) -> float:
        return self._frame.mean

    @property
    def nbytes(self) -> int:
        blocks = (len(self._blocks) + 1) * len(self._sampler.solvers)
        return sum(each.nbytes for each in self._sampler.equations) + _BYTES_PER_BLOCK * blocks

    def finest(self, budget: float) -> float:
        return min(budget, max(budget * self._problem.finest_share(), 1e-11))

    def survey(self, budget: Budget, checkpoint: Checkpoint) -> tuple[Floats, Floats]:
        problem = self._problem
        digits = max(math.log(min(self._deviation, 1.0) / budget.put), 4.0)
        if problem.mean is None:
            self._solve_mean(budget, digits, checkpoint)
        if not self._blocks:
            self._frame = self._first_frame(digits)
            levels = [round(digits / 5) + problem.skipped_rungs] * len(self._sampler.solvers)
            self._add(0, 1, digits, levels, budget, checkpoint)
        while True:
            self._extend(digits, budget, checkpoint)
            solver_errors = self._refine(budget, checkpoint)
            frequencies = self._frame.scale * np.sinh(self._frame.spacing * np.arange(len(self._nodes)))
            values = self._gather([block.values for block in self._blocks])[None]
            # The solver's own errors are rough, and no finer spacing would interpolate them away.
            noise = max(solver_errors[0] / budget.put, solver_errors[1] / budget.slope, 1.0)
            roughness, errors = self._prepare(frequencies, values, budget, INTERPOLATION_SHARE * noise)
            if roughness <= INTERPOLATION_SHARE * noise or not self._has_room(len(self._nodes)):
                self.errors = solver_errors[0] + errors[0], solver_errors[1] + errors[1]
                return frequencies[1:], np.abs(values[0, 1:])
            self._halve_spacing(digits, budget, checkpoint)

    def values(self, step: float, count: int) -> Complexes:
        return interpolate(self._densities, 1.0, _NO_CHANGE, self._frame, step, count)[0]

    def tangents(
        self, directions: Directions, step: float, count: int, checkpoint: Checkpoint
    ) -> tuple[Complexes, Floats]:
        sampler, tables = self._sampler, []
        if self._at_one:
            means = relative_at_one(sampler.derivatives(self._at_one, directions))
        else:
            means = known_mean_tangents(self._problem, sampler.equations, directions)
        for block in self._blocks:
            checkpoint()
            tables.append(sampler.derivatives(block, directions).table)
        densities = to_densities(self._gather(tables), 0.0, means, self._frame)
        return interpolate(densities, 0.0, means, self._frame, step, count), means

    def _first_frame(self, digits: float) -> Frame:
        solvers = self._sampler.solvers
        # With a peak at each end of the law, u beats, and needs even nodes.
        if height := sum(solver.sticky_height for solver in solvers):
            step = 3 / (6 * self._deviation + height / 2)
            return self._frame._replace(scale=_EVEN_NODES * step, spacing=1 / _EVEN_NODES)
        # The error of interpolation falls as exp(−π·angle/h), where u decays within `angle` of the real line.
        correlation = max(solver.correlation for solver in solvers)
        angle = (math.pi / 4 + min(math.pi / 4, math.acos(correlation))) / 2 * self._problem.strip_share()
        return self._frame._replace(spacing=math.pi * angle / (digits + 1))

    def _has_room(self, nodes: int) -> bool:
        return len(self._nodes) + nodes <= _MAX_NODES and self._sampler.has_work_left

    def _add(
        self, first: int, stride: int, digits: float, levels: Sequence[int], budget: Budget, checkpoint: Checkpoint
    ) -> None:
        """Solve one more block, well enough at least to tell its size."""
        checkpoint()
        zetas = _frequencies(self._frame.line, self._frame.scale, self._frame.spacing, first, stride)
        block = self._sampler.start(zetas, max(digits - self._problem.spare_digits, 2.0), levels)
        while self._score(self._errors(block), budget) > SOLVER_SHARE and self._sampler.can_refine(block):
            checkpoint()
            self._sampler.refine(block)
        self._blocks.append(block)
        self._nodes += range(first, first + stride * WIDTH, stride)

    def _extend(self, digits: float, budget: Budget, checkpoint: Checkpoint) -> None:
        """Add higher frequencies until both u and the control are negligible."""
        peak = abs(self._blocks[0].values.item(0)) / (2 * self._deviation)  # of ω|u|
        while self._has_room(WIDTH):
            top = self._blocks[self._nodes.index(len(self._nodes) - 1) // WIDTH]
            frequency, before, last = top.zetas.item(-1).imag, abs(top.values.item(-2)), abs(top.values.item(-1))
            size = max(last, 0.3 * before, math.exp(-((self._deviation * frequency) ** 2) / 2))
            peak = max(peak, last * frequency)
            if is_negligible(frequency, size, peak, *budget) or frequency * self._width > math.tau * self.max_terms:
                return
            is_ample = self._score(self._errors(top), budget) < _AMPLE_SCORE
            self._add(len(self._nodes), 1, digits, [level - is_ample for level in top.levels], budget, checkpoint)

    def _halve_spacing(self, digits: float, budget: Budget, checkpoint: Checkpoint) -> None:
        self._frame = self._frame._replace(spacing=self._frame.spacing / 2)
        self._nodes = [2 * node for node in self._nodes]
        for first in range(1, 2 * len(self._nodes), 2 * WIDTH):
            neighbour = self._blocks[self._nodes.index(first - 1 + WIDTH) // WIDTH]
            self._add(first, 2, digits, neighbour.levels, budget, checkpoint)

    def _gather(self, tables: list[Complexes]) -> Complexes:
        """The blocks' columns in order of frequency."""
        joined = np.concatenate(tables, axis=-1)
        return joined if self._nodes[1] == 1 else joined.take(np.argsort(self._nodes), axis=-1)  # if ever halved

    def _errors(self, block: Sample) -> tuple[float, float, float]:
        return _integrate(block.zetas, block.errors, self._frame.scale, self._frame.spacing, self._problem.whole.width)

    def _score(self, errors: tuple[float, float, float], budget: Budget) -> float:
        """The share of the budget that a block's `_errors` take."""
        put, slope, density = errors
        return max(put / budget.put, slope / budget.slope, density * self._deviation / budget.density)

    def _refine(self, budget: Budget, checkpoint: Checkpoint) -> tuple[float, float]:
        """Refine the worst block until all fit the budget; return the errors of the damped put and of its slope."""
        blocks, errors = self._blocks, [self._errors(block) for block in self._blocks]
        while sum(scores := [self._score(each, budget) for each in errors]) > SOLVER_SHARE:
            refinable = [index for index, block in enumerate(blocks) if self._sampler.can_refine(block)]
            if sum(scores[index] for index in refinable) <= sum(scores) / 4:  # the others dwarf what could be gained
                break
            checkpoint()
            worst = max(refinable, key=scores.__getitem__)
            self._sampler.refine(blocks[worst])
            errors[worst] = self._errors(blocks[worst])
        put, slope, _ = map(sum, zip(*errors, strict=True))
        return put, slope

    def _prepare(
        self, frequencies: Floats, values: Complexes, budget: Budget, enough: float
    ) -> tuple[float, tuple[float, float]]:
        """Set the densities, with a peak that makes them smooth. Return their share of the budget, and their errors."""
        rate, best = turning_rate(frequencies, values[0], 100 * budget.put), (math.inf, (math.inf, math.inf))
        for share in _PEAK_SHARES:
            frame = self._frame._replace(peak=share * rate)
            densities = to_densities(values, 1.0, _NO_CHANGE, frame)
            errors = interpolation_errors(densities, frame)
            roughness = max(errors[0] / budget.put, errors[1] / budget.slope)
            if not roughness >= best[0]:
                best, self._frame, self._densities = (roughness, errors), frame, densities
            if roughness <= enough:
                break
        return best

    def _solve_mean(self, budget: Budget, digits: float, checkpoint: Checkpoint) -> None:
        """E[U] = u(1). Its error must be small beside the whole put's, or the control would leave a pole in F."""
        ones, levels = np.ones(WIDTH, np.complex128), [2] * len(self._sampler.solvers)
        block = self._at_one = self._at_one or self._sampler.start(ones, digits - 6, levels)
        while block.errors[0] > 0.1 * budget.put / self._frame.scale and self._sampler.can_refine(block):
            checkpoint()
            self._sampler.refine(block)
        self._frame = self._frame._replace(mean=min(max(float(block.values[0].real), 1e-300), 1.0))
        self.mean_error = float(block.errors[0]) + 1e-3 * budget.slope  # the gap in one value can vanish by chance


@kernel
def _frequencies(line: float, scale: float, spacing: float, first: int, stride: int) -> Complexes:
    """ζ at the nodes of one block."""
    zetas = np.empty(WIDTH, np.complex128)
    for lane in range(WIDTH):
        zetas[lane] = complex(line, scale * math.sinh(spacing * (first + stride * lane)))
    return zetas


@kernel
def _integrate(
    zetas: Complexes, errors: Floats, scale: float, spacing: float, width: float
) -> tuple[float, float, float]:
    """(1/π)∫ |error of u|/|ζ|ⁿ dω over one block, for n = 2, 1 and 0: the put, its slope and the density."""
    put = slope = density = 0.0
    for lane in range(WIDTH):
        # The series always has a term at ω = 0, and gives it its own weight however close the nodes are.
        weight = math.hypot(scale, zetas[lane].imag) * spacing / math.pi if zetas[lane].imag else 1 / width
        mass, size = errors[lane] * weight, abs(zetas[lane])
        put, slope, density = put + mass / size**2, slope + mass / size, density + mass
    return put, slope, density
