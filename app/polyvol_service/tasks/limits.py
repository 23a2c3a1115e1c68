"""The size of a request, held against the limits before any work is done."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.black.american import count_events
from polyvol.market import Market
from polyvol.pricing.book import Book, Group
from polyvol.pricing.cost import american_vol_seconds
from polyvol.pricing.greeks import GREEKS
from polyvol_service.runtime.settings import Settings
from polyvol_service.schemas.contracts import AnyContract
from polyvol_service.schemas.multi_asset import MultiAssetRequest
from polyvol_service.schemas.polynomial import PolynomialOptions
from polyvol_service.schemas.price import PriceRequest
from polyvol_service.schemas.problems import check_limit
from polyvol_service.tasks.work import UNITS_PER_SECOND

# The size of an answer is held to the limit on work too, at a unit for each number. See `work` for the time it takes.
_PER_CONTRACT, _PER_CURVE = 20, 100  # the fields of a result, and the numbers of a boundary's curve
_USUAL_ORDER = 30
_LARGEST_INLINE = 2_500  # a few milliseconds at most; handing work to a thread costs about a tenth of that
_PER_GROUP_AND_COLUMN, _PER_DIVIDEND, _PER_READING = 50, 20, 20  # fixed costs, which count only on the event loop
_PER_MESH = 1_000  # of American implied vols, for each expiry after an ex-date or a pillar


class Size(NamedTuple):
    is_small: bool  # cheap enough, once cached, to answer on the event loop
    is_european: bool  # it holds nothing else, and so is served first on a first start


def check_price_request(request: PriceRequest | MultiAssetRequest, settings: Settings) -> Size:
    """Raise a 422 where the request or its answer is too large."""
    book = request.book()
    check_limit("contracts", len(book), settings.max_contracts, "contracts", "max_contracts")
    check_polynomial(request.polynomial, settings)
    strikes = dates = curves = readings = 0
    types, engines = set(), set()
    for group in book.groups:
        contract = group.first
        types.add(contract.type)
        engines.add(contract.engine)
        strikes += (count := group.edges[-1] or _points(contract))
        dates += _count_dates(group, settings)
        if contract.engine == "grid":
            readings += count
            curves += count * getattr(contract, "exercise_curve", False)
    if strikes > settings.max_strikes:
        _refuse_strikes(book, settings.max_strikes)
    size = _PER_CONTRACT * len(book) + strikes * (columns := _columns(request)) + _PER_CURVE * curves
    if size > settings.max_work:
        advice = f"Its answer is too long: about {settings.max_work * strikes // size:,} such strikes would fit"
        check_limit("contracts", size, settings.max_work, "units of work", "max_work", advice)
    if isinstance(request, MultiAssetRequest) or request.is_sampled() or "paths" in engines:
        return Size(is_small=False, is_european=False)
    inline = size + dates + (_PER_GROUP_AND_COLUMN * len(book.groups) + _PER_READING * readings) * columns
    inline += request.market.pillars() + _PER_DIVIDEND * len(request.market.dividends)
    # No cache holds an American's implied vol, which takes milliseconds with curves or dividends.
    return Size(inline <= _LARGEST_INLINE and not (request.polynomial or "american" in types), types == {"european"})


def count_sensitivities(request: PriceRequest | MultiAssetRequest) -> int:
    if request.sensitivities != "all":
        return len(request.sensitivities)
    if isinstance(request, PriceRequest):
        return request.model.count_numbers()
    return 1 + sum(each.model.count_numbers() for each in request.assets)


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
    work = math.ceil(UNITS_PER_SECOND * american_vol_seconds(events).sum()) + _PER_MESH * meshes
    advice = f"About {settings.max_work * maturities.size // max(work, 1):,} such rows would fit"
    check_limit("exercise", work, settings.max_work, "units of work", "max_work", advice)


def _count_dates(group: Group[AnyContract], settings: Settings) -> int:
    """How many dates the group's contracts list, unless that is past the limit."""
    counts = group.first.count_dates()
    for field, count in counts.items():
        what = field if field in ("fixings", "observations") else "dates"
        check_limit(f"contracts[{group.places[0]}].{field}", count, settings.max_fixings, what, "max_fixings")
    return sum(counts.values())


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


def _columns(request: PriceRequest | MultiAssetRequest) -> int:
    """How many numbers each strike adds to the answer, counting its price, error and vol as one."""
    greeks = min(len(request.greeks), len(GREEKS)) * (1 if isinstance(request, PriceRequest) else len(request.assets))
    return 1 + greeks + count_sensitivities(request) + _series_columns(request.polynomial)


def _series_columns(options: PolynomialOptions | None) -> int:
    return 2 * (options.order or _USUAL_ORDER) if options and options.series else 0
