"""The paper's Jacobi call and forward start: payoff coefficients by weighted least squares, against exact ones.

Run it with `python examples/paper_least_squares.py`.
"""

import numpy as np

import polyvol as pv

MODEL = pv.Jacobi(v0=0.04, kappa=0.5, theta=0.04, sigma=1.0, rho=-0.5, v_min=1e-4, v_max=0.08)
MARKET = pv.Market(spot=1.0)
CALL = pv.European(side="call", maturity=1 / 12, strikes=[1.0])
FORWARD_START = pv.ForwardStart(side="call", start=1 / 12, maturity=5 / 12, strikes=[1.0])
ORDER = 20


def both_ways(contract):
    """The series on Gaussian densities, with exact coefficients and with those of least squares."""
    pricer = pv.Pricer()
    for kind in ("exact", "least_squares"):
        options = pv.PolynomialOptions(
            order=ORDER, auxiliary=pv.GaussianAuxiliary(), payoff_coefficients=kind, series=True
        )
        yield pricer.price(MODEL, MARKET, contract, method="polynomial", polynomial=options).series


def forward_start_as_a_function():
    """The same contract again, from nothing but a function of the two prices."""
    payoff = pv.PathPayoff(dates=[1 / 12, 5 / 12], payoff=lambda prices: max(prices[1] - prices[0], 0.0))
    return pv.Pricer().price(MODEL, MARKET, payoff)


if __name__ == "__main__":
    exact, fitted = both_ways(CALL)
    print("Call\norder  coefficient: exact  least squares    price: exact  least squares")
    columns = np.vstack(
        [exact.payoff_coefficients, fitted.payoff_coefficients, exact.partial_sums, fitted.partial_sums]
    )
    for order, row in enumerate(columns.T):
        print("{:5} {:19.3e} {:14.3e} {:15.6f} {:14.6f}".format(order, *row))
    exact, fitted = both_ways(FORWARD_START)
    print("\nForward start\norder  price: exact  least squares")
    for order, row in enumerate(np.vstack([exact.partial_sums, fitted.partial_sums]).T):
        print("{:5} {:13.6f} {:14.6f}".format(order, *row))
    result = forward_start_as_a_function()
    print(f"As a path payoff: {result.price[0]:.6f} ± {result.error_estimate[0]:.6f}")
