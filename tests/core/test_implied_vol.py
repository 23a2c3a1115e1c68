"""Black's formula inverted, against the formula in high precision."""

import mpmath
import numpy as np
import pytest

import polyvol as pv


def out_of_the_money(strike, vol):
    with mpmath.workdps(60):
        strike, vol, sign = mpmath.mpf(strike), mpmath.mpf(vol), 1 if strike >= 1 else -1
        d1 = vol / 2 - mpmath.log(strike) / vol
        return float(sign * (mpmath.ncdf(sign * d1) - strike * mpmath.ncdf(sign * (d1 - vol))))


def test_vols_are_recovered_from_the_money_to_the_far_wings():
    rng = np.random.default_rng(0)
    vols = np.exp(rng.uniform(np.log(1e-4), np.log(6), 1500))
    reach = rng.choice([0, 0.01, 2, 35], vols.size) * rng.uniform(-1, 1, vols.size)
    strikes = np.exp(np.clip(vols * reach, -25, 25))
    prices = [out_of_the_money(*row) for row in zip(strikes, vols, strict=True)]
    sides = np.where(strikes >= 1, "call", "put")
    found = pv.implied_vol(prices, forward=1.0, strike=strikes, maturity=1.0, side=sides)
    np.testing.assert_allclose(found.vol, vols, rtol=1e-9)


def test_an_in_the_money_price_is_discounted_and_annualised():
    price = 0.9 * 100 * (out_of_the_money(0.8, 0.5) + 0.2)
    assert pv.implied_vol(price, forward=100, strike=80, maturity=4, discount=0.9).vol == pytest.approx([0.25])


def test_a_row_with_no_vol_gives_its_reason():
    found = pv.implied_vol([12, 12, 9, 10, 100], forward=100, strike=90, maturity=[1, 0, 1, 1, 1])
    assert found.reason.tolist() == [None, "expired", "below_intrinsic", "no_time_value", "above_maximum"]
    assert np.isnan(found.vol).tolist() == [False, True, True, True, True]


def test_columns_of_different_lengths_are_refused():
    with pytest.raises(pv.InvalidInput, match="strike"):
        pv.implied_vol([1, 2, 3], forward=100, strike=[90, 100], maturity=1)
