"""The kernel's second outlet: the log prices themselves, by asset, date and path.

Given the states and the jumps, the returns up to a date are Gaussian, and the first of that date's normals moves every
asset. A weighted sum of those first normals is the *factor*. Its loadings are handed out too, so that a payoff can
integrate over it exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.compiled import routine
from polyvol.expansions.monte_carlo.blocks import LANES
from polyvol.expansions.monte_carlo.combination import add_multiple, factorise


class Outlet(NamedTuple):
    """Room for some blocks of paths."""

    log_prices: Floats  # X, of shape (levels, assets, dates, paths)
    loadings: Floats  # ∂X/∂factor, of the same shape
    factor: Floats  # a standard normal for each path
    states: Floats  # of shape (factors, dates, paths), at the last level; or with no factors, if none are wanted

    @classmethod
    def of(cls, levels: int, assets: int, dates: int, paths: int, factors: int = 0) -> "Outlet":
        log_prices, loadings = np.empty((2, levels, assets, dates, paths))
        return cls(log_prices, loadings, np.zeros(paths), np.empty((factors, dates, paths)))


class Place(NamedTuple):
    """Where in an outlet one block goes, and the normals of its returns: a row for each date, column after column."""

    outlet: Outlet
    first_path: int
    normals: Floats


@routine
def hand_out(
    place: Place,
    level: int,
    date: int,
    legs: np.ndarray,
    returns: Floats,
    noises: Floats,
    covariance: Floats,
    blocks: np.ndarray,
) -> None:
    """Draw the returns that lead to `date`, from their `legs`, means, own noises and shared covariance."""
    (log_prices, loadings, factor, states), first, normals = place
    assets, dates, stop = legs.size, log_prices.shape[2], first + LANES
    if assets > 1:
        factorise(legs, noises, covariance)
    else:
        for lane in range(LANES):
            noises[0, lane] = math.sqrt(noises[0, lane])
    weight = legs[0].weight
    for asset in range(assets):
        log_price, loading = log_prices[level, asset, date, first:stop], loadings[level, asset, date, first:stop]
        roots, change = covariance[asset + 1] if assets > 1 else noises, returns[asset]
        for column in range(asset + 2 if assets > 1 else 1):
            root, normal = roots[column], normals[column * dates + date]
            for lane in range(LANES):
                change[lane] += root[lane] * normal[lane]
        for lane in range(LANES):
            log_price[lane], loading[lane] = change[lane], weight * roots[0, lane]
        if date:
            add_multiple(log_price, 1.0, log_prices[level, asset, date - 1, first:stop])
            add_multiple(loading, 1.0, loadings[level, asset, date - 1, first:stop])
    if not level:
        add_multiple(factor[first:stop], weight, normals[date])
    for index in range(len(states)):
        for lane in range(LANES):
            states[index, date, first + lane] = blocks[index].state[lane]
