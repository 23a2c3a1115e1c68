"""A contract on a path by simulation."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from polyvol.arrays import Floats
from polyvol.checkpoint import call_before
from polyvol.contracts import Terms
from polyvol.errors import PricingError
from polyvol.expansions.monte_carlo import path_controls
from polyvol.expansions.monte_carlo.outlet import Paths
from polyvol.expansions.monte_carlo.path_means import PathMeans, Task, path_means
from polyvol.expansions.monte_carlo.problem import path_schedule
from polyvol.expansions.underlying import PriceRatio
from polyvol.lazy import cached_property
from polyvol.moves import Derivatives, Effort, Estimate, Move
from polyvol.moves.differences import Stencil
from polyvol.pricing.book import terms_key
from polyvol.pricing.cache import Value
from polyvol.pricing.paths.claims import FoundMeans, PlacedClaim
from polyvol.pricing.paths.reruns import PathReruns
from polyvol.pricing.result import Result
from polyvol.validation import TOLERANCE


class SimulatedPathValuation:
    """Nothing is simulated until it is asked for."""

    def __init__(self, placed: PlacedClaim) -> None:
        self._placed, self._options = placed, placed.options
        self.notional, self.horizon = placed.claim.notional, placed.horizon

    def result(self) -> Result:
        (values, errors, allowed, paths, schedule), cached = self._means
        if not np.isfinite((values + errors)[: self._placed.count]).all():
            message = "The volatility moves too fast to be simulated within the limit on time steps."
            raise PricingError("not_finite", message)
        shortfall = (
            f"The simulation stopped at {paths:,} paths of {schedule.fine_steps:,} steps: its work is limited. "
            "Loosen the `tolerance`."
        )
        return self._placed.result(FoundMeans(values, errors, allowed, shortfall, "monte_carlo", paths, cached))

    def derivatives(self, result: Result) -> Derivatives:
        return PathReruns(self._placed, self._means[0].schedule, self._options, self._cached)

    @cached_property
    def _means(self) -> tuple[PathMeans, bool]:
        return self._cached("means", self._simulate)

    def _simulate(self) -> PathMeans:
        placed, options = self._placed, self._options
        claim, joint, times = placed.claim, placed.joint, placed.times
        schedule, slowness = path_schedule(joint, times, placed.horizon, in_turn=claim.kinks is not None)
        codes = [notice.code for process in joint.processes for notice in process.model.notices()]
        if claim.jumps or "not_a_martingale" in codes:
            strips = []
        elif claim.kinks is None:
            strips = path_controls.on_prices(joint, times)
        else:
            growths = np.diff(np.log(placed.forwards.risky[0]), prepend=math.log(options.market.risky_spot))
            strips = path_controls.on_returns((claim.kinks * np.exp(-growths))[:, -times.size :])
        controls = path_controls.PathControls(joint, times, strips, self._puts)
        rows = partial(placed.rows, placed.forwards)
        tail = 0.0 if claim.is_bounded else claim.notional * times.size ** (claim.kinks is not None)
        task = Task(rows, claim.judged, claim.size, options.tolerance, controls, slowness, tail)
        schedule = replace(schedule, payoff_work=claim.work + controls.work)
        return path_means(task, schedule, options.seed, options.checkpoint)

    def _puts(self, asset: int, ratio: PriceRatio, strikes: Floats, share: float) -> tuple[Floats, Floats]:
        tolerance, process = max(share * self._options.tolerance, TOLERANCE.low), self._placed.joint.processes[asset]
        own = self._options.for_reference()._replace(process=process, method="cosine", tolerance=tolerance, seed=0)
        try:
            return own.expansion(own.recipe(ratio))[0].puts(strikes, 0)
        except PricingError:  # an error this large keeps the control from being chosen
            return np.zeros(strikes.size), strikes

    def _cached(self, name: Hashable, build: Callable[[], Value]) -> tuple[Value, bool]:
        placed, options, setting = self._placed, self._options, self._placed.setting
        if not isinstance(placed.contract, Terms):  # a caller's function may read anything, so nothing of it is kept
            call_before("start", options.checkpoint)
            return build(), False
        markets = setting.markets, setting.discounting, placed.claim.times.tobytes()  # equal instants differ by zone
        terms = terms_key(placed.contract), placed.strikes.tobytes()
        listed = placed.claim.times.size + placed.count + sum(len(each.dividends) for each in setting.markets)
        return options.cached((placed.joint, markets, terms, options.tolerance, options.seed, name), build, listed)


class FixedPathValuation:
    """A claim whose only date is today."""

    def __init__(self, placed: PlacedClaim) -> None:
        self._placed, self.notional = placed, placed.claim.notional
        self._today = Paths.without_factor(np.zeros((len(placed.joint.processes), 0, 1)))

    def result(self) -> Result:
        with np.errstate(all="ignore"):
            means = np.array([*self._placed.rows(self._placed.forwards, self._today)])[:, 0]
        return self._placed.result(FoundMeans(means, np.zeros(means.size), 0.0, "", "monte_carlo", 0, cached=False))

    def derivatives(self, result: Result) -> Derivatives:
        return self

    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        return self._placed.along(moves, effort, self._combine)

    def _combine(self, stencil: Stencil, effort: Effort) -> Estimate:
        placed = self._placed
        terms = (weight * placed.payoffs(placed.moved(move), self._today)[:, 0] for weight, move in stencil)
        return Estimate(sum(terms, np.zeros(placed.count)))
