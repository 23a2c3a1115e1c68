"""The examples in the README and the manual run, and their links lead somewhere."""

import json
import os
import re
import shutil
import subprocess
import sys
import types
from decimal import Decimal
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
DOCUMENTED_URL = "http://127.0.0.1:8000"
NUMBER = re.compile(r"(?<![\d.])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?(?!\d)")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


each_page = pytest.mark.parametrize("page", PAGES, ids=name_of)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def examples(page, language):
    """Each block of code, with the text block right after it, which shows what it prints, or else an empty text."""
    block = r"((?:(?!```).*\n)*)```\n"
    return re.findall(
        rf"^```{language}\n{block}(?:\n```text\n{block})?", page.read_text(encoding="utf-8"), re.MULTILINE
    )


def commands(page):
    """The shell examples that use the product, as against those that install, serve or deploy it."""
    uses = "curl", "polyvol price", "polyvol calibrate", "polyvol risk", "cp "
    return [(command, shown) for command, shown in examples(page, "sh") if command.startswith(uses)]


def assert_prints(shown, printed):
    """The same words, and numbers within 1% or a unit of their last digit. A line of dots stands for any lines."""
    for passage in re.split(r"^\s*(?:\.\.\.|…)\n", shown, flags=re.MULTILINE):
        words = [re.escape("".join(part.split())) for part in NUMBER.split(passage)]
        pattern = f"({NUMBER.pattern})".join(r"\s*".join(["", *re.findall(r"\\?.", part), ""]) for part in words)
        numbers = [number.replace(",", "") for number in NUMBER.findall(passage)]
        close = [pytest.approx(float(n), rel=0.01, abs=1.001 * 10.0 ** Decimal(n).as_tuple().exponent) for n in numbers]
        found = (
            [float(n.replace(",", "")) for n in match.groups()] for match in re.finditer(f"(?={pattern})", printed)
        )
        assert close in found, f"The manual shows\n{passage}\nbut the example prints\n{printed}"


@pytest.fixture
def folder(tmp_path):
    """Where the examples run: they may write files, and read those in examples/."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    return tmp_path


def run(command, url, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = ["bash", "-e", "-o", "pipefail", "-c", command.replace(DOCUMENTED_URL, url)]
    env = os.environ | {"PATH": path, "no_proxy": "127.0.0.1"}
    done = subprocess.run(script, cwd=folder, env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name_of)
def test_python_examples_print_what_is_shown(page, live_server, monkeypatch, capsys, folder):
    module = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.chdir(folder)
    for code, shown in examples(page, "python"):
        exec(compile(code.replace(DOCUMENTED_URL, live_server.url), page.name, "exec"), vars(module))
        assert_prints(shown, capsys.readouterr().out)


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=name_of)
def test_shell_examples_print_what_is_shown(page, live_server, folder):
    for command, shown in commands(page):
        output = run(command, live_server.url, folder)
        assert not re.search(r'"(status|error)": ?[45{]|"converged": ?false', output), output
        assert_prints(shown, output)


def test_a_wrong_number_or_word_in_an_example_is_noticed():
    assert_prints("delta -0.41\n...\nvega 1,234\n", "delta  -0.412\ngamma 0.1\nvega 1,236.2\n")
    for shown in ("delta -0.45\n", "delta 0.41\n", "theta -0.41\n"):
        with pytest.raises(AssertionError):
            assert_prints(shown, "delta -0.412\n")


def assert_shows(shown, actual):
    """`shown` is `actual`, with its numbers rounded to at least two digits."""
    if isinstance(shown, dict):
        assert shown.keys() == actual.keys()
        for name in shown.keys() - {"cached"}:
            assert_shows(shown[name], actual[name])
    elif isinstance(shown, list):
        for pair in zip(shown, actual, strict=True):
            assert_shows(*pair)
    elif isinstance(shown, float):
        assert shown == pytest.approx(actual, rel=0.05 if abs(actual) < 1e-4 else 1e-4)
    else:
        assert shown == actual


def test_the_readme_shows_the_real_answer(live_server, folder):
    readme = PAGES[0]
    (command, _), *_ = commands(readme)
    assert_shows(json.loads(blocks(readme, "json")[0]), json.loads(run(command, live_server.url, folder)))


@each_page
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], anchor
