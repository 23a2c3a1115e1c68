"""What a calibration returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyvol.arrays import Floats
from polyvol.calibration.form import path_of
from polyvol.errors import Notice
from polyvol.market import Market, When
from polyvol.models import AnyModel, Composite
from polyvol.readable import Columns, Readable, column_of, columns_of, counted
from polyvol.validation import check_choice


class CalibrationProgress(NamedTuple):
    fraction: float  # a rough share of the work, which never falls
    rmse_vol: float  # the best of the current stage, weighted, on the expiries that the stage uses
    evaluations: int
    seconds: float


@dataclass(frozen=True, eq=False)
class FittedQuotes:
    """The quotes that were fitted, in the order given. `index` is each one's place among all the quotes.

    `residual` is the model's vol minus the market's. Where the model's price is too small to determine a vol,
    `model_vol` is NaN and the residual is that of the smallest price that does. `bid_vol` and `ask_vol` are NaN for
    quotes with no bid and ask. The vols of an American quote are those of its prices less `early_exercise_premium`,
    which is in currency, and NaN for a European one.
    """

    index: NDArray[np.intp]
    maturity: Floats
    strike: Floats
    forward: Floats
    market_vol: Floats
    model_vol: Floats
    residual: Floats
    bid_vol: Floats
    ask_vol: Floats
    early_exercise_premium: Floats


class ExpiryFit(NamedTuple):
    """A forward vol runs from the expiry before to this one, by the total variances at the money.

    The market's is NaN where the strikes of either do not surround the forward, or where that variance falls.
    """

    maturity: float
    quotes: int
    rmse_vol: float
    inside_bid_ask: float | None
    atm_vol: float  # the model's, at the forward
    forward_vol: float
    market_forward_vol: float


class FittedSteps(NamedTuple):
    name: str  # the parameter's path
    maturities: tuple[float, ...]  # the end of each step in years, even where the model has a date
    values: tuple[float, ...]


class DroppedQuote(NamedTuple):
    position: int  # among the quotes given
    reason: str
    message: str


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Readable):
    """A fitted model. `rmse_vol` gives every quote the same weight, whatever weights the fit used.

    `converged` says that the search reached a minimum, that the model's prices there meet the tolerance, and that any
    early-exercise premiums have settled; where it is false, `warnings` says why. `inside_bid_ask` is the share of
    two-sided quotes that the model prices within their spread. `standard_errors` has each free parameter, with NaN
    where the quotes do not determine it. `market` is the one that was given; a fit loaded from the service's own answer
    has none.
    """

    model: AnyModel
    rmse_vol: float
    converged: bool
    method: str
    inside_bid_ask: float | None
    standard_errors: dict[str, float]
    quotes: FittedQuotes
    expiries: list[ExpiryFit]
    steps: list[FittedSteps]
    dropped: list[DroppedQuote]
    warnings: list[Notice]
    starts: int
    evaluations: int
    seconds: float
    market: Market | None = None
    _dates: dict[float, When] = field(default_factory=dict)  # of the expiries that have one, by maturity

    def columns(self, table: str = "quotes") -> Columns:
        """The fitted "quotes", the "expiries" or the "parameters", for a data frame."""
        check_choice("table", table, ("quotes", "expiries", "parameters"))
        if table == "parameters":
            values = self.model.values()
            errors = [self.standard_errors.get(entry, np.nan) for entry in values]
            ends = {f"{name}[{index}]": end for name, times, _ in self.steps for index, end in enumerate(times)}
            until = [ends.get(entry, np.nan) for entry in values]
            return {"parameter": [*values], "until": until, "value": [*values.values()], "standard_error": errors}
        columns = dict(vars(self.quotes)) if table == "quotes" else columns_of(row._asdict() for row in self.expiries)
        return {"expiry": column_of([self._dates.get(years) for years in columns["maturity"]])} | columns

    def _headline(self) -> str:
        parts = self.model.members().values() if isinstance(self.model, Composite) else [self.model]
        size = f"{counted(self.quotes.index.size, 'quote')} in {counted(len(self.expiries), 'expiry', 'expiries')}"
        inside = "" if self.inside_bid_ask is None else f", {self.inside_bid_ask:.0%} inside bid-ask"
        verdict = f"RMSE {100 * self.rmse_vol:.2f} vol points{inside}{'' if self.converged else ', NOT converged'}"
        return f"Fit of {' + '.join(part.type for part in parts)} to {size}: {verdict}"

    def _tables(self) -> list[Columns]:
        """A row for each parameter. One that steps shows its first value, and the range of them all."""
        rows: dict[str, dict[str, str]] = {}
        for entry, value in self.model.values().items():
            row = rows.setdefault(path_of(entry), {"parameter": path_of(entry), "value": f"{value:.4g}"})
            if entry in rows and self.standard_errors.get(entry, np.nan) >= 0:
                row["standard error"] = f"{self.standard_errors[entry]:.2g}"
        for name, _, values in self.steps:
            rows[name]["steps"] = f"{len(values)}, from {min(values):.3g} to {max(values):.3g}"
        return [columns_of(rows.values())]
