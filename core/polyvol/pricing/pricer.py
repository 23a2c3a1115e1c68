"""The library's front door."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from polyvol.arrays import Floats
from polyvol.contracts import Contract, PathPayoff, VarianceSwap
from polyvol.contracts.claim import forward_and_discount, years_ahead
from polyvol.errors import InvalidInput, Notice, PricingError
from polyvol.expansions.base import Checkpoint, Expansion, Tangents, never_stop
from polyvol.expansions.polynomial import PolynomialExpansion
from polyvol.expansions.polynomial.options import PolynomialOptions
from polyvol.expansions.polynomial.variable import LEAST_ORDER
from polyvol.expansions.underlying import IntegratedVariance, PriceRatio, Underlying
from polyvol.market import Market
from polyvol.models import Model
from polyvol.pricing.cache import Cache, CacheInfo
from polyvol.pricing.distribution import POINT, VARIABLES, Distribution, Variable
from polyvol.pricing.greeks import GREEKS, UNITS, Greeks
from polyvol.pricing.path_pricing import PathValuation
from polyvol.pricing.result import Result
from polyvol.pricing.selection import METHODS, Recipe
from polyvol.pricing.series import series_terms
from polyvol.pricing.valuation import Valuation
from polyvol.validation import SEED, TIME, TOLERANCE, Range, check_choice, check_type

DEFAULT_TOLERANCE = 1e-4
DEFAULT_CACHE_BYTES = 256 * 2**20
_BYTES_PER_DATE = 64  # of a key that lists fixings
_DEFAULT_OPTIONS = PolynomialOptions()
_NO_SERIES = Notice("no_series", "No polynomial series was summed for this price, so there are no terms to show.")
_FEW_TERMS = Notice(
    "order_too_low_for_greeks",
    "The auxiliary density is held fixed in a derivative, so with this few terms vega, theta and the sensitivities can "
    f"be far off even where the price is right. Use an order of {LEAST_ORDER} or more.",
)


class Pricer:
    """Prices contracts, and owns the cache of expansions. Threads may share one."""

    def __init__(self, *, cache_bytes: int = DEFAULT_CACHE_BYTES) -> None:
        self._cache = Cache(int(Range(0, 2**60).check("cache_bytes", cache_bytes)))

    def cache_info(self) -> CacheInfo:
        return self._cache.info()

    def price(
        self,
        model: Model,
        market: Market,
        contract: Contract | PathPayoff,
        *,
        method: str = "auto",
        tolerance: float = DEFAULT_TOLERANCE,
        polynomial: PolynomialOptions | None = None,
        greeks: Sequence[str] = (),
        sensitivities: Sequence[str] | Literal["all"] = (),
        units: str = "raw",
        seed: int = 0,
        checkpoint: Checkpoint = never_stop,
    ) -> Result:
        """Price one contract at each of its strikes, discounted to today.

        `tolerance` is in implied vol. `units` applies to the Greeks: "raw" for partial derivatives, "trader" for a vol
        point, a calendar day and 1% of rate. `seed` fixes whatever is sampled. `checkpoint` is called before and during
        any work that the cache does not hold, and may raise to stop it.

        Raises InvalidInput for a faulty argument, and PricingError where this contract cannot be priced.
        """
        _check_setting(model, market)
        check_type("contract", contract, (Contract, PathPayoff), "one contract, such as a European")
        check_choice("units", units, UNITS)
        greeks = _check_names("greeks", greeks, GREEKS)
        if isinstance(sensitivities, str) and sensitivities == "all":
            sensitivities = list(model.values())
        else:
            sensitivities = _check_names("sensitivities", sensitivities, model.values())
        if isinstance(contract, PathPayoff):
            recipe = _recipe(model, PriceRatio(contract.times(market)[-1]), method, tolerance, polynomial, seed)
            path = PathValuation(self._cache, recipe, market, contract, checkpoint)
            result = path.result(with_series=bool(polynomial and polynomial.series))
            _add_derivatives(result, path, greeks, sensitivities, units, np.atleast_1d)
            return result
        claim = contract.claim(market)
        recipe = _recipe(model, claim.underlying, method, tolerance, polynomial, seed, claim.payoff.base == "none")
        expansion, cached = self._expansion(recipe, checkpoint)
        valuation = Valuation(claim, expansion)

        def scaled(values: Floats) -> Floats:
            return claim.amount * (values.sum(axis=-1, keepdims=True) if contract.is_single else values)

        errors = scaled(valuation.errors())
        warnings = [*model.notices(), *market.notices(), *claim.notices]
        converged = valuation.meets_floor(tolerance)
        if not converged:
            allowed = scaled(valuation.allowed_errors(tolerance))
            converged = bool((errors <= allowed).all())
            if not converged:
                warnings.append(_shortfall(errors, allowed, expansion))
        result = Result(
            contract.listed_strikes,
            scaled(valuation.payoff()),
            errors,
            converged,
            expansion.method,
            expansion.order,
            claim.maturity,
            claim.forward,
            claim.discount,
            cached,
            warnings,
            _vol_source=(valuation, tolerance) if contract.has_implied_vol else None,
        )
        if isinstance(contract, VarianceSwap):
            result.fair_variance = expansion.mean / claim.underlying.maturity
        if polynomial and polynomial.series:
            if isinstance(expansion, PolynomialExpansion):
                result.series = series_terms(claim, expansion, summed=contract.is_single)
            else:
                warnings.append(_NO_SERIES)
        if greeks or sensitivities:
            if isinstance(expansion, PolynomialExpansion) and recipe.polynomial.order in range(LEAST_ORDER):
                warnings.append(_FEW_TERMS)
            partials = Greeks(valuation, model, market, contract, lambda: self._tangents(recipe, expansion, checkpoint))
            _add_derivatives(result, partials, greeks, sensitivities, units, scaled)
        return result

    def distribution(
        self,
        model: Model,
        market: Market,
        maturity: float,
        *,
        variable: str = "log_price",
        points: ArrayLike | None = None,
        method: str = "auto",
        tolerance: float = DEFAULT_TOLERANCE,
        polynomial: PolynomialOptions | None = None,
        seed: int = 0,
        checkpoint: Checkpoint = never_stop,
    ) -> Distribution:
        """The law of log(price) at `maturity`, or of the "average_variance" up to it, from the prices' own expansion.

        `points` are values of that variable; by default they span all but its far tails. The rest is as for `price`.
        """
        _check_setting(model, market)
        check_choice("variable", variable, VARIABLES)
        places = None if points is None else POINT.check_all("points", points).copy()
        maturity, is_price = years_ahead(market, TIME.check("maturity", maturity)), variable == "log_price"
        underlying = PriceRatio(maturity) if is_price else IntegratedVariance(maturity)
        expansion, cached = self._expansion(_recipe(model, underlying, method, tolerance, polynomial, seed), checkpoint)
        shown = Variable(model, expansion, maturity, forward_and_discount(market, maturity)[0], is_price)
        return shown.describe(places, tolerance, cached, [*model.notices(), *market.notices()])

    def _expansion(self, recipe: Recipe, checkpoint: Checkpoint) -> tuple[Expansion, bool]:
        return self._cache.get(recipe, lambda: recipe.build(checkpoint), checkpoint, _key_bytes(recipe))

    def _tangents(self, recipe: Recipe, expansion: Expansion, checkpoint: Checkpoint) -> Tangents:
        key = recipe, "tangents"
        return self._cache.get(key, lambda: expansion.tangents(checkpoint), checkpoint, _key_bytes(recipe))[0]


def _check_setting(model: Model, market: Market) -> None:
    check_type("model", model, Model, "a model with its parameters, such as Heston(...)")
    check_type("market", market, Market, "a Market")


def _recipe(
    model: Model,
    underlying: Underlying,
    method: str,
    tolerance: float,
    options: PolynomialOptions | None,
    seed: int,
    mean_only: bool = False,
) -> Recipe:
    """Check the settings, and drop those that do not change the expansion."""
    check_choice("method", method, METHODS)
    if SEED.check("seed", seed) % 1:
        raise InvalidInput("seed", "must be a whole number")
    if options is None:
        options = _DEFAULT_OPTIONS
    elif not isinstance(options, PolynomialOptions):
        raise InvalidInput("polynomial", f"must be a PolynomialOptions, not {type(options).__name__}")
    elif options.series:
        options = replace(options, series=False)
    return Recipe(model, underlying, method, TOLERANCE.check("tolerance", tolerance), options, int(seed), mean_only)


def _add_derivatives(
    result: Result,
    partials: Greeks | PathValuation,
    greeks: Sequence[str],
    sensitivities: Sequence[str],
    units: str,
    scaled: Callable[[Floats], Floats],
) -> None:
    with np.errstate(all="ignore"):
        for name in greeks:
            unit = GREEKS[name] if units == "trader" else 1.0
            result.greeks[name] = _finite(name, unit * scaled(getattr(partials, name)()))
        if sensitivities:
            rows = _finite("A sensitivity", scaled(partials.sensitivities(sensitivities)))
            result.sensitivities = dict(zip(sensitivities, rows, strict=True))


def _key_bytes(recipe: Recipe) -> int:
    return _BYTES_PER_DATE * len(getattr(recipe.underlying, "times", ()))


def _check_names(field: str, names: Sequence[str], choices: Collection[str]) -> list[str]:
    if isinstance(names, str) or not hasattr(names, "__iter__"):
        raise InvalidInput(field, "must be a list of names")
    listed = list(names)  # an iterator can be read only once
    for name in listed:
        check_choice(field, name, choices)
    return listed


def _shortfall(errors: Floats, allowed: Floats, expansion: Expansion) -> Notice:
    missed = np.flatnonzero(errors > allowed)
    worst = missed[np.argmax(errors[missed] - allowed[missed])]
    return Notice(
        "not_converged",
        f"{missed.size} of {errors.size} prices may miss the tolerance: the error of entry {worst} may reach "
        f"{errors[worst]:.2g}, where {allowed[worst]:.2g} is allowed. {expansion.shortfall}",
    )


def _finite(name: str, values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise PricingError("greek_undefined", f"{name} is not finite for these inputs; ask for the price without it.")
    return values
