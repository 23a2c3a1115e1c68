"""Vols quoted by delta, as in FX, turned into vols by strike.

With s = vol·√T, d± = ln(F/K)/s ± s/2, and φ = 1 for a call and −1 for a put, the size of a delta is

    forward:           N(φ·d₊)
    premium adjusted:  (K/F)·N(φ·d₋)

and a spot delta is that times the foreign discount factor, F·D/S. At the money is the straddle with no delta:
K = F·exp(s²/2), or F·exp(−s²/2) if premium adjusted.
"""

import math
from statistics import NormalDist

from scipy.special import ndtr

from polyvol.chains.findings import Findings
from polyvol.chains.listing import Option, kept
from polyvol.chains.terms import ChainTerm
from polyvol.chains.text.deltas import SPREADS, DeltaLabel
from polyvol.chains.text.numbers import scaled

_NORMAL = NormalDist()
_WIDEST = 8.0  # standard deviations
_LARGEST_DEVIATION = 10.0


def resolve_spreads(options: list[Option], findings: Findings) -> None:
    """A risk reversal RR and a butterfly BF become a call at ATM + BF + RR/2, and a put at ATM + BF − RR/2."""
    labelled = [(option, option.by_delta) for option in options if option.by_delta]
    if labelled and not findings.given("delta_convention"):
        reason = "is needed, since the vols are quoted by delta: spot, forward, or either with _premium_adjusted"
        reason += ". If those are strikes, give `strike_scale`=1" * any(not label.kind for _, label in labelled)
        findings.need("delta_convention", reason)
    groups: dict[tuple[object, ...], list[Option]] = {}
    for option, label in labelled:
        if option.implied_vol is not None:
            groups.setdefault((option.expiry, label), []).append(option)
    if any(not _is_one_quote(group) for group in groups.values()):
        remedy = "Does the file mix days or pairs, or head puts and calls alike? Write those as 25P and 25C."
        findings.warn("many_duplicates", "A delta has several vols at one expiry, and they are averaged.", remedy)
    vols = {key: math.fsum(each.implied_vol or 0 for each in group) / len(group) for key, group in groups.items()}
    for option, label in labelled:  # a label that stands twice has a bid and an ask, and gets their mid
        option.implied_vol, option.stated_vol = vols.get((option.expiry, label)), None
        if label.kind in SPREADS:
            straddle, forward = (vols.get((option.expiry, DeltaLabel(kind, 0.5))) for kind in ("atm", "atm_forward"))
            middle = straddle or forward
            reversal, butterfly = (vols.get((option.expiry, DeltaLabel(kind, label.size))) for kind in SPREADS)
            sign = 1 if label.kind == "risk_reversal" else -1
            if middle is None or reversal is None or butterfly is None:
                option.drop("no_quote", "A wing needs the vol at the money, the risk reversal and the butterfly.")
            elif abs(reversal) + abs(butterfly) > 2 * middle:
                option.drop("unreadable", "The risk reversal and butterfly dwarf the vol. Are the three in one unit?")
            else:
                option.implied_vol = round(middle + butterfly + sign * reversal / 2, 14)
                option.by_delta = DeltaLabel("call" if sign > 0 else "put", label.size)
    kinds = {label.kind for _, label in labelled}
    if "butterfly" in kinds:
        cause = "Butterflies are read as those of the smile."
        findings.warn("smile_butterflies", cause, "A broker's strangles give other wings where the skew is steep.")
    if "" in kinds and "put" not in kinds:
        cause = "The deltas have no side, and are read as calls'."
        findings.warn("call_deltas_assumed", cause, "Head puts' deltas Put delta.")


def _is_one_quote(group: list[Option]) -> bool:
    """One vol, or a bid and an ask in one row. Only a side tells 25 on the left from 25 on the right."""
    label = group[0].by_delta
    return len(group) == 1 or (len(group) == 2 and group[0].row == group[1].row and bool(label and label.kind))


def place_strikes(term: ChainTerm, spot: float, convention: str) -> None:
    for option in kept(term.options):
        if option.by_delta:
            size = option.by_delta.size / (term.forward * term.discount / spot if convention.startswith("spot") else 1)
            deviation = (option.implied_vol or 0) * math.sqrt(term.maturity)
            found = _log_strike(option.by_delta.kind, size, deviation, convention.endswith("adjusted"))
            if found is None:
                option.drop("unreadable", f"No strike has a delta of {option.by_delta.size:g} at this vol.")
            else:
                option.strike = scaled(term.forward, math.exp(found))


def _log_strike(kind: str, size: float, deviation: float, adjusted: bool) -> float | None:
    """ln(K/F) at a forward delta of this size."""
    from scipy.optimize import brentq  # here, so that `import polyvol` does not wait for it

    if not 1e-9 < deviation < _LARGEST_DEVIATION:
        return None
    if kind.startswith("atm"):
        return (-1 if adjusted else 1) * deviation**2 / 2 * (kind == "atm")
    sign = -1 if kind == "put" else 1
    if not adjusted:
        return deviation**2 / 2 - sign * deviation * _NORMAL.inv_cdf(size) if 0 < size < 1 else None

    def excess(d: float) -> float:
        return math.exp(-deviation * d - deviation**2 / 2) * ndtr(sign * d) - size

    # A call's adjusted delta has a peak, where s·N(d₋) = n(d₋), and the market means the strike above it.
    ends = -_WIDEST - deviation, _WIDEST
    peak = brentq(lambda d: deviation * ndtr(d) - _NORMAL.pdf(d), *ends) if sign > 0 else _WIDEST
    if excess(-_WIDEST) * excess(peak) >= 0:
        return None
    return -deviation * float(brentq(excess, -_WIDEST, peak, xtol=1e-13)) - deviation**2 / 2
