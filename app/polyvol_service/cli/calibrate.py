"""`polyvol calibrate`: what /v1/quotes and /v1/calibrate do, with no server."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

import polyvol as pv
from polyvol.calibration.constraints import FELLER_MODELS
from polyvol.calibration.form import name_of
from polyvol.calibration.sketch import FITTED_MODELS
from polyvol.chains.findings import found
from polyvol.checkpoint import never_stop
from polyvol.documents.typed_text import object_in, read_text
from polyvol.documents.writing import to_document
from polyvol_service.cli import plot, tables
from polyvol_service.cli.output import print_json
from polyvol_service.runtime.settings import Settings
from polyvol_service.schemas.base import Schema
from polyvol_service.schemas.calibrate import CalibrateRequest, PartialModel
from polyvol_service.schemas.problems import Problem, as_problem, check_limit
from polyvol_service.schemas.reading import QuotesQuery
from polyvol_service.tasks.calibration import NAMED_OPTIONS, SCALAR_OPTIONS, Document, Task
from polyvol_service.tasks.quotes import read_quotes
from polyvol_service.web.encoding import encode
from polyvol_service.web.parsing import parse

_NOT_CONVERGED, _REFUSED = 1, 2  # exit statuses


class _Models(Schema):
    """Checked first, since the options build on them."""

    model: PartialModel | None = None
    prior: PartialModel | None = None


def run(arguments: argparse.Namespace, settings: Settings) -> int:
    try:
        if arguments.plot:
            plot.check_target(arguments.plot)
        chain = load_quotes(_read("file", arguments.file, settings), vars(arguments), settings)
        tasks = {
            title: Task(_parse(CalibrateRequest, body, settings), settings)
            for title, body in _requests(chain, arguments, settings).items()
        }
        fits = sorted(_fit_all(tasks), key=lambda fit: fit["rmse_vol"])
        if arguments.json:
            answers = [_full_answer(chain, fit) for fit in fits]
            print_json(encode({"fits": answers} if arguments.model == "all" else answers[0]))
        else:
            tables.show(chain, fits)
        if arguments.plot:
            plot.draw(chain["market"], fits, arguments.plot)
    except (Problem, pv.InvalidInput) as error:
        problem = as_problem(error)
        for line in [f"{_as_typed(field, arguments)} {message}" for field, message in problem.faults] or [
            problem.detail
        ]:
            print(f"polyvol: {line}", file=sys.stderr)
        if headings := problem.extensions.get("headings"):
            print(f"polyvol: {found(headings)}", file=sys.stderr)
        return _REFUSED
    return 0 if all(fit["converged"] for fit in fits) else _NOT_CONVERGED


def load_quotes(data: bytes, options: dict[str, Any], settings: Settings) -> Document:
    """The answer of /v1/quotes for a chain. A request for /v1/calibrate is taken as it is, with all its quotes."""
    given = {name: options[name] for name in QuotesQuery.model_fields if options.get(name) is not None}
    query = _parse(QuotesQuery, given, settings)
    request = object_in(data)
    if not (isinstance(request.get("market"), dict) and "quotes" in request):
        return read_quotes(data, query.build(), settings)
    market: Document = {
        name: given.pop(name) for name in ("spot", "valuation_time", "rate", "dividend_yield") if name in given
    }
    if given.pop("dividends", None):
        market["dividends"] = to_document(query.build()["dividends"])
    unused = [{"code": "unused_option", "message": f"{name} changes nothing: the file is a request."} for name in given]
    warnings = [*request["warnings"], *unused] if isinstance(request.get("warnings"), list) else unused
    return request | {"market": request["market"] | market, "warnings": warnings, "reading": None}


def _read(field: str, path: str, settings: Settings) -> bytes:
    try:
        with sys.stdin.buffer if path == "-" else Path(path).open("rb") as stream:
            data = stream.read(settings.max_unpacked_bytes + 1)
    except OSError as error:
        raise pv.InvalidInput(field, f"cannot be read: {error.strerror}") from None
    check_limit(field, len(data), settings.max_unpacked_bytes, "bytes or more", "max_unpacked_bytes")
    return data


def _parse(schema: Any, document: Document, settings: Settings) -> Any:
    return parse(schema, json.dumps(document).encode(), settings)


def _requests(chain: Document, arguments: argparse.Namespace, settings: Settings) -> dict[str, Document]:
    """One request for each model, by title. Under --model all, each takes the options that apply to it."""
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    options = {name: given[name] for name in (*SCALAR_OPTIONS, "time_limit") if name in given}
    options |= {name: dict(given[name]) for name in NAMED_OPTIONS if name in given}
    if arguments.prior:
        options["prior"] = _prior(arguments.prior, settings)
    chain = chain | options
    chain |= _parse(_Models, {name: chain.get(name) for name in _Models.model_fields}, settings).model_dump(
        exclude_none=True
    )
    requests = {}
    for kind in FITTED_MODELS if arguments.model == "all" else [arguments.model]:
        request = chain | {"model": _model(chain, kind, arguments.factors, arguments.jumps)}
        requests[tables.title(request["model"])] = _narrowed(request, kind) if arguments.model == "all" else request
    return requests


def _model(request: Document, kind: str | None, count: int | None, law: str | None) -> Document:
    """The options' parts. Where they are silent, those of a request in the file, or else the types of the prior."""
    model = request.get("model") or ({} if kind else _types(request.get("prior") or {}))
    factors, jumps = model.get("factors", [model or {"type": "heston"}]), model.get("jumps")
    if kind:
        factors = [factor if factor["type"] == kind else {"type": kind} for factor in factors]
    if count:
        factors = [*factors, *[{"type": factors[0]["type"]}] * count][:count]
    if law and law != (jumps or {}).get("type"):
        jumps = {"type": law}
    if len(factors) == 1 and not jumps and "speed" not in model:
        return factors[0]
    return {"type": "composite", "factors": factors, "jumps": jumps, "speed": model.get("speed")}


