"""One calibration, from a request to the document of its answer."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import polyvol as pv
from polyvol.checkpoint import Checkpoint
from polyvol.documents.writing import to_document
from polyvol_service.runtime.settings import Settings
from polyvol_service.schemas.calibrate import CalibrateRequest
from polyvol_service.schemas.problems import check_limit, within
from polyvol_service.schemas.quotes import Quote
from polyvol_service.tasks.quotes import Document

SCALAR_OPTIONS = (
    "term_structure",
    "smoothing",
    "feller",
    "prior_strength",
    "weighting",
    "method",
    "tolerance",
    "starts",
)
NAMED_OPTIONS = ("start", "fixed", "bounds")


class Task:
    """A request in the library's objects, which pickle quickly. Raises a 422 or InvalidInput for a faulty one."""

    def __init__(self, request: CalibrateRequest, settings: Settings) -> None:
        quotes, prior = request.quotes, request.prior
        check_limit("quotes", len(quotes), settings.max_quotes, "quotes", "max_quotes")
        expiries = len({(quote.maturity, quote.expiry) for quote in quotes})
        check_limit("quotes", expiries, settings.max_expiries, "expiries", "max_expiries")
        self.time_limit = request.time_limit
        self._model = request.model.model_dump(exclude_none=True)
        self._market = within("market", request.market.build)
        columns: dict[str, Any] = {name: [quote.__dict__[name] for quote in quotes] for name in Quote.model_fields}
        self._quotes = pv.Quotes(**columns)
        self.is_american = "american" in self._quotes.exercise
        self._expiries: list[str | None] = columns["expiry"]
        self._options = request.model_dump(include={*SCALAR_OPTIONS, *NAMED_OPTIONS})
        self._options["prior"] = prior and prior.model_dump(exclude_none=True)

    def run(self, progress: Callable[[pv.CalibrationProgress], object] | None, checkpoint: Checkpoint) -> Document:
        fit = pv.calibrate(
            self._model,
            self._market,
            self._quotes,
            time_limit=self.time_limit,
            progress=progress,
            checkpoint=checkpoint,
            **self._options,
        )
        document = to_document(replace(fit, market=None))  # the caller has the market
        as_sent = {quote["maturity"]: self._expiries[quote["index"]] for quote in reversed(document["quotes"])}
        for expiry in document["expiries"]:
            expiry["expiry"] = as_sent[expiry["maturity"]]
        return document
