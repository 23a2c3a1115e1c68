"""Sobol points with nested (Owen) scrambling, as uniforms and as normals.

The scramble is a hash in the manner of Laine and Karras. It needs no set-up, whatever the dimension, and the errors of
its replicates are near Gaussian, which those of SciPy's linear scramble are not.
"""

from functools import cache
from importlib import resources

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from polyvol.arrays import Floats
from polyvol.compiled import inline, leaf
from polyvol.compiled.branch_free import bits_of
from polyvol.expansions.monte_carlo.blocks import LANE_BITS, LANES

Words = NDArray[np.uint32]

INDEX_BITS = 18  # a replicate has at most 2¹⁸ points
DIMENSIONS = 21_201  # of Joe and Kuo's table
_WORD = 0xFFFFFFFF
_MIXERS = tuple(map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)))
_KNOT_SHIFT = 44  # 256 knots of the normal quantile in each octave of the tail probability
_FIRST_KNOT = int(np.float64(0.5).view(np.int64)) >> _KNOT_SHIFT


def direction_numbers(dimensions: int) -> Words:
    """Joe and Kuo's direction numbers with their bits reversed: shape (dimensions, INDEX_BITS)."""
    return _direction_numbers(max(1 << (dimensions - 1).bit_length(), 512))[:dimensions]


@cache
def _direction_numbers(dimensions: int) -> Words:
    # SciPy's table is read directly, because importing scipy.stats would double the start-up time.
    with resources.files("scipy").joinpath("stats/_sobol_direction_numbers.npz").open("rb") as file:
        table = np.load(file)
        polynomials, odd = table["poly"][:dimensions], table["vinit"][:dimensions, :INDEX_BITS].copy()
    degrees = np.frexp(polynomials)[1] - 1
    for column in range(INDEX_BITS):
        rows = np.flatnonzero(degrees <= column)
        degree = degrees[rows]
        value = odd[rows, column - degree]
        for lag in range(1, column + 1):
            is_term = (lag <= degree) & (polynomials[rows] >> np.maximum(degree - lag, 0))
            value ^= is_term * (odd[rows, column - lag] << lag)
        odd[rows, column] = value
    odd[0] = 1
    columns = np.arange(INDEX_BITS)
    flipped = [(odd >> bit & 1) << np.maximum(columns - bit, 0) for bit in columns]
    return np.bitwise_or.reduce(flipped).astype(np.uint32)


@cache
def quantile_table() -> Floats:
    """Rows (a, b): between two knots, −Φ⁻¹(t / 2³²) = a + b·t to 1e-6."""
    knots = ((_FIRST_KNOT + np.arange((32 << 8) + 1)) << _KNOT_SHIFT).view(np.float64)
    values = -ndtri(knots / 2.0**32)
    slopes = np.diff(values) / np.diff(knots)
    return np.column_stack([values[:-1] - slopes * knots[:-1], slopes])


@inline
def _scrambled(reversed_point: int, key: int) -> int:
    """Flip each digit by a hash of the digits before it, which are the lower bits here, and undo the reversal."""
    x = (reversed_point + key) & _WORD
    x = (x ^ x * 0x6C50B47C) & _WORD
    x = (x * ((key >> 32) | 1)) & _WORD
    x = (x ^ x * 0xB82F1E52) & _WORD
    x = (x ^ x * 0xC7AFE638) & _WORD
    x = (x ^ x * 0x8D22F6E6) & _WORD
    x = (x >> 1) & 0x55555555 | (x & 0x55555555) << 1
    x = (x >> 2) & 0x33333333 | (x & 0x33333333) << 2
    x = (x >> 4) & 0x0F0F0F0F | (x & 0x0F0F0F0F) << 4
    x = (x >> 8) & 0x00FF00FF | (x & 0x00FF00FF) << 8
    return (x >> 16 | x << 16) & _WORD


@inline
def fill_centred(directions: Words, row: int, key: int, block: int, out: Floats) -> None:
    """One coordinate of a block of points, uniform on (−2³¹, 2³¹), into `out[row]`."""
    first = 0
    for bit in range(LANE_BITS, INDEX_BITS):
        first ^= directions[row, bit] * (block >> (bit - LANE_BITS) & 1)
    d = directions[row]
    d0, d1, d2, d3, d4, d5 = d[0], d[1], d[2], d[3], d[4], d[5]
    for lane in range(LANES):
        point = first ^ d0 & -(lane & 1) ^ d1 & -(lane >> 1 & 1) ^ d2 & -(lane >> 2 & 1)
        point ^= d3 & -(lane >> 3 & 1) ^ d4 & -(lane >> 4 & 1) ^ d5 & -(lane >> 5 & 1)
        out[row, lane] = np.int32(_scrambled(point, key) - 2**31) + 0.5


@leaf
def hashed(key: int, index: int) -> float:
    """A pseudo-random number on the same interval, by SplitMix64: for coordinates too many to gain from Sobol's."""
    x = np.uint64(key) + np.uint64(index) * _MIXERS[0]
    x = (x ^ x >> np.uint64(30)) * _MIXERS[1]
    x = (x ^ x >> np.uint64(27)) * _MIXERS[2]
    return float(x >> np.uint64(32)) + (0.5 - 2.0**31)


@leaf
def normal_of(quantiles: Floats, centred: float) -> float:
    tail = 2.0**31 - abs(centred)
    knot = np.uint64((bits_of(tail) >> _KNOT_SHIFT) - _FIRST_KNOT)
    return np.copysign(quantiles[knot, 0] + quantiles[knot, 1] * tail, centred)


@inline
def to_normals(quantiles: Floats, values: Floats, row: int) -> None:
    """Turn a row of `fill_centred` into standard normals."""
    for lane in range(LANES):
        values[row, lane] = normal_of(quantiles, values[row, lane])
