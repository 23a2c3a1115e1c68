"""Moves of a model and its market. Every Greek and every sensitivity is a derivative along one or two of them."""

from polyvol.moves.derivatives import Derivatives, Effort, Estimate, Sum, Weighted
from polyvol.moves.move import Move, VolShift

__all__ = ["Derivatives", "Effort", "Estimate", "Move", "Sum", "VolShift", "Weighted"]
