"""The move of a model's parameters that best matches a move of its smile.

The smile is the model's own vols at n nodes: some expiries by six strikes. With J their Jacobian in the coordinates
u = L·w, a move m of the vols is matched by the w that minimises |W·(J·L·w − m)|² / n + λ²|w|².
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from polyvol.arrays import Floats
from polyvol.black.formula import total_vegas
from polyvol.checkpoint import Checkpoint
from polyvol.errors import InvalidInput, PricingError
from polyvol.expansions.base import TIME, Expansion
from polyvol.expansions.underlying import PriceRatio
from polyvol.models import Process
from polyvol.moves import Move
from polyvol.pricing.selection import Recipe
from polyvol.pricing.setting import DEFAULT_OPTIONS, Setting
from polyvol.pricing.sticky.flexible import SHAPE_TENORS, TENORS, FreeCoordinates, coordinates, flexible
from polyvol.pricing.sticky.smile import LEAST_DEVIATION, Smile, deviations

NODES = np.array([-2.3, -1.4, -0.7, 0.0, 0.7, 1.4])  # deviations from the median: where options are quoted
# W is the expiry, up to _LONG years, to this power. Unweighted, the large moves of the shortest smiles spoil the long
# ones. A smaller λ lets parameters leap. All three were tuned on Europeans between the nodes, in fits of real chains.
_WEIGHT_POWER, _LONG, _DAMPING = 0.75, 3.0, 0.0007
_TOLERANCE = 1e-5  # of the vols at the nodes, which second differences divide by the square of their step
_MOST_EXPIRIES = 48
_NEAREST = 1.1  # an expiry of the model's own is matched if it is this factor away from the others
_NEAREST_SHAPE = 1.4  # and so is a skew at one of the caller's tenors. Each such step costs a grid new operators
_CUTS = 4  # of the time between two of the caller's tenors, in which a shift is linear but a variance is not
_BEND_STEP = 0.05  # the largest change of a coordinate
_STALE = 0.3  # a change of a coordinate after which the Jacobian is taken again
_MOST_STEPS, _SETTLED, _LONGEST_STEP = 8, 0.03, 1.0  # of Gauss-Newton: it ends once a step gains less than this share


class Match(NamedTuple):
    """Coordinates, or their derivative, and by how much each expiry's vols then miss."""

    u: Floats
    misses: Floats


