"""Hold a reading against what the file says beside its quotes: vols, days to expiry, deltas, rates and forwards.

Vendors have conventions of their own, so only a gap that is large and systematic counts.
"""

import math
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from statistics import NormalDist, median
from typing import Any, NamedTuple

from polyvol.chains.findings import Findings
from polyvol.chains.listing import Option, typical
from polyvol.chains.options import CHOICES
from polyvol.chains.terms import ChainTerm

Trial = dict[str, Any]  # options under which the file might agree

_DAY = 1 / 365
_VOL_GAP = 0.04  # relative: 20% against 20.8%
_ROUGH_VOL_GAP = 0.25
_SHIFT_FIT = 0.015  # what may be left of that gap, once maturities are shifted to explain it
_DAYS_GAP = 1.5  # vendors count from either end of a day
_DAY_COUNTS = (1.0, 252 / 365, 365 / 360)  # calendar days, trading days, and years of 360 days
_COUNT_GAP = 0.06  # relative; holidays and weekends fall unevenly
_DELTA_GAP = 0.1
_RATE_GAP = 0.02
_FORWARD_GAP = 0.005
_CLOCK_STEP = timedelta(minutes=15)


class Doubt(NamedTuple):
    code: str
    message: str
    trials: list[Trial]


class Verdict(NamedTuple):
    doubts: list[Doubt]
    confirms_times: bool  # whether the file has vols or days to expiry, and they agree


def check_reading(terms: list[ChainTerm], now: datetime | None, findings: Findings, *, rough_vols: bool) -> Verdict:
    vols, days = _vol_ratios(terms), [(term, years) for term in terms if (years := term.stated("stated_years"))]
    if rough_vols and all(abs(ratio - 1) < _ROUGH_VOL_GAP for _, ratio in vols[1:] or vols):
        vols = []
    timing = [*_check_days(days, now, findings), *_check_vols(vols, now, findings)]
    others = [*_check_deltas(terms), *_check_rates(terms, findings), *_check_forwards(terms)]
    return Verdict(timing + others, bool(vols or days) and not timing)


def _near_the_money(term: ChainTerm) -> list[tuple[Option, float]]:
    """The priced options within a standard deviation of the forward, each with its d₊."""
    priced = [(each, each.our_vol * math.sqrt(term.maturity)) for each in term.options if each.our_vol and each.strike]
    placed = ((option, deviation, math.log(term.forward / option.strike)) for option, deviation in priced)
    return [(option, log / s + s / 2) for option, s, log in placed if abs(log) < max(s, 0.01)]


def _vol_ratios(terms: list[ChainTerm]) -> list[tuple[ChainTerm, float]]:
    """Our vol over the file's, for each expiry where the options agree on it."""
    is_filler = len({option.stated_vol for term in terms for option in term.options}) == 1
    found = []
    for term in terms:
        near = [option for option, _ in _near_the_money(term) if (option.stated_vol or 0) > 1e-3]
        ratios = [(option.our_vol or 0) / (option.stated_vol or 1) for option in near]
        if len(ratios) > 1:
            # Another forward moves the vols of calls and of puts in opposite ways, so the two sides count alike.
            sides = [[r for r, each in zip(ratios, near, strict=True) if each.side == side] for side in ("call", "put")]
            ratio = math.fsum(median(side) for side in sides if side) / sum(map(bool, sides))
            scatter = max(ratios) / min(ratios) - 1
            if not (is_filler and scatter > _SHIFT_FIT):  # one vol for all is a filler, unless the smile is flat
                found.append((term, next((ratio * unit for unit in (100, 0.01) if 0.7 < ratio * unit < 1.4), ratio)))
    return found


def _check_vols(ratios: list[tuple[ChainTerm, float]], now: datetime | None, findings: Findings) -> Iterator[Doubt]:
    if not (off := [(term, ratio) for term, ratio in ratios if abs(ratio - 1) > _VOL_GAP]):
        return
    term, ratio = off[0]
    shift = term.maturity * (ratio**2 - 1)  # the same price is the same vol·√T
    left = (each / math.sqrt(max(1 + shift / other.maturity, 1e-9)) - 1 for other, each in ratios)
    explains = abs(shift) < _DAY and all(abs(each) < _SHIFT_FIT for each in left)
    if len(off) * 2 < len(ratios) and not explains:
        return
    if explains:
        hours = f"{abs(shift) / _DAY * 24:.1f} hours {'longer' if shift > 0 else 'shorter'}"
        cause = f"Those would need maturities {hours}: check `valuation_time`, its zone, and `expiry_time`"
    elif term.source in ("spot", "rates") and 0.5 < ratio < 2:
        cause = "The likely cause is the forward: check `spot`, `rate`, `rate_unit` and `dividend_yield`"
    else:
        days = (term.maturity + shift) / _DAY
        cause = f"Those would need {days:.4g} days: check the dates, `maturity_unit` and `premium_in`"
    message = f"At {term.maturity / _DAY:.4g} days, the prices give {ratio:.3g} times the file's own vols. {cause}."
    # One expiry's vols can be matched by any shift, so they only settle the hour of expiry, which the file lacks.
    is_settled = explains and (len(ratios) > 1 or findings.guessed_clocks == {"expiry_time"})
    clocks = _clock_trials(shift, now, findings) if is_settled and len(findings.guessed_clocks) == 1 else []
    counts_days = findings.values.get("maturity_unit") == "days" and findings.sources["maturity_unit"] == "file"
    trading = [{"maturity_unit": "trading_days"}] * counts_days
    yield Doubt("vols_disagree", message, [*clocks, *trading, *_other_units(findings, "maturity_unit", "rate_unit")])


