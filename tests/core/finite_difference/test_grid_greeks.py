"""Derivatives against central differences of prices, each on a grid of its own."""

from dataclasses import replace

import numpy as np
import pytest

import polyvol as pv
from polyvol.finite_difference import refinement
from polyvol.pricing.greeks import GREEKS
from tests.core.support import EQUITY, build, build_market, reference
from tests.draws import as_custom

PRICER = pv.Pricer()
CONTRACTS = {
    "american": lambda h: pv.American(side="put", maturity=0.5 + h, strikes=[104]),
    "bermudan": lambda h: pv.Bermudan(side="call", exercise=[0.15 + h, 0.5 + h], strikes=[95]),
    "knock_in": lambda h: pv.Barrier(side="put", maturity=0.5 + h, strikes=[100], lower=82, knock="in", rebate=1),
    "touch": lambda h: pv.Touch(maturity=0.5 + h, upper=112, pays="at_expiry", monitoring=[0.3 + h, 0.45 + h]),
}


def setting(delay=0.0, spot=100.0, vol=0.2, rate=0.0, paid=0.0):
    factor = pv.Heston(
        v0=vol**2, kappa=2, theta=0.05, sigma=pv.Steps(times=[0.25 + delay, 1], values=[0.4, 0.3]), rho=-0.6
    )
    jumps = pv.KouJumps(intensity=1, up_probability=0.3, up_mean=0.04, down_mean=0.08)
    model = pv.Composite(factors=[factor], jumps=jumps, speed=pv.Steps(times=[0.1 + delay, 1], values=[1.5, 0.9]))
    curve = pv.Curve(times=[0.05, 0.4, 2], rates=np.array([0.04, 0.05, 0.055]) + rate)
    dividends = [pv.Dividend(time=time + delay, amount=2.5) for time in (0.2, 0.7)]
    return model, pv.Market(spot=spot, rate=curve, dividend_yield=0.01 + paid, dividends=dividends)


@pytest.mark.parametrize("kind", CONTRACTS)
def test_greeks_and_sensitivities(kind):
    def price(**changes):
        return PRICER.price(*setting(**changes), CONTRACTS[kind](changes.get("delay", 0.0))).price[0]

    def slope(name, centre, step, **others):
        return (price(**{name: centre + step}, **others) - price(**{name: centre - step}, **others)) / (2 * step)

    model, market = setting()
    result = PRICER.price(model, market, CONTRACTS[kind](0.0), greeks=list(GREEKS), sensitivities="all")
    expected = {
        "delta": slope("spot", 100, 0.05),
        "gamma": (price(spot=100.3) - 2 * price() + price(spot=99.7)) / 0.09,
        "vega": slope("vol", 0.2, 0.005),
        "theta": -slope("delay", 0, 0.004),
        "rho": slope("rate", 0, 0.004),
        "dividend_rho": slope("paid", 0, 0.004),
        "vanna": (slope("spot", 100, 0.05, vol=0.205) - slope("spot", 100, 0.05, vol=0.195)) / 0.01,
        "volga": (price(vol=0.22) - 2 * price() + price(vol=0.18)) / 0.02**2,
    }
    for name, value in expected.items():
        assert result.greeks[name][0] == pytest.approx(value, rel=0.03 if name in ("vanna", "volga") else 0.005), name
    scale = max(abs(value * result.sensitivities[name][0]) for name, value in model.values().items())
    for name, value in model.values().items():
        moved = (model.with_values({name: value * factor}) for factor in (1.05, 0.95))
        up, down = (PRICER.price(each, market, CONTRACTS[kind](0.0)).price[0] for each in moved)
        assert value * result.sensitivities[name][0] == pytest.approx((up - down) / 0.1, abs=0.005 * scale), name


@pytest.mark.parametrize("case", reference("exercise_greeks"), ids=lambda case: case["name"])
def test_reference_greeks(case):
    terms, market = dict(case["contract"]), build_market(case["market"])
    if isinstance(terms.get("exercise"), dict):
        days = np.busday_offset(case["market"]["valuation_time"], 1 + np.arange(terms["exercise"]["weekdays"]))
        terms["exercise"] = days.astype(str).tolist()
    result = PRICER.price(build(case["model"]), market, build(terms), greeks=case["expect"].keys() - {"price"})
    assert not result.warnings
    for name, (value, tolerance) in case["expect"].items():
        assert result.greeks.get(name, result.price)[0] == pytest.approx(value, abs=tolerance), name


def test_theta_where_pillars_are_the_steps_rounded():
    """A fit leaves them a few seconds apart. Theta is then as if they were the same times."""
    book = reference("american_book")
    model, market = build(book["model"]), build_market(book["market"])
    exact = [market.years_to(time) for time in book["model"]["speed"]["times"]]
    curves = {name: pv.Curve(times=exact, rates=book["market"][name]["rates"]) for name in ("rate", "dividend_yield")}
    put = pv.American(side="put", expiry="2026-03-20T16:00:00-04:00", strikes=[200, 255])
    rounded, same = (PRICER.price(model, each, put, greeks=["theta"]) for each in (market, replace(market, **curves)))
    assert not rounded.warnings
    assert rounded.greeks["theta"] == pytest.approx(same.greeks["theta"], rel=0.01)


