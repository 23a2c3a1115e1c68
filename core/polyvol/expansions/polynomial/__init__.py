"""The orthogonal polynomial series of Ackerer and Filipović (2019), as docs/methods/series.md describes it."""

from polyvol.expansions.polynomial.construction import attempt, build, has_sound_tangents, warm_up
from polyvol.expansions.polynomial.expansion import PolynomialExpansion
from polyvol.expansions.polynomial.pair import warm_up_pair

__all__ = ["PolynomialExpansion", "attempt", "build", "has_sound_tangents", "warm_up", "warm_up_pair"]
