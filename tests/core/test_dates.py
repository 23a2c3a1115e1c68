"""Times that differ by rounding are one time, bare dates meet date-times, and refusals name what was sent."""

import math

import pytest

import polyvol as pv

PRICER = pv.Pricer()
HESTON = pv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.7, rho=-0.7)
FLAT = pv.Heston(v0=0.04, kappa=0, theta=0.04, sigma=0, rho=0)
CERTAIN = pv.Heston(v0=0, kappa=0, theta=0, sigma=0, rho=0)
MORNING = pv.Market(spot=100, rate=0.04, valuation_time="2026-03-02T10:00:00-05:00")
DAY, CLOSE, OPEN = "2026-05-25", "2026-05-25T16:00:00-05:00", "2026-05-25T09:30:00-05:00"
PUT = {"side": "put", "strikes": [100]}
KNOCK_OUT = PUT | {"lower": 85, "knock": "out"}
NEAR_MISSES = [math.nextafter(0.3, 1), math.nextafter(0.3, 0), 0.3000004]


def paying(time):
    return pv.Market(spot=100, rate=0.04, dividends=[pv.Dividend(time=time, amount=3)])


def numbers(market, contract, model=FLAT):
    result = PRICER.price(model, market, contract, greeks=["delta", "theta"], tolerance=1e-3)
    return [result.price[0], result.greeks["delta"][0], result.greeks["theta"][0]]


def test_an_ex_date_one_rounding_error_after_the_maturity_is_paid():
    call = pv.European(side="call", maturity=0.3, strikes=[90])
    # Black-Scholes on the spot less the dividend
    assert PRICER.price(FLAT, paying(0.1 * 3), call).price[0] == pytest.approx(9.338667, abs=2e-5)


@pytest.mark.parametrize(
    "contract",
    [
        pv.Digital(maturity=0.3, **PUT),
        pv.American(maturity=0.3, **PUT),
        pv.American(side="call", maturity=0.3, strikes=[90]),
        pv.Bermudan(side="put", exercise=[0.3, 0.35], strikes=[120]),
        pv.Barrier(maturity=0.3, **KNOCK_OUT),
        pv.Barrier(maturity=0.5, monitoring=[0.3], **KNOCK_OUT),
        pv.Asian(average="arithmetic", fixings=[0.3, 0.5], **PUT),
        pv.Asian(average="geometric", fixings=[0.3, 0.5], **PUT),
        pv.ForwardStart(side="put", start=0.3, maturity=0.5, strikes=[1]),
    ],
    ids=lambda contract: contract.type,
)
def test_rounding_never_decides_whether_a_dividend_is_paid(contract):
    exact = numbers(paying(0.3), contract)
    for time in NEAR_MISSES:
        assert numbers(paying(time), contract) == pytest.approx(exact, rel=1e-4)


def test_nor_does_it_with_no_variance_or_for_implied_vols():
    call, put = pv.American(side="call", maturity=0.3, strikes=[90]), pv.American(maturity=0.3, **PUT)
    for time in NEAR_MISSES:
        assert numbers(paying(time), call, CERTAIN)[0] == pytest.approx(100 - 90 * math.exp(-0.012), abs=1e-5)
        for contract in (pv.European(maturity=0.3, **PUT), call, put):
            assert PRICER.price(FLAT, paying(time), contract).implied_vol[0] == pytest.approx(0.2, abs=2e-4)


def test_the_last_second_of_a_day_precedes_the_next_days_ex_date():
    market = pv.Market(spot=100, valuation_time="2026-03-02", dividends=[pv.Dividend(time="2026-05-26", amount=3)])
    forwards = [market.forward(market.years_to(when)) for when in ("2026-05-25T23:59:59", "2026-05-26")]
    assert forwards == pytest.approx([100, 97])


