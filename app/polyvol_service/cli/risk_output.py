"""A portfolio's risk as tables for a person, as CSV, and as a picture."""

import contextlib
import csv
import math
import sys
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table

import polyvol as pv
from polyvol.arrays import Floats
from polyvol.readable import counted, printable
from polyvol_service.cli.risk_arguments import TABLES
from polyvol_service.cli.tables import plain_table

Ladder = dict[
    str, list[float]
]  # the steps of each move. Its combinations are the first scenarios, the last move fastest

_UNITS = {
    "raw": "Vega is per 1.00 of vol and theta per year; --units trader gives them per vol point and per day.",
    "trader": "Vega is per vol point and theta per calendar day.",
}
_MOST_COLUMNS, _MOST_BARS = 7, 8
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet would run a cell that starts so


def show(risk: pv.Risk, ladder: Ladder, only: str | None) -> None:
    console = Console(markup=False, highlight=False, emoji=False)  # without markup, text from a file stays text
    if not console.is_terminal:
        console.width = 10_000  # or numbers would be cut short to fit
    state = "" if risk.converged else ", NOT complete or NOT converged"
    console.print(f"{counted(len(risk.positions), 'position')} worth {risk.value:,.2f}{state}.")
    console.print(f"The basis is {risk.basis}. {_UNITS[risk.units]}\n", soft_wrap=True)
    for table in [_listed(risk.columns(only))] if only else _tables(risk, ladder):
        console.print(table, "")
    for line in _cautions(risk):
        console.print(printable(line), soft_wrap=True, style="yellow")


def _tables(risk: pv.Risk, ladder: Ladder) -> Iterator[Table]:
    yield _listed(risk.columns("underlyings"))
    if risk.tenors:
        vegas = {name: each.vega_by_tenor for name, each in risk.underlyings.items()}
        columns = zip(map(_tenor_label, risk.tenors), zip(*vegas.values(), strict=True), strict=True)
        yield _listed({"vega by tenor": list(vegas)} | dict(columns))
    rest = risk.scenarios
    if ladder and len(labels := _column_labels(ladder)) <= _MOST_COLUMNS:
        first, count = next(iter(ladder)), math.prod(map(len, ladder.values()))
        cells, rest = [*map(_profit, rest[:count])], rest[count:]
        steps = {"profit and loss": [_label(first, step) for step in ladder[first]]}
        yield _listed(steps | {label: cells[at :: len(labels)] for at, label in enumerate(labels)})
    if rest:
        yield _listed({"scenario": [each.name for each in rest], "profit and loss": [*map(_profit, rest)]})


def _listed(columns: dict[str, Sequence[Any]]) -> Table:
    if all(columns.get("converged", ())):
        columns.pop("converged", None)
    table = plain_table(*map(printable, columns or [""]))
    for row in zip(*columns.values(), strict=True):
        table.add_row(*map(_cell, row))
    return table


def _cell(value: Any) -> str:
    if isinstance(value, float) and value == value:
        return f"{value + 0.0:,.2f}" if abs(value) >= 1 or abs(value) < 1e-10 else f"{value:.3g}"
    return "" if value is None or value != value else printable(str(value))


def _profit(scenario: Any) -> str:
    return "error" if scenario.error else "* " * (not scenario.converged) + _cell(scenario.pnl)


def _cautions(risk: pv.Risk) -> Iterator[str]:
    """Scenarios that have the same thing to say share a line."""
    yield from (f"Warning: {each.message}" for each in risk.warnings)
    names: dict[str, list[str]] = {}
    for each in risk.scenarios:
        for notice in [each.error] if each.error else each.warnings:
            if notice not in risk.warnings:
                names.setdefault(notice.message, []).append(each.name)
    for message, own in names.items():
        yield f"Scenario {own[0]!r}{f' and {len(own) - 1} more' if own[1:] else ''}: {message}"
    if any(not (each.converged or each.error) for each in risk.scenarios):
        yield "* This total leaves out a position, or holds one that did not converge."


def write_csv(risk: pv.Risk, ladder: Ladder, only: str | None, path: str) -> None:
    """With no table chosen, the first column says which one each row belongs to."""
    total = {"value": risk.value, "converged": risk.converged, "warnings": _said(risk)}
    rows = [] if only else [{"table": "total"} | total]
    for table in [only] if only else TABLES:
        rows += [row if only else {"table": table} | row for row in _rows(risk, ladder, table)]
    names = sorted(dict.fromkeys(name for row in rows for name in row), key=_column_rank)
    try:
        with (
            contextlib.nullcontext(sys.stdout) if path == "-" else open(path, "w", encoding="utf-8", newline="") as out
        ):
            lines: list[Sequence[Any]] = [names, *([row.get(name) for name in names] for row in rows)]
            csv.writer(out, lineterminator="\n").writerows([*map(_csv_cell, line)] for line in lines)
    except OSError as error:
        if path == "-":
            raise
        raise pv.InvalidInput("csv", f"cannot be written: {error.strerror}") from None
    for line in _cautions(risk):
        print(f"polyvol: {printable(line)}", file=sys.stderr)


def _rows(risk: pv.Risk, ladder: Ladder, table: str) -> list[dict[str, Any]]:
    columns = risk.columns(table)
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    entries: Any = risk.underlyings.values() if table == "underlyings" else getattr(risk, table)
    for row, entry in zip(rows, () if table == "tenors" else entries, strict=False):
        row["warnings"] = _said(entry)
    if table == "scenarios":
        for row, moves in zip(rows, product(*ladder.values()), strict=False):
            row.update(zip(ladder, moves, strict=True))
        for each in (each for each in risk.scenarios if each.by_position is not None):
            parts = zip(risk.positions, np.asarray(each.by_position).tolist(), strict=True)
            rows += [{"table": "by_position", "name": each.name, "id": held.id, "pnl": pnl} for held, pnl in parts]
    return rows


