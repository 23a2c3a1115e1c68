"""The ways a request is refused, as RFC 9457 problem documents."""

from collections.abc import Callable, Mapping, Sequence
from http import HTTPStatus
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel, Field

from polyvol.chains.findings import ChainRefused
from polyvol.errors import InvalidInput

Built = TypeVar("Built")

MOST_FAULTS = 20
_LONGEST_TEXT = 400


class FieldError(BaseModel):
    field: str = Field(examples=["contracts[0].strikes[1]"])
    message: str


class ProblemDocument(BaseModel):
    """A refusal, as RFC 9457 describes. `code` is stable; `detail` is prose."""

    type: str
    title: str
    status: int
    code: str
    detail: str
    errors: list[FieldError] = Field(default=[], description="In a 422, each faulty field")
    headings: list[str] = Field(default=[], description="Of a chain file that is refused, for the option `columns`")
    options: list[str] = Field(default=[], description="Of such a file: the query parameters that might mend it")
    reading: dict[str, Any] | None = Field(
        default=None, description="Of such a file: as in /v1/quotes, as far as it got"
    )


class Fault(NamedTuple):
    """What is wrong in one field, whose path reads like `contracts[0].strikes`."""

    field: str
    message: str


class Problem(Exception):
    """A refusal. `code` is stable and `detail` is prose."""

    def __init__(
        self, status: int, code: str, detail: str, faults: Sequence[Fault] = (), headers: dict[str, str] | None = None
    ) -> None:
        super().__init__(status, code, detail, faults, headers)
        self.status = status
        self.code = code
        self.detail = detail
        self.faults = faults
        self.headers = headers or {}
        self.extensions: dict[str, Any] = {}

    def __str__(self) -> str:
        return self.detail

    def document(self) -> dict[str, Any]:
        """The body of the answer."""
        document = {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "code": self.code,
            "detail": self.detail,
            **self.extensions,
        }
        return document | {"errors": [fault._asdict() for fault in self.faults]} if self.faults else document


def printable(text: str) -> str:
    """Make text that may quote a request short, and safe to encode."""
    short = text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…"
    return short.encode(errors="replace").decode()


def invalid(faults: Sequence[Fault], code: str = "invalid_input", count: int = 0) -> Problem:
    """A 422 that lists each faulty field. `count` is their number, where `faults` holds only the first."""
    listed = [Fault(printable(field), printable(message)) for field, message in faults[:MOST_FAULTS]]
    count = count or len(faults)
    others = f" (and {count - 1:,} more)" if count > 1 else ""
    return Problem(422, code, f"{listed[0].field}: {listed[0].message}{others}", listed)


def check_limit(field: str, count: int, limit: int, what: str, setting: str, advice: str = "") -> None:
    """Refuse `count` of `what` where it is past `limit`, the value of the setting named `setting`."""
    if count > limit:
        message = f"has {count:,} {what}, and the limit is {limit:,} (POLYVOL_{setting.upper()})"
        raise invalid([Fault(field, f"{message}. {advice}" if advice else message)], "limit_exceeded")


def unavailable(code: str, detail: str, retry_after: int = 1) -> Problem:
    """A 503: no work was done, and the same request may succeed later or on another replica."""
    return Problem(503, code, detail, headers={"Retry-After": str(retry_after)})


def as_problem(error: BaseException) -> Problem:
    """What the caller is told of any exception."""
    if isinstance(error, Problem):
        return error
    if isinstance(error, ChainRefused):
        problem = invalid([Fault(*fault) for fault in error.faults.items()])
        problem.detail = str(error)
        problem.extensions = {"options": error.options, "headings": error.headings, "reading": error.reading}
        return problem
    if isinstance(error, InvalidInput):
        return invalid([Fault(error.field, error.reason)])
    return Problem(500, "internal_error", "The service failed. Its log has the cause, under this request's id.")


def within(path: str, build: Callable[[], Built]) -> Built:
    """Call `build`, and put `path` before the field of any InvalidInput that it raises."""
    try:
        return build()
    except InvalidInput as error:
        raise InvalidInput(f"{path}.{error.field}", error.reason) from None


def locate(error: InvalidInput, parts: Mapping[str, object]) -> Problem:
    """The 422 for a fault that the library found late, given the parts of the request by their paths.

    The library names a bare field; the fault is placed in the first part that has a field of that name.
    """
    name = error.field.partition(".")[0].partition("[")[0]
    path = next((path for path, part in parts.items() if name in getattr(part, "__dict__", ())), "")
    return invalid([Fault(f"{path}.{error.field}" if path else error.field, error.reason)])
