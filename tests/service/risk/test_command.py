"""`polyvol risk`, here and on other processes."""

import contextlib
import csv
import io
import json
import threading

import pandas as pd
import psutil
import pytest

import polyvol as pv
from polyvol_service.cli import main
from tests.core.portfolio.books import DATED, TWO_FACTORS, european, held
from tests.service.support import HESTON, MARKET, ROOT

BOOK = "id,quantity,type,side,strike,maturity\nshares,50,,,,\n=put,100,european,put,95,0.4\n"
LADDER = "--spot", "-20%:20%:10%", "--vol=-5%,0,10%"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fit.json").write_text(json.dumps({"model": HESTON, "market": MARKET}))

    def run(*arguments, book=BOOK, fits=("fit.json",)):
        (tmp_path / "book.csv").write_text(book)
        try:
            status = main(["risk", "book.csv", *(f"--fit={each}" for each in fits), *arguments])
        except SystemExit as error:
            status = error.code
        return status, *capsys.readouterr()

    return run


def test_json_is_the_answer_of_the_route(run, client):
    status, out, _ = run(*LADDER, "--json", "--tenors=3m,1", "--greeks=vega")
    request = {
        "underlyings": {"fit": {"model": HESTON, "market": MARKET}},
        "positions": client.post("/v1/positions?underlying=fit", content=BOOK).json()["positions"],
        "greeks": ["vega"],
        "tenors": [0.25, 1],
        "scenarios": [{"spot": spot / 10, "vol": vol} for spot in range(-2, 3) for vol in (-0.05, 0, 0.1)],
    }
    assert (status, json.loads(out)) == (0, client.post("/v1/risk", json=request).json())
    assert json.loads(run("--json", book=json.dumps(request), fits=())[1]) == json.loads(out)


def test_tables_show_the_ladder_and_a_plot_is_drawn(run, tmp_path):
    status, out, _ = run(*LADDER, "--plot=risk.svg")
    found = json.loads(run(*LADDER, "--json")[1])
    first = next(line for line in out.splitlines() if line.startswith("spot -20%"))
    assert (status, first.split()[2:]) == (0, [f"{each['pnl']:,.2f}" for each in found["scenarios"][:3]])
    assert found["tenors"] == pytest.approx([7 / 365, 1 / 12, 0.25, 0.5])
    assert "Vega by tenor" in (tmp_path / "risk.svg").read_text()


def test_csv_has_every_table_and_no_formula(run):
    rows = list(csv.DictReader(io.StringIO(run(*LADDER, "--csv")[1])))
    assert list(dict.fromkeys(row["table"] for row in rows)) == [
        "total",
        "positions",
        "underlyings",
        "tenors",
        "scenarios",
    ]
    assert (rows[2]["id"], rows[-1]["spot"], rows[-1]["vol"]) == ("'=put", "0.2", "0.1")
    assert float(rows[0]["value"]) == pytest.approx(float(rows[1]["value"]) + float(rows[2]["value"]))


def test_holes_are_marked_and_set_the_exit_status(run):
    status, out, _ = run("--vol=-50%,5%", book=BOOK + "old,1,european,put,95,-1\n")
    assert status == 1
    assert all(words in out for words in ("NOT complete", "leaves out 1 position: old", "below zero", "* "))


def test_each_underlying_finds_its_fit(run, tmp_path):
    fit = {"model": HESTON, "market": {"spot": 7}, "reading": {"underlying": "C"}}
    (tmp_path / "other.json").write_text(json.dumps(fit))
    (tmp_path / "b.json").write_text(json.dumps(fit | {"market": {"spot": 3}, "reading": None}))
    out = run("--json", book="underlying,quantity\nA,1\nB,1\nC,1", fits=["A=fit.json", "b.json", "other.json"])[1]
    assert {name: each["value"] for name, each in json.loads(out)["underlyings"].items()} == {"A": 100, "B": 3, "C": 7}
    status, _, err = run(book="underlying,quantity\nA,1", fits=["other.json"])
    assert (status, "--fit A=" in err) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "book", "words"),
    [
        (["--spot=5%:-5%:1%"], BOOK, "--spot"),
        (["--spot=nan"], BOOK, "--spot"),
        (["--vol=0:1:0"], BOOK, "--vol"),
        (["--greeks=speed"], BOOK, "--greeks must be"),
        (["--tenors=soon"], BOOK, "--tenors must be"),
        (["--workers=0"], BOOK, "--workers must be"),
        (["--plot=risk.txt"], BOOK, "--plot must end"),
        (["--scenarios=fit.json"], BOOK, "--scenarios must be"),
        (["--fit=book.csv"], BOOK, "--fit book.csv is not valid JSON"),
        ([], BOOK + "x,many,,,,", "book.csv, row 4: quantity"),
    ],
)
def test_a_refusal_names_the_option_or_the_row(run, arguments, book, words):
    status, out, err = run(*arguments, book=book)
    assert (status, out, words in err) == (2, "", True), err


def test_the_example_book_is_whole(run):
    book, fit = (ROOT / "examples" / "positions.csv").read_text(), ROOT / "tests/data/released/44e2ac6-fit.json"
    status, out, _ = run("--json", "--tenors=none", "--greeks=none", book=book, fits=[fit])
    assert (status, len(json.loads(out)["positions"])) == (0, 9)


@pytest.mark.system
def test_workers_give_the_same_numbers(run):
    assert run(*LADDER, "--json", "--workers=2")[:2] == run(*LADDER, "--json")[:2]


@pytest.mark.system
def test_a_cluster_gives_the_same_numbers_though_a_worker_is_killed(run):
    from distributed import Client, LocalCluster

    contracts = european("put", 95), pv.American(side="put", strikes=[100], maturity=0.1), pv.Cliquet(resets=[0.1, 0.2])
    book = {"A": pv.Asset(TWO_FACTORS, DATED)}, [*map(held, contracts)]
    options = {"greeks": ["delta"], "scenarios": [{"spot": step / 50, "vol": 0.02} for step in range(-4, 5)]}
    local = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**local) as cluster, Client(cluster) as client:
        workers, killed = client.run(lambda: psutil.Process().pid), threading.Event()

        def kill_a_busy_worker(progress):
            busy = [address for address, tasks in client.processing().items() if tasks and address in workers]
            if busy and not killed.is_set():
                with contextlib.suppress(psutil.NoSuchProcess):
                    psutil.Process(workers[busy[0]]).kill()
                    killed.set()

        there = pv.risk(*book, executor=client.get_executor(), progress=kill_a_busy_worker, **options)
        assert killed.is_set()
        assert run(*LADDER, "--json", f"--scheduler={cluster.scheduler_address}")[:2] == run(*LADDER, "--json")[:2]
    here = pv.risk(*book, **options)
    assert here.converged and all(each.converged for each in here.scenarios)
    for table in ("positions", "scenarios"):
        assert pd.DataFrame(there.columns(table)).equals(pd.DataFrame(here.columns(table)))