def _column_rank(name: str) -> int:
    return -1 if name in ("table", "id", "underlying", "tenor", "name") else name in ("converged", "warnings", "error")


def _said(entry: Any) -> str:
    return " ".join(each.message for each in entry.warnings)


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    return str(value).lower() if isinstance(value, bool) else None if value != value else value


def draw(risk: pv.Risk, ladder: Ladder, path: str) -> None:
    from matplotlib import rc_context  # slow to import, and few runs need it
    from matplotlib.figure import Figure

    panels: list[Any] = [_bars] * bool(risk.tenors) + [_lines] * bool(ladder)
    panels += [_heat_map] * (bool(ladder) and len(_column_labels(ladder)) > 1)
    if not panels:
        raise pv.InvalidInput("plot", "has nothing to draw: give --tenors, or a ladder such as --spot=-20%:20%:5%")
    with rc_context({"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}):
        figure = Figure(figsize=(5.2 * len(panels), 4.4), layout="constrained")
        for panel, axes in zip(panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True):
            panel(axes, risk, ladder)
        is_whole = all(each.converged for each in (risk, *risk.scenarios))
        doubt = "" if is_whole else ". Some totals have holes: see the warnings"
        figure.suptitle(f"{counted(len(risk.positions), 'position')} worth {risk.value:,.2f}, {risk.basis}{doubt}")
        try:
            figure.savefig(path, dpi=110)
        except OSError as error:
            raise pv.InvalidInput("plot", f"cannot be written: {error.strerror}") from None


def _bars(axes: Any, risk: pv.Risk, ladder: Ladder) -> None:
    vegas: dict[str, Any] = {name: each.vega_by_tenor for name, each in risk.underlyings.items()}
    vegas = vegas if len(vegas) <= _MOST_BARS else {"all underlyings": sum(vegas.values())}
    places, width = np.arange(len(risk.tenors)), 0.8 / len(vegas)
    bars = [axes.bar(places - 0.4 + (at + 0.5) * width, own, width) for at, own in enumerate(vegas.values())]
    axes.axhline(0, color="0.5", linewidth=0.8)
    axes.set_xticks(places, [*map(_tenor_label, risk.tenors)])
    axes.set_title(f"Vega by tenor, per {'vol point' if risk.units == 'trader' else '1.00 of vol'}")
    axes.legend(bars, [*map(printable, vegas)], frameon=False)


def _lines(axes: Any, risk: pv.Risk, ladder: Ladder) -> None:
    first, labels = next(iter(ladder)), _column_labels(ladder)
    order = np.argsort(steps := np.array(ladder[first]) * (1 if first == "days" else 100))
    axes.plot(steps[order], _grid(risk, ladder)[order], marker=".")
    if 1 < len(labels) <= _MOST_BARS:
        axes.legend(labels, frameon=False)
    axes.axhline(0, color="0.5", linewidth=0.8)
    axes.set(title="Profit and loss", xlabel=first if first == "days" else f"Move of the {first} (%)")
    axes.yaxis.set_major_formatter("{x:,.10g}")


def _heat_map(axes: Any, risk: pv.Risk, ladder: Ladder) -> None:
    first, profits, labels = next(iter(ladder)), _grid(risk, ladder), _column_labels(ladder)
    largest = np.abs(np.nan_to_num(profits)).max() or 1.0
    image = axes.imshow(profits, cmap="RdBu", vmin=-largest, vmax=largest, aspect="auto", origin="lower")
    rows = [_label(first, step) for step in ladder[first]]
    for axis, texts, most in ((axes.xaxis, labels, 5), (axes.yaxis, rows, 15)):
        axis.set_ticks(shown := range(0, len(texts), math.ceil(len(texts) / most)), [texts[at] for at in shown])
    if len(labels) <= 5 and len(rows) <= 15:
        for (row, column), profit in np.ndenumerate(profits):
            color = "white" if abs(profit) > 0.6 * largest else "black"
            text = "error" if profit != profit else f"{profit:,.0f}" if largest > 100 else f"{profit:.3g}"
            axes.text(column, row, text, ha="center", va="center", color=color, fontsize=8)
    else:
        axes.figure.colorbar(image)
    axes.set_title("Profit and loss")


def _grid(risk: pv.Risk, ladder: Ladder) -> Floats:
    """A row for each step of the ladder's first move."""
    sizes = [*map(len, ladder.values())]
    return np.array([each.pnl for each in risk.scenarios[: math.prod(sizes)]]).reshape(sizes[0], -1)


def _column_labels(ladder: Ladder) -> list[str]:
    others = [[_label(name, step) for step in steps] for name, steps in ladder.items()][1:]
    return [", ".join(labels) for labels in product(*others)]


def _label(name: str, step: float) -> str:
    return f"days {step:g}" if name == "days" else f"{name} {100 * step:+g}%".replace("+0%", "0")


def _tenor_label(tenor: Any) -> str:
    if not isinstance(tenor, float):
        return tenor.isoformat()
    whole = ((round(tenor * per_year, 6), unit) for per_year, unit in ((1, "y"), (12, "m"), (365 / 7, "w"), (365, "d")))
    return next((f"{count:g}{unit}" for count, unit in whole if count.is_integer()), f"{tenor:g}y")
