"""The `polyvol` command. Each subcommand imports what it needs, so that --help is instant."""

import argparse
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from polyvol_service import __version__
from polyvol_service.cli import risk_arguments
from polyvol_service.cli.calibrate_arguments import describe
from polyvol_service.cli.output import print_json, tolerate_code_page

if TYPE_CHECKING:
    from polyvol_service.runtime.settings import Settings

_BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_SOME_FAILED, _REFUSED, _INTERRUPTED = 1, 2, 130  # exit statuses


def main(argv: Sequence[str] | None = None) -> int:
    tolerate_code_page()
    arguments = _parser().parse_args(argv)
    # The matrices are small: BLAS threads would slow them down and fight the workers. NumPy reads these on import.
    for name in _BLAS_VARIABLES:
        os.environ.setdefault(name, "1")
    try:
        return arguments.run(arguments)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:  # the reader of a pipe, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("polyvol", description="Option prices in polynomial stochastic volatility models.")
    parser.add_argument("--version", action="version", version=f"polyvol {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    serve = commands.add_parser("serve", help="run the REST service", epilog="POLYVOL_* variables set the rest.")
    serve.add_argument("--host", help="the address to listen on (default: 127.0.0.1)")
    serve.add_argument("--port", type=int, help="default: 8000")
    serve.add_argument("--workers", type=int, metavar="N", help="processes, each with its own cache (default: 1)")
    serve.add_argument("--root-path", metavar="PREFIX", help="the path under which a proxy shows the service")
    serve.set_defaults(run=_serve)

    price = commands.add_parser(
        "price",
        help="answer a request for POST /v1/price or /v1/price/multi-asset, with no server",
        epilog="The exit status is 1 if a contract has an error or did not converge, and 2 if the request is refused.",
    )
    price.add_argument("request", metavar="REQUEST.json", help="a file, or - for standard input")
    price.set_defaults(run=_price)

    calibrate = commands.add_parser("calibrate", help="fit a model to a file of option quotes, with no server")
    describe(calibrate)
    calibrate.set_defaults(run=_calibrate)

    risk = commands.add_parser("risk", help="a portfolio's value, Greeks, vega by tenor and scenarios, with no server")
    risk_arguments.describe(risk)
    risk.set_defaults(run=_risk)
    return parser


def _settings(*, serving: bool = False) -> "Settings":
    """A command that serves nothing reads only the limits and the cache's size, so no other setting can stop it."""
    from pydantic import ValidationError

    from polyvol_service.runtime.settings import Settings

    fields = {} if serving else Settings.model_fields
    unread = {name: field.default for name, field in fields.items() if not name.startswith(("max_", "cache_"))}
    try:
        return Settings(**unread)
    except ValidationError as error:
        for detail in error.errors():
            print(f"polyvol: POLYVOL_{str(detail['loc'][0]).upper()}: {detail['msg']}", file=sys.stderr)
        raise SystemExit(_REFUSED) from None


def _serve(arguments: argparse.Namespace) -> int:
    from polyvol_service.server.serve import serve

    # Each worker reads its settings from the environment.
    for name in ("host", "port", "workers", "root_path"):
        if (value := getattr(arguments, name)) is not None:
            os.environ[f"POLYVOL_{name.upper()}"] = str(value)
    serve(_settings(serving=True))
    return 0


def _price(arguments: argparse.Namespace) -> int:
    try:
        body = sys.stdin.buffer.read() if arguments.request == "-" else Path(arguments.request).read_bytes()
    except OSError as error:
        print(f"polyvol: cannot read {arguments.request}: {error.strerror}", file=sys.stderr)
        return _REFUSED

    import polyvol as pv
    from polyvol.checkpoint import never_stop
    from polyvol.documents.typed_text import read_text
    from polyvol_service.schemas.multi_asset import MultiAssetRequest
    from polyvol_service.schemas.price import PriceRequest
    from polyvol_service.schemas.problems import Problem, as_problem
    from polyvol_service.tasks.limits import check_price_request
    from polyvol_service.tasks.pricing import Pricing
    from polyvol_service.web.parsing import parse

    settings = _settings()
    try:
        document = read_text("the request", body)
        body, has_assets = json.dumps(document).encode(), isinstance(document, dict) and "assets" in document
        request = parse(MultiAssetRequest, body, settings) if has_assets else parse(PriceRequest, body, settings)
        check_price_request(request, settings)
        pricing = Pricing(request, pv.Pricer(cache_bytes=settings.cache_bytes))
        pricing.admit(settings.max_work, never_stop)
        print_json(pricing.finish(never_stop))
    except (Problem, pv.InvalidInput) as error:
        problem = as_problem(error)
        for line in [f"{field}: {message}" for field, message in problem.faults] or [problem.detail]:
            print(f"polyvol: {line}", file=sys.stderr)
        return _REFUSED
    return 0 if all(outcome.converged for outcome in pricing.outcomes) else _SOME_FAILED


def _calibrate(arguments: argparse.Namespace) -> int:
    from polyvol_service.cli.calibrate import run

    return run(arguments, _settings())


def _risk(arguments: argparse.Namespace) -> int:
    from polyvol_service.cli.risk import run

    return run(arguments, _settings())
