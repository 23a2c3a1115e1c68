"""The kernel: blocks of paths in, histograms of the underlying out.

Given the state's path, the log returns between dates are independent Gaussians. One factor of them, the one that moves
the weighted average, is not sampled but summed over a randomly shifted lattice. That is unbiased, smooths the payoff,
and reaches six standard deviations into both tails on every path.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.compiled import inline, kernel
from polyvol.expansions.monte_carlo.branch_free import LANES, exp
from polyvol.expansions.monte_carlo.bridge import Bridge, cross
from polyvol.expansions.monte_carlo.scheme import BLOCK, advance
from polyvol.expansions.monte_carlo.sobol import Words, fill_centred, to_normals
from polyvol.expansions.monte_carlo.strike_grid import bin_of
from polyvol.models.dynamics import Y0

# What a path measures. An arithmetic mean also measures an exponential, its control, as a second law.
INTEGRAL, EXPONENTIAL, FORWARD_RATIO, ARITHMETIC = range(4)
LATTICE = 20
_LATTICE_REACH = 6.0

DATE = np.dtype(
    [
        ("steps", np.int64),  # coarse steps since the date before
        ("weight", float),  # of the price in an arithmetic mean
        ("exposure", float),  # of the exponential's logarithm to the return since the date before
        ("direction", float),  # the same for the factor that the lattice sums over
    ]
)

_FACTOR = np.dtype(
    [(name, float, LANES) for name in ("norm", "drawn", "reach", "lowest", "spacing", "decay", "term", "ratio")]
    + [(name, float, LANES) for name in ("log_price", "rise", "log_exponential", "exponential_rise")]
    + [(name, float, (LATTICE, LANES)) for name in ("masses", "values")]
    + [("bins", np.uint64, LANES)]
)


class Process(NamedTuple):
    """What is simulated. A bumped process on the same `Draws` gives common random numbers."""

    kind: int
    coefficients: Floats
    root_covariance: bool
    dates: np.ndarray  # of DATE
    steps: np.ndarray  # of STEP, shape (2, dates): the fine and the coarse step that lead to each date
    shapes: Floats


class Draws(NamedTuple):
    """The random numbers: one coordinate for the lattice's shift, one for each fine step, one for each date."""

    directions: Words  # in the order of the coordinates above
    quantiles: Floats
    keys: NDArray[np.int64]  # of the scrambles: shape (replicates, coordinates)
    state_bridge: Bridge
    price_bridge: Bridge


@kernel
def simulate(process: Process, draws: Draws, grids: Floats, replicate: int, first: int, stop: int, out: Floats) -> None:
    """Add blocks [first, stop) to `out`, of shape (levels, laws, BINS, 2). A second level takes double steps."""
    dates, steps = process.dates.size, draws.state_bridge.scales.size
    coordinates, walk = np.zeros((1 + steps + dates, LANES)), np.zeros((1 + steps, LANES))
    shift, state_normals, price_normals = coordinates[0], coordinates[1 : 1 + steps], coordinates[1 + steps :]
    returns, noises = np.zeros((dates, LANES)), np.zeros((dates, LANES))
    blocks, factors = np.empty(1, BLOCK), np.empty(1, _FACTOR)
    for index in range(first, stop):
        for row in range(1 + steps + dates):
            fill_centred(draws.directions, row, draws.keys[replicate, row], index, coordinates)
            if row:
                to_normals(draws.quantiles, coordinates, row)
        cross(draws.state_bridge, state_normals, walk)
        cross(draws.price_bridge, price_normals, walk)
        for level in range(out.shape[0]):
            block, factor = blocks[0], factors[0]
            _follow_state(process, level, state_normals, block, returns, noises)
            if process.kind == INTEGRAL:
                _take_integral(block, factor)
            else:
                _lay_lattice(process.dates, noises, price_normals, shift, factor)
                if process.kind == FORWARD_RATIO:
                    _weigh_by_first_price(returns, noises, factor)
                _follow_price(process.dates, returns, noises, price_normals, factor)
            for law in range(out.shape[1]):
                if process.kind != INTEGRAL and law == out.shape[1] - 1:
                    _take_exponential(factor)
                _deposit(factor, 1 if process.kind == INTEGRAL else LATTICE, grids[law], out[level, law])


@inline
def _follow_state(
    process: Process, level: int, normals: Floats, block: np.record, returns: Floats, noises: Floats
) -> None:
    """The mean and the variance of each date's log return, given the state's path."""
    start = process.coefficients[Y0]
    for lane in range(LANES):
        block.state[lane], block.integral[lane] = start, 0.0
    row, scale = 0, math.sqrt(0.5) if level else 0.5
    for date in range(process.dates.size):
        for lane in range(LANES):
            block.log_return[lane], block.noise[lane] = 0.0, 0.0
        for _ in range(process.dates[date].steps * (2 - level)):
            for lane in range(LANES):
                block.normal[lane] = scale * (normals[row, lane] + normals[row + level, lane])
            advance(block, process.steps[level, date], process.coefficients, process.root_covariance, process.shapes)
            row += 1 + level
        for lane in range(LANES):
            returns[date, lane], noises[date, lane] = block.log_return[lane], max(block.noise[lane], 0.0)


