"""Several assets by simulation, against closed forms, each asset's own series, and plain Euler paths."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import gammaln, hyp1f1
from scipy.stats import multivariate_normal, norm

import polyvol as pv
from polyvol.checkpoint import never_stop
from polyvol.expansions.monte_carlo import effort
from polyvol.expansions.monte_carlo.estimator import Estimator
from polyvol.expansions.monte_carlo.problem import SimulationProblem
from polyvol.expansions.monte_carlo.sampler import Sampler
from polyvol.expansions.underlying import Combination
from polyvol.models.joint import Joint
from tests.core.monte_carlo.test_composite import MODELS, flat
from tests.core.support import EQUITY, black_put, build, reference

STRIKES = np.array([80.0, 100.0, 125.0])
LOGNORMAL = [
    pv.Asset(flat(0.09), pv.Market(spot=100, rate=0.04, dividend_yield=0.02)),
    pv.Asset(pv.SteinStein(vol0=0.2, kappa=0, theta=0, sigma=0, rho=-0.5), pv.Market(spot=95, rate=0.04)),
]
FORWARDS, VOLS, DISCOUNT = np.array([100 * np.exp(0.02), 95 * np.exp(0.04)]), np.array([0.3, 0.2]), np.exp(-0.04)
EXCHANGE = pv.Basket(side="call", maturity=1, weights=[1, -1], strikes=[0])


def price(assets, correlation, contract, **options):
    if np.ndim(correlation) == 0:
        correlation = correlation + (1 - correlation) * np.eye(len(assets))
    return pv.Pricer().price_multi_asset(assets, correlation, contract, **{"method": "monte_carlo"} | options)


def assert_within_estimate(result, expected, slack=0.0):
    assert result.converged and np.all(np.abs(result.price - expected) <= result.error_estimate + slack)


def margrabe(correlation):
    vol = np.sqrt(VOLS @ VOLS - 2 * correlation * VOLS.prod())
    return DISCOUNT * FORWARDS[0] * (black_put(FORWARDS[1] / FORWARDS[0], vol) + 1 - FORWARDS[1] / FORWARDS[0])


@pytest.mark.parametrize("correlation", [-1.0, 0.0, 0.6, 1.0])
def test_an_exchange_of_lognormal_assets_is_margrabes(correlation):
    assert_within_estimate(price(LOGNORMAL, correlation, EXCHANGE, tolerance=2e-4), margrabe(correlation))


def test_rainbows_on_lognormal_assets_are_stulzs():
    correlation = 0.5
    gap = np.sqrt(VOLS @ VOLS - 2 * correlation * VOLS.prod())

    def both_below(first, second, between):
        return multivariate_normal(cov=[[1, between], [between, 1]], abseps=1e-8, seed=0).cdf([first, second])

    def worst_call(strike):
        above = np.log(FORWARDS / strike) / VOLS + VOLS / 2
        is_least = np.log(FORWARDS[::-1] / FORWARDS) / gap - gap / 2
        terms = map(both_below, above, is_least, (correlation * VOLS[::-1] - VOLS) / gap)
        return DISCOUNT * (FORWARDS @ list(terms) - strike * both_below(*(above - VOLS), correlation))

    worst = np.array([worst_call(strike) for strike in STRIKES])
    calls = sum(F * black_put(STRIKES / F, vol) + F - STRIKES for F, vol in zip(FORWARDS, VOLS, strict=True))
    for of, expected in (("worst", worst), ("best", DISCOUNT * calls - worst)):
        contract = pv.Rainbow(of=of, side="call", maturity=1, weights=[1, 1], strikes=STRIKES)
        assert_within_estimate(price(LOGNORMAL, correlation, contract, tolerance=2e-4), expected)
    # The greatest of the negatives is minus the least.
    contract = pv.Rainbow(of="best", side="put", maturity=1, weights=[-1, -1], strikes=-STRIKES)
    assert_within_estimate(price(LOGNORMAL, correlation, contract, tolerance=2e-4), worst)


@pytest.mark.parametrize("model", [*EQUITY.values(), MODELS["everything"]], ids=lambda model: model.type)
def test_each_asset_keeps_its_own_law_with_no_help_from_its_series(model, monkeypatch):
    monkeypatch.setattr("polyvol.expansions.monte_carlo.estimator._series", lambda *_: None)
    market = pv.Market(spot=100, rate=0.03, dividends=[pv.Dividend(time=0.1, amount=2), pv.Dividend(time=1, amount=3)])
    assets = [pv.Asset(MODELS["bates"], market), pv.Asset(model, market)]
    result = price(assets, 0.8, pv.Basket(side="put", maturity=0.3, weights=[0, 1], strikes=STRIKES), tolerance=1e-3)
    european = pv.Pricer().price(model, market, pv.European(side="put", maturity=0.3, strikes=STRIKES))
    assert_within_estimate(result, european.price)


def test_one_asset_is_its_own_european_with_every_greek():
    model = pv.Composite(factors=[EQUITY["stein_stein"]], speed=pv.Steps(times=[0.1, 1], values=[1.5, 0.8]))
    market = pv.Market(spot=100, rate=0.03, dividend_yield=0.01, dividends=[pv.Dividend(time=0.8, amount=4)])
    greeks = ["delta", "gamma", "vega", "theta", "rho", "dividend_rho", "vanna", "volga"]
    terms = {"side": "call", "maturity": 0.5, "strikes": STRIKES}
    european = pv.Pricer().price(model, market, pv.European(**terms), greeks=greeks, sensitivities="all")
    contract = pv.Rainbow(of="best", weights=[1], **terms)
    result = price([pv.Asset(model, market)], 1.0, contract, greeks=greeks, sensitivities="all")
    assert_within_estimate(result, european.price, european.error_estimate)
    for name, expected in european.greeks.items():
        share = 0.05 if name in ("vanna", "volga") else 0.01
        assert result.greeks[name].ravel() == pytest.approx(expected, abs=share * np.abs(expected).max()), name
    for name, expected in european.sensitivities.items():
        found = result.sensitivities[f"assets[0].model.{name}"]
        assert found == pytest.approx(expected, abs=0.03 * np.abs(expected).max()), name


@pytest.mark.parametrize("correlation", [0.4, 1.0])
def test_the_greeks_of_an_exchange_are_margrabes(correlation):
    greeks, names = ["delta", "gamma", "vega", "theta", "rho", "dividend_rho"], ["correlation", "correlation[1][0]"]
    result = price(LOGNORMAL, correlation, EXCHANGE, greeks=greeks, sensitivities=names, tolerance=2e-4)
    vol, spots = np.sqrt(VOLS @ VOLS - 2 * correlation * VOLS.prod()), np.array([100, 95])
    above = np.log(FORWARDS[0] / FORWARDS[1]) / vol + vol / 2
    legs = DISCOUNT * FORWARDS * norm.cdf([above, above - vol]) * [1, -1]
    per_vol = DISCOUNT * FORWARDS[0] * norm.pdf(above)
    found = {name: values.ravel() for name, values in (result.greeks | result.sensitivities).items()}
    assert found["delta"] == pytest.approx(legs / spots, abs=1e-3)
    assert found["gamma"] == pytest.approx(per_vol / vol / spots**2, rel=0.02)
    assert found["vega"] == pytest.approx(per_vol * (VOLS - correlation * VOLS[::-1]) / vol, rel=0.01)
    assert found["theta"] == pytest.approx(0.02 * legs[0] - per_vol * vol / 2, rel=0.01)
    assert found["rho"] == pytest.approx(0, abs=0.01)
    assert found["dividend_rho"] == pytest.approx(-legs, abs=0.1)
    assert found["correlation"] == found["correlation[1][0]"] == pytest.approx(-per_vol * VOLS.prod() / vol, rel=0.02)


@pytest.mark.parametrize("case", reference("baskets"), ids=lambda case: case["name"][:50])
def test_reference_prices(case):
    """At ten times the default tolerance, which the slowest of them need seconds to reach."""
    assets = [pv.Asset(build(each["model"]), pv.Market(**each["market"])) for each in case["assets"]]
    contract = build(case["contract"], {"basket": pv.Basket, "rainbow": pv.Rainbow})
    assert_within_estimate(
        price(assets, case["correlation"], contract, tolerance=1e-3), case["price"], case["tolerance"]
    )


def test_local_correlations_and_signed_vols_match_euler_paths():
    """A Jacobi, a Stein-Stein whose vol crosses zero, and two factors on a fast clock, straight from the definition."""
    jacobi = pv.Jacobi(v0=0.06, kappa=3, theta=0.06, sigma=0.35, rho=-0.9, v_min=0.02, v_max=0.12)
    stein = pv.SteinStein(vol0=0.05, kappa=1, theta=0.05, sigma=0.4, rho=0.6)
    factors = [pv.Heston(v0=0.03, kappa=2, theta=0.03, sigma=0.25, rho=rho) for rho in (-0.8, 0.5)]
    matrix, count, steps = np.array([[1, 0.8, 0.7], [0.8, 1, 0.6], [0.7, 0.6, 1]]), 30_000, 60
    rng, h, logs = np.random.default_rng(0), 0.5 / steps, np.zeros((3, count))
    v, y, pair = np.full(count, 0.06), np.full(count, 0.05), np.full((2, count), 0.03)
    for _ in range(steps):
        z, own = np.linalg.cholesky(matrix) @ rng.standard_normal((3, count)), rng.standard_normal((4, count))
        vols = np.array([np.sqrt(v), y, np.sqrt(2 * pair.sum(axis=0))])
        logs += vols * np.sqrt(h) * z - vols * vols * h / 2
        q = np.maximum((v - 0.02) * (0.12 - v), 0) / (np.sqrt(0.12) - np.sqrt(0.02)) ** 2
        local = -0.9 * np.sqrt(q / v)
        v = v + 3 * (0.06 - v) * h + 0.35 * np.sqrt(q * h) * (local * z[0] + np.sqrt(1 - local**2) * own[0])
        y = y + (0.05 - y) * h + 0.4 * np.sqrt(h) * (0.6 * z[1] + 0.8 * own[1])
        r = np.array([[-0.8], [0.5]]) * np.sqrt(pair / pair.sum(axis=0))  # the rest has the covariance I − rrᵀ
        rest = own[2:] - r * (r * own[2:]).sum(axis=0) / (1 + np.sqrt(1 - (r * r).sum(axis=0)))
        pair = np.abs(pair + 4 * (0.03 - pair) * h + 0.25 * np.sqrt(2 * pair * h) * (r * z[2] + rest))
    assets = [pv.Asset(each, pv.Market(spot=1)) for each in (jacobi, stein, pv.Composite(factors=factors, speed=2))]
    for weights in ([1, -1, 0], [1, 0, -1]):
        payoffs = np.abs(weights @ np.exp(logs)) / 2  # a call at the forward is half the straddle
        result = price(
            assets, matrix, pv.Basket(side="call", maturity=0.5, weights=weights, strikes=[0]), tolerance=5e-4
        )
        assert_within_estimate(result, payoffs.mean(), 4 * payoffs.std() / np.sqrt(count))


def test_the_covariance_is_right_where_the_variance_dwells_at_zero():
    # With a lognormal partner, the covariance of the log prices follows from E√v, which is known for a CIR.
    times = (np.arange(2000) + 0.5) / 2000
    scale, ratio = 0.64 * -np.expm1(-1.5 * times) / 6, 2 * 1.5 * 0.05 / 0.64
    roots = np.exp(gammaln(ratio + 0.5) - gammaln(ratio)) * hyp1f1(-0.5, ratio, -0.02 * np.exp(-1.5 * times) / scale)
    for rho in (0.0, -0.8):
        heston = pv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.8, rho=rho)
        joint = Joint((heston.process(), flat(0.04).process()), ((1.0, 0.9), (0.9, 1.0)))
        problem = SimulationProblem.of(joint, Combination(1.0, "sum", (0.5, 0.5), (0.0, 0.0)), 1e-4)
        logs = np.log(Sampler(problem.schedule, 0, never_stop).prices(problem.plan(problem.schedule), range(1024)))
        through_drift = 0.5 * rho * 0.8 * np.expm1(-1.5 * (1 - times)) / 1.5
        exact = 0.9 * 0.2 * np.mean(np.sqrt(2 * scale) * roots * (1 + through_drift))
        assert np.cov(logs)[0, 1] == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize(("rho", "steps"), [(0.0, 12), (-0.7, 24)])
def test_long_steps_leave_little_bias_where_both_variances_dwell_at_zero(rho, steps):
    # Mean reversion within a step matters most in the first case, and the states' own noise in the second.
    heston = pv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.55, rho=rho).process()
    basket = Combination(1.0, "sum", (0.5, 0.5), (0.0, 0.0))
    problem = SimulationProblem.of(Joint((heston, heston), ((1.0, 0.6), (0.6, 1.0))), basket, 1e-4)
    schedule = problem.schedule.with_steps(np.array([steps / 2]))
    plan, sampler = problem.plan(schedule), Sampler(schedule, 0, never_stop)
    estimator = Estimator.prepare(problem, plan, sampler, never_stop)
    fine, coarse = estimator.residual(sampler.histograms(plan, estimator.grids, 1, range(4096), 2)).puts[0]
    assert np.abs(fine - coarse).max() < 0.15 * basket.floor(1e-4, 1.0)


def test_the_bound_on_the_bias_is_widened_where_no_table_corrects_a_boundary():
    # From 16 steps a year on, this pair's bias is 1.5 times its gap to the coarse paths.
    jacobi = replace(EQUITY["jacobi"], rho=0.0).process()
    joint = Joint((jacobi, jacobi), ((1.0, 0.6), (0.6, 1.0)))
    assert SimulationProblem.of(joint, Combination(1.0, "sum", (0.5, 0.5), (0.0, 0.0)), 1e-4).slowness > 1.5


def test_a_control_ignores_prices_far_above_the_strike_that_its_pilot_never_saw():
    # A put on the best asset is worthless there, so a slope would only add the noise of the tail.
    best = Combination(1.0, "best", (1.0, 1.0), (0.0, 0.0))
    joint = Joint((flat(0.04).process(), flat(0.04).process()), ((1.0, 0.5), (0.5, 1.0)))
    problem = SimulationProblem.of(joint, best, 1e-4)
    sampler = Sampler(problem.schedule, 0, never_stop)
    estimator = Estimator.prepare(problem, problem.plan(problem.schedule), sampler, never_stop)
    knots, slopes = estimator.control.knots[0], estimator.control.slopes.puts
    at = estimator.strikes.searchsorted(3.0)
    assert knots[-1] > 5 and abs(slopes[knots.size, at]) < 0.01 and slopes[knots.searchsorted(2.0), at] < -0.9


def test_two_copies_of_an_asset_whose_variance_is_tied_to_its_price_never_part():
    asset = pv.Asset(pv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=1, rho=-1), pv.Market(spot=100))
    assert_within_estimate(price([asset, asset], 1.0, EXCHANGE, tolerance=1e-2), 0.0)


def test_steps_that_were_found_short_enough_are_not_halved_again(monkeypatch):
    monkeypatch.setattr(effort, "_JOINT_STEPPING_SHARES", (0.0, np.inf))  # the first estimate settles them
    monkeypatch.setattr(effort, "_should_refine", lambda shares, blocks, finer, work: finer.fine_steps < 100)
    heston = pv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.3, rho=-0.7).process()
    joint = Joint((heston, heston), ((1.0, 0.6), (0.6, 1.0)))
    problem = SimulationProblem.of(joint, Combination(1.0, "sum", (0.5, 0.5), (0.0, 0.0)), 1e-4)
    found = effort.run(problem, 0, never_stop)
    assert found.estimate.paths > 8192 and found.schedule.fine_steps == problem.schedule.fine_steps


def test_the_steps_are_chosen_on_few_paths(monkeypatch):
    rounds, draw = [], Sampler.histograms

    def recorded(sampler, plan, grids, replicates, blocks, levels):
        rounds.append((plan.states.periods["steps"].sum(), replicates * len(blocks)))
        return draw(sampler, plan, grids, replicates, blocks, levels)

    monkeypatch.setattr(Sampler, "histograms", recorded)
    asset = pv.Asset(pv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=1, rho=0), pv.Market(spot=100))
    assert price([asset, asset], 0.9, EXCHANGE).converged
    steps, blocks = np.array(rounds).T
    assert steps[-1] > steps[0] and blocks[steps < steps[-1]].sum() < blocks[steps == steps[-1]].sum()
    assert all(blocks[steps == each][0] <= 128 for each in steps)  # each length of step begins with a probe


def test_prices_keep_parity_bounds_and_convexity_and_ignore_the_other_strikes():
    assets = [pv.Asset(EQUITY[name], pv.Market(spot=100, rate=0.02)) for name in ("heston", "garch", "jacobi")]
    strikes = np.concatenate([[-1e15, -1e4], np.linspace(-100, 200, 61), [1e4, 1e15]])
    put = pv.Basket(side="put", maturity=0.5, weights=[1, -1.5, 1], strikes=strikes)
    puts, calls, alone = (
        price(assets, 0.5, each, tolerance=1e-3, rate=0.05)
        for each in (put, replace(put, side="call"), replace(put, strikes=strikes[30:31]))
    )
    assert puts.converged and puts.discount == np.exp(-0.025) and puts.forward == pytest.approx(50 * np.exp(0.01))
    assert calls.price - puts.price == pytest.approx(puts.discount * (puts.forward - strikes), abs=1e-9, rel=1e-14)
    assert min(puts.price.min(), calls.price.min()) >= 0 and puts.price[0] == 0 and calls.price[-1] < 1e-3
    assert np.diff(puts.price[2:-2], 2).min() > -1e-3 and alone.price == puts.price[30]


@pytest.mark.parametrize("maturity", [0.0, 0.5])
def test_a_certain_outcome_is_worth_its_payoff(maturity):
    assets = [pv.Asset(flat(0.0), pv.Market(spot=spot)) for spot in (100, 90)]
    contract = pv.Rainbow(of="worst", side="put", maturity=maturity, weights=[1, 1], strikes=[80, 95])
    result = price(assets, 0.5, contract, greeks=["delta", "gamma", "theta"], sensitivities=["correlation"])
    assert result.converged and result.price == pytest.approx([0, 5], abs=1e-5)
    assert result.greeks["delta"] == pytest.approx(np.array([[0, 0], [0, -1]]), abs=1e-5)
    assert np.abs([*result.greeks["gamma"], result.greeks["theta"], result.sensitivities["correlation"]]).max() < 1e-4


def test_twenty_copies_of_one_lognormal_asset_are_that_asset():
    result = price(20 * LOGNORMAL[:1], 1.0, pv.Basket(side="put", maturity=1, weights=20 * [0.05], strikes=STRIKES))
    assert_within_estimate(result, DISCOUNT * FORWARDS[0] * black_put(STRIKES / FORWARDS[0], 0.3))


def test_a_singular_matrix_leaves_each_asset_its_law_where_local_correlations_move(monkeypatch):
    monkeypatch.setattr("polyvol.expansions.monte_carlo.estimator._series", lambda *_: None)
    asset = pv.Asset(replace(EQUITY["jacobi"], sigma=0.3, rho=-1.0), pv.Market(spot=100))
    terms = {"side": "call", "maturity": 0.25, "strikes": STRIKES}
    european = pv.Pricer().price(asset.model, asset.market, pv.European(**terms))
    assert_within_estimate(
        price(4 * [asset], 1.0, pv.Basket(weights=[0, 0, 0, 1], **terms), tolerance=1e-3), european.price
    )


def test_memory_does_not_grow_with_the_paths_and_a_miss_is_reported(monkeypatch):
    def peak(work):
        monkeypatch.setattr(effort, "WORK", work)
        tracemalloc.start()
        result, (_, most) = price(LOGNORMAL, 0.5, EXCHANGE, tolerance=1e-7), tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert not result.converged and "work is limited" in result.warnings[-1].message
        return result.order, most

    (few, small), (many, large) = peak(5e5), peak(6e6)
    assert many > 8 * few and large < 1.1 * small


@pytest.mark.usefixtures("little_work")
@pytest.mark.parametrize("variance", [9.0, 100.0])
def test_the_estimate_covers_a_forward_that_no_path_reaches(variance):
    result = price(2 * [pv.Asset(flat(variance), pv.Market(spot=1))], 0.5, replace(EXCHANGE, maturity=4))
    assert not result.converged and abs(result.price - black_put(1.0, np.sqrt(4 * variance))) <= result.error_estimate


def test_the_library_names_what_is_wrong():
    for call, field in [
        (lambda: price(LOGNORMAL[:1], 1.0, EXCHANGE), "weights"),
        (lambda: price([LOGNORMAL[0], EQUITY["heston"]], 0.5, EXCHANGE), r"assets\[1\]"),
        (lambda: price(LOGNORMAL, np.nan, EXCHANGE), r"correlation\[0\]\[0\]"),
        (lambda: price(LOGNORMAL, 0.5, pv.European(side="put", maturity=1, strikes=[1])), "contract"),
        (lambda: pv.Pricer().price(flat(0.04), pv.Market(spot=1), EXCHANGE), "contract"),
        (lambda: price(LOGNORMAL, 0.5, EXCHANGE, sensitivities=201 * ["correlation"]), "at most 200"),
    ]:
        with pytest.raises(pv.InvalidInput, match=field):
            call()
    for method in ("cosine", "finite_difference"):
        with pytest.raises(pv.PricingError, match=method):
            price(LOGNORMAL, 0.5, EXCHANGE, method=method)
    with pytest.raises(pv.PricingError, match="singular"):
        contract = pv.Basket(side="put", maturity=1, weights=[1, 1, 1], strikes=[300])
        price(3 * LOGNORMAL[:1], 1.0, contract, sensitivities=["correlation[0][1]"], tolerance=1e-2)
