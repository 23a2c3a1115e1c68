"""A claim on a path in its markets: what the series and the simulation share."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.contracts import OnPath, Terms
from polyvol.contracts.claim import DELAY, RATE, YIELD, discount_motion, dividend_motion, forward_motion, forward_parts
from polyvol.contracts.path import Forwards, Prices
from polyvol.expansions.moments import integrated_variance_statistics
from polyvol.expansions.monte_carlo.outlet import Paths
from polyvol.expansions.monte_carlo.reruns import BUMPS
from polyvol.lazy import cached_property
from polyvol.models.joint import Joint
from polyvol.moves import Effort, Estimate, Move
from polyvol.moves.differences import Combine, Differences, Spans
from polyvol.pricing.multi_asset import JointSetting
from polyvol.pricing.result import Result
from polyvol.pricing.setting import Setting
from polyvol.pricing.valuation import judge

_HORIZONS = 8  # a delay is sized as if the contract ended after this many, so that it stays well within one
_DEVIATIONS = 1e-4, 0.5  # the least and the most that the log price is taken to have, in sizing a bump


class FoundMeans(NamedTuple):
    """The means of a claim's rows, and how a method came by them. `shortfall` says why, if they miss the tolerance."""

    means: Floats
    errors: Floats
    allowed: float
    shortfall: str
    method: str
    order: int
    cached: bool


class PlacedClaim:
    def __init__(self, setting: Setting | JointSetting, contract: OnPath) -> None:
        self.setting, self.contract = setting, contract
        self.options = setting if isinstance(setting, Setting) else setting.options
        self.joint = Joint(setting.processes) if isinstance(setting, Setting) else setting.joint
        self.claim = claim = contract.claim(setting.markets, setting.discounting)
        self.times = claim.times[claim.times > 0]  # of the prices that are not yet known
        self.horizon = claim.horizon or math.sqrt(self.times[0] * self.times[-1] if self.times.size else 0.0)
        self.strikes = contract.listed_strikes if isinstance(contract, Terms) else np.empty(0)
        self.count = max(self.strikes.size, 1)  # of its prices
        for market in (*setting.markets, setting.discounting):
            forward_parts(market, claim.times[-1])  # it refuses a rate that is out of range
        risky, pending, _ = np.stack([market.forward_table(claim.times) for market in setting.markets], axis=1)
        self.forwards = Forwards(risky, pending, setting.discounting.forward_table(claim.times)[2])

    def rows(self, forwards: Forwards, paths: Paths) -> Iterable[Floats]:
        """The claim's rows on paths over `times`."""
        return self.claim.rows(Prices(paths if self.claim.times[0] else paths.from_now(), forwards))

    def payoffs(self, forwards: Forwards, paths: Paths) -> Floats:
        """By price and path."""
        return np.array([*islice(self.rows(forwards, paths), self.count)])

    def result(self, found: FoundMeans) -> Result:
        (risky, pending, discounts), warnings = self.forwards, [*self.setting.notices(), *self.claim.notices]
        prices, errors = found.means[: self.count].copy(), found.errors[: self.count].copy()
        how = judge(errors, found.allowed, found.shortfall, warnings), found.method, found.order
        market = float(self.claim.times[-1]), float(risky[0, -1] + pending[0, -1]), float(discounts[-1])
        extras = self.claim.report(found.means)
        return Result(self.strikes, prices, errors, *how, *market, found.cached, warnings, **extras)

    def spans(self, moves: Sequence[Move]) -> Spans:
        """Those that suit `moves`: the spot and time act by the next date that matters, and rates by the last."""
        if not self.times.size:
            return Spans(_DEVIATIONS[0], 1.0, 1.0)
        span = self.times[-1] if any(move.rate or move.dividend_yield for move in moves) else self.horizon
        variance = integrated_variance_statistics(self.joint.processes[moves[0].asset], span).mean
        deviation = float(np.clip(math.sqrt(max(variance, 0.0)), *_DEVIATIONS))
        steps = [part.ends[0] for each in self.joint.processes for part in each.parts]
        first = min(self.times[0], *steps, *(each.clock.ends[0] for each in self.joint.processes))
        return Spans(deviation, first, min(_HORIZONS * span, self.times[-1]))

    def along(self, moves: Sequence[Move], effort: Effort, combine: Combine) -> Estimate:
        """A derivative of prices that have no noise of their own."""
        return Differences(self.joint, self.spans(moves), BUMPS, combine).along(moves, effort)

    def moved(self, move: Move) -> Forwards:
        """Exact in the spot, and to first order in all else, of which no second derivative is taken."""
        (risky, pending, discounts), is_ahead = self.forwards, self.claim.times > 0
        own = np.arange(len(risky)) == move.asset
        risky = risky * (1 + move.spot * own[:, None] * (is_ahead | (not self.claim.jumps)))
        if not (move.rate or move.dividend_yield or move.delay):
            return Forwards(risky, pending, discounts)
        causes = np.zeros((len(risky), 4, 1))
        causes[:, RATE], causes[:, DELAY], causes[own, YIELD] = move.rate, move.delay, move.dividend_yield
        growths, cash, discounting = (is_ahead * (each @ causes)[..., 0] for each in self._motions)
        return Forwards(risky * np.exp(growths), pending + cash, discounts * np.exp(discounting[0]))

    @cached_property
    def _motions(self) -> list[Floats]:
        """Each has the shape (assets, dates, causes)."""
        times, markets, discounting = self.claim.times.tolist(), self.setting.markets, [self.setting.discounting]
        kinds = (forward_motion, markets), (dividend_motion, markets), (discount_motion, discounting)
        return [np.array([[motion(market, time) for time in times] for market in each]) for motion, each in kinds]
