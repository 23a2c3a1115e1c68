"""The jumps' term, Σ intensity · (E[V(x + J)] − V(x)), with V cubic in each cell.

An exponential size is a recursion along the grid. A normal size is a banded matrix; since its result is as smooth as
the size is wide, it is formed only at sampled nodes and interpolated to the rest. Beyond a barrier V is the rebate,
which the end node holds, and beyond a far end it is linear in eˣ.
"""

import math
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats, Integers
from polyvol.compiled import inline, kernel, leaf, routine
from polyvol.compiled.lanes import WIDTH
from polyvol.compiled.vectors import broadcast, filled, load, store, zeros
from polyvol.finite_difference.cubics import WIDE, add_point, add_weights, cell_of, first_node
from polyvol.finite_difference.products import TILE, add_to, tile
from polyvol.models.parts import (
    DOWN_INTENSITY,
    DOWN_MEAN,
    NORMAL_INTENSITY,
    NORMAL_MEAN,
    NORMAL_STD,
    UP_INTENSITY,
    UP_MEAN,
)

_TAIL = 6.0  # standard deviations of a normal size: 1e-9 of its mass lies beyond
_LEAST_STD = 1e-9
_SAMPLES_PER_STD = 1.5  # at level 0. With √2 more at each level, the cubics' error falls fourfold, as the grid's does
_DECAY, _COLUMNS = 4, 5  # a row of a recursion: four weights, and the share of the neighbour's integral


class Band(NamedTuple):
    """A matrix whose rows, in tiles of four, have `weights.shape[1]` entries from the column `starts[tile]` on."""

    weights: Floats
    starts: Integers
    counts: Integers  # how many of those entries a tile needs


class JumpTerm(NamedTuple):
    intensity: float
    compensator: float  # Σ intensity · (E[exp J] − 1), which the drift gives back
    recursions: Floats  # upward and downward, or empty
    integrals: Band  # from the nodes to the samples
    spread: Band  # and back
    work: Floats


_NO_BAND = Band(np.zeros((0, 0)), np.zeros(0, np.intp), np.zeros(0, np.intp))
NO_JUMPS = JumpTerm(0.0, 0.0, np.zeros((0, 0)), _NO_BAND, _NO_BAND, np.zeros(0))


def jump_term(coefficients: Floats, nodes: Floats, absorbs: tuple[bool, bool], level: int, width: int) -> JumpTerm:
    """The term for one step's coefficients, on a grid with `width` states at each node."""
    normal, up, down = (float(coefficients[each]) for each in (NORMAL_INTENSITY, UP_INTENSITY, DOWN_INTENSITY))
    mean, std = coefficients[NORMAL_MEAN], max(coefficients[NORMAL_STD], _LEAST_STD)
    rise, fall = coefficients[UP_MEAN], coefficients[DOWN_MEAN]
    compensator = normal * math.expm1(mean + std * std / 2) + up * rise / (1 - rise) - down * fall / (1 + fall)
    recursions, integrals, spread = NO_JUMPS[2:5]
    if up or down:
        recursions = np.zeros((2, nodes.size * _COLUMNS))
        _place_recursion(recursions[0], nodes, up, rise, absorbs[1])
        _place_recursion(recursions[1], nodes, down, -fall, absorbs[0])
    if normal:
        # In steps of a quarter, so that a sensitivity's small move of the std keeps the same samples.
        rounded = math.exp(math.floor(4 * math.log(std) + 0.5) / 4)
        samples = _sample(nodes, rounded / (_SAMPLES_PER_STD * 2 ** (level / 2)))
        integrals = _band(nodes, samples + mean, _TAIL * std)
        _place_normal(integrals, nodes, samples + mean, std, *absorbs)
        spread = _band(samples, nodes, 0.0)
        _place_spread(spread, samples, nodes, normal)
    work = zeros(1, max(len(integrals.weights), 1) * width)[0]
    return JumpTerm(normal + up + down, float(compensator), recursions, integrals, spread, work)


