"""Heavy work is queued, bounded and stopped, and nothing quick waits for it.

The service runs on a real socket in this process, with a pricer whose simulations last until the test releases them.
"""

import contextlib
import json
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import uvicorn
from fastapi import Request
from fastapi.responses import StreamingResponse

import polyvol as pv
from polyvol.checkpoint import call_before
from polyvol_service.runtime.lanes import STARTED, Lane
from polyvol_service.runtime.settings import Settings
from polyvol_service.server.app import create_app
from tests.service import jobs
from tests.service.live import FIRST_START_SECONDS, free_port, wait_until
from tests.service.support import ASIAN, CALLS, EXAMPLE, EXAMPLE_PRICES, metric, problem, request, results

HELD = 9.0  # the maturity that the pricer holds up
HELD_ASIAN = ASIAN | {"fixings": [1.0, HELD]}


class HeldPricer(pv.Pricer):
    def __init__(self):
        super().__init__()
        self.released = threading.Event()
        self.holding = set()

    def price(self, *, contract, checkpoint, **arguments):
        if contract.end == HELD:
            call_before("start", checkpoint)
            self.holding.add(threading.current_thread().name)
            try:
                while not self.released.wait(0.002):
                    checkpoint()
            finally:
                self.holding.discard(threading.current_thread().name)
            contract = pv.European(side="call", maturity=0.02, strikes=[100])
        return super().price(contract=contract, checkpoint=checkpoint, **arguments)

    def wait_for_heavy_work(self):
        wait_until(lambda: any(name.startswith("heavy") for name in self.holding.copy()))


@pytest.fixture
def start():
    """`start(**settings)` gives a client of a running service, and the service."""

    def start(**settings):
        app = create_app(Settings(preload_calibration=False, background_nice=0, **settings))
        service, port = app.state.service, free_port()
        service.pricer = HeldPricer()
        server = uvicorn.Server(uvicorn.Config(app, host="127.0.0.1", port=port, log_config=None, ws="none"))
        thread = threading.Thread(target=server.run, daemon=True)
        thread.start()
        stack.callback(thread.join, 30)
        stack.callback(setattr, server, "should_exit", True)
        stack.callback(service.pricer.released.set)
        wait_until(lambda: server.started and service.is_ready, FIRST_START_SECONDS)
        client = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False)
        client.app = app
        return stack.enter_context(client), service

    with contextlib.ExitStack() as stack:
        yield start


@pytest.fixture
def in_background():
    pool = ThreadPoolExecutor(4)
    yield pool.submit
    pool.shutdown(wait=False)


def post_and_stay(client, body):
    """Send a request on a socket of its own, and return the socket without reading from it."""
    content = json.dumps(body).encode()
    connection = socket.create_connection(("127.0.0.1", client.base_url.port))
    connection.sendall(
        b"POST /v1/price HTTP/1.1\r\nHost: test\r\nContent-Length: %d\r\n\r\n%b" % (len(content), content)
    )
    return connection


def test_a_full_heavy_queue_refuses_heavy_work_and_nothing_else(start, in_background):
    client, service = start(heavy_threads=1, heavy_queue=1, quick_seconds=60)
    cached_simulation = request(ASIAN, tolerance=1e-2)
    results(client, cached_simulation)
    admitted = [in_background(results, client, request(HELD_ASIAN)) for _ in range(2)]
    wait_until(lambda: metric(client, "polyvol_jobs", lane="heavy") == 2)

    refused = client.post("/v1/price", json=request(HELD_ASIAN))
    assert problem(refused, 503)["code"] == "overloaded" and int(refused.headers["retry-after"]) > 0
    assert [results(client, EXAMPLE)[0]["cached"] for _ in range(2)] == [False, True]
    assert results(client, cached_simulation)[0]["cached"]
    assert client.get("/healthz").status_code == client.get("/readyz").status_code == 200
    assert not any(future.done() for future in admitted)

    service.pricer.released.set()
    assert all("price" in future.result()[0] for future in admitted)
    assert metric(client, "polyvol_refusals_total", code="overloaded") == 1


