"""Which method prices an option on several assets."""

from contextlib import suppress

from polyvol.contracts.multi_asset import MultiAssetOption
from polyvol.errors import PricingError
from polyvol.expansions.polynomial.pair_limits import may_settle, obstacle
from polyvol.pricing.multi_asset.expanded import ExpandedValuation, outline_of
from polyvol.pricing.multi_asset.expiring import ExpiringValuation
from polyvol.pricing.multi_asset.setting import JointSetting
from polyvol.pricing.multi_asset.simulated import SimulatedValuation
from polyvol.pricing.valuation import Valuation


def valuation_of(setting: JointSetting, contract: MultiAssetOption) -> Valuation:
    claim, method = setting.claim(contract), setting.options.method
    maturity = claim.combination.maturity
    if method in ("cosine", "finite_difference"):
        message = f"The method {method} cannot price several assets: use method auto or monte_carlo."
        raise PricingError("method_not_applicable", message)
    if not maturity:
        return ExpiringValuation(setting, contract, claim)
    if method == "polynomial":
        if error := obstacle(setting.joint, maturity):
            raise error
        return ExpandedValuation(setting, contract, claim)
    if method == "auto" and may_settle(setting.joint, maturity):
        with suppress(PricingError):
            if outline_of(setting, maturity).is_hopeful(setting.options.tolerance):
                series = ExpandedValuation(setting, contract, claim)
                if series.error <= claim.allowed_error(setting.options.tolerance):
                    return series
    return SimulatedValuation(setting, contract, claim)
