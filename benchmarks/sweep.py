"""Default-tolerance prices on fresh parameter sets, against better values: `python -m benchmarks.sweep [SETS] [SEED]`.

Two composite sets follow every five plain ones. Every set is held against a run at a thousandth of the tolerance. Plain
Heston is also held against QuantLib's quadrature, and the other closed forms against the solver, with which they share
no formula. Every Greek and sensitivity is held against the tighter run too, and so are those of one other contract in
each set. A quarter of the composites are like fits to real chains.
"""

import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import QuantLib as ql
from scipy.stats import norm

import polyvol as pv
from polyvol.contracts import Contract
from polyvol.expansions.moments import integrated_variance_statistics
from polyvol.pricing.greeks import PRECISION
from tests.core.greek_scales import EVERYTHING, doubted, shares_of_scale
from tests.draws import (
    KINDS,
    draw_composite,
    draw_fitted,
    draw_maturity,
    draw_model,
    strike_ratios,
    without_closed_form,
)

TOLERANCE = 1e-4
DEVIATIONS = [-6, -4, -3, -2, -1, -0.3, 0, 0.3, 1, 2, 3, 4, 5]
UNIT = pv.Market(spot=1.0)
PEER_ROUNDING = 1e-12


def quantlib_puts(model: pv.Heston, days: int, strikes: np.ndarray, nodes: int) -> np.ndarray:
    today = ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2026)
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    process = ql.HestonProcess(flat, flat, ql.makeQuoteHandle(1.0), *model.values().values())
    engine = ql.AnalyticHestonEngine(ql.HestonModel(process), nodes)
    prices = []
    for strike in strikes.tolist():
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.EuropeanExercise(today + days))
        option.setPricingEngine(engine)
        prices.append(option.NPV())
    return np.array(prices)


def other_contract(index: int, maturity: float, strikes: np.ndarray, variance: float) -> Contract:
    """One of the series' other contracts, each in turn."""
    put, dates = {"side": "put", "maturity": maturity}, maturity * np.arange(1, 5) / 4
    return [
        pv.Digital(strikes=strikes, **put),
        pv.ForwardStart(start=maturity / 2, strikes=strikes**0.7, **put),
        pv.Asian(side="put", average="geometric", fixings=dates, strikes=strikes**0.6),
        pv.VarianceOption(strikes=variance * np.exp(np.divide(DEVIATIONS, 3)), **put),
        pv.VolatilitySwap(maturity=maturity, strikes=[0.2]),
        pv.VarianceSwap(observations=dates, strikes=[0.04]),
    ][index // len(KINDS) % 6]


def greek_counts(model: pv.Model | pv.Composite, result: pv.Result, tight: pv.Result) -> Counter:
    """Where the reference warns of a derivative, it is no judge of it."""
    shares, named = shares_of_scale(result, tight, [(model, UNIT)], 1.0), doubted(result)
    worst = max((share for name, share in shares.items() if name not in named | doubted(tight)), default=0.0)
    return Counter(results=1, warned=int(bool(named)), greeks_wrong=int(worst > PRECISION), close=int(worst <= 0.01))


def tally(model: pv.Model | pv.Composite, days: int, index: int) -> Counter:
    """The counts for one parameter set. A reference's own error is given the benefit of the doubt."""
    pricer, maturity = pv.Pricer(), days / 365
    strikes = strike_ratios(model, maturity, DEVIATIONS)
    contract = pv.European(side="put", maturity=maturity, strikes=strikes)
    result = pricer.price(model, UNIT, contract, **EVERYTHING)
    tight = pricer.price(model, UNIT, contract, method="cosine", tolerance=TOLERANCE / 1000, **EVERYTHING)
    references = [(tight.price, tight.error_estimate)]
    if isinstance(model, pv.Heston):
        coarse, fine = (quantlib_puts(model, days, strikes, nodes) for nodes in (128, 192))
        references.append((fine, np.abs(fine - coarse).max() + PEER_ROUNDING * (1 + strikes)))
    elif (twin := without_closed_form(model)) != model:
        solved = pricer.price(twin, UNIT, contract, method="cosine", tolerance=TOLERANCE / 1000)
        references.append((solved.price, solved.error_estimate))
    error = np.max([np.abs(result.price - price) - doubt for price, doubt in references], axis=0)
    total_vol = tight.implied_vol * np.sqrt(maturity)
    vega = np.nan_to_num(norm.pdf(total_vol / 2 - np.log(strikes) / total_vol) * np.sqrt(maturity))
    allowed = TOLERANCE * np.maximum(vega, 1e-3)
    variance = min(integrated_variance_statistics(model.process(), maturity).mean / maturity, 4.0)
    other = other_contract(index, maturity, strikes, variance)
    pair = (pricer.price(model, UNIT, other, tolerance=each, **EVERYTHING) for each in (TOLERANCE, TOLERANCE / 100))
    greeks = greek_counts(model, result, tight) + greek_counts(model, *pair)
    return greeks + Counter(
        sets=1,
        converged=int(result.converged),
        polynomial=int(result.method == "polynomial"),
        prices=strikes.size,
        bounded=int((error <= result.error_estimate).sum()),
        wrong=int((error > allowed).sum()) if result.converged else 0,
        undecided=int((tight.error_estimate > allowed / 5).sum()),
    )


def run(sets: int = 2500, seed: int = 0) -> bool:
    rng, counts = np.random.default_rng(seed), defaultdict(Counter)
    cases = []
    for index in range(sets):
        cases.append((draw_model(rng, KINDS[index % len(KINDS)]), round(365 * draw_maturity(rng))))
    for index in range(2 * sets // 5):
        days = round(365 * draw_maturity(rng))
        model = draw_composite(rng, KINDS[index % len(KINDS)], days / 365) if index % 4 else draw_fitted(rng)
        cases.append((model, days))
    with ProcessPoolExecutor() as pool:
        found = pool.map(tally, *zip(*cases, strict=True), range(len(cases)), chunksize=10)
        for (model, _), count in zip(cases, found, strict=True):
            counts[model.type].update(count)
    counts["all"] = total = sum(counts.values(), Counter())
    prices = "estimate holds  converged but wrong  reference too loose"
    print(f"model         sets  converged  polynomial  {prices}  Greeks: wrong  warned  within 1%")
    for kind, count in counts.items():
        shares = f"{count['converged'] / count['sets']:10.2%} {count['polynomial'] / count['sets']:11.1%}"
        held = f"{count['bounded'] / count['prices']:15.3%}"
        greeks = f"{count['greeks_wrong']:14} {count['warned'] / count['results']:7.2%} "
        greeks += f"{count['close'] / count['results']:10.2%}"
        print(f"{kind:12} {count['sets']:5} {shares} {held} {count['wrong']:20} {count['undecided']:20} {greeks}")
    converges = all(each["converged"] >= 0.99 * each["sets"] for each in counts.values())
    is_honest = not total["wrong"] and total["bounded"] >= 0.99 * total["prices"]
    has_sound_greeks = not total["greeks_wrong"] and total["warned"] <= 0.02 * total["results"]
    return (
        is_honest
        and has_sound_greeks
        and converges
        and total["converged"] - counts["composite"]["converged"] >= 0.995 * sets
    )


if __name__ == "__main__":
    raise SystemExit(not run(*map(int, sys.argv[1:])))
