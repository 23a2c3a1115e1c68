"""python -m benchmarks.service [NAME ...] runs the load benchmarks, and fails if one misses its target."""

import argparse
import itertools
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import psutil

from benchmarks.service import workloads
from benchmarks.service.traffic import Tally, post, send
from benchmarks.service.work import ratios
from tests.service import live
from tests.service.support import EXAMPLE, metric, results

MEBIBYTE = 2**20


def throughput() -> bool:
    """A cached request of 100 strikes, beside a bare FastAPI route. Rounds alternate, so both see the same machine."""
    with live.serve(preload_calibration=False) as server, server.client() as client:
        answer = client.post("/v1/price", json=workloads.QUOTE).raise_for_status().content
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "answer").write_bytes(answer)
            port = live.free_port()
            command = [sys.executable, "-m", "benchmarks.service.bare", str(port), f"{folder}/answer"]
            with live.running(command, port) as bare:
                bare.wait_for("/docs")
                rounds = [[_cached_rate(each.port) for each in (server, bare)] for _ in range(9)]
    ours, theirs = (statistics.median(rates) for rates in zip(*rounds, strict=True))
    print(f"  polyvol {ours:,.0f} requests/s; bare FastAPI {theirs:,.0f}; answers of {len(answer):,} bytes")
    return _verdict(f"{ours / theirs:.0%} of bare FastAPI", "at least 60%", ours >= 0.6 * theirs)


def latency() -> bool:
    """One request at a time: 100 strikes, and a whole index chain."""
    with live.serve(preload_calibration=False) as server:
        for name, requests in (("cached", workloads.cached_quotes()), ("uncached", workloads.distinct_quotes())):
            _print_latency(f"100 strikes, {name}", send(server.port, requests, connections=1, seconds=3).all_ok())
        for greeks in ([], ["delta", "gamma", "vega", "theta"]):
            bodies = [
                workloads.index_chain(0.04 + (len(greeks) + n / 10) / 1000) | {"greeks": greeks} for n in range(7)
            ]
            chains = [post("/v1/price", body) for body in bodies]
            cold, warm = (send(server.port, iter(chains), connections=1, seconds=30).all_ok() for _ in range(2))
            label = f"25,200 options in 60 expiries, {len(greeks)} Greeks"
            print(f"  {label}: {cold.ms(50):.0f} ms uncached, {warm.ms(50):.0f} ms cached")
    return True


def isolation() -> bool:
    """Cached quotes, polled while four callers keep the heavy work running flat out."""
    fits = [post("/v1/calibrate", workloads.calibration(model)) for model in ("heston", "hull_white", "jacobi")]
    with live.serve() as server:
        send(server.port, iter(fits * 2), connections=4, seconds=60).all_ok()  # starts the worker processes
        idle = _poll(server.port)
        _print_latency("idle", idle)
        loads = {
            "calibrations": fits * 3_000,
            "simulations": list(itertools.islice(workloads.simulations(), 3_000)),
        }
        delays = [_poll_beside(server.port, name, requests).ms(99) / idle.ms(99) for name, requests in loads.items()]
    figures = f"p99 is {delays[0]:.1f}x idle with calibrations and {delays[1]:.1f}x with simulations"
    return _verdict(figures, "at most 5x", max(delays) <= 5)


