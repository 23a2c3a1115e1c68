"""The Brownian bridge, which gives the first and best Sobol coordinates to the slowest movements of a path."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.compiled import routine
from polyvol.expansions.monte_carlo.blocks import LANES


class Bridge(NamedTuple):
    """Draw k sets W[node] = a·W[left] + b·W[right] + c·Z."""

    nodes: NDArray[np.int64]  # rows (node, left, right)
    weights: Floats  # rows (a, b, c)
    scales: Floats  # 1 / √length of each interval


def bridge_over(
    lengths: Floats, dates: NDArray[np.int64] | None = None, *, in_turn: bool = False, lean: float = 0.0
) -> Bridge:
    """The bridge that halves the time, as nearly as the nodes allow, until every interval is drawn.

    The nodes in `dates`, which end with the last, are drawn first: by a bridge of their own, or else `in_turn`.
    A middle counts as later by `lean` of an interval.
    """
    lengths = np.maximum(lengths / lengths.sum(), 1e-9)  # any clock is valid; this one survives rounding
    times = np.append(0.0, np.cumsum(lengths))
    ends = np.append(0, lengths.size if dates is None else dates)
    left, right, spans = ends[:-1], ends[1:], np.diff(times[ends])
    if in_turn or spans.size == 1:
        nodes, weights = [np.column_stack([right, left, left])], [np.column_stack([spans**0, 0 * spans, spans**0.5])]
    else:
        outer = bridge_over(spans, lean=lean)
        nodes, weights = [ends[outer.nodes]], [outer.weights * [1.0, 1.0, np.sqrt(times[-1])]]
    while (wide := right - left > 1).any():
        left, right = left[wide], right[wide]
        middle = np.interp((times[left] + times[right]) / 2, times, np.arange(times.size))
        node = np.clip((middle + lean).round().astype(np.int64), left + 1, right - 1)
        before, after = times[node] - times[left], times[right] - times[node]
        span = before + after
        nodes.append(np.column_stack([node, left, right]))
        weights.append(np.column_stack([after / span, before / span, np.sqrt(before * after / span)]))
        left, right = np.append(left, node), np.append(node, right)
    return Bridge(np.concatenate(nodes), np.concatenate(weights), 1 / np.sqrt(np.diff(times)))


@routine
def cross(bridge: Bridge, normals: Floats, walk: Floats) -> None:
    """Replace `normals`, the most important first, by the path's standardised increments in the order of time."""
    for draw in range(bridge.scales.size):
        node, left, right = bridge.nodes[draw, 0], bridge.nodes[draw, 1], bridge.nodes[draw, 2]
        a, b, c = bridge.weights[draw, 0], bridge.weights[draw, 1], bridge.weights[draw, 2]
        target, before, after, fresh = walk[node], walk[left], walk[right], normals[draw]
        for lane in range(LANES):
            target[lane] = a * before[lane] + b * after[lane] + c * fresh[lane]
    for step in range(bridge.scales.size):
        scale = bridge.scales[step]
        for lane in range(LANES):
            normals[step, lane] = scale * (walk[step + 1, lane] - walk[step, lane])
