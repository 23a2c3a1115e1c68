"""What `risk` returns."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from polyvol.arrays import Floats
from polyvol.errors import Notice
from polyvol.readable import Columns, Readable, columns_of, counted
from polyvol.validation import check_choice

TABLES = ("positions", "underlyings", "tenors", "scenarios")


@dataclass
class PositionRisk:
    """Times the quantity. On several assets, each Greek but theta and rho is a list with an entry for each."""

    id: str
    value: float
    greeks: dict[str, Any]
    converged: bool
    warnings: tuple[Notice, ...]

    error: ClassVar[None] = None


@dataclass
class FailedPosition:
    """The totals leave it out, and say so."""

    id: str
    error: Notice

    value: ClassVar[float] = math.nan
    greeks: ClassVar[dict[str, Any]] = {}
    converged: ClassVar[bool] = False
    warnings: ClassVar[tuple[Notice, ...]] = ()


@dataclass
class UnderlyingRisk:
    """A position on several underlyings gives each its own Greeks, and an equal part of its value, theta and rho."""

    value: float
    greeks: dict[str, float]
    converged: bool
    warnings: list[Notice]  # they name the positions that are missing from these totals, or did not converge
    vega_by_tenor: Floats | None = None
    skew_by_tenor: Floats | None = None


@dataclass
class ScenarioRisk:
    name: str
    pnl: float  # the value after the scenario, plus what was paid meanwhile, less the value today
    by_underlying: dict[str, float]
    converged: bool
    warnings: list[Notice]
    by_position: Floats | None = None  # NaN for a position that is missing

    error: ClassVar[None] = None


@dataclass
class FailedScenario:
    name: str
    error: Notice

    pnl: ClassVar[float] = math.nan
    by_underlying: ClassVar[dict[str, float]] = {}
    converged: ClassVar[bool] = False
    warnings: ClassVar[tuple[Notice, ...]] = ()
    by_position: ClassVar[None] = None


@dataclass(repr=False, eq=False)
class Risk(Readable):
    """A portfolio's risk. Where `converged` is false, `warnings` names the positions that are missing or doubtful."""

    value: float
    converged: bool
    warnings: list[Notice]
    units: str
    basis: str
    tenors: list[Any]  # as they were given
    positions: list[PositionRisk | FailedPosition]
    underlyings: dict[str, UnderlyingRisk]
    scenarios: list[ScenarioRisk | FailedScenario]

    def columns(self, table: str = "positions") -> Columns:
        """One of the tables "positions", "underlyings", "tenors" and "scenarios", for a data frame."""
        check_choice("table", table, TABLES)
        return columns_of(getattr(self, f"_{table}")())

    def _headline(self) -> str:
        size = f"{counted(len(self.positions), 'position')} on {counted(len(self.underlyings), 'underlying')}"
        doubt = "" if self.converged else ", not converged"
        return f"Risk of {size}: value {self.value:,.2f}{doubt} ({self.basis}, {self.units} units)"

    def _tables(self) -> list[Columns]:
        return [self.columns(table) for table in TABLES[1:]]

    def _positions(self) -> list[dict[str, Any]]:
        """A column holds numbers, so a Greek on several assets is spread over `delta[0]` and so on."""
        rows = []
        for each in self.positions:
            row: dict[str, Any] = {"id": each.id, "value": each.value}
            for name, value in each.greeks.items():
                row |= {f"{name}[{i}]": x for i, x in enumerate(value)} if isinstance(value, list) else {name: value}
            rows.append(row | _status(each))
        return rows

    def _underlyings(self) -> list[dict[str, Any]]:
        return [
            {"underlying": name, "value": each.value, **each.greeks, "converged": each.converged}
            for name, each in self.underlyings.items()
        ]

    def _tenors(self) -> list[dict[str, Any]]:
        return [
            {"underlying": name, "tenor": tenor, "vega": vega, "skew": skew}
            for name, each in self.underlyings.items()
            if self.tenors
            for tenor, vega, skew in zip(self.tenors, *np.array([each.vega_by_tenor, each.skew_by_tenor]), strict=True)
        ]

    def _scenarios(self) -> list[dict[str, Any]]:
        names = self.underlyings if len(self.underlyings) > 1 else ()
        return [
            {"name": each.name, "pnl": each.pnl}
            | {f"pnl[{name}]": each.by_underlying.get(name, math.nan) for name in names}
            | _status(each)
            for each in self.scenarios
        ]


def _status(entry: Any) -> dict[str, Any]:
    return {"converged": entry.converged} | ({"error": entry.error.message} if entry.error else {})
