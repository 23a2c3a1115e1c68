"""The options of a chain, grouped by expiry."""

import math
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from polyvol.arrays import Floats
from polyvol.calibration.screening import REASONS
from polyvol.chains import parity
from polyvol.chains.findings import Findings
from polyvol.chains.listing import Expiry, Option, kept, typical
from polyvol.chains.text.dates import day_of
from polyvol.market import Market
from polyvol.validation import TIME


@dataclass
class ChainTerm:
    """One expiry."""

    expiry: Expiry
    maturity: float
    options: list[Option] = field(default_factory=list)
    forward: float = math.nan
    discount: float = math.nan
    source: str = ""  # of the forward: file, future, parity, interpolated, rates or spot
    slack: float = 0.0  # how far the quotes leave a forward from parity open, as a share of it
    # What put-call parity says, whether or not it is used.
    parity_forward: float | None = None
    parity_rate: parity.ParityEstimate | None = None

    def pairs(self) -> parity.Pairs:
        puts = {option.strike: option for option in kept(self.options) if option.side == "put"}
        both = ((call, puts.get(call.strike)) for call in kept(self.options) if call.side == "call")
        rows = [(c.strike, c.mid - p.mid, c.spread + p.spread, p.mid) for c, p in both if p and c.mid and p.mid]
        return parity.Pairs(*np.array(sorted(rows), dtype=np.float64).reshape(-1, 4).T)

    @property
    def rate(self) -> float:
        return -math.log(self.discount) / self.maturity

    @property
    def is_priced(self) -> bool:
        return any(option.mid is not None for option in kept(self.options))

    def stated(self, name: str) -> float | None:
        return typical(getattr(option, name) for option in self.options)


def table_of(terms: list[ChainTerm]) -> Floats:
    """Four rows: the maturities, forwards, discount factors and slacks."""
    return np.array([(term.maturity, term.forward, term.discount, term.slack) for term in terms]).T


def group_by_maturity(options: list[Option], calendar: Market, findings: Findings) -> list[ChainTerm]:
    """In order, without the options that have expired."""
    terms: dict[float, ChainTerm] = {}
    years: dict[Expiry, float] = {}
    for option in options:
        if (expiry := option.expiry) is None:
            continue
        if expiry not in years:
            years[expiry] = calendar.years_to(expiry)
        if (maturity := years[expiry]) <= 1e-9:
            option.drop("expired", REASONS["expired"])
        elif maturity > TIME.high:
            option.drop("unreadable", f"The maturity is {maturity:g} years.")
        else:
            terms.setdefault(maturity, ChainTerm(expiry, maturity)).options.append(option)
    if isinstance(now := calendar.valuation_time, date):
        if not terms and max(years.values(), default=1) <= 1e-9:
            findings.refuse("valuation_time", f"is too late: every option had expired by {now.isoformat()}")
        expired = {day_of(expiry) for expiry, left in years.items() if isinstance(expiry, date) and left <= 0}
        if day_of(now) in expired and findings.guessed_clocks:
            cause = "Options that expire on the valuation date are left out, since a bare date leaves them no time."
            findings.warn("expires_today", cause, f"Give {findings.clocks_to_give} with the time of day to keep them.")
    return [terms[maturity] for maturity in sorted(terms)]
