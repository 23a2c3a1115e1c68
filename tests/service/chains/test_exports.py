"""Vendors' layouts are read as the smile from which they were made, however they are saved again."""

import csv
import io
import random
from collections import Counter

import numpy as np
import pytest

import polyvol as pv
from polyvol.chains.options import ReadOptions
from tests.service.chains import samples, vendors
from tests.service.chains.exports import CASES, READABLE, smile
from tests.service.chains.samples import read, to_text, to_workbook


def each(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: case.name)


@each(READABLE)
def test_an_export_gives_its_smile(case):
    chain = read(case.data, **case.options)
    found = smile(chain)
    assert chain["market"]["spot"] == case.expected.get("spot", chain["market"]["spot"])
    for want in case.expected.get("vols", ()):
        near = [
            vol for time, k, vol in found if abs(k / want["strike"] - 1) < 1e-4 and abs(time - want["maturity"]) < 1e-3
        ]
        assert near == pytest.approx([want["vol"]], abs=5e-4)
    reasons = Counter(row["reason"] for row in chain["dropped"])
    assert all(reasons[reason] == count for reason, count in case.expected.get("dropped", {}).items())
    routine = {"likely_american", "market_closed", "smile_butterflies", "unreadable_rows"}
    routine |= {"exercise_assumed", "rough_rate"}  # some are a few rows, or a few days
    routine |= {"forwards_assumed"} if case.name == "literal_percent.xlsx" else set()  # it has a rate and no yield
    assert {notice["code"] for notice in chain["warnings"]} <= routine


@each([case for case in CASES if "refused" in case.expected])
def test_an_export_that_settles_too_little_is_refused(case):
    with pytest.raises(pv.InvalidInput, match=case.expected["refused"]):
        read(case.data, **case.options)


@pytest.mark.parametrize("name", vendors.FILES)
def test_more_vendors_give_the_made_up_chain(name):
    chain = read(vendors.FILES[name])
    expected = [(samples.years(day), k, samples.vol(day, k)) for day, k, _ in samples.out_of_the_money()]
    np.testing.assert_allclose(smile(chain), expected, atol=2e-4)
    assert (chain["market"]["spot"], chain["warnings"]) == (samples.SPOT, [])
    assert Counter(row["reason"] for row in chain["dropped"]) == {"in_the_money": len(expected)}


@each(READABLE)
def test_the_reading_can_be_sent_back_as_options(case):
    chain = read(case.data, **case.options)
    options = {name: value for name, value in chain["reading"].items() if name in ReadOptions.__annotations__}
    again = read(case.data, **options)
    assert (again["market"], again["quotes"]) == (chain["market"], chain["quotes"])
    assert "unused_option" not in [notice["code"] for notice in again["warnings"]]


def rows_of(case):
    return list(csv.reader(io.StringIO(case.data.decode("gbk" if "gbk" in case.name else "utf-8"))))


SAVED_AGAIN = {
    "UTF-16 with tabs": lambda rows: to_text(rows, "\t").encode("utf-16"),
    "semicolons and CRLF": lambda rows: to_text(rows, ";").replace("\n", "\r\n").encode("utf-8-sig"),
    "pipes": lambda rows: to_text(rows, "|"),
    "capitals": lambda rows: to_text(rows).upper(),
    "small letters": lambda rows: to_text(rows).lower(),
    "a title and empty rows": lambda rows: "My chain\n\n" + to_text(rows).replace("\n", "\n\n"),
    "a workbook": lambda rows: to_workbook(chain=rows),
}


@each([case for case in READABLE if case.name.endswith((".csv", ".txt"))])
def test_an_export_saved_again_reads_the_same(case):
    clean = read(case.data, **case.options)
    for how, save in SAVED_AGAIN.items():
        chain = read(save(rows_of(case)), **case.options)
        assert (chain["market"], chain["quotes"]) == (clean["market"], clean["quotes"]), how


@pytest.mark.parametrize("seed", range(10))
def test_every_sheet_column_and_option_is_accounted_for(seed):
    rng = random.Random(seed)
    junk = ["#REF!", "", "n/a", "soon", -1, 0, "1,2,3"]
    header, *rows = samples.long_rows()
    header = [*header, *rng.sample(["volume", "note", "Bid size", "gamma"], 2)]
    sheets, listed = {}, Counter()
    for name, day in (("today", samples.TODAY), ("earlier", "2026-01-07")):
        body = [[day, *row[1:], 7, 8] for row in rng.choices(rows, k=rng.randrange(30, 60))]
        for row in rng.sample(body, 6):
            row[rng.randrange(2, len(row))] = rng.choice(junk)
        sheets[name], listed[name] = [header, *body], len(body)
    strikes, tenors = samples.STRIKES[: rng.randrange(3, 7)], ["1M", "2M", rng.choice(junk[:4]), "6M", "1Y"]
    matrix = [["Strike", *tenors], *([k, *(rng.choice([0.2, 0.2, 0.2, "x", None]) for _ in tenors)] for k in strikes)]
    matrix[1][1:] = [0.2] * len(tenors)
    sheets |= {"vols": matrix, "notes": [["Read me"]], "old": [header, *rows]}
    listed |= {"vols": len(strikes) * len(tenors), "notes": 1, "old": 1}

    def hide(sheet):
        sheet.sheet_state = "hidden" if sheet.title == "old" else "visible"

    chain = read(to_workbook(edit=hide, **sheets), valuation_time=str(samples.TODAY))
    dropped = Counter(row["sheet"] for row in chain["dropped"])
    quoted = Counter("vols" if "implied_vol" in quote else "today" for quote in chain["quotes"])
    assert dropped + quoted == listed
    reading = chain["reading"]
    assert set(header) <= set(reading["headings"])
    assert set(reading["unused"]) == set(header[-2:])
