"""Everything about a pricing except the contract."""

import math
from collections.abc import Callable, Hashable
from typing import NamedTuple, cast

from polyvol.checkpoint import Checkpoint
from polyvol.errors import Notice
from polyvol.expansions.base import Expansion, Law, Tangents
from polyvol.expansions.polynomial.options import PolynomialOptions
from polyvol.expansions.underlying import SquaredReturns, Underlying
from polyvol.market import Market
from polyvol.models import Process
from polyvol.moves import Move
from polyvol.pricing.cache import Cache, Value
from polyvol.pricing.selection import Recipe

DEFAULT_OPTIONS = PolynomialOptions()
_BYTES_PER_DATE = 64  # of a key that lists dates


class Setting(NamedTuple):
    """The caller's arguments, already checked, and the pricer's cache."""

    cache: Cache
    process: Process
    market: Market
    method: str
    tolerance: float
    polynomial: PolynomialOptions  # without `series`, which changes no expansion
    with_series: bool
    seed: int
    checkpoint: Checkpoint
    basis: str = "model"
    most_work: float = math.inf  # nodes × steps, beyond which the backward solver refines no grid for one spot
    is_sketch: bool = False  # only the price of early exercise is wanted, and from as few grids as may do

    # These three and `move_of` read as those of a `JointSetting` do.
    @property
    def processes(self) -> tuple[Process, ...]:
        return (self.process,)

    @property
    def markets(self) -> tuple[Market, ...]:
        return (self.market,)

    @property
    def discounting(self) -> Market:
        return self.market

    def move_of(self, sensitivity: str) -> Move:
        return Move(parameters=((0, self.process.names[sensitivity], 1.0),))

    def notices(self) -> list[Notice]:
        """Warnings that hold for every price in this model and market."""
        return [*self.process.model.notices(), *self.market.notices()]

    def unused_options(self, answering_method: str) -> list[Notice]:
        """A warning where the caller set up the polynomial series, and another method answered."""
        if self.polynomial is DEFAULT_OPTIONS or answering_method == "polynomial" or self.polynomial == DEFAULT_OPTIONS:
            return []
        message = (
            f"The method {answering_method} answered, so the options under polynomial had no effect. "
            "Set method to polynomial to use them."
        )
        return [Notice("polynomial_options_unused", message)]

    def for_reference(self) -> "Setting":
        """The same with the default method, for a European that another contract is built on."""
        return self._replace(method="auto", polynomial=DEFAULT_OPTIONS, with_series=False)

    def cached(self, key: Hashable, build: Callable[[], Value], dates: int = 0) -> tuple[Value, bool]:
        """The value for `key`, which lists `dates` dates, and whether the cache held it already."""
        return self.cache.get(key, build, self.checkpoint, _BYTES_PER_DATE * dates + self.process.nbytes)

    def recipe(self, underlying: Underlying | SquaredReturns, mean_only: bool = False) -> Recipe:
        return Recipe(self.process, underlying, self.method, self.tolerance, self.polynomial, self.seed, mean_only)

    def expansion(self, recipe: Recipe) -> tuple[Law, bool]:
        return self.cached(recipe, lambda: recipe.build(self.checkpoint), _dates(recipe))

    def tangents(self, recipe: Recipe, law: Law, key: Hashable = None) -> Tangents:
        """Those of a series. `key` tells it from the one that `recipe` builds."""
        return self.derived(recipe, key or "tangents", lambda: cast(Expansion, law).tangents(self.checkpoint))

    def derived(self, recipe: Recipe, key: Hashable, build: Callable[[], Value]) -> Value:
        return self.cached((recipe, key), build, _dates(recipe))[0]


def _dates(recipe: Recipe) -> int:
    return len(getattr(recipe.underlying, "times", ()))
