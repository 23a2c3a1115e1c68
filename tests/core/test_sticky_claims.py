"""Sticky Greeks of averages, forward starts, variance and several assets, against values found without the matching."""

import numpy as np
import pytest
from scipy.stats import norm

import polyvol as pv
from tests.core.greek_scales import EVERYTHING, doubted

PRICER = pv.Pricer()
GREEKS = EVERYTHING["greeks"]
FIXINGS = np.array([0.25, 0.5, 0.75])
SKEWED = pv.Heston(v0=0.04, kappa=1.5, theta=0.06, sigma=0.5, rho=-0.6)
MARKET = pv.Market(spot=1.0, rate=0.03)
CONTRACTS = {
    "arithmetic": lambda later: pv.Asian(
        side="call", average="arithmetic", fixings=FIXINGS + later, strikes=[0.9, 1.1]
    ),
    "geometric": lambda later: pv.Asian(side="put", average="geometric", fixings=FIXINGS + later, strikes=[0.9, 1.1]),
    "forward start": lambda later: pv.ForwardStart(
        side="call", start=0.3 + later, maturity=0.75 + later, strikes=[1.1]
    ),
    "variance swap": lambda later: pv.VarianceSwap(observations=FIXINGS + later, strikes=[0.05]),
    "variance option": lambda later: pv.VarianceOption(side="call", maturity=0.75 + later, strikes=[0.03]),
    "volatility swap": lambda later: pv.VolatilitySwap(maturity=0.75 + later, strikes=[0.2]),
}
# 2% of Black's Greeks at the money, at a vol of 25% and nine months.
ALLOWED = dict(zip(GREEKS, 0.02 * np.array([0.5, 1.84, 0.35, 0.058, 0.375, 0.375, 0.97, 0.84]), strict=True))


def flat(vol):
    return pv.Heston(v0=vol**2, kappa=2.0, theta=vol**2, sigma=0.0, rho=0.0)


def by_bumping(value):
    """Every Greek, from `value(spot, vol, later, rate, paid)` of changes."""

    def slope(name, step):
        return (value(**{name: step}) - value(**{name: -step})) / (2 * step)

    def bend(name, step):
        return (value(**{name: step}) - 2 * value() + value(**{name: -step})) / step**2

    vanna = sum(a * b * value(spot=0.02 * a, vol=0.02 * b) for a in (-1, 1) for b in (-1, 1)) / 0.04**2
    found = slope("spot", 0.01), bend("spot", 0.02), slope("vol", 0.01), -slope("later", 0.02), slope("rate", 0.01)
    return dict(zip(GREEKS, (*found, slope("paid", 0.01), vanna, bend("vol", 0.03)), strict=True))


def misses(found, expected, asset=(), notional=1.0):
    rows = {name: found.greeks[name][() if name in ("theta", "rho") else asset] for name in expected}
    allowed = {name: np.maximum(notional * ALLOWED[name], 0.02 * np.abs(values)) for name, values in expected.items()}
    return {
        name: (rows[name], values)
        for name, values in expected.items()
        if (abs(rows[name] - values) > allowed[name]).any()
    }


@pytest.mark.parametrize("name", CONTRACTS)
def test_a_flat_smile_gives_the_greeks_of_a_flat_vol(name):
    def value(spot=0.0, vol=0.0, later=0.0, rate=0.0, paid=0.0):
        market = pv.Market(spot=1 + spot, rate=0.03 + rate, dividend_yield=paid)
        return PRICER.price(flat(0.25 + vol), market, CONTRACTS[name](later), tolerance=2e-5).price

    found = PRICER.price(flat(0.25), MARKET, CONTRACTS[name](0.0), greeks=GREEKS, basis="sticky_strike")
    assert not found.warnings and not misses(found, by_bumping(value))


def test_flat_smiles_give_an_exchange_margrabes_greeks():
    vols, exchange = np.array([0.25, 0.2]), pv.Basket(side="call", maturity=0.75, weights=[1, -1], strikes=[0])
    assets, matrix = [pv.Asset(flat(vol), MARKET) for vol in vols], np.array([[1, 0.3], [0.3, 1]])
    found = PRICER.price_multi_asset(assets, matrix, exchange, greeks=GREEKS, basis="sticky_strike")
    for asset, own in enumerate(np.eye(2)):

        def value(spot=0.0, vol=0.0, later=0.0, rate=0.0, paid=0.0, own=own):
            loads, years = (vols + vol * own) * [1, -1], 0.75 + later
            deviation, (long, short) = (
                np.sqrt(loads @ matrix @ loads * years),
                (1 + spot * own) * np.exp(-paid * own * years),
            )
            d = np.log(long / short) / deviation + deviation / 2
            return long * norm.cdf(d) - short * norm.cdf(d - deviation)

        assert not found.warnings and not misses(found, by_bumping(value), asset, notional=2.0)


def test_a_basket_of_one_skewed_asset_has_blacks_greeks():
    assets, terms = (
        [pv.Asset(flat(0.3), MARKET), pv.Asset(SKEWED, MARKET)],
        {"side": "put", "maturity": 0.75, "strikes": [0.95]},
    )
    wanted = {"greeks": ["delta", "vega", "theta", "rho"], "basis": "sticky_strike", "tolerance": 1e-3}
    found = PRICER.price_multi_asset(assets, [[1, 0.5], [0.5, 1]], pv.Basket(weights=[0, 1], **terms), **wanted)
    black = PRICER.price(SKEWED, MARKET, pv.European(**terms), **wanted).greeks
    assert not doubted(found) and not misses(found, black, 1)
    assert found.greeks["vega"][0] == pytest.approx(0, abs=ALLOWED["vega"])
