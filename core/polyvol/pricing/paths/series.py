"""A payoff on a few dates by the polynomial series, whose law is a sample with signed weights."""

import math
from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from polyvol.arrays import Floats
from polyvol.contracts.path import Forwards
from polyvol.errors import PricingError
from polyvol.expansions.base import TIME
from polyvol.expansions.moments import integrated_variance_statistics
from polyvol.expansions.monte_carlo.outlet import Paths
from polyvol.expansions.polynomial.joint_law import JointLaw
from polyvol.expansions.polynomial.options import PolynomialOptions
from polyvol.expansions.polynomial.returns import Returns
from polyvol.lazy import cached_property
from polyvol.moves import Derivatives, Effort, Estimate, Move
from polyvol.moves.differences import Stencil
from polyvol.pricing.paths.claims import FoundMeans, PlacedClaim
from polyvol.pricing.paths.simulated import SimulatedPathValuation
from polyvol.pricing.result import Result
from polyvol.pricing.selection import NEGLIGIBLE_VARIANCE
from polyvol.pricing.series import STRAY_PART, series_of
from polyvol.pricing.setting import Setting


class SeriesPathValuation:
    """A claim against the cached law of its dates."""

    def __init__(self, setting: Setting, placed: PlacedClaim) -> None:
        self._setting, self._placed, self.notional = setting, placed, placed.claim.notional
        variance = integrated_variance_statistics(setting.process, float(placed.claim.times[-1])).mean
        self._law: JointLaw[Returns] | None
        self._law, self._cached = (None, False) if variance <= NEGLIGIBLE_VARIANCE else self._get(setting.polynomial)
        self._weights = self._law.likelihood @ self._law.terms if self._law else np.ones(1)
        self._rows = self._evaluate(self._law, placed.forwards)
        with np.errstate(all="ignore"):
            self._means, self._error = self._rows @ self._weights, self._find_error()
        if not math.isfinite(self._means.sum() + self._error):
            raise PricingError("series_diverges", "The polynomial series diverges at once for this payoff and model.")
        self._allowed = setting.tolerance * placed.claim.size(self._means)
        self.converged = self._error <= self._allowed

    def result(self) -> Result:
        law, errors = self._law, np.array([self._error])
        order, shortfall = (law.coordinates.order, law.coordinates.shortfall) if law else (0, "")
        result = self._placed.result(
            FoundMeans(self._means, errors, self._allowed, shortfall, "polynomial", order, self._cached)
        )
        if law and self._setting.with_series:
            result.series = series_of(law.likelihood, (law.terms @ self._rows[0])[None])
        return result

    def derivatives(self, result: Result) -> Derivatives:
        if self._law and self._law.coordinates.has_stray_part:
            result.warnings.append(STRAY_PART)
        self._simulated = cache(partial(SimulatedPathValuation(self._placed).derivatives, result))
        return self

    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        """The weights are known to first order in the model, so a second derivative in it is simulated."""
        if len(moves) > 1 and all(move.parameters for move in moves) and self._placed.times.size:
            return self._simulated().along(moves, effort)
        return self._placed.along(moves, effort, self._combine)

    def _combine(self, stencil: Stencil, effort: Effort) -> Estimate:
        total = np.zeros(1)
        for weight, move in stencil:
            weights, (rows, changes) = self._weights, move.rows()
            if rows or (move.delay and self._law):
                weights = weights + np.array([*changes, move.delay]) @ self._tangents[[*rows, TIME]]
            payoffs = self._evaluate(self._law, self._placed.moved(move)) if move.moves_market else self._rows
            total += weight * (weights @ payoffs[0])
        return Estimate(total)

    def _get(self, options: PolynomialOptions) -> tuple[JointLaw[Returns], bool]:
        setting = self._setting
        key = setting.process, tuple(self._placed.times.tolist()), options, setting.seed
        with np.errstate(all="ignore"):
            return setting.cached(key, lambda: JointLaw.build(Returns(*key[:-1]), setting.seed, setting.checkpoint))

    def _evaluate(self, law: JointLaw[Returns] | None, forwards: Forwards) -> Floats:
        """The claim's rows at each point of `law`."""
        logs = np.log(law.prices[None]) if law else np.zeros((1, self._placed.times.size, 1))
        return np.array([*self._placed.rows(forwards, Paths.without_factor(logs))])

    def _find_error(self) -> float:
        """As for other contracts, a series with the user's settings is judged against the default one."""
        options = self._setting.polynomial
        if not self._law or (options.order is None and options.auxiliary is None):
            return _own_error(self._law, self._rows[0]) if self._law else 0.0
        default = self._get(PolynomialOptions())[0]
        payoffs = self._evaluate(default, self._placed.forwards)[0]
        distance = self._weights @ self._rows[0] - default.likelihood @ default.terms @ payoffs
        return abs(float(distance)) + _own_error(default, payoffs)

    @cached_property
    def _tangents(self) -> Floats:
        law, setting = self._law, self._setting
        if law is None:
            if self._placed.times.size:
                raise PricingError("greek_undefined", "With no variance, a path payoff has no derivative in the model.")
            return np.zeros((setting.process.row_count, 1))
        key = setting.process, tuple(self._placed.times.tolist()), setting.polynomial, setting.seed, "tangents"
        return setting.cached(
            key, lambda: law.projection.weights(law.coordinates.likelihood_tangents(), setting.checkpoint)
        )[0]


def _own_error(law: JointLaw[Returns], payoffs: Floats) -> float:
    return float(law.error(law.terms @ payoffs, law.deviations @ payoffs, law.std(payoffs)))
