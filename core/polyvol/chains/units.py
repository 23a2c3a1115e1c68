"""The scale of the strikes and the unit of the premiums.

Across strikes, call − put falls by the discount factor for each unit of strike, so by about 1. It falls by 1/1000
where strikes are written times 1,000, and by 1/forward where premiums are in units of the underlying.
"""

from statistics import median

from polyvol.chains import parity, venues
from polyvol.chains.findings import Findings
from polyvol.chains.listing import Option, kept
from polyvol.chains.terms import ChainTerm
from polyvol.chains.text.numbers import scaled

_STRIKE_SCALES = (1e-3, 1e-2)  # OptionMetrics' thousandths, and cents
_REACH = 4.0  # the spot is no further than this factor from the strikes
_NEAR = 1.25
_RELATIVE = {100: "percentages", 1: "multiples"}
_AT_PAR = 0.02  # so near 100, a spot gives much the same strikes either way
_SLOPES = (0.1, 3.0)  # discount factors, generously
_SAME_SLOPE = (0.5, 1.5)
_TERMS_FITTED = 20
_CHEAPEST_AT_THE_MONEY = 5e-5  # of the spot: a vol of 1% for an hour


def scale_as_given(options: list[Option], findings: Findings) -> None:
    if _scalable(options) and (scale := findings.given("strike_scale")):
        _scale_strikes(options, scale)
    if any(option.mid or option.last for option in options) and (scale := findings.given("premium_scale")):
        for option in options:
            option.scale_premiums(scale)


def settle_units(terms: list[ChainTerm], options: list[Option], spot: float, findings: Findings) -> bool:
    """Bring the strikes to the spot's units. Returns whether the premiums are in units of the underlying."""
    slope = parity_slope(terms)
    if slope is not None and slope < -0.5:
        findings.refuse("file", "has calls that rise with the strike: are they swapped with the puts? See `columns`")
    live = kept(options)
    strikes = [option.strike for option in live if option.strike]
    if is_open := bool(_scalable(live)) and "strike_scale" not in findings.options:
        _scale_strikes(options, scale := _strike_scale(strikes, spot, slope, findings))
        strikes, slope = [option.strike for option in live if option.strike], slope and slope / scale
    priced = [option for option in live if option.mid is not None]
    _check_strikes(strikes or [spot], spot, findings, may_be_relative=is_open and not priced)
    if not priced:
        return False
    unit = findings.given("premium_in") or _premium_unit(priced, spot, slope, findings)
    level = spot if unit == "underlying" else 1.0
    if slope is not None and not _SLOPES[0] < slope * level < _SLOPES[1]:
        reason = f"has premiums and strikes in different units: call − put moves {slope:.3g} per unit of strike, not 1"
        findings.refuse("file", reason, "Give `premium_scale`, `strike_scale` or `premium_in`")
    return unit == "underlying"


def parity_slope(terms: list[ChainTerm]) -> float | None:
    slopes = [found.value for term in terms[:_TERMS_FITTED] if (found := parity.fit_discount(term.pairs()))]
    return median(slopes) if slopes else None


def _scalable(options: list[Option]) -> list[Option]:
    return [option for option in options if option.strike and not option.exact_strike and not option.relative]


def _scale_strikes(options: list[Option], scale: float) -> None:
    for option in _scalable(options) if scale != 1 else ():
        option.strike = scaled(option.strike, scale)


def is_about_one(value: float) -> bool:
    return _SAME_SLOPE[0] < value < _SAME_SLOPE[1]


def _strike_scale(strikes: list[float], spot: float, slope: float | None, findings: Findings) -> float:
    low, high = min(strikes), max(strikes)
    for scale in _STRIKE_SCALES if spot < low / _REACH else ():
        if slope is not None and is_about_one(slope / scale):
            return findings.settle("strike_scale", scale, "inferred")
        if slope is None and scale == _STRIKE_SCALES[0] and low * scale / _NEAR < spot < high * scale * _NEAR:
            cause = f"The strikes are about 1,000 times the spot, {spot:g}, and are divided by 1,000."
            findings.warn("strike_scale_assumed", cause, "Give `strike_scale`.")
            return findings.settle("strike_scale", scale, "assumed")
    return findings.settle("strike_scale", 1.0, "inferred")


def _check_strikes(strikes: list[float], spot: float, findings: Findings, *, may_be_relative: bool) -> None:
    """Beside vols, nothing shows that strikes are percentages or multiples of the spot, but that they centre on par."""
    low, high, middle = min(strikes), max(strikes), median(strikes)
    par = next((each for each in _RELATIVE if low / _NEAR < each < high * _NEAR), 0)
    is_centred = low < par < high and par in strikes and abs(middle - par) < abs(middle - spot)
    hint = f"If the strikes are {_RELATIVE.get(par)} of the spot, head them moneyness or give `strike_scale`="
    advice = "Check `spot`, `decimal` and `strike_scale`" + (f". {hint}{spot / par:g}" if par else "")
    if not low / _REACH < spot < high * _REACH:
        findings.refuse("spot", f"is {spot:g}, far from the strikes, {low:g} to {high:g}. {advice}")
    if not low / _NEAR < spot < high * _NEAR:
        message = f"The spot, {spot:g}, lies outside the strikes, {low:g} to {high:g}. {advice}."
        findings.warn("spot_outside_strikes", message)
    elif may_be_relative and is_centred and abs(spot / par - 1) > _AT_PAR:
        findings.settle("strike_scale", 1.0, "assumed")
        findings.warn("strike_scale_assumed", f"The strikes centre on {par} and the spot is {spot:g}. {advice}.")


def _premium_unit(options: list[Option], spot: float, slope: float | None, findings: Findings) -> str:
    if slope is not None and is_about_one(slope) != is_about_one(slope * spot):
        return findings.settle("premium_in", "currency" if is_about_one(slope) else "underlying", "inferred")
    outside = [each for each in options if (each.strike >= spot) == (each.side == "call") or not each.side]
    if any((option.mid or 0) > 1 for option in outside):  # no such option is worth more than the underlying
        return findings.settle("premium_in", "currency", "inferred")
    if all(option.venue is venues.CRYPTO and option.root in venues.QUOTED_IN_COIN for option in options):
        return findings.settle("premium_in", "underlying", "venue")
    near = [option.mid or 0 for option in options if abs(option.strike / spot - 1) < 0.05]
    if slope is None and near and max(near) < min(_CHEAPEST_AT_THE_MONEY * spot, 1):
        cause = "The premiums are too small to be in currency, and are read as units of the underlying."
        findings.warn("premium_unit_assumed", cause, "Give `premium_in`.")
        return findings.settle("premium_in", "underlying", "assumed")
    return findings.settle("premium_in", "currency", "assumed")
