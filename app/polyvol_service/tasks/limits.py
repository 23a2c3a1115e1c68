"""The size of a request, held against the limits before any work is done."""

from collections.abc import Hashable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.black.american import count_events
from polyvol.market import Market
from polyvol.pricing.book import Book, Group
from polyvol.pricing.greeks import GREEKS
from polyvol_service.runtime.settings import Settings
from polyvol_service.schemas.contracts import AnyContract
from polyvol_service.schemas.multi_asset import MultiAssetRequest
from polyvol_service.schemas.polynomial import PolynomialOptions
from polyvol_service.schemas.price import PriceRequest
from polyvol_service.schemas.problems import check_limit
from polyvol_service.tasks.grid_work import PER_VOL, PER_VOL_AND_EVENT, grid_work

# A unit of work is one number of the answer. Everything else is charged in the same units.
_PER_CONTRACT = 20
_PER_EXPANSION = 1_000
_PER_SAMPLED_EXPANSION = 20_000  # and as much again for each further asset
_PER_ASSET_AND_ROW = 300  # of a Greek or a sensitivity on several assets, which takes runs of its own
_HEAVY_GRIDS = 20_000  # about a tenth of a second
LONG_STRIP = 10_000  # strikes of one contract. Reading them cannot be stopped, and may take seconds even from the cache
_USUAL_ORDER = 30
_LARGEST_INLINE = 2_500  # a few milliseconds at most; handing work to a thread costs about a tenth of that
_PER_GROUP_AND_COLUMN, _PER_DIVIDEND = 50, 20  # fixed costs, which count only on the event loop


class Size(NamedTuple):
    is_small: bool  # cheap enough, once cached, to answer on the event loop
    is_heavy: bool  # it needs a simulation, a least-squares sample, large grids or a long strip: the heavy lane's work
    is_european: bool  # it holds nothing else, and so is served first on a first start


def check_price_request(request: PriceRequest, settings: Settings) -> Size:
    """Raise a 422 where the request is past a limit."""
    book, market, always_sampled = request.book(), request.market, request.is_sampled()
    _check_book(book, request.polynomial, settings)
    strikes = solving = 0
    when_cached = _PER_CONTRACT * len(book)
    types: set[str] = set()
    sampled: set[Hashable] = set()
    exact: set[Hashable] = set()
    for group in book.groups:
        contract = group.first
        types.add(kind := contract.type)
        strikes += group.edges[-1] or _points(contract)
        is_sampled = (
            always_sampled or contract.engine == "paths" or (kind == "asian" and request.method == "polynomial")
        )
        when_cached += _count_dates(group, settings)
        if contract.engine == "grid":
            grids = grid_work(request, group)
            solving, when_cached = solving + grids.solving, when_cached + grids.when_cached
        (sampled if is_sampled else exact).add((kind, contract.dates()))
    if strikes > settings.max_strikes:
        _refuse_strikes(book, settings.max_strikes)
    when_cached += strikes * (columns := _columns(request))
    work = when_cached + solving + _PER_SAMPLED_EXPANSION * len(sampled) + _PER_EXPANSION * len(exact)
    check_limit("contracts", work, settings.max_work, "units of work", "max_work")
    inline = when_cached + _PER_GROUP_AND_COLUMN * len(book.groups) * columns
    inline += market.pillars() + _PER_DIVIDEND * len(market.dividends)
    # No cache holds an American's implied vol, which takes milliseconds with curves or dividends.
    is_small = inline <= _LARGEST_INLINE and not (sampled or request.polynomial or "american" in types)
    is_heavy = bool(sampled) or solving > _HEAVY_GRIDS or (strikes > LONG_STRIP and _longest_strip(book) > LONG_STRIP)
    return Size(is_small, is_heavy, not sampled and types == {"european"})


