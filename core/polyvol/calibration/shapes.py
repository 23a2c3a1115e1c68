"""The shape of one factor's smiles, read off the quotes, and the parameters that give it in each model."""

import math
from typing import NamedTuple

import numpy as np

from polyvol.calibration.form import Values
from polyvol.calibration.surface import Surface
from polyvol.models import Garch, Heston, HullWhite, Jacobi, Model, SteinStein

_KAPPAS = np.array([0.3, 0.7, 1.5, 3.0, 6.0, 12.0])
_USUAL_KAPPA = 2.0


class ModelShape(NamedTuple):
    """What the five models share, to first order: dvol = κ(long_vol − vol) dt + vol_of_vol dW₁."""

    vol: float
    long_vol: float
    kappa: float
    vol_of_vol: float
    rho: float
    bend: float = 0.5  # how far the start lies from the model's affine limit, from 0 to 1

    def values(self, model: type[Model]) -> Values:
        """The parameters that give `model` this shape."""
        vol, long_vol, kappa, xi, rho, bend = self
        if model in (SteinStein, HullWhite):
            # A volatility's own variance adds to the long-run variance, and its square reverts twice as fast.
            theta = math.sqrt(max(long_vol**2 - xi * xi / kappa, long_vol**2 / 4))
            shared = {"vol0": vol, "kappa": kappa * 0.7, "theta": theta, "rho": rho}
            if model is SteinStein:
                return shared | {"sigma": xi}
            return shared | {"nu": (1 - bend) * xi, "gamma": bend * xi / max(vol, theta)}
        shared = {"v0": vol**2, "kappa": kappa, "theta": long_vol**2, "rho": rho}
        if model is Garch:
            gamma = 2 * xi / math.sqrt(vol * long_vol) * (1 + (bend - 0.5) / 2)
            return shared | {"gamma": gamma, "nu": -0.2 * bend * gamma * min(vol, long_vol) ** 2}
        if model is Jacobi:
            ends = {"v_min": 0.05 * bend * min(vol, long_vol) ** 2, "v_max": 8 * max(vol, long_vol) ** 2 / bend**2}
            return shared | {"sigma": 2 * xi} | ends
        assert model is Heston
        return shared | {"sigma": 2 * xi}


def shape_of_heston(values: Values, typical_vol: float) -> ModelShape:
    """A fitted Heston model's shape, kept away from the corners in which such fits often end."""
    vol, long_vol = (min(max(math.sqrt(values[name]), typical_vol / 4), typical_vol * 3) for name in ("v0", "theta"))
    return ModelShape(
        vol, long_vol, max(values["kappa"], 0.1), values["sigma"] / 2, min(max(values["rho"], -0.95), 0.95)
    )


def shape_of_quotes(surface: Surface) -> ModelShape:
    """Match the term structure of at-the-money variance, and the smile's slope and curvature.

    With m = (1 − e^(−κT)) / κT, the variance at the money is about θ + (v₀ − θ)·m. For short maturities the slope in
    log strike is ρξ / 2vol and the curvature ξ²(2 − 5ρ²) / 12vol³; both fade with κT.
    """
    times = np.array([maturity for maturity, _ in surface.expiries])
    level, slope, curvature = np.array([_parabola(surface, part) for _, part in surface.expiries]).T
    kappa, variance, long_variance = _term_structure(times, level**2)
    decay = np.maximum(kappa * times, 1e-4)
    fade = 2 * (decay + np.expm1(-decay)) / decay**2
    skew = float(np.median(2 * level * slope / fade))  # ρξ
    convexity = float(np.median(12 * level**3 * curvature / fade**2))  # 2ξ² − 5(ρξ)²
    typical = float(np.median(level))
    xi = math.sqrt(max((convexity + 5 * skew**2) / 2, (skew / 0.8) ** 2, (typical / 4) ** 2))
    xi = min(xi, 10 * typical, 3.0)
    return ModelShape(math.sqrt(variance), math.sqrt(long_variance), kappa, xi, min(max(skew / xi, -0.8), 0.8))


def _parabola(surface: Surface, part: slice) -> tuple[float, float, float]:
    """vol ≈ level + slope·k + curvature·k² near the money, in the log strike k."""
    k, vols = np.log(surface.ratio[part]), surface.vol[part]
    nearest = float(vols[np.abs(k).argmin()])
    deviation = nearest * math.sqrt(surface.maturity[part.start])
    z = k / deviation
    design = np.vander(z, 3, increasing=True)
    weighted = design.T / (1 + z * z) ** 2
    # A little damping gives a flat smile where there are too few strikes to show a shape.
    change = np.linalg.solve(weighted @ design + 1e-5 * np.eye(3), weighted @ (vols - nearest))
    level = min(max(nearest + change[0], nearest / 2), 2 * nearest)
    return level, change[1] / deviation, change[2] / deviation**2


def _term_structure(times: np.ndarray, variances: np.ndarray) -> tuple[float, float, float]:
    """κ, v₀ and θ."""
    kappas = _KAPPAS if times.size > 3 else np.array([_USUAL_KAPPA])
    decay = np.outer(kappas, times)
    memory = -np.expm1(-decay) / decay
    centred = memory - memory.mean(axis=1, keepdims=True)
    gaps = centred @ variances / ((centred**2).sum(axis=1) + 1e-3)
    best = ((variances - variances.mean() - gaps[:, None] * centred) ** 2).sum(axis=1).argmin()
    theta = variances.mean() - gaps[best] * memory[best].mean()
    low, high = variances.min() / 2, variances.max() * 2
    return float(kappas[best]), float(np.clip(theta + gaps[best], low, high)), float(np.clip(theta, low, high))
