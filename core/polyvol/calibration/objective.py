"""What a fit minimises: the weighted error in vol, and penalties on the parameters.

    objective² = exp(Σ excess²) × (
                 Σ weight·miss²                                        with weights that sum to 1
               + prior_strength² · Σ ((entry − prior)/size)²
               + smoothing² · Σ mean (w(next step) − w(step))²         over the parameters that step
               + 0.00006² · Σ mean (w(step) − w(usual))²                over all of them, where there are usual values
    )

A miss is the model's vol less the market's, m. Under `spread` weights it is k·asinh(m/k), where k is about half the
quote's spread, so that a stale quote cannot drag its neighbours out of theirs. An excess is the weighted distance
beyond one of the limits in `plausible.py`. It multiplies the error and is not added, so it needs no unit, and quotes
that a model fits exactly still give back its parameters. A plain model has neither: its fit is least squares.

w is the parameter's scale in the search: about its logarithm, or half the log odds of a correlation or a probability.
The last term settles what quotes leave open in a model with steps or several factors. Its weight is at most
`smoothing`, and below that the excesses fade with it.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.calibration.boxes import End
from polyvol.calibration.constraints import COMPLEX_STEP
from polyvol.calibration.form import Values
from polyvol.calibration.plausible import plausible_limits
from polyvol.calibration.space import SearchSpace
from polyvol.calibration.surface import Surface
from polyvol.lazy import cached_property

# Of a quote's spread. On a whole SPX chain, one quote in a hundred was stale and made 84% of the squared error. This
# knee put 9% more of that chain inside bid-ask; twice it gained little.
_KNEE, _NO_KNEE = 0.5, 1e100
_USUAL_WEIGHT = 6e-5  # twice this costs the closest real fit a point of its share inside bid-ask
# Doubling every speed and halving every rate changes no price. One more term holds the mean of w(speed) over time near
# w(1). It must outweigh the smoothing, which tiny speeds would escape, since w is linear near zero, and the plausible
# limits, which large ones would.
_CLOCK_WEIGHT, _CLOCK_PER_SMOOTHING = 1e-2, 3.0


@dataclass(frozen=True)
class Objective:
    space: SearchSpace
    surface: Surface
    prior: Values = field(default_factory=dict)  # by entry
    prior_strength: float = 0.0
    smoothing: float = 0.0
    usual: Values = field(default_factory=dict)  # by path
    given_ends: frozenset[End] = frozenset()
    keeps_plausible: bool = True

    @property
    def is_limited(self) -> bool:
        return self.keeps_plausible and self.smoothing > 0 and not self.space.form.is_plain

    def misses(self, residuals: Floats) -> tuple[Floats, Floats]:
        """The quotes' terms, from the model's vols less the market's, and the derivative of each."""
        scale = np.sqrt(self.surface.weight)
        if self.space.form.is_plain:
            return scale * residuals, scale
        knees = np.minimum(_KNEE * self.surface.spread, _NO_KNEE)
        return scale * knees * np.arcsinh(residuals / knees), scale / np.hypot(residuals / knees, 1.0)

    def penalties(self, values: Values) -> tuple[Floats, Floats]:
        """The penalties' residuals, and their derivatives in each entry."""
        (pull, centre), (links, targets) = self._pull, self._links
        residuals = pull @ (np.array([*values.values()]) - centre)
        if not targets.size:
            return residuals, pull
        warped = self._warped(values)
        slopes = links * (warped.imag / COMPLEX_STEP)
        return np.concatenate([residuals, links @ warped.real - targets]), np.concatenate([pull, slopes])

    def excesses(self, values: Values) -> tuple[Floats, Floats]:
        """How far the entries lie beyond each plausible limit, and the derivatives of that in each entry."""
        weights, most = self._limits
        if not most.size:
            return most, weights
        warped = self._warped(values)
        excesses = np.maximum(weights @ warped.real - most, 0.0)
        return excesses, weights * np.outer(excesses > 0, warped.imag / COMPLEX_STEP)

    def _warped(self, values: Values) -> NDArray[np.complex128]:
        return np.array([self.space.scales[entry].warp(complex(x, COMPLEX_STEP)) for entry, x in values.items()])

    @cached_property
    def _limits(self) -> tuple[Floats, Floats]:
        """The matrix A and the limits b of the excesses (A·w − b)⁺."""
        space, share = self.space, min(self.smoothing / _USUAL_WEIGHT, 1.0)
        found = [*plausible_limits(space, self.surface.typical_vol, self.given_ends)] if self.is_limited else []
        weights = np.zeros((len(found), len(space.names)))
        for row, limit in zip(weights, found, strict=True):
            row[[*map(space.names.index, limit.weights)]] = [*limit.weights.values()]
        return share * weights, share * np.array([limit.most for limit in found])

    @cached_property
    def _pull(self) -> tuple[Floats, Floats]:
        """The matrix P and the point p₀ of the prior's residuals P·(p − p₀)."""
        names, sizes = self.space.names, self.space.sizes
        centre = np.array([self.prior.get(name, 0.0) for name in names])
        scales = np.maximum(np.abs(centre), [sizes[name] for name in names])
        return np.diag(self.prior_strength / scales)[[name in self.prior for name in names]], centre

    @cached_property
    def _links(self) -> tuple[Floats, Floats]:
        """The matrix L and the targets t of the other residuals, L·w − t."""
        space, rows, targets = self.space, [], []
        unit, free = np.eye(len(space.names)), set(space.free)
        for path, entries in space.form.entries.items():
            if free.isdisjoint(entries):
                continue
            own = unit[space.names.index(entries[0]) :][: len(entries)]
            if steps := len(entries) - 1:
                rows += list(np.diff(own, axis=0) * (self.smoothing / np.sqrt(steps)))
                targets += [0.0] * steps
            if path in self.usual:
                weight = min(_USUAL_WEIGHT, self.smoothing) / np.sqrt(len(entries))
                rows += list(own * weight)
                nearest = (min(max(self.usual[path], space.boxes[each][0]), space.boxes[each][1]) for each in entries)
                targets += [weight * space.scales[entries[0]].warp(value).real for value in nearest]
            if path == "speed" and steps and free.issuperset(entries):
                ends, weight = space.form.times[path], max(_CLOCK_WEIGHT, _CLOCK_PER_SMOOTHING * self.smoothing)
                rows.append(np.diff(ends, prepend=0.0) @ own * (weight / ends[-1]))
                targets.append(weight * space.scales[entries[0]].warp(1.0).real)
        return np.array(rows), np.array(targets)
