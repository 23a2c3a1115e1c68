"""Everything about a pricing on several assets except the contract."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from polyvol.arrays import Floats
from polyvol.contracts.multi_asset import JointClaim, MultiAssetOption
from polyvol.errors import InvalidInput, Notice
from polyvol.lazy import cached_property
from polyvol.market import Curve, Market
from polyvol.models import AnyModel
from polyvol.models.joint import MAX_ASSETS, Joint, check_correlation
from polyvol.models.process import Describable, Process
from polyvol.moves import Move
from polyvol.pricing.cache import Value
from polyvol.pricing.result import Result
from polyvol.pricing.setting import Setting
from polyvol.pricing.valuation import not_converged
from polyvol.validation import check_type

MAX_SENSITIVITIES = 200  # each takes two runs of the simulation
_BYTES_PER_NUMBER = 32  # of a key


@dataclass(frozen=True)
class Asset:
    """One asset of several: a model and a market, as a calibration gives them."""

    model: AnyModel
    market: Market

    def __post_init__(self) -> None:
        check_type("model", self.model, Describable, "a model with its parameters, such as Heston(...)")
        check_type("market", self.market, Market, "a Market")


def check_assets(assets: Sequence[Asset]) -> None:
    check_type("assets", assets, (list, tuple), "a list of Asset(model, market)")
    if not 1 <= len(assets) <= MAX_ASSETS:
        raise InvalidInput("assets", f"must hold between 1 and {MAX_ASSETS} assets, not {len(assets)}")
    for index, asset in enumerate(assets):
        check_type(f"assets[{index}]", asset, Asset, "an Asset(model, market)")


def joint_of(assets: Sequence[Asset], correlation: ArrayLike) -> Joint:
    processes = []
    for index, asset in enumerate(assets):
        try:
            processes.append(asset.model.process(asset.market))
        except InvalidInput as error:
            owner = "market" if error.field == "valuation_time" else "model"
            raise InvalidInput(f"assets[{index}].{owner}.{error.field}", error.reason) from None
    return Joint(tuple(processes), check_correlation(correlation, len(assets)))


@dataclass(frozen=True)
class JointSetting:
    options: Setting  # the method and its settings, with the first asset's process and market
    joint: Joint
    markets: tuple[Market, ...]
    discounting: Market  # has the rate that discounts, and the first valuation time that is given

    @classmethod
    def of(cls, options: Setting, joint: Joint, assets: Sequence[Asset], rate: float | Curve | None) -> "JointSetting":
        markets = tuple(asset.market for asset in assets)
        now = next((market.valuation_time for market in markets if market.valuation_time), None)
        discounting = Market(spot=1.0, rate=markets[0].rate if rate is None else rate, valuation_time=now)
        return cls(options, joint, markets, discounting)

    @cached_property
    def parameters(self) -> dict[str, tuple[int, int]]:
        """The asset and the row of its process for each parameter, by its path in a request."""
        return {
            f"assets[{asset}].model.{name}": (asset, row)
            for asset, process in enumerate(self.joint.processes)
            for name, row in process.names.items()
        }

    @cached_property
    def correlations(self) -> dict[str, list[tuple[int, int]]]:
        """The pairs that each sensitivity moves: "correlation" moves them all together."""
        pairs = list(combinations(range(len(self.markets)), 2))
        single = {f"correlation[{i}][{j}]": [pair] for pair in pairs for i, j in (pair, pair[::-1])}
        return {"correlation": pairs} | single

    @property
    def processes(self) -> tuple[Process, ...]:
        return self.joint.processes

    def move_of(self, sensitivity: str) -> Move:
        if sensitivity in self.correlations:
            return Move(correlations=tuple((i, j, 1.0) for i, j in self.correlations[sensitivity]))
        return Move(parameters=((*self.parameters[sensitivity], 1.0),))

    def check_sensitivities(self, names: Sequence[str]) -> None:
        for name in names:
            if not isinstance(name, str) or (name not in self.parameters and name not in self.correlations):
                known = (
                    f"correlation, a pair such as correlation[0][1], or a path such as {next(iter(self.parameters))}"
                )
                raise InvalidInput("sensitivities", f"must be {known}, not {name!r}")
        if len(names) > MAX_SENSITIVITIES:
            raise InvalidInput("sensitivities", f"must name at most {MAX_SENSITIVITIES}, not {len(names)}")

    def claim(self, contract: MultiAssetOption) -> JointClaim:
        if (count := contract.listed_weights.size) != len(self.markets):
            raise InvalidInput("weights", f"must hold one number for each asset: {len(self.markets)}, not {count}")
        return contract.claim(self.markets, self.discounting)

    def cached(self, key: Hashable, build: Callable[[], Value]) -> tuple[Value, bool]:
        """The value for these assets and `key`, and whether the cache held it already."""
        size = _BYTES_PER_NUMBER * (len(self.markets) + 2) ** 2 + sum(each.nbytes for each in self.joint.processes)
        return self.options.cache.get((self.joint, key), build, self.options.checkpoint, size)

    def result(
        self,
        contract: MultiAssetOption,
        claim: JointClaim,
        prices: Floats,
        errors: Floats,
        *,
        method: str,
        order: int,
        cached: bool,
        shortfall: str,
    ) -> Result:
        """The result for discounted prices. `shortfall` says why, if they miss the tolerance."""
        allowed, warnings = np.full(errors.size, claim.allowed_error(self.options.tolerance)), self.notices()
        if not (converged := bool((errors <= allowed).all())):
            warnings.append(not_converged(errors, allowed, shortfall))
        strikes, maturity = contract.listed_strikes, claim.combination.maturity
        forward = float(contract.outcomes(claim.risky + claim.pending))
        return Result(
            strikes, prices, errors, converged, method, order, maturity, forward, claim.discount, cached, warnings
        )

    def notices(self) -> list[Notice]:
        found = [
            Notice(notice.code, f"assets[{asset}]: {notice.message}")
            for asset, (process, market) in enumerate(zip(self.joint.processes, self.markets, strict=True))
            for notice in (*process.model.notices(), *market.notices())
        ]
        if self.discounting.rate != self.markets[0].rate:
            found += self.discounting.notices()
        if len({market.valuation_time for market in self.markets} - {None}) > 1:
            message = (
                "The markets have different valuation times. Each is taken as now, and the first dates the expiry."
            )
            found.append(Notice("valuation_times_differ", message))
        return found
