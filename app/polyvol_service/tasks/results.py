"""The JSON of price results."""

from itertools import chain, pairwise, repeat
from typing import Any

import numpy as np

import polyvol as pv
from polyvol_service.web.encoding import encode

_GAP = "\0"
_GAP_JSON = encode(_GAP)


def result_document(result: pv.Result) -> dict[str, Any]:
    document = {
        "strikes": result.strikes,
        "price": result.price,
        "error_estimate": result.error_estimate,
        "converged": result.converged,
        "implied_vol": result.implied_vol,
        "greeks": result.greeks,
        "sensitivities": result.sensitivities,
        "method": result.method,
        "order": result.order,
        "maturity": result.maturity,
        "forward": result.forward,
        "discount": result.discount,
        "cached": result.cached,
        "warnings": result.warnings,
    }
    if result.implied_vol is None:
        del document["implied_vol"]
    if result.fair_variance is not None:
        document["fair_variance"] = result.fair_variance
    if result.european_price is not None:
        for name in ("european_price", "exercise_boundary", "far_exercise_boundary"):
            document[name] = getattr(result, name)
    if result.exercise_curve is not None:
        document["exercise_curve"] = result.exercise_curve._asdict()
    if result.fair_volatility is not None:
        document["fair_volatility"] = result.fair_volatility
    if result.call_probabilities is not None:
        for name in ("call_probabilities", "loss_probability", "expected_life"):
            document[name] = getattr(result, name)
    if result.series is not None:
        document["series"] = result.series._asdict()
    return document


def encode_parts(result: pv.Result, edges: list[int]) -> list[bytes]:
    """The JSON of each of `result.split(edges)`, several times faster: what they share is written once."""
    if len(edges) == 2:
        return [encode(result_document(result))]
    has_rows = any(each.ndim > 1 for each in result.greeks.values())
    if has_rows or result.series is not None or result.exercise_curve is not None:
        return [encode(result_document(part)) for part in result.split(edges)]
    columns: list[list[bytes]] = []
    opening, *between = encode(_with_gaps(result_document(result) | {"cached": True}, columns)).split(_GAP_JSON)
    if edges[-1] != len(edges) - 1:
        columns = [[b",".join(column[start:stop]) for start, stop in pairwise(edges)] for column in columns]
    fragments = chain.from_iterable(zip(columns, map(repeat, between), strict=True))
    parts = list(map(b"".join, zip(repeat(opening), *fragments)))
    for part, order in result.lower_orders(edges):
        parts[part] = parts[part].replace(b'"order":%d' % result.order, b'"order":%d' % order, 1)
    if not result.cached:
        parts[0] = parts[0].replace(b'"cached":true', b'"cached":false', 1)
    return parts


def _with_gaps(document: dict[str, Any], columns: list[list[bytes]]) -> dict[str, Any]:
    """`document` with a gap in each array, whose entries are added to `columns` as JSON."""
    gapped = dict(document)
    for name, value in document.items():
        if isinstance(value, dict):
            gapped[name] = _with_gaps(value, columns)
        elif isinstance(value, np.ndarray):
            gapped[name] = [_GAP]
            entries = encode({name: value}).rpartition(b"[")[2]  # the name decides whether NaN may be null
            columns.append(entries[: -len(b"]}")].split(b","))
    return gapped
