"""Every Greek and sensitivity against a bumped price."""

from dataclasses import replace

import numpy as np
import pytest

import polyvol as pv
from tests.core.support import EQUITY
from tests.draws import as_custom

PRICER = pv.Pricer()
NAMES = ["delta", "gamma", "vega", "theta", "rho", "dividend_rho", "vanna", "volga"]
STRIKES = np.array([85.0, 100.0, 115.0])
TIMES, RATES = [0.1, 0.4, 2.0], np.array([0.02, 0.05, 0.03])
CONTRACTS = {
    "call": lambda h: pv.European(side="call", maturity=0.6 + h, strikes=STRIKES),
    "cash": lambda h: pv.Digital(side="call", maturity=0.6 + h, strikes=STRIKES),
    "asset": lambda h: pv.Digital(side="put", payout="asset", maturity=0.6 + h, strikes=STRIKES),
    "collar": lambda h: pv.PiecewiseLinear(maturity=0.6 + h, points=[[0, 90], [90, 90], [110, 110], [120, 115]]),
    "forward": lambda h: pv.ForwardStart(side="call", start=0.3 + h, maturity=0.8 + h, strikes=STRIKES / 100),
    "geometric": lambda h: pv.Asian(
        side="call", average="geometric", fixings=[0, 0.3 + h, 0.6 + h], past_fixings=[97.0], strikes=STRIKES
    ),
    "last fixing": lambda h: pv.Asian(
        side="put", average="arithmetic", fixings=[0, 0.6 + h], past_fixings=[97.0], strikes=STRIKES
    ),
    "variance": lambda h: pv.VarianceOption(side="call", maturity=0.6 + h, strikes=[0, 0.03, 0.06]),
    "swap": lambda h: pv.VarianceSwap(maturity=0.6 + h, strikes=[0.04]),
}
# As time passes, a contract under way accrues today's variance: 0.04 in each of these models.
TRADED = {
    "return": lambda h: replace(CONTRACTS["forward"](h), payout="return"),
    "volatility": lambda h: pv.VolatilitySwap(maturity=0.6 + h, strikes=[0.1, 0.2]),
    **{
        f"{name} under way": lambda h, name=name: replace(
            (CONTRACTS | TRADED)[name](h), accrued=pv.Accrued(time=0.2 - h, variance=(0.014 - 0.04 * h) / (0.2 - h))
        )
        for name in ("variance", "swap", "volatility")
    },
}
MILD = pv.Heston(v0=0.04, kappa=2.0, theta=0.05, sigma=0.1, rho=-0.4)


def price(model, contract, method, *, spot=0.0, vol=0.0, rate=0.0, paid=0.0, delay=0.0, cash=(), **options):
    name, state = next(iter(model.values().items()))
    model = replace(model, **{name: state + vol if name == "vol0" else (np.sqrt(state) + vol) ** 2})
    market = pv.Market(
        spot=100 + spot,
        rate=pv.Curve(times=TIMES, rates=RATES + rate),
        dividend_yield=0.01 + paid,
        dividends=[pv.Dividend(time=time + delay, amount=amount) for time, amount in cash],
    )
    return PRICER.price(
        model, market, (CONTRACTS | TRADED)[contract](delay), method=method, **{"tolerance": 1e-6} | options
    )


def assert_close(got, expected, name):
    np.testing.assert_allclose(got, expected, rtol=0, atol=3e-3 * np.abs(expected).max() + 1e-6, err_msg=name)


def bumped_sensitivity(model, contract, method, name):
    value = getattr(model, name)
    step = max(5e-3 * abs(value), 1e-4)
    up, down = (price(replace(model, **{name: value + h}), contract, method).price for h in (step, -step))
    return (up - down) / (2 * step)


CASES = [(EQUITY[kind], contract, "cosine") for kind in ("heston", "stein_stein", "garch") for contract in CONTRACTS]
CASES += [(EQUITY[kind], contract, "cosine") for kind in ("jacobi", "hull_white") for contract in ("call", "forward")]
CASES += [(EQUITY["heston"], contract, "cosine") for contract in TRADED]
CASES += [(EQUITY["stein_stein"], "volatility", "cosine"), (MILD, "volatility", "polynomial")]
CASES += [(MILD, contract, "polynomial") for contract in ("call", "cash", "asset", "variance", "swap")]


