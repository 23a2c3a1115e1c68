"""Prometheus metrics. With several workers each writes to files in one folder, and a scrape adds them up."""

import contextlib
import os
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest, multiprocess

_LATENCY_BUCKETS = (0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class PricingOutcome(NamedTuple):
    """What the metrics know of one contract: how it was priced, or the code of its error."""

    method: str = ""
    cached: bool = False
    converged: bool = False
    error: str = ""


class Metrics:
    """The metrics of one application."""

    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        latency = Histogram(
            "polyvol_request_seconds", "Time to answer", ["route"], buckets=_LATENCY_BUCKETS, registry=self._registry
        )
        # Looking a label up costs more than counting, so each child is kept.
        self._latency = cache(latency.labels)
        self._requests = cache(self._counter("requests", "Requests answered", "route", "status").labels)
        self._results = cache(self._counter("results", "Contracts priced", "method").labels)
        self._unconverged = self._counter("unconverged_results", "Results that missed their tolerance", "method")
        self._errors = self._counter("contract_errors", "Contracts that could not be priced", "code")
        self._refusals = self._counter("refusals", "Requests answered with a problem document", "code")
        self._hits = self._counter("cache_hits", "Contracts priced from the cache")
        self._misses = self._counter("cache_misses", "Contracts whose expansion had to be built")
        self.cache_bytes = self._gauge("cache_bytes", "Bytes in the cache")
        self.jobs = self._gauge("jobs", "Jobs running or waiting", "lane")
        self.ready = self._gauge("ready_workers", "Workers whose kernels are warm")

    def count_request(self, route: str, status: int, seconds: float, problem_code: str | None) -> None:
        self._latency(route).observe(seconds)
        self._requests(route, status).inc()
        if problem_code:
            self._refusals.labels(problem_code).inc()

    def count_outcomes(self, outcomes: Iterable[tuple[PricingOutcome, int]]) -> None:
        for outcome, count in outcomes:
            if outcome.error:
                self._errors.labels(outcome.error).inc(count)
                continue
            self._results(outcome.method).inc(count)
            (self._hits if outcome.cached else self._misses).inc(count)
            if not outcome.converged:
                self._unconverged.labels(outcome.method).inc(count)

    def exposition(self) -> bytes:
        """The text that Prometheus scrapes."""
        folder = os.environ.get("PROMETHEUS_MULTIPROC_DIR")
        if not folder:
            return generate_latest(self._registry)
        _forget_dead_workers(folder)
        registry = CollectorRegistry()
        multiprocess.MultiProcessCollector(registry, folder)
        return generate_latest(registry)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"polyvol_{name}", meaning, labels, registry=self._registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"polyvol_{name}", meaning, labels, registry=self._registry, multiprocess_mode="livesum")


def _forget_dead_workers(folder: str) -> None:
    """A worker that was killed keeps its counts, but its cache and its jobs are gone."""
    if os.name != "posix":
        return
    for path in Path(folder).glob("gauge_livesum_*.db"):
        pid = int(path.stem.rpartition("_")[2])
        try:
            os.kill(pid, 0)
        except OSError:
            with contextlib.suppress(FileNotFoundError):  # another worker got there first
                multiprocess.mark_process_dead(pid, folder)