@routine
def add_jumps(out: Floats, values: Floats, term: JumpTerm, nodes: Floats, width: int, weight: float) -> None:
    """out += weight · Σ intensity · E[V(x + J)]; the rest acts as a rate. It may use the padding of `out`."""
    work = term.work
    for side in range(len(term.recursions)):
        table = term.recursions[side]
        for step in range(nodes.size):
            i = step if side else nodes.size - 1 - step
            row, source = i * _COLUMNS, first_node(nodes, i - side) * width
            for j in range(0, width, WIDTH):
                total = broadcast(table, row + _DECAY) * load(work, j)
                for k in range(4):
                    total = total + broadcast(table, row + k) * load(values, source + k * width + j)
                store(work, j, total)
                store(out, i * width + j, load(out, i * width + j) + weight * total)
    if term.integrals.starts.size:
        _multiply(work, term.integrals, values, width, False)
        for at in range(0, work.size, WIDTH):
            store(work, at, weight * load(work, at))
        _multiply(out, term.spread, work, width, True)


@routine
def add_jumps_transposed(out: Floats, values: Floats, term: JumpTerm, nodes: Floats, width: int, weight: float) -> None:
    """The transpose of `add_jumps`: each recursion runs the other way, and scatters what it gathered."""
    work = term.work
    for side in range(len(term.recursions)):
        table, decay = term.recursions[side], 0.0
        for step in range(nodes.size):
            i = nodes.size - 1 - step if side else step
            row, target = i * _COLUMNS, first_node(nodes, i - side) * width
            for j in range(0, width, WIDTH):
                total = weight * load(values, i * width + j) + decay * load(work, j)
                store(work, j, total)
                for k in range(4):
                    add_to(out, target + k * width + j, broadcast(table, row + k) * total)
            decay = table[row + _DECAY]
    if term.integrals.starts.size:
        for at in range(0, work.size, WIDTH):
            store(work, at, filled(0.0))
        _scatter(work, term.spread, values, width, weight)
        _scatter(out, term.integrals, work, width, 1.0)


