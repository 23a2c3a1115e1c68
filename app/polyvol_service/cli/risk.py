"""`polyvol risk`: what /v1/positions and /v1/risk do, with no server, no limits and no deadline."""

import argparse
import contextlib
import json
import math
import multiprocessing
import sys
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress

import polyvol as pv
from polyvol.chains.text.dates import parse_tenor
from polyvol.checkpoint import never_stop
from polyvol.documents.typed_text import object_in, read_text
from polyvol_service.cli import plot, risk_output
from polyvol_service.cli.output import print_json
from polyvol_service.cli.risk_arguments import LADDER, MOST_RUNGS
from polyvol_service.runtime.settings import Settings
from polyvol_service.schemas.problems import Problem, as_problem
from polyvol_service.schemas.risk import MOST_POSITIONS, PositionsQuery, RiskRequest
from polyvol_service.tasks.position_rows import Document
from polyvol_service.tasks.positions_file import read_positions
from polyvol_service.tasks.risk import RiskTask, risk_json
from polyvol_service.web.encoding import encode
from polyvol_service.web.parsing import parse

_HAS_HOLES, _REFUSED = 1, 2  # exit statuses
_GREEKS = ["delta", "gamma", "vega", "theta"]
_TENORS = ("1w", "1m", "3m", "6m", "1y", "2y", "5y", "10y")
_CONNECT_SECONDS, _LOG_SECONDS = 10, 10


def run(arguments: argparse.Namespace, settings: Settings) -> int:
    try:
        for option in ("plot", "csv"):
            if (path := getattr(arguments, option)) and not Path(path).parent.is_dir():
                raise pv.InvalidInput(option, f"is in a folder that does not exist: {Path(path).parent}")
        if arguments.plot:
            plot.check_target(arguments.plot)
        ladder = {name: steps for name in LADDER if (steps := getattr(arguments, name))}
        request, warnings = _request(arguments, ladder, settings)
        task = RiskTask(request, None)
        with _executor(arguments) as executor, _progress() as progress:
            risk = task.finish(pv.Pricer(cache_bytes=settings.cache_bytes), never_stop, progress, executor)
        risk.warnings += warnings
        if arguments.json:
            print_json(risk_json(risk))
        elif arguments.csv:
            risk_output.write_csv(risk, ladder, arguments.table, arguments.csv)
        else:
            risk_output.show(risk, ladder, arguments.table)
        if arguments.plot:
            risk_output.draw(risk, ladder, arguments.plot)
    except (Problem, pv.InvalidInput) as error:
        problem = as_problem(error)
        for line in [f"{_as_typed(field, arguments)} {text}" for field, text in problem.faults] or [problem.detail]:
            print(f"polyvol: {line}", file=sys.stderr)
        return _REFUSED
    return 0 if all(each.converged for each in (risk, *risk.scenarios)) else _HAS_HOLES


def _request(
    arguments: argparse.Namespace, ladder: dict[str, list[float]], settings: Settings
) -> tuple[RiskRequest, list[pv.Notice]]:
    """The request, and the warnings of the file. A file that is a request itself gives what the options do not."""
    data, given = _read("file", arguments.file), {name: x for name, x in vars(arguments).items() if x is not None}
    query = {name: given[name] for name in PositionsQuery.model_fields if name in given}
    query_schema: Any = PositionsQuery
    read = read_positions(data, parse(query_schema, encode(query), settings), None, needs_underlying=False)
    request = {"greeks": _GREEKS} | (whole if "underlyings" in (whole := object_in(data)) else {})
    request |= {
        name: given[name] for name in ("greeks", "basis", "units", "tolerance", "seed", "by_position") if name in given
    }
    request["underlyings"] = _underlyings(arguments.fit or [], read["positions"], request.get("underlyings"))
    if math.prod(map(len, ladder.values())) > MOST_RUNGS:
        raise pv.InvalidInput(next(iter(ladder)), f"makes more than {MOST_RUNGS:,} scenarios with the other lists")
    rungs = [dict(zip(ladder, moves, strict=True)) for moves in product(*ladder.values())] if ladder else []
    further = _json("scenarios", arguments.scenarios) if arguments.scenarios else request.get("scenarios") or []
    if not isinstance(further := further.get("scenarios") if isinstance(further, dict) else further, list):
        raise pv.InvalidInput("scenarios", 'must be a JSON list, such as [{"name": "crash", "spot": -0.2}]')
    request |= {"positions": read["positions"], "scenarios": rungs + further}
    if arguments.tenors is not None:
        request["tenors"] = [*map(_tenor, arguments.tenors)]
    unlimited = settings.model_copy(update={"max_positions": MOST_POSITIONS})
    parsed = parse(RiskRequest, json.dumps(request).encode(), unlimited)
    if "tenors" not in request and parsed.basis != "model":
        parsed.tenors = _spanning_tenors(parsed)
    return parsed, [pv.Notice(**each) for each in read["warnings"]]


