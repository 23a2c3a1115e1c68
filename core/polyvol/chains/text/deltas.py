"""The labels of vols that are quoted by delta: 25P, 10D Call, ATM, rr_25, 25 BF."""

import re
from functools import lru_cache
from typing import NamedTuple

from polyvol.chains.text.cells import Cell

_NAMES = {
    "call": "c call calls",
    "put": "p put puts",
    "atm": "atm dns atmdns straddle atthemoney",
    "atm_forward": "atmf atmfwd atmforward",
    "risk_reversal": "rr r riskreversal riskrev",
    "butterfly": "bf b fly bfly butterfly str strangle ss ms",
}
_KINDS = {name: kind for kind, names in _NAMES.items() for name in names.split()}
SPREADS = ("risk_reversal", "butterfly")
CURRENCY = re.compile(r"\b(?!ATM|DNS|PUT|FLY|STR|BID|ASK|MID|VOL|PCT|FWD|REV|THE)[A-Z]{3}\b")
_FILLER = re.compile(r"implied|volatility|vols?|sigma|^iv|iv$|bid|ask|mid|pct|[^a-z0-9δ]")
_LABEL = re.compile(r"([a-z]*?)(delta|d|δ)?(?:(\d\d?)(delta|d(?!ns)|δ)?([a-z]*))?")


class DeltaLabel(NamedTuple):
    kind: str  # a value of _KINDS, or "" for a delta that does not say of what
    size: float  # from 0 to 1


@lru_cache(maxsize=4096)
def parse_delta_label(cell: Cell) -> DeltaLabel | None:
    """A bare number is no such label, and neither is 25D, which may be 25 days."""
    if not isinstance(cell, str) or re.search(r"\d[.,]\d", cell):
        return None
    text = _FILLER.sub("", CURRENCY.sub("", cell).lower())
    if (kind := _KINDS.get(text, "")).startswith("atm"):
        return DeltaLabel(kind, 0.5)
    match = _LABEL.fullmatch(text)
    if not match or not match[3] or not int(match[3]):
        return None
    words, size = match[1] + match[5], int(match[3]) / 100
    if words in _KINDS:
        return DeltaLabel(_KINDS[words], size)
    return DeltaLabel("", size) if not words and {match[2], match[4]} & {"delta", "δ"} else None
