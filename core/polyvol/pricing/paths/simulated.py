"""A contract on a path by simulation. Its Greeks come from reruns on the same random numbers."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from polyvol.arrays import Floats
from polyvol.checkpoint import call_before
from polyvol.contracts import OnPath, Terms
from polyvol.contracts.path import Forwards, Prices
from polyvol.errors import PricingError
from polyvol.expansions.moments import integrated_variance_statistics
from polyvol.expansions.monte_carlo import path_controls
from polyvol.expansions.monte_carlo.blocks import LANES
from polyvol.expansions.monte_carlo.effort import WORK
from polyvol.expansions.monte_carlo.errors import DERIVATIVE_STANDARD_ERRORS, standard_error
from polyvol.expansions.monte_carlo.outlet import Paths
from polyvol.expansions.monte_carlo.path_means import PathMeans, Task, path_means
from polyvol.expansions.monte_carlo.plan import plan_of
from polyvol.expansions.monte_carlo.problem import path_schedule
from polyvol.expansions.monte_carlo.sampler import REPLICATES, Sampler, block_work
from polyvol.expansions.underlying import PriceRatio
from polyvol.lazy import cached_property
from polyvol.models.joint import Joint
from polyvol.moves import Derivatives, Effort, Estimate, Move
from polyvol.moves.differences import Bumps, Differences, Spans, Stencil
from polyvol.pricing.book import terms_key
from polyvol.pricing.cache import Value
from polyvol.pricing.multi_asset import JointSetting
from polyvol.pricing.paths.markets import PathMarkets
from polyvol.pricing.result import Result
from polyvol.pricing.setting import Setting
from polyvol.pricing.valuation import judge
from polyvol.validation import TOLERANCE

BUMPS = Bumps(slope=0.2, curvature=0.4, is_rough=True)
_FIRST_BLOCKS = 32  # of each replicate of a rerun; each level of effort takes four times as many
_RERUN_WORK = WORK / 4  # at most, for each moved model
_DEVIATIONS = 1e-4, 0.5  # the least and the most that the log price is taken to have, in sizing a bump


class _Sums(NamedTuple):
    """Of a weighted sum of payoffs over some paths: shape (prices, replicates)."""

    values: Floats

    @property
    def nbytes(self) -> int:
        return self.values.nbytes


class SimulatedPathValuation:
    """Nothing is simulated until it is asked for."""

    def __init__(self, setting: Setting | JointSetting, contract: OnPath) -> None:
        self._setting, self._contract = setting, contract
        self._options = setting if isinstance(setting, Setting) else setting.options
        self.joint = Joint(setting.processes) if isinstance(setting, Setting) else setting.joint
        self.claim = contract.claim(setting.markets, setting.discounting)
        self.markets = PathMarkets(setting.markets, setting.discounting, self.claim)
        self.notional, self.times = self.claim.notional, self.claim.times[self.claim.times > 0]
        self._strikes = contract.listed_strikes if isinstance(contract, Terms) else np.empty(0)
        self._count = max(self._strikes.size, 1)
        self._own: dict[Hashable, object] = {}

    def result(self) -> Result:
        if not self.times.size:
            values = np.array([*self.rows(self.markets.forwards, self._today)])[:, 0]
            return self.described(values, np.zeros(values.size), 0.0, "", "monte_carlo", 0, cached=False)
        (values, errors, allowed, paths, schedule), cached = self._means
        if not np.isfinite(values[: self._count] + errors[: self._count]).all():
            message = "The volatility moves too fast to be simulated within the limit on time steps."
            raise PricingError("not_finite", message)
        shortfall = (
            f"The simulation stopped at {paths:,} paths of {schedule.fine_steps:,} steps: its work is limited. "
            "Loosen the `tolerance`."
        )
        return self.described(values, errors, allowed, shortfall, "monte_carlo", paths, cached=cached)

    def described(
        self, means: Floats, errors: Floats, allowed: float, shortfall: str, method: str, order: int, *, cached: bool
    ) -> Result:
        """The result for these means of the claim's rows. `shortfall` says why, if they miss the tolerance."""
        (risky, pending, discounts), warnings = self.markets.forwards, [*self._setting.notices(), *self.claim.notices]
        prices, errors = means[: self._count].copy(), errors[: self._count].copy()
        converged = judge(errors, allowed, shortfall, warnings)
        market = float(self.claim.times[-1]), float(risky[0, -1] + pending[0, -1]), float(discounts[-1])
        extras = self.claim.report(means)
        return Result(self._strikes, prices, errors, converged, method, order, *market, cached, warnings, **extras)

    def derivatives(self, result: Result) -> Derivatives:
        return Differences(self.joint, self.spans, BUMPS, self._combine)

    def rows(self, forwards: Forwards, paths: Paths) -> Iterable[Floats]:
        """The claim's rows on paths that have only the dates after now."""
        return self.claim.rows(Prices(paths if self.claim.times[0] else paths.from_now(), forwards))

    @cached_property
    def spans(self) -> Spans:
        if not self.times.size:
            return Spans(_DEVIATIONS[0], 1.0, 1.0)
        horizon = self.claim.horizon or math.sqrt(self.times[0] * self.times[-1])
        variance = min(integrated_variance_statistics(process, horizon).mean for process in self.joint.processes)
        steps = [part.ends[0] for each in self.joint.processes for part in (*each.parts, each.clock)]
        deviation = float(np.clip(math.sqrt(max(variance, 0.0)), *_DEVIATIONS))
        return Spans(deviation, min(self.times[0], *steps), self.times[-1])

    @cached_property
    def _means(self) -> tuple[PathMeans, bool]:
        return self._cached("means", self._simulate)

    def _simulate(self) -> PathMeans:
        claim, joint, times, options = self.claim, self.joint, self.times, self._options
        schedule, slowness = path_schedule(joint, times, in_turn=claim.kinks is not None)
        codes = [notice.code for process in joint.processes for notice in process.model.notices()]
        if claim.jumps or "not_a_martingale" in codes:
            strips = []
        elif claim.kinks is None:
            strips = path_controls.on_prices(joint, times)
        else:
            growths = np.diff(np.log(self.markets.forwards.risky[0]), prepend=math.log(self._options.market.risky_spot))
            strips = path_controls.on_returns((claim.kinks * np.exp(-growths))[:, -times.size :])
        controls = path_controls.PathControls(joint, times, strips, self._puts)
        rows = partial(self.rows, self.markets.forwards)
        task = Task(rows, claim.judged, claim.size, options.tolerance, controls, slowness)
        schedule = replace(schedule, payoff_work=claim.work + controls.work)
        return path_means(task, schedule, options.seed, options.checkpoint)

    def _puts(self, asset: int, ratio: PriceRatio, strikes: Floats, share: float) -> tuple[Floats, Floats]:
        tolerance = max(share * self._options.tolerance, TOLERANCE.low)
        own = self._options.for_reference()._replace(process=self.joint.processes[asset], method="cosine")
        try:
            return own.expansion(own._replace(tolerance=tolerance, seed=0).recipe(ratio))[0].puts(strikes, 0)
        except PricingError:  # an error this large keeps the control from being chosen
            return np.zeros(strikes.size), strikes

    def _combine(self, stencil: Stencil, effort: Effort) -> Estimate:
        if not (stencil and self.times.size):
            terms = (weight * self._payoffs(self.markets.moved(move), self._today) for weight, move in stencil)
            return Estimate(sum(terms, np.zeros(self._count)))
        most = 1 << int(math.log2(max(_RERUN_WORK / (REPLICATES * block_work(self._means[0].schedule, 1)), 1)))
        stops = sorted({min(_FIRST_BLOCKS << 2 * level, most) for level in range(effort.level + 1)})
        rounds = map(range, [0, *stops], stops)
        sums = sum(self._cached((stencil, each), partial(self._rerun, stencil, each))[0].values for each in rounds)
        means = np.asarray(sums) / (stops[-1] * LANES)
        return Estimate(means.mean(axis=1), DERIVATIVE_STANDARD_ERRORS * standard_error(means.T), stops[-1] < most)

    def _rerun(self, stencil: Stencil, blocks: range) -> _Sums:
        """Moves of the markets alone share their paths."""
        runs: dict[Move, list[tuple[float, Forwards]]] = defaultdict(list)
        for weight, move in stencil:
            runs[replace(move.of_model, delay=move.delay)].append((weight, self.markets.moved(move)))
        schedule, sums = self._means[0].schedule, np.zeros((self._count, REPLICATES))
        sampler = Sampler(schedule, self._options.seed, self._options.checkpoint)
        for move, terms in runs.items():
            plan = plan_of(replace(schedule, joint=move.joint(self.joint)), move.delay)
            for replicate, batch in ((each, batch) for each in range(REPLICATES) for batch in sampler.batches(blocks)):
                paths = sampler.paths(plan, replicate, batch, 1).paths(0)
                for weight, forwards in terms:
                    sums[:, replicate] += weight * self._payoffs(forwards, paths)
        return _Sums(sums)

    @property
    def _today(self) -> Paths:
        """The one path of a claim with no date after now."""
        return Paths.without_factor(np.zeros((len(self.joint.processes), 0, 1)))

    def _payoffs(self, forwards: Forwards, paths: Paths) -> Floats:
        """Each price's sum over the paths."""
        return np.array([row.sum() for row in islice(self.rows(forwards, paths), self._count)])

    def _cached(self, name: Hashable, build: Callable[[], Value]) -> tuple[Value, bool]:
        """A caller's function may read anything, so what comes of it is kept only as long as this valuation."""
        if isinstance(self._contract, Terms):
            listed = self.claim.times.size + self._count + sum(len(each.dividends) for each in self._setting.markets)
            return self._options.cached((self._key, name), build, listed)
        if name not in self._own:
            call_before("start", self._options.checkpoint)
            self._own[name] = build()
        return self._own[name], False  # type: ignore[return-value]

    @cached_property
    def _key(self) -> Hashable:
        setting, options, terms = self._setting, self._options, terms_key(self._contract)
        markets = setting.markets, setting.discounting, self.claim.times.tobytes()  # equal instants may differ in zone
        return self.joint, markets, terms, self._strikes.tobytes(), options.tolerance, options.seed
