"""Schemathesis finds no 500 and no answer outside the schema. FUZZ_EXAMPLES and FUZZ_SEED make a longer run."""

import os
import subprocess
import sys
from pathlib import Path

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_schema_conformance",
    "negative_data_rejection",
)
# Absurd inputs may run into the deadline, which is an answer that the schema lists.
CONFIGURATION = '[checks.not_a_server_error]\nexpected-statuses = ["2xx", "4xx", "504"]\n'


def test_schemathesis_finds_no_fault(server, tmp_path):
    (tmp_path / "schemathesis.toml").write_text(CONFIGURATION)
    options = {
        "checks": ",".join(CHECKS),
        "phases": "examples,coverage,fuzzing",
        "max-examples": os.environ.get("FUZZ_EXAMPLES", "40"),
        "seed": os.environ.get("FUZZ_SEED", "1"),
        "generation-database": "none",
        "suppress-health-check": "all",
        "request-timeout": "120",
    }
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json"]
    command += [f"--{name}={value}" for name, value in options.items()]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | {"NO_PROXY": "127.0.0.1"}, timeout=3600)
    errors = [line for line in server.log().splitlines() if '"level":"error"' in line]
    assert done.returncode == 0 and not errors, "\n".join(errors[:5])
