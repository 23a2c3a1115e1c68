"""Which size to try first and which next, within the limits of work and memory.

Each price, and each of its Greeks, finds its own way through the sizes. So none depends on the other strikes.
"""

import numpy as np

from polyvol.arrays import Floats, Integers
from polyvol.errors import PricingError
from polyvol.finite_difference.estimate import STATE_COUNTS, few_states, with_states
from polyvol.finite_difference.mesh import Mesh, Size

MOST_WORK = 1.2e9  # nodes × steps of the grids of one size: about 5 seconds
MOST_NODES = 2e6  # 150 MB while it runs
FIRST_LEVEL = 2  # the full estimate needs three
_ROUGH_FROM = 5e-4  # a tolerance at which several factors start a level lower
_FIRST_STATES = 24, 16  # for one factor, and for each of several
_WITH_CHECKS = 1.5  # the work of a size, over that of its two dearest grids
_COPIES = 2.5  # of each grid, where the European is solved too, and often two shares of the dividends
_LEVEL_COST = 2.0  # a level is chosen over a factor once its error is this many times as large
_LEVEL_MUST = 0.8  # or is this share of the allowance, which leaves the factors too little
_NOTABLE = 1 / 3  # of a Greek's largest error: every axis with that much is refined at once

Branches = list[tuple[Size, Integers]]  # sizes, each with the entries that go on to it


def cost(mesh: Mesh, size: Size) -> float:
    """What a size counts toward `MOST_WORK`."""
    return _WITH_CHECKS * (mesh.work(few_states(mesh, size)) + mesh.work(size.down(1)))


def nodes(mesh: Mesh, size: Size) -> int:
    """Of its largest grid."""
    return max(mesh.nodes(few_states(mesh, size)), mesh.nodes(size.down(1)))


def first_size(mesh: Mesh) -> Size:
    factors, is_loose = len(mesh.problem.process.factors), mesh.problem.tolerance >= _ROUGH_FROM
    states = (_FIRST_STATES[factors > 1 or is_loose],) * factors
    for size in (Size(level, states) for level in range(FIRST_LEVEL - (is_loose and factors > 1), 0, -1)):
        if _is_affordable(mesh, size, MOST_WORK):
            return size
    message = (
        f"The smallest grid for this contract has {nodes(mesh, size):,} nodes and takes {cost(mesh, size):.1e} nodes × "
        f"steps; the limits are {MOST_NODES:,.0f} and {_limit(mesh):.1e}. Use fewer dates or factors, or a looser "
        "tolerance."
    )
    raise PricingError("grid_too_large", message)


def for_bumps(mesh: Mesh, size: Size) -> Size:
    """Where a derivative that takes solves of its own starts, for a price of this size. It needs far less precision."""
    return Size(max(size.level - 1, mesh.lowest_smooth_level + 1), size.states)


def finer(mesh: Mesh, size: Size, shares: Floats, most: float) -> Branches:
    """The next size for each price, whose column of `shares` has its errors over the allowance, if one can help."""
    larger = [_larger(mesh, size, [axis], most) for axis in range(len(shares))]
    is_open = np.array([each is not None for each in larger])[:, None]
    gains, stuck = shares * is_open, (shares * ~is_open).sum(axis=0)
    is_hopeful = (stuck < 1) | (gains.sum(axis=0) > stuck)
    gains[0] /= np.where(gains[0] > _LEVEL_MUST, 1.0, _LEVEL_COST)
    axes = np.where(is_hopeful & gains.any(axis=0), gains.argmax(axis=0), -1)
    return [(each, np.flatnonzero(axes == axis)) for axis, each in enumerate(larger) if each and axis in axes]


def much_finer(mesh: Mesh, size: Size, errors: Floats, most: float) -> Branches:
    """The same for a Greek, which has few rounds. It stays at `size` once its worst axis is at the limit."""
    by_size: dict[Size, list[int]] = {}
    for entry, column in enumerate(errors.T):
        notable = np.flatnonzero(column > _NOTABLE * column.max()).tolist()
        larger = _larger(mesh, size, notable, most) or _larger(mesh, size, [int(column.argmax())], most)
        by_size.setdefault(larger or size, []).append(entry)
    return [(each, np.array(entries)) for each, entries in by_size.items()]


def _larger(mesh: Mesh, size: Size, axes: list[int], most: float) -> Size | None:
    """One step along each of `axes`, of which 0 is the level."""
    for axis in axes:
        if axis and size.states[axis - 1] == STATE_COUNTS[-1]:
            return None
        size = with_states(size, axis - 1, 1) if axis else size.down(-1)
    return size if _is_affordable(mesh, size, most) else None


def _limit(mesh: Mesh) -> float:
    return MOST_WORK / (_COPIES if mesh.is_controlled or mesh.problem.is_netted else 1.0)


def _is_affordable(mesh: Mesh, size: Size, most: float) -> bool:
    return cost(mesh, size) <= min(most, _limit(mesh)) and nodes(mesh, size) <= MOST_NODES
