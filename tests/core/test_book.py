"""`price_many` answers as `price` does, contract by contract."""

import dataclasses

import numpy as np
import pytest

import polyvol as pv

HESTON = pv.Heston(v0=0.04, kappa=0.5, theta=0.04, sigma=0.5, rho=-0.5)
MARKET = pv.Market(spot=100, rate=0.02, dividends=[pv.Dividend(time=0.3, amount=1.0)])
STRIKES = [[80], [90, 95], [100], [105], [110, 100, 120], [130]]


def one_by_one(pricer, contracts, market=MARKET, **options):
    for contract in contracts:
        try:
            yield pricer.price(HESTON, market, contract, **options)
        except pv.PricingError as error:
            yield error


def contents(outcome):
    if isinstance(outcome, pv.PricingError):
        return outcome.args
    names = [each.name for each in dataclasses.fields(outcome) if not each.name.startswith("_")]
    return {name: getattr(outcome, name) for name in [*names, "implied_vol"]}


def check(contracts, market=MARKET, **options):
    """Returns the outcomes, and how many pricings they took."""
    contracts = [contracts[index] for index in np.random.default_rng(0).permutation(len(contracts))]
    pricer = pv.Pricer()
    together = pricer.price_many(HESTON, market, iter(contracts), **options)
    alone = one_by_one(pv.Pricer(), contracts, market, **options)
    np.testing.assert_equal(list(map(contents, together)), list(map(contents, alone)))
    return together, pricer.cache_info().hits + pricer.cache_info().misses


def test_a_mixed_book_gets_the_same_answers_in_the_same_order():
    families = [
        (pv.European, {"side": "call", "maturity": 0.5}),
        (pv.European, {"side": "put", "maturity": 0.5}),
        (pv.European, {"side": "put", "maturity": 0.5, "forward": 103}),
        (pv.European, {"side": "put", "maturity": -1}),
        (pv.Digital, {"side": "put", "maturity": 0.5}),
        (pv.Asian, {"side": "call", "average": "arithmetic", "fixings": [0.1, 0.2], "past_fixings": [99]}),
        (pv.Asian, {"side": "call", "average": "arithmetic", "fixings": [0.1, 0.2], "past_fixings": [98]}),
    ]
    contracts = [kind(**terms, strikes=strikes) for kind, terms in families for strikes in STRIKES]
    contracts += [pv.PiecewiseLinear(maturity=0.5, points=[[90, 0], [100, 1], [110, 1]])] * 4
    outcomes, _ = check(contracts, greeks=["delta", "vega"], sensitivities=["rho"], tolerance=1e-2)
    assert [each.code for each in outcomes if isinstance(each, pv.PricingError)] == ["expired"] * len(STRIKES)


def test_a_thousand_strikes_take_a_few_pricings():
    contracts = [pv.European(side="put", maturity=0.5, strikes=[strike]) for strike in np.linspace(70, 130, 1000)]
    assert check(contracts)[1] < 10


def test_each_contract_has_the_order_of_its_own_grid():
    terms = {"side": "put", "maturity": 0.5, "lower": 80, "knock": "out"}
    contracts = [pv.Barrier(**terms, strikes=strikes) for strikes in [*STRIKES[1:], [400.0]]]
    pricer = pv.Pricer()
    orders = [each.order for each in one_by_one(pricer, contracts, tolerance=1e-4)]
    assert [each.order for each in pricer.price_many(HESTON, MARKET, contracts, tolerance=1e-4)] == orders
    assert len(set(orders)) > 1


@pytest.mark.parametrize(
    ("kind", "terms", "usual"),
    [(pv.ForwardStart, {"side": "call", "start": 0.1}, 1.0), (pv.VarianceSwap, {}, 0.04)],
)
def test_a_warning_about_one_strike_stays_with_its_contract(kind, terms, usual):
    contracts = [kind(**terms, maturity=0.5, strikes=[strike]) for strike in [usual] * 20 + [95]]
    outcomes, _ = check(contracts, pv.Market(spot=100))
    assert [each.strikes.tolist() for each in outcomes if each.warnings] == [[95]]


def test_a_strike_that_misses_its_tolerance_misses_it_alone():
    contracts = [pv.European(side="put", maturity=0.1, strikes=[strike]) for strike in np.linspace(60, 140, 41)]
    outcomes, _ = check(contracts, method="polynomial", tolerance=2e-3, polynomial=pv.PolynomialOptions(order=10))
    assert {each.converged for each in outcomes} == {True, False}


def test_the_terms_of_a_series_are_split_too():
    contracts = [pv.European(side="put", maturity=0.01, strikes=strikes) for strikes in STRIKES]
    outcomes, _ = check(contracts, polynomial=pv.PolynomialOptions(series=True))
    assert all(each.series is not None for each in outcomes)


def test_a_faulty_argument_is_raised():
    puts = [pv.European(side="put", maturity=0.5, strikes=strikes) for strikes in STRIKES]
    with pytest.raises(pv.InvalidInput, match=r"^contracts\[6\]"):
        pv.Pricer().price_many(HESTON, MARKET, [*puts, "call"])
    with pytest.raises(pv.InvalidInput, match=r"^greeks"):
        pv.Pricer().price_many(HESTON, MARKET, puts, greeks=["omega"])
