"""The front door: read a chain, and where the file disagrees with the reading, look for one that it agrees with."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from polyvol.chains import cautions
from polyvol.chains.attempt import Attempt, attempt
from polyvol.chains.evidence import Trial
from polyvol.chains.files.frames import read_frames
from polyvol.chains.files.table import Table
from polyvol.chains.files.unpack import read_tables
from polyvol.chains.findings import ChainRefused, Findings
from polyvol.chains.options import CHOICES, ReadLimits, ReadOptions, checked
from polyvol.chains.result import Chain, chain_of
from polyvol.checkpoint import Checkpoint, never_stop
from polyvol.errors import InvalidInput

_SETTLED_BY_EVIDENCE = {"date_order", "maturity_unit"}


def read_chain(
    source: Any,
    *,
    limits: ReadLimits | None = None,
    checkpoint: Checkpoint = never_stop,
    **options: Unpack[ReadOptions],
) -> Chain:
    """The market and the out-of-the-money quotes of an option chain, ready for `calibrate`.

    `source` is a path, bytes or an open file of CSV, JSON or xlsx; or a pandas or Polars frame, or several. The options
    supply what it lacks: see docs/reference/chains.md. Rates are continuous decimals.

    Raises InvalidInput, whose text lists everything that is missing and the headings that were found.
    """
    given, bounds = checked(options), limits or ReadLimits()
    tables = _tables(source, bounds, checkpoint)

    def read(trial: Trial) -> Attempt:
        return attempt(tables, Findings(given, trial), bounds, checkpoint)

    best = _improved(read, *_first(read))
    for doubt in best.verdict.doubts:
        best.findings.warn(doubt.code, doubt.message)
    cautions.check_result(best.terms, best.listing.options, best.findings, confirms_times=best.verdict.confirms_times)
    return chain_of(best)


def _tables(source: Any, limits: ReadLimits, checkpoint: Checkpoint) -> list[Table]:
    if isinstance(source, str) and "\n" in source:
        raise InvalidInput("source", "is text, which is taken for a path: pass source.encode()")
    if isinstance(source, str | PathLike):
        with Path(source).expanduser().open("rb") as stream:
            return _tables(stream, limits, checkpoint)
    if callable(getattr(type(source), "read", None)):
        content = source.read()
        source = content.encode() if isinstance(content, str) else content
    if isinstance(source, bytes | bytearray | memoryview):
        return read_tables(bytes(source), limits, checkpoint)
    return read_frames(source, limits)


def _first(read: Callable[[Trial], Attempt]) -> tuple[Attempt, Trial]:
    """What the cells leave open is still settled if the file's vols or days agree with just one of the choices."""
    try:
        return read({}), {}
    except ChainRefused as refusal:
        if not refusal.faults.keys() <= _SETTLED_BY_EVIDENCE:
            raise
        trials = [dict(each) for each in product(*(product([name], CHOICES[name]) for name in refusal.faults))]
        agreeing = [(each, trial) for each, trial in _tried(read, trials) if each.verdict.confirms_times]
        if len(agreeing) != 1:
            raise
        return agreeing[0]


def _improved(read: Callable[[Trial], Attempt], first: Attempt, settled: Trial) -> Attempt:
    """The first trial that removes a doubt and adds none."""
    for doubt in first.verdict.doubts:
        for each, trial in _tried(read, [settled | trial for trial in doubt.trials]):
            left = {other.code for other in each.verdict.doubts}
            is_checked = each.verdict.confirms_times or doubt.code == "rates_disagree"
            if is_checked and left <= {other.code for other in first.verdict.doubts} - {doubt.code}:
                changed = {name: value for name, value in trial.items() if first.findings.values.get(name) != value}
                listed = " and ".join(f"`{name}` {value}" for name, value in changed.items())
                each.findings.warn("reading_inferred", f"The file agrees with itself only with {listed}, as now read.")
                each.findings.sources |= {name: first.findings.sources[name] for name in trial.keys() - changed.keys()}
                return each
    return first


def _tried(read: Callable[[Trial], Attempt], trials: list[Trial]) -> Iterator[tuple[Attempt, Trial]]:
    for trial in trials:
        with suppress(InvalidInput):
            yield read(trial), trial