def fairness() -> bool:
    """300 Americans with default settings; then Asians, and that book from the cache, beside long baskets."""
    americans, asians = workloads.american_book(), workloads.simulations()
    baskets = (post("/v1/price/multi-asset", workloads.basket(10, 1e-5, seed)) for seed in itertools.count())

    def times() -> tuple[Tally, Tally]:
        short = send(server.port, itertools.islice(asians, 20), connections=1, seconds=30, pause=0.1)
        cached = send(server.port, iter([post("/v1/price", americans)] * 5), connections=1, seconds=30)
        return short.all_ok(), cached.all_ok()

    with live.serve(preload_calibration=False) as server, server.client() as client, ThreadPoolExecutor(1) as other:
        started, answer = time.perf_counter(), client.post("/v1/price", json=americans)
        priced = sum(each.get("converged", False) for each in answer.json().get("results", []))
        figure = f"status {answer.status_code}, {priced} prices converged after {time.perf_counter() - started:.1f} s"
        if not _verdict(figure, "all 300", priced == 300):
            return False
        idle, is_wanted = times(), True
        load = other.submit(
            send, server.port, itertools.takewhile(lambda _: is_wanted, baskets), connections=1, seconds=60
        )
        time.sleep(1.0)
        busy, is_wanted = times(), False
        print(f"  a basket takes {load.result().all_ok().ms(50) / 1e3:.1f} s")
    for name, alone, beside in zip(("an Asian", "the cached book"), idle, busy, strict=True):
        print(f"  {name}: {alone.ms(50):.0f} ms idle, {beside.ms(50):.0f} beside it, {beside.ms(100):.0f} at worst")
    delay = busy[0].ms(100) / idle[0].ms(50)
    return _verdict(f"the slowest Asian takes {delay:.1f}x its idle time", "at most 20x", delay <= 20)


def work() -> bool:
    """The count of work beside the CPU time. The median ratio is this machine's speed, and the spread is the fault."""
    found = ratios()
    middle = statistics.median(found)
    low, high = min(found) / middle, max(found) / middle
    figures = f"counted over taken is {middle:.2f} at the median, and from {low:.2f} to {high:.2f} times that"
    return _verdict(figures, "within a factor of 5", low >= 1 / 5 and high <= 5)


def book() -> bool:
    """20,000 one-strike contracts on 20 expiries, beside the same options grouped; and quotes polled meanwhile."""
    single, grouped = (post("/v1/price", body) for body in workloads.book())
    with live.serve(preload_calibration=False) as server:
        rounds = [
            [send(server.port, iter([each]), connections=1, seconds=60).all_ok().ms(50) for each in (single, grouped)]
            for _ in range(15)
        ]
        idle = _poll(server.port)
        _print_latency("idle", idle)
        busy = _poll_beside(server.port, "books", [single] * 1000, callers=1)
    apart, together = (statistics.median(times) for times in zip(*rounds, strict=True))
    delay, stretch = busy.ms(99) / idle.ms(99), 2 * apart / 1e3  # long enough to hold every step of one book
    slowest = f"{busy.slowest_ms(stretch):.1f} ms beside books, {idle.slowest_ms(stretch):.1f} ms idle"
    print(f"  the slowest quote in a typical {1e3 * stretch:.0f} ms: {slowest}")
    figure = f"{apart:.0f} ms against {together:.1f} ms grouped: {apart / together:.1f}x"
    is_fast = _verdict(figure, "at most 15x", apart <= 15 * together)
    return _verdict(f"p99 is {delay:.1f}x idle", "at most 10x", delay <= 10) and is_fast


def risk() -> bool:
    """105 scenarios on 20,000 Europeans, and 21 on 300 Americans, beside their prices. Every model is new."""
    europeans, americans = workloads.book()[0] | {"greeks": workloads.DESK_GREEKS}, workloads.american_book()
    verdicts = []
    with live.serve(preload_calibration=False) as server:
        for name, prices, ladder, count, limit in (
            ("Europeans", europeans, workloads.WIDE_LADDER, 9, 5),
            ("Americans", americans, workloads.SHORT_LADDER, 1, 10),
        ):
            rounds, answers = [], list[bytes]()
            for _ in range(count):
                bodies = workloads.anew(prices), workloads.risk(workloads.anew(prices), *ladder)
                each = (iter([post(*pair)]) for pair in zip(("/v1/price", "/v1/risk"), bodies, strict=True))
                sent = (send(server.port, one, connections=1, seconds=60, on_answer=answers.append) for one in each)
                rounds.append([tally.all_ok().ms(50) for tally in sent])
            priced, risked = (statistics.median(times) for times in zip(*rounds, strict=True))
            is_whole = not any(b'"converged":false' in answer or b'"error"' in answer for answer in answers)
            figure = f"{name}: {risked:,.0f} ms against {priced:,.0f} ms for prices: {risked / priced:.1f}x"
            target = f"at most {limit}x, and all converged by the deadline"
            verdicts.append(_verdict(figure, target, is_whole and risked <= limit * priced))
    return all(verdicts)


