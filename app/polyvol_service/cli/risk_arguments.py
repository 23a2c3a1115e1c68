"""The arguments of `polyvol risk`. Nothing heavy is imported here, so that --help is instant."""

import argparse
import re
from decimal import Decimal, DecimalException

LADDER = {
    "spot": "moves of the spot",
    "vol": "moves of every implied vol: 5%% takes 20%% to 25%%",
    "skew": "each vol moves by this times -ln(strike / forward)",
    "rate": "parallel moves of the rates",
    "dividend_yield": "and of the dividend yields",
    "days": "calendar days that pass",
}
TABLES = ("positions", "underlyings", "tenors", "scenarios")
MOST_RUNGS = 100_000


def describe(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The exit status is 1 if a total or a scenario has a hole, and 2 if a file or an option is refused."
    # So that "--spot -20%:20%:5%" is taken as a value, as "--spot -0.2" is, and not as an unknown option.
    parser._negative_number_matcher = re.compile(r"-[\d.]")
    add = parser.add_argument
    add("file", metavar="POSITIONS", help="CSV, xlsx or JSON, or a whole request for /v1/risk; - for standard input")
    add("--fit", action="append", metavar="[NAME=]FIT.json", help="what calibrate --json wrote, for each underlying")
    add("--multiplier", type=float, metavar="X", help="of the contracts that give none, such as 100")
    add("--date-order", choices=("day_first", "month_first"), help="how to read 03/04/2026")
    add("--decimal", choices=("point", "comma"), help="how to read 1,500")

    add = parser.add_argument_group("what to work out").add_argument
    add("--greeks", type=_words, metavar="NAME,...", help="default: delta,gamma,vega,theta")
    add("--tenors", type=_words, metavar="1m,3m,1y", help="or years, dates, or none. By default they span the book")
    add("--basis", choices=("sticky_strike", "sticky_moneyness", "model"), help="default: sticky_strike")
    add("--units", choices=("raw", "trader"), help="trader is per vol point, day and 1%% of rate; default: raw")
    add("--tolerance", type=float, metavar="VOL", help="default: 1e-4")
    add("--seed", type=int, metavar="N")

    add = parser.add_argument_group(
        "scenarios", "Each takes a list such as -5%,0,10% or a range such as -20%:20%:5%. Every combination is run."
    ).add_argument
    for name, meaning in LADDER.items():
        add(f"--{name.replace('_', '-')}", type=_steps, metavar="LIST", help=meaning)
    add("--scenarios", metavar="FILE.json", help="a list of further scenarios, as /v1/risk takes them")
    add("--by-position", action="store_true", default=None, help="each position's part of each, in JSON or CSV")

    output = parser.add_argument_group("output")
    add = output.add_mutually_exclusive_group().add_argument
    add("--json", action="store_true", help="print the answer of /v1/risk")
    add("--csv", nargs="?", const="-", metavar="FILE", help="write every table as one, by default to standard output")
    output.add_argument("--table", choices=TABLES, help="print or write only this one")
    output.add_argument("--plot", metavar="FILE", help="draw vega by tenor and the ladder, as .png, .svg or .pdf")

    add = parser.add_argument_group("where to work").add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="processes on this machine")
    add("--scheduler", metavar="ADDRESS", help="of a running Dask cluster; needs pip install 'polyvol[cluster]'")


def _words(text: str) -> list[str]:
    return [] if text.lower() == "none" else [word.strip() for word in text.split(",") if word.strip()]


def _steps(text: str) -> list[float]:
    """In decimal arithmetic, so that a range meets 0 and its end exactly."""
    values: list[Decimal] = []
    try:
        for part in text.split(","):
            ends = [Decimal(x.rstrip("% ")) / (100 if "%" in x else 1) for x in part.split(":")]
            low, high, step = ends if len(ends) > 1 else (ends[0], ends[0], Decimal(1))
            if not 0 <= (count := (high - low) / step) < MOST_RUNGS:
                raise argparse.ArgumentTypeError(f"{part!r} must reach its end in fewer than {MOST_RUNGS:,} steps")
            values += [low + index * step for index in range(int(count) + 1)]
    except (DecimalException, ValueError):
        raise argparse.ArgumentTypeError(f"must be like -5%,0,10% or -20%:20%:5%, not {text!r}") from None
    return list(dict.fromkeys(float(value) + 0.0 for value in values))
