"""From a price request to its answer, by way of the library. The route and the command line both use it."""

from collections.abc import Callable
from typing import Any

import numpy as np

import polyvol as pv
from polyvol.checkpoint import Checkpoint, call_before
from polyvol.contracts import Contract
from polyvol.pricing.batches import LARGEST_BATCH, Batch, price_group
from polyvol.pricing.book import Group
from polyvol.pricing.cost import CostEstimator
from polyvol_service.runtime.metrics import PricingOutcome
from polyvol_service.runtime.warm_up import NeedsKernel
from polyvol_service.schemas.market import Curve
from polyvol_service.schemas.multi_asset import MultiAssetRequest
from polyvol_service.schemas.price import PriceRequest
from polyvol_service.schemas.problems import Fault, invalid, locate
from polyvol_service.tasks.limits import count_sensitivities
from polyvol_service.tasks.results import encode_parts
from polyvol_service.tasks.work import Work
from polyvol_service.web.encoding import NotFinite, encode

_PRICINGS_PER_CHECKPOINT = 64  # the pricer calls the checkpoint only for what it must build
_LONG_STRIP = 10_000  # strikes of one contract. Reading them cannot be stopped, and may take seconds if cached
_BATCH_SECONDS = 0.3  # as much as a request may lose at its deadline
_COUNTED_LIMITS = 10  # a request that is further past the limit is refused without counting the rest


class Pricing:
    """The work on one request. It may be stopped, and taken up again on another thread where it left off."""

    def __init__(self, request: PriceRequest | MultiAssetRequest, pricer: pv.Pricer) -> None:
        self._request = request
        self._price: Callable[..., pv.Result] = (
            pricer.price if isinstance(request, PriceRequest) else pricer.price_multi_asset
        )
        self._book = request.book()
        self._results = [b""] * len(self._book)
        self._groups_done = 0
        self._inputs: tuple[list[Contract], dict[str, Any]] | None = None
        self._work: Work | None = None
        self._met_cold_kernel = False
        self.outcomes: dict[PricingOutcome, int] = {}

    def admit(self, max_work: int, checkpoint: Checkpoint) -> Work:
        """Count the work, and raise a 422 if it is past the limit."""
        request = self._request
        contracts, arguments = self._inputs = self._inputs or _build(request)
        if self._work is None:
            assets = arguments.get("assets") or [pv.Asset(arguments["model"], arguments["market"])]
            method = "monte_carlo" if request.is_sampled() else request.method
            options = request.tolerance, request.greeks, count_sensitivities(request), request.basis, method
            work = Work(self._book, contracts, CostEstimator(assets, *options), checkpoint, _COUNTED_LIMITS * max_work)
            work.check(max_work)
            work.is_heavy |= request.is_sampled() or any(each.engine == "paths" for each in contracts)
            work.is_heavy |= any(_has_long_strip(group) for group in self._book.groups)
            self._work = work
        return self._work

    def finish(self, checkpoint: Checkpoint) -> bytes:
        """Price the contracts that remain, and return the whole answer."""
        contracts, arguments = self._inputs = self._inputs or _build(self._request)
        pricings = 0

        def price(contract: Contract) -> pv.Result:
            nonlocal pricings
            pricings += 1
            if contract.listed_strikes.size > _LONG_STRIP:
                call_before("start", checkpoint)
            elif not pricings % _PRICINGS_PER_CHECKPOINT:
                checkpoint()
            return self._price(contract=contract, checkpoint=checkpoint, **arguments)

        for index in range(self._groups_done, len(contracts)):
            try:
                self._add_group(index, contracts[index], price)
            except NeedsKernel:
                self._met_cold_kernel = True
                raise
            except pv.InvalidInput as error:
                group = self._book.groups[index]
                parts = {"": self._request, f"contracts[{group.places[0]}]": group.first, **self._request.__dict__}
                raise locate(error, parts) from None
            self._groups_done += 1
        return self._answer()

    def give_up(self, code: str, message: str) -> bytes:
        """The answer so far, with this error for each contract that remains."""
        self._add_failure([place for place, result in enumerate(self._results) if not result], code, message)
        return self._answer()

    def _add_group(self, index: int, first: Contract, price: Callable[[Contract], pv.Result]) -> None:
        group, size = self._book.groups[index], LARGEST_BATCH
        if self._work and (seconds := self._work.costs[index].per_strike * group.edges[-1] / len(group.places)):
            size = min(max(int(_BATCH_SECONDS / seconds), 1), size)
        for batch in price_group(group, first, price, size):
            if isinstance(batch.outcome, pv.InvalidInput):
                raise batch.outcome
            if not self._results[batch.places[0]]:
                self._add(batch)
                self._met_cold_kernel = False

    def _add(self, batch: Batch) -> None:
        places, edges, result = batch
        if not isinstance(result, pv.Result):
            assert isinstance(result, pv.PricingError)
            self._add_failure(places, result.code, result.message)
            return
        result.cached &= not self._met_cold_kernel  # or it would find what its own earlier try had built
        try:
            parts = encode_parts(result, edges)
        except NotFinite as error:
            if len(places) == 1:
                self._add_failure(places, "not_finite", f"{error} is beyond floating point for these inputs.")
                return
            for place, part in zip(places, result.split(edges), strict=True):
                self._add(Batch([place], [0, part.price.size], part))
            return
        for place, text in zip(places, parts, strict=True):
            self._results[place] = text
        self._count(PricingOutcome(result.method, result.cached, result.converged), 1)
        if len(places) > 1:
            self._count(PricingOutcome(result.method, True, result.converged), len(places) - 1)

    def _add_failure(self, places: list[int], code: str, message: str) -> None:
        text = encode({"error": {"code": code, "message": message}})
        for place in places:
            self._results[place] = text
        if places:
            self._count(PricingOutcome(error=code), len(places))

    def _count(self, outcome: PricingOutcome, count: int) -> None:
        self.outcomes[outcome] = self.outcomes.get(outcome, 0) + count

    def _answer(self) -> bytes:
        parts = self._results.copy()  # a book's answer runs to megabytes, and so is joined only once
        parts[0] = b'{"results":[' + parts[0]
        parts[-1] += b'],"units":"%b"}' % self._request.units.encode()
        return b",".join(parts)


