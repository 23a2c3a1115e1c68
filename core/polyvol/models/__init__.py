"""Models: parameters in, dynamics out."""

from polyvol.models.base import Model
from polyvol.models.custom import Custom
from polyvol.models.named import Garch, Heston, HullWhite, Jacobi, SteinStein

MODELS: dict[str, type[Model]] = {model.type: model for model in (Heston, Jacobi, SteinStein, HullWhite, Garch, Custom)}

__all__ = ["MODELS", "Custom", "Garch", "Heston", "HullWhite", "Jacobi", "Model", "SteinStein"]
