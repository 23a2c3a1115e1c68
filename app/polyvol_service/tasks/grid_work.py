"""What the backward solver's contracts cost, in the units of `limits`, judged from the request alone."""

from typing import Any, NamedTuple

from polyvol.black.american.options import MOST_PILLARS
from polyvol.pricing.batches import LARGEST_BATCH
from polyvol.pricing.book import Group
from polyvol.pricing.pricer import DEFAULT_TOLERANCE
from polyvol_service.schemas.contracts import AnyContract
from polyvol_service.schemas.price import BookRequest, PriceRequest

# Ratios to one solve of benchmarks.exercise, from the timings of that benchmark and its sweep.
_PER_SOLVE = 1_000
_MOST_PER_SOLVE = 600_000  # the solver stops refining at about this
_PER_FACTOR = 30.0  # for each one after the first
_DATES_PER_SOLVE = 20  # so many dates or dividends double the work
_PER_DERIVATIVE = 0.3  # for each that takes a further solve
_LOOSEST = 0.3  # the work is inverse to the tolerance, down to this share
_SOLVED_GREEKS = {"theta", "rho", "dividend_rho"}
_PER_READING, _PER_CURVE = 20, 100  # once cached: reading a solve for one column, and the numbers of a boundary's curve
PER_VOL, PER_VOL_AND_EVENT = 10, 2  # an American implied vol; an event is an ex-date or a pillar before its expiry
_PER_BATCH = 30_000  # a few tenths of a second, which is as much as a request may lose at its deadline


class GridWork(NamedTuple):
    solving: int
    when_cached: int
    largest_batch: int


def largest_batch(request: BookRequest, group: Group[Any]) -> int:
    """How many members of `group` to price at once."""
    if len(group.places) > 1 and isinstance(request, PriceRequest) and group.first.engine == "grid":
        return grid_work(request, group).largest_batch
    return LARGEST_BATCH


def grid_work(request: PriceRequest, group: Group[AnyContract]) -> GridWork:
    """One solve serves every strike, except of a barrier or with cash dividends."""
    contract, strikes, dividends = group.first, group.edges[-1] or 1, len(request.market.dividends)
    is_shared = not (dividends or contract.type == "barrier")
    solves = 1 if is_shared else strikes
    names = request.model.count_numbers() if request.sensitivities == "all" else len(set(request.sensitivities))
    derivatives = names + len(_SOLVED_GREEKS.intersection(request.greeks))
    dates, factors = sum(contract.count_dates().values()) + dividends, len(getattr(request.model, "factors", (None,)))
    scale = max(DEFAULT_TOLERANCE / request.tolerance, _LOOSEST) * _PER_FACTOR ** (factors - 1)
    each = min(_PER_SOLVE * scale * (1 + dates / _DATES_PER_SOLVE), _MOST_PER_SOLVE)
    each *= 1 + _PER_DERIVATIVE * derivatives
    when_cached = solves * (1 + derivatives) * (_PER_READING + dates)
    if contract.type == "american":
        events = dividends + min(request.market.pillars(), MOST_PILLARS)
        when_cached += strikes * (PER_VOL + PER_VOL_AND_EVENT * events)
    if getattr(contract, "exercise_curve", False):
        when_cached += strikes * _PER_CURVE
    members = LARGEST_BATCH if is_shared else int(_PER_BATCH / each * len(group.places) / strikes)
    return GridWork(int(solves * each), when_cached, max(members, 1))
