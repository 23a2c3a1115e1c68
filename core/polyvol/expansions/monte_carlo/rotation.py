"""A rotation of the factors' normals, so that the best Sobol coordinates move a combination of assets the most.

Independent normals stay independent under any rotation, so a poor one costs speed and never accuracy.
"""

import math

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.compiled import routine
from polyvol.expansions.moments.hermite import averaged, typical_state
from polyvol.expansions.monte_carlo.blocks import LANES
from polyvol.expansions.underlying import Combination
from polyvol.models import Process
from polyvol.models.joint import Joint, polynomials_at

_SUM_WEIGHT = 10.0  # of the sum of the legs beside each leg: enough to put it first


def principal_rotation(joint: Joint, combination: Combination, *, with_prices: bool = False) -> Floats:
    """Its columns are the principal directions of the legs, in the linear model that a typical state gives.

    `with_prices` also turns the normals that draw the prices given the states, one for each asset.
    """
    rows = [_loadings(process, combination.maturity) for process in joint.processes]
    leans = np.zeros((len(rows), sum(each.size for each, _ in rows)))  # R·lean of `coupling`, in each asset's columns
    for row, (each, _), stop in zip(leans, rows, np.cumsum([each.size for each, _ in rows]), strict=True):
        row[stop - each.size : stop] = each
    correlation, local = np.array(joint.correlation), np.linalg.norm(leans, axis=1)
    drivers = correlation * np.outer(local, local)
    np.fill_diagonal(drivers, 1 + 1e-6)
    legs = np.linalg.solve(np.linalg.cholesky(drivers), local[:, None] * correlation).T
    legs = legs @ (leans / np.maximum(local, 1e-300)[:, None])
    sizes = (np.array(combination.scales) * [deviation for _, deviation in rows])[:, None]
    legs *= sizes
    if with_prices:  # as `factorise` draws them: first their sum, and then each but the last
        order = np.vstack([np.ones(len(rows)), np.eye(len(rows))[:-1]])
        rest = order @ (sizes * correlation * sizes.T - legs @ legs.T) @ order.T
        values, vectors = np.linalg.eigh(rest)
        root = np.linalg.cholesky(vectors * np.maximum(values, 1e-9 * (sizes * sizes).max()) @ vectors.T)
        legs = np.hstack([legs, np.linalg.solve(order, root)])
    _, strengths, directions = np.linalg.svd(np.vstack([legs, _SUM_WEIGHT * legs.sum(axis=0)]))
    return _steady(directions[: (strengths > 1e-8 * strengths[0]).sum()].T) if with_prices else directions.T.copy()


def _steady(directions: Floats) -> Floats:
    """A rotation that starts with these columns and changes little as they do, so that a scenario keeps its paths.

    A decomposition leaves their signs, and the columns that complete them, to rounding.
    """
    rotation = np.linalg.qr(directions, mode="complete")[0]
    return np.ascontiguousarray(rotation * np.where(np.sqrt(np.arange(len(rotation)) + np.pi) @ rotation < 0, -1, 1))


def _loadings(process: Process, maturity: float) -> tuple[Floats, float]:
    """The correlation of the price with each state, and the rough deviation of the log price."""
    loadings, variance = [], 1e-300
    for factor in process.factors:
        periods = process.periods(factor, [maturity])
        coefficients, elapsed = averaged(periods.coefficients, periods.lengths)
        y = typical_state(coefficients, elapsed)[0]
        diffusion, own, covariance = polynomials_at(coefficients[None], factor.root_covariance, np.array([y])).ravel()
        loadings.append(covariance / math.sqrt(diffusion) if diffusion > 0 else 0.0)
        variance += max(own, loadings[-1] ** 2)
    return np.nan_to_num(np.array(loadings) / math.sqrt(variance)), math.sqrt(min(variance * elapsed, 1.0))


@routine
def rotate(rotation: Floats, draws: int, starts: NDArray[np.int64], normals: Floats, spare: Floats) -> None:
    """Turn the first draws of the bridges that begin at the rows `starts` of `normals`."""
    factors = len(rotation)
    for draw in range(draws):
        for factor in range(factors):
            source, target = normals[starts[factor] + draw], spare[factor]
            for lane in range(LANES):
                target[lane], source[lane] = source[lane], 0.0
        for factor in range(factors):
            for column in range(factors):
                share, source = rotation[factor, column], spare[column]
                target = normals[starts[factor] + draw]
                for lane in range(LANES):
                    target[lane] += share * source[lane]
