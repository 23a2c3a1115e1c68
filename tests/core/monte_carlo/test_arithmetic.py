import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import polyvol as pv
from polyvol.checkpoint import never_stop
from polyvol.expansions import monte_carlo
from polyvol.expansions.monte_carlo import paths, table
from polyvol.expansions.monte_carlo.reruns import Reruns
from polyvol.expansions.underlying import ArithmeticMean, PriceRatio
from polyvol.models import MODELS
from polyvol.moves import Move
from tests.draws import KINDS, draw_model

DATA = Path(__file__).parents[2] / "data"
CASES = [
    case
    for name in ("exotic", "published")
    for case in json.loads((DATA / f"{name}.json").read_text(encoding="utf-8"))
    if case.get("contract", {}).get("average") == "arithmetic"
]
HESTON = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.4, "rho": -0.7}
STRIKES = np.array([1e-3, 0.5, 0.8, 0.9, 1.0, 1.1, 1.2, 2.0, 50.0])


def evenly(count, maturity):
    return ArithmeticMean(tuple(maturity * np.arange(1, count + 1) / count), (1 / count,) * count)


def fields(entry):
    return {name: value for name, value in entry.items() if name != "type"}


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['model']['type']}-{len(case['contract']['fixings'])}")
def test_reference_prices(case):
    model = MODELS[case["model"]["type"]](**fields(case["model"]))
    result = pv.Pricer().price(model, pv.Market(**case["market"]), pv.Asian(**fields(case["contract"])))
    assert result.converged and result.method == "monte_carlo"
    assert result.price == pytest.approx(case["price"], abs=case["tolerance"])


def test_two_fixings_in_black_scholes_match_quadrature():
    # Given the first price, the put on the average is a Black put on the second.
    z, spacing = np.linspace(-9, 9, 20_001, retstep=True)
    first, deviation = np.exp(0.5 * z - 0.125), 0.5 * np.sqrt(2)
    rest = np.maximum(STRIKES[:, None] - 0.3 * first, 1e-300)
    d = np.log(rest / (0.7 * first)) / deviation + deviation / 2
    exact = (rest * norm.cdf(d) - 0.7 * first * norm.cdf(d - deviation)) @ norm.pdf(z) * spacing
    model, mean = pv.Heston(v0=0.25, kappa=0, theta=0, sigma=0, rho=0.3), ArithmeticMean((1.0, 3.0), (0.3, 0.7))
    puts, errors = monte_carlo.build(model.process(), mean, 1e-5, 0, never_stop).puts(STRIKES)
    assert np.all(np.abs(puts - exact) <= errors)
    assert errors.max() <= mean.floor(1e-5, 1.0)


def test_daily_fixings_match_a_plain_simulation():
    # Euler steps on every fixing with NumPy's random numbers, and the geometric mean as a control.
    model, mean, count = pv.SteinStein(vol0=0.3, kappa=2.0, theta=0.25, sigma=0.3, rho=-0.6), evenly(250, 1.0), 40_000
    rng, step, strikes = np.random.default_rng(0), 1 / 250, np.array([0.85, 1.0, 1.15])
    vol, (log_price, arithmetic, log_geometric) = np.full(count, 0.3), np.zeros((3, count))
    for _ in mean.times:
        first, second = np.sqrt(step) * rng.standard_normal((2, count))
        log_price += vol * (0.8 * second - 0.6 * first) - 0.5 * vol * vol * step
        vol += 2.0 * (0.25 - vol) * step + 0.3 * first
        arithmetic += np.exp(log_price) / 250
        log_geometric += log_price / 250
    gaps = np.maximum(strikes[:, None] - arithmetic, 0) - np.maximum(strikes[:, None] - np.exp(log_geometric), 0)
    contract = pv.Asian(side="put", average="geometric", fixings=mean.times, strikes=strikes)
    expected = pv.Pricer().price(model, pv.Market(spot=1.0), contract).price + gaps.mean(axis=1)
    puts, errors = monte_carlo.build(model.process(), mean, 1e-4, 0, never_stop).puts(strikes)
    assert np.all(np.abs(puts - expected) <= errors + 4 * gaps.std(axis=1) / np.sqrt(count))


@pytest.mark.parametrize("kind", KINDS)
def test_random_models_converge_at_every_strike_and_agree_with_a_tighter_run(kind):
    model, mean = draw_model(np.random.default_rng(KINDS.index(kind)), kind), evenly(6, 0.5)
    puts, errors = monte_carlo.build(model.process(), mean, 2e-4, 1, never_stop).puts(STRIKES)
    assert errors.min() > 0 and errors.max() <= mean.floor(2e-4, 1.0)
    assert np.all(
        np.abs(puts - monte_carlo.build(model.process(), mean, 5e-5, 2, never_stop).puts(STRIKES)[0]) <= errors
    )


