"""The paper's five models (section 5)."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from polyvol.errors import InvalidInput
from polyvol.models.base import Model, parameter
from polyvol.models.dynamics import flatten
from polyvol.models.parameters import Stepped, largest
from polyvol.models.steps import Steps

_Y, _Y_SQUARED = (0.0, 1.0), (0.0, 0.0, 1.0)  # the spot variance as a polynomial in the state


def _variance(description: str) -> Any:
    return parameter(0.0, 1e4, description, percent_above=3.0, fitted_up_to=30.0)


def _volatility(description: str) -> Any:
    return parameter(0.0, 100.0, description, percent_above=3.0, fitted_up_to=7.0)


def _mean_reversion() -> Any:
    return parameter(0.0, 1000.0, "Speed of mean reversion, per year")


def _correlation() -> Any:
    return parameter(-1.0, 1.0, "Correlation between the price and its volatility")


def _vol_of_vol(description: str) -> Any:
    return parameter(0.0, 100.0, description, percent_above=15.0, fitted_up_to=30.0)


@dataclass(frozen=True, kw_only=True)
class _VarianceModel(Model):
    """The state is the spot variance."""

    v0: float = _variance("Variance today")
    kappa: Stepped = _mean_reversion()
    theta: Stepped = _variance("Long-run variance")

    def state_per_vol(self) -> tuple[float, float]:
        return 2 * math.sqrt(self.v0), 2.0


@dataclass(frozen=True, kw_only=True)
class _VolatilityModel(Model):
    """The state is the spot volatility, up to its sign."""

    vol0: float = _volatility("Volatility today")
    kappa: Stepped = _mean_reversion()
    theta: Stepped = _volatility("Long-run volatility")

    def state_per_vol(self) -> tuple[float, float]:
        return 1.0, 0.0


def _check_linear_vol_of_vol(model: "HullWhite | Garch", start: str) -> None:
    """The state lives where ν + γy ≥ 0, so its start and its long-run level must lie there."""
    for name in (start, "theta") if model.kappa else (start,):
        value = model.nu + model.gamma * getattr(model, name)
        if value < -1e-15 * abs(model.nu):
            raise InvalidInput("nu", f"nu + gamma * {name} must not be negative, but is {value:g}")


def _check_fixed_floor(model: "HullWhite | Garch") -> None:
    if model.nu and isinstance(model.gamma, Steps):
        raise InvalidInput("gamma", "can have steps only where nu is 0, or they would move the floor −nu/gamma")


@dataclass(frozen=True, kw_only=True)
class Heston(_VarianceModel):
    """The variance is a square-root diffusion."""

    sigma: Stepped = _vol_of_vol("Volatility of variance")
    rho: Stepped = _correlation()

    type = "heston"
    equations = ("dV = κ(θ − V) dt + σ√V dW₁", "dS/S = (r − q) dt + √V (ρ dW₁ + √(1 − ρ²) dW₂)")
    example: ClassVar = {"v0": 0.04, "kappa": 0.5, "theta": 0.04, "sigma": 0.5, "rho": -0.5}
    affine_form = "linear"

    def _coefficients(self, *values: Any) -> list[Any]:
        v0, kappa, theta, sigma, rho = values
        return flatten(v0, kappa, theta, diffusion=(0.0, sigma * sigma), variance=_Y, covariance=(0.0, rho * sigma))

    def _state_space(self) -> tuple[float, float]:
        return 0.0, math.inf


@dataclass(frozen=True, kw_only=True)
class Jacobi(_VarianceModel):
    """The variance stays between two bounds."""

    sigma: Stepped = _vol_of_vol("Volatility of variance")
    rho: Stepped = _correlation()
    v_min: float = _variance("Lowest variance")
    v_max: float = parameter(0.0, 1e4, "Highest variance")

    type = "jacobi"
    equations = (
        "dV = κ(θ − V) dt + σ√Q(V) dW₁",
        "dS/S = (r − q) dt + ρ√Q(V) dW₁ + √(V − ρ²Q(V)) dW₂",
        "Q(v) = (v − v_min)(v_max − v) / (√v_max − √v_min)²",
    )
    example: ClassVar = {**Heston.example, "sigma": 1.0, "v_min": 0.0001, "v_max": 0.36}

    def _check_consistency(self) -> None:
        if math.sqrt(self.v_max) - math.sqrt(self.v_min) < 1e-6:
            raise InvalidInput("v_max", f"must be above v_min = {self.v_min:g}, not {self.v_max:g}")
        for name in ("v0", "theta") if self.kappa else ("v0",):
            value = getattr(self, name)
            if not self.v_min <= value <= self.v_max:
                bounds = f"v_min = {self.v_min:g} and v_max = {self.v_max:g}"
                raise InvalidInput(name, f"must be between {bounds}, not {value:g}")

    def _coefficients(self, *values: Any) -> list[Any]:
        v0, kappa, theta, sigma, rho, v_min, v_max = values
        # √v_min has no derivative at 0, so the sensitivity there is the one at 1e-12.
        root_min = v_min**0.5 if v_min.real else (v_min - v_min.real) / 2e-6
        width = (v_max**0.5 - root_min) ** 2
        q = (-v_min * v_max / width, (v_min + v_max) / width, -1 / width)
        diffusion, covariance = [sigma * sigma * c for c in q], [rho * sigma * c for c in q]
        return flatten(v0, kappa, theta, diffusion=diffusion, variance=_Y, covariance=covariance)

    def _state_space(self) -> tuple[float, float]:
        return self.v_min, self.v_max


@dataclass(frozen=True, kw_only=True)
class SteinStein(_VolatilityModel):
    """The volatility is an Ornstein-Uhlenbeck process."""

    sigma: Stepped = _vol_of_vol("Volatility of volatility")
    rho: Stepped = _correlation()

    type = "stein_stein"
    equations = ("dY = κ(θ − Y) dt + σ dW₁", "dS/S = (r − q) dt + Y (ρ dW₁ + √(1 − ρ²) dW₂)")
    example: ClassVar = {"vol0": 0.2, "kappa": 0.5, "theta": 0.2, "sigma": 0.5, "rho": -0.5}
    affine_form = "quadratic"

    def _coefficients(self, *values: Any) -> list[Any]:
        vol0, kappa, theta, sigma, rho = values
        covariance = (0.0, rho * sigma)
        return flatten(vol0, kappa, theta, diffusion=(sigma * sigma,), variance=_Y_SQUARED, covariance=covariance)

    def _state_space(self) -> tuple[float, float]:
        return -math.inf, math.inf


@dataclass(frozen=True, kw_only=True)
class HullWhite(_VolatilityModel):
    """The volatility of volatility is linear in the volatility."""

    nu: float = parameter(
        -100.0, 100.0, "Constant part of the volatility of volatility", percent_above=15.0, fitted_up_to=30.0
    )
    gamma: Stepped = _vol_of_vol("Proportional part of the volatility of volatility")
    rho: Stepped = _correlation()

    type = "hull_white"
    equations = ("dY = κ(θ − Y) dt + (ν + γY) dW₁", "dS/S = (r − q) dt + Y (ρ dW₁ + √(1 − ρ²) dW₂)")
    example: ClassVar = {"vol0": 0.2, "kappa": 0.5, "theta": 0.2, "nu": 0.25, "gamma": 0.5, "rho": -0.5}

    def _check_consistency(self) -> None:
        _check_linear_vol_of_vol(self, "vol0")

    def _check_steps(self) -> None:
        _check_fixed_floor(self)

    def _coefficients(self, *values: Any) -> list[Any]:
        vol0, kappa, theta, nu, gamma, rho = values
        diffusion, covariance = (nu * nu, 2 * nu * gamma, gamma * gamma), (0.0, rho * nu, rho * gamma)
        return flatten(vol0, kappa, theta, diffusion=diffusion, variance=_Y_SQUARED, covariance=covariance)

    def _state_space(self) -> tuple[float, float]:
        return (min(-self.nu / self.gamma, self.vol0) if self.gamma else -math.inf), math.inf

    def _may_lose_martingale(self) -> bool:
        return largest(self.rho) * largest(self.gamma) > 0


@dataclass(frozen=True, kw_only=True)
class Garch(_VarianceModel):
    """The volatility of variance is linear in the variance. The log price is polynomial only where ρ = 0."""

    nu: float = parameter(-100.0, 0.0, "Constant part of the volatility of variance")
    gamma: Stepped = _vol_of_vol("Proportional part of the volatility of variance")
    rho: Stepped = _correlation()

    type = "garch"
    equations = ("dV = κ(θ − V) dt + (ν + γV) dW₁", "dS/S = (r − q) dt + √V (ρ dW₁ + √(1 − ρ²) dW₂)")
    example: ClassVar = {"v0": 0.2, "kappa": 0.5, "theta": 0.2, "nu": -0.025, "gamma": 0.5, "rho": -0.5}
    root_covariance = True

    def _check_consistency(self) -> None:
        _check_linear_vol_of_vol(self, "v0")

    def _check_steps(self) -> None:
        _check_fixed_floor(self)

    def _coefficients(self, *values: Any) -> list[Any]:
        v0, kappa, theta, nu, gamma, rho = values
        diffusion, covariance = (nu * nu, 2 * nu * gamma, gamma * gamma), (rho * nu, rho * gamma)
        return flatten(v0, kappa, theta, diffusion=diffusion, variance=_Y, covariance=covariance)

    def _state_space(self) -> tuple[float, float]:
        return (min(abs(self.nu) / self.gamma, self.v0) if self.gamma else 0.0), math.inf

    def _may_lose_martingale(self) -> bool:
        return largest(self.rho) * largest(self.gamma) > 0
