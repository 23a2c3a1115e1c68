"""One JSON object a line, on standard error. Headers, query strings and bodies are never logged."""

import contextlib
import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

REQUEST_ID: ContextVar[str | None] = ContextVar("request_id", default=None)
_LONGEST_PATH = 200
_access = logging.getLogger("polyvol_service.access")


def _line(level: str, logger: str, message: str, **fields: Any) -> str:
    entry = {"time": datetime.now(UTC), "level": level, "logger": logger, "message": message, **fields}
    if request_id := REQUEST_ID.get():
        entry["request_id"] = request_id
    return orjson.dumps(entry).decode()


def _encodable(text: str) -> str:
    return text.encode(errors="replace").decode()


class JsonFormatter(logging.Formatter):
    """Formats the records of the service and of the libraries under it."""

    def format(self, record: logging.LogRecord) -> str:
        fields = {"exception": _encodable(self.formatException(record.exc_info))} if record.exc_info else {}
        return _line(record.levelname.lower(), record.name, _encodable(record.getMessage()), **fields)


def log_request(method: str, path: str, status: int, seconds: float, code: str | None) -> None:
    """Write the access line. It skips `logging`'s records, which would cost as much as a cached price."""
    if _access.isEnabledFor(logging.INFO):
        fields = {"method": method, "path": path[:_LONGEST_PATH], "status": status, "ms": round(seconds * 1e3, 3)}
        if code:
            fields["code"] = code
        with contextlib.suppress(OSError):  # a full disk or a closed pipe must not stop the prices
            sys.stderr.write(_line("info", _access.name, "request", **fields) + "\n")


def logging_config(level: str) -> dict[str, Any]:
    """The configuration for `logging.config.dictConfig`, which uvicorn applies in each worker."""
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": JsonFormatter}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
        "root": {"handlers": ["stderr"], "level": "ERROR" if level == "error" else "WARNING"},
        "loggers": {name: {"level": level.upper()} for name in ("polyvol_service", "uvicorn")},
    }
