"""Other libraries on the same work. Each call returns call prices, with new parameters every time."""

from collections.abc import Callable

import foureng
import numpy as np
import QuantLib as ql
import stochvolmodels

from benchmarks.cases import MATURITY, PARAMETERS, SPOT, fresh


def quantlib(parameters: dict[str, float], maturity: float, strikes: np.ndarray, is_fresh: bool = True) -> Callable:
    """The default AnalyticHestonEngine. Building the options is left out of the time."""
    today = ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2026)
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual360()))
    model = ql.HestonModel(ql.HestonProcess(flat, flat, ql.makeQuoteHandle(SPOT), *parameters.values()))
    engine, exercise = ql.AnalyticHestonEngine(model), ql.EuropeanExercise(today + round(360 * maturity))
    options = [ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), exercise) for strike in strikes.tolist()]
    for option in options:
        option.setPricingEngine(engine)

    def price() -> list[float]:
        values = fresh(parameters) if is_fresh else parameters
        model.setParams(ql.Array([values[name] for name in ("theta", "kappa", "sigma", "rho", "v0")]))
        return [option.NPV() for option in options]

    return price


def frft(strikes: np.ndarray) -> Callable:
    """fourier-option-pricer's fractional FFT for Heston, on a grid tuned to this case."""
    grid = foureng.FRFTGrid(128, 1.0, 1 / 128, 4.0)

    def price() -> np.ndarray:
        values = fresh(PARAMETERS["heston"])
        parameters = foureng.HestonParams(nu=values.pop("sigma"), **values)
        market = foureng.ForwardSpec(SPOT, 0.0, 0.0, MATURITY)
        return foureng.price_strip("heston", "frft", strikes, market, parameters, grid=grid)

    return price


def log_normal_sv(strikes: np.ndarray) -> Callable:
    """stochvolmodels' LogSVPricer, which is Hull-White with ν = 0, on a grid tuned to this case."""
    pricer, sides = stochvolmodels.LogSVPricer(), np.full(strikes.size, "C")

    def price() -> np.ndarray:
        vol0, kappa, theta, _, gamma, rho = fresh(PARAMETERS["hull_white"]).values()
        parameters = stochvolmodels.LogSvParams(vol0, theta, kappa, 0.0, rho * gamma, np.sqrt(1 - rho**2) * gamma)
        return pricer.price_slice(parameters, MATURITY, SPOT, strikes, sides, vol_scaler=0.07)[0]

    return price
