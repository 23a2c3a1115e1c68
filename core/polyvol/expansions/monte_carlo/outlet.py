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


class Paths(NamedTuple):
    """Some paths. Given all else, X is linear in the factor, and never falls as that rises."""

    log_prices: Floats  # X, by asset, date and path
    loadings: Floats  # ∂X/∂factor
    factor: Floats  # a standard normal for each path

    @classmethod
    def without_factor(cls, log_prices: Floats) -> "Paths":
        return cls(log_prices, np.broadcast_to(0.0, log_prices.shape), np.zeros(log_prices.shape[2]))

    def from_now(self) -> "Paths":
        """With today as a first date."""
        log_prices, loadings = (np.insert(each, 0, 0.0, axis=1) for each in self[:2])
        return Paths(log_prices, loadings, self.factor)


class Outlet(NamedTuple):
    """Room for some blocks of paths."""

    log_prices: Floats  # as in `Paths`, for each level
    loadings: Floats
    factor: Floats
    states: Floats  # of shape (factors, dates, paths), at the last level; or with no factors, if none are wanted

    @classmethod
    def of(cls, levels: int, assets: int, dates: int, paths: int, factors: int = 0) -> "Outlet":
        log_prices, loadings = np.empty((2, levels, assets, dates, paths))
        return cls(log_prices, loadings, np.zeros(paths), np.empty((factors, dates, paths)))

    def paths(self, level: int) -> Paths:
        loadings = self.loadings[level]
        if len(loadings) > 1:  # strong negative correlations can turn an asset against the factor: do without it there
            loadings = np.maximum(loadings, 0.0) * (loadings.min(axis=(0, 1)) > -1e-12)
        return Paths(self.log_prices[level], loadings, self.factor)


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
