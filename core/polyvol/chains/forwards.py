"""The spot, and each expiry's forward and discount factor, from the best source that the file has."""

import math
from dataclasses import replace

import numpy as np

from polyvol.arrays import Floats
from polyvol.chains import curves, parity, style, units
from polyvol.chains.early_exercise import PairedChain
from polyvol.chains.findings import Findings
from polyvol.chains.listing import Listing, Titles, kept, typical
from polyvol.chains.terms import ChainTerm, table_of
from polyvol.checkpoint import Checkpoint
from polyvol.errors import InvalidInput
from polyvol.market import Curve, Market, accrual
from polyvol.validation import PRICE, RATE

NO_SPOT = "is needed: the file does not give the price of the underlying"
_STALEST = 0.04  # the largest gap between the spot and the options that is put down to time
_WIDEST_CARRY = 20.0  # a forward or a discount factor further than exp(20) from par is a misread
_ROUGH_RATE = 0.005 / 3  # a standard error with which a rate may be half a point off
_SHORTEST_CARRY = 0.25  # years; a shorter expiry's carry is mostly the noise in the spot


def _usable(price: float | None) -> float | None:
    return price if price is not None and PRICE.low <= price <= PRICE.high else None


def stated_spot(listing: Listing, findings: Findings) -> float | None:
    column = typical(_usable(option.spot) for option in kept(listing.options))
    perpetual = typical(future.mid for future in kept(listing.futures) if future.expiry is None)
    spot = column or _usable(listing.titles.spot) or _usable(perpetual)
    return findings.given("spot") or (spot and findings.settle("spot", spot, "file"))


def take_stated_forwards(terms: list[ChainTerm], listing: Listing) -> None:
    futures = {future.expiry: future.mid for future in kept(listing.futures) if future.expiry}
    for term in terms:
        stated = _usable(term.stated("forward"))
        if forward := stated or _usable(futures.get(term.expiry)):
            term.forward, term.source = forward, "file" if stated else "future"


def spot_from_forwards(terms: list[ChainTerm], findings: Findings) -> float:
    """Where the file gives forwards the spot does not affect a fit. Otherwise it is the user's to give."""
    if front := next((term for term in terms if term.source), None):
        cause = f"The file has no spot, so its nearest forward, {front.forward:g}, stands in."
        findings.warn("spot_from_forward", cause, "Give `spot` to replace it.")
        return findings.settle("spot", front.forward, "assumed")
    pairs = next((pairs for term in terms if (pairs := term.pairs()).strike.size), None)
    hint = ""
    if pairs and units.is_about_one(units.parity_slope(terms) or 1):
        hint = f"; put-call parity at the nearest expiry suggests about {parity.rough_forward(pairs):.5g}"
    findings.refuse("spot", NO_SPOT + hint)


def settle_in_coin(terms: list[ChainTerm], today: Market, findings: Findings) -> Market:
    """With premiums in coin, parity is call − put = 1 − K / F, and a premium costs premium × spot today.

    Coin earns no interest, so the discount factor is spot / F. Returns the market, at the spot that is used.
    """
    for term in terms:
        pairs, term.discount = term.pairs(), 1.0
        if (near := pairs.where(np.abs(pairs.difference) < 0.5)).strike.size:
            gap = near.strike * near.difference / (1 - near.difference)
            in_cash = near._replace(difference=gap, spread=near.spread * near.strike)
            _take_parity_forward(term, parity.fit_forward(in_cash, 1.0))
    style.settle_unpriced(terms, findings)
    today = today if "spot" in findings.options else _in_step(terms, today, findings)
    _interpolate_forwards(terms, today)
    for term in terms:
        if not term.source:
            term.forward, term.source = today.spot, "spot"
        term.discount, term.slack = today.spot / term.forward, 0.0
        for option in term.options:
            option.scale_premiums(today.spot)
    return today


