"""A TypeScript client generated from openapi/ compiles, and prices an option."""

import json
import shutil

import pytest

from deploy.checks.commands import run
from tests.service.support import EXAMPLE_PRICES, EXAMPLE_TOLERANCE, ROOT


def test_a_generated_client_prices_an_option(server, tmp_path):
    project = tmp_path / "deploy" / "checks" / "typescript"
    shutil.copytree(ROOT / "deploy" / "checks" / "typescript", project, ignore=shutil.ignore_patterns("node_modules"))
    shutil.copytree(ROOT / "openapi", tmp_path / "openapi")
    run("npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund", cwd=project, attempts=3)
    run("npm", "run", "build", cwd=project)
    prices = json.loads(run("node", "build/price.js", server.url, cwd=project))
    assert prices == pytest.approx(EXAMPLE_PRICES, abs=EXAMPLE_TOLERANCE)
