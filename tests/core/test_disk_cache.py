"""Kernels on disk, in small modules that pose as part of the package."""

import errno
import importlib
import logging
import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import polyvol
from polyvol.compiled import disk_cache, notice, stamp
from polyvol_service.runtime.compilers import Compilers

pytestmark = pytest.mark.system

CALLEE = """
from typing import NamedTuple
import numpy as np
from polyvol.compiled import inline

FACTOR, SHIFT, TABLE = 2, 0, np.array([0, 0])

class Pair(NamedTuple):
    first: int
    second: int

@inline
def helper(x, extra=0):
    return FACTOR * x + extra

def plain():
    return "unused"
"""
OVERLOADED = """
from numba.extending import overload

def nothing(): ...

overload(nothing)(lambda: lambda: 0)
"""
CALLER = """
from polyvol import callee
from polyvol.callee import TABLE, helper
from polyvol.compiled import kernel
from polyvol.overloaded import nothing

@kernel
def scaled(pair):
    return helper(pair.first) + callee.SHIFT + TABLE[1] + nothing()
"""
SOURCES = {"callee": CALLEE, "overloaded": OVERLOADED, "caller": CALLER}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "_folder", lambda: tmp_path / "kernels")
    return tmp_path / "kernels"


@pytest.fixture
def run(tmp_path, monkeypatch, folder):
    """Import the modules afresh with one edit, from a new path: the kernel's value, and whether it was loaded."""
    search = list(polyvol.__path__)

    def forget():
        for name in SOURCES:
            sys.modules.pop(f"polyvol.{name}", None)
            stamp._sources.pop(f"polyvol.{name}", None)
            vars(polyvol).pop(name, None)

    def run(old="", new="", after_import=lambda checkout: None):
        forget()
        checkout = tmp_path / str(len(list(tmp_path.iterdir())))
        checkout.mkdir()
        for name, source in SOURCES.items():
            (checkout / f"{name}.py").write_text(source.replace(old, new))
        monkeypatch.setattr(polyvol, "__path__", [*search, str(checkout)])
        caller = importlib.import_module("polyvol.caller")
        after_import(checkout)
        return caller.scaled(caller.callee.Pair(1, 5)), bool(caller.scaled.stats.cache_hits)

    yield run
    forget()


def test_a_kernel_is_loaded_until_something_that_it_uses_changes(run):
    assert [run(), run(), run('"unused"', "1"), run("@", "# moved down\n@")] == [(2, False)] + 3 * [(2, True)]
    assert run("= 2, 0,", "= 3, 0,") == (3, False)
    assert run("= 2, 0,", "= 2, 2,") == (4, False)
    assert run("[0, 0]", "[0, 3]") == (5, False)
    assert run("extra=0", "extra=4") == (6, False)
    assert run("lambda: 0", "lambda: 5") == (7, False)
    assert run("FACTOR * x", "FACTOR + x") == (3, False)
    assert run("first: int\n    second", "second: int\n    first") == (10, False)
    assert [run("[0, 0]", f"[0, {last}]") for last in (0.5, 1.5)] == [(2.5, False), (3.5, False)]
    assert run() == (2, True)


def test_an_upgrade_under_a_running_process_does_not_stamp_its_old_code_as_new(run):
    edit = "lambda: 0", "lambda: 5"
    run(after_import=lambda checkout: (checkout / "overloaded.py").write_text(OVERLOADED.replace(*edit)))
    assert run(*edit) == (7, False)


def test_a_failed_write_after_an_upgrade_leaves_nothing_behind(run, folder, monkeypatch):
    write = Path.write_bytes

    def fill_the_disk(path, contents):
        write(path, contents[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    run()
    before = list(folder.iterdir())
    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    assert [run("= 2, 0,", "= 3, 0,") for _ in range(2)] == 2 * [(3, False)]
    assert list(folder.iterdir()) == before


def test_a_damaged_file_is_compiled_again_and_replaced(run, folder):
    run()
    (path,) = folder.iterdir()
    sound = path.read_bytes()
    for damaged in (b"", sound[:-1], sound[:900] + bytes([sound[900] ^ 1]) + sound[901:]):
        path.write_bytes(damaged)
        assert [run(), run()] == [(2, False), (2, True)]


def test_a_folder_that_cannot_be_written_is_still_read(run, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError(errno.EROFS, "Read-only file system")

    run()
    monkeypatch.setattr(os, "utime", refuse)
    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert run() == (2, True)


def test_only_kernels_that_nobody_has_loaded_for_long_are_pruned(run, folder):
    run()
    for name in ("old.kernel", "old.txt"):
        (folder / name).touch()
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    (folder / "recent.kernel").touch()
    run()
    disk_cache._prune.cache_clear()
    run("= 2, 0,", "= 3, 0,")
    assert sorted(path.name.split("-")[0] for path in folder.iterdir()) == ["old.txt", "recent.kernel", *2 * ["scaled"]]


STAMPS = """
import sys, numba.core.dispatcher as d, polyvol
from polyvol.compiled.stamp import stamp
for name in sorted(name for name in sys.modules if name.startswith("polyvol.")):
    print(*(stamp(each, ()) for each in vars(sys.modules[name]).values() if isinstance(each, d.Dispatcher)))
"""


def test_every_kernel_has_the_same_stamp_in_another_process():
    first, second = (subprocess.check_output([sys.executable, "-c", STAMPS]).split() for _ in range(2))
    assert first == second and len(set(first)) > 50


def test_a_user_is_told_once_of_compiling_and_then_of_its_progress(run, monkeypatch, caplog):
    monkeypatch.setattr(disk_cache, "NOTICE", notice.CompilingNotice())
    monkeypatch.setattr(notice, "_SECONDS_BETWEEN_LINES", 0.0)
    run(), run(), run("= 2, 0,", "= 3, 0,")
    told, *progress = caplog.messages
    assert "This happens once" in told
    assert progress == [f"polyvol has compiled {done} of at most {known} kernels." for done, known in ((1, 1), (2, 3))]
    with caplog.at_level(logging.ERROR, "polyvol"):
        caplog.handler.setLevel(logging.NOTSET)
        run("= 2, 0,", "= 4, 0,")
    assert len(caplog.messages) == 3


def test_no_compiler_process_starts_where_it_could_not_save_its_work(folder, monkeypatch):
    started = []
    monkeypatch.setattr(threading.Thread, "start", lambda thread: started.append(thread))
    folder.touch()  # a file where the folder should be
    Compilers(2, nice=0).start()
    assert not started
    folder.unlink()
    Compilers(2, nice=0).start()
    assert len(started) == 2


WITHOUT_JIT = """
import numba, polyvol as pv
put = pv.European(side="put", maturity=1, strikes=[100])
model = pv.Heston(v0=0.04, kappa=1, theta=0.04, sigma=0, rho=0)
assert abs(pv.Pricer().price(model, pv.Market(spot=100), put).implied_vol[0] - 0.2) < 1e-4
assert not numba.extending.is_jitted(numba.njit(lambda: 0))
"""


def test_numba_may_be_disabled_for_a_programs_own_code():
    subprocess.run([sys.executable, "-c", WITHOUT_JIT], env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True)
