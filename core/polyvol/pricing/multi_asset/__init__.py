"""Options on several assets. docs/reference/multi-asset.md has the model."""

from polyvol.pricing.multi_asset.selection import valuation_of
from polyvol.pricing.multi_asset.setting import Asset, JointSetting, check_assets, joint_of

__all__ = ["Asset", "JointSetting", "check_assets", "joint_of", "valuation_of"]