def _check_days(stated: list[tuple[ChainTerm, float]], now: datetime | None, findings: Findings) -> Iterator[Doubt]:
    if not stated:
        return
    (front, years), shifts = stated[0], [years - term.maturity for term, years in stated]
    said = f"The file gives {years / _DAY:.4g} days to an expiry that its dates put at {front.maturity / _DAY:.4g}"
    is_exact = any(abs(each / _DAY - round(each / _DAY)) > 0.01 for _, each in stated)
    is_constant = max(shifts) - min(shifts) < 1.5 / 24 * _DAY  # the clocks may change in between
    if is_exact and is_constant and _SHIFT_FIT * front.maturity < abs(shifts[0]) < _DAY and findings.guessed_clocks:
        message = f"{said}. Check `valuation_time` and `expiry_time`."
        yield Doubt("days_disagree", message, _clock_trials(shifts[0], now, findings))
    elif not any(_most_fit(stated, count) for count in _DAY_COUNTS):
        message = f"{said}. Check `valuation_time`, `date_order` and `maturity_unit`."
        yield Doubt("days_disagree", message, _other_units(findings, "maturity_unit"))


def _most_fit(stated: list[tuple[ChainTerm, float]], count: float) -> bool:
    slack = _COUNT_GAP if count < 1 else 0.002
    fits = (abs(years - count * term.maturity) < _DAYS_GAP * _DAY + slack * years for term, years in stated)
    return sum(fits) * 2 > len(stated)


def _check_deltas(terms: list[ChainTerm]) -> Iterator[Doubt]:
    near = [(option, d) for term in terms for option, d in _near_the_money(term) if option.delta]
    if len({abs(option.delta or 0) for option, _ in near}) > 2:
        cdf = NormalDist().cdf
        gap = median(abs(abs(each.delta or 0) - cdf(d if each.side == "call" else -d)) for each, d in near)
        if gap > _DELTA_GAP:
            message = f"The file's deltas differ from its prices' by about {gap:.2f}. Check `spot` and the sides."
            yield Doubt("deltas_disagree", message, [])


def _check_rates(terms: list[ChainTerm], findings: Findings) -> Iterator[Doubt]:
    """Against the expiry where parity is surest of the rate."""
    if known := [(term.parity_rate, term) for term in terms if term.parity_rate]:
        implied, term = min(known, key=lambda each: each[0].error)
        if abs(term.rate - implied.value) > _RATE_GAP + 4 * implied.error:
            message = f"The rate is {term.rate:.2%}, but parity gives {implied.value:.2%}. Check `rate` or `rate_unit`."
            yield Doubt("rates_disagree", message, _other_units(findings, "rate_unit"))


def _check_forwards(terms: list[ChainTerm]) -> Iterator[Doubt]:
    stated = [(each, each.parity_forward) for each in terms if each.source != "parity" and each.parity_forward]
    if (typical(abs(term.forward / implied - 1) for term, implied in stated) or 0) > _FORWARD_GAP:
        term, implied = max(stated, key=lambda each: abs(each[0].forward / each[1] - 1))
        cause = f"The file gives a forward of {term.forward:g} where put-call parity gives {implied:g}."
        remedy = 'If that column is something else, leave it out with `columns` {"forward": ""}.'
        yield Doubt("forwards_disagree", f"{cause} {remedy}", [])


def _other_units(findings: Findings, *names: str) -> list[Trial]:
    """The alternatives to what was only assumed."""
    assumed = [name for name in names if findings.is_assumed(name)]
    return [{name: unit} for name in assumed for unit in CHOICES[name] if unit != findings.values[name]]


def _clock_trials(shift: float, now: datetime | None, findings: Findings) -> list[Trial]:
    """Lengthen every maturity by `shift` years, through the time of day that the file does not give."""
    if now is None:
        return []
    step = _CLOCK_STEP * round(timedelta(days=shift * 365) / _CLOCK_STEP)
    if "expiry_time" in findings.guessed_clocks and (step > timedelta() or len(findings.guessed_clocks) == 1):
        midnight = datetime.combine(now, time(), now.tzinfo)
        then = midnight + _CLOCK_STEP * round((now - midnight + timedelta(days=shift * 365)) / _CLOCK_STEP)
        return [{"valuation_time": now, "expiry_time": f"{then:%H:%M}"}]
    if (now - step).date() != now.date():
        return []
    both = {"expiry_time": f"{now:%H:%M}"} if len(findings.guessed_clocks) > 1 else {}
    return [{"valuation_time": now - step, **both}]
