"""The bump, the paths and the time steps for one derivative. Each level of effort cuts its largest errors."""

from collections.abc import Callable
from typing import NamedTuple

from polyvol.expansions.monte_carlo.tangents import Parts, SimulatedTangents

FIRST_BLOCKS = 4
_MORE_PATHS = 4
_SETTLING_BLOCKS = 16  # from which on an error of stepping that does not show is taken to be none
_GAIN = 0.8  # the share of its noise that a wider bump may leave, if it is to be taken
_DOMINATES, _MATTERS, _NEGLIGIBLE = 0.8, 0.4, 0.1  # a part of the error, over the largest part
_WELL_WITHIN = 0.25  # of the error that suffices: a Greek is a sum of up to four simulated terms


class Trial(NamedTuple):
    share: float  # of a move's unit: the width of the wider of the two bumps
    blocks: int = FIRST_BLOCKS  # of each scramble
    doublings: int = 0  # of the number of time steps with which the price was found
    levels: int = 2  # or 1, with no coarse paths


class Tried(NamedTuple):
    tangents: SimulatedTangents
    trial: Trial  # as far as the work reached
    following: Trial  # the same for the one that would improve on it
    wider: tuple[float, ...] = ()  # shares that are worth a try

    @property
    def nbytes(self) -> int:
        return self.tangents.nbytes

    @property
    def can_improve(self) -> bool:
        return self.following[:3] != self.trial[:3]


def at_level(
    tried: Callable[[Trial], Tried], share: float, level: int, enough: float, order: int
) -> tuple[SimulatedTangents, bool]:
    """The tangents, and whether another level would help. `enough` is an error that suffices in this order of p."""

    def suffices(each: Tried) -> bool:
        return bool(each.tangents.bounds[:, order].max() <= _WELL_WITHIN * enough)

    found = tried(Trial(share))
    for done in range(level):
        if not (done or suffices(found)):
            found = _widened(tried, found)
        if found.can_improve and not suffices(found):
            found = tried(found.following)
    return found.tangents, found.can_improve and not (level and suffices(found))


def _widened(tried: Callable[[Trial], Tried], found: Tried) -> Tried:
    """Where a variance dwells near 0, paths part after any bump. The noise then falls as the bump widens."""
    for share in found.wider:
        sampling, bumping, stepping = found.tangents.parts
        if bumping > _MATTERS * sampling:
            break
        wider = tried(Trial(share))
        parts = wider.tangents.parts
        if not (parts.bumping < _MATTERS * parts.sampling and parts.stepping < max(_MATTERS * sampling, 2 * stepping)):
            break
        found = wider if parts.sampling < _GAIN * sampling else found
    return found


def improved(trial: Trial, parts: Parts) -> Trial:
    """With less of each part of the error that matters."""
    (sampling, bumping, stepping), largest, share = parts, max(parts), trial.share
    if bumping > _DOMINATES * largest:
        share, sampling = share / 2, 2 * sampling
    blocks = trial.blocks * (_MORE_PATHS if sampling > _MATTERS * largest else 1)
    is_settled = trial.blocks >= _SETTLING_BLOCKS and stepping < _NEGLIGIBLE * sampling
    return Trial(share, blocks, trial.doublings + (stepping > _MATTERS * largest), 1 if is_settled else 2)
