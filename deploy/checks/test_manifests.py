"""The Kubernetes manifests, against the schemas that kubernetes-validate ships; and the compose file."""

import re

import kubernetes_validate
import pytest
import yaml

from polyvol_service.runtime.settings import Settings
from tests.service.support import ROOT

KUBERNETES = "1.34"
FILES = [
    yaml.safe_load(path.read_text(encoding="utf-8")) for path in sorted((ROOT / "deploy" / "kubernetes").glob("*.yaml"))
]
MANIFESTS = {manifest["kind"]: manifest for manifest in FILES}
POD = MANIFESTS["Deployment"]["spec"]["template"]


@pytest.mark.parametrize("kind", ["Deployment", "Service", "HorizontalPodAutoscaler", "PodDisruptionBudget"])
def test_a_manifest_is_valid_and_a_misspelt_one_is_not(kind):
    manifest = MANIFESTS[kind]
    kubernetes_validate.validate(manifest, KUBERNETES, strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(manifest | {"spec": manifest["spec"] | {"replica": 1}}, KUBERNETES, strict=True)


def test_the_manifests_agree_with_each_other_and_with_the_service(server):
    labels, (container,) = POD["metadata"]["labels"], POD["spec"]["containers"]
    assert MANIFESTS["Service"]["spec"]["selector"] == labels
    assert MANIFESTS["PodDisruptionBudget"]["spec"]["selector"]["matchLabels"] == labels
    assert container["ports"][0]["containerPort"] == Settings().port
    assert container["securityContext"]["readOnlyRootFilesystem"]
    assert POD["spec"]["terminationGracePeriodSeconds"] > Settings().shutdown_seconds
    with server.client() as client:
        for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
            assert client.get(container[probe]["httpGet"]["path"]).status_code == 200


def test_a_pod_does_not_start_without_its_keys():
    secret, keys = POD["spec"]["containers"][0]["env"]
    assert not secret["valueFrom"]["secretKeyRef"].get("optional") and keys["name"] == "POLYVOL_API_KEYS"
    assert len(Settings(api_keys=keys["value"].replace(f"$({secret['name']})", "one,two")).api_keys) == 2
    with pytest.raises(ValueError, match="holds no key"):
        Settings(api_keys=keys["value"].replace(f"$({secret['name']})", ""))


def test_compose_runs_one_service_by_default_and_the_replicas_that_nginx_expects():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text(encoding="utf-8"))["services"]
    upstreams = re.findall(r"server ([\w-]+):8000", (ROOT / "deploy" / "nginx.conf").read_text(encoding="utf-8"))
    assert [name for name, service in services.items() if "profiles" not in service] == ["polyvol"]
    assert upstreams == list(services["proxy"]["depends_on"]) and set(upstreams) < set(services)


def test_compose_passes_on_every_setting_but_the_address():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text(encoding="utf-8"))["services"]
    settings = {f"POLYVOL_{name.upper()}" for name in Settings.model_fields.keys() - {"host", "port"}}
    assert all(set(service["environment"]) == settings for name, service in services.items() if name != "proxy")
