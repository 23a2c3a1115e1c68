"""The series' Greeks are within 2% of their scale, or are named in a warning, in wild models and at any tolerance."""

import numpy as np
import pytest
from scipy.stats import norm

import polyvol as pv
from tests.core.greek_scales import EVERYTHING, doubted, shares_of_scale
from tests.draws import draw_fitted

PRICER = pv.Pricer()
UNIT = pv.Market(spot=1.0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("tolerance", [1e-4, 1e-2])
def test_short_contracts_in_fitted_models_agree_with_a_much_tighter_series(seed, tolerance):
    model, put = draw_fitted(np.random.default_rng(seed)), {"side": "put", "maturity": (1 + 2 * seed) / 365}
    strikes = np.exp(0.2 * np.sqrt(put["maturity"]) * np.linspace(-2, 2, 9))
    for contract in (pv.European(strikes=strikes, **put), pv.Digital(strikes=strikes, **put)):
        found, tight = (PRICER.price(model, UNIT, contract, tolerance=each, **EVERYTHING) for each in (tolerance, 1e-7))
        assert not doubted(found) and max(shares_of_scale(found, tight, [(model, UNIT)], 1.0).values()) < 0.02


def test_the_volga_of_a_two_day_volatility_swap_is_that_of_bumped_prices():
    def swap(vol, **options):
        model = pv.HullWhite(vol0=vol, kappa=2, theta=0.3, nu=0, gamma=1.2, rho=-0.5)
        return PRICER.price(model, UNIT, pv.VolatilitySwap(maturity=2 / 365, strikes=[0.2]), **options)

    low, middle, high = (swap(vol, tolerance=1e-7).price for vol in (0.45, 0.5, 0.55))
    scale = 0.24 * np.sqrt(2 / 365) / 0.5
    assert swap(0.5, greeks=["volga"]).greeks["volga"] == pytest.approx(
        (low - 2 * middle + high) / 0.05**2, abs=0.02 * scale
    )


def test_gamma_is_flagged_at_an_atom_and_right_away_from_it():
    jumps = pv.MertonJumps(intensity=1.0, mean=-0.005, std=0.1)  # they leave the forward as it is
    model = pv.Composite(factors=[pv.Heston(v0=0, kappa=0, theta=0, sigma=0, rho=0)], jumps=jumps)
    at, away = (
        PRICER.price(model, UNIT, pv.European(side="put", maturity=0.1, strikes=[x]), greeks=["gamma"])
        for x in (1, 0.9)
    )
    counts = np.arange(1, 6)
    chances, deviations = np.exp(-0.1) * 0.1**counts / counts.cumprod(), 0.1 * np.sqrt(counts)
    mertons = chances @ (norm.pdf(-np.log(0.9) / deviations + deviations / 2) / deviations)
    assert doubted(at) == {"gamma"} and not doubted(away)
    assert away.greeks["gamma"] == pytest.approx(mertons, rel=0.02)


def test_a_diverging_polynomial_series_names_its_wrong_greeks():
    model = pv.Heston(v0=0.04, kappa=0.5, theta=0.04, sigma=1.0, rho=-0.7)
    put = pv.European(side="put", maturity=1.0, strikes=[0.9, 1.0, 1.1])
    found, exact = (PRICER.price(model, UNIT, put, method=method, **EVERYTHING) for method in ("polynomial", "cosine"))
    wrong = {name for name, share in shares_of_scale(found, exact, [(model, UNIT)], 1.0).items() if share > 0.021}
    assert wrong and wrong <= doubted(found)