def settle_in_cash(
    terms: list[ChainTerm], today: Market, titles: Titles, findings: Findings, checkpoint: Checkpoint
) -> Market:
    """The rate is the user's, else the file's, else parity's. Returns the market, at the options' own spot."""
    times, stated = np.array([term.maturity for term in terms]), _stated_rates(terms, titles, findings)
    pairs, rates, error = [term.pairs() for term in terms], np.zeros(times.size), math.inf
    if paired := [at for at, each in enumerate(pairs) if each.strike.size]:
        chain = PairedChain([pairs[at] for at in paired], times[paired], today, checkpoint)
        implied = style.explain(chain, stated[paired], terms, findings)
        for at, rate, forward in zip(paired, implied.own_rates, implied.forwards, strict=True):
            terms[at].parity_rate = rate
            _take_parity_forward(terms[at], forward)
        rates, error = np.interp(times, chain.times, implied.rates), implied.rate_error
    for term, rate in zip(terms, np.where(np.isnan(stated), rates, stated), strict=True):
        term.discount = _exp(-rate * term.maturity)
    has_forwards, has_stated = any(term.source for term in terms), not np.isnan(stated).all()
    today = _in_step(terms, today, findings)
    _interpolate_forwards(terms, today)
    has_yield = _grow_forwards(terms, today, titles, findings)
    if not paired:
        style.settle_unpriced(terms, findings)
    # Beside the user's own rate, no yield means none, as in a Market. But a currency always has one.
    needs_yield = not has_yield and ("rate" not in findings.options or "delta_convention" in findings.values)
    if not has_forwards and (needs_yield or not has_stated):
        lacking = "no dividend yield or foreign rate" if has_stated else "no rate, nor calls beside puts"
        remedy = f"Give {'`rate` and ' * (not has_stated)}`dividend_yield`: a wrong forward shifts the smile."
        findings.warn("forwards_assumed", f"The file has no forwards and {lacking}, so 0 is used.", remedy)
    elif not has_stated and not any(term.parity_rate for term in terms) and any(term.is_priced for term in terms):
        cause = "Too few strikes have both a call and a put to show the interest rate, so it is taken as 0."
        findings.warn("rate_assumed", cause, "Give `rate`.")
    elif not has_stated and paired and error > _ROUGH_RATE and not findings.has_warned("dividends_needed"):
        message = f"Put-call parity gives the interest rate only as {rates[-1]:.1%} ± {2 * error:.1%}. Give `rate`."
        findings.warn("rough_rate", message)
    return today


def _take_parity_forward(term: ChainTerm, forward: parity.ParityEstimate) -> None:
    term.parity_forward = _usable(forward.value)
    if term.parity_forward and not term.source:
        term.forward, term.source, term.slack = forward.value, "parity", forward.error / forward.value


def _in_step(terms: list[ChainTerm], today: Market, findings: Findings) -> Market:
    """At the spot at which the options were quoted."""
    known = [term for term in terms if term.parity_forward and term.source != "file"]
    if findings.is_assumed("spot") or not known:
        return today
    times, forwards, discounts, slack = table_of(known)
    paid, in_cash = curves.payouts(today, times, forwards, discounts), findings.values["premium_in"] == "currency"
    moved = curves.in_step(today, times, paid, slack[0], pays_cash=in_cash)
    if not 0 < abs(moved.spot / today.spot - 1) < _STALEST:
        return today
    cause = f"The options were quoted at a spot of {moved.spot:.6g}, not {today.spot:.6g}, unless `dividends` are due."
    if "spot" in findings.options:
        findings.warn("stale_spot", cause, "The gap shows as a yield, which spoils theta: give theirs as `spot`.")
    else:
        findings.warn("stale_spot", cause, "Theirs is used. Give `spot` to keep the file's.")
        findings.settle("spot", moved.spot, "inferred")
    return moved


def _stated_rates(terms: list[ChainTerm], titles: Titles, findings: Findings) -> Floats:
    rates = []
    for term in terms:
        discount = _usable(term.stated("discount"))
        in_file = -math.log(discount) / term.maturity if discount else term.stated("rate")
        rate = next((each for each in (findings.given("rate"), in_file, titles.rate) if each is not None), None)
        rates.append(accrual(rate, term.maturity)[0] / term.maturity if isinstance(rate, Curve) else rate)
    return np.array(rates, np.float64)  # NaN for none


def _interpolate_forwards(terms: list[ChainTerm], today: Market) -> None:
    """Between known forwards the log is linear in time, apart from the drops at cash dividends."""
    if not (known := [term for term in terms if term.source]):
        return
    times = [term.maturity for term in known]
    carries = [math.log(term.forward / today.forward(term.maturity)) / term.maturity for term in known]
    curve = Curve(times=times, rates=np.clip(carries, RATE.low, RATE.high).tolist())
    for term in terms:
        if not term.source:
            reach = term.maturity if times[-1] > _SHORTEST_CARRY else min(term.maturity, times[-1])
            term.forward, term.source = today.forward(term.maturity) * _exp(accrual(curve, reach)[0]), "interpolated"


def _grow_forwards(terms: list[ChainTerm], today: Market, titles: Titles, findings: Findings) -> bool:
    """With no forward known, it is spot × exp(−qT) / D, less any cash dividends. Returns whether either is given."""
    has_yield = bool(today.dividends)
    for term in terms:
        if not term.source:
            sources = (findings.given("dividend_yield"), titles.dividend_yield, term.stated("dividend_yield"))
            has_yield |= any(each is not None for each in sources)
            paid = next((each for each in sources if each is not None), 0.0)
            growth = _exp(-accrual(paid, term.maturity)[0]) / term.discount
            term.forward, term.source = today.spot * growth, "spot" if growth == 1 else "rates"
            if today.dividends:
                carry = min(max(math.log(growth) / term.maturity, RATE.low), RATE.high)
                term.forward, term.source = replace(today, rate=carry).forward(term.maturity), "rates"
    return has_yield


def _exp(carry: float) -> float:
    if not abs(carry) <= _WIDEST_CARRY:
        raise InvalidInput("rate", "and `dividend_yield` must be decimals, such as 0.04: these give absurd forwards")
    return math.exp(carry)