@inline
def _lay_lattice(dates: np.ndarray, noises: Floats, normals: Floats, shift: Floats, factor: np.record) -> None:
    """Find the factor Σ direction·√noise·Z / norm as drawn, and the lattice that replaces it, with its masses."""
    for lane in range(LANES):
        factor.norm[lane], factor.drawn[lane], factor.reach[lane] = 1e-200, 0.0, 0.0
    for date in range(dates.size):
        direction = dates[date].direction
        for lane in range(LANES):
            factor.norm[lane] += direction * direction * noises[date, lane]
            factor.drawn[lane] += direction * math.sqrt(noises[date, lane]) * normals[date, lane]
            factor.reach[lane] += direction * noises[date, lane]
    for lane in range(LANES):
        norm = math.sqrt(factor.norm[lane])
        # The mean of a price comes from further up, by the price's loading on the factor.
        spacing = (2 * _LATTICE_REACH + min(factor.reach[lane] / norm, 2 * _LATTICE_REACH)) * (1 / LATTICE)
        lowest = spacing * (0.5 + shift[lane] * 2.0**-32) - _LATTICE_REACH
        factor.norm[lane], factor.spacing[lane] = 1 / norm, spacing
        factor.lowest[lane] = lowest - factor.drawn[lane] / norm
        factor.term[lane] = spacing * exp(-0.5 * lowest * lowest) * (1 / math.sqrt(2 * math.pi))
        factor.ratio[lane] = exp(-spacing * (lowest + 0.5 * spacing))
        factor.decay[lane] = exp(-spacing * spacing)
    for node in range(LATTICE):
        for lane in range(LANES):
            factor.masses[node, lane], factor.values[node, lane] = factor.term[lane], 0.0
            factor.term[lane] *= factor.ratio[lane]
            factor.ratio[lane] *= factor.decay[lane]


@inline
def _weigh_by_first_price(returns: Floats, noises: Floats, factor: np.record) -> None:
    for lane in range(LANES):
        factor.term[lane] = exp(returns[0, lane] + 0.5 * noises[0, lane])
    for node in range(LATTICE):
        for lane in range(LANES):
            factor.masses[node, lane] *= factor.term[lane]


@inline
def _follow_price(dates: np.ndarray, returns: Floats, noises: Floats, normals: Floats, factor: np.record) -> None:
    """The arithmetic mean at every node, and the exponential's logarithm at the lowest node with its rise per node."""
    for lane in range(LANES):
        factor.log_price[lane], factor.rise[lane] = 0.0, 0.0
        factor.log_exponential[lane], factor.exponential_rise[lane] = 0.0, 0.0
    for date in range(dates.size):
        weight, exposure, direction = dates[date].weight, dates[date].exposure, dates[date].direction
        for lane in range(LANES):
            loading = direction * noises[date, lane] * factor.norm[lane]
            change = returns[date, lane] + math.sqrt(noises[date, lane]) * normals[date, lane]
            change += loading * factor.lowest[lane]
            factor.log_price[lane] += change
            factor.rise[lane] += loading * factor.spacing[lane]
            factor.log_exponential[lane] += exposure * change
            factor.exponential_rise[lane] += exposure * loading * factor.spacing[lane]
        if weight:
            _add_exponentials(weight, factor.log_price, factor.rise, factor)


@inline
def _add_exponentials(weight: float, logs: Floats, rises: Floats, factor: np.record) -> None:
    for lane in range(LANES):
        factor.term[lane], factor.ratio[lane] = weight * exp(logs[lane]), exp(min(rises[lane], 20.0))
    for node in range(LATTICE):
        for lane in range(LANES):
            factor.values[node, lane] += factor.term[lane]
            factor.term[lane] *= factor.ratio[lane]


@inline
def _take_exponential(factor: np.record) -> None:
    for node in range(LATTICE):
        for lane in range(LANES):
            factor.values[node, lane] = 0.0
    _add_exponentials(1.0, factor.log_exponential, factor.exponential_rise, factor)


@inline
def _take_integral(block: np.record, factor: np.record) -> None:
    for lane in range(LANES):
        factor.masses[0, lane], factor.values[0, lane] = 1.0, max(block.integral[lane], 0.0)


@inline
def _deposit(factor: np.record, nodes: int, grid: Floats, histogram: Floats) -> None:
    centre, inverse_below, inverse_above = grid[0], 1 / grid[1], 1 / grid[2]
    for node in range(nodes):
        for lane in range(LANES):
            factor.bins[lane] = bin_of(factor.values[node, lane], centre, inverse_below, inverse_above)
        for lane in range(LANES):
            index, mass = factor.bins[lane], factor.masses[node, lane]
            moment = mass * factor.values[node, lane]
            histogram[index, 0] += mass
            histogram[index, 1] += moment
