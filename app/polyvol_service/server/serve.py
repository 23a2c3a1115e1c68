"""Starting uvicorn."""

import logging
import os
import signal
import sys
import tempfile
from typing import TYPE_CHECKING, Any

import uvicorn
from uvicorn.supervisors import Multiprocess

from polyvol_service import __version__
from polyvol_service.runtime.logs import logging_config
from polyvol_service.runtime.settings import Settings

if TYPE_CHECKING:
    from fastapi import FastAPI

_FACTORY = f"{__name__}:create_worker"
_KEEP_ALIVE_SECONDS = 75  # longer than a proxy keeps an idle connection, so that the proxy closes it first
_WORKER_SILENCE_SECONDS = 60  # compiling on a busy machine can keep a worker from answering its supervisor
_GIL_SWITCH_SECONDS = 0.0005  # how long a busy thread can keep the event loop waiting; Python's default is 5 ms
_logger = logging.getLogger(__name__)


def serve(settings: Settings) -> None:
    """Run the service until SIGTERM or SIGINT, and then until the requests in flight are answered."""
    # uvicorn raises the signal again once it has drained; leaving by an exception cleans up and gives status 0.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    options: dict[str, Any] = {
        "factory": True,
        "host": settings.host,
        "port": settings.port,
        "workers": settings.workers,
        "log_config": logging_config(settings.log_level),
        "access_log": False,
        "server_header": False,
        "proxy_headers": False,
        "http": "polyvol_service.server.protocol:OneWriteProtocol",
        "ws": "none",
        "timeout_keep_alive": _KEEP_ALIVE_SECONDS,
        "timeout_graceful_shutdown": round(settings.shutdown_seconds),
        "timeout_worker_healthcheck": _WORKER_SILENCE_SECONDS,
    }
    if settings.workers == 1:
        uvicorn.run(_FACTORY, **options)
        return
    with tempfile.TemporaryDirectory(prefix="polyvol-metrics-") as folder:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        config = uvicorn.Config(_FACTORY, **options)
        _Supervisor(config, sockets=[config.bind_socket()]).run()


class _Supervisor(Multiprocess):
    """uvicorn's own keeps the port open while its workers drain, so new connections hang and are not refused."""

    def terminate_all(self) -> None:
        for listening in self.sockets:
            listening.close()
        super().terminate_all()


def create_worker() -> "FastAPI":
    """The application of one worker process, with its settings from the environment."""
    # prometheus_client chooses its mode on import, which must therefore follow `serve`.
    from polyvol_service.server.app import create_app

    logging.captureWarnings(True)
    sys.setswitchinterval(_GIL_SWITCH_SECONDS)
    settings = Settings()
    _logger.info("polyvol %s", __version__)
    if settings.is_open_to_network():
        _logger.warning("listening on %s with no POLYVOL_API_KEYS: anyone who can reach it can use it", settings.host)
    return create_app(settings)
