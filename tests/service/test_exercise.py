"""Early exercise and barriers through the service."""

import json

import pytest

import polyvol as pv
from polyvol.checkpoint import never_stop
from polyvol_service.client import Client
from polyvol_service.runtime.job import OutOfTime
from polyvol_service.runtime.settings import Settings
from polyvol_service.schemas.price import PriceRequest
from polyvol_service.tasks.limits import check_price_request
from polyvol_service.tasks.pricing import Pricing
from tests.core.support import reference
from tests.service.support import CALLS, faults, request, results

MARKET = {"spot": 100, "rate": 0.05}
PUT = {"type": "american", "side": "put", "maturity": 0.5, "strikes": [100]}
OUT = {"type": "barrier", "side": "put", "maturity": 0.5, "strikes": [100], "lower": 80, "knock": "out"}


def test_each_contract_meets_its_reference(client):
    for case in {case["contract"]["type"]: case for case in reference("exercise")[:12]}.values():
        (result,) = results(client, request(case["contract"], model=case["model"], market=case["market"]))
        assert result["method"] == "finite_difference"
        assert result["price"] == pytest.approx(case["price"], abs=0.003 if result["strikes"] else 5e-4)
        assert ("european_price" in result) == (case["contract"]["type"] in ("american", "bermudan"))


@pytest.mark.parametrize("with_curve", [False, True])
def test_a_book_of_americans_is_answered_as_one_by_one(client, with_curve):
    contracts = [PUT | {"strikes": [strike], "exercise_curve": with_curve} for strike in (90, 100, 110, 120, 200)]
    together = results(client, request(*contracts, market=MARKET))
    alone = [results(client, request(each, market=MARKET))[0] for each in contracts]
    assert [each | {"cached": True} for each in together] == alone
    assert (alone[-1]["implied_vol"], alone[-1]["far_exercise_boundary"]) == ([None], [None])
    assert ("exercise_curve" in alone[0]) == with_curve


def test_each_member_of_a_book_has_the_order_of_its_own_grid(client):
    def priced(strikes):
        answered = results(
            client, request(*[PUT | {"strikes": [each]} for each in strikes], market=MARKET, tolerance=1e-5)
        )
        return [each | {"cached": True} for each in answered]

    strikes = [60, 80, 90, 100, 110, 130]
    alone = [priced([strike])[0] for strike in strikes]
    assert len({each["order"] for each in alone}) > 1
    assert priced(strikes) == alone


def test_at_the_deadline_the_slow_strikes_that_are_done_are_answered():
    class Slow(pv.Pricer):
        """Each implied vol would be slow in the request's market; here time runs out after thirty."""

        left = 30

        def price(self, *, contract, **_):
            self.left -= contract.strikes.size
            if self.left < 0:
                raise OutOfTime
            return super().price(pv.Heston(**pv.Heston.example), pv.Market(spot=100), contract, tolerance=1e-2)

    contracts = [PUT | {"strikes": [90 + n]} for n in range(40)]
    dividends = [{"time": n / 2000, "amount": 1e-3} for n in range(1, 801)]
    body = request(*contracts, market=MARKET | {"dividends": dividends})
    pricing = Pricing(PriceRequest.model_validate(body), Slow())
    pricing.admit(10**9, never_stop)
    with pytest.raises(OutOfTime):
        pricing.finish(never_stop)
    answered = json.loads(pricing.give_up("deadline_exceeded", ""))["results"]
    priced = ["price" in each for each in answered]
    assert 15 <= sum(priced) <= 30 and priced == sorted(priced, reverse=True)


def test_the_client_takes_the_librarys_contracts(live_server):
    contracts = [
        pv.American(side="call", maturity=0.5, strikes=[100], exercise_curve=True),
        pv.Bermudan(side="put", exercise=[0.25, 0.5], strikes=[100]),
        pv.Barrier(side="put", maturity=0.5, strikes=[100], upper=120, knock="in", monitoring=[0.25]),
        pv.Touch(maturity=0.5, lower=90, pays="on_hit"),
    ]
    model, market = pv.Heston(**pv.Heston.example), pv.Market(**MARKET)
    with Client(live_server.url) as client:
        answer = client.price(model=model, market=market, contracts=contracts)
    for result, contract in zip(answer.results, contracts, strict=True):
        assert result.price == pv.Pricer().price(model, market, contract).price.tolist()
    assert answer.results[0].exercise_curve.boundary == [[100]]


def test_faults_name_their_field(client):
    for contract, field in (
        (OUT | {"upper": 70}, "contracts[0].upper"),
        (OUT | {"monitoring": [0.7]}, "contracts[0].monitoring"),
        (OUT | {"monitoring": ["2030-01-01"]}, "market.valuation_time"),
        (OUT | {"monitoring": [k / 20_000 for k in range(6000)]}, "contracts[0].monitoring"),
    ):
        assert field in faults(client.post("/v1/price", json=request(contract, market=MARKET)))


def test_too_many_dividends_for_an_american_vol_are_named_in_the_market(client):
    market = MARKET | {"dividends": [{"time": n / 4000, "amount": 0.001} for n in range(1, 1002)]}
    body = request(PUT, market=market, tolerance=0.1)
    assert list(faults(client.post("/v1/price", json=body))) == ["market.dividends"]


def size(contract, **fields):
    body = request(contract, **{"market": MARKET} | fields)
    return check_price_request(PriceRequest.model_validate(body), Settings())


def test_work_that_no_cache_holds_leaves_the_event_loop_and_counts(client):
    def curve(pillars):
        return {"spot": 100, "rate": {"times": [(n + 1) / pillars for n in range(pillars)], "rates": [0.05] * pillars}}

    assert size(OUT).is_small and size(CALLS, market=curve(60)).is_small
    assert not size(PUT).is_small
    chain = [CALLS | {"maturity": n / 12} for n in range(1, 25)]
    assert size(CALLS, contracts=chain).is_small
    assert not size(CALLS, contracts=chain, greeks=["delta", "vega", "theta"]).is_small
    assert not size(CALLS, market=curve(5000)).is_small
    assert not size(CALLS, market=MARKET | {"dividends": [{"time": 0.1, "amount": 0.01}] * 500}).is_small
    strip = PUT | {"strikes": [100] * 50_000}
    assert "POLYVOL_MAX_WORK" in faults(client.post("/v1/price", json=request(strip, market=curve(60))))["contracts"]
