"""A real `polyvol serve` on a free loopback port, for tests, deployment checks and load benchmarks."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil

from tests.service.support import EXAMPLE_PATH

POLYVOL = (sys.executable, "-m", "polyvol_service")
FIRST_START_SECONDS = 900  # every kernel may have to be compiled, on a busy machine


@dataclass
class Server:
    process: subprocess.Popen
    port: int
    log_path: Path

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def client(self, **options):
        """An httpx client that goes straight to this server, whatever proxy the environment names."""
        return httpx.Client(**{"base_url": self.url, "timeout": 120, "trust_env": False, **options})

    def log(self):
        return self.log_path.read_text(encoding="utf-8")

    def wait_for(self, path, seconds=FIRST_START_SECONDS):
        """Wait until `path` answers 200."""
        with self.client(timeout=10) as client:

            def answers():
                assert self.process.poll() is None, f"the server ended:\n{self.log()}"
                with contextlib.suppress(httpx.TransportError):
                    response = client.get(path)
                    assert "warm_up_failed" not in response.text, self.log()
                    return response.status_code == 200

            wait_until(answers, seconds)


def wait_until(condition, seconds=60):
    give_up = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < give_up, f"still waiting after {seconds} s"
        time.sleep(0.02)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def environment(**settings):
    """This process's environment, with exactly these POLYVOL_* settings."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("POLYVOL_")}
    return inherited | {f"POLYVOL_{name.upper()}": str(value) for name, value in settings.items()}


@contextlib.contextmanager
def running(command, port, **popen_options) -> Iterator[Server]:
    """Run a command that listens on `port`. On leaving, it and whatever it started are ended."""
    with tempfile.TemporaryDirectory() as folder, open(Path(folder, "log"), "wb") as log:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **popen_options)
        try:
            yield Server(process, port, Path(log.name))
        finally:
            if process.poll():  # the tests that met a dead server cannot say why it died
                last_words = Path(log.name).read_text(encoding="utf-8")[-4000:]
                warnings.warn(f"The server ended with status {process.returncode}:\n{last_words}", stacklevel=1)
            _end(process)


@contextlib.contextmanager
def serve(polyvol=POLYVOL, *, until="/readyz", cwd=None, variables=None, **settings) -> Iterator[Server]:
    """`polyvol serve` with these settings, once the path `until` answers."""
    port = free_port()
    env = environment(**settings) | (variables or {})
    with running([*polyvol, "serve", "--port", str(port)], port, env=env, cwd=cwd) as server:
        server.wait_for(until)
        yield server


@contextlib.contextmanager
def request_in_flight(server, key=""):
    """Starts the README's request and holds its body back. It gives a function that sends it and reads the answer."""
    body = EXAMPLE_PATH.read_bytes()
    head = f"POST /v1/price HTTP/1.1\r\nHost: test\r\nX-API-Key: {key}\r\nExpect: 100-continue\r\n"
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n".encode())
        assert b"100 Continue" in connection.recv(1024)

        def finish():
            connection.sendall(body)
            return json.loads(connection.makefile("rb").read().partition(b"\r\n\r\n")[2])

        yield finish


def _end(process):
    if process.poll() is not None:
        return
    children = psutil.Process(process.pid).children(recursive=True)
    process.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(20)
    process.kill()
    process.wait()
    for child in children:
        with contextlib.suppress(psutil.NoSuchProcess):
            child.kill()
