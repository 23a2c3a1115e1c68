"""Timing several calls side by side, and holding a ratio against its target."""

import itertools
import statistics
import time
from collections.abc import Callable

_ROUNDS = 9
_ROUND_SECONDS = 0.03
_calls = itertools.count(1)


def nudge() -> float:
    """A factor within 1% of 1 that does not repeat, so that no library can reuse a result."""
    return 1 + 0.01 * (next(_calls) * 0.6180339887498949 % 1)


def seconds(*calls: Callable[[], object], rounds: int = _ROUNDS) -> list[float]:
    """Seconds per call: the median of several rounds, taken in turn so that a noisy moment hits every call alike."""
    repeats = []
    for call in calls:
        call()  # compiles and loads
        repeats.append(max(1, int(_ROUND_SECONDS / _mean_seconds(call, 1))))
    times = [[_mean_seconds(*each) for each in zip(calls, repeats, strict=True)] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def _mean_seconds(call: Callable[[], object], repeats: int) -> float:
    started = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - started) / repeats


def faster(work: str, ours: Callable[[], object], peer: str, theirs: Callable[[], object], target: float) -> bool:
    """Print how many times faster `ours` is than a peer, and return whether that meets the target."""
    mine, other = seconds(ours, theirs)
    return report_faster(work, mine, peer, other, target)


def report_faster(work: str, mine: float, peer: str, other: float, target: float) -> bool:
    return _report(work, mine, peer, other, f"{other / mine:.1f}x faster, target {target:g}x", other / mine >= target)


def costs(work: str, ours: Callable[[], object], base: str, baseline: Callable[[], object], limit: float) -> bool:
    """Print the cost of `ours` in units of a baseline, and return whether that is within the limit."""
    mine, other = seconds(ours, baseline)
    return report_cost(work, mine, base, other, limit)


def report_cost(work: str, mine: float, base: str, other: float, limit: float) -> bool:
    return _report(work, mine, base, other, f"{mine / other:.1f}x the cost, limit {limit:g}x", mine / other <= limit)


def _report(work: str, mine: float, name: str, other: float, verdict: str, is_met: bool) -> bool:
    print(f"{work:46} {1e3 * mine:8.3f} ms | {name:14} {1e3 * other:8.3f} ms | {verdict}{'' if is_met else '  MISSED'}")
    return is_met
