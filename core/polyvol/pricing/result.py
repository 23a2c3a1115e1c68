"""What a pricing returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from polyvol.arrays import Floats, Integers
from polyvol.errors import Notice
from polyvol.readable import Columns, Readable

_SHOWN = ("maturity", "forward", "fair_variance", "fair_volatility", "loss_probability", "expected_life")
_MOST_SHOWN_STRIKES = 6  # side by side, in the table of sensitivities


class Series(NamedTuple):
    """The polynomial series term by term. Rows are strikes, and columns are orders from 0.

    `partial_sums` accumulates payoff_coefficients × likelihood_coefficients. The sums are discounted prices, not held
    within the no-arbitrage bounds. A call has its put's coefficients, with the parity term added at order 0.
    """

    likelihood_coefficients: Floats
    payoff_coefficients: Floats
    partial_sums: Floats


class ExerciseCurve(NamedTuple):
    """The critical spots over time, with the model's state as it is today. Rows are strikes, and columns are `times`.

    Exercise pays from `boundary` on into the money, up to `far_boundary` if there is one. NaN stands for none.
    """

    times: Floats  # years from now
    boundary: Floats
    far_boundary: Floats


@dataclass(slots=True, eq=False, repr=False)
class Result(Readable):
    """Discounted prices, one per strike, with a bound on the numerical error of each.

    `converged` says whether every price met the tolerance; where it is false, `warnings` says why.
    """

    strikes: Floats
    price: Floats
    error_estimate: Floats
    converged: bool
    method: str
    order: int
    maturity: float
    forward: float
    discount: float
    cached: bool
    warnings: list[Notice]
    greeks: dict[str, Floats] = field(default_factory=dict)
    sensitivities: dict[str, Floats] = field(default_factory=dict)
    fair_variance: float | None = None
    fair_volatility: float | None = None
    series: Series | None = None
    european_price: Floats | None = None  # this and the next three are for an American or a Bermudan
    exercise_boundary: Floats | None = None  # today's critical spot; NaN where exercise today pays at no spot
    far_exercise_boundary: Floats | None = None  # where it stops paying again, as with negative rates; else NaN
    exercise_curve: ExerciseCurve | None = None
    call_probabilities: Floats | None = None  # this and the next two are for an autocallable: at each observation
    loss_probability: float | None = None  # that it repays less than 1
    expected_life: float | None = None  # years
    _orders: Integers | None = field(default=None, repr=False)  # where each strike has its own; `order` is the largest
    _find_vols: Callable[[], Floats] | None = field(default=None, repr=False)
    _implied_vol: Floats | None = field(default=None, repr=False)

    @property
    def implied_vol(self) -> Floats | None:
        """Black vols of a European, forward start or American, found on first use; NaN too near a bound."""
        if self._implied_vol is None and self._find_vols is not None:
            self._implied_vol = self._find_vols()
        return self._implied_vol

    def columns(self) -> Columns:
        """A row for each strike, for a data frame. A Greek with a row for each asset becomes `delta[0]`, `delta[1]`."""
        return self._prices() | {f"d/d {name}": values for name, values in self.sensitivities.items()}

    def _prices(self) -> Columns:
        named = {"strike": self.strikes, "price": self.price, "error_estimate": self.error_estimate}
        named |= {name: getattr(self, name) for name in ("implied_vol", "european_price", "exercise_boundary")}
        for name, rows in self.greeks.items():
            named |= {f"{name}[{asset}]": row for asset, row in enumerate(rows)} if rows.ndim > 1 else {name: rows}
        return {name: values for name, values in named.items() if values is not None and values.size}

    def _headline(self) -> str:
        figures = (f"{name.replace('_', ' ')} {x:.6g}" for name in _SHOWN if (x := getattr(self, name)) is not None)
        return f"Priced by {self.method}, {'converged' if self.converged else 'NOT converged'}: {', '.join(figures)}"

    def _tables(self) -> list[Columns]:
        """A fitted model has too many sensitivities to stand beside the prices."""
        labels = [f"at {strike:g}" for strike in self.strikes[:_MOST_SHOWN_STRIKES]] or ["value"]
        slopes = {label: [row[place] for row in self.sensitivities.values()] for place, label in enumerate(labels)}
        return [self._prices(), {"sensitivity to": [*self.sensitivities]} | slopes]

    def split(self, edges: Sequence[int]) -> list["Result"]:
        """A result for the strikes between each two `edges`. Those after the first count as cached."""
        cuts = [slice(start, stop) for start, stop in pairwise(edges)]
        columns = {each.name: _split(getattr(self, each.name), cuts) for each in fields(self)}
        columns["cached"] = [self.cached] + [True] * (len(cuts) - 1)
        for part, order in self.lower_orders(edges):
            columns["order"][part] = order
        if self._find_vols is not None:
            columns["_find_vols"] = [partial(self._vols_at, cut) for cut in cuts]
        return list(map(Result, *columns.values()))

    def lower_orders(self, edges: Sequence[int]) -> list[tuple[int, int]]:
        """The place and the `order` of each part of `split(edges)` that was read from a smaller grid than the whole."""
        orders = [] if self._orders is None else np.maximum.reduceat(self._orders, edges[:-1]).tolist()
        return [(part, order) for part, order in enumerate(orders) if order < self.order]

    def _vols_at(self, cut: slice) -> Floats:
        assert self.implied_vol is not None
        return self.implied_vol[cut]


def _split(value: Any, cuts: list[slice]) -> list[Any]:
    """Arrays have the strikes along their last axis. Whatever else a result holds is true of all its strikes."""
    if isinstance(value, np.ndarray):
        return [value[..., cut] for cut in cuts]
    if isinstance(value, dict):
        return [{name: column[..., cut] for name, column in value.items()} for cut in cuts]
    if isinstance(value, Series):
        likelihood, payoff, sums = value
        return [Series(likelihood, payoff[cut], sums[cut]) for cut in cuts]
    if isinstance(value, ExerciseCurve):
        return [ExerciseCurve(value.times, value.boundary[cut], value.far_boundary[cut]) for cut in cuts]
    return [list(value) for _ in cuts] if isinstance(value, list) else [value] * len(cuts)
