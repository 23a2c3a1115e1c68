"""Kernels on disk, in a copy of the few modules involved."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import polyvol

CALLER = """
from polyvol.compiled import kernel
from polyvol.callee import FACTOR

@kernel
def scaled(x):
    return FACTOR * x
"""


def test_a_kernel_is_loaded_until_something_that_it_uses_changes(tmp_path):
    package = tmp_path / "polyvol"
    shutil.copytree(Path(polyvol.__file__).parent / "compiled", package / "compiled")
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER)

    def run(factor):
        (package / "callee.py").write_text(f"FACTOR = {factor}")
        script = "from polyvol.caller import scaled; print(scaled(1), len(scaled.stats.cache_hits))"
        env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, env=env, text=True).split()

    assert [run(2), run(2), run(3)] == [["2", "0"], ["2", "1"], ["3", "0"]]
