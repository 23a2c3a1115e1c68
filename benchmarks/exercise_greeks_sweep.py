"""The grid's derivatives against much finer ones: `python -m benchmarks.exercise_greeks_sweep [SETS] [SEED]`.

The sets are those of `benchmarks.exercise_sweep`. One in five has a fitted model of two factors, and one in five a date
on every weekday. Each is asked for every Greek, and for its sensitivities: all of them, or five drawn from a long list.
The reference has other nodes, at least twice as fine. A derivative that it doubts itself is left out.
"""

import sys
import time
from collections import Counter, defaultdict
from dataclasses import replace
from unittest.mock import patch

import numpy as np

import polyvol as pv
from benchmarks.exercise_sweep import REFERENCE_WORK, TOLERANCE, drawn_set
from polyvol.finite_difference import refinement
from polyvol.pricing.greeks import GREEKS, PRECISION
from tests.core.greek_scales import doubted, shares_of_scale

FINER, MOST_SENSITIVITIES, MOST_DAYS = 10, 5, 756


def with_daily_dates(contract):
    """An American becomes a Bermudan."""
    maturity = contract.exercise[-1] if contract.type == "bermudan" else contract.maturity
    dates = np.linspace(0, maturity, 1 + min(max(round(252 * maturity), 2), MOST_DAYS))[1:].tolist()
    if contract.type in ("american", "bermudan"):
        return pv.Bermudan(side=contract.side, exercise=dates, strikes=contract.strikes)
    return replace(contract, monitoring=dates)


def tally(model, market, contract, rng) -> Counter:
    names = list(model.values())
    if len(names) > 2 * MOST_SENSITIVITIES:
        names = rng.choice(names, MOST_SENSITIVITIES, replace=False).tolist()
    wanted, started = {"greeks": list(GREEKS), "sensitivities": names}, time.process_time()
    found = pv.Pricer().price(model, market, contract, **wanted)
    count = Counter(sets=1, seconds=time.process_time() - started, warned=int(bool(doubted(found))))
    try:
        with patch.object(refinement, "MOST_WORK", REFERENCE_WORK):
            better = pv.Pricer().price(model, market, contract, tolerance=TOLERANCE / FINER, **wanted)
    except pv.PricingError:  # not even its first grid is within that work
        return count + Counter(undecided=len(GREEKS) + len(names))
    shares = shares_of_scale(found, better, [(model, market)], 1.0 if contract.type == "touch" else market.spot)
    for name in shares.keys() - doubted(found):
        is_known = name not in doubted(better)
        count.update(
            held=int(is_known), undecided=int(not is_known), near=int(is_known and shares[name] > PRECISION / 2)
        )
        if is_known and shares[name] > PRECISION:
            count.update(wrong=1)
            print(f"{name} is off by {shares[name]:.1%} of its scale: {model} {market} {contract}")
    return count


def run(sets: int = 300, seed: int = 0) -> bool:
    counts = defaultdict(Counter)
    for index in range(sets):
        is_fitted, is_daily = index // 7 % 5 == 0, index % 5 == 1
        model, market, contract, _ = drawn_set(seed, index, is_fitted)
        contract = with_daily_dates(contract) if is_daily else contract
        count = tally(model, market, contract, np.random.default_rng([seed, index]))
        for group in (contract.type, *["fitted"] * is_fitted, *["daily"] * is_daily, "all"):
            counts[group].update(count)
    print("           sets  warned  derivatives  beyond 1%  beyond 2%  reference in doubt  mean ms")
    for group, count in sorted(counts.items(), key=lambda item: (item[0] == "all", item[0])):
        print(
            f"{group:9} {count['sets']:5} {count['warned']:7} {count['held']:12} {count['near']:10} "
            f"{count['wrong']:10} {count['undecided']:19} {1e3 * count['seconds'] / count['sets']:8.1f}"
        )
    return not counts["all"]["wrong"] and counts["all"]["warned"] <= 0.02 * sets


if __name__ == "__main__":
    raise SystemExit(not run(*map(int, sys.argv[1:])))
