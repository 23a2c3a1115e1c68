"""An option on two assets by the tensor expansion. One law serves every weight, strike, spot and curve."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import numpy as np

from polyvol.arrays import Floats
from polyvol.contracts.multi_asset import JointClaim, MultiAssetOption
from polyvol.errors import Notice, PricingError
from polyvol.expansions.base import CURVATURE, TIME
from polyvol.expansions.polynomial.combination import CombinationSeries, legs
from polyvol.expansions.polynomial.joint_law import JointLaw
from polyvol.expansions.polynomial.options import PolynomialOptions
from polyvol.expansions.polynomial.pair import Outline, Pair
from polyvol.expansions.polynomial.variable import LEAST_ORDER
from polyvol.lazy import cached_property
from polyvol.moves import Derivatives, Effort, Estimate, Move
from polyvol.pricing.cache import Value
from polyvol.pricing.law_changes import along_heading
from polyvol.pricing.law_checks import SOUND_TOLERANCE, Compared
from polyvol.pricing.multi_asset.legs import LegMotion
from polyvol.pricing.multi_asset.setting import JointSetting
from polyvol.pricing.multi_asset.simulated import SimulatedValuation
from polyvol.pricing.result import Result
from polyvol.pricing.series import FEW_TERMS, STRAY_PART, series_of

_SCALE, _BEND, _OFFSET = range(3)  # of a leg with the scale a: a·∂/∂a, a²·∂²/∂a² and ∂/∂offset
_LOOSE = 1e-3  # a tolerance
_NEARLY_SINGULAR = Notice(
    "derivatives_simulated",
    "The two log prices move almost as one, which spoils the series' derivatives. They were simulated instead.",
)


def outline_of(setting: JointSetting, maturity: float) -> Outline:
    with np.errstate(all="ignore"):
        return setting.cached(("outline", maturity), lambda: Outline(setting.joint, maturity))[0]


class ExpandedValuation:
    """A `Valuation`, and its own `Derivatives`."""

    def __init__(self, setting: JointSetting, contract: MultiAssetOption, claim: JointClaim) -> None:
        self._setting, self._contract, self._claim = setting, contract, claim
        self._options, self._amount = setting.options.polynomial, claim.discount * claim.size
        self.notional, self._checkpoint = self._amount, setting.options.checkpoint
        self._sign = 1.0 if contract.side == "call" else -1.0
        self._law, self._series, self._was_cached = self._expand(self._options)
        self._pair = self._law.coordinates
        with np.errstate(all="ignore"):
            if self._options.order is not None or self._options.auxiliary is not None:
                self._series = self._series.against(self._expand(PolynomialOptions())[1])
            self._prices = self._amount * self._series.payoffs(self._series.weights, claim.strikes, self._sign)
        self.error = self._amount * self._series.error

    def result(self) -> Result:
        if not math.isfinite(self.error + self._prices.sum()):
            raise PricingError("series_diverges", "The polynomial series diverges at once for these assets.")
        answer = self._contract, self._claim, self._prices, np.full(self._prices.size, self.error)
        shortfall = f"{self._pair.shortfall} Use method auto."
        result = self._setting.result(
            *answer, method="polynomial", order=self._pair.order, cached=self._was_cached, shortfall=shortfall
        )
        if self._setting.options.with_series:
            with np.errstate(all="ignore"):
                coefficients = self._series.time_values(self._law.terms, self._claim.strikes).T
                coefficients[:, 0] += np.maximum(self._sign * (self._series.mean - self._claim.strikes), 0.0)
                result.series = series_of(self._law.likelihood, self._amount * coefficients)
        return result

    def derivatives(self, result: Result) -> Derivatives:
        self._warnings, options = result.warnings, self._setting.options
        if self._pair.outline.is_nearly_singular:
            self._warnings.append(_NEARLY_SINGULAR)
            return self._simulated
        if has_few_terms := self._options.order in range(LEAST_ORDER):
            self._warnings.append(FEW_TERMS)
        if self._pair.has_stray_part:
            self._warnings.append(STRAY_PART)
        if self.error <= self._claim.allowed_error(SOUND_TOLERANCE) and not (
            has_few_terms or self._pair.has_stray_part
        ):
            return self
        return Compared(self, self._simulated) if options.method == "polynomial" else self._simulated

    def along(self, moves: Sequence[Move], effort: Effort) -> Estimate:
        if beyond := [name for move in moves for name in self._not_polynomial(move)]:
            message = f"These assets are not polynomial in {beyond[0]}, so that sensitivity was simulated."
            if (notice := Notice(_NEARLY_SINGULAR.code, message)) not in self._warnings:
                self._warnings.append(notice)
            return self._simulated.along(moves, effort)
        if len(moves) == 1:
            return Estimate(self._once(moves[0]))
        first, second = moves
        found = Estimate(first.spot * second.spot * self._in_legs[first.asset, _BEND])
        for one, other in ((first, second), (second, first)):
            if one.spot and other.parameters:
                found = found.plus(Estimate(self._in_rows(one.asset, *other.rows(one.asset), shifted=True)), one.spot)
        if not (first.parameters and second.parameters):
            return found
        asset = first.parameters[0][0]
        if bend := math.prod(along_heading(move, self._setting.processes[asset]) for move in moves):
            return found.plus(Estimate(self._in_rows(asset, [CURVATURE], [bend])))
        return found.plus(self._simulated.along((first.of_model, second.of_model), effort))

    def _once(self, move: Move) -> Floats:
        found = np.zeros(self._prices.size)
        if move.moves_market:
            motion = LegMotion.of(self._setting, self._contract, self._claim)
            for leg, growth, shift in zip(self._in_legs, *motion.along(move), strict=True):
                found += growth * leg[_SCALE] + shift * leg[_OFFSET]
            found += motion.of_discount(move) * self._prices
        for asset in range(2):
            found += self._in_rows(asset, *move.rows(asset)) + self._in_rows(asset, [TIME], [move.delay])
        for _, _, change in move.correlations:
            found += change * self._changes("correlation", lambda: self._pair.in_correlation(self._checkpoint)[None])[0]
        return found

    def _not_polynomial(self, move: Move) -> list[str]:
        is_polynomial, processes = self._pair.outline.is_polynomial_in, self._setting.processes
        rows = [(asset, row) for asset, row, _ in move.parameters if not is_polynomial((asset, row))]
        names = [f"assets[{asset}].model.{list(processes[asset].names)[row]}" for asset, row in rows]
        return [*names, "correlation"] if move.correlations and not is_polynomial(None) else names

    @cached_property
    def _simulated(self) -> SimulatedValuation:
        """Its price serves only as a start for its derivatives, which refine themselves."""
        options = self._setting.options
        loose = replace(self._setting, options=options._replace(tolerance=max(options.tolerance, _LOOSE)))
        return SimulatedValuation(loose, self._contract, self._claim)

    @cached_property
    def _in_legs(self) -> Floats:
        def shifts() -> Floats:
            firsts = [self._pair.shifted(self._pair.moments(), asset) for asset in range(2)]
            return np.array(
                [*firsts, *(self._pair.shifted(first, asset) - first for asset, first in enumerate(firsts))]
            )

        combination, changes = self._claim.combination, self._changes("legs", shifts)
        offsets = self._series.per_offset(
            legs(self._law, combination), combination.fold, self._claim.strikes, self._sign
        )
        return np.stack([changes[:2], changes[2:], self._amount * offsets], axis=1)

    def _in_rows(self, asset: int, rows: list[int], weights: list[float], *, shifted: bool = False) -> Floats:
        """The derivative along rows of one asset's process; if `shifted`, also in the logarithm of its leg."""

        def moments() -> Floats:
            found = weights @ self._pair.tangents(asset, rows, self._checkpoint)
            return np.array([found, self._pair.shifted(found, asset)])

        return self._changes((asset, *rows, *weights), moments)[int(shifted)] if any(weights) else 0 * self._prices

    def _changes(self, key: Hashable, moments: Callable[[], Floats]) -> Floats:
        """The derivatives of the prices, from rows of those of the joint moments."""
        projection, checkpoint = self._law.projection, self._checkpoint
        weights = self._cached(
            self._options, key, lambda: projection.weights(self._pair.in_basis(moments()), checkpoint)
        )
        return self._amount * self._series.changes(weights[0], self._claim.strikes, self._sign)

    def _expand(self, options: PolynomialOptions) -> tuple[JointLaw[Pair], CombinationSeries, bool]:
        combination, seed, checkpoint = (
            self._claim.combination,
            self._setting.options.seed,
            self._checkpoint,
        )
        outline = outline_of(self._setting, combination.maturity)
        law, was_cached = self._cached(
            options, "law", lambda: JointLaw.build(Pair(outline, options, checkpoint), seed, checkpoint)
        )
        return law, self._cached(options, combination, lambda: CombinationSeries.of(law, combination))[0], was_cached

    def _cached(self, options: PolynomialOptions, key: Hashable, build: Callable[[], Value]) -> tuple[Value, bool]:
        with np.errstate(all="ignore"):  # a diverging series may overflow; its error bound then says so
            return self._setting.cached(
                (self._claim.combination.maturity, options, self._setting.options.seed, key), build
            )
