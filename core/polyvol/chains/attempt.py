"""One reading of a file's tables under one set of options, from the listing to the quotes."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from polyvol.calibration.screening import REASONS
from polyvol.chains import cautions, deltas, forwards, selection, snapshot, units
from polyvol.chains.clock import settle_times
from polyvol.chains.curves import steady_market
from polyvol.chains.evidence import Verdict, check_reading
from polyvol.chains.files.table import Table
from polyvol.chains.findings import Findings
from polyvol.chains.gather import list_options
from polyvol.chains.listing import Listing, kept
from polyvol.chains.options import ReadLimits
from polyvol.chains.terms import ChainTerm, group_by_maturity, table_of
from polyvol.chains.text.numbers import scaled
from polyvol.checkpoint import Checkpoint
from polyvol.market import Market
from polyvol.validation import PRICE


@dataclass
class Attempt:
    listing: Listing
    market: Market
    terms: list[ChainTerm]  # in order of maturity; each has at least one quote
    findings: Findings
    verdict: Verdict


# Absurd numbers may overflow on their way to the checks that refuse them.
@np.errstate(all="ignore")
def attempt(tables: list[Table], findings: Findings, limits: ReadLimits, checkpoint: Checkpoint) -> Attempt:
    listing = list_options(tables, findings, limits, checkpoint)
    now, spot = _narrow(listing, findings)
    terms = _usable_terms(listing, now, spot, findings)
    limits.check("expiries", len(terms))
    checkpoint()
    forwards.take_stated_forwards(terms, listing)
    spot = spot or forwards.spot_from_forwards(terms, findings)
    if findings.faults:
        raise findings.refusal()
    dividends = findings.given("dividends") or listing.titles.dividends or ()
    today = Market(spot=spot, dividends=dividends, valuation_time=now)
    in_coin = units.settle_units(terms, listing.options, spot, findings)
    cautions.check_stated_forwards(terms, spot, findings)
    if in_coin:
        today = forwards.settle_in_coin(terms, today, findings)
    else:
        today = forwards.settle_in_cash(terms, today, listing.titles, findings, checkpoint)
    cautions.check_forwards(terms, today.spot, findings)
    for term in terms:
        _place_strikes(term, spot, findings)
    _require_quotes(listing, findings)
    market = steady_market(replace(today, spot=findings.values["spot"]), *table_of(terms))
    selection.choose_quotes(terms, market, findings, checkpoint)
    _require_quotes(listing, findings)
    terms = [term for term in terms if kept(term.options)]
    verdict = check_reading(terms, now, findings, rough_vols=listing.dialect.rough_vols)
    return Attempt(listing, market, terms, findings, verdict)


def _narrow(listing: Listing, findings: Findings) -> tuple[datetime | None, float | None]:
    """Keep one underlying at one time. Returns that time and the spot, where they are known."""
    _require_quotes(listing, findings)
    snapshot.share_venue(listing)
    snapshot.keep_one_underlying(listing, findings)
    now = settle_times(listing, findings)
    snapshot.check_sheets_agree(kept(listing.options), findings)
    deltas.resolve_spreads(kept(listing.options), findings)
    units.scale_as_given(listing.options, findings)
    return now, forwards.stated_spot(listing, findings)


def _usable_terms(listing: Listing, now: datetime | None, spot: float | None, findings: Findings) -> list[ChainTerm]:
    """Without the options that are faulty in themselves."""
    live = kept(listing.options)
    if sum(option.strike < 0 for option in live) > len(live) / 5:
        remedy = "If they are log moneyness, name that column in `columns` and give `moneyness`"
        findings.refuse("file", "has many negative strikes", remedy)
    for option in live:
        if option.relative:
            if spot is None:
                findings.refuse("spot", "is needed: the strikes are given as multiples of it")
            option.strike = scaled(option.strike, spot)
    if findings.faults.keys() & {"valuation_time", "expiry", "date_order"}:
        if spot is None and not any(option.forward for option in live):
            findings.need("spot", forwards.NO_SPOT)
        raise findings.refusal()
    terms = group_by_maturity(live, Market(spot=1.0, valuation_time=now), findings)
    selection.drop_faulty_markets(live, findings)
    for term in terms:
        selection.drop_duplicates(term)
    _require_quotes(listing, findings)
    return [term for term in terms if kept(term.options)]


def _require_quotes(listing: Listing, findings: Findings) -> None:
    if kept(listing.options):
        return
    if not listing.options:
        findings.refuse("file", "has a header but no options")
    counts = Counter(option.reason for option in listing.options).most_common()
    example = next(option for option in listing.options if option.reason == counts[0][0])
    tally = ", ".join(f"{count} {reason}" for reason, count in counts)
    findings.refuse("file", f"has no usable quote ({tally}). Row {example.row}: {example.message}")


def _place_strikes(term: ChainTerm, spot: float, findings: Findings) -> None:
    """Those that waited for the forward: deltas, and multiples of it, which stood at those multiples of the spot."""
    deltas.place_strikes(term, spot, findings.options.get("delta_convention", ""))
    for option in term.options:
        if option.relative == "forward":
            if term.source == "parity":
                findings.refuse("file", "gives prices by strike over forward: add a column of forwards")
            option.strike = option.strike * term.forward / spot
        if not PRICE.low <= option.strike <= PRICE.high:
            option.drop("far_strike", REASONS["far_strike"])