@dataclass(frozen=True)
class Matching:
    """All that depends on the model alone. Vols are those of the price without its dividends, by expiry and node."""

    process: Process  # flexible
    coordinates: FreeCoordinates
    expiries: Floats
    smiles: list[Smile]
    strikes: Floats
    vols: Floats
    per_delay: Floats  # their change as every date and step moves later, with the √T of each expiry held
    jacobian: Floats  # in u, with a row for each node

    @classmethod
    def of(cls, setting: Setting, tenors: tuple[float, ...] = (), years: float = 0.0) -> "Matching":
        """For the model as it is after `years`. It can follow shifts that are linear between `tenors`."""
        key = setting.process, tenors, years, "matching"
        return setting.cached(key, lambda: cls._build(setting, tenors, years))[0]

    @classmethod
    def _build(cls, setting: Setting, tenors: Sequence[float], years: float) -> "Matching":
        knots, shaped = _knots(tenors), _spread([time for time in tenors if time > 0], _NEAREST_SHAPE, SHAPE_TENORS)
        process = flexible(setting.process, setting.market, knots, shaped, years)
        free, kept = coordinates(process), {}
        for expiry in _expiries(process, knots):
            with suppress(PricingError):  # a variance may explode before the longest tenors
                kept[expiry] = Smile.of(_expansion(process, expiry, setting.checkpoint))
        if not kept:
            raise PricingError("greek_undefined", "The model has no smile that could be moved: use `basis` model.")
        expiries, smiles = np.array(list(kept)), list(kept.values())
        widths = np.array([[smile.at_the_money] for smile in smiles])
        edges = np.array([smile.edges[[0, -1]] if smile.edges.size else (1.0, 1.0) for smile in smiles])
        strikes = np.exp(widths * NODES - widths**2 / 2).clip(edges[:, :1], edges[:, 1:])
        expansions = [smile.expansion for smile in smiles]
        vols = _vols(expansions, expiries, strikes)
        slopes = _slopes(expansions, expiries, strikes, vols, [*free.rows, TIME], setting.checkpoint)
        per_delay = slopes[:, -1].reshape(vols.shape)
        return cls(process, free, expiries, smiles, strikes, vols, per_delay, slopes[:, :-1] * free.slopes)

    @property
    def nbytes(self) -> int:
        arrays = [self.jacobian, self.jacobian, self.coordinates.root, *(part.tangents for part in self.process.parts)]
        return sum(smile.nbytes for smile in self.smiles) + sum(each.nbytes for each in arrays)

    def direction(self, wanted: Floats) -> Match:
        """The derivative of u for which the vols have the derivative `wanted`."""
        u = self.coordinates.root @ self._solve(self.jacobian @ self.coordinates.root, wanted.ravel())
        return Match(u, self.by_expiry((self.jacobian @ u).reshape(wanted.shape) - wanted))

    def bend(self, first: Floats, second: Floats, wanted: Floats, checkpoint: Checkpoint) -> Match:
        """The second derivative of u for which the vols have that of `wanted`, where u moves along these two."""
        sizes = [float(np.abs(each).max(initial=0.0)) / _BEND_STEP for each in (first, second)]
        if not all(sizes):
            return self.direction(wanted)
        one, other = first / sizes[0], second / sizes[1]

        def pure(u: Floats) -> Floats:
            return self._vols_at(u, checkpoint)[0] + self._vols_at(-u, checkpoint)[0] - 2 * self.vols

        mixed = pure(one) if first is second else pure((one + other) / 2) - pure((one - other) / 2)
        return self.direction(wanted - sizes[0] * sizes[1] * mixed)

    def matched(self, wanted: Floats, checkpoint: Checkpoint) -> Match:
        """The u whose vols are nearest to `wanted`, by Gauss-Newton steps that are halved until they gain."""
        root, rows = self.coordinates.root, self.coordinates.rows
        w, vols, jacobian = np.zeros(len(rows)), self.vols, self.jacobian @ root

        def cost(w: Floats, vols: Floats) -> float:
            return float(np.mean((self._weights * (vols - wanted).ravel()) ** 2) + _DAMPING**2 * (w @ w))

        taken_at = w  # where the Jacobian was
        for _ in range(_MOST_STEPS):
            step = self._solve(jacobian, (wanted - vols).ravel() + jacobian @ w) - w
            step *= min(1.0, _LONGEST_STEP / max(np.abs(root @ step).max(initial=0.0), 1e-300))
            before, foreseen = cost(w, vols), vols + (jacobian @ step).reshape(vols.shape)
            if cost(w + step, foreseen) >= (1 - _SETTLED) * before:  # so small a step needs no check but of validity
                with suppress(InvalidInput):
                    self.process_at(root @ (w + step))
                    w, vols = w + step, foreseen
                break
            for share in (1.0, 0.5, 0.25, 0.1):
                with suppress(InvalidInput, PricingError):
                    found, expansions = self._vols_at(root @ (w + share * step), checkpoint)
                    if cost(w + share * step, found) < before:
                        break
            else:
                break
            w, vols = w + share * step, found
            if np.abs(root @ (w - taken_at)).max() > _STALE:
                there = self.coordinates._replace(values=self.coordinates.at(root @ w))
                slopes = _slopes(expansions, self.expiries, self.strikes, vols, rows, checkpoint)
                jacobian, taken_at = (slopes * there.slopes) @ root, w
        return Match(root @ w, self.by_expiry(vols - wanted))

    def move(self, changes: Floats, asset: int = 0) -> Move:
        """From changes of the free parameters."""
        return Move.of_rows(self.coordinates.rows, changes.tolist(), asset)

    def process_at(self, u: Floats) -> Process:
        if not u.any():
            return self.process
        names, values = list(self.process.names), self.coordinates.at(u).tolist()
        return self.process.with_values({names[row]: x for row, x in zip(self.coordinates.rows, values, strict=True)})

    def by_expiry(self, changes: Floats) -> Floats:
        """The root mean square of changes of the vols. A node counts by its vega: far out, a vol moves no price."""
        vegas = total_vegas(self.strikes, self.vols * np.sqrt(self.expiries)[:, None])
        return np.sqrt(np.sum((vegas * changes) ** 2, axis=1) / np.sum(vegas**2, axis=1))

    @property
    def _weights(self) -> Floats:
        return np.repeat(self.expiries.clip(max=_LONG) ** _WEIGHT_POWER, NODES.size)

    def _solve(self, jacobian: Floats, wanted: Floats) -> Floats:
        jacobian, wanted = self._weights[:, None] * jacobian, self._weights * wanted
        normal = jacobian.T @ jacobian / wanted.size + _DAMPING**2 * np.eye(jacobian.shape[1])
        return cast(Floats, np.linalg.solve(normal, jacobian.T @ wanted / wanted.size))

    def _vols_at(self, u: Floats, checkpoint: Checkpoint) -> tuple[Floats, list[Expansion]]:
        process = self.process_at(u)
        expansions = [_expansion(process, expiry, checkpoint) for expiry in self.expiries.tolist()]
        return _vols(expansions, self.expiries, self.strikes), expansions


