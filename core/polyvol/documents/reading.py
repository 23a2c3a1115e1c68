"""From documents to the library's objects. The classes check their own values; this finds the class and the path."""

import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields
from functools import cache, partial
from typing import Any

import numpy as np

from polyvol.calibration.quotes import FIELDS as QUOTE_FIELDS
from polyvol.calibration.quotes import Quotes
from polyvol.calibration.result import Calibration, DroppedQuote, ExpiryFit, FittedQuotes, FittedSteps
from polyvol.contracts import CONTRACTS
from polyvol.contracts.terms import Declared
from polyvol.documents.typed_text import in_lower_case
from polyvol.errors import InvalidInput, Notice
from polyvol.market import Curve, Dividend, Market, parse_date
from polyvol.models import JUMPS, MODELS, Composite, Steps
from polyvol.models.parameters import Parametrised
from polyvol.portfolio import Position, Scenario
from polyvol.pricing.multi_asset import Asset
from polyvol.validation import check_choice

Reader = Callable[[Any], Any]
_ANY_MODEL = {**MODELS, Composite.type: Composite}


def from_document(document: Any) -> Any:
    """A model, a contract, a market, quotes or a fit; a list or a dict of those; or a request, whose dict holds them.

    Keywords may be in any letter case. The names in a dict that is no request are the user's own, and are kept.
    """
    if isinstance(document, list):
        is_quotes = document and isinstance(document[0], dict) and _keys(document[0]) & {"type", "strike"} == {"strike"}
        return _quotes(in_lower_case(document)) if is_quotes else _each(from_document, document)
    if _keys(_mapping(document)).isdisjoint(_MARKS):
        return {name: _at(name, from_document, x) if _holds_objects(x) else x for name, x in document.items()}
    document = in_lower_case(document)
    if "rmse_vol" in document and "quotes" in document:
        return _fit(document)
    if "type" in document:
        return _typed({**_ANY_MODEL, **JUMPS, **CONTRACTS}, document)
    return build(Market, document) if "spot" in document else _request(document)


def _keys(document: dict[str, Any]) -> set[str]:
    return {str(name).strip().lower() for name in document}


def _holds_objects(value: Any) -> bool:
    return isinstance(value, dict) or (isinstance(value, list) and all(map(_holds_objects, value)))


def build(kind: Any, document: Any) -> Any:
    """An object of a known class. Null stands for a field's default."""
    readers, required = _plan(kind)
    values = {}
    for name, value in _mapping(document).items():
        if name not in readers:
            if name != "type" or value != getattr(kind, "type", None):
                raise InvalidInput(str(name), f"is not a field of {kind.__name__}, which has {', '.join(readers)}")
        elif value is not None:
            reader = readers[name]
            values[name] = value if reader is None else _at(name, reader, value)
    if not required <= values.keys():
        raise InvalidInput(min(required - values.keys()), "is required")
    return kind(**values)


@cache
def _plan(kind: Any) -> tuple[dict[str, Reader | None], set[str]]:
    """What reads each field that can hold an object, and the fields that have no default."""
    readers: dict[str, Reader | None] = {each.name: _FIELDS.get(each.name) for each in fields(kind)}
    if issubclass(kind, Parametrised):
        readers = dict.fromkeys(readers, _FIELDS["speed"])
    elif issubclass(kind, Declared):
        readers = {name: term.holds and partial(build, term.holds) for name, term in kind.terms().items()}
    return readers, {each.name for each in fields(kind) if each.default is MISSING is each.default_factory}


def _typed(kinds: Mapping[str, Any], document: Any) -> Any:
    check_choice("type", _mapping(document).get("type"), kinds)
    return build(kinds[document["type"]], document)


def _number_or(kind: Any, value: Any) -> Any:
    return build(kind, value) if isinstance(value, dict) else value


def _each(reader: Reader, documents: Any) -> list[Any]:
    if not isinstance(documents, list):
        raise InvalidInput("", "must be a list")
    return [_at(f"[{index}]", reader, each) for index, each in enumerate(documents)]


def _at(path: str, reader: Reader, value: Any) -> Any:
    try:
        return reader(value)
    except InvalidInput as error:
        joint = "." if error.field[:1] not in ("", "[") else ""
        raise InvalidInput(path + joint + error.field, error.reason) from None


def _mapping(document: Any) -> dict[str, Any]:
    if not isinstance(document, dict):
        raise InvalidInput("", "must be a JSON object")
    return document