def memory() -> bool:
    """100,000 requests with distinct parameters, against a cache of 32 MiB."""
    bound, requests, sizes = 32 * MEBIBYTE, workloads.distinct_quotes(100_000), []
    with live.serve(preload_calibration=False, cache_bytes=bound) as server, server.client() as client:
        sent = 0
        for _ in range(5):
            tally = send(server.port, itertools.islice(requests, 20_000), connections=4, seconds=120).all_ok()
            sent += len(tally.latencies)
            sizes.append(psutil.Process(server.process.pid).memory_info().rss / MEBIBYTE)
            cache = metric(client, "polyvol_cache_bytes") / MEBIBYTE
            print(
                f"  after {sent:7,}: resident {sizes[-1]:.1f} MiB, cache {cache:.1f} MiB, {tally.rate:,.0f} requests/s"
            )
    growth = sizes[-1] - sizes[0]
    return _verdict(f"{growth:+.1f} MiB once the cache is full", "under 5 MiB", growth < 5 and sent == 100_000)


def start() -> bool:
    """From the command to the README's prices and to a 200 from /readyz: with no kernels on disk, then with them."""
    with tempfile.TemporaryDirectory() as kernels:
        (priced, ready), *restarts = (_seconds_to_start(kernels) for _ in range(4))
    figures = f"first start: prices after {priced:.1f} s, ready after {ready:.1f} s"
    is_early = _verdict(figures, "prices in half the time", priced <= ready / 2)
    restart = statistics.median(seconds for _, seconds in restarts)
    return _verdict(f"restart {restart:.1f} s", "under 5 s", restart < 5) and is_early


def _cached_rate(port: int) -> float:
    return send(port, workloads.cached_quotes(), connections=8, seconds=1).all_ok().rate


def _poll(port: int) -> Tally:
    return send(port, workloads.cached_quotes(), connections=1, seconds=8, pause=0.001).all_ok()


def _poll_beside(port: int, name: str, requests: list[bytes], callers: int = 4) -> Tally:
    """The load comes from another process, so that sending it does not delay the poll's own clock."""
    with ProcessPoolExecutor(1) as background:
        background.submit(int).result()  # starts the process
        load = background.submit(send, port, iter(requests), connections=callers, seconds=9)
        time.sleep(0.5)
        tally = _poll(port)
    _print_latency(f"beside {len(load.result().all_ok().latencies)} {name}", tally)
    return tally


def _seconds_to_start(kernels: str) -> tuple[float, float]:
    started = time.perf_counter()
    with live.serve(until="/healthz", variables={"NUMBA_CACHE_DIR": kernels}) as server:
        with server.client(timeout=live.FIRST_START_SECONDS) as client:
            results(client, EXAMPLE)
        priced = time.perf_counter() - started
        server.wait_for("/readyz")
        return priced, time.perf_counter() - started


def _print_latency(label: str, tally: Tally) -> None:
    print(f"  {label}: p50 {tally.ms(50):.2f} ms, p99 {tally.ms(99):.2f} ms ({len(tally.latencies):,} requests)")


def _verdict(figure: str, target: str, is_met: bool) -> bool:
    print(f"  {figure} (target: {target}) {'met' if is_met else 'MISSED'}")
    return is_met


def main() -> int:
    benchmarks = {
        each.__name__: each for each in (throughput, latency, isolation, fairness, work, book, risk, memory, start)
    }
    parser = argparse.ArgumentParser("python -m benchmarks.service")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(benchmarks)}; default: all")
    names = parser.parse_args().names or list(benchmarks)
    if unknown := set(names) - set(benchmarks):
        parser.error(f"no such benchmark: {', '.join(unknown)}")
    verdicts = []
    for name in names:
        print(f"{name}: {benchmarks[name].__doc__}", flush=True)
        verdicts.append(benchmarks[name]())
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
