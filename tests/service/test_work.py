"""The count of work: what it follows, and that what a refusal suggests is then admitted."""

import re

import pytest

import polyvol as pv
from polyvol.checkpoint import never_stop
from polyvol_service.schemas.price import PriceRequest
from polyvol_service.schemas.problems import Problem
from polyvol_service.tasks.pricing import Pricing
from tests.service.support import ASIAN, CALLS, HESTON, faults, request

PUT = {"type": "american", "side": "put", "maturity": 0.5, "strikes": [100]}
NOTE = {"type": "autocallable", "observations": [0.5, 1], "call_level": 1, "coupon": 0.02, "knock_in": 0.7}
MARKET = {"spot": 100, "rate": 0.05}
TWO_FACTORS = {"type": "composite", "factors": [HESTON, HESTON]}


def work(*contracts, limit=10**12, **fields):
    body = request(*contracts, **{"market": MARKET} | fields)
    return Pricing(PriceRequest.model_validate(body), pv.Pricer()).admit(limit, never_stop)


@pytest.mark.parametrize("contract", [PUT, ASIAN, NOTE], ids=lambda contract: contract["type"])
def test_the_count_grows_with_what_makes_the_work_grow(contract):
    def units(**fields):
        return work(contract, **fields).units

    assert units(tolerance=1e-3) < units() < units(tolerance=1e-5)
    assert units() < units(model=TWO_FACTORS)
    assert units() < units(greeks=["vega", "rho"]) < units(greeks=["vega", "rho"], basis="sticky_strike")


def test_contracts_that_share_an_expansion_pay_for_it_once():
    alone = work(ASIAN).units
    assert work(ASIAN, ASIAN | {"side": "put"}, ASIAN | {"side": "call"}).units < 1.1 * alone
    assert work(NOTE, NOTE | {"coupon": 0.03}).units == pytest.approx(2 * work(NOTE).units)


def test_long_work_goes_straight_to_the_heavy_lane():
    assert not work(CALLS).is_heavy and not work(PUT).is_heavy
    assert work(ASIAN).is_heavy and work(PUT, model=TWO_FACTORS, tolerance=1e-5).is_heavy


def test_what_a_refusal_suggests_fits_and_a_little_more_does_not():
    asians = [ASIAN | {"fixings": [0.5, 1 + n / 1000]} for n in range(40)]
    options = {"greeks": ["vega"], "model": TWO_FACTORS, "limit": int(60 * work(asians[0], model=TWO_FACTORS).units)}
    with pytest.raises(Problem) as refusal:
        work(*asians, **options)
    message = refusal.value.detail
    count, tolerance = int(re.search(r"first (\d+) ", message)[1]), float(re.search(r"` of ([\d.]+)", message)[1])
    assert "without `greeks`" in message
    work(*asians[:count], **options), work(*asians, tolerance=tolerance, **options)
    for contracts, changes in ((asians[: count + 1], {}), (asians, {"tolerance": tolerance / 2.5})):
        with pytest.raises(Problem, match="POLYVOL_MAX_WORK"):
            work(*contracts, **options, **changes)


def test_a_refusal_of_one_long_strip_says_how_many_strikes_fit():
    with pytest.raises(Problem) as refusal:
        work(PUT | {"strikes": [100] * 100_000}, limit=100_000)
    count = int(re.search(r"at most ([\d,]+) strikes", refusal.value.detail)[1].replace(",", ""))
    assert work(PUT | {"strikes": [100] * count}, limit=100_000).units > 99_000


def test_a_book_far_past_the_limit_is_refused_before_any_pricing(make_client):
    client, notes = make_client(max_work=100_000), [NOTE | {"coupon": 1e-5 * n} for n in range(1, 1000)]
    message = faults(client.post("/v1/price", json=request(*notes)))["contracts"]
    assert "or more units of work, and the limit is 100,000" in message and "would fit" in message
    assert client.app.state.service.pricer.cache_info().misses == 0
