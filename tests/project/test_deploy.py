"""The files under deploy/, read against their schemas and against the product. No container is started."""

import json
import os
import re
import shlex
import ssl
import subprocess
import sys
import threading
import tomllib
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path, PurePosixPath

import kubernetes_validate
import pytest
import trustme
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from gss_stream.cli.main import command_line
from gss_stream.ingest.kafka.broker import Topic

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
KUBERNETES = "1.33"
DRAIN_SECONDS = 60
IMAGE_FILES = "deploy/constraints.txt", "deploy/probe.py"


def instructions(keyword):
    """The arguments of each such instruction of the Dockerfile."""
    lines = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ").splitlines()
    return [line.split(maxsplit=1)[1] for line in lines if line.startswith(keyword + " ")]


IMAGE_ENV = dict(pair.split("=", 1) for line in instructions("ENV") for pair in shlex.split(line))
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
GSS, SECOND, KAFKA = (COMPOSE["services"][name] for name in ("gss", "second", "kafka"))
OBJECTS = yaml.safe_load((DEPLOY / "kuberay.yaml").read_text())["items"]
MANIFEST = {part["kind"]: part for part in OBJECTS if "second" not in part["metadata"]["name"]}
SECOND_MANIFEST = {part["kind"]: part for part in OBJECTS if "second" in part["metadata"]["name"]}
CLUSTER = MANIFEST["RayCluster"]["spec"]
GROUPS = [CLUSTER["headGroupSpec"], *CLUSTER["workerGroupSpecs"]]
HEAD_POD = GROUPS[0]["template"]
(HEAD,) = HEAD_POD["spec"]["containers"]
HEAD_ENV = {entry["name"]: entry for entry in HEAD["env"]}
COMMANDS = command_line().commands
each_group = pytest.mark.parametrize("group", GROUPS, ids=lambda group: group.get("groupName", "head"))
each_file = pytest.mark.parametrize(
    "name", ["deploy/Dockerfile", "deploy/compose.yaml", "deploy/kuberay.yaml", "docs/deploy.md"]
)


def flags_of(command):
    return {flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")}


def holds_store(folder):
    return PurePosixPath(IMAGE_ENV["GSS_DATA"]).is_relative_to(folder)


def listeners(setting):
    return dict(entry.split("://") for entry in KAFKA["environment"][setting].split(","))


@each_file
def test_every_variable_and_flag_exists(name):
    text = (ROOT / name).read_text()
    known = {parameter.envvar for parameter in COMMANDS["serve"].params}
    used = set(re.findall(r"\bGSS_[A-Z_]+", text))
    assert used
    assert used <= known | {"GSS_WRITE_TOKEN", "GSS_READ_TOKEN", "GSS_TOKEN", "GSS_PORTABLE"}
    for command, arguments in re.findall(r"(?:^|`|exec )gss ([a-z]+)([^`#\n]*)", text, re.MULTILINE):
        assert set(re.findall(r"--[a-z-]+", arguments)) <= flags_of(COMMANDS[command])


@each_file
def test_the_image_is_tagged_with_our_version(name):
    assert set(re.findall(r"gss-stream:([\d.]+)", (ROOT / name).read_text())) == {PROJECT["project"]["version"]}


def test_the_image_is_not_root_and_owns_what_it_writes():
    user, group = instructions("USER")[-1].split(":")
    assert int(user) > 0 and int(group) > 0
    (owned,) = re.findall(rf"--owner {user} --group {group} ([^&\n]+)", "\n".join(instructions("RUN")))
    (volume,) = instructions("VOLUME")
    assert holds_store(volume)
    assert {volume, IMAGE_ENV["NUMBA_CACHE_DIR"]} <= set(owned.split())


def test_the_build_gets_the_sources_of_the_wheel_and_nothing_else():
    copies = [line.split()[:-1] for line in instructions("COPY") if not line.startswith("--from")]
    copied = {source.rstrip("*") for sources in copies for source in sources}
    folders = PROJECT["tool"]["setuptools"]["package-dir"].values()
    packaging = "pyproject.toml", "build_backend.py", "LICENSE", PROJECT["project"]["readme"]
    assert copied == {*packaging, *IMAGE_FILES, *folders}
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    assert rules[0] == "*"
    assert {rule[1:] for rule in rules if rule.startswith("!")} == copied


def test_the_image_pins_every_dependency_and_ray_is_held_to_the_tested_release():
    assert any("--constraint /wheel/constraints.txt" in line for line in instructions("RUN"))
    pins = dict(line.split("==") for line in (DEPLOY / "constraints.txt").read_text().splitlines()[1:])
    wanted = {
        canonicalize_name(each.name): each.specifier for each in map(Requirement, PROJECT["project"]["dependencies"])
    }
    assert [name for name, allowed in wanted.items() if pins[name] not in allowed] == []
    major, minor, _ = pins["ray"].split(".")
    assert f"{major}.{int(minor) + 1}.0" not in wanted["ray"]
    assert CLUSTER["rayVersion"] == pins["ray"]


def test_the_image_and_the_release_build_portable_kernels():
    """test_installed.py builds a wheel from the files that the image copies. test_kernel_cache.py tries the flag."""
    (building,) = [line for line in instructions("RUN") if "pip wheel" in line]
    assert building.startswith("GSS_PORTABLE=1 ")
    workflow = yaml.safe_load((ROOT / ".github/workflows/release.yml").read_text())
    (script,) = [step["run"].split()[0] for step in workflow["jobs"]["wheel"]["steps"] if "run" in step]
    assert "GSS_PORTABLE=1 " in (ROOT / script).read_text()
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.github-workflows"]
    subprocess.run([*check, ROOT / ".github/workflows/release.yml"], check=True)


def test_every_probe_is_the_images_own():
    assert "deploy/probe.py /usr/local/bin/gss-probe" in instructions("COPY")
    assert json.loads(instructions("HEALTHCHECK")[0].partition("CMD")[2]) == ["gss-probe", "/readyz"]
    assert "healthcheck" not in GSS  # Compose then takes the image's.
    for probe, path in ("startupProbe", "/healthz"), ("livenessProbe", "/healthz"), ("readinessProbe", "/readyz"):
        assert HEAD[probe]["exec"] == {"command": ["gss-probe", path]}


@pytest.mark.parametrize("tls_from", [None, "variable", "flag"])
@pytest.mark.parametrize(("status", "outcome"), [(200, (0, "")), (503, (1, "/readyz answers with status 503\n"))])
def test_the_probe_follows_the_status_with_and_without_tls(status, outcome, tls_from):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(status if self.path == "/readyz" else 404)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        environment = os.environ | {"GSS_PORT": str(server.server_port)}
        if tls_from:
            tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            trustme.CA().issue_cert("gss.example").configure_cert(tls)
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        if tls_from == "variable":
            environment["GSS_TLS_CERT"] = "own.pem"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        command = [sys.executable, DEPLOY / "probe.py", "/readyz"]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=30)
        server.shutdown()
    assert (done.returncode, done.stderr) == outcome


