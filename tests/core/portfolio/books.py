"""Small books, and Black's formula written apart from the library's."""

import math
from statistics import NormalDist

import polyvol as pv

VOL, RATE = 0.2, 0.03
FLAT = pv.Heston(v0=VOL**2, kappa=0.0, theta=VOL**2, sigma=0.0, rho=0.0)  # Black-Scholes, whose vol moves with v0
HESTON = pv.Heston(v0=0.04, kappa=1.5, theta=0.06, sigma=0.6, rho=-0.7)
MARKET = pv.Market(spot=100.0, rate=RATE)
TWO_FACTORS = pv.Composite(
    factors=[
        pv.Heston(v0=0.03, kappa=8.0, theta=0.03, sigma=1.2, rho=-0.4),
        pv.Heston(
            v0=0.02,
            kappa=0.8,
            theta=0.04,
            sigma=pv.Steps(times=["2026-04-17", "2027-01-15"], values=[0.7, 0.4]),
            rho=-0.8,
        ),
    ],
    jumps=pv.KouJumps(intensity=0.6, up_probability=0.3, up_mean=0.04, down_mean=0.09),
    speed=pv.Steps(times=["2026-02-20", "2026-04-17", "2027-01-15"], values=[1.3, 0.9, 1.0]),
)
DATED = pv.Market(
    spot=100.0,
    rate=pv.Curve(times=[0.1, 0.6, 2.0], rates=[0.045, 0.04, 0.035]),
    dividend_yield=0.004,
    dividends=[pv.Dividend(time=day, amount=0.6) for day in ("2026-02-09", "2026-05-11", "2026-11-09")],
    valuation_time="2026-01-15T15:00:00-05:00",
)
PRICER = pv.Pricer()


def european(side, strike, maturity=0.5, **terms):
    return pv.European(side=side, strikes=[strike], maturity=None if "expiry" in terms else maturity, **terms)


def held(contract=None, quantity=1.0, **fields):
    return pv.Position(**{"underlying": "A", "quantity": quantity, "contract": contract, **fields})


def risk_of(*positions, model=HESTON, market=MARKET, **options):
    positions = [each if isinstance(each, pv.Position) else held(each) for each in positions]
    return pv.risk({"A": pv.Asset(model, market)}, positions, **{"pricer": PRICER, **options})


def black(side, forward, strike, vol, years, discount=1.0):
    sign, deviation = 1 if side == "call" else -1, vol * math.sqrt(years)
    d1, cdf = math.log(forward / strike) / deviation + deviation / 2, NormalDist().cdf
    return discount * sign * (forward * cdf(sign * d1) - strike * cdf(sign * (d1 - deviation)))


def black_scholes(side, spot, strike, years, vol=VOL):
    return black(side, spot * math.exp(RATE * years), strike, vol, years, math.exp(-RATE * years))
