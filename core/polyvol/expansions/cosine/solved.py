"""The transform of any model: solved at a few dozen frequencies, and interpolated between them."""

import math

import numpy as np

from polyvol.arrays import Complexes, Floats
from polyvol.compiled.lanes import WIDTH
from polyvol.expansions.base import Checkpoint
from polyvol.expansions.cosine.accuracy import INTERPOLATION_SHARE, MAX_TERMS, SOLVER_SHARE, Budget, is_negligible
from polyvol.expansions.cosine.interpolation import interpolate, interpolation_errors, to_densities
from polyvol.expansions.cosine.problem import Problem
from polyvol.expansions.cosine.solver import Block, Solver
from polyvol.expansions.cosine.transform import mean_tangents, tangent_rows
from polyvol.models import Model

_MAX_NODES = 512
_BYTES_PER_BLOCK = 1024
_NO_CHANGE = np.zeros(1)


class SolvedTransform:
    """A `Transform` whose frequencies and grids adapt in `survey`, and which is left alone from then on."""

    reach = 50.0
    max_terms = MAX_TERMS

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._solver = Solver(problem)
        # u varies over one over the length of the tails near ω = 0, and in proportion to ω further out.
        self._scale = max(10 / problem.width, abs(problem.line))
        self._spacing = 0.0
        self._blocks: list[Block] = []
        self._nodes: list[np.ndarray] = []  # each block's indices among all frequencies
        self._at_one: Block | None = None
        self._densities = np.empty((1, 0), np.complex128)
        self.mean = problem.mean or 1.0
        self.mean_error = 0.0
        self.errors = (math.inf, math.inf)

    @property
    def nbytes(self) -> int:
        return self._problem.periods.nbytes + _BYTES_PER_BLOCK * (len(self._blocks) + 1)

    def survey(self, budget: Budget, checkpoint: Checkpoint) -> tuple[Floats, Floats]:
        problem = self._problem
        digits = max(math.log(min(problem.deviation, 1.0) / budget.put), 4.0)
        if not self._blocks:
            self._spacing = self._first_spacing(digits)
            self._add(np.arange(WIDTH), digits, round(digits / 5))
        if problem.mean is None:
            self._solve_mean(budget, digits, checkpoint)
        while True:
            solver_errors = self._refine(budget, checkpoint)
            count = WIDTH * len(self._blocks)
            frequencies = self._scale * np.sinh(self._spacing * np.arange(count))
            values = self._gather([block.values[None] for block in self._blocks])
            magnitudes = np.abs(values[0])
            can_grow = count < _MAX_NODES and self._solver.has_work_left
            if can_grow and not self._has_decayed(frequencies, magnitudes, budget):
                self._add(np.arange(count, count + WIDTH), digits, self._last_level())
                continue
            self._densities = to_densities(values, 1.0, _NO_CHANGE, *self._frame)
            errors = interpolation_errors(self._densities, problem.line, self._scale, self._spacing)
            noise = max(solver_errors[0] / budget.put, solver_errors[1] / budget.slope, 1.0)
            is_smooth = max(errors[0] / budget.put, errors[1] / budget.slope) <= INTERPOLATION_SHARE * noise
            if is_smooth or not can_grow or 2 * count > _MAX_NODES:
                self.errors = solver_errors[0] + errors[0], solver_errors[1] + errors[1]
                return frequencies[1:], magnitudes[1:]
            self._halve_spacing(digits, checkpoint)

    def values(self, step: float, count: int) -> Complexes:
        return interpolate(self._densities, 1.0, _NO_CHANGE, *self._frame, step, count)[0]

    def tangents(self, model: Model, step: float, count: int, checkpoint: Checkpoint) -> tuple[Complexes, Floats]:
        problem, directions = self._problem, model.tangents()
        solver = Solver(problem)  # not this transform's own, which other threads may share

        def rows(block: Block | None) -> Complexes:
            assert block is not None
            checkpoint()
            return tangent_rows(
                problem, solver.table(block.zetas, block.exponent, block.level, directions), block.zetas
            )

        means = mean_tangents(problem, model, lambda: rows(self._at_one))
        densities = to_densities(self._gather([rows(block) for block in self._blocks]), 0.0, means, *self._frame)
        return interpolate(densities, 0.0, means, *self._frame, step, count), means

    @property
    def _frame(self) -> tuple[float, float, float, float, float, float]:
        problem = self._problem
        return problem.line, problem.unit, self.mean, problem.deviation**2, self._scale, self._spacing

    def _first_spacing(self, digits: float) -> float:
        """The error falls as exp(−π·angle/spacing), where u decays within `angle` of the real frequencies."""
        angle = min(math.pi / 4, math.acos(min(self._problem.correlation, 0.97)))
        return math.pi * (angle + math.pi / 4) / 2 / (digits + 1)

    def _add(self, nodes: np.ndarray, digits: float, level: int) -> None:
        zetas = self._problem.line + 1j * self._scale * np.sinh(self._spacing * nodes)
        self._blocks.append(self._solver.start(zetas, max(digits - 9, 2.0), max(level, 1)))
        self._nodes.append(nodes)

    def _last_level(self) -> int:
        return max(zip(self._blocks, self._nodes, strict=True), key=lambda pair: pair[1][-1])[0].level

    def _halve_spacing(self, digits: float, checkpoint: Checkpoint) -> None:
        self._spacing /= 2
        self._nodes = [2 * nodes for nodes in self._nodes]
        for first in range(1, 2 * WIDTH * len(self._blocks), 2 * WIDTH):
            checkpoint()
            nearest = min(range(len(self._blocks)), key=lambda index: abs(self._nodes[index][0] - first))
            self._add(np.arange(first, first + 2 * WIDTH, 2), digits, self._blocks[nearest].level)

    def _gather(self, tables: list[Complexes]) -> Complexes:
        """The blocks' columns in order of frequency."""
        return np.hstack(tables).take(np.argsort(np.concatenate(self._nodes)), axis=1)

    def _has_decayed(self, frequencies: Floats, magnitudes: Floats, budget: Budget) -> bool:
        problem, last = self._problem, float(frequencies[-1])
        if last * problem.width > 2 * math.pi * self.max_terms:
            return True
        control = math.exp(-((problem.deviation * last) ** 2) / 2)
        size = max(magnitudes[-1], magnitudes[-2] * 0.3, control)
        return is_negligible(last, size, float((frequencies * magnitudes).max()), *budget)

    def _refine(self, budget: Budget, checkpoint: Checkpoint) -> tuple[float, float]:
        """Refine the worst block until all fit the budget; return the errors of the damped put and of its slope."""
        zetas = np.array([block.zetas for block in self._blocks])
        size = np.abs(zetas)
        measure = np.hypot(self._scale, zetas.imag) * (self._spacing / math.pi)  # dω/π at each node
        put_weights, slope_weights = measure / size**2, measure / size
        density_weights = measure * (self._problem.deviation / budget.density)
        weights = np.maximum(np.maximum(put_weights / budget.put, slope_weights / budget.slope), density_weights)
        errors = np.array([block.errors for block in self._blocks])
        while True:
            scores = (weights * errors).sum(axis=1).tolist()
            open_blocks = [index for index, block in enumerate(self._blocks) if self._solver.can_refine(block)]
            open_score = sum(scores[index] for index in open_blocks)
            # Once the blocks at their limit outweigh the rest, further work on the rest is wasted.
            if sum(scores) <= SOLVER_SHARE or open_score <= 0.25 * sum(scores):
                return float((put_weights * errors).sum()), float((slope_weights * errors).sum())
            checkpoint()
            worst = max(open_blocks, key=scores.__getitem__)
            self._solver.refine(self._blocks[worst])
            errors[worst] = self._blocks[worst].errors

    def _solve_mean(self, budget: Budget, digits: float, checkpoint: Checkpoint) -> None:
        """E[U] = u(1). Its error must be small beside the whole put's, or the control would leave a pole in F."""
        block = self._at_one = self._at_one or self._solver.start(np.ones(WIDTH, np.complex128), digits, 2)
        while block.errors[0] > 0.1 * budget.put / self._scale and self._solver.can_refine(block):
            checkpoint()
            self._solver.refine(block)
        self.mean, self.mean_error = min(max(float(block.values[0].real), 1e-300), 1.0), float(block.errors[0])
