"""A fit, or a ranking of fits, for a person to read."""

import json
from collections import Counter

from rich import box
from rich.console import Console
from rich.table import Table

from polyvol_service.cli.reading import account
from polyvol_service.tasks.calibration import Document

_MOST_COLUMNS = 6
_FIT = ("RMSE (vol points)", "Inside bid-ask")


def show(chain: Document, fits: list[Document]) -> None:
    """`fits` are in order, the best first."""
    # Without markup, text from a file stays text.
    console = Console(markup=False, highlight=False, emoji=False)
    best = fits[0]
    console.print(_summary(chain, best), soft_wrap=True)
    if chain.get("reading"):
        console.print(account(chain["reading"]), soft_wrap=True)
    console.print()
    if len(fits) > 1:
        console.print(_ranking(fits), "")
    console.print(_expiries(best), "")
    console.print(_parameters(best), "")
    for table in _steps(best):
        console.print(table, "")
    console.print(_verdict(best), soft_wrap=True)
    notices = [("", notice) for notice in chain.get("warnings") or ()]
    notices += [(f" ({title(fit['model'])})" * (len(fits) > 1), notice) for fit in fits for notice in fit["warnings"]]
    for label, notice in notices:
        console.print(f"Warning{label}: {notice['message']}", soft_wrap=True, style="yellow")
    console.print("\nFor /v1/price (--json adds the market):")
    for fit in fits:
        console.print(json.dumps(fit["model"]), soft_wrap=True)


def title(model: Document) -> str:
    """Such as "heston + heston + kou"."""
    return " + ".join(part["type"] for part in _parts(model).values())


def _parts(model: Document) -> dict[str, Document]:
    """By the prefix of their paths."""
    if model["type"] != "composite":
        return {"": model}
    parts = {f"factors[{index}].": factor for index, factor in enumerate(model["factors"])}
    return parts | {"jumps.": model["jumps"]} if model.get("jumps") else parts


def expiry_label(expiry: Document) -> str:
    return expiry["expiry"][:16].replace("T", " ") if expiry["expiry"] else f"{expiry['maturity']:.4g} years"


def _summary(chain: Document, fit: Document) -> str:
    market = chain["market"]
    when = f" at {market['valuation_time']}" if market.get("valuation_time") else ""
    text = f"{len(fit['quotes']):,} quotes in {len(fit['expiries'])} expiries; spot {market['spot']:.8g}{when}."
    reasons = Counter(each["reason"].replace("_", " ") for each in [*(chain.get("dropped") or ()), *fit["dropped"]])
    left_out = ", ".join(f"{count:,} {reason}" for reason, count in reasons.most_common())
    return f"{text}\nLeft out: {left_out}." if reasons else text


def _verdict(fit: Document) -> str:
    inside = "" if fit["inside_bid_ask"] is None else f", {_share(fit['inside_bid_ask'])} inside bid-ask"
    state = "converged" if fit["converged"] else "NOT converged"
    error = f"RMSE {_points(fit['rmse_vol'])} vol points{inside}"
    return f"{title(fit['model'])}: {error}; {state} in {fit['seconds']:.2f} s."


def plain_table(first: str, *others: str) -> Table:
    table = Table(first, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in others:
        table.add_column(name, justify="right")
    return table


def _ranking(fits: list[Document]) -> Table:
    table = plain_table("Model", *_FIT, "Converged", "Seconds")
    for fit in fits:
        figures = _points(fit["rmse_vol"]), _share(fit["inside_bid_ask"]), "yes" if fit["converged"] else "no"
        table.add_row(title(fit["model"]), *figures, f"{fit['seconds']:.2f}")
    return table


def _expiries(fit: Document) -> Table:
    """A speed that steps at each expiry stands beside it."""
    forwards, speeds = {quote["maturity"]: quote["forward"] for quote in fit["quotes"]}, _speeds_by_expiry(fit)
    table = plain_table("Expiry", "Forward", "Quotes", *(("RMSE", "Inside", "Speed", "Fwd vol") if speeds else _FIT))
    for index, expiry in enumerate(fit["expiries"]):
        figures = [str(expiry["quotes"]), _points(expiry["rmse_vol"]), _share(expiry["inside_bid_ask"])]
        if speeds:
            figures += [
                f"{speeds[index]:.2f}",
                "-" if expiry["forward_vol"] is None else f"{expiry['forward_vol']:.1%}",
            ]
        table.add_row(expiry_label(expiry), f"{forwards[expiry['maturity']]:#.6g}", *figures)
    return table


def _speeds_by_expiry(fit: Document) -> list[float]:
    maturities = [expiry["maturity"] for expiry in fit["expiries"]]
    return next(
        (each["values"] for each in fit["steps"] if (each["name"], each["maturities"]) == ("speed", maturities)), []
    )


def _parameters(fit: Document) -> Table:
    """Those that do not step."""
    table = plain_table("Parameter", "Value", "Standard error")
    for prefix, part in _parts(fit["model"]).items():
        for name, value in part.items():
            if isinstance(value, float):
                table.add_row(prefix + name, f"{value:.6g}", _error(fit, prefix + name))
    return table


def _steps(fit: Document) -> list[Table]:
    """A table for each set of times, with a column for each step, or a row for each where there are many."""
    by_times: dict[tuple[float, ...], list[Document]] = {}
    for steps in fit["steps"]:
        if steps["name"] != "speed" or not _speeds_by_expiry(fit):
            by_times.setdefault(tuple(steps["maturities"]), []).append(steps)
    tables = []
    for times, members in by_times.items():
        rows = [["Up to (years)", *(f"{time:.3g}" for time in times)]]
        rows += [[steps["name"], *(f"{value:.4g}" for value in steps["values"])] for steps in members]
        header, *body = rows if len(times) <= _MOST_COLUMNS else map(list, zip(*rows, strict=True))
        tables.append(table := plain_table(*header))
        for row in body:
            table.add_row(*row)
    return tables


def _error(fit: Document, entry: str) -> str:
    error = fit["standard_errors"].get(entry, "fixed")
    return f"{error:.2g}" if isinstance(error, float) else error or "-"


def _points(vol: float) -> str:
    return f"{100 * vol:.3f}"


def _share(share: float | None) -> str:
    return "-" if share is None else f"{share:.0%}"
