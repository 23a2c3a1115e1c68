"""Telling a user why the first run is slow. `logging.getLogger("polyvol").setLevel(logging.ERROR)` silences it."""

import logging
import time

LOGGER = "polyvol.compiling"
_SECONDS_BETWEEN_LINES = 10.0
_logger = logging.getLogger(LOGGER)  # warnings are what Python shows where a program has not set up logging


class CompilingNotice:
    """One explanation in a process, and then a short line of progress now and then."""

    def __init__(self) -> None:
        self.declared = 0
        self._compiled = 0
        self._last_line: float | None = None

    def starting(self, *, is_kept: bool) -> None:
        if self._last_line is None:
            self._last_line = time.monotonic()
            _logger.warning(
                "polyvol is compiling the numerical code that it needs, which can take a minute or two. %s",
                "This happens once: later runs load it from disk."
                if is_kept
                else "It cannot be saved, so every run will do this: set NUMBA_CACHE_DIR to a writable folder.",
            )

    def finished(self) -> None:
        self._compiled += 1
        if self._last_line is not None and time.monotonic() >= self._last_line + _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            _logger.warning("polyvol has compiled %d of at most %d kernels.", self._compiled, self.declared)


NOTICE = CompilingNotice()
