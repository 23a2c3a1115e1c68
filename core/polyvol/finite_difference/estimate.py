"""A value from several grids, and an estimate of the error that each axis leaves.

The log price and time are refined together, level by level. Their error falls fourfold with each, so two levels give
Richardson's extrapolation, and its change from that of the two levels before measures what is left.

The errors of the level and of the factors nearly add up. So with several factors, the finest level is solved with few
states, and all the states only one level down. A factor's error is measured two levels down, against fewer nodes.

Two grids can agree by chance, so each estimate has a floor from a further difference. The constants are from
benchmarks.exercise_sweep: with them the estimate holds for over 99% of its prices.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.finite_difference.mesh import Mesh, Size

STATE_COUNTS = (8, 12, 16, 24, 32, 48, 64, 96, 144, 216)
_HALVED = {16: 8, 24: 8, 32: 16, 48: 24, 64: 24, 96: 48, 144: 48, 216: 96}
# Fewer nodes miss the thin layer at a barrier, and can be unstable beside small cells. They serve only a premium for
# early exercise, up to this level.
_SAFE_STATES, _SMOOTH_LEVEL = 16, 3
_LEFT = 0.55  # of the change in the extrapolation: 1/15 in theory, and more where a boundary spoils the theory
_ROUGH_LEFT = 0.7  # of the change from one level to the next, with no third: 2/3 is left if the error is of first order
_FIRST_DERIVATIVE_LEFT = 1.1  # the same for a derivative on the two lowest levels, which converges more slowly there
_CROSS_LEFT = 1.0  # of what the factors' nodes change in the extrapolation
_ROUGH_CROSS = 0.1  # that change is taken as this share of their whole effect, where it is not known
_EARLIER_LEFT = 0.15  # of a factor's change between the two sizes before


class _Caution(NamedTuple):
    step_left: float  # the least share that is left of the change from one level to the next
    state_order: float  # at which a factor's error is taken to fall
    first_left: float  # of the change from the lowest level, where that is all there is
    turn_left: float  # of a factor's earlier change, where the next one goes the other way


# A barrier has no control, its estimate may see only one spot, and coarse grids miss the thin layers beside it.
_EARLY, _BARRED = _Caution(0.06, 2.0, _ROUGH_LEFT, _EARLIER_LEFT), _Caution(0.25, 1.75, 1.5, 1.0)


def few_states(mesh: Mesh, size: Size) -> Size:
    """The grid that stands for `size` at its own level."""
    if len(size.states) == 1:
        return size
    least = 0 if mesh.problem.rules.is_early and size.level <= _SMOOTH_LEVEL else _SAFE_STATES
    return Size(size.level, tuple([max(_HALVED[count], least) for count in size.states]))


def with_states(size: Size, factor: int, notches: int) -> Size:
    count = STATE_COUNTS[STATE_COUNTS.index(size.states[factor]) + notches]
    return Size(size.level, (*size.states[:factor], count, *size.states[factor + 1 :]))


def estimate(
    mesh: Mesh, read: Callable[[Size], Floats], size: Size, is_rough: bool, lowest: int = 0
) -> tuple[Floats, Floats]:
    """The values, and their errors with a new first axis: that of the level, and then each factor's.

    `read` gives the values on one grid. A rough estimate needs only two levels, and is more cautious. No grid
    below the level `lowest` is read.
    """
    step_left, state_order, first_left, turn_left = _EARLY if mesh.problem.rules.is_early else _BARRED
    has_three = size.level - lowest > 1
    few, check = few_states(mesh, size), size.down(1 + has_three)
    full, middle, checked = read(size.down(1)), read(few.down(1)), read(check)
    step = read(few) - middle
    values, errors = full + 4 / 3 * step, np.empty((1 + len(size.states), *full.shape))
    if is_rough or not has_three:
        first_left = max(first_left, _FIRST_DERIVATIVE_LEFT * is_rough)
        errors[0] = (_ROUGH_LEFT if has_three else first_left) * np.abs(step)
    else:
        change = (4 * step - (middle - read(few.down(2)))) / 3
        errors[0] = np.maximum(_LEFT * np.abs(change), step_left * np.abs(step))
    if few != size and not has_three:
        errors[0] += _ROUGH_CROSS * np.abs(full - middle)
    elif few != size:
        cross = (full - checked - (middle - read(few.down(2)))) / 3
        values += cross
        errors[0] += _CROSS_LEFT * np.abs(cross)
    for factor, count in enumerate(size.states):
        fewer, fewest = with_states(check, factor, -1), with_states(check, factor, -2)
        left = 1 / ((count / fewer.states[factor]) ** state_order - 1)
        last, earlier = checked - read(fewer), read(fewer) - read(fewest)
        earlier_left = np.where(last * earlier < 0, turn_left, _EARLIER_LEFT)
        errors[1 + factor] = np.maximum(left * np.abs(last), earlier_left * np.abs(earlier))
    return values, errors
