"""Contracts on a path, on one asset or several. docs/reference/structured.md has their terms."""

from contextlib import suppress

from polyvol.contracts import OnPath, PathPayoff
from polyvol.errors import PricingError
from polyvol.expansions.polynomial.returns import MAX_DATES
from polyvol.pricing.multi_asset import JointSetting
from polyvol.pricing.paths.claims import PlacedClaim
from polyvol.pricing.paths.series import SeriesPathValuation
from polyvol.pricing.paths.simulated import FixedPathValuation, SimulatedPathValuation
from polyvol.pricing.setting import DEFAULT_OPTIONS, Setting
from polyvol.pricing.valuation import Valuation

__all__ = ["path_valuation"]


def path_valuation(setting: Setting | JointSetting, contract: OnPath) -> Valuation:
    """The series prices a `PathPayoff` on one asset where it converges, or where the caller has set it up."""
    method = (setting if isinstance(setting, Setting) else setting.options).method
    has_series = isinstance(setting, Setting) and isinstance(contract, PathPayoff)
    if method not in ("auto", "monte_carlo", "polynomial" if has_series else "auto"):
        message = f"The method {method} cannot price this contract on a path: use method auto or monte_carlo."
        raise PricingError("method_not_applicable", message)
    placed = PlacedClaim(setting, contract)
    if isinstance(setting, Setting) and has_series and method != "monte_carlo":
        is_set_up = setting.with_series or setting.polynomial != DEFAULT_OPTIONS
        if method == "polynomial" or (is_set_up and placed.times.size <= MAX_DATES and setting.process.is_polynomial):
            return SeriesPathValuation(setting, placed)
        with suppress(PricingError):
            if (series := SeriesPathValuation(setting, placed)).converged:
                return series
    return SimulatedPathValuation(placed) if placed.times.size else FixedPathValuation(placed)
