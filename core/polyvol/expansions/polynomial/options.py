"""What a user may choose about the polynomial series. It is all immutable and hashable, as part of a cache key."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import ClassVar

from polyvol.errors import InvalidInput
from polyvol.validation import Range, check_choice

ORDER = Range(0, 100)
COMPONENTS = Range(1, 200)
STEPS = Range(1, 8)
MATCHED_MOMENT = Range(2, 60)
WEIGHT = Range(1e-12, 1e12)
LOCATION = Range(-1e4, 1e4)
STD = Range(1e-9, 1e3)
SHAPE = Range(1e-3, 1e6)
GAMMA_RATE = Range(1e-6, 1e12)
PAYOFF_COEFFICIENTS = ("exact", "least_squares")
GAMMA_SIDES = ("right", "left")


def _check_count(field: str, value: object, allowed: Range) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InvalidInput(field, f"must be a whole number, not {type(value).__name__}")
    if not allowed.low <= int(value) <= allowed.high:
        raise InvalidInput(field, f"must be between {allowed.low:g} and {allowed.high:g}, not {value}")


def _check_numbers(component: object, **ranges: Range) -> None:
    values = component.__dict__
    for name, allowed in ranges.items():
        values[name] = allowed.check(name, values[name])


@dataclass(frozen=True, kw_only=True)
class GaussianAuxiliary:
    """One Gaussian with the variable's mean and variance, or, if the variance is bounded, wide enough to converge."""

    type: ClassVar[str] = "gaussian"


@dataclass(frozen=True, kw_only=True)
class TwoGaussians:
    """A narrow Gaussian and a wide one, which covers the highest variance if there is one, or matches the kurtosis."""

    type: ClassVar[str] = "two_gaussians"


@dataclass(frozen=True, kw_only=True)
class Quantized:
    """The log price's Gaussian laws given quantized paths of the volatility's Brownian motion.

    There are at most `components` paths, each of `steps` steps. One more Gaussian matches the even moment
    `matched_moment`, unless that is None.
    """

    type: ClassVar[str] = "quantized"

    components: int = 20
    steps: int = 1
    matched_moment: int | None = 20

    def __post_init__(self) -> None:
        _check_count("components", self.components, COMPONENTS)
        _check_count("steps", self.steps, STEPS)
        if self.matched_moment is not None:
            _check_count("matched_moment", self.matched_moment, MATCHED_MOMENT)
            if self.matched_moment % 2:
                raise InvalidInput("matched_moment", f"must be even, not {self.matched_moment}")


@dataclass(frozen=True, kw_only=True)
class GammaAuxiliary:
    """A Gamma density for the average variance; for a log price, one on each half-line."""

    type: ClassVar[str] = "gamma"


@dataclass(frozen=True, kw_only=True)
class GaussianComponent:
    """A Gaussian density in a `Mixture`."""

    type: ClassVar[str] = "gaussian"

    weight: float
    mean: float
    std: float

    def __post_init__(self) -> None:
        _check_numbers(self, weight=WEIGHT, mean=LOCATION, std=STD)


@dataclass(frozen=True, kw_only=True)
class GammaComponent:
    """The density of origin + G (side "right") or origin − G ("left") in a `Mixture`, with G ~ Gamma(shape, rate)."""

    type: ClassVar[str] = "gamma"

    weight: float
    shape: float
    rate: float
    origin: float = 0.0
    side: str = "right"

    def __post_init__(self) -> None:
        _check_numbers(self, weight=WEIGHT, shape=SHAPE, rate=GAMMA_RATE, origin=LOCATION)
        check_choice("side", self.side, GAMMA_SIDES)


@dataclass(frozen=True, kw_only=True)
class Mixture:
    """The user's own density of log(price / forward), or of the annualised average variance.

    The weights are rescaled to sum to 1.
    """

    type: ClassVar[str] = "mixture"

    components: Sequence[GaussianComponent | GammaComponent]

    def __post_init__(self) -> None:
        if not isinstance(self.components, Sequence) or not all(
            isinstance(each, GaussianComponent | GammaComponent) for each in self.components
        ):
            raise InvalidInput("components", "must be a list of GaussianComponent and GammaComponent")
        if not COMPONENTS.low <= len(self.components) <= COMPONENTS.high:
            raise InvalidInput("components", f"must hold 1 to {COMPONENTS.high} densities, not {len(self.components)}")
        self.__dict__["components"] = tuple(self.components)


Auxiliary = GaussianAuxiliary | TwoGaussians | Quantized | GammaAuxiliary | Mixture


@dataclass(frozen=True, kw_only=True)
class PolynomialOptions:
    """Settings of the polynomial series. `order` and `auxiliary` are chosen for the user where they are None.

    `series` adds the partial sums and both sets of coefficients to a result.
    """

    order: int | None = None
    auxiliary: Auxiliary | None = None
    payoff_coefficients: str = "exact"
    series: bool = False

    def __post_init__(self) -> None:
        if self.order is not None:
            _check_count("order", self.order, ORDER)
        if self.auxiliary is not None and not isinstance(self.auxiliary, Auxiliary):
            kinds = "GaussianAuxiliary, TwoGaussians, Quantized, GammaAuxiliary or Mixture"
            raise InvalidInput("auxiliary", f"must be a {kinds}, not {type(self.auxiliary).__name__}")
        check_choice("payoff_coefficients", self.payoff_coefficients, PAYOFF_COEFFICIENTS)
        if not isinstance(self.series, bool):
            raise InvalidInput("series", f"must be True or False, not {self.series!r}")