def test_compose_fits_its_schema():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    done = subprocess.run([*command, DEPLOY / "compose.yaml"], capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr
    assert (DEPLOY / GSS["build"]["context"] / GSS["build"]["dockerfile"]).samefile(DEPLOY / "Dockerfile")


def test_compose_publishes_on_loopback_and_wants_a_token():
    assert GSS["ports"] == [f"127.0.0.1:8000:{IMAGE_ENV['GSS_PORT']}"]
    assert all(port.startswith("127.0.0.1:") for service in COMPOSE["services"].values() for port in service["ports"])
    assert GSS["environment"]["GSS_WRITE_TOKEN"].startswith("${GSS_WRITE_TOKEN:?")
    assert not {"GSS_NO_AUTH", "RAY_AUTH_MODE"} & {*IMAGE_ENV, *GSS["environment"], *HEAD_ENV}


def test_compose_keeps_the_store_and_the_topics_and_waits_for_the_drain():
    (store, store_path), (topics, topics_path) = (service["volumes"][0].split(":") for service in (GSS, KAFKA))
    second_store, second_path = SECOND["volumes"][0].split(":")
    assert sorted([store, second_store, topics]) == sorted(COMPOSE["volumes"]) and second_path == store_path
    assert holds_store(store_path)
    assert KAFKA["environment"]["KAFKA_LOG_DIRS"] == topics_path
    assert int(GSS["stop_grace_period"].removesuffix("s")) > DRAIN_SECONDS


def test_the_two_services_of_compose_share_a_changelog_and_advertise_their_own_ports():
    assert GSS["environment"]["GSS_CHANGELOG_TOPIC"]
    differing = {name for name, value in GSS["environment"].items() if SECOND["environment"][name] != value}
    assert differing == {"GSS_ADVERTISED_URL"}
    for service in GSS, SECOND:
        assert service["environment"]["GSS_ADVERTISED_URL"] == "http://" + service["ports"][0].rpartition(":")[0]


def test_the_second_cluster_is_the_first_under_other_names():
    assert json.loads(json.dumps(SECOND_MANIFEST).replace("gss-second", "gss")) == MANIFEST
    claim = SECOND_MANIFEST["RayCluster"]["spec"]["headGroupSpec"]["template"]["spec"]["volumes"][0]
    assert claim["persistentVolumeClaim"]["claimName"] == SECOND_MANIFEST["PersistentVolumeClaim"]["metadata"]["name"]
    assert HEAD_ENV["GSS_CHANGELOG_TOPIC"]["value"]
    for objects in MANIFEST, SECOND_MANIFEST:
        name, service = objects["RayCluster"]["metadata"]["name"], objects["Service"]
        assert service["spec"]["selector"]["ray.io/cluster"] == name
        assert objects["NetworkPolicy"]["spec"]["podSelector"]["matchLabels"] == {"ray.io/cluster": name}
        url = HEAD_ENV["GSS_ADVERTISED_URL"]["value"].replace("$(CLUSTER)", name)
        assert url == f"http://{service['metadata']['name']}:{service['spec']['ports'][0]['port']}"


def test_the_broker_advertises_what_each_side_can_reach():
    bound, advertised = listeners("KAFKA_LISTENERS"), listeners("KAFKA_ADVERTISED_LISTENERS")
    assert Topic.parse(GSS["environment"]["GSS_KAFKA"]).servers == advertised["CONTAINERS"]
    assert advertised["CONTAINERS"] == "kafka" + bound["CONTAINERS"]
    assert KAFKA["ports"] == [advertised["HOST"] + bound["HOST"]]


def test_the_broker_is_the_release_that_we_test_on():
    release = KAFKA["image"].removeprefix("apache/kafka:")
    assert f"<version>{release}</version>" in (DEPLOY / "kafka" / "pom.xml").read_text()


@pytest.mark.parametrize("kind", sorted(MANIFEST.keys() - {"RayCluster"}))
def test_the_manifest_fits_the_schemas_of_kubernetes(kind):
    kubernetes_validate.validate(MANIFEST[kind], KUBERNETES, strict=True)


@each_group
def test_pods_fit_the_schema_and_are_not_root(group):
    kubernetes_validate.validate({"apiVersion": "v1", "kind": "Pod", **group["template"]}, KUBERNETES, strict=True)
    pod = group["template"]["spec"]
    context = pod["securityContext"]
    assert context["runAsNonRoot"]
    assert f"{context['runAsUser']}:{context['runAsGroup']}" == instructions("USER")[-1]
    assert pod["enableServiceLinks"] is False
    for container in pod["containers"]:
        assert container["securityContext"]["allowPrivilegeEscalation"] is False
        assert {"livenessProbe", "readinessProbe"} <= container.keys()  # KubeRay's own need wget


def test_ray_start_has_each_parameter():
    # In a process of its own, because Ray reads its settings once, when it is imported.
    command = [sys.executable, "-m", "ray.scripts.scripts", "start", "--help"]
    usage = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout
    for group in GROUPS:
        assert group["rayStartParams"].keys() <= set(re.findall(r"^  --([a-z-]+)", usage, re.MULTILINE))
        assert all(isinstance(value, str) for value in group["rayStartParams"].values())


def test_the_head_keeps_the_store_on_the_claim():
    (mount,) = (mount for mount in HEAD["volumeMounts"] if holds_store(mount["mountPath"]))
    (volume,) = (volume for volume in HEAD_POD["spec"]["volumes"] if volume["name"] == mount["name"])
    assert volume["persistentVolumeClaim"]["claimName"] == MANIFEST["PersistentVolumeClaim"]["metadata"]["name"]
    assert HEAD_POD["spec"]["securityContext"]["fsGroup"] == HEAD_POD["spec"]["securityContext"]["runAsGroup"]
    assert HEAD_POD["spec"]["terminationGracePeriodSeconds"] > DRAIN_SECONDS


def test_only_the_http_port_is_open_and_it_has_a_token():
    port = int(IMAGE_ENV["GSS_PORT"])
    service, policy = MANIFEST["Service"]["spec"], MANIFEST["NetworkPolicy"]["spec"]
    assert {"name": service["ports"][0]["targetPort"], "containerPort": port} in HEAD["ports"]
    ours = {"matchLabels": {"ray.io/cluster": MANIFEST["RayCluster"]["metadata"]["name"]}}
    assert service["selector"] == HEAD_POD["metadata"]["labels"] | ours["matchLabels"]
    assert policy["podSelector"] == ours
    assert policy["ingress"] == [{"from": [{"podSelector": ours}]}, {"ports": [{"port": port}]}]
    assert CLUSTER["authOptions"] == {"mode": "token"}
    assert "secretKeyRef" in HEAD_ENV["GSS_WRITE_TOKEN"]["valueFrom"]


@pytest.mark.parametrize("ray_status", [0, 1])
def test_the_head_becomes_the_service_once_ray_has_started(tmp_path, ray_status):
    assert HEAD_POD["metadata"]["annotations"]["ray.io/overwrite-container-cmd"] == "true"
    report = 'echo "${0##*/}" "$@" $GSS_WRITE_TOKEN'
    for name, body in {"ray": f"{report}; exit {ray_status}", "gss": f"{report} as $$"}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    generated = "ray start --head  --block  --node-ip-address=$POD_IP "
    environment = {"PATH": str(tmp_path), "POD_IP": "127.0.0.1", "KUBERAY_GEN_RAY_START_CMD": generated}
    environment["GSS_WRITE_TOKEN"] = "token"
    with subprocess.Popen(HEAD["command"] + HEAD["args"], env=environment, stdout=subprocess.PIPE, text=True) as head:
        started, *rest = head.communicate(timeout=30)[0].splitlines()
    assert started == "ray start --head --node-ip-address=127.0.0.1"
    assert rest == ([] if ray_status else [f"gss serve token as {head.pid}"])
    assert head.returncode == ray_status