def _types(model: Document) -> Document:
    types = {"type": model["type"]} if model else {}
    types |= {"factors": [*map(_types, model["factors"])]} if "factors" in model else {}
    return types | {"jumps": _types(model["jumps"])} if "jumps" in model else types


def _narrowed(request: Document, kind: str) -> Document:
    model = FITTED_MODELS[kind]
    others = {name for each in FITTED_MODELS.values() for name in each.parameters()} - model.parameters().keys()
    for field in NAMED_OPTIONS:
        if isinstance(request.get(field), dict):
            request[field] = {path: value for path, value in request[field].items() if name_of(path) not in others}
    if model not in FELLER_MODELS:
        request.pop("feller", None)
    if (prior := request.get("prior")) and any(factor["type"] != kind for factor in prior.get("factors", [prior])):
        del request["prior"]
    return request


def _prior(path: str, settings: Settings) -> Document:
    data, wanted = (
        _read("prior", path, settings),
        "must be a JSON file that holds a model, as --json prints for one model",
    )
    try:
        document = read_text("it", data)
    except pv.InvalidInput as error:
        raise pv.InvalidInput("prior", f"{wanted}, but {error.field} {error.reason}") from None
    model = document.get("model", document) if isinstance(document, dict) else None
    if not isinstance(model, dict) or "type" not in model:
        raise pv.InvalidInput("prior", wanted)
    return model


def _fit_all(tasks: dict[str, Task]) -> list[Document]:
    console = Console(stderr=True)
    columns = TextColumn("{task.description:12}"), BarColumn(), TextColumn("{task.fields[note]}"), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:
        return [_fit(name, task, bars) for name, task in tasks.items()]


def _fit(name: str, task: Task, bars: Progress) -> Document:
    bar = bars.add_task(name, total=1.0, note="loading kernels (a first run compiles them)")

    def show(progress: pv.CalibrationProgress) -> None:
        bars.update(bar, completed=progress.fraction, note=f"RMSE {progress.rmse_vol:.2%}")

    fit = task.run(show, never_stop)
    bars.update(bar, completed=1.0, note=f"RMSE {fit['rmse_vol']:.2%}")
    return fit


def _full_answer(chain: Document, fit: Document) -> Document:
    """The answer of /v1/calibrate, with the market and what the reader had to say."""
    from_file = {name: (chain.get(name) or []) + fit[name] for name in ("dropped", "warnings")}
    return {"model": fit["model"], "market": chain["market"]} | fit | from_file | {"reading": chain.get("reading")}


def _as_typed(field: str, arguments: argparse.Namespace) -> str:
    """A field as the user would name it on the command line."""
    option, _, rest = field.partition(".")
    if option == "file":
        return arguments.file
    return f"--{option.replace('_', '-')} {rest}".rstrip() if option in arguments else f"{field}:"