def _underlyings(fits: list[str], positions: list[Document], known: Any) -> Document:
    """A fit is named by NAME=, or else by its chain or its file. A single one serves the single name in the book."""
    held = {name: None for each in positions for name in each.get("underlyings") or [each.get("underlying")] if name}
    found = dict(known) if isinstance(known, dict) else {}
    given: set[str] = set()
    for argument in fits:
        name, _, path = (
            ("", "", argument) if Path(argument).is_file() or "=" not in argument else argument.partition("=")
        )
        fit = _json("fit", path)
        if not (isinstance(fit, dict) and {"model", "market"} <= fit.keys()):
            raise pv.InvalidInput(
                "fit", f"{path} must hold a model and a market, as calibrate --json writes for one model"
            )
        own = fit["reading"].get("underlying") if isinstance(fit.get("reading"), dict) else None
        alike = [each for each in held if each.lower() in (str(own).lower(), Path(path).stem.lower())]
        only = [*held] if len(held) == 1 == len(fits) and not own else []
        if (name := next(filter(None, [name, *alike, *only, own, Path(path).stem]))) in given:
            raise pv.InvalidInput("fit", f"is given twice for {name}. Name each, as in --fit SPX=spx.json")
        given.add(name)
        found[name] = {"model": fit["model"], "market": fit["market"]}
    if missing := [name for name in held if name not in found] or ([] if found else ["NAME"]):
        have = f"; those given are for {', '.join(found)}" if found else ""
        raise pv.InvalidInput("fit", f"is needed for each underlying, as in --fit {missing[0]}=fit.json{have}")
    for position in positions:
        if len(found) == 1 and "underlyings" not in position:
            position.setdefault("underlying", next(iter(found)))
    return found


def _tenor(text: str) -> float | str:
    with contextlib.suppress(ValueError):
        return parse_tenor(text) or float(text)
    return text


def _spanning_tenors(request: RiskRequest) -> list[Any]:
    """The usual tenors, up to the first that no contract outlasts."""
    longest = 0.0
    for _, first in request.portfolio().firsts:
        with contextlib.suppress(pv.InvalidInput, KeyError):  # the fault is reported in its place
            position = first.build()
            market = request.underlyings[position.names[0]].market.build()
            longest = max(longest, market.years_to(position.contract.end) if position.contract else 0.0)
    years = [parse_tenor(each) or 0.0 for each in _TENORS]
    return years[: 1 + sum(each < longest for each in years)] if longest else []


@contextlib.contextmanager
def _executor(arguments: argparse.Namespace) -> Iterator[Executor | None]:
    if arguments.scheduler:
        with _cluster(arguments.scheduler) as executor:
            yield executor
    elif arguments.workers in (None, 1):
        yield None
    elif arguments.workers < 1:
        raise pv.InvalidInput("workers", f"must be at least 1, not {arguments.workers}")
    else:
        try:
            with ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn")) as pool:
                yield pool
        except BrokenExecutor:
            raise pv.InvalidInput("workers", "lost a process, perhaps for lack of memory: try fewer") from None


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    """Dask runs a piece again on another worker if its own is lost."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise pv.InvalidInput("scheduler", "needs Dask: pip install 'polyvol[cluster]'") from None
    try:
        with Client(address, timeout=_CONNECT_SECONDS) as client:
            if not client.nthreads():
                print(f"polyvol: waiting for workers to join {address}", file=sys.stderr)
            yield client.get_executor(pure=False)
    except (OSError, ValueError, ImportError, KilledWorker) as error:
        raise pv.InvalidInput("scheduler", f"{address} failed: {error}") from None


@contextlib.contextmanager
def _progress() -> Iterator[Any]:
    """A bar on a terminal. A log gets a line now and then."""
    console, logged = Console(stderr=True), 0.0
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bars:
        bar = bars.add_task("Pricing", total=1.0)

        def show(progress: pv.RiskProgress) -> None:
            nonlocal logged
            bars.update(bar, completed=progress.fraction)
            if not console.is_terminal and progress.seconds > logged + _LOG_SECONDS:
                logged = progress.seconds
                print(f"polyvol: {progress.fraction:.0%} done in {logged:.0f} s", file=sys.stderr, flush=True)

        yield show


def _read(field: str, path: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    except OSError as error:
        raise pv.InvalidInput(
            field, f"{path + ' ' if field != 'file' else ''}cannot be read: {error.strerror}"
        ) from None


def _json(field: str, path: str) -> Any:
    data = _read(field, path)
    try:
        return read_text(path, data)
    except pv.InvalidInput as error:
        raise pv.InvalidInput(field, f"{error.field} {error.reason}") from None


def _as_typed(field: str, arguments: argparse.Namespace) -> str:
    """A field as the user would name it on the command line."""
    if field == "file" or field.startswith("row ") or " row " in field:
        return arguments.file if field == "file" else f"{arguments.file}, {field}"
    option = field.partition("[")[0]
    return f"--{option.replace('_', '-')}" if option in arguments and "." not in field else f"{field}:"
