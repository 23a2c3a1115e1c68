"""What one piece of work needs in order to price lots, here or on another machine."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from polyvol.arrays import Integers
from polyvol.checkpoint import Checkpoint
from polyvol.errors import InvalidInput, Notice, PricingError
from polyvol.portfolio.positions import Lot, strikes_of
from polyvol.pricing.batches import price_group
from polyvol.pricing.book import Group
from polyvol.pricing.multi_asset import Asset
from polyvol.pricing.pricer import Pricer
from polyvol.pricing.result import Result
from polyvol.pricing.setting import Setting


class RiskOptions(NamedTuple):
    """The caller's, already checked."""

    basis: str
    tolerance: float
    units: str
    seed: int
    greeks: tuple[str, ...]
    by_position: bool


class Remark(NamedTuple):
    """What must be said of some positions: the `error` that leaves them with no value, or else their warnings."""

    places: Integers
    error: Notice | None = None
    converged: bool = True
    warnings: Sequence[Notice] = ()


class Desk(NamedTuple):
    pricer: Pricer
    checkpoint: Checkpoint
    options: RiskOptions

    def setting(self, asset: Asset) -> Setting:
        """Today's, under the caller's basis."""
        options = self.options
        terms = "auto", options.tolerance, None, options.seed, self.checkpoint, options.basis
        return self.pricer._setting(asset.model, asset.market, *terms)

    def price(self, assets: Sequence[Asset], lot: Lot, contract: Any, **more: Any) -> Result:
        """`contract` stands for that of `lot`."""
        self.checkpoint()
        more.update(tolerance=self.options.tolerance, seed=self.options.seed, checkpoint=self.checkpoint)
        if lot.correlation is None:
            return self.pricer.price(assets[0].model, assets[0].market, contract, **more)
        return self.pricer.price_multi_asset(assets, lot.correlation, contract, **more)


def in_batches(size: int, contract: Any, price: Callable[[Any], Result]) -> Iterator[tuple[slice, Result | Notice]]:
    """The prices of a lot of this `size`, or their error. A strike that fails or is flagged does not spoil the others.

    A contract with no strikes has one price for all of the lot.
    """
    strikes, group = strikes_of(contract), Group(contract)
    group.places, group.edges = list(range(len(strikes) or 1)), list(range(len(strikes) + 1))
    if len(strikes) > 1:
        group.later_strikes, contract = strikes[1:], replace(contract, strikes=strikes[:1])
    for places, _, outcome in price_group(group, contract, price, size):
        cut = slice(places[0], places[-1] + 1 if len(strikes) else size)
        yield cut, outcome if isinstance(outcome, Result) else as_notice(outcome)


def as_notice(error: PricingError | InvalidInput) -> Notice:
    if isinstance(error, InvalidInput):
        return Notice("invalid_input", f"`{error.field}` {error.reason}.")
    return Notice(error.code, error.message)
