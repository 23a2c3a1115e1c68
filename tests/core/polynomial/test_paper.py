"""The paper's own experiments, run through the examples that show them."""

import json
from pathlib import Path

import numpy as np
import pytest

import polyvol as pv
from examples import paper_least_squares, paper_tables, paper_variance_option
from polyvol.expansions.polynomial.auxiliary import auxiliary_density
from polyvol.expansions.polynomial.series import SeriesTerms
from polyvol.expansions.polynomial.variable import Variable

TABLES = json.loads((Path(__file__).parents[2] / "data" / "paper_tables.json").read_text(encoding="utf-8"))
ORDERS = np.array(paper_tables.ORDERS)
MATCHED, PLAIN = slice(1, None, 2), slice(0, None, 2)


def printed(name):
    return np.array([TABLES[name]["rows"][str(order)] for order in ORDERS], dtype=float)


def test_table_1():
    found, expected = paper_tables.table_1(), printed("table_1")
    assert (np.isnan(found) == np.isnan(expected)).all()  # the negative prices of one Gaussian
    assert np.nanmax(abs(found - expected)) < 0.2
    assert abs(found - expected)[ORDERS >= 4, 1::2].max() < 0.025


@pytest.mark.parametrize(("name", "centre"), [("table_2", 0.0), ("table_3", 20.34)])
def test_tables_2_and_3(name, centre):
    found, expected = getattr(paper_tables, name)(), printed(name)
    assert abs(found - expected)[(ORDERS >= 8) & (ORDERS <= 30), MATCHED].max() < 0.03
    # Without the matched moment the series diverges, and the sooner the fewer components it has.
    is_lost = ~(abs(found[:, PLAIN] - centre) < 1)
    assert is_lost[-1].all()
    assert (np.diff(is_lost.argmax(axis=0)) > 0).all()


def test_a_diverging_series_says_so():
    options = pv.PolynomialOptions(order=20, auxiliary=pv.Quantized(components=3, matched_moment=None))
    call = pv.European(side="call", maturity=1 / 12, strikes=[1.0])
    result = pv.Pricer().price(
        paper_tables.HULL_WHITE, paper_tables.MARKET, call, method="polynomial", polynomial=options
    )
    assert not result.converged and result.warnings[-1].code == "not_converged"


@pytest.mark.parametrize("auxiliary", [pv.GaussianAuxiliary(), pv.TwoGaussians()])
def test_rounding_leaves_order_100_alone(auxiliary):
    """Cutting the month in two changes every rounding error, and nothing else."""
    likelihoods, prices = [], []
    for dates in ([1 / 12], [1 / 36, 1 / 12]):
        variable = Variable(paper_tables.JACOBI.process(), dates, np.ones(len(dates)))
        statistics = variable.statistics()
        terms = SeriesTerms(variable, statistics, auxiliary_density(auxiliary, variable, statistics), 100)
        likelihoods.append(terms.likelihood)
        prices.append(terms.likelihood @ terms.payoff_coefficients(np.exp([-0.1, 0.0, 0.1]))[0])
    assert likelihoods[0][:81] == pytest.approx(likelihoods[1][:81], abs=1e-9)
    assert prices[0] == pytest.approx(prices[1], abs=1e-8)


def test_order_100_reaches_the_true_price():
    model, call = paper_least_squares.MODEL, paper_least_squares.CALL
    options = pv.PolynomialOptions(order=100, auxiliary=pv.GaussianAuxiliary())
    found = pv.Pricer().price(model, paper_tables.MARKET, call, method="polynomial", polynomial=options)
    exact = pv.Pricer().price(model, paper_tables.MARKET, call, method="cosine", tolerance=1e-6)
    assert found.implied_vol == pytest.approx(exact.implied_vol, abs=1e-5)


def test_the_garch_variance_option_matches_simulation():
    price, standard_error = paper_variance_option.simulated()
    assert paper_variance_option.partial_sums()[20] == pytest.approx(price, abs=3 * standard_error)


def test_least_squares_finds_the_coefficients_of_the_call():
    exact, fitted = paper_least_squares.both_ways(paper_least_squares.CALL)
    assert fitted.payoff_coefficients == pytest.approx(exact.payoff_coefficients, abs=1e-6)
    assert fitted.partial_sums == pytest.approx(exact.partial_sums, abs=1e-6)


def test_least_squares_prices_the_forward_start():
    exact, fitted = paper_least_squares.both_ways(paper_least_squares.FORWARD_START)
    vega = 0.4 * np.sqrt(4 / 12)
    assert fitted.partial_sums[0, -1] == pytest.approx(exact.partial_sums[0, -1], abs=1e-4 * vega)
