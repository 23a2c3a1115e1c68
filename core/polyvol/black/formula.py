"""Black's formula with the forward at 1, in the total volatility s = vol·√T."""

import math

import numpy as np
from scipy.special import ndtr

from polyvol.arrays import Floats

PEAK_DENSITY = 1 / math.sqrt(2 * math.pi)  # of a standard normal


def time_values(strikes: Floats, deviations: Floats) -> Floats:
    """The price of the option that is out of the money."""
    d1, sign = deviations / 2 - np.log(strikes) / deviations, np.where(strikes >= 1, 1.0, -1.0)
    return sign * (ndtr(sign * d1) - strikes * ndtr(sign * (d1 - deviations)))


def total_vegas(strikes: Floats, deviations: Floats) -> Floats:
    """Its slope in s."""
    d1 = deviations / 2 - np.log(strikes) / deviations
    return PEAK_DENSITY * np.exp(-d1 * d1 / 2)
