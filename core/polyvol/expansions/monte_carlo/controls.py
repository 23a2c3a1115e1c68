"""Control variates. Each is linear in the sample, so it corrects a tangent just as it corrects a value."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.expansions.base import Expansion
from polyvol.expansions.monte_carlo.strike_grid import StrikeGrid

_RESPONSE_POWERS = np.array([1.0, 2.0, 3.0, 5.0])


class Curves(NamedTuple):
    """A law on a grid of strikes, which is the last axis. The mean keeps that axis, with length 1."""

    puts: Floats
    below: Floats  # p′
    mean: Floats

    @classmethod
    def of(cls, histograms: Floats, strikes: Floats) -> "Curves":
        """From histograms of shape (..., BINS, 2), which hold each bin's mass and first moment."""
        masses, moments = np.cumsum(histograms[..., 0], axis=-1), np.cumsum(histograms[..., 1], axis=-1)
        return cls(strikes * masses[..., :-1] - moments[..., :-1], masses[..., :-1], moments[..., -1:])

    @classmethod
    def zero(cls, strikes: int) -> "Curves":
        return cls(np.zeros(strikes), np.zeros(strikes), np.zeros(1))

    def plus(self, other: "Curves", times: float | Floats = 1.0) -> "Curves":
        return Curves(*(mine + times * theirs for mine, theirs in zip(self, other, strict=True)))


@dataclass(frozen=True, slots=True)
class GeometricControl:
    """The control f(G), for the geometric mean G and the broken line f that takes G's grid to the arithmetic mean's.

    Each grid is fitted to its own law, so f(G) has nearly the quantiles of the arithmetic mean, and a put on it is a
    portfolio of puts on G.
    """

    strikes: Floats  # G's
    slopes: Floats  # of f, up to each strike

    @classmethod
    def between(cls, geometric: StrikeGrid, arithmetic: StrikeGrid) -> "GeometricControl":
        strikes = geometric.strikes()
        return cls(strikes, np.diff(arithmetic.strikes(), prepend=0.0) / np.diff(strikes, prepend=0.0))

    @property
    def knots(self) -> Floats:
        """The strikes of its puts, with a row for the one asset."""
        return self.strikes[None]

    @property
    def nbytes(self) -> int:
        return 2 * self.strikes.nbytes

    def exactly(self, puts: Floats, means: Floats) -> Curves:
        """The change in its puts and mean from those in G's, of shapes (..., 1, knots) and (..., 1, 1)."""
        return self.mapped(Curves(puts[..., 0, :], np.zeros(1), means[..., 0, :]))

    def mapped(self, law: Curves) -> Curves:
        """The law of f(G) from that of G, or a change in one from a change in the other."""
        puts = np.cumsum(self.slopes * np.diff(law.puts, prepend=0.0), axis=-1)
        return Curves(puts, law.below, self.slopes[-1] * (law.puts[..., -1:] + law.mean) - puts[..., -1:])

    def sampled(self, histograms: Floats) -> Curves:
        """The law of f(G) in a sample, from histograms of shape (..., 1, BINS, 2)."""
        return self.mapped(Curves.of(histograms[..., 0, :, :], self.strikes))

    def law(self, geometric: Expansion) -> tuple[Curves, Curves]:
        """The law of f(G) from that of G, and bounds on its errors."""
        (puts, put_errors), (below, below_errors) = (geometric.puts(self.strikes, order) for order in (0, 1))
        kinks = np.cumsum(np.abs(np.diff(self.slopes, append=self.slopes[-1])) * put_errors)
        mean_error = self.slopes[-1] * put_errors[self.strikes.size // 2] + kinks[-1:]
        law = self.mapped(Curves(puts, below, np.array([geometric.mean])))
        return law, Curves(self.slopes * put_errors + kinks, below_errors, mean_error)


def mean_responses(histogram: Floats, strikes: Floats) -> Curves:
    """Changes of law that raise the mean by 1, by moving each sample U in proportion to Uᵏ: a row for each power k.

    Any of them takes a sample to a known mean. A high power leaves the bulk alone, which suits a heavy tail, and the
    last row, k = ∞, moves no put at all.
    """
    masses, moments = histogram.T
    values = np.clip(moments / np.maximum(masses, 1e-300), 1e-30, strikes[-1]) / strikes[strikes.size // 2]
    shares = np.cumsum(masses * values ** _RESPONSE_POWERS[:, None], axis=-1)
    shares = np.vstack([shares[:, :-1] / shares[:, -1:], np.zeros(strikes.size)])
    return Curves(-shares, -np.gradient(shares, strikes, axis=-1), np.ones((len(shares), 1)))
