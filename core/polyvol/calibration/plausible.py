"""Which values of the parameters are plausible, and which are wild.

Quotes say nothing of strikes beyond the last one, and little of how the vol moves between expiries. A search will buy
its last basis points there, with a rare jump to almost nothing or a variance that is zero on most paths. Europeans
hardly notice, but variance swaps, forward starts and barriers do.

The numbers here were tuned on five real chains, of an index, a share and a coin. Doubling the weights costs a fit with
one factor up to 15 points of its share inside bid-ask, and one with two factors up to 3.
"""

import math
from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import NamedTuple

from polyvol.calibration.boxes import End
from polyvol.calibration.constraints import Box
from polyvol.calibration.form import Form, Values, name_of
from polyvol.calibration.scales import JUMP_SIZES
from polyvol.calibration.space import SearchSpace


class _Ranges(NamedTuple):
    """In Heston's terms, and in units of the typical vol at the money or of its square."""

    least_today: float  # the variance today, of all the factors together
    most_theta: float
    most_sigma: float
    most_kappa: float  # per year
    most_rho: float
    most_intensity: float  # per year; more jumps only mimic a diffusion, and slow every method
    most_jump: float
    any_jump: float  # a mean jump in the log price that even a calm market may fear


_PLAUSIBLE = _Ranges(0.2, 4.0, 12.0, 30.0, 0.9, 15.0, 0.35, 0.12)
_TAME = _Ranges(0.1, 25.0, 20.0, 50.0, 1.0, math.inf, 1.0, 0.25)  # beyond these, a value is wild
_LAST_SPEED = (0.6, 1.6)  # it holds for ever after
_LEAP = 0.6  # from one step to the next, on the search's scale: a factor of 1.8
_WEIGHT = 0.39  # a parameter that is e times too large must save 14% of the squared error
_LEAP_WEIGHT = 1.5 * _WEIGHT
_TODAY_WEIGHT = 2 * _WEIGHT  # at a variance of zero
_SHARED_WEIGHT = 2.5 * _WEIGHT  # several factors have other ways to fit, so they can afford to stay tame
_TODAY, _NOISE_AND_PACE = ("v0", "vol0"), ("sigma", "gamma", "nu", "kappa")


class Limit(NamedTuple):
    """Plausible values have Σ weight·w(entry) ≤ most, where w is the entry's scale in the search."""

    weights: dict[str, float]
    most: float


def plausible_limits(space: SearchSpace, vol: float, given_ends: Collection[End]) -> Iterator[Limit]:
    """An end that the caller has given takes the place of the plausible one."""
    form, free = space.form, set(space.free)
    last_speed = {form.entries["speed"][-1]: _LAST_SPEED} if "speed" in form.times else {}
    for key, ends in (_ranges(form, vol, _PLAUSIBLE) | last_speed).items():
        name, entries = name_of(key), form.entries.get(key, [key])
        weight = (_SHARED_WEIGHT if form.factors[1:] and name in _NOISE_AND_PACE else _WEIGHT) / math.sqrt(len(entries))
        for entry in entries:
            (low, high), scale = space.boxes[entry], space.scales[entry]
            if name in _TODAY:  # its scale is linear near zero
                weight = _TODAY_WEIGHT / scale.warp(ends[0]).real
            for side, signed in enumerate((-weight, weight)):
                if entry in free and math.isfinite(ends[side]) and (entry, side) not in given_ends:
                    yield Limit({entry: signed}, signed * scale.warp(min(max(ends[side], low), high)).real)
    for path in (path for path in form.times if path != "speed"):  # a speed must follow weekends and events
        weight = _LEAP_WEIGHT / math.sqrt(len(form.times[path]) - 1)
        for first, second in filter(free.issuperset, pairwise(form.entries[path])):
            yield from (Limit({first: signed, second: -signed}, weight * _LEAP) for signed in (weight, -weight))


def wild_values(space: SearchSpace, vol: float, values: Values) -> dict[str, tuple[float, float]]:
    """By path, the wildest fitted value and the end of the tame range that it has passed."""
    found, free = {}, set(space.free)
    for path, (low, high) in _ranges(space.form, vol, _TAME).items():
        if beyond := [
            values[each] for each in space.form.entries[path] if each in free and not low <= values[each] <= high
        ]:
            wildest = max(beyond, key=abs)
            found[path] = wildest, min(max(wildest, low), high)
    is_still = sum(name_of(path) in _TODAY for path in found) == len(
        space.form.factors
    )  # one may rest while another moves
    return {path: pair for path, pair in found.items() if is_still or name_of(path) not in _TODAY}


def _ranges(form: Form, vol: float, ranges: _Ranges) -> dict[str, Box]:
    """By path. Where the state is a vol and not a variance, its noise is half as large."""
    found: dict[str, Box] = {}
    jump = max(ranges.most_jump * vol, ranges.any_jump)
    for prefix, kind in form.members.items():
        power = 0.5 if "vol0" in kind.parameters() else 1.0
        noise, level = ranges.most_sigma * power, vol ** (2 * power)
        most = {
            "theta": ranges.most_theta**power * level,
            "kappa": ranges.most_kappa,
            "intensity": ranges.most_intensity,
        }
        most |= {"sigma": noise * vol, "gamma": noise, "nu": noise * level} | dict.fromkeys(JUMP_SIZES, jump)
        own: dict[str, Box] = {name: (-math.inf, end) for name, end in most.items()}
        own |= {"mean": (-jump, jump), "rho": (-ranges.most_rho, ranges.most_rho)}
        own |= dict.fromkeys(_TODAY, ((ranges.least_today / len(form.factors)) ** power * level, math.inf))
        found |= {prefix + name: own[name] for name in kind.parameters() if name in own}
    return found
