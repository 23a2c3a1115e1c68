"""What `risk` returns."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, ClassVar

import numpy as np

from polyvol.arrays import Floats, Integers
from polyvol.errors import Notice
from polyvol.readable import Columns, Readable, columns_of, counted
from polyvol.validation import check_choice

TABLES = ("positions", "underlyings", "tenors", "scenarios")
_BLOCK = 200  # entries; so few are freed before the garbage collector looks at them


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


@dataclass(repr=False, eq=False)
class PositionRisks(Sequence[PositionRisk | FailedPosition]):
    """Entries are made as they are read. Kept as objects, those of a long book would cost more than pricing it."""

    ids: list[str]
    greeks: Sequence[str]
    table: Floats  # a row for each position: its value, and then its Greeks
    on_several: dict[int, dict[str, list[float]]]  # by place, the Greeks that have an entry for each asset
    batches: Integers  # for each position, its entry in `remarks`
    remarks: list[tuple[Notice | None, bool, tuple[Notice, ...]]]  # an error, `converged` and `warnings`

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: Any) -> Any:
        places = range(len(self))[index]
        if isinstance(places, int):
            return self[places : places + 1][0]
        entries: list[PositionRisk | FailedPosition] = []
        rows = self.table[index, 0].tolist(), self.table[index, 1:].tolist(), self.batches[index].tolist()
        for place, value, greeks, batch in zip(places, *rows, strict=True):
            (error, converged, warnings), name = self.remarks[batch], self.ids[place]
            own = dict(zip(self.greeks, greeks, strict=False))
            if place in self.on_several:
                own |= self.on_several[place]
            entries.append(
                FailedPosition(name, error) if error else PositionRisk(name, value, own, converged, warnings)
            )
        return entries

    def __iter__(self) -> Iterator[PositionRisk | FailedPosition]:
        return chain.from_iterable(self.in_blocks())

    def __repr__(self) -> str:
        return f"<{counted(len(self), 'position')}: index them, or call columns() on the whole>"

    def in_blocks(self) -> Iterator[list[PositionRisk | FailedPosition]]:
        return (self[start : start + _BLOCK] for start in range(0, len(self), _BLOCK))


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
    positions: PositionRisks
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
