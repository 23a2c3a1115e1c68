"""Several assets at one date. Given their states and jumps, their log prices are jointly Gaussian.

A point of that Gaussian costs far less than a path of the states, so each path takes twenty: a randomly shifted lattice
rule, whose first dimension moves the sum of the legs. That smooths the kinks of the payoff in every direction.

The rule is folded by u → 1 − |2u − 1|, which makes a payoff periodic, as a lattice needs. Its second half is then the
mirror image of its first, and takes no normals of its own.
"""

from functools import cache

import numpy as np

from polyvol.arrays import Floats
from polyvol.compiled import routine
from polyvol.compiled.branch_free import exp
from polyvol.expansions.monte_carlo.blocks import LANES
from polyvol.expansions.monte_carlo.coupling import eliminate
from polyvol.expansions.monte_carlo.lattice import NODES
from polyvol.expansions.monte_carlo.sobol import normal_of

_PAIRS = NODES // 2
SUM, WORST, BEST = range(3)
FOLD_CODES = {"sum": SUM, "worst": WORST, "best": BEST}
TERM = np.dtype([("scale", float), ("offset", float), ("fold", np.int64)])  # one leg of one `Combination`


@cache
def lattice_rule(dimensions: int) -> Floats:
    """The first half of a rank-one rule of NODES points, built component by component: a row for each point."""
    multipliers = np.flatnonzero(np.gcd(np.arange(NODES), NODES) == 1)
    columns = np.outer(multipliers, np.arange(NODES)) % NODES / NODES
    kernels, product, chosen = 1 + 6 * (columns * columns - columns + 1 / 6), np.ones(NODES), []
    for _ in range(dimensions):  # the least error on smooth periodic functions; the first of equals, on any machine
        chosen.append(np.argmin(np.round(kernels @ product / product.sum(), 9)))
        product *= kernels[chosen[-1]]
    return columns[chosen, :_PAIRS].T.copy()


@routine
def factorise(legs: np.ndarray, noises: Floats, covariance: Floats) -> None:
    """Add each asset's own noise, put the covariances of Σ direction·X in column 0, and take Cholesky's factor."""
    for lane in range(LANES):
        covariance[0, 0, lane] = 0.0
    for row in range(1, legs.size + 1):
        for lane in range(LANES):
            covariance[row, row, lane] += noises[row - 1, lane]
            covariance[row, 0, lane] = 0.0
        for column in range(1, legs.size + 1):
            entry = covariance[max(row, column), min(row, column)]
            add_multiple(covariance[row, 0], legs[column - 1].direction, entry)
        add_multiple(covariance[0, 0], legs[row - 1].direction, covariance[row, 0])
    eliminate(covariance, legs.size + 1)


@routine
def add_multiple(total: Floats, factor: float, values: Floats) -> None:
    for lane in range(LANES):
        total[lane] += factor * values[lane]


@routine
def scatter(
    points: Floats,
    shift: Floats,
    other_shifts: Floats,
    quantiles: Floats,
    returns: Floats,
    root: Floats,
    spare: Floats,
    prices: Floats,
) -> None:
    """exp(X) of every asset at the rule's points."""
    count, last = len(prices), 0.0
    for lane in range(LANES):
        last = max(last, root[count, count, lane])
    columns = count + (last > 0)  # one column is zero, and nearly always the last
    for node in range(_PAIRS):
        for column in range(columns):
            point, normals = 2.0**32 * points[node, column], spare[column]
            shifts = other_shifts[column - 1] if column else shift
            for lane in range(LANES):
                centred = np.floor(point + shifts[lane]) + 0.5
                centred = centred - 2.0**32 if centred > 2.0**31 else centred
                normals[lane] = 2.0**31 - 2 * abs(centred)  # the fold
            for lane in range(LANES):
                normals[lane] = normal_of(quantiles, normals[lane])
        for asset in range(len(prices)):
            price, mirror, means = prices[asset, node], prices[asset, node + _PAIRS], returns[asset]
            for lane in range(LANES):
                price[lane] = 0.0
            for column in range(min(asset + 2, columns)):
                loadings, normals = root[asset + 1, column], spare[column]
                for lane in range(LANES):
                    price[lane] += loadings[lane] * normals[lane]
            for lane in range(LANES):
                mirror[lane] = exp(means[lane] - price[lane])
            for lane in range(LANES):
                price[lane] = exp(means[lane] + price[lane])


@routine
def combine(terms: np.ndarray, prices: Floats, lattice: np.record) -> None:
    """One combination of the prices, at every node."""
    fold, is_first = terms[0].fold, True
    for asset in range(terms.size):
        scale, offset = terms[asset].scale, terms[asset].offset
        if fold == SUM and not (scale or offset):
            continue
        for node in range(NODES):
            for lane in range(LANES):
                value, leg = lattice.values[node, lane], scale * prices[asset, node, lane] + offset
                value = value + leg if fold == SUM else min(value, leg) if fold == WORST else max(value, leg)
                lattice.values[node, lane] = leg if is_first else value
        is_first = False


@routine
def weigh_equally(lattice: np.record) -> None:
    for node in range(NODES):
        for lane in range(LANES):
            lattice.masses[node, lane] = 1 / NODES
