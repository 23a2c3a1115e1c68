"""The product of all the factors' transforms at eight frequencies, where some of them must be solved on grids."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from polyvol.arrays import Complexes, Floats
from polyvol.expansions.cosine.affine import AffineFactors
from polyvol.expansions.cosine.derivatives import Derivatives, Directions
from polyvol.expansions.cosine.solver import Block, Solver

_WORTH_REFINING = 0.1  # of the error of the worst factor, which may itself be past refining


@dataclass(slots=True)
class Sample:
    zetas: Complexes
    blocks: list[Block]  # one for each solver
    exact: Complexes | None  # the factors in closed form
    values: Complexes
    errors: Floats
    next_solver: int | None = None  # the one to refine, if any can be

    @property
    def levels(self) -> list[int]:
        return [block.level for block in self.blocks]


class TransformSampler:
    """A factor's error counts only as far as the others leave u alive, so none is solved further than need be."""

    def __init__(self, solvers: Sequence[Solver], exact: AffineFactors | None) -> None:
        self.solvers, self._exact = solvers, exact
        self.equations = [*(solver.equation for solver in solvers), *(exact.equations if exact else ())]

    @property
    def has_work_left(self) -> bool:
        return all(solver.has_work_left for solver in self.solvers)

    def start(self, zetas: Complexes, exponent: float, levels: Sequence[int]) -> Sample:
        blocks = [each.start(zetas, exponent, max(level, 1)) for each, level in zip(self.solvers, levels, strict=True)]
        exact = self._exact.values(zetas) if self._exact else None
        sample = Sample(zetas, blocks, exact, blocks[0].values, blocks[0].errors)
        self._multiply(sample)
        return sample

    def can_refine(self, sample: Sample) -> bool:
        index = sample.next_solver
        return index is not None and self.solvers[index].can_refine(sample.blocks[index])

    def refine(self, sample: Sample) -> None:
        assert sample.next_solver is not None
        self.solvers[sample.next_solver].refine(sample.blocks[sample.next_solver])
        self._multiply(sample)

    def derivatives(self, sample: Sample, directions: Directions) -> Derivatives:
        found = [each.derivatives(block, directions) for each, block in zip(self.solvers, sample.blocks, strict=True)]
        if self._exact:
            found.append(self._exact.derivatives(sample.zetas, directions))
        return reduce(directions.product, found)

    def _multiply(self, sample: Sample) -> None:
        blocks, exact = sample.blocks, sample.exact
        if len(blocks) == 1 and exact is None:
            sample.values, sample.errors, sample.next_solver = blocks[0].values, blocks[0].errors, 0
            return
        values = np.array([block.values for block in blocks])
        errors = np.array([block.errors for block in blocks])
        bounds, rest = np.abs(values) + errors, 1.0 if exact is None else exact
        errors *= bounds.prod(axis=0) / bounds * np.abs(rest)
        sample.values, sample.errors = values.prod(axis=0) * rest, errors.sum(axis=0)
        worst = errors.max(axis=1)
        open_ones = [
            index
            for index, (solver, block) in enumerate(zip(self.solvers, blocks, strict=True))
            if worst[index] >= _WORTH_REFINING * worst.max() and solver.can_refine(block)
        ]
        sample.next_solver = max(open_ones, key=worst.__getitem__, default=None)
