"""One chain file, from its bytes to the document of the answer."""

from typing import Any

import polyvol as pv
from polyvol.chains.options import LimitExceeded, ReadLimits
from polyvol.checkpoint import Checkpoint, never_stop
from polyvol.documents.writing import to_document, without_gaps
from polyvol_service.runtime.settings import Settings
from polyvol_service.schemas.problems import Fault, invalid

Document = dict[str, Any]

_SETTINGS = {"unpacked_bytes": "max_unpacked_bytes", "options": "max_quotes", "expiries": "max_expiries"}


def read_quotes(data: bytes, options: Document, settings: Settings, checkpoint: Checkpoint = never_stop) -> Document:
    """The answer of /v1/quotes. Raises a 422 or InvalidInput for a file that cannot be read."""
    limits = ReadLimits(**{limit: getattr(settings, name) for limit, name in _SETTINGS.items()})
    try:
        chain = pv.read_chain(data, limits=limits, checkpoint=checkpoint, **options)
    except LimitExceeded as error:
        message = f"{error.reason} (POLYVOL_{_SETTINGS[error.limit].upper()})"
        raise invalid([Fault(error.field, message)], "limit_exceeded") from None
    return {
        "layout": chain.layout,
        "market": to_document(chain.market),
        "quotes": to_document(chain.quotes),
        "expiries": [without_gaps(expiry._asdict()) for expiry in chain.expiries],
        "dropped": [without_gaps(row._asdict()) for row in chain.dropped],
        "warnings": to_document(chain.warnings),
        "reading": chain.reading,
    }
