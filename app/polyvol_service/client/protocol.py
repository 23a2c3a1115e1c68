"""What the two clients share: requests as bytes, when to try again, and errors."""

import json
import random
from collections.abc import Mapping
from typing import Any, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from polyvol.documents.writing import to_document
from polyvol_service.schemas.problems import ProblemDocument

Progress = TypeVar("Progress", bound=BaseModel)
Answer = TypeVar("Answer", bound=BaseModel)

DEFAULT_URL = "http://127.0.0.1:8000"
DEFAULT_TIMEOUT = httpx.Timeout(130.0, connect=5.0)  # the default deadline of 60 s, and a first start's compiling
DEFAULT_RETRIES = 4
# No route changes any state, so a request that was cut off is safe to send again. One that timed out is not sent again.
RETRIED_ERRORS = (httpx.NetworkError, httpx.RemoteProtocolError, httpx.ConnectTimeout)
_FIRST_BACKOFF, _LONGEST_PAUSE = 0.1, 30.0  # seconds


class ServiceError(Exception):
    """The service refused a request. `problem.errors` lists the faulty fields of a 422."""

    def __init__(self, problem: ProblemDocument, request_id: str | None = None) -> None:
        super().__init__(problem, request_id)
        self.problem = problem
        self.status = problem.status
        self.request_id = request_id

    def __str__(self) -> str:
        return f"{self.status} {self.problem.code}: {self.problem.detail}"


def default_headers(api_key: str | None, affinity: str | None) -> dict[str, str]:
    headers = {"Authorization": api_key and f"Bearer {api_key}", "X-Polyvol-Affinity": affinity}
    return {name: value for name, value in headers.items() if value}


def json_body(fields: Mapping[str, Any], accept: str = "application/json") -> dict[str, Any]:
    """httpx's arguments for a JSON request. A NaN is sent as it is, for the service to refuse by its field's name."""
    content = json.dumps(fields, default=_plain, separators=(",", ":"))
    return {"content": content, "headers": {"Content-Type": "application/json", "Accept": accept}}


def file_body(data: bytes, query: Mapping[str, Any]) -> dict[str, Any]:
    """httpx's arguments for sending a file as it is."""
    parameters = {name: _parameter(name, value) for name, value in query.items() if value is not None}
    return {"content": data, "params": parameters, "headers": {"Content-Type": "application/octet-stream"}}


def event(line: str, response: httpx.Response, progress: type[Progress], answer: type[Answer]) -> Progress | Answer:
    """One line of a stream."""
    document = json.loads(line)
    if "error" in document:
        raise ServiceError(ProblemDocument(**document["error"]), response.headers.get("X-Request-Id"))
    if "progress" in document:
        return progress(**document["progress"])
    return answer.model_validate_json(line)


def pause_before_retry(attempt: int, response: httpx.Response | None = None) -> float:
    """Seconds: what Retry-After asks, or else a doubling backoff. Jitter spreads out the refused callers."""
    asked = response.headers.get("Retry-After", "") if response is not None else ""
    seconds = float(asked) if asked.isdecimal() else _FIRST_BACKOFF * 2**attempt
    return min(seconds, _LONGEST_PAUSE) * random.uniform(1.0, 1.5)


def error_from(response: httpx.Response) -> ServiceError:
    """The error for a response that is not a success, and whose body has been read."""
    try:
        problem = ProblemDocument.model_validate_json(response.content)
    except ValidationError:  # a proxy's own page
        title, status = response.reason_phrase, response.status_code
        problem = ProblemDocument(type="about:blank", title=title, status=status, code="http_error", detail=title)
    return ServiceError(problem, response.headers.get("X-Request-Id"))


def _parameter(name: str, value: Any) -> Any:
    if name in ("columns", "dividends"):
        return json.dumps(value, default=_plain)
    return to_document(value)


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_unset=True)
    if (document := to_document(value)) is value:
        raise TypeError(f"{type(value).__name__} has no JSON form")
    return document