def check_greeks(model, contract, method, cash=()):
    def at(**bumps):
        return price(model, contract, method, cash=cash, **bumps).price

    s, v, h = 0.1, 2e-3, 1e-3
    expected = {
        "delta": (at(spot=s) - at(spot=-s)) / (2 * s),
        "gamma": (at(spot=s) - 2 * at() + at(spot=-s)) / s**2,
        "vega": (at(vol=v) - at(vol=-v)) / (2 * v),
        "theta": (at(delay=-h) - at(delay=h)) / (2 * h),
        "rho": (at(rate=h) - at(rate=-h)) / (2 * h),
        "dividend_rho": (at(paid=h) - at(paid=-h)) / (2 * h),
        "vanna": (at(spot=s, vol=v) - at(spot=-s, vol=v) - at(spot=s, vol=-v) + at(spot=-s, vol=-v)) / (4 * s * v),
        "volga": (at(vol=v) - 2 * at() + at(vol=-v)) / v**2,
    }
    result = price(model, contract, method, cash=cash, greeks=NAMES, sensitivities="all", tolerance=1e-4)
    for name in NAMES:
        assert_close(result.greeks[name], expected[name], name)
    return result


@pytest.mark.parametrize(("model", "contract", "method"), CASES, ids=lambda value: getattr(value, "type", value))
def test_greeks_match_bumped_prices(model, contract, method):
    result = check_greeks(model, contract, method)
    for name in model.values():
        assert_close(result.sensitivities[name], bumped_sensitivity(model, contract, method, name), name)


@pytest.mark.parametrize("contract", ["call", "cash", "asset", "collar", "last fixing", "swap"])
def test_greeks_match_bumped_prices_with_cash_dividends(contract):
    check_greeks(EQUITY["heston"], contract, "cosine", cash=[(0.05, 4.0), (0.5, 6.0), (0.9, 8.0), (3.0, 20.0)])


def test_a_forward_start_has_its_greeks_with_dividends_before_the_start():
    check_greeks(EQUITY["heston"], "forward", "cosine", cash=[(0.05, 4.0), (0.2, 6.0)])


def test_a_custom_model_has_a_sensitivity_to_each_coefficient():
    model, contract, market = EQUITY["heston"], CONTRACTS["call"](0), pv.Market(spot=100)
    named, custom = (
        PRICER.price(each, market, contract, greeks=["vega", "volga"], sensitivities="all")
        for each in (model, as_custom(model))
    )
    assert_close(custom.sensitivities["covariance[1]"] * model.sigma, named.sensitivities["rho"], "rho")
    for name in ("vega", "volga"):
        assert_close(custom.greeks[name], named.greeks[name], name)


@pytest.mark.parametrize("kappa", [0.0, 1.5])
def test_the_sensitivity_to_vol_of_vol_holds_at_zero(kappa):
    model = replace(EQUITY["heston"], kappa=kappa, sigma=0.0)
    expected = (price(replace(model, sigma=1e-4), "call", "cosine").price - price(model, "call", "cosine").price) / 1e-4
    assert_close(price(model, "call", "cosine", sensitivities=["sigma"]).sensitivities["sigma"], expected, "sigma")


def test_trader_units_are_per_vol_point_day_and_percent():
    raw, trader = (price(MILD, "call", "auto", greeks=NAMES, units=units).greeks for units in ("raw", "trader"))
    for name, size in zip(NAMES, [1, 1, 100, 365, 100, 100, 100, 10_000], strict=True):
        np.testing.assert_allclose(trader[name] * size, raw[name], rtol=1e-12)


@pytest.mark.parametrize(("order", "codes"), [(1, ["order_too_low_for_greeks", "greeks_not_converged"]), (12, [])])
def test_a_right_price_from_too_few_terms_warns_of_its_vega(order, codes):
    model = pv.Heston(v0=0.04, kappa=1.0, theta=0.04, sigma=0.01, rho=0.0)
    arguments = model, pv.Market(spot=100), pv.European(side="call", maturity=0.1, strikes=100)
    options = pv.PolynomialOptions(order=order)
    result = PRICER.price(*arguments, method="polynomial", polynomial=options, greeks=["vega"])
    vega = PRICER.price(*arguments, method="cosine", greeks=["vega"]).greeks["vega"]
    assert result.converged and [warning.code for warning in result.warnings] == codes
    assert np.allclose(result.greeks["vega"], vega, rtol=1e-3) == (not codes)
