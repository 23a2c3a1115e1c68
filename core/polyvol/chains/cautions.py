"""Warnings about a reading that nothing in the file contradicts, but that looks wrong or rests on a guess."""

import math
from collections import Counter
from datetime import date
from statistics import median_high

from polyvol.chains.findings import UNSAVED, Findings
from polyvol.chains.listing import Option, kept, typical
from polyvol.chains.terms import ChainTerm

_PLAUSIBLE_RATES = (-0.02, 0.2)
_SPOT_NOISE, _WIDEST_CARRY = 0.02, 0.25  # |ln(forward / spot)| may be the first, plus the second a year
_FORWARD_REACH = 1.0  # the same for one that is a forward at all: VIX futures have stood at half of the index
_SHORTEST_TELLING = 0.05  # years; a shorter maturity says nothing of the rate
_HOURS_MATTER_WITHIN = 3.5 / 365  # six hours then move a vol by 3.5% of itself
_PLAUSIBLE_VOLS = (0.02, 1.5)  # at the money, at a typical expiry
_SPIKE = 1.1  # a vol this far beyond both of its neighbours
_SAME_SPOT = 0.005  # it moves that little while a chain is downloaded
_DOUBTFUL_RATE = 0.08  # as a decimal it is high, and as a percentage it is a rate of 2009 to 2021


def check_stated_forwards(terms: list[ChainTerm], spot: float, findings: Findings) -> None:
    """Forward points are often headed Forward. They are negative, or nowhere near the spot."""
    for term in terms:
        forward = term.stated("forward") or spot
        if forward < 0 or abs(math.log(forward) - math.log(spot)) > _FORWARD_REACH * (1 + term.maturity):
            remedy = 'Give outright forwards, or `columns` {"forward": ""} with `rate` and `dividend_yield`'
            findings.refuse("file", f"gives {_forward(forward, term, spot)}. Forward points are not read", remedy)


def check_forwards(terms: list[ChainTerm], spot: float, findings: Findings) -> None:
    for term in terms:
        if not (1e-6 < term.forward / spot < 1e6 and 1e-12 < term.forward < 1e15 and 1e-9 < term.discount < 1e9):
            findings.refuse("file", f"gives {_forward(term.forward, term, spot)}", "Check `spot` and `rate`")
    noise = _SPOT_NOISE / (2 if findings.values["exercise"] == "american" else 1)  # their vols depend on the spot
    far = [term for term in terms if abs(math.log(term.forward / spot)) > noise + _WIDEST_CARRY * term.maturity]
    if far and far[0] is terms[0]:
        cause = f"The spot, {spot:g}, does not match the nearest forward, {far[0].forward:g}."
        findings.warn("spot_mismatch", cause, "Check `spot`: delta, the yield and early exercise depend on it.")
    elif far:
        cause = f"The file gives {_forward(far[0].forward, far[0], spot)}."
        findings.warn("implausible_forward", cause, "Check `rate` and `dividend_yield`.")


def _forward(forward: float, term: ChainTerm, spot: float) -> str:
    return f"a forward of {forward:g} at {term.maturity:.3g} years, with spot {spot:g}"


def check_result(terms: list[ChainTerm], options: list[Option], findings: Findings, *, confirms_times: bool) -> None:
    """`confirms_times` says that the file's own vols or days agree with the reading."""
    unconfirmed = () if confirms_times else (_check_maturities, _check_vol_level)
    for check in (*unconfirmed, _check_rates, _check_moneyness, _check_spots, _check_smiles):
        check(terms, findings)
    _check_dropped(options, findings)
    for name in sorted(findings.options.keys() - findings.values.keys()):
        because = _UNUSED_BECAUSE.get(name, "the file has nothing that it applies to")
        findings.warn("unused_option", f"`{name}` changes nothing: {because}.")


def _check_rates(terms: list[ChainTerm], findings: Findings) -> None:
    telling = [term for term in terms if term.maturity > _SHORTEST_TELLING] or terms
    rate = median_high(term.rate for term in telling)
    if findings.values.get("premium_in") == "underlying":  # the rate is then the futures' basis, which is often wild
        return
    if not _PLAUSIBLE_RATES[0] < rate < _PLAUSIBLE_RATES[1]:
        remedy = "Check `rate`, `rate_unit`, `exercise`, `dividends` and the maturities."
        findings.warn("implausible_rate", f"The interest rate comes to {rate:.1%}.", remedy)
    is_open = findings.is_assumed("rate_unit") and not any(term.parity_rate for term in terms)
    beside_percent = "percent" in (findings.values.get("vol_unit"), findings.values.get("rate_unit")) and rate != 0
    if is_open and "rate" not in findings.options and (rate >= _DOUBTFUL_RATE or beside_percent):
        cause = f"The file's rate is read as {rate:.2%}, and any yield in the same unit, which nothing in it confirms."
        findings.warn("rate_unit_assumed", cause, "Give `rate_unit`, or `rate` and `dividend_yield`.")


def _check_moneyness(terms: list[ChainTerm], findings: Findings) -> None:
    """Smiles rise as well as fall, so only put-call parity shows which way up a ratio is."""
    if findings.is_assumed("moneyness") and not any(term.parity_rate for term in terms):
        remedy = "Give `moneyness`: strike_over_spot to confirm it, or spot_over_strike, which mirrors the smile."
        findings.warn("moneyness_assumed", "Moneyness is taken to be strike over spot.", remedy)