@routine
def _scatter(out: Floats, band: Band, values: Floats, width: int, weight: float) -> None:
    """out += weight · bandᵀ × values."""
    for row in range(len(band.weights)):
        for k in range(band.counts[row // TILE]):
            share, top = weight * band.weights[row, k], (band.starts[row // TILE] + k) * width
            for j in range(0, width, WIDTH):
                add_to(out, top + j, share * load(values, row * width + j))


@leaf
def _multiply(out: Floats, band: Band, values: Floats, width: int, add: bool) -> None:
    pitch = band.weights.shape[1]
    for index in range(band.starts.size):
        row, top = index * TILE, band.starts[index] * width
        for j in range(0, width, WIDTH):
            tile(
                out,
                row * width + j,
                width,
                band.weights,
                row * pitch,
                pitch,
                values,
                top + j,
                width,
                band.counts[index],
                add,
            )


@kernel
def _place_recursion(table: Floats, nodes: Floats, intensity: float, mean: float, absorbs: bool) -> None:
    """I(x) = intensity · E[V(x + J)] is the next cell's integral, plus exp(−cell / |mean|) · I at its far end."""
    if not intensity:
        return
    downward = int(mean < 0)
    for cell in range(nodes.size - 1):
        size = nodes[cell + 1] - nodes[cell]
        rate = size / abs(mean)
        growth = -intensity * math.exp(downward * size) * math.expm1(-rate * (1 - mean)) / (1 - mean)
        m0, m1, m2, m3 = _exponential_moments(rate)
        if downward:  # t becomes 1 − t
            m1, m2, m3 = m0 - m1, m0 - 2 * m1 + m2, m0 - 3 * m1 + 3 * m2 - m3
        row = (cell + downward) * _COLUMNS
        moments = intensity * m0, intensity * m1, intensity * m2, intensity * m3
        add_weights(table, row - first_node(nodes, cell), nodes, cell, moments, growth)
        table[row + _DECAY] = math.exp(-rate)
    end, inner = (0, 1) if downward else (nodes.size - 1, nodes.size - 2)
    at = end * _COLUMNS - first_node(nodes, end - downward)
    beyond = 0.0 if absorbs else intensity * mean / (1 - mean) / math.expm1(nodes[inner] - nodes[end])
    table[at + end], table[at + inner] = intensity - beyond, beyond


@inline
def _exponential_moments(rate: float) -> tuple[float, float, float, float]:
    """∫ tᵏ · rate · exp(−rate·t) dt over [0, 1]. By parts they recur upward for a large rate, downward for a small."""
    tail = math.exp(-rate)
    if rate > 1:
        m1 = (1 - tail) / rate - tail
        m2 = 2 * m1 / rate - tail
        return 1 - tail, m1, m2, 3 * m2 / rate - tail
    m0 = m1 = m2 = m3 = 0.0
    for k in range(18, 0, -1):
        m0, m1, m2, m3 = (m0 + tail) * (rate / k), m0, m1, m2
    return m0, m1, m2, m3


@kernel
def _sample(nodes: Floats, spacing: float) -> Floats:
    """The fewest nodes that leave no gap above `spacing`, where the grid has none itself."""
    samples, count = np.empty(nodes.size), 1
    samples[0], spacing = nodes[0], min(spacing, (nodes[-1] - nodes[0]) / 8)
    for i in range(1, nodes.size):
        if i == nodes.size - 1 or nodes[i + 1] - samples[count - 1] > spacing:
            samples[count] = nodes[i]
            count += 1
    return samples[:count]


def _band(nodes: Floats, centres: Floats, reach: float) -> Band:
    """An empty matrix with a row for each centre, and room for the cubics within `reach` of it."""
    lowest, highest = centres[::TILE], np.append(centres[TILE - 1 : -1 : TILE], centres[-1])
    starts = np.minimum(np.maximum(nodes.searchsorted(lowest - reach, "right") - 2, 0), nodes.size - 4)
    counts = np.minimum(np.maximum(nodes.searchsorted(highest + reach, "right") + 2, 4), nodes.size) - starts
    return Band(np.zeros((starts.size * TILE, counts.max())), starts, counts)


@kernel
def _place_spread(band: Band, samples: Floats, nodes: Floats, intensity: float) -> None:
    for i in range(nodes.size):
        add_point(band.weights[i], -band.starts[i // TILE], samples, cell_of(samples, nodes[i]), nodes[i], intensity)


@kernel
def _place_normal(
    band: Band, nodes: Floats, centres: Floats, std: float, absorbs_below: bool, absorbs_above: bool
) -> None:
    for row in range(centres.size):
        out, at, centre = band.weights[row], -band.starts[row // TILE], centres[row]
        first, last = cell_of(nodes, centre - _TAIL * std), cell_of(nodes, centre + _TAIL * std)
        mass, density = _normal((nodes[first] - centre) / std)
        for cell in range(first, last + 1):
            next_mass, next_density = _normal((nodes[cell + 1] - centre) / std)
            size = nodes[cell + 1] - nodes[cell]
            mean, deviation = (centre - nodes[cell]) / size, std / size  # of t, whose partial moments recur by parts
            m0 = next_mass - mass
            m1 = mean * m0 - deviation * (next_density - density)
            m2 = mean * m1 + deviation * (deviation * m0 - next_density)
            m3 = mean * m2 + deviation * (2 * deviation * m1 - next_density)
            growth = 0.0
            if size > WIDE:  # under the weight eˣ the size is normal again, with its mean moved by its variance
                low, high = (nodes[cell] - centre) / std - std, (nodes[cell + 1] - centre) / std - std
                growth = math.exp(centre - nodes[cell] + std * std / 2) * (_normal(high)[0] - _normal(low)[0])
            add_weights(out, at, nodes, cell, (m0, m1, m2, m3), growth)
            mass, density = next_mass, next_density
        for side in range(2):
            end, inner, sign = (last + 1, last, 1.0) if side else (first, first + 1, -1.0)
            distance = centre - nodes[end]
            mass, beyond = _normal(sign * distance / std)[0], 0.0
            if (end == 0 and not absorbs_below) or (end == nodes.size - 1 and not absorbs_above):
                growth = math.exp(distance + std * std / 2) * _normal(sign * (distance / std + std))[0]
                beyond = (growth - mass) / math.expm1(nodes[inner] - nodes[end])
            out[at + end] += mass - beyond
            out[at + inner] += beyond


@leaf
def _normal(z: float) -> tuple[float, float]:
    """The standard normal distribution function and density."""
    return 0.5 * math.erfc(-z * math.sqrt(0.5)), math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