def _has_long_strip(group: Group[Any]) -> bool:
    return group.edges[-1] > _LONG_STRIP and np.diff(group.edges).max() > _LONG_STRIP


def _build(request: PriceRequest | MultiAssetRequest) -> tuple[list[Contract], dict[str, Any]]:
    """A library contract for each group, and the other arguments of the pricer; or a 422 with every fault."""
    faults: list[Fault] = []

    def built(path: str, build: Callable[[], Any]) -> Any:
        try:
            return build()
        except pv.InvalidInput as error:
            faults.append(Fault(f"{path}.{error.field}", error.reason))

    arguments = request.__dict__.copy()
    groups = arguments.pop("contracts").groups
    if isinstance(request, PriceRequest):
        arguments["model"] = built("model", request.model.build)
        arguments["market"] = built("market", request.market.build)
        markets, first_market = [request.market], "market"
    else:
        arguments["assets"] = [built(f"assets[{index}]", each.build) for index, each in enumerate(request.assets)]
        arguments["rate"] = built("rate", request.rate.build) if isinstance(request.rate, Curve) else request.rate
        markets, first_market = [each.market for each in request.assets], "assets[0].market"
        for group in groups:
            if (count := len(getattr(group.first, "weights", markets))) != len(markets):
                message = f"must hold one number for each asset: {len(markets)}, not {count}"
                faults.append(Fault(f"contracts[{group.places[0]}].weights", message))
    arguments["polynomial"] = request.polynomial and built("polynomial", request.polynomial.build)
    contracts = [built(f"contracts[{group.places[0]}]", group.first.build) for group in groups]
    has_dates = str in [type(each) for group in groups for each in group.first.dates()]
    if has_dates and all(market.valuation_time is None for market in markets):
        faults.append(Fault(f"{first_market}.valuation_time", "is needed to turn a date into a time to maturity"))
    if faults:
        raise invalid(faults)
    return contracts, arguments
