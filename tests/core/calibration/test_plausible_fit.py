"""Fits that can be hedged: plausible where the quotes do not care, warned where they insist, and steady in a refit."""

import functools
from dataclasses import replace

import numpy as np
import pytest

import polyvol as pv
from benchmarks.calibration_refit import MARKET, surface_of
from benchmarks.close_fits import changed, made_up
from polyvol.calibration.boxes import make_boxes
from polyvol.calibration.form import Form
from polyvol.calibration.sketch import FITTED_JUMPS, FITTED_MODELS

HESTON = pv.Heston(v0=0.04, kappa=2.0, theta=0.05, sigma=0.6, rho=-0.6)
TIMES = (0.1, 0.25, 0.5, 1.0)


def with_jumps(intensity, down_mean):
    jumps = pv.KouJumps(intensity=intensity, up_probability=0.2, up_mean=0.04, down_mean=down_mean)
    return pv.Composite(factors=[HESTON], jumps=jumps)


@functools.cache
def quotes_of(model, noise=0.0, seed=1):
    exact = surface_of(model, TIMES, strikes=9)
    return changed(
        exact, implied_vol=exact.implied_vol + noise * np.random.default_rng(seed).standard_normal(len(exact))
    )


def codes(fit):
    return [notice.code for notice in fit.warnings]


def test_noise_does_not_buy_a_jump_that_no_quote_shows():
    truth, fits = with_jumps(0.1, 0.12), {}
    for smoothing in (3e-4, 0.0):
        options = {"jumps": "kou", "start": {"down_mean": 0.5, "intensity": 0.05}, "smoothing": smoothing, "starts": 1}
        fits[smoothing] = [
            pv.calibrate("heston", MARKET, quotes_of(truth, 0.004, seed), **options) for seed in range(6)
        ]
    plausible, free = (max(fit.model.jumps.down_mean for fit in each) for each in fits.values())
    assert plausible < 0.2 and free > 0.5
    for fit, closest in zip(*fits.values(), strict=True):
        assert fit.rmse_vol < 1.05 * closest.rmse_vol and "wild_fit" not in codes(fit)


def test_quotes_that_insist_get_their_wild_parameters_and_a_warning():
    fit = pv.calibrate("heston", MARKET, quotes_of(with_jumps(0.2, 0.6)), jumps="kou")
    assert fit.converged and fit.model.jumps.down_mean == pytest.approx(0.6, rel=0.02)
    message = fit.warnings[codes(fit).index("wild_fit")].message
    assert "jumps.down_mean = 0.6" in message and "`bounds`" in message


def test_a_variance_today_of_zero_is_avoided_unless_bounds_allow_it():
    quotes = quotes_of(replace(HESTON, v0=0.0, kappa=25.0, sigma=1.5), 0.003)
    options = {"jumps": "merton", "fixed": {"kappa": 25.0, "intensity": 0.0, "mean": 0.0, "std": 0.1}}
    plausible, allowed = (
        pv.calibrate("heston", MARKET, quotes, bounds=b, **options) for b in (None, {"v0": (0, None)})
    )
    assert allowed.model.factors[0].v0 < 0.001 < 0.003 < plausible.model.factors[0].v0
    assert "v0" in allowed.warnings[codes(allowed).index("wild_fit")].message


def test_only_the_callers_own_bounds_are_reported_in_a_large_model():
    chain = made_up((5, 16, 30, 93, 366), strikes=11)
    assert codes(chain.fit()) == []
    fit = chain.fit(bounds={"down_mean": (0.5, 0.6)})
    assert fit.model.jumps.down_mean == 0.5 and {"on_bound", "wild_fit"} <= {*codes(fit)}


def test_stale_quotes_do_not_drag_their_neighbours_out_of_their_spreads():
    chain = made_up((16, 93, 366), strikes=21)
    is_stale = np.isin(np.arange(len(chain.quotes)), [31, 33, 35])
    factor = np.where(is_stale, 1.25, 1.0)
    fit = chain.fit(changed(chain.quotes, bid=chain.quotes.bid * factor, ask=chain.quotes.ask * factor))
    inside = (fit.quotes.bid_vol <= fit.quotes.model_vol) & (fit.quotes.model_vol <= fit.quotes.ask_vol)
    assert inside[~is_stale].mean() > 0.9 and not inside[is_stale].any()


@pytest.mark.parametrize("options", [{}, {"jumps": "kou", "factors": 2, "term_structure": "full"}])
def test_a_refit_follows_one_basis_point_beside_errors_of_a_hundred(options):
    quotes = quotes_of(with_jumps(0.5, 0.1), 0.01)
    first = pv.calibrate("heston", MARKET, quotes, **options)
    for move in (-1e-4, 0.0, 1e-4):
        moved = changed(quotes, implied_vol=quotes.implied_vol + move)
        again = pv.calibrate("heston", MARKET, moved, prior=first.model, **options)
        assert np.mean(again.quotes.model_vol - first.quotes.model_vol) == pytest.approx(move, abs=2e-5)


def test_a_fit_to_vols_of_200_percent_does_not_look_like_a_percentage():
    truth = pv.Heston(v0=4.2, kappa=3.0, theta=3.5, sigma=16.0, rho=-0.3)
    fitted = pv.calibrate("heston", MARKET, surface_of(truth, (0.05, 0.1, 0.25), strikes=5)).model
    assert fitted.v0 > 3 and fitted.sigma > 15 and not fitted.notices()
    assert len(truth.notices()) == 3 and replace(fitted, v0=20.3456789**2).notices()


@pytest.mark.parametrize("kind", FITTED_MODELS.values())
@pytest.mark.parametrize("law", FITTED_JUMPS.values())
def test_no_end_of_the_search_looks_like_a_percentage(kind, law):
    form = Form((kind,), law, is_composite=True)
    for entry, ends in make_boxes(form, {}, {}).items():
        assert not [notice for end in ends for notice in form.parameters[entry].notices(entry, end)]