def _check_spots(terms: list[ChainTerm], findings: Findings) -> None:
    spots = [spot for term in terms if (spot := term.stated("spot"))]
    if spots and max(spots) > min(spots) * (1 + _SAME_SPOT):
        cause = f"The file's spot is {min(spots):g} at one expiry and {max(spots):g} at another."
        remedy = "If those are forwards, or the file mixes days or underlyings, say so in `columns`."
        findings.warn("several_spots", cause, remedy)


def _check_vol_level(terms: list[ChainTerm], findings: Findings) -> None:
    """Maturities or premiums in another unit give absurd vols."""
    smiles = ([(abs(o.strike - term.forward), o.our_vol) for o in term.options if o.our_vol] for term in terms)
    level = typical(min(smile)[1] for smile in smiles if smile)
    if level and not _PLAUSIBLE_VOLS[0] < level < _PLAUSIBLE_VOLS[1]:
        remedy = "Check `maturity_unit`, `premium_scale` and `premium_in`."
        findings.warn("implausible_vols", f"The prices come to vols of about {level:.1%}.", remedy)


def _check_smiles(terms: list[ChainTerm], findings: Findings) -> None:
    jumps = []
    for term in terms:
        smile = sorted(kept(term.options), key=lambda option: option.strike)
        vols = [vol for option in smile if (vol := option.implied_vol or option.our_vol)]
        for left, vol, right in zip(vols, vols[1:], vols[2:], strict=False):
            jumps.append(not min(left, right) / _SPIKE < vol < max(left, right) * _SPIKE)
    if sum(jumps) > max(len(jumps) / 4, len(terms)):  # a smile has one lowest point
        message = "The vols jump up and down from strike to strike. Are they volumes, or stale? Check `columns`."
        findings.warn("ragged_vols", message)


def _check_maturities(terms: list[ChainTerm], findings: Findings) -> None:
    lacking = findings.guessed_clocks
    # Where only one of the two has a time of day, the maturities are off by hours and not merely rounded.
    reach = _HOURS_MATTER_WITHIN * (3 if len(lacking) == 1 and findings.sources.get("expiry_time") != "venue" else 1)
    if lacking and terms[0].maturity < reach and isinstance(terms[0].expiry, date):
        cause = f"The nearest expiry is {terms[0].maturity * 365:.3g} days away, and the file lacks the time of day."
        findings.warn("time_of_day_assumed", cause, f"Give {findings.clocks_to_give} with the hour.")
    if findings.unzoned and terms[0].maturity < 3 * _HOURS_MATTER_WITHIN:
        cause = f"The `{findings.unzoned}` has no zone and is taken as UTC, unlike the other times."
        findings.warn("time_of_day_assumed", cause, "Give it with its zone.")
    if findings.is_assumed("maturity_unit") and terms[-1].maturity > 1 and all(t.maturity.is_integer() for t in terms):
        listed = ", ".join(f"{term.maturity:g}" for term in terms)
        findings.warn("maturity_unit_assumed", f"The maturities {listed} are read as years. Give `maturity_unit`.")


def _check_dropped(options: list[Option], findings: Findings) -> None:
    """Most reasons are routine. These suggest that the file is not what the reader took it for."""
    counts = Counter(option.reason for option in options)
    if unreadable := [option for option in options if option.reason == "unreadable"]:
        rows, first = len({(option.sheet, option.row) for option in unreadable}), unreadable[0]
        example = f"The first is row {first.row}: {first.message}"
        findings.warn("unreadable_rows", f"{rows} of the rows could not be read.", example)
    if findings.unsaved and counts.keys() & {"no_bid", "no_ask", "no_quote", "unreadable"}:
        findings.warn("unsaved_formulas", f"The file {UNSAVED.format(findings.unsaved)}.")
    if counts["duplicate"] > len(options) / 4 and "delta_convention" not in findings.values:
        remedy = "If the file mixes times, underlyings or sides, name the column that says so in `columns`."
        findings.warn("many_duplicates", f"{counts['duplicate']} options repeat others.", remedy)
    if counts["other_underlying"] > len(options) / 10 and "underlying" not in findings.options:
        cause = f"{counts['other_underlying']} options are left out as adjusted contracts: their roots end in a digit."
        findings.warn("many_dropped", cause, "Give such a root as `underlying` to read them instead.")
    if (impossible := counts["below_intrinsic"] + counts["above_maximum"] + counts["implausible_vol"]) > counts[""]:
        remedy = "Check `spot`, `rate`, `vol_unit`, `premium_in` and the sides."
        findings.warn("many_impossible", f"{impossible} options have no plausible vol.", remedy)


_UNUSED_BECAUSE = {
    "rate": "with premiums in the underlying, the forwards give the discount factors",
    "dividend_yield": "the file or put-call parity gives the forwards",
    "expiry": "the file's rows have their own",
    "expiry_time": "the maturities are not dates",
    "underlying": "the file names none",
    "vol_unit": "the quotes are prices",
    "strike_scale": "the strikes come from symbols, or are relative",
    "moneyness": "the strikes are not given as ratios",
    "delta_convention": "the vols are not quoted by delta",
}