def test_a_parameter_that_can_move_neither_way_has_its_sensitivity():
    """Any constant in this covariance makes the model invalid. A barrier out of reach leaves the European's value.

    2% of the scale of that sensitivity is 1.1.
    """
    model, market, terms = as_custom(EQUITY["stein_stein"]), pv.Market(spot=100), {"side": "put", "maturity": 0.5}
    out = pv.Barrier(strikes=[100], upper=400, knock="out", **terms)
    found, exact = (
        PRICER.price(model, market, each, sensitivities="all") for each in (out, pv.European(strikes=[100], **terms))
    )
    for name in ("covariance[0]", "diffusion[0]", "theta"):
        assert found.sensitivities[name] == pytest.approx(exact.sensitivities[name], rel=0.02, abs=0.2), name


def test_gamma_beside_the_exercise_boundary_is_right_or_flagged():
    """With constant variance, gamma just outside the boundary is 2 · rate · strike / (variance · spot²)."""
    model, put = replace(EQUITY["heston"], theta=0.04, sigma=0.0), pv.American(side="put", maturity=1, strikes=[100])
    boundary = PRICER.price(model, pv.Market(spot=100, rate=0.05), put, tolerance=1e-5).exercise_boundary[0]
    flagged = []
    for gap in (0.01, 0.5):
        result = PRICER.price(model, pv.Market(spot=boundary + gap, rate=0.05), put, greeks=["gamma"])
        flagged.append(bool(result.warnings))
        assert result.warnings or result.greeks["gamma"] == pytest.approx(10 / (0.04 * (boundary + gap) ** 2), rel=0.02)
    assert flagged == [True, False]


def test_theta_where_exercise_is_best_at_a_pillar():
    """The forward rate turns from negative to positive there, so a deep put waits for just that time."""
    market = pv.Market(spot=100, rate=pv.Curve(times=[0.05, 1], rates=[-0.05, 0.05]))

    def price(delay, **options):
        model = pv.Composite(factors=[EQUITY["heston"]], speed=pv.Steps(times=[0.02 + delay, 1], values=[2, 1]))
        put = pv.American(side="put", maturity=0.5 + delay, strikes=[100, 115, 150])
        return PRICER.price(model, market, put, **options)

    expected = (price(-0.01).price - price(0.01).price) / 0.02
    assert price(0.0, greeks=["theta"]).greeks["theta"] == pytest.approx(expected, abs=0.05)


def test_the_ends_of_the_state_space_have_sensitivities():
    model, market, contract = EQUITY["jacobi"], pv.Market(spot=100, rate=0.04), CONTRACTS["knock_in"](0.0)
    result = PRICER.price(model, market, contract, sensitivities=["v_min", "v_max"])
    for name, step in (("v_min", 4e-4), ("v_max", 0.05)):
        moved = (model.with_values({name: getattr(model, name) + each}) for each in (step, -step))
        up, down = (PRICER.price(each, market, contract, tolerance=2e-5).price for each in moved)
        assert result.sensitivities[name] == pytest.approx((up - down) / (2 * step), rel=0.03)


def test_two_like_factors_have_the_greeks_of_one():
    model, market, contract = EQUITY["heston"], pv.Market(spot=100, rate=0.04), CONTRACTS["knock_in"](0.0)
    parts = [replace(model, v0=share * model.v0, theta=share * model.theta) for share in (0.7, 0.3)]
    one, two = (
        PRICER.price(each, market, contract, greeks=list(GREEKS)) for each in (model, pv.Composite(factors=parts))
    )
    for name in GREEKS:
        assert two.greeks[name] == pytest.approx(one.greeks[name], rel=0.01), name


def test_delta_and_gamma_are_smooth_up_to_the_boundary(monkeypatch):
    monkeypatch.setattr(refinement, "MOST_WORK", 4e6)  # those at the boundary itself would take all that there is
    contract = pv.American(side="put", maturity=0.5, strikes=np.arange(80, 135, 0.05))
    result = PRICER.price(EQUITY["heston"], pv.Market(spot=100, rate=0.05), contract, greeks=list(GREEKS))
    delta, gamma = result.greeks["delta"], result.greeks["gamma"]
    assert -0.005 < np.diff(delta).min() <= np.diff(delta).max() < 0.002
    assert delta.min() >= -1
    assert gamma.min() >= 0
    assert (delta[-1], *(result.greeks[name][-1] for name in GREEKS if name != "delta")) == (-1,) + (0,) * 7


def test_an_option_far_beyond_the_grid_is_worthless_and_has_no_greeks():
    model = pv.Heston(v0=0.04, kappa=1.5, theta=0.06, sigma=0.6, rho=-0.7)
    puts = pv.American(side="put", maturity=0.5, strikes=[1e-6, 5.0])
    result = pv.Pricer().price(model, pv.Market(spot=100, rate=0.04), puts, greeks=["delta", "vega", "theta"])
    assert np.abs([result.price, *result.greeks.values()]).max() < 1e-6