def test_five_years_of_daily_fixings_converge_in_a_small_object():
    mean = evenly(1300, 5.0)
    expansion = monte_carlo.build(pv.Heston(**HESTON).process(), mean, 1e-4, 0, never_stop)
    assert expansion.puts(STRIKES)[1].max() <= mean.floor(1e-4, 1.0)
    assert expansion.nbytes < 100_000


@pytest.mark.usefixtures("little_work")
def test_a_rare_burst_of_volatility_does_not_overflow():
    model = pv.HullWhite(vol0=0.24, kappa=0.3, theta=0.32, nu=-0.02, gamma=1.8, rho=-0.7)
    assert monte_carlo.build(model.process(), evenly(500, 8.0), 1e-4, 0, never_stop).puts(STRIKES)[1].max() < 0.01


def test_the_seed_alone_decides_the_price():
    def puts(seed, strikes):
        return monte_carlo.build(pv.Heston(**HESTON).process(), evenly(4, 0.25), 1e-4, seed, never_stop).puts(strikes)

    assert np.array_equal(np.array(puts(7, STRIKES))[:, 4:5], puts(7, STRIKES[4:5]))
    assert puts(7, STRIKES)[0][4] != puts(8, STRIKES)[0][4]


@pytest.mark.usefixtures("little_work")
def test_a_tolerance_out_of_reach_is_reported():
    contract = pv.Asian(side="call", average="arithmetic", fixings=evenly(12, 1.0).times, strikes=[100.0])
    result = pv.Pricer().price(pv.Heston(**HESTON), pv.Market(spot=100.0), contract, tolerance=1e-7)
    assert not result.converged
    assert "work is limited" in result.warnings[-1].message


@pytest.mark.usefixtures("little_work")
def test_a_state_too_fast_for_any_step_claims_no_accuracy():
    model = pv.Jacobi(**pv.Jacobi.example | {"v_min": 0.0399, "v_max": 0.0401})
    expansion = monte_carlo.build(model.process(), PriceRatio(1.0), 1e-4, 0, never_stop)
    puts, errors = expansion.puts(STRIKES)
    assert np.isfinite(puts).all() and np.isinf(errors).all()
    assert "too fast" in expansion.shortfall


def test_a_checkpoint_stops_the_work():
    calls = iter(range(100))
    with pytest.raises(StopIteration):
        monte_carlo.build(pv.Heston(**HESTON).process(), evenly(12, 1.0), 1e-7, 0, lambda: next(calls))


@pytest.mark.parametrize("count", [6, 120])
def test_greeks_match_bumped_prices(count):
    times, pricer = np.array(evenly(count, 0.5).times), pv.Pricer()

    def price(spot=100.0, rate=0.03, vol=0.2, delay=0.0, rho=-0.7, **options):
        contract = pv.Asian(side="call", average="arithmetic", fixings=times + delay, strikes=[92.0, 100.0, 106.0])
        model = pv.Heston(**HESTON | {"v0": vol * vol, "rho": rho})
        return pricer.price(model, pv.Market(spot=spot, rate=rate), contract, **options)

    def slope(name, value, step):
        return (price(**{name: value + step}).price - price(**{name: value - step}).price) / (2 * step)

    result = price(greeks=["delta", "gamma", "vega", "theta", "rho"], sensitivities=["rho"])
    gamma = price(spot=101.0).price - 2 * result.price + price(spot=99.0).price
    assert result.greeks["delta"] == pytest.approx(slope("spot", 100.0, 0.2), abs=1e-3)
    assert result.greeks["gamma"] == pytest.approx(gamma, abs=1e-3)
    assert result.greeks["vega"] == pytest.approx(slope("vol", 0.2, 0.02), rel=0.02)
    assert result.greeks["rho"] == pytest.approx(slope("rate", 0.03, 0.02), rel=0.01)
    assert result.greeks["theta"] == pytest.approx(-slope("delay", 0.0, 0.4 * times[0]), rel=0.04)
    assert result.sensitivities["rho"] == pytest.approx(slope("rho", -0.7, 0.1), abs=0.02)


def test_warming_up_compiles_the_only_signature_of_each_kernel():
    monte_carlo.warm_up()
    strikes = STRIKES[::2]
    strikes.flags.writeable = False
    expansion = monte_carlo.build(pv.Garch(**pv.Garch.example).process(), evenly(3, 0.1), 1e-2, 0, never_stop)
    expansion.puts(strikes, 3)
    reruns = Reruns(expansion.setup, lambda key, build: build(), never_stop)
    reruns.tangents(((Move(delay=1.0),),), 0, 0.0)[0].puts(strikes, 2, [0])
    assert len(paths.simulate.signatures) == len(table._interpolate.signatures) == 1
