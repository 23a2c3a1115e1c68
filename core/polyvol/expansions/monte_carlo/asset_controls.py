"""Each asset's own puts, priced by its series, as controls for a combination of the assets.

What Sobol points leave of an asset's error is small noise in its price S, and a put feels that through its delta. So
the best control in S alone has the slope E[delta | S]. It is taken as constant on each band between two knots:

    −scale · P(the leg counts, and U < x | band) ≈ −scale · share · Φ((x − centre) / width),

with the three figures from a pilot run. A poor fit costs speed and never accuracy: the control's mean is exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from polyvol.arrays import Floats
from polyvol.expansions.base import Expansion
from polyvol.expansions.monte_carlo.controls import Curves
from polyvol.expansions.monte_carlo.strike_grid import BINS, StrikeGrid
from polyvol.expansions.underlying import FOLDS, Combination

# Every fourth strike of an asset's grid, over four octaves on each side: a quarter of a deviation apart in the bulk.
_KNOTS = np.arange(-64, 65, 4) + BINS // 2 - 1
_EDGES = np.append(0, _KNOTS + 1)  # the first bin of each band
_FEWEST_POINTS = 8  # of the pilot's, below which a band follows its neighbours
_ROOT_2_PI = np.sqrt(2 * np.pi)


@dataclass(frozen=True, slots=True)
class AssetControls:
    knots: Floats  # a row for each asset
    slopes: Curves  # of the control in each asset's price on each band: shape (assets × bands, strikes)
    law: Curves  # the control's exact law, up to a constant that `sampled` shares
    errors: Curves

    @classmethod
    def fit(
        cls,
        combination: Combination,
        grids: Sequence[StrikeGrid],
        pilot: Floats,
        series: Sequence[Expansion | None],
        tolerance: float,
    ) -> "AssetControls":
        """The grids are the combination's and then the assets'. An asset whose series falls short is no control."""
        strikes, knots = grids[0].strikes(), np.array([grid.strikes()[_KNOTS] for grid in grids[1:]])
        puts, errors = np.stack(
            [
                each.puts(row) if each else np.full((2, row.size), np.inf)
                for each, row in zip(series, knots, strict=True)
            ],
            axis=1,
        )
        is_known = errors.max(axis=1, keepdims=True) < combination.floor(tolerance, 1.0)
        puts, errors = np.where(is_known, [puts, errors], 0.0)
        shares, centres, widths = _bands(combination, knots, pilot)[..., None]
        weights = shares * (is_known * np.array(combination.scales)[:, None])[..., None]
        z = (strikes - centres) / widths
        slopes = -weights * ndtr(z), -weights * np.exp(-0.5 * np.minimum(z * z, 200)) / (_ROOT_2_PI * widths), weights
        bounds = Curves(*(errors.ravel() @ np.abs(np.diff(each, axis=1)).reshape(errors.size, -1) for each in slopes))
        flat = Curves(*(each.reshape(shares.size, -1) for each in slopes))
        return cls(knots, flat, _summed(flat, puts, np.ones((len(knots), 1))), bounds)

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for curves in (self.slopes, self.law, self.errors) for each in curves)

    def for_changes(self) -> "AssetControls":
        """With only what the derivatives of puts need, in half the memory."""
        return replace(self, slopes=self.slopes._replace(below=self.slopes.mean))

    def sampled(self, histograms: Floats) -> Curves:
        """The control's law in a sample, from histograms of shape (..., assets, BINS, 2)."""
        bands = Curves.of(np.add.reduceat(histograms, _EDGES, axis=-2), self.knots)
        return self.exactly(bands.puts, bands.mean)

    def exactly(self, puts: Floats, means: Floats) -> Curves:
        """From the assets' puts at the knots and their means, or a change in it from changes in those."""
        return _summed(self.slopes, puts, means)


def _summed(slopes: Curves, puts: Floats, means: Floats) -> Curves:
    """A price rises through a band by the band's width less the rise of its put, on average."""
    rises = np.diff(-puts, prepend=0.0, append=means, axis=-1)
    rises = rises.reshape(*rises.shape[:-2], -1)
    return Curves(*(rises @ each for each in slopes))


def _bands(combination: Combination, knots: Floats, prices: Floats) -> Floats:
    """How often each leg counts in each band, and U's mean and deviation when it does: shape (3, assets, bands)."""
    legs = np.array(combination.scales)[:, None] * prices + np.array(combination.offsets)[:, None]
    values, level = FOLDS[combination.fold](legs, axis=0), combination.at_forwards()
    counted = np.ones_like(legs) if combination.fold == "sum" else (legs == values) / (legs == values).sum(axis=0)
    found, bands, moves = np.ones((3, len(knots), _EDGES.size)), np.arange(_EDGES.size), values - level
    for asset, (row, counts, scale) in enumerate(zip(knots, counted, combination.scales, strict=True)):
        band = row.searchsorted(prices[asset])
        sums = (np.bincount(band, each, bands.size) for each in (None, counts, counts * moves, counts * moves * moves))
        points, mass, first, second = sums
        reached, seen = np.flatnonzero(points >= _FEWEST_POINTS), np.flatnonzero(mass >= _FEWEST_POINTS)
        found[0, asset] = np.interp(bands, reached, mass[reached] / points[reached]) if seen.size else 0.0
        if seen.size:
            centres, own_variances = first[seen] / mass[seen], (scale * np.pad(np.diff(row), 1, "edge")) ** 2 / 12
            variances = np.interp(bands, seen, second[seen] / mass[seen] - centres**2)
            # Where the leg counts, U moves with it, so it goes on doing so in the bands that the pilot missed.
            own = scale * np.convolve(np.pad(row, 1, "reflect", reflect_type="odd"), [0.5, 0.5], "valid")
            found[1:, asset] = (
                level + own + np.interp(bands, seen, centres - own[seen]),
                np.sqrt(np.maximum(variances, own_variances)) + 1e-12,
            )
    return np.nan_to_num(found, nan=1.0)
