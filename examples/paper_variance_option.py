"""The paper's option on realized variance in the GARCH model: the series on a Gamma density, against simulation.

Run it with `python examples/paper_variance_option.py`.
"""

import math

import numpy as np

import polyvol as pv

MODEL = pv.Garch(v0=0.2, kappa=0.5, theta=0.2, nu=-0.025, gamma=0.5, rho=-0.5)
MATURITY, STRIKE = 0.5, 0.2


def partial_sums(order=20):
    """The call's price at each order."""
    call = pv.VarianceOption(side="call", maturity=MATURITY, strikes=[STRIKE])
    options = pv.PolynomialOptions(order=order, auxiliary=pv.GammaAuxiliary(), series=True)
    result = pv.Pricer().price(MODEL, pv.Market(spot=1.0), call, method="polynomial", polynomial=options)
    return result.series.partial_sums[0]


def simulated(paths=100_000, steps=126, seed=0):
    """The paper's check, by daily Euler steps: the price and its standard error."""
    random, step = np.random.default_rng(seed), MATURITY / steps
    variance, average = np.full(paths, MODEL.v0), np.zeros(paths)
    for _ in range(steps):
        noise = (MODEL.nu + MODEL.gamma * variance) * math.sqrt(step) * random.standard_normal(paths)
        following = variance + MODEL.kappa * (MODEL.theta - variance) * step + noise
        average += (variance + following) / 2 / steps
        variance = following
    payoffs = np.maximum(average - STRIKE, 0.0)
    return payoffs.mean(), payoffs.std() / math.sqrt(paths)


if __name__ == "__main__":
    for order, price in enumerate(partial_sums()):
        print(f"order {order:2}  {price:.6f}")
    print("simulated {:.6f} ± {:.6f}".format(*simulated()))
