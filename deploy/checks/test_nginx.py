"""Real nginx, with the shipped configuration, in front of two replicas."""

import contextlib
import itertools
import json
import os
import re
import shutil
import tempfile
from collections import Counter
from pathlib import Path

import pytest

from benchmarks.service import workloads
from benchmarks.service.traffic import post, send
from tests.service import live
from tests.service.support import ROOT, metric, problem, results

NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
REQUESTS = 4000


@pytest.fixture
def cluster(request):
    """The proxy and its replicas. Only addresses and scratch paths differ from deploy/nginx.conf."""
    assert NGINX, "install nginx"
    settings = {"preload_calibration": False, **getattr(request, "param", {})}
    with contextlib.ExitStack() as stack:
        replicas = [stack.enter_context(live.serve(**settings)) for _ in range(2)]
        configuration = (ROOT / "deploy" / "nginx.conf").read_text(encoding="utf-8")
        for number, replica in enumerate(replicas, 1):
            configuration = changed(configuration, f"replica-{number}:8000", f"127.0.0.1:{replica.port}")
        proxy = stack.enter_context(nginx(configuration))
        proxy.wait_for("/readyz", 60)
        yield proxy, replicas


def changed(configuration, shipped, local):
    assert shipped in configuration
    return configuration.replace(shipped, local)


@contextlib.contextmanager
def nginx(configuration):
    with tempfile.TemporaryDirectory() as name:
        folder, port = Path(name), live.free_port()
        folder.chmod(0o755)
        configuration = changed(
            changed(configuration, "/tmp/", f"{folder}/"), "listen 8080", f"listen 127.0.0.1:{port}"
        )
        (folder / "nginx.conf").write_text(configuration, encoding="utf-8")
        with live.running([NGINX, "-e", "stderr", "-c", folder / "nginx.conf", "-g", "daemon off;"], port) as proxy:
            yield proxy


def priced_by(replica):
    with replica.client() as client:
        return metric(client, "polyvol_results_total")


def test_killing_a_replica_under_load_loses_no_request_and_changes_no_price(cluster):
    proxy, (victim, survivor) = cluster
    bodies = [workloads.QUOTE | {"model": workloads.HESTON | {"v0": 0.02 + n / 1000}} for n in range(50)]
    with victim.client() as client:
        expected = {tuple(results(client, body)[0]["price"]): REQUESTS // len(bodies) for body in bodies}
    answered = Counter()

    def on_answer(body):
        answered[tuple(json.loads(body).get("results", [{"price": ()}])[0]["price"])] += 1
        if answered.total() == REQUESTS // 4:
            victim.process.kill()

    requests = itertools.islice(itertools.cycle([post("/v1/price", body) for body in bodies]), REQUESTS)
    tally = send(proxy.port, requests, connections=16, seconds=120, on_answer=on_answer)
    assert tally.statuses == {200: REQUESTS}
    assert answered == expected
    assert victim.process.wait(10) < 0 and priced_by(survivor) < REQUESTS  # the victim had its share until it died


@pytest.mark.parametrize("cluster", [{"workers": 2}], indirect=True)
def test_while_a_replica_drains_the_other_answers_at_once(cluster):
    proxy, (draining, _) = cluster
    with live.request_in_flight(draining) as finish, proxy.client(timeout=10) as client:
        draining.process.terminate()
        live.wait_until(lambda: "Waiting for connections to close" in draining.log())
        assert all("price" in results(client, workloads.QUOTE)[0] for _ in range(20))
        assert "price" in finish()["results"][0]


def test_affinity_and_the_refusals_of_the_proxy(cluster):
    proxy, replicas = cluster
    with proxy.client(headers={"X-Polyvol-Affinity": "SPX"}) as client:
        assert [results(client, workloads.QUOTE)[0]["cached"] for _ in range(20)] == [False] + [True] * 19
        assert sorted(map(priced_by, replicas)) == [0, 20]
        assert len(results(client, workloads.index_chain(0.04))) == 120
        assert problem(client.post("/v1/price", content=bytes(17 * 2**20)), 413)["code"] == "body_too_large"
        for replica in replicas:
            replica.process.kill()
            replica.process.wait()
        refused = client.post("/v1/price", json=workloads.QUOTE)
        assert problem(refused, 503)["code"] == "no_replica" and refused.headers["retry-after"] == "1"


def test_the_documented_prefix_works(server):
    manual = (ROOT / "docs" / "reference" / "deployment.md").read_text(encoding="utf-8")
    location = changed(re.findall(r"^location /pricing/ .*?^}", manual, re.M | re.S)[0], ":8000", f":{server.port}")
    shipped = (ROOT / "deploy" / "nginx.conf").read_text(encoding="utf-8")
    configuration = changed(shipped, "location / {\n            proxy_pass http://replicas;\n        }", location)
    with (
        nginx(re.sub(r"replica-\d:8000", f"127.0.0.1:{server.port}", configuration)) as proxy,
        proxy.client() as client,
    ):
        proxy.wait_for("/pricing/readyz", 60)
        links = re.findall(r"""(?:src="|href="|url: ')([^"']+)""", client.get("/pricing/docs").text)
        assert len(links) >= 4 and all(client.get(link).status_code == 200 for link in links)
        assert client.post("/pricing/v1/price/", json=workloads.QUOTE, follow_redirects=True).status_code == 200
