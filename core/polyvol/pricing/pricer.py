"""The library's front door."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from numpy.typing import ArrayLike

from polyvol.checkpoint import Checkpoint, never_stop
from polyvol.contracts import AnyContract, Autocallable, MultiAssetOption, PathPayoff
from polyvol.contracts.claim import forward_parts
from polyvol.contracts.schedule import years_ahead
from polyvol.errors import InvalidInput, PricingError
from polyvol.expansions.polynomial.options import PolynomialOptions
from polyvol.expansions.underlying import IntegratedVariance, PriceRatio
from polyvol.market import Curve, Market, When
from polyvol.models import AnyModel
from polyvol.models.process import Describable
from polyvol.pricing.batches import price_group
from polyvol.pricing.book import Book
from polyvol.pricing.cache import Cache, CacheInfo
from polyvol.pricing.completion import complete
from polyvol.pricing.distribution import POINT, VARIABLES, Distribution, Variable
from polyvol.pricing.families import FAMILIES, joint_valuation_for, valuation_for
from polyvol.pricing.greeks import BASES, GREEKS, UNITS, Bucket
from polyvol.pricing.multi_asset import Asset, JointSetting, check_assets, joint_of
from polyvol.pricing.paths.sample import SimulatedPaths, sample_paths
from polyvol.pricing.result import Result
from polyvol.pricing.selection import METHODS
from polyvol.pricing.setting import DEFAULT_OPTIONS, Setting
from polyvol.validation import SEED, TIME, TOLERANCE, Range, check_choice, check_names, check_type, listed

DEFAULT_TOLERANCE = 1e-4
DEFAULT_CACHE_BYTES = 256 * 2**20


class Pricer:
    """Prices contracts, and owns the cache of expansions. Threads may share one."""

    def __init__(self, *, cache_bytes: int = DEFAULT_CACHE_BYTES) -> None:
        self._cache = Cache(int(Range(0, 2**60).check("cache_bytes", cache_bytes)))

    def cache_info(self) -> CacheInfo:
        return self._cache.info()

    def price(
        self,
        model: AnyModel,
        market: Market,
        contract: AnyContract,
        *,
        method: str = "auto",
        tolerance: float = DEFAULT_TOLERANCE,
        polynomial: PolynomialOptions | None = None,
        greeks: Sequence[str | Bucket] = (),
        sensitivities: Sequence[str] | Literal["all"] = (),
        units: str = "raw",
        basis: str = "model",
        seed: int = 0,
        checkpoint: Checkpoint = never_stop,
    ) -> Result:
        """Price one contract at each of its strikes, discounted to today.

        `tolerance` is in implied vol. `units` applies to the Greeks: "raw" for partial derivatives, "trader" for a vol
        point, a calendar day and 1% of rate. `basis` says what a Greek holds still: the "model"'s parameters, or the
        implied vol of each strike ("sticky_strike") or of each strike / forward ("sticky_moneyness"). `seed` fixes
        whatever is sampled. `checkpoint` is called before and during any work that the cache does not hold, and may
        raise to stop it.

        Raises InvalidInput for a faulty argument, and PricingError where this contract cannot be priced.
        """
        setting = self._setting(model, market, method, tolerance, polynomial, seed, checkpoint, basis)
        check_type("contract", contract, FAMILIES, "one contract, such as a European")
        check_choice("units", units, UNITS)
        wanted = _checked_greeks(greeks)
        if isinstance(sensitivities, str) and sensitivities == "all":
            sensitivities = list(setting.process.names)
        elif sensitivities := listed("sensitivities", sensitivities):
            check_names("sensitivities", sensitivities, setting.process.names)
        return complete(valuation_for(setting, contract), contract, setting, wanted, sensitivities, units)

    def price_many(
        self, model: AnyModel, market: Market, contracts: Iterable[AnyContract], **options: Any
    ) -> list[Result | PricingError]:
        """What `price` gives for each contract with the same `options`, in order; or its PricingError, not raised.

        Contracts that differ only in their strikes are priced together, which makes a long book many times faster.
        """
        contracts = listed("contracts", contracts, "contracts")
        for place, contract in enumerate(contracts):
            check_type(f"contracts[{place}]", contract, FAMILIES, "a contract, such as a European")
        options = {name: list(value) if isinstance(value, Iterator) else value for name, value in options.items()}
        price = partial(self.price, model, market, **options)
        outcomes: list[Any] = [None] * len(contracts)
        for group in Book(contracts).groups:
            for places, edges, outcome in price_group(group, group.first, price):
                if isinstance(outcome, InvalidInput):
                    raise outcome
                parts = outcome.split(edges) if isinstance(outcome, Result) and len(places) > 1 else [outcome]
                for place, part in zip(places, parts, strict=True):
                    outcomes[place] = part
        return outcomes

    def price_multi_asset(
        self,
        assets: Sequence[Asset],
        correlation: ArrayLike,
        contract: MultiAssetOption | Autocallable | PathPayoff,
        *,
        rate: float | Curve | None = None,
        method: str = "auto",
        tolerance: float = DEFAULT_TOLERANCE,
        polynomial: PolynomialOptions | None = None,
        greeks: Sequence[str | Bucket] = (),
        sensitivities: Sequence[str] | Literal["all"] = (),
        units: str = "raw",
        basis: str = "model",
        seed: int = 0,
        checkpoint: Checkpoint = never_stop,
    ) -> Result:
        """Price a contract on several `assets`, whose prices are driven by motions with this `correlation` matrix.

        `rate` discounts, and by default the first market's does. Every Greek but theta and rho has a row for each
        asset. A sensitivity is "correlation", one pair as in "correlation[0][1]", or a path such as
        "assets[0].model.sigma". The rest is as for `price`.
        """
        check_assets(assets)
        joint = joint_of(assets, correlation)
        options = self._setting(
            assets[0].model, assets[0].market, method, tolerance, polynomial, seed, checkpoint, basis
        )
        setting = JointSetting.of(options, joint, assets, rate)
        kinds = MultiAssetOption, Autocallable, PathPayoff
        check_type("contract", contract, kinds, "a Basket, a Rainbow, an Autocallable or a PathPayoff")
        check_choice("units", units, UNITS)
        wanted = _checked_greeks(greeks)
        if isinstance(sensitivities, str) and sensitivities == "all":
            sensitivities = [*setting.parameters, "correlation"]
        setting.check_sensitivities(sensitivities := listed("sensitivities", sensitivities))
        return complete(joint_valuation_for(setting, contract), contract, setting, wanted, sensitivities, units)

    def distribution(
        self,
        model: AnyModel,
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
        setting = self._setting(model, market, method, tolerance, polynomial, seed, checkpoint)
        check_choice("variable", variable, VARIABLES)
        places = None if points is None else POINT.check_all("points", points).copy()
        maturity, is_price = years_ahead(market, TIME.check("maturity", maturity)), variable == "log_price"
        underlying = PriceRatio(maturity) if is_price else IntegratedVariance(maturity)
        expansion, cached = setting.expansion(setting.recipe(underlying))
        shown = Variable(setting.process, expansion, maturity, *forward_parts(market, maturity)[:2], is_price)
        return shown.describe(places, tolerance, cached, setting.notices() + setting.unused_options(expansion.method))

    def simulate(
        self,
        model: AnyModel,
        market: Market,
        dates: Sequence[When],
        *,
        paths: int = 8192,
        steps_per_year: float = 100,
        seed: int = 0,
        checkpoint: Checkpoint = never_stop,
    ) -> SimulatedPaths:
        """Risk-neutral prices and variances at increasing times or `dates`, with a column for each path.

        The paths are a scrambled Sobol sequence: a power of two is the most even, and more paths leave the first as
        they were. They are not independent, so take errors from runs with other seeds. A fast model gets more steps.
        """
        setting = self._setting(model, market, "monte_carlo", DEFAULT_TOLERANCE, None, seed, checkpoint)
        return sample_paths(setting, dates, paths, steps_per_year)

    def _setting(
        self,
        model: AnyModel,
        market: Market,
        method: str,
        tolerance: float,
        options: PolynomialOptions | None,
        seed: int,
        checkpoint: Checkpoint,
        basis: str = "model",
    ) -> Setting:
        check_type("model", model, Describable, "a model with its parameters, such as Heston(...)")
        check_type("market", market, Market, "a Market")
        check_choice("method", method, METHODS)
        check_choice("basis", basis, BASES)
        if SEED.check("seed", seed) % 1:
            raise InvalidInput("seed", "must be a whole number")
        if options is None:
            options = DEFAULT_OPTIONS
        elif not isinstance(options, PolynomialOptions):
            raise InvalidInput("polynomial", f"must be a PolynomialOptions, not {type(options).__name__}")
        if with_series := options.series:
            options = replace(options, series=False)
        process, tolerance = model.process(market), TOLERANCE.check("tolerance", tolerance)
        chosen = method, tolerance, options, with_series, int(seed)
        return Setting(self._cache, process, market, *chosen, checkpoint, basis)


def _checked_greeks(greeks: Sequence[str | Bucket]) -> Sequence[str | Bucket]:
    given: list[Any] = listed("greeks", greeks)
    check_names("greeks", [each for each in given if type(each) is not Bucket], GREEKS)
    return given
