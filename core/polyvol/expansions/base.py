"""What the three methods have in common.

An expansion answers one question about its underlying U: the undiscounted put p(x) = E[(x − U)⁺] = Σ fₙ(x) ℓₙ, and
its derivatives in the strike x. p′ is the distribution function, p″ the density and p‴ the density's slope. Contracts
build every payoff, and every Greek in the spot, from these.

Expansions are immutable and shared between threads. A value never depends on the other strikes in the call.
"""

from collections.abc import Sequence
from typing import Protocol

from polyvol.arrays import Floats
from polyvol.checkpoint import Checkpoint
from polyvol.models.process import CURVATURE, EXTRA_ROWS, TILT, TIME

__all__ = ["CURVATURE", "EXTRA_ROWS", "TILT", "TIME", "Expansion", "Law", "Tangents"]


class Tangents(Protocol):
    """Derivatives of an expansion's likelihood coefficients, with its basis held fixed (section 3.2 of the paper)."""

    @property
    def nbytes(self) -> int: ...

    @property
    def mean(self) -> Floats:
        """The derivative of E[U], for every row."""

    def puts(self, strikes: Floats, derivative: int, rows: Sequence[int]) -> Floats:
        """The derivative of p (0) or of p′ (1) or p″ (2) in each of `rows`: shape (rows, strikes)."""


class Law(Protocol):
    """The law of one underlying under one model."""

    @property
    def method(self) -> str: ...

    @property
    def order(self) -> int:
        """The order of a polynomial series, the terms of a cosine series, or the paths of a simulation."""

    @property
    def nbytes(self) -> int: ...

    @property
    def mean(self) -> float:
        """E[U], for put-call parity. Its error is part of the error that `puts` reports."""

    @property
    def shortfall(self) -> str:
        """For a result that misses its tolerance: a sentence on why, and on what the user can do."""

    def puts(self, strikes: Floats, derivative: int = 0) -> tuple[Floats, Floats]:
        """p, p′, p″ or p‴ at positive strikes, and a bound on the error of each, as new arrays.

        The bound may be infinite. It must hold for p and p′, which are prices; for p″ and p‴ it is a guide.
        """


class Expansion(Law, Protocol):
    """A law that has its derivatives in every parameter. A simulated one is bumped instead."""

    def tangents(self, checkpoint: Checkpoint) -> Tangents:
        """Compute every row. The caller caches them."""