def check_multi_asset_request(request: MultiAssetRequest, settings: Settings) -> None:
    """Raise a 422 where the request is past a limit. Calls and puts on the same outcome share a simulation."""
    book, assets = request.book(), len(request.assets)
    _check_book(book, request.polynomial, settings)
    if (strikes := sum(group.edges[-1] or 1 for group in book.groups)) > settings.max_strikes:
        _refuse_strikes(book, settings.max_strikes)
    for group in book.groups:
        _count_dates(group, settings)
    outcomes = {group.first.model_dump_json(exclude={"side", "strikes"}) for group in book.groups}
    is_all = request.sensitivities == "all"
    rows = 1 + sum(each.model.count_numbers() for each in request.assets) if is_all else len(request.sensitivities)
    rows += assets * len(set(request.greeks))
    per_outcome = assets * (_PER_SAMPLED_EXPANSION + _PER_ASSET_AND_ROW * rows)
    work = (
        strikes * (1 + rows + _series_columns(request.polynomial))
        + _PER_CONTRACT * len(book)
        + per_outcome * len(outcomes)
    )
    check_limit("contracts", work, settings.max_work, "units of work", "max_work")


def check_polynomial(options: PolynomialOptions | None, settings: Settings) -> None:
    """Raise a 422 where the series is asked for more than the limits allow."""
    if options:
        check_limit("polynomial.order", options.order or 0, settings.max_order, "orders", "max_order")
        count = options.component_count()
        check_limit("polynomial.auxiliary.components", count, settings.max_components, "components", "max_components")


def check_american_rows(market: Market, maturities: Floats, settings: Settings) -> None:
    """Raise a 422 where American implied vols at these maturities are too much work."""
    events = count_events(market, maturities)
    meshes = np.unique(maturities[events > 0]).size
    work = PER_VOL * maturities.size + PER_VOL_AND_EVENT * int(events.sum()) + _PER_EXPANSION * meshes
    check_limit("exercise", work, settings.max_work, "units of work", "max_work")


def _check_book(book: Book[Any], options: PolynomialOptions | None, settings: Settings) -> None:
    check_limit("contracts", len(book), settings.max_contracts, "contracts", "max_contracts")
    check_polynomial(options, settings)


def _count_dates(group: Group[AnyContract], settings: Settings) -> int:
    """How many dates the group's contracts list, unless that is past the limit."""
    counts = group.first.count_dates()
    for field, count in counts.items():
        what = field if field in ("fixings", "observations") else "dates"
        check_limit(f"contracts[{group.places[0]}].{field}", count, settings.max_fixings, what, "max_fixings")
    return sum(counts.values())


def _longest_strip(book: Book[Any]) -> int:
    edges = (group.edges for group in book.groups if group.edges[-1] > LONG_STRIP)
    return max((int(np.diff(each).max()) for each in edges), default=0)


def _points(contract: AnyContract) -> int:
    """What stands for the strikes of a contract that has none."""
    return len(getattr(contract, "points", ())) or 1


def _refuse_strikes(book: Book[AnyContract], limit: int) -> None:
    """Name the contract with which the strikes pass the limit."""
    counts = sorted(
        (place, stop - start or _points(group.first), "strikes" if stop else "points")
        for group in book.groups
        for place, (start, stop) in zip(group.places, pairwise(group.edges), strict=True)
    )
    total = 0
    for place, count, field in counts:
        total += count
        what = "strikes, with those of the contracts before it"
        check_limit(f"contracts[{place}].{field}", total, limit, what, "max_strikes")


def _columns(request: PriceRequest) -> int:
    """How many numbers each strike adds to the answer, counting its price, error and vol as one."""
    sensitivities = request.model.count_numbers() if request.sensitivities == "all" else len(request.sensitivities)
    return 1 + min(len(request.greeks), len(GREEKS)) + sensitivities + _series_columns(request.polynomial)


def _series_columns(options: PolynomialOptions | None) -> int:
    return 2 * (options.order or _USUAL_ORDER) if options and options.series else 0
