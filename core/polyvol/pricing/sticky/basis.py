"""Greeks under a sticky basis: derivatives along the moves of the parameters that match the moves of the smile."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from polyvol.black.formula import PEAK_DENSITY
from polyvol.contracts import Contract, European, OnPath
from polyvol.lazy import cached_property
from polyvol.moves import Derivatives, Effort, Estimate, Move
from polyvol.pricing.claim_valuation import ClaimValuation
from polyvol.pricing.exercise_valuation import ExerciseValuation
from polyvol.pricing.families import joint_valuation_for, valuation_for
from polyvol.pricing.greeks import Basis, Cause, ModelBasis
from polyvol.pricing.multi_asset import JointSetting
from polyvol.pricing.result import Result
from polyvol.pricing.setting import Setting
from polyvol.pricing.sticky.black import ON_ONE_PRICE, BlackBasis
from polyvol.pricing.sticky.matching import Match, Matching, bearing
from polyvol.pricing.sticky.replicas import replica_of, roughly
from polyvol.pricing.sticky.targets import wanted_slopes
from polyvol.pricing.valuation import Valuation
from polyvol.validation import PRICE

_BYTES_PER_PARAMETER = 150  # of a move


def sticky_basis(
    setting: Setting | JointSetting, contract: Any, valuation: Valuation, result: Result, tenors: tuple[float, ...]
) -> Basis:
    """For a contract with time left. It can follow shifts that are linear between `tenors`."""
    if isinstance(setting, Setting) and isinstance(contract, ON_ONE_PRICE):
        assert isinstance(valuation, ClaimValuation)
        return BlackBasis(setting, contract, valuation.values)
    return MatchedBasis(setting, contract, valuation, result, tenors)


@dataclass(frozen=True, slots=True)
class _Matched:
    match: Match
    move: Move

    @property
    def nbytes(self) -> int:
        return _BYTES_PER_PARAMETER * self.match.u.size


class _European(NamedTuple):
    """A contract on one price, with the Greeks that it should have and those that it has in the model."""

    exact: BlackBasis
    derivatives: Derivatives
    notional: float

    @classmethod
    def of(cls, setting: Setting, contract: Contract) -> "_European":
        valuation = ClaimValuation(setting, contract)
        exact = BlackBasis(setting, contract, valuation.values)
        return cls(exact, valuation.derivatives(valuation.result()), valuation.notional)


class MatchedBasis:
    """The contract is valued again in the flexible models, and differentiated there."""

    def __init__(
        self,
        setting: Setting | JointSetting,
        contract: Any,
        valuation: Valuation,
        result: Result,
        tenors: tuple[float, ...],
    ) -> None:
        self._setting, self._contract, self._valuation, self._result = setting, contract, valuation, result
        options = (setting.options if isinstance(setting, JointSetting) else setting).for_reference()
        pairs = zip(setting.processes, setting.markets, strict=True)
        self._assets = [options._replace(process=process, market=market) for process, market in pairs]
        self._basis, self._tenors = options.basis, tenors
        self._moves: dict[Cause, Move] = {}
        self._replica = replica_of(setting, contract, result) if isinstance(setting, Setting) else None
        self._is_replicated = bool(self._replica and self._replica.is_whole)  # then no model needs to be moved

    def along(self, causes: Sequence[Cause], effort: Effort) -> Estimate:
        if self._is_as_in_model(causes):
            return self._in_model.along(causes, effort)
        self._assets[0].checkpoint()  # however much is cached, this is too slow for a caller who cannot wait
        found, replica = self._moved(self._derivatives, causes, effort), self._replica
        return found.plus(self._gap(self._held, causes, effort), replica.weights) if replica else found

    def miss(self, causes: Sequence[Cause]) -> float:
        exposure, maturity = self._replica.exposure if self._replica else 1.0, self._result.maturity
        if not exposure or self._is_as_in_model(causes):
            return 0.0
        if self._probe:
            return exposure * abs(self._gap(self._probe, causes, Effort()).values.item()) / self._probe.notional
        assets = self._moving(causes[0])
        misses = ((self._matchings[asset].expiries, self._matched(asset, causes).match.misses) for asset in assets)
        return exposure * PEAK_DENSITY * math.sqrt(maturity) * max(bearing(*each, maturity) for each in misses)

    def _gap(self, european: _European, causes: Sequence[Cause], effort: Effort) -> Estimate:
        """What the moved model leaves out of a derivative."""
        effort = effort._replace(entries=None)  # its entries need not be the contract's
        return european.exact.along(causes, effort).plus(self._moved(european.derivatives, causes, effort), -1.0)

    def _is_as_in_model(self, causes: Sequence[Cause]) -> bool:
        """Without cash dividends, a model's smile is a function of the moneyness, whatever the spot and the rates."""
        return (
            self._basis == "sticky_moneyness"
            and all(isinstance(cause, Move) and not cause.delay for cause in causes)
            and not any(market.escrow.times for market in self._setting.markets)
        )

    def _moved(self, derivatives: Derivatives, causes: Sequence[Cause], effort: Effort) -> Estimate:
        if self._is_replicated:
            return derivatives.along([each if isinstance(each, Move) else Move() for each in causes], effort)
        found = derivatives.along([self._move(cause) for cause in causes], effort)
        if len(causes) == 2 and (bend := self._matched(causes[0].asset, causes).move):
            return found.plus(derivatives.along([bend], effort))
        return found

    def _move(self, cause: Cause) -> Move:
        if cause not in self._moves:
            matches = (self._matched(asset, [cause]).move for asset in self._moving(cause))
            self._moves[cause] = sum(matches, cause if isinstance(cause, Move) else Move())
        return self._moves[cause]

    def _moving(self, cause: Cause) -> Sequence[int]:
        is_shared = isinstance(cause, Move) and (cause.rate or cause.delay)
        return range(len(self._assets)) if is_shared else [cause.asset]

    def _matched(self, asset: int, causes: Sequence[Cause]) -> _Matched:
        """The first derivative of one asset's parameters along one cause, or their second along two."""
        setting, matching = self._assets[asset], self._matchings[asset]
        free = matching.coordinates

        def build() -> _Matched:
            wanted = wanted_slopes(matching, setting.market, causes, self._basis)
            if len(causes) == 1:
                match = matching.direction(wanted)
                return _Matched(match, matching.move(free.slopes * match.u, asset))
            first, second = (self._matched(asset, [cause]).match.u for cause in causes)
            match = matching.bend(first, first if causes[0] == causes[1] else second, wanted, setting.checkpoint)
            return _Matched(match, matching.move(free.slopes * match.u + free.bends * first * second, asset))

        market = setting.market
        sees_spot = market.escrow.times
        curves = market if sees_spot else (market.rate, market.dividend_yield)
        return setting.cached((setting.process, self._tenors, curves, self._basis, asset, *causes), build)[0]

    @cached_property
    def _matchings(self) -> list[Matching]:
        return [Matching.of(setting, self._tenors) for setting in self._assets]

    @cached_property
    def _in_model(self) -> ModelBasis:
        return ModelBasis(self._valuation.derivatives(self._result), self._setting.processes)

    @cached_property
    def _derivatives(self) -> Derivatives:
        if self._is_replicated:
            return self._in_model.derivatives
        setting, options = self._setting, self._flexible
        if isinstance(self._contract, OnPath) or self._contract.engine != "series":
            options = roughly(options)  # its derivatives refine themselves
        if isinstance(setting, JointSetting):
            joint = setting.joint._replace(processes=tuple(matching.process for matching in self._matchings))
            options = options._replace(method="monte_carlo")  # the series would pay for every parameter that moves
            flexible = JointSetting(options, joint, setting.markets, setting.discounting)
            valuation = joint_valuation_for(flexible, self._contract)
        else:
            valuation = valuation_for(options, self._contract)
        result = valuation.result()
        if isinstance(valuation, ExerciseValuation) and isinstance(self._valuation, ExerciseValuation):
            valuation.exercise_as(self._valuation)
        return valuation.derivatives(result)

    @property
    def _flexible(self) -> Setting:
        setting = self._assets[0]
        return setting if self._is_replicated else setting._replace(process=self._matchings[0].process)

    @cached_property
    def _held(self) -> _European:
        assert self._replica
        return _European.of(self._flexible, self._replica.contract)

    @cached_property
    def _probe(self) -> _European | None:
        """The nodes say little of a miss before the first of them or after the last, so a European is asked."""
        expiries, maturity = self._matchings[0].expiries, self._result.maturity
        if expiries[0] <= maturity <= expiries[-1] or len(self._assets) > 1:
            return None
        strike = min(max(self._assets[0].market.forward(maturity), PRICE.low), PRICE.high)
        return _European.of(self._flexible, European(side="put", maturity=maturity, strikes=[strike]))
