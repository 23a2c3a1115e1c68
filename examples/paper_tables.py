"""Tables 1 to 3 of Ackerer and Filipović (2019): how the series converges, or does not, order by order.

Run it with `python examples/paper_tables.py`.
"""

import numpy as np

import polyvol as pv

MATURITY = 1 / 12
MARKET = pv.Market(spot=1.0)
ORDERS = [*range(2, 21), 30, 40, 50]
JACOBI = pv.Jacobi(v0=0.04, kappa=0.5, theta=0.04, sigma=1.0, rho=-0.5, v_min=1e-4, v_max=0.36)
STEIN_STEIN = pv.SteinStein(vol0=0.2, kappa=0.5, theta=0.2, sigma=0.5, rho=-0.5)
HULL_WHITE = pv.HullWhite(vol0=0.2, kappa=0.5, theta=0.2, nu=0.25, gamma=0.5, rho=-0.5)
# The paper's GM and GM+ for each number of components.
QUANTIZED = [pv.Quantized(components=k, matched_moment=moment) for k in (3, 10, 50) for moment in (None, 20)]


def vols_by_order(model, log_strike, auxiliary, order):
    """The implied vol, in percent, of every partial sum of a call's series. NaN where there is none."""
    strike = np.exp(log_strike)
    call = pv.European(side="call", maturity=MATURITY, strikes=[strike])
    options = pv.PolynomialOptions(order=order, auxiliary=auxiliary, series=True)
    series = pv.Pricer().price(model, MARKET, call, method="polynomial", polynomial=options).series
    prices = series.partial_sums[0].clip(-1.0, 2.0)
    return 100 * pv.implied_vol(prices, forward=1.0, strike=strike, maturity=MATURITY, side="call").vol


def table_1():
    """Jacobi: the error against order 100, at three strikes, with one Gaussian and with two."""
    columns = []
    for log_strike in (-0.1, 0.0, 0.1):
        for auxiliary in (pv.GaussianAuxiliary(), pv.TwoGaussians()):
            vols = vols_by_order(JACOBI, log_strike, auxiliary, 100)
            columns.append(abs(vols[ORDERS] - vols[100]))
    return np.transpose(columns)


def table_2():
    """Stein-Stein: the error at the money against the cosine series."""
    call = pv.European(side="call", maturity=MATURITY, strikes=[1.0])
    exact = 100 * pv.Pricer().price(STEIN_STEIN, MARKET, call, method="cosine", tolerance=1e-6).implied_vol
    return np.transpose([abs(vols_by_order(STEIN_STEIN, 0.0, each, 50)[ORDERS] - exact) for each in QUANTIZED])


def table_3():
    """Hull-White: the implied vol at the money."""
    return np.transpose([vols_by_order(HULL_WHITE, 0.0, each, 50)[ORDERS] for each in QUANTIZED])


def show(table, headings):
    print(f"\n{table.__doc__}\norder" + "".join(f"{heading:>12}" for heading in headings))
    for order, row in zip(ORDERS, table(), strict=True):
        print(f"{order:5}" + "".join(f"{value:12.2f}" if value < 99 else f"{'-':>12}" for value in row))


if __name__ == "__main__":
    show(table_1, [f"k={k} K={count}" for k in (-0.1, 0, 0.1) for count in (1, 2)])
    for each in (table_2, table_3):
        show(each, [f"K={count} {name}" for count in (3, 10, 50) for name in ("GM", "GM+")])
