"""One JSON object a line, on standard error. Headers, query strings and bodies are never logged."""

import contextlib
import logging
import sys
from collections.abc import Iterable
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any, NamedTuple

from pydantic_core import to_json

REQUEST_ID: ContextVar[str | None] = ContextVar("request_id", default=None)
_LONGEST_PATH = 200
_NO_NOTICE = {"polyvol.compiling": {"level": "ERROR"}}  # the warm-up logs its own progress
_access = logging.getLogger("polyvol_service.access")


class Answered(NamedTuple):
    """What the log and the metrics keep of one request."""

    request_id: str
    method: str
    path: str
    route: str  # its pattern, never the caller's path, so that a metric's labels are few
    status: int
    seconds: float
    problem_code: str | None


def _encodable(text: str) -> str:
    return text.encode(errors="replace").decode()


class JsonFormatter(logging.Formatter):
    """Formats the records of the service and of the libraries under it."""

    def format(self, record: logging.LogRecord) -> str:
        entry = {"time": datetime.now(UTC).isoformat(), "level": record.levelname.lower(), "logger": record.name}
        entry["message"] = _encodable(record.getMessage())
        if request_id := REQUEST_ID.get():
            entry["request_id"] = request_id
        if record.exc_info:
            entry["exception"] = _encodable(self.formatException(record.exc_info))
        return to_json(entry).decode()


def log_requests(requests: Iterable[Answered]) -> None:
    """Write a line for each. This skips `logging`'s records, which would cost as much as a cached price."""
    if not _access.isEnabledFor(logging.INFO):
        return
    now = datetime.now(UTC).isoformat()
    entries = (
        {
            "time": now,
            "level": "info",
            "logger": _access.name,
            "message": "request",
            "request_id": request_id,
            "method": method,
            "path": path[:_LONGEST_PATH],
            "status": status,
            "ms": round(seconds * 1e6) / 1e3,
            "code": problem_code,
        }
        for request_id, method, path, _, status, seconds, problem_code in requests
    )
    with contextlib.suppress(OSError):  # a full disk or a closed pipe must not stop the prices
        sys.stderr.write(b"\n".join(map(to_json, entries)).decode() + "\n")


def logging_config(level: str) -> dict[str, Any]:
    """The configuration for `logging.config.dictConfig`, which uvicorn applies in each worker."""
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": JsonFormatter}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
        "root": {"handlers": ["stderr"], "level": "ERROR" if level == "error" else "WARNING"},
        "loggers": {name: {"level": level.upper()} for name in ("polyvol_service", "uvicorn")} | _NO_NOTICE,
    }