def bearing(expiries: Floats, vols: Floats, maturity: float) -> float:
    """One vol for a contract, from one at each expiry: that at its maturity, or their mean by time and vega if more."""
    ends = np.minimum(expiries / maturity, 1.0)
    weighted = np.sqrt(ends) * vols
    return max(float(np.interp(maturity, expiries, vols)), float(ends @ weighted - ends[:-1] @ weighted[1:]))


def _knots(tenors: Sequence[float]) -> list[float]:
    inside = sorted({time for time in tenors if time > 0})
    cuts = [low + (high - low) * cut / _CUTS for low, high in pairwise(inside) for cut in range(_CUTS)]
    return _spread([*inside, *TENORS, *cuts], 1.001)


def _expiries(process: Process, knots: Sequence[float]) -> list[float]:
    return _spread([*knots, *(end for end in process.clock.ends[:-1].tolist() if end > knots[0] / 2)], _NEAREST, knots)


def _spread(times: Sequence[float], factor: float, kept: Sequence[float] = ()) -> list[float]:
    """`kept`, and each of `times` in turn that is not within `factor` of one that was taken."""
    taken = list(kept)
    for time in times:
        if len(taken) < _MOST_EXPIRIES and all(abs(math.log(time / each)) > math.log(factor) for each in taken):
            taken.append(time)
    return sorted(taken)


def _expansion(process: Process, expiry: float, checkpoint: Checkpoint) -> Expansion:
    checkpoint()
    recipe = Recipe(process, PriceRatio(expiry), "cosine", _TOLERANCE, DEFAULT_OPTIONS, 0)
    return cast(Expansion, recipe.build(checkpoint))


def _vols(expansions: Sequence[Expansion], expiries: Floats, strikes: Floats) -> Floats:
    puts = np.array([each.puts(own)[0] for each, own in zip(expansions, strikes, strict=True)])
    return deviations(puts.ravel(), strikes.ravel()).reshape(strikes.shape) / np.sqrt(expiries)[:, None]


def _slopes(
    expansions: Sequence[Expansion], expiries: Floats, strikes: Floats, vols: Floats, rows: list[int], stop: Checkpoint
) -> Floats:
    """∂vol/∂row = (∂price/∂row) / vega, with a row for each node. A node with no vega or no vol has no say."""
    puts = np.hstack([each.tangents(stop).puts(own, 0, rows) for each, own in zip(expansions, strikes, strict=True)])
    roots = np.sqrt(expiries)[:, None]
    vegas = (total_vegas(strikes, vols * roots) * roots * (vols * roots > 2 * LEAST_DEVIATION)).ravel()
    return np.nan_to_num(np.divide(puts, vegas, out=np.zeros(puts.shape), where=vegas > LEAST_DEVIATION)).T