@pytest.mark.parametrize(
    "build",
    [
        lambda now: (paying(now), pv.European(maturity=0.3, **PUT)),
        lambda now: (MORNING, pv.European(side="put", maturity=min(now, 0), strikes=[110])),
        lambda now: (MORNING, pv.Bermudan(side="put", exercise=[now, 0.5], strikes=[150])),
        lambda now: (MORNING, pv.Barrier(maturity=0.5, monitoring=[now], lower=101, knock="out", **PUT)),
        lambda now: (MORNING, pv.Asian(average="geometric", fixings=[now, 0.5], **PUT)),
        lambda now: (MORNING, pv.ForwardStart(side="put", start=now, maturity=0.5, strikes=[1])),
        lambda now: (MORNING, pv.VarianceSwap(observations=[now, 0.5], strikes=[0.04])),
    ],
)
def test_what_rounding_leaves_of_no_time_is_now(build):
    for now in (0.1 * 3 - 0.3, 0.3 - 0.1 * 3):
        assert numbers(*build(now)) == numbers(*build(0.0))


def test_theta_sees_no_step_or_forward_rate_that_lasts_a_rounding_error():
    def theta(now, pillar):
        model = pv.Heston(v0=0.04, kappa=1.5, theta=pv.Steps(times=[now, 1], values=[0.5, 0.05]), sigma=0.7, rho=0)
        market = pv.Market(spot=100, rate=pv.Curve(times=[0.1, pillar, 1], rates=[0.01, 0.01, 0.1]))
        return numbers(market, pv.European(maturity=0.1 * 3, **PUT), model)[2]

    assert theta(0.1 * 3 - 0.3, 0.3) == pytest.approx(theta(0.0, 0.1 * 3), rel=1e-6)


@pytest.mark.parametrize(
    "build",
    [
        lambda end, last: pv.Barrier(expiry=end, monitoring=["2026-04-24T16:00:00-05:00", last], **KNOCK_OUT),
        lambda end, last: pv.Touch(expiry=end, monitoring=[last], lower=90, pays="on_hit"),
        lambda end, last: pv.VarianceSwap(expiry=end, observations=["2026-04-24", last], strikes=[0.04]),
        lambda end, last: pv.ForwardStart(side="call", expiry=end, start=last, strikes=[0.9]),
    ],
)
def test_a_bare_date_meets_a_time_of_that_day(build):
    assert numbers(MORNING, build(DAY, CLOSE)) == numbers(MORNING, build(CLOSE, CLOSE))
    assert numbers(MORNING, build(OPEN, DAY)) == numbers(MORNING, build(OPEN, OPEN))
    evening = "2026-05-26T01:00:00Z"  # still the 25th where the valuation is
    assert numbers(MORNING, build(DAY, evening)) == numbers(MORNING, build(evening, evening))


@pytest.mark.parametrize(
    ("contract", "named"),
    [
        (pv.Barrier(expiry="2026-05-24", monitoring=[CLOSE], **KNOCK_OUT), ["2026-05-24", CLOSE]),
        (pv.Barrier(expiry=OPEN, monitoring=[CLOSE], **KNOCK_OUT), [OPEN, CLOSE]),
        (pv.VarianceSwap(expiry="2026-05-26", observations=[CLOSE], strikes=[0.04]), ["2026-05-26", CLOSE]),
        (pv.VarianceSwap(observations=["2026-02-02", DAY], strikes=[0.04]), ["2026-02-02"]),
        (pv.VarianceSwap(maturity=1, accrued=pv.Accrued(time=DAY, variance=0.1), strikes=[0.04]), [DAY]),
        (pv.ForwardStart(side="put", start=DAY, maturity=0.1, strikes=[1]), [DAY, "0.1 years"]),
        (pv.ForwardStart(side="put", start="2026-02-02", expiry=DAY, strikes=[1]), ["2026-02-02"]),
        (pv.Bermudan(exercise=[CLOSE, DAY], **PUT), [CLOSE, f"{DAY} does not"]),
        (pv.Bermudan(exercise=["2026-02-02"], **PUT), ["2026-02-02", "2026-03-02T10:00:00-05:00"]),
        (pv.Asian(average="geometric", fixings=["2026-02-02", DAY], **PUT), ["2026-02-02"]),
        (pv.European(expiry="2400-01-01", **PUT), ["2400-01-01"]),
    ],
)
def test_a_refusal_names_the_dates_that_were_sent(contract, named):
    with pytest.raises((pv.InvalidInput, pv.PricingError)) as refusal:
        PRICER.price(HESTON, MORNING, contract)
    assert all(each in str(refusal.value) for each in named)
