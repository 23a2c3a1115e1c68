"""Whether a chain is European or American: from what is known of it, and from which explains all its quotes better."""

import math
from collections import Counter

import numpy as np

from polyvol.arrays import Floats
from polyvol.chains import venues
from polyvol.chains.early_exercise import FIRST_RATE, Implied, PairedChain
from polyvol.chains.findings import Findings, Source
from polyvol.chains.listing import kept
from polyvol.chains.terms import ChainTerm

_MOST_SAY = 2.0  # of one strike, in loss
_CLEAR, _LEANING = 3.0, 2.0  # leads in standard errors, which take more than nine strikes and more than four
_PHASES = (1 / 2, 1 / 6, 5 / 6)
_LOW_RATE = 0.01  # early exercise of calls lowers the rate that parity shows, so a lower one may be its work
_HIDDEN_RATE, _LOWEST_RATE = 0.015, -0.01  # how much lower, as a rule; and less than any currency has paid
_SAME_RATE = 0.0025
_HEAVY_YIELD = 0.01  # with more in cash, drawn chains missed their rates by half a point now and then
_PREMIUM_MATTERS = 0.005  # rate × √T. A quarter of it is about the premium of a put at the money, as a vol


def explain(chain: PairedChain, stated: Floats, terms: list[ChainTerm], findings: Findings) -> Implied:
    """Settle the style, and give parity's results in it. Its own rates are free of the `stated`, to check those."""
    american, source, is_open = _known(terms, findings)
    european = chain.european(np.nan)
    readings = _as_americans(chain, european if is_open else None) if american or is_open else [european]
    best = min(readings, key=lambda each: (each.rates[-1] < _LOWEST_RATE, each.losses.sum()))
    lead, is_absurd = _lead(best, european), european.rates[-1] < _LOWEST_RATE
    if is_open and (lead > _CLEAR or (lead < -_CLEAR and not is_absurd)):
        american, source = lead > 0, "inferred"
    elif is_open and not american:
        american = lead > _LEANING or (is_absurd and lead > -_CLEAR)
    rate = max(best.rates[-1], 0) + _HIDDEN_RATE if np.isnan(stated[-1]) else stated[-1]
    _settle(american, source, max(rate, chain.yield_of(best)), terms, findings)
    # A model's prices are often European whatever their style.
    if not american or (european.losses.sum() < best.losses.sum() / 2 and not is_absurd):
        return european._replace(forwards=chain.european(stated).forwards)
    rivals = [each for each in readings if _lead(best, each) < _LEANING]
    is_spoiled = _spread([readings[0], *rivals]) > _SAME_RATE or chain.yield_of(best) > _HEAVY_YIELD
    if (is_spoiled or best.rates[-1] <= 0) and not chain.today.dividends and np.isnan(stated).any():
        cause = f"Cash dividends are only estimated, so the rate of {best.rates[-1]:.1%} may be off by half a point."
        findings.warn("dividends_needed", cause, "Give `dividends`, or `rate`.")
    return best if np.isnan(stated).all() else best._replace(forwards=chain.american(stated, best.phase).forwards)


def _as_americans(chain: PairedChain, european: Implied | None) -> list[Implied]:
    """With a yield, and then with cash dividends at several phases, unless those can change nothing."""
    readings = [plain := chain.american(np.nan)]
    if chain.today.dividends or (european and european.rates.min() > _LOW_RATE and _lead(european, plain) > _CLEAR):
        return readings
    for phase in _PHASES:
        readings.append(chain.american(np.nan, phase, max(plain.rates[-1] + _HIDDEN_RATE, FIRST_RATE)))
        if _spread(readings) < _SAME_RATE / 2 and plain.rates[-1] > _LOW_RATE:
            break
    return readings


def settle_unpriced(terms: list[ChainTerm], findings: Findings) -> None:
    """Where parity has no say: the quotes are vols, or have no pairs, or are in coin."""
    _settle(*_known(terms, findings)[:2], terms[-1].rate, terms, findings)


def _known(terms: list[ChainTerm], findings: Findings) -> tuple[bool, Source, bool]:
    """Whether they are American, who says so, and whether the quotes may overrule that."""
    if given := findings.given("exercise"):
        return given == "american", "given", False
    kinds = Counter((option.american, option.root, option.venue) for term in terms for option in kept(term.options))
    stated, root, venue = kinds.most_common(1)[0][0]
    if stated is not None:
        return stated, "file", False
    if (known := venues.is_american(root)) is not None or venue not in (None, venues.US):
        return bool(known), "venue", False
    return bool(venue), "venue" if venue else "assumed", True  # other symbols like the US's are mostly on shares


def _settle(american: bool, source: Source, rate: float, terms: list[ChainTerm], findings: Findings) -> None:
    style = findings.settle("exercise", "american" if american else "european", source)
    matters = any(rate * math.sqrt(term.maturity) > _PREMIUM_MATTERS and term.is_priced for term in terms)
    advice = ["These options are read as American. Give `exercise` if they are not."] if source != "file" else []
    if "dividends" not in findings.options:
        advice.append("Cash dividends count as a yield, which misses the early exercise of calls: give `dividends`.")
    if source == "assumed" and (matters or american):
        cause = f"The options are only taken to be {style.title()}, and their vols and rates depend on it."
        findings.warn("exercise_assumed", cause, "Give `exercise`: shares are mostly American, and indices European.")
    elif american and advice and source != "given":
        findings.warn("likely_american", " ".join(advice))


def _lead(one: Implied, other: Implied) -> float:
    """How much better one explains the quotes, in standard errors. A stale quote suits neither."""
    gains = (other.losses - one.losses).clip(-_MOST_SAY, _MOST_SAY)
    return float(gains.sum() / max(math.sqrt(gains @ gains), _MOST_SAY))


def _spread(readings: list[Implied]) -> float:
    return float(np.ptp([each.rates[-1] for each in readings]))
