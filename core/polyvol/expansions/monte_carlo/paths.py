"""The kernel: blocks of paths in, histograms of the underlying out; or the paths themselves, through `outlet`.

It draws the jumps and the states of every part. Given those, each leg is Gaussian, with a mean in `returns` and a
variance in `noises`. `dates` and `combination` go on from there, for one asset and for several.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.compiled import inline, kernel, routine
from polyvol.expansions.monte_carlo import coupling as coupled
from polyvol.expansions.monte_carlo.blocks import LANES
from polyvol.expansions.monte_carlo.boundary_step import OwnNoise, correct_assets
from polyvol.expansions.monte_carlo.bridge import Bridge, cross
from polyvol.expansions.monte_carlo.combination import combine, factorise, scatter, weigh_equally
from polyvol.expansions.monte_carlo.dates import follow_price, weigh_by_first_price
from polyvol.expansions.monte_carlo.jumps import KINDS, STREAM_ROWS, add_jumps
from polyvol.expansions.monte_carlo.lattice import LATTICE, NODES, add_exponentials, deposit
from polyvol.expansions.monte_carlo.outlet import Outlet, Place, hand_out
from polyvol.expansions.monte_carlo.plan import Plan
from polyvol.expansions.monte_carlo.rotation import rotate
from polyvol.expansions.monte_carlo.schedule import COMBINATION, FORWARD_RATIO, INTEGRAL, PATHS
from polyvol.expansions.monte_carlo.scheme import BLOCK, move, prepare
from polyvol.expansions.monte_carlo.shared_noise import move_assets
from polyvol.expansions.monte_carlo.sobol import Words, fill_centred, to_normals
from polyvol.models.dynamics import Y0


class Draws(NamedTuple):
    """The random numbers: coordinates for the lattice's shift, each factor's fine steps, the legs and the jumps."""

    directions: Words  # in the order of the coordinates above
    quantiles: Floats
    keys: NDArray[np.int64]  # of the scrambles: shape (replicates, coordinates)
    state_bridge: Bridge
    price_bridge: Bridge
    rotation: Floats  # of the factors
    turned: int  # draws of each bridge, by that rotation
    starts: NDArray[np.int64]  # the first coordinate of each bridge
    rule: Floats  # the points that each path of several assets takes


@kernel
def simulate(
    plan: Plan, draws: Draws, grids: Floats, replicate: int, first: int, stop: int, out: Floats, outlet: Outlet
) -> Floats:
    """Add blocks [first, stop) to `out`, of shape (levels, laws, BINS, 2). A second level takes double steps.

    The kind PATHS has no laws, and fills `outlet`.
    Of a combination, it returns the last prices that it drew: shape (assets, NODES, LANES).
    """
    kind, legs, states = plan.kind, plan.legs, plan.states
    steps, keys = draws.state_bridge.scales.size, draws.keys[replicate]
    leg_row = 1 + states.factors.size * steps
    jump_row = keys.size - STREAM_ROWS * len(plan.jumps.arrivals)
    coordinates, walk = np.zeros((keys.size, LANES)), np.zeros((1 + steps, LANES))
    shift, state_normals, leg_draws = coordinates[0], coordinates[1:leg_row], coordinates[leg_row:jump_row]
    returns, noises = np.zeros((legs.size, LANES)), np.zeros((legs.size, LANES))
    leaps, prices = np.empty((2, legs.size, LANES)), np.empty((states.assets.shape[1], NODES, LANES))
    blocks, lattices = np.empty(states.factors.size, BLOCK), np.empty(1, LATTICE)
    coupling, spare = coupled.new_coupling(states.assets.shape[1]), np.zeros((draws.starts.size, LANES))
    lattice = lattices[0]
    weigh_equally(lattice)  # for several assets; one asset weighs the nodes of each path anew
    for index in range(first, stop):
        for row in range(keys.size):
            fill_centred(draws.directions, row, keys[row], index, coordinates)
            if 0 < row < (leg_row if kind == COMBINATION else jump_row):
                to_normals(draws.quantiles, coordinates, row)
        rotate(draws.rotation, draws.turned, draws.starts, coordinates, spare)
        for row in range(0, leg_row - 1, steps):
            cross(draws.state_bridge, state_normals[row : row + steps], walk)
        dates = draws.price_bridge.scales.size
        for row in range(0, 0 if kind == COMBINATION else len(leg_draws), dates):
            cross(draws.price_bridge, leg_draws[row : row + dates], walk)
        _draw_jumps(plan, draws.quantiles, coordinates[jump_row:], keys[jump_row:], index, leaps)
        own_noise = OwnNoise(draws.quantiles, keys[0], index * leg_row, steps)
        place = Place(outlet, (index - first) * LANES, leg_draws)
        for level in range(out.shape[0]):
            _follow_states(plan, level, state_normals, own_noise, leaps, blocks, coupling, returns, noises, place)
            if kind == COMBINATION:
                factorise(legs, noises, coupling.total)
                scatter(draws.rule, shift, leg_draws, draws.quantiles, returns, coupling.total, spare, prices)
            elif kind == INTEGRAL:
                _take_integral(blocks, leaps, lattice)
            elif kind != PATHS:
                follow_price(legs, returns, noises, leg_draws, shift, lattice)
                if kind == FORWARD_RATIO:
                    weigh_by_first_price(returns, noises, lattice)
            for law in range(out.shape[1]):
                if kind == COMBINATION:
                    combine(plan.terms[law], prices, lattice)
                elif kind != INTEGRAL and law == out.shape[1] - 1:
                    is_first = np.bool_(True)  # a literal would compile the callee twice
                    add_exponentials(lattice, 1.0, lattice.log_exponential, lattice.exponential_rise, is_first)  # type: ignore[arg-type]
                deposit(lattice, 1 if kind == INTEGRAL else NODES, grids[law], out[level, law])
    return prices


@inline
def _draw_jumps(
    plan: Plan, quantiles: Floats, coordinates: Floats, keys: NDArray[np.int64], block: int, leaps: Floats
) -> None:
    """The mean and the variance that the jumps give each leg; for an integrated variance, the sum of their squares."""
    for leg in range(plan.legs.size):
        for lane in range(LANES):
            leaps[0, leg, lane], leaps[1, leg, lane] = plan.legs[leg].drift, 0.0
    (arrivals, counts), is_squared = plan.jumps, plan.kind == INTEGRAL
    for stream in range(len(arrivals)):
        row, is_normal = stream * STREAM_ROWS, stream % KINDS == 0
        own = coordinates[row : row + STREAM_ROWS]
        add_jumps(arrivals[stream], counts[stream], is_normal, is_squared, quantiles, own, keys[row], block, leaps)


@routine
def _follow_states(
    plan: Plan,
    level: int,
    normals: Floats,
    own_noise: OwnNoise,
    leaps: Floats,
    blocks: np.ndarray,
    coupling: coupled.Coupling,
    returns: Floats,
    noises: Floats,
    place: Place,
) -> None:
    """The mean and the variance of each leg, given the states' paths and the jumps."""
    states = plan.states
    factors, is_coupled, width = states.factors, states.assets.size > 0, max(states.assets.shape[1], 1)
    for leg in range(len(returns)):
        for lane in range(LANES):
            returns[leg, lane], noises[leg, lane] = leaps[0, leg, lane], leaps[1, leg, lane]
    for factor in range(factors.size):
        block, start = blocks[factor], states.coefficients[0, factor, Y0]
        for lane in range(LANES):
            block.state[lane], block.integral[lane], block.log_return[lane], block.noise[lane] = start, 0.0, 0.0, 0.0
    coupled.restart(coupling)
    row, rows, scale = 0, len(normals) // factors.size, math.sqrt(0.5) if level else 0.5
    for index in range(states.periods.size):
        period, steps = states.periods[index], states.steps[level, index]
        coefficients, assets, tables = states.coefficients[index], states.assets[index], states.tables[level, index]
        mine = slice(period.date * width, (period.date + 1) * width)  # the legs that lead to the period's date
        means, variances = returns[mine], noises[mine]
        for count in range(period.steps * (2 - level)):
            for factor in range(factors.size):
                block, draw, own = blocks[factor], factor * rows + row, coefficients[factor][: factors[factor].length]
                for lane in range(LANES):
                    block.normal[lane] = scale * (normals[draw, lane] + normals[draw + level, lane])
                prepare(block, steps[factor], own, factors[factor].root_covariance > 0, states.shapes)
                if not is_coupled:
                    move(block, steps[factor], own)
            if is_coupled:
                if coupled.find_local_correlations(assets, coefficients, count == 0, blocks, coupling):
                    coupled.eliminate_drivers(states.correlation, coupling)
                coupled.correlate(assets, blocks, coupling)
                correct_assets(assets, tables, blocks, coupling.assets, own_noise, row, level)
                move_assets(assets, steps, coefficients, blocks, coupling, means, variances)
            row += 1 + level
        for factor in range(0 if is_coupled else factors.size):
            block = blocks[factor]
            for lane in range(LANES):
                means[0, lane] += block.log_return[lane]
                variances[0, lane] += max(block.noise[lane], 0.0)
                block.log_return[lane], block.noise[lane] = 0.0, 0.0
        if plan.kind == PATHS and (index + 1 == states.periods.size or states.periods[index + 1].date > period.date):
            hand_out(place, level, period.date, plan.legs[mine], means, variances, coupling.total, blocks)
            coupled.restart(coupling)


@routine
def _take_integral(blocks: np.ndarray, leaps: Floats, lattice: np.record) -> None:
    for lane in range(LANES):
        lattice.masses[0, lane], lattice.values[0, lane] = 1.0, leaps[0, 0, lane]
    for factor in range(blocks.size):
        block = blocks[factor]
        for lane in range(LANES):
            lattice.values[0, lane] += max(block.integral[lane], 0.0)