def test_a_short_job_does_not_wait_for_long_ones(start, in_background):
    client, service = start()
    long = [in_background(results, client, request(HELD_ASIAN)) for _ in range(2)]
    wait_until(lambda: len(service.pricer.holding) == 2)
    assert results(client, request(ASIAN, tolerance=1e-2))[0]["converged"]
    assert not any(future.done() for future in long)
    service.pricer.released.set()
    assert all("price" in future.result()[0] for future in long)


def test_a_cached_book_needs_no_place_in_the_heavy_lane(start, in_background):
    client, service = start(heavy_queue=0, quick_seconds=60)
    puts = [{"type": "american", "side": "put", "maturity": 0.1, "strikes": [100]}, ASIAN]
    book = request(*puts, *(CALLS | {"maturity": 1 + day / 365} for day in range(70)), tolerance=1e-2)
    results(client, book)
    in_background(results, client, request(HELD_ASIAN))
    service.pricer.wait_for_heavy_work()
    assert all(result["cached"] for result in results(client, book))


def test_one_deadline_covers_every_lane_that_a_request_passes(start):
    client, service = start(deadline_seconds=100, quick_seconds=0.05)
    left = []

    def slow_at_first(job):
        left.append(job.seconds_left())
        while len(left) == 1:
            job.checkpoint()

    @client.app.post("/late")
    async def late(request: Request):
        await request.body()
        request.scope[STARTED] = time.monotonic() - 40
        await service.run(request, slow_at_first)

    assert client.post("/late").status_code == 200
    assert left[0] <= 0.05 < left[1] <= 60 - 0.05


def test_work_that_proves_slow_moves_to_the_heavy_lane(start, in_background):
    client, service = start(quick_threads=1, quick_seconds=0.05, heavy_threads=2)
    slow = in_background(results, client, request(CALLS, CALLS | {"maturity": HELD}))
    service.pricer.wait_for_heavy_work()
    assert not results(client, request(CALLS | {"maturity": 0.03}))[0]["cached"]
    service.pricer.released.set()
    assert [len(result["price"]) for result in slow.result()] == [3, 1]


def test_a_long_strip_takes_the_heavy_lane_even_from_the_cache(start, in_background):
    client, service = start(heavy_threads=1, heavy_queue=0)
    results(client, EXAMPLE)
    in_background(results, client, request(HELD_ASIAN))
    service.pricer.wait_for_heavy_work()
    for count, status in ((10_000, 200), (10_001, 503)):
        assert client.post("/v1/price", json=request(CALLS | {"strikes": [100] * count})).status_code == status


def test_work_stops_when_its_caller_leaves_whether_running_or_waiting(start):
    client, service = start(heavy_threads=1, deadline_seconds=600)
    with post_and_stay(client, request(HELD_ASIAN)):
        service.pricer.wait_for_heavy_work()
        with post_and_stay(client, request(HELD_ASIAN)):
            wait_until(lambda: metric(client, "polyvol_jobs", lane="heavy") == 2)
        wait_until(lambda: metric(client, "polyvol_jobs", lane="heavy") == 1)
    wait_until(lambda: not service.pricer.holding and metric(client, "polyvol_refusals_total", code="caller_left") == 2)
    assert "price" in results(client, request(ASIAN, tolerance=1e-2))[0]


def test_past_the_deadline_the_finished_contracts_are_still_answered(start):
    client, _ = start(deadline_seconds=0.5)
    finished, late = results(client, request(CALLS, HELD_ASIAN))
    assert finished["price"] == pytest.approx(EXAMPLE_PRICES, abs=1e-3)
    assert late["error"]["code"] == "deadline_exceeded"


def test_a_lane_streams_progress_and_stops_when_the_reader_leaves(start):
    client, service = start()
    lane = Lane("test", threads=1, queue=0, deadline=600, jobs=service.metrics.jobs)

    @client.app.post("/stream/{name}")
    async def stream(name: str, request: Request):
        await request.body()
        return StreamingResponse(f"{event}\n" async for event in lane.stream(request, getattr(jobs, name)))

    with client.stream("POST", "/stream/until_stopped") as response:
        lines = response.iter_lines()
        assert next(lines) == "running"
        assert client.post("/stream/count_to_three").status_code == 503
    wait_until(lambda: metric(client, "polyvol_jobs", lane="test") == 0)
    assert client.post("/stream/count_to_three").text.split() == ["1", "2", "3", "done"]
