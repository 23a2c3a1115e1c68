"""The interval in which each entry is sought, from `fixed`, `bounds` and the defaults."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from polyvol.calibration.constraints import Box
from polyvol.calibration.form import Form, Values, name_of, path_of
from polyvol.calibration.sketch import by_precedence
from polyvol.errors import InvalidInput
from polyvol.validation import Range

Bounds = Mapping[str, Sequence[float | None]]
Boxes = dict[str, Box]  # by entry
End = tuple[str, int]  # an entry, and 0 for its lowest value or 1 for its highest

# Where a parameter is sought unless `bounds` says otherwise. Beyond these, prices are slow and fits are no better.
SEARCH_BOXES: Boxes = {
    "v0": (0.0, 100.0),
    "vol0": (0.0, 10.0),
    "theta": (0.0, 25.0),
    "kappa": (0.0, 200.0),
    "sigma": (0.0, 30.0),
    "gamma": (0.0, 30.0),
    "nu": (-30.0, 30.0),
    "rho": (-0.99, 0.99),
    "v_min": (0.0, 100.0),
    "v_max": (0.0, 1000.0),
    "intensity": (0.0, 200.0),
    "mean": (-1.0, 0.5),
    "std": (0.01, 1.0),
    "up_probability": (0.0, 1.0),
    "up_mean": (0.002, 0.5),
    "down_mean": (0.002, 1.0),
    "speed": (0.01, 100.0),
}
# One of several factors would run to those ends, where every method is slow. Real chains fit as well within these.
SHARED_BOXES: Boxes = SEARCH_BOXES | {"sigma": (0.0, 15.0), "rho": (-0.95, 0.95)}


def make_boxes(form: Form, fixed: Values, bounds: Bounds) -> Boxes:
    asked, boxes = _asked(form, bounds), {}
    for entry in form.names:
        ends = bounds[asked[entry]] if entry in asked else (None, None)
        parameter = form.parameters[path_of(entry)]
        low, high = _allowed(f"bounds.{asked.get(entry)}", ends, parameter.range)
        usual = (SHARED_BOXES if form.factors[1:] else SEARCH_BOXES)[name_of(entry)]
        usual_low, usual_high = map(parameter.unwarned, usual)
        if entry not in fixed:
            boxes[entry] = (
                max(low, usual_low) if ends[0] is None and usual_low < high else low,
                min(high, usual_high) if ends[1] is None and usual_high > low else high,
            )
        elif low <= fixed[entry] <= high:
            boxes[entry] = fixed[entry], fixed[entry]
        else:
            raise InvalidInput(f"fixed.{entry}", f"is {fixed[entry]:g}, outside its bounds of {low:g} to {high:g}")
    return boxes


def given_ends(form: Form, bounds: Bounds) -> frozenset[End]:
    """Those that the caller chose. `make_boxes` has checked them."""
    asked = _asked(form, bounds).items()
    return frozenset((entry, side) for entry, name in asked for side in (0, 1) if bounds[name][side] is not None)


def _asked(form: Form, bounds: Bounds) -> dict[str, str]:
    """For each entry that has bounds, their name."""
    named = by_precedence(form, "bounds", bounds)
    return {entry: name for name, key in named for entry in form.entries_of("bounds", key)}


def carried_over(boxes: Boxes, form: Form, other: Form) -> Boxes:
    """Boxes for the same parts with other steps. Each holds those of all the steps of its parameter."""
    found: Boxes = {}
    for path, entries in form.entries.items():
        if form.times.get(path) == other.times.get(path):
            found |= {entry: boxes[entry] for entry in entries}
        else:
            lows, highs = zip(*(boxes[entry] for entry in entries), strict=True)
            found |= dict.fromkeys(other.entries[path], (min(lows), max(highs)))
    return found


def _allowed(field: str, ends: Any, allowed: Range) -> Box:
    if isinstance(ends, str) or not hasattr(ends, "__len__") or len(ends) != 2:
        raise InvalidInput(field, "must be a pair: the lowest value and the highest, either of which may be null")
    for end in ends:
        if end is not None and (isinstance(end, bool) or not isinstance(end, Real) or math.isnan(end)):
            raise InvalidInput(field, "must hold numbers")
    low = allowed.low if ends[0] is None else max(float(ends[0]), allowed.low)
    high = allowed.high if ends[1] is None else min(float(ends[1]), allowed.high)
    if low > high:
        raise InvalidInput(field, f"must have its lower end first, and overlap {allowed.low:g} to {allowed.high:g}")
    return low, high
