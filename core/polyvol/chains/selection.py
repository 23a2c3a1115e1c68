"""Choose the options to fit, and give every other one its reason."""

import math
from bisect import bisect
from dataclasses import astuple
from typing import Any

from polyvol.calibration.quotes import Quotes
from polyvol.calibration.screening import REASONS, market_fault, screen, sides_inferred
from polyvol.chains.curves import market_through
from polyvol.chains.findings import Findings
from polyvol.chains.listing import QUOTED, Option, kept
from polyvol.chains.terms import ChainTerm, table_of
from polyvol.checkpoint import Checkpoint
from polyvol.market import Market
from polyvol.validation import PRICE

_FEWEST_MARKETS = 0.05  # as a share of the options that have traded
_FILLERS = (1e-5, *(1e-5 + (1 - 1e-5) / 2**halvings for halvings in range(10, 0, -1)))
_FILLER_ROUNDING = 6e-7  # six decimals tell 0.500005 from a vol of 50%
_FEWEST_FLAT = 3  # options of one expiry that may share a vol by chance
_MOST_ZEROED = 0.6  # the same, with a bid and an ask of zero: an open market offers even worthless options


def drop_faulty_markets(options: list[Option], findings: Findings) -> None:
    """Leave each option with one kind of quote (bid and ask, a price, or a vol) or with a reason."""
    live = kept(options)
    _discard_false_vols(live, findings)
    # Outside the session Yahoo zeroes nearly every bid, and leaves a few stale ones.
    markets, trades = sum(bool(each.bid and each.ask) for each in live), sum(bool(each.last) for each in live)
    zeroed = sum(bool(each.last) and each.bid == each.ask == 0 for each in live)
    has_markets = markets > _FEWEST_MARKETS * trades and zeroed <= _MOST_ZEROED * trades
    alone = [option for option in live if option.bid is None]
    if not has_markets and not any(option.price or option.implied_vol for option in alone):
        _use_last_trades(live, findings)
    for option in live:
        two_sided = option.bid is not None or option.ask is not None
        if not option.by_delta and not PRICE.low <= option.strike <= PRICE.high:
            option.drop("unreadable", "The strike is not a positive number.")
        elif option.weight is not None and not 0 < option.weight <= 1e12:
            option.drop("zero_weight", REASONS["zero_weight"])
        elif two_sided or (has_markets and option.venue):
            if fault := market_fault(*(math.nan if each is None else each for each in (option.bid, option.ask))):
                option.drop(fault, REASONS[fault])
        elif not option.price and not option.implied_vol:
            option.drop("no_quote", "The option has no price and no implied vol.")
        else:
            option.price = option.price or None


def _discard_false_vols(options: list[Option], findings: Findings) -> None:
    """Yahoo's fillers are no vols. Nor is one vol for every strike beside their prices: that is a historical one."""
    stated = [option for option in options if option.implied_vol]
    fillers = [option for option in stated if _is_filler(option.implied_vol or 0)]
    for option in fillers:
        option.implied_vol = option.stated_vol = None
    if any(option.bid is None for option in fillers):
        message = f"{len(fillers)} of the vols are Yahoo's fillers, such as 0.00001 and 0.500005, and are not read."
        findings.warn("filler_vols", message)
    priced = [option for option in stated if option.mid or option.last]
    smiles = {(option.expiry, option.implied_vol) for option in stated}
    is_flat = len(smiles) == len({expiry for expiry, _ in smiles}) and len(priced) > _FEWEST_FLAT * len(smiles)
    if is_flat or len(fillers) * 2 > len(stated):  # among so many fillers, the other vols are stale
        for option in priced:
            option.implied_vol = None


def _is_filler(vol: float) -> bool:
    """Yahoo bisects from 0.00001 to 1, and for a price of zero stops at that floor or after a few halvings."""
    at = bisect(_FILLERS, vol - _FILLER_ROUNDING)
    return at < len(_FILLERS) and _FILLERS[at] < vol + _FILLER_ROUNDING


def _use_last_trades(options: list[Option], findings: Findings) -> None:
    if any(option.last or option.price for option in options):
        for option in options:
            option.price, option.bid, option.ask, option.implied_vol = option.price or option.last, None, None, None
        message = "The file has few bids or none, so last prices are used. They may be stale, and from different times."
        findings.warn("last_prices", message)


def drop_duplicates(term: ChainTerm) -> None:
    """Of the quotes for one option, the tightest stays, and of those the first."""
    first: dict[object, Option] = {}
    for option in sorted(kept(term.options), key=lambda option: option.spread):
        if (other := first.setdefault((option.strike, option.by_delta, option.side), option)) is not option:
            option.drop("duplicate", f"Row {other.row} quotes the same option.")


def choose_quotes(terms: list[ChainTerm], market: Market, findings: Findings, checkpoint: Checkpoint) -> None:
    """Keep the out-of-the-money options that have an implied vol."""
    live = [(term, option) for term in terms for option in kept(term.options)]
    for term, option in live:
        # The file's own vols know its forwards and rates, which prices alone do not.
        if option.implied_vol and (option.mid is None or (term.source == "spot" and option.bid is None)):
            option.price = None
        else:
            option.implied_vol, option.price = None, option.price if option.bid is None else None
    if count := sum(option.mid is not None and not option.side for _, option in live):
        advice = '`columns` to be sure, such as {"call_bid": "Bid", "call_ask": "Ask"} or {"put_price": "Last"}'
        findings.warn(*astuple(sides_inferred(count, advice)))
    if not any(option.implied_vol for _, option in live):
        findings.values.pop("vol_unit", None)  # it was settled early, and plays no part
    exercise = findings.values["exercise"]
    for term in terms:
        checkpoint()
        if exercise == "american":
            _drop_in_the_money(term, priced_only=True)  # there an American at its exercise value is no fault
        # Flat curves through the expiry make Americans several times cheaper to invert.
        _drop_uninvertible(term, market_through(market, *table_of([term])[:3]), exercise)
        _drop_in_the_money(term)


def _drop_uninvertible(term: ChainTerm, market: Market, exercise: str) -> None:
    if not (live := kept(term.options)):
        return
    values: dict[str, Any] = {name: [getattr(option, name) for option in live] for name in QUOTED}
    values["side"] = [option.side or None for option in live]
    screened = screen(market, Quotes(maturity=term.maturity, forward=term.forward, exercise=exercise, **values))
    for option, reason, is_call, vol in zip(live, screened.reason, screened.is_call, screened.vol, strict=True):
        if option.mid is not None:
            option.side, option.our_vol = "call" if is_call else "put", float(vol) if 0 < vol < math.inf else None
        if reason:
            option.drop(reason, REASONS[reason])


def _drop_in_the_money(term: ChainTerm, *, priced_only: bool = False) -> None:
    """Their prices are mostly intrinsic value. They stay only where the file lists nothing on the other side.

    Even then an exchange's quotes go if the forward is only assumed, since its whole error would land in their vols.
    """
    listed = {option.side for option in term.options}
    if term.source == "spot" and any(option.venue for option in term.options):
        listed = {"call", "put"}
    quoted = {(option.strike, option.side) for option in kept(term.options)}
    for option in kept(term.options):
        outside = "call" if option.strike >= term.forward else "put"
        if option.side not in ("", outside):
            by_price = option.mid is not None
            if (by_price and outside in listed) or (not priced_only and (option.strike, outside) in quoted):
                option.drop("in_the_money", f"The {option.side} is in the money; the {outside} carries its vol.")
