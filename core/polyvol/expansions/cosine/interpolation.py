"""Every term of the series from a few dozen solved frequencies.

The solved frequencies are ωⱼ = scale·sinh(jh). What is interpolated is the term itself, as a density in s = jh and less
that of a Gaussian control which cancels its poles:

    F(s) = (u − control)/denominator · dω/ds.

F is analytic in a strip and decays, so sinc interpolation converges exponentially. It is linear, needs no phase to be
unwrapped, and serves the derivatives of u unchanged.
"""

import math

import numpy as np

from polyvol.arrays import Complexes, Floats
from polyvol.compiled import inline, kernel
from polyvol.compiled.dual import exponential, reciprocal
from polyvol.compiled.lanes import WIDTH, allocate, get_lane, inverse, load, multiply_add, repeated, set_lane, store


@inline
def _control(zeta: complex, unit: float, mean: float, variance: float) -> complex:
    """The transform of a Gaussian Z that gives U the same mean."""
    exponent = zeta * zeta * variance / 2
    return exponential(exponent if unit else exponent + zeta * (math.log(mean) - variance / 2))


@inline
def _denominator(zeta: complex, unit: float) -> complex:
    return zeta * zeta if unit else zeta * (zeta - 1)


@kernel
def to_densities(
    values: Complexes,
    mass: float,
    means: Floats,
    line: float,
    unit: float,
    mean: float,
    variance: float,
    scale: float,
    spacing: float,
) -> Complexes:
    """F at each node, for each row. A row's control is control·(mass + ζ·δmean/mean), with δmean from `means`."""
    densities = np.empty_like(values)
    for node in range(values.shape[1]):
        zeta = complex(line, scale * math.sinh(node * spacing))
        control = _control(zeta, unit, mean, variance)
        weight = reciprocal(_denominator(zeta, unit)) * math.hypot(scale, zeta.imag)
        for row in range(values.shape[0]):
            densities[row, node] = (values[row, node] - control * (mass + zeta * (means[row] / mean))) * weight
    return densities


@kernel
def interpolate(
    densities: Complexes,
    mass: float,
    means: Floats,
    line: float,
    unit: float,
    mean: float,
    variance: float,
    scale: float,
    spacing: float,
    step: float,
    count: int,
) -> Complexes:
    """u at ω = 0, step, 2·step, … for each row. F(−s) is the conjugate of F(s), so node j stands for −j too."""
    nodes = densities.shape[1]
    values = np.empty((densities.shape[0], count), np.complex128)
    scratch, kernels = allocate(2), allocate(nodes)
    zetas, controls, factors = (
        np.empty(WIDTH, np.complex128),
        np.empty(WIDTH, np.complex128),
        np.empty(WIDTH, np.complex128),
    )
    places = np.empty(WIDTH)
    for first in range(0, count, WIDTH):
        for lane in range(WIDTH):
            zeta = zetas[lane] = complex(line, (first + lane) * step)
            stretch = math.sqrt(scale * scale + zeta.imag**2)
            place = math.log((zeta.imag + stretch) / scale) / spacing
            nearest = round(place)
            place = places[lane] = place if place != nearest else place + 1e-13 * max(place, 1e-10)
            sine = (1 - 2 * (nearest & 1)) * math.sin(math.pi * (place - nearest))
            factors[lane] = _denominator(zeta, unit) * (sine / (math.pi * stretch))
            controls[lane] = _control(zeta, unit, mean, variance) if variance * zeta.imag**2 < 100 else 0j
            set_lane(scratch, 0, lane, complex(place))
        place_lanes = load(scratch, 0)
        for node in range(nodes):  # sinc(t − j) ± sinc(t + j) share the factor (−1)ʲ·2/(t² − j²)
            store(kernels, node, inverse((place_lanes - float(node)) * (place_lanes + float(node))))
        for row in range(densities.shape[0]):
            total = repeated(0.0)
            for node in range(nodes):
                density = densities[row, node] * ((2.0 - 4 * (node & 1)) if node else 1.0)
                total = multiply_add(load(kernels, node), complex(density.real, density.imag * node), total)
            store(scratch, 1, total)
            for lane in range(min(WIDTH, count - first)):
                part = get_lane(scratch, 1, lane)
                control = controls[lane] * (mass + zetas[lane] * (means[row] / mean))
                values[row, first + lane] = control + complex(part.real * places[lane], part.imag) * factors[lane]
    return values


@kernel
def interpolation_errors(densities: Complexes, line: float, scale: float, spacing: float) -> tuple[float, float]:
    """Errors of the damped put and of its slope, from what is left of the spectrum of F near the Nyquist frequency."""
    put = slope = 0.0
    for fraction in (-1.0, -0.97, -0.94, 0.94, 0.97):
        put_sum = slope_sum = 0.0
        for node in range(densities.shape[1]):
            term = densities[0, node] * exponential(1j * math.pi * fraction * node) * (1.0 if node else 0.5)
            put_sum += term.real
            slope_sum += (term * complex(abs(line), -scale * math.sinh(node * spacing))).real
        put, slope = max(put, abs(put_sum)), max(slope, abs(slope_sum))
    return put * spacing, slope * spacing
