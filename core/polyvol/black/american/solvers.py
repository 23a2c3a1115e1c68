"""The two ways from total vols s = vol·√T to the prices of some rows of a batch."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from polyvol.arrays import Floats, Integers
from polyvol.black.american.boundary import NODES, boundary_puts
from polyvol.black.american.march import march
from polyvol.black.american.mesh import Mesh
from polyvol.black.american.options import Options
from polyvol.checkpoint import Checkpoint
from polyvol.compiled.lanes import WIDTH

_FINEST = 16  # refinement of a mesh
_FASTEST_GAIN = 16.0  # from one mesh to the next; a change that shrinks by more did so by chance
_LARGEST_MESH = 2**21  # nodes × times: 40 MB
_WORK_PER_CHECKPOINT = 2**24  # rows × nodes × times: about 15 ms
_LARGEST_SMOOTH_VOL = 1.0  # s, up to which a mesh follows exp(s·z) closely


class BoundarySolver:
    """For rows with one boundary and constant rates. A price is NaN where the boundary does not settle."""

    def __init__(self, options: Options) -> None:
        a, b = options.table
        with np.errstate(all="ignore"):  # for the other rows
            self._strikes, self._spots = a[:, -1], b[:, -1] / a[:, -1]
            self._rates, self._yields = np.log(a[:, -1] / a[:, 0]), np.log(b[:, -1] / b[:, 0])
        self._depths = np.zeros((a.shape[0], NODES))

    def prices(self, rows: Integers, vols: Floats) -> Floats:
        depths = self._depths[rows]
        prices = boundary_puts(self._spots[rows], self._rates[rows], self._yields[rows], vols, depths)
        self._depths[rows] = depths
        return self._strikes[rows] * prices


class MeshSolver:
    """For any row: the two levels of one mesh, extrapolated, and corrected by their error in the European."""

    def __init__(self, options: Options, mesh: Mesh, rows: Integers, checkpoint: Checkpoint) -> None:
        """It can price `rows`, which increase, or any of them."""
        self._mesh, self._rows, self._checkpoint = mesh, rows, checkpoint
        a, b = self._a, self._b = options.payoffs(mesh, rows)
        # Waiting can beat exercise at low values of M as well as at high ones only if both a and b are larger later.
        self._two_sided = (np.maximum.accumulate(a, axis=1) > a) & (np.maximum.accumulate(b, axis=1) > b)
        best = np.arange(rows.size), (a - b).argmax(axis=1)
        self._best = np.column_stack([a[best], b[best]])  # the best exercise at no vol

    def prices(self, rows: Integers, vols: Floats) -> Floats:
        places, mesh = np.searchsorted(self._rows, rows), self._mesh
        size = WIDTH * math.ceil(_WORK_PER_CHECKPOINT / (WIDTH * mesh.nodes.size * mesh.times.size))
        starts = range(0, rows.size, size)
        return np.concatenate([self._prices(places[at : at + size], vols[at : at + size]) for at in starts])

    def _prices(self, places: Integers, s: Floats) -> Floats:
        """Each option is solved less its payoff at no vol, a line in M of known value. That keeps small time values."""
        self._checkpoint()
        mesh, a, b, two_sided = self._mesh, self._a[places], self._b[places], self._two_sided[places]
        last = np.column_stack([a[:, 0], b[:, 0]])
        known = np.array([self._best[places], last])  # [(American, European), row, (a, b)]
        floors = np.maximum(known[..., 0] - known[..., 1], 0.0)
        known *= ((floors > 0) & ((s < _LARGEST_SMOOTH_VOL) | (known[..., 1] <= 0)))[..., None]
        drifts = np.exp(np.outer(-s * s / 2, mesh.times))
        lines = np.array([a - known[0, :, :1], (known[0, :, 1:] - b) * drifts])
        ends = np.array([-known[0], -known[1], last - known[1]]).T.copy()
        ends[1] *= -drifts[:, :1]
        growth = np.exp(np.outer(s, mesh.nodes))
        coarse, fine = (march(level, lines, ends, growth, two_sided).T for level in (mesh.coarse, mesh.fine))
        american, european = fine + (fine - coarse) / 3 + (known[..., 0] - known[..., 1] - floors)
        exact = european_prices(a[:, 0], b[:, 0], s)
        # The European's error is shared only as far as its time value is: not at all where exercise is due.
        time_value = np.maximum(exact - floors[1], 1e-300)
        shared = np.minimum(np.maximum(american, 0.0), time_value) / time_value
        return np.maximum(floors[0] + np.maximum(american + shared * (time_value - european), 0.0), exact)


def refine(
    options: Options,
    rows: Integers,
    solve: Callable[[MeshSolver, Integers], tuple[Floats, Floats]],
    checkpoint: Checkpoint,
) -> None:
    """Call `solve` on ever finer meshes, as far as they are affordable, for the rows that have not settled.

    It returns a value for each row, and the change from the last mesh that counts as settled.
    """
    refinement, values, changes = 1, np.full(rows.size, np.nan), np.zeros(rows.size)
    while rows.size:
        mesh = options.mesh(refinement)
        found, allowed = solve(MeshSolver(options, mesh, rows, checkpoint), rows)
        change = np.abs(found - values)
        goes_on = ~(change <= allowed) | (changes > _FASTEST_GAIN * allowed)
        rows, values, changes = rows[goes_on], found[goes_on], change[goes_on]
        refinement *= 2
        if options.is_rough or refinement > _FINEST or 4 * mesh.nodes.size * mesh.times.size > _LARGEST_MESH:
            break


def european_prices(a: Floats, b: Floats, s: Floats) -> Floats:
    """E[(a − b·M)⁺]. Dividends above the strike make a or b negative, and the outcome certain."""
    with np.errstate(all="ignore"):
        d = np.log(a / b) / s
        return np.where((a > 0) & (b > 0) & (s > 0), a * ndtr(d + s / 2) - b * ndtr(d - s / 2), np.maximum(a - b, 0.0))