def _request(document: dict[str, Any]) -> dict[str, Any]:
    readers = _REQUEST_FIELDS | ({"model": _model_to_fit} if "quotes" in document else {})
    return {
        name: _at(name, readers[name], x) if name in readers and x is not None else x for name, x in document.items()
    }


def _model_to_fit(document: Any) -> Any:
    """It may lack parameters. Then it stays a mapping, which `calibrate` takes and checks."""
    with contextlib.suppress(InvalidInput):
        return _FIELDS["model"](document)
    return document


def _quote(row: Any) -> dict[str, Any]:
    if unknown := _mapping(row).keys() - QUOTE_FIELDS:
        raise InvalidInput(min(unknown), f"is not a field of a quote, which has {', '.join(QUOTE_FIELDS)}")
    return row


def _quotes(rows: Any) -> Quotes:
    rows = _each(_quote, rows)
    try:
        return Quotes(**{name: [row.get(name) for row in rows] for name in QUOTE_FIELDS})
    except InvalidInput as error:
        raise InvalidInput(error.field.removeprefix("quotes"), error.reason) from None


def _fit(document: dict[str, Any]) -> Calibration:
    """What /v1/calibrate answers, or `polyvol calibrate --json` prints, in any release."""
    parts = _request({"model": document.get("model") or {}, "market": document.get("market")})
    try:
        quotes = {each.name: _column(document["quotes"], each.name) for each in fields(FittedQuotes)}
        quotes["index"] = quotes["index"].astype(np.intp)
        quotes["ask_vol"][np.isnan(quotes["ask_vol"]) & ~np.isnan(quotes["bid_vol"])] = math.inf
        expiries, steps = document["expiries"], document.get("steps", ())
        dropped = [each for each in document["dropped"] if "index" in each]  # the rest are rows of the chain's file
        return Calibration(
            **{name: document[name] for name in ("rmse_vol", "converged", "method", "inside_bid_ask")},
            **{name: document[name] for name in ("starts", "evaluations", "seconds")},
            model=parts["model"],
            market=parts["market"],
            standard_errors={name: _number(error) for name, error in document["standard_errors"].items()},
            quotes=FittedQuotes(**quotes),
            expiries=[*map(_expiry, expiries)],
            steps=[FittedSteps(each["name"], (*each["maturities"],), (*each["values"],)) for each in steps],
            dropped=[DroppedQuote(each["index"], each["reason"], each["message"]) for each in dropped],
            warnings=[Notice(each["code"], each["message"]) for each in document["warnings"]],
            _dates={each["maturity"]: parse_date("expiry", each["expiry"]) for each in expiries if each.get("expiry")},
        )
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InvalidInput("", f"is not a fit as polyvol saves it: {cause}") from None


def _expiry(row: dict[str, Any]) -> ExpiryFit:
    vols = (_number(row.get(name)) for name in ("atm_vol", "forward_vol", "market_forward_vol"))
    return ExpiryFit(row["maturity"], row["quotes"], row["rmse_vol"], row["inside_bid_ask"], *vols)


def _column(rows: list[dict[str, Any]], name: str) -> Any:
    return np.array([_number(row.get(name)) for row in rows])


def _number(value: Any) -> float:
    return math.nan if value is None else float(value)


# What a field holds, by its name. A contract's terms say that for themselves.
_FIELDS: dict[str, Reader] = {
    "model": partial(_typed, _ANY_MODEL),
    "factors": partial(_each, partial(_typed, MODELS)),
    "jumps": partial(_typed, JUMPS),
    "speed": partial(_number_or, Steps),
    "market": partial(build, Market),
    "rate": partial(_number_or, Curve),
    "dividend_yield": partial(_number_or, Curve),
    "dividends": partial(_each, partial(build, Dividend)),
    "contract": partial(_typed, CONTRACTS),
}
_REQUEST_FIELDS: dict[str, Reader] = {
    **{name: _FIELDS[name] for name in ("model", "market", "contract")},
    "assets": partial(_each, partial(build, Asset)),
    "contracts": partial(_each, _FIELDS["contract"]),
    "underlyings": lambda named: {name: _at(name, partial(build, Asset), x) for name, x in _mapping(named).items()},
    "positions": partial(_each, partial(build, Position)),
    "scenarios": partial(_each, partial(build, Scenario)),
    "quotes": _quotes,
    "fits": partial(_each, from_document),
}
_MARKS = {"type", "spot", *_REQUEST_FIELDS} - {"market", "contract"}  # of an object or a request
