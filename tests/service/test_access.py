"""Settings, API keys and CORS."""

import re

import pytest

from polyvol_service.cli import main
from polyvol_service.runtime.settings import Settings
from polyvol_service.server import serve
from tests.service.support import EXAMPLE, ROOT, problem

DESK = "https://desk.example"


def test_by_default_the_service_is_on_loopback_and_closed_to_other_origins(client):
    assert Settings().host == "127.0.0.1"
    assert "access-control-allow-origin" not in client.get("/v1/models", headers={"Origin": DESK}).headers


@pytest.mark.parametrize("keys", ["first-key, second-key", '["first-key", "second-key"]'])
def test_settings_come_from_the_environment_and_hide_the_keys(monkeypatch, keys):
    monkeypatch.setenv("POLYVOL_API_KEYS", keys)
    monkeypatch.setenv("POLYVOL_MAX_STRIKES", "7")
    settings = Settings()
    assert [key.get_secret_value() for key in settings.api_keys] == ["first-key", "second-key"]
    assert settings.max_strikes == 7
    assert "first-key" not in repr(settings)


@pytest.mark.parametrize("keys", [" ", ",", " , \n", "[]", '[" "]'])
def test_a_value_that_holds_no_key_is_refused(monkeypatch, capsys, keys):
    monkeypatch.setenv("POLYVOL_API_KEYS", keys)
    monkeypatch.setattr(serve, "serve", lambda settings: None)
    with pytest.raises(SystemExit, match="2"):
        main(["serve"])
    assert "POLYVOL_API_KEYS" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("host", "keys", "is_open"),
    [
        ("0.0.0.0", "", True),
        ("desk", "", True),
        ("0.0.0.0", "key", False),
        ("::1", "", False),
        ("localhost", "", False),
    ],
)
def test_the_log_warns_of_a_service_that_is_open_to_the_network(monkeypatch, caplog, host, keys, is_open):
    monkeypatch.setenv("POLYVOL_HOST", host)  # the application is made, and never listens
    monkeypatch.setenv("POLYVOL_API_KEYS", keys)
    monkeypatch.setattr("sys.setswitchinterval", lambda seconds: None)
    monkeypatch.setattr("logging.captureWarnings", lambda capture: None)
    serve.create_worker()
    assert ("no POLYVOL_API_KEYS" in caplog.text) == is_open


def test_the_service_shows_its_version(client):
    assert client.get("/healthz").json()["version"] == client.get("/openapi.json").json()["info"]["version"] == "0.3.0"


def test_every_setting_is_documented():
    documented = set(re.findall(r"`POLYVOL_([A-Z_]+)`", (ROOT / "docs/reference/deployment.md").read_text("utf-8")))
    assert documented == {name.upper() for name in Settings.model_fields}


def test_every_route_of_the_api_needs_a_key(make_client):
    client = make_client(api_keys=["first-key", "second-key"])
    for path, operations in client.get("/openapi.json").json()["paths"].items():
        for method in operations:
            assert client.request(method, path).status_code == (401 if path.startswith("/v1/") else 200)
    for headers in ({"X-API-Key": "first"}, {"X-API-Key": ""}, {"X-API-Key": b"\xff"}, {"Authorization": "first-key"}):
        response = client.post("/v1/price", json=EXAMPLE, headers=headers)
        assert problem(response, 401)["code"] == "unauthorized"
        assert response.headers["www-authenticate"] == "Bearer"
    for headers in ({"X-API-Key": "first-key"}, {"Authorization": "Bearer second-key"}):
        assert client.post("/v1/price", json=EXAMPLE, headers=headers).status_code == 200


def test_cors_admits_the_listed_origins_alone(make_client):
    client = make_client(cors_origins=[DESK], api_keys=["key"])
    asking = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "x-api-key, content-type"}
    for origin, allowed in ((DESK, DESK), ("https://other.example", None)):
        preflight = client.options("/v1/price", headers={"Origin": origin, **asking})
        refusal = client.post("/v1/price", json=EXAMPLE, headers={"Origin": origin})
        assert preflight.is_success == bool(allowed)
        assert [each.headers.get("access-control-allow-origin") for each in (preflight, refusal)] == [allowed] * 2
