"""Blocks of eight frequencies, each solved on finer grids until two in a row agree."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial as poly

from polyvol.arrays import Complexes, Floats
from polyvol.compiled.lanes import WIDTH
from polyvol.expansions.cosine.collocation import solve_block
from polyvol.expansions.cosine.grid import find_centre, make_grid
from polyvol.expansions.cosine.ladder import NODES, rung
from polyvol.expansions.cosine.problem import LENGTH, Problem
from polyvol.models.dynamics import DIFFUSION, DRIFT, Y0, variance_at

_MAX_WORK = 1e9  # multiply-adds on Lanes for one transform: a couple of seconds
_SECTORS = (0.6, 1.0, 1.5, 2.2, 3.0)
_STICKY = 0.05  # the drift off an end over the slope of the diffusion there; ½ is Feller's condition
_MAX_STEPS = 512
_NOISE = 1e-13  # rounding in u, until mean reversion makes the equation stiff
_EXPONENT_STEP = 1.4  # each rung cuts its grid where paths are four times rarer
_BEST_RATIO, _WORST_RATIO = 0.26, 0.7
_NO_DIRECTIONS = np.empty((0, 0))
_NO_SHIFTS = np.zeros(WIDTH, np.complex128)


@dataclass(slots=True)
class Block:
    zetas: Complexes
    exponent: float  # the grid is cut where the chance of arriving is exp(−exponent)
    level: int
    values: Complexes  # u on the rung `level`
    errors: Floats  # of u, from its gap to the rung below
    gap: float = math.inf  # the largest such gap
    is_final: bool = False  # there is no finer rung, or the errors are rounding and have stopped falling


class Solver:
    """Solves one problem at any frequencies, and counts its work."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._centre = find_centre(problem.dynamics)
        self._horizon = float(problem.periods[:, LENGTH].sum())
        self._spectrum = (1.0, 0.3) if problem.unit else (_sector(problem), 0.1)
        self._noise = _NOISE * (1 - problem.dynamics.coefficients[DRIFT + 1] * self._horizon / 100)
        self.sticky_height = _sticky_height(problem, self._horizon)
        self._work = 0.0

    @property
    def has_work_left(self) -> bool:
        return self._work < _MAX_WORK

    def start(self, zetas: Complexes, exponent: float, level: int) -> Block:
        level = level if self.has_work_left else 1
        block = Block(zetas, exponent, level - 1, self.table(zetas, exponent, level - 1)[0], np.empty(0))
        self.refine(block)
        return block

    def can_refine(self, block: Block) -> bool:
        return not block.is_final and self._work + self._cost(block.zetas, block.level + 1)[1] < _MAX_WORK

    def refine(self, block: Block) -> None:
        block.level += 1
        values = self.table(block.zetas, block.exponent, block.level)[0]
        gaps = np.abs(values - block.values)
        gap = float(gaps.max())
        # If each rung errs `ratio` times as much as the last, this one errs by gap·ratio/(1 − ratio).
        ratio = min(max(gap / block.gap, _BEST_RATIO), _WORST_RATIO)
        is_rounding = gap < 10 * self._noise or (gap < 1e3 * self._noise and ratio > 0.5)
        block.is_final = is_rounding or block.level + 1 == len(NODES)
        block.values, block.errors, block.gap = values, gaps * (ratio / (1 - ratio)) + self._noise, gap + self._noise

    def table(self, zetas: Complexes, exponent: float, level: int, directions: Floats = _NO_DIRECTIONS) -> Complexes:
        """The table of derivatives on one rung."""
        (coefficients, lower, upper, root), periods = self._problem.dynamics, self._problem.periods
        points, derivatives, weights, _ = rung(level, *self._spectrum)
        steps, work = self._cost(zetas, level)
        self._work += work
        padding = (1 + level / 2) * (0.02 * self._problem.deviation if self._problem.unit else 0.012)
        grid = make_grid(
            coefficients,
            root,
            lower,
            upper,
            self._centre,
            periods,
            zetas,
            exponent + _EXPONENT_STEP * level,
            padding,
            points,
        )
        shifts = self._shifts(zetas) if self._problem.unit else _NO_SHIFTS
        arrays = points, derivatives, weights
        table = solve_block(coefficients, root, periods, zetas, shifts, *grid, *arrays, steps, directions)
        if self._problem.unit:
            with np.errstate(all="ignore"):
                table *= np.exp(shifts * self._horizon - zetas)
        # A grid too coarse for its equation may blow up. Any wrong finite value does as well to force a finer one.
        return table if np.abs(table[0]).max() < 1e3 else np.full_like(table, 2.0 + level)

    def _shifts(self, zetas: Complexes) -> Complexes:
        """A guess at log E[exp(ζU/mean)] per year, taken out of a variance's equation so that u moves less."""
        problem = self._problem
        least = min(variance_at(problem.dynamics.coefficients, self._centre) * self._horizon / problem.unit, 0.999)
        shape = ((1 - least) / problem.deviation) ** 2  # of a shifted Gamma law
        phases = least * zetas.imag + shape * np.arctan(zetas.imag * (1 - least) / shape)
        return np.asarray(zetas.real + 1j * phases, np.complex128) / self._horizon

    def _cost(self, zetas: Complexes, level: int) -> tuple[int, float]:
        """Time steps in a period, and the work of a solve."""
        _, _, weights, steps = rung(level, *self._spectrum)
        problem, nodes = self._problem, NODES[level]
        if problem.unit:  # u turns in time as fast as the variance strays from its average
            coefficients = problem.dynamics.coefficients
            drift = abs(variance_at(coefficients, coefficients[Y0]) * self._horizon / problem.unit - 1)
            drift /= 1 - coefficients[DRIFT + 1] * self._horizon / 4
            frequency = zetas[-1].imag * problem.deviation
            turn = min(frequency, 1.4 * 2**level) + min(frequency, 5.0) * drift / problem.deviation
            turn = max(turn, zetas[-1].imag * self.sticky_height)
            steps = min(max(steps, math.ceil(turn / 8)), _MAX_STEPS)
        return steps, len(problem.periods) * nodes * nodes * (nodes / 3 + steps * weights.size)


def _sticky_height(problem: Problem, horizon: float) -> float:
    """The top of an integrated variance's range, in means, if the state lingers at its upper end; else 0.

    Paths that stay there make u turn at that rate however high the frequency, and little damps them.
    """
    coefficients, lower, upper, _ = problem.dynamics
    if not problem.unit or math.isinf(upper - lower):
        return 0.0
    drift, noise = poly.polyval(upper, coefficients[DRIFT:DIFFUSION]), coefficients[DIFFUSION + 2] * (upper - lower)
    lingers = drift > _STICKY * noise and -noise * horizon > (upper - lower) / 2  # it is reached, and holds the state
    return variance_at(coefficients, upper) * horizon / problem.unit if lingers else 0.0


def _sector(problem: Problem) -> float:
    """At high frequencies u turns ρ/√(1 − ρ²) times as fast as it decays."""
    correlation = min(problem.correlation, 0.99)
    ratio = correlation / math.sqrt(1 - correlation**2)
    return next((sector for sector in _SECTORS if sector >= ratio), _SECTORS[-1])
