"""Tokens, and Kafka's TLS and SASL, on one service."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import trustme
from cryptography.hazmat.primitives import serialization
from gss_stream.actors.schemas import documents
from gss_stream.actors.web.access import Policy

from gss_stream import Client, InputError, Producer, UnavailableError
from gss_stream.stream.security import security_settings
from tests.conftest import require
from tests.oracles import assert_serves, random_events
from tests.processes import ROOT, SMALL, Broker, Service, free_port, gss, gss_error, wait_for

READ, OLD_READ, WRITE, PASSWORD = "read-token-0123456789", "old-read-0123456789", "write-token-0123456789", "k4fka-pa55"


@pytest.fixture(scope="module")
def secure_broker(tmp_path_factory):
    """Its only listener for clients wants TLS, a client certificate and a password."""
    require(shutil.which("java") and shutil.which("mvn"), "the Kafka tests need Java 17 and Maven: install both")
    folder, authority = tmp_path_factory.mktemp("secure"), trustme.CA(key_type=trustme.KeyType.RSA)
    authority.cert_pem.write_to_path(folder / "ca.pem")
    issued = authority.issue_cert("127.0.0.1", key_type=trustme.KeyType.RSA)
    key = serialization.load_pem_private_key(issued.private_key_pem.bytes(), None)
    as_java_wants = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    (folder / "own.pem").write_bytes(key.private_bytes(*as_java_wants) + issued.cert_chain_pems[0].bytes())
    broker, inner = Broker(folder), f"PLAINTEXT://127.0.0.1:{free_port()}"
    for setting in (
        f"listeners=SASL_SSL://{broker.servers},{inner},CONTROLLER://127.0.0.1:{broker.controller_port}",
        f"advertised.listeners=SASL_SSL://{broker.servers},{inner}",
        "listener.security.protocol.map=SASL_SSL:SASL_SSL,PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "ssl.keystore.type=PEM",
        f"ssl.keystore.location={folder}/own.pem",
        "ssl.truststore.type=PEM",
        f"ssl.truststore.location={folder}/ca.pem",
        "listener.name.sasl_ssl.ssl.client.auth=required",
        "sasl.enabled.mechanisms=PLAIN",
        "listener.name.sasl_ssl.plain.sasl.jaas.config="
        f'org.apache.kafka.common.security.plain.PlainLoginModule required user_gss="{PASSWORD}";',
    ):
        broker.command += ["--set", setting]
    broker.config = folder / "kafka.properties"
    broker.config.write_text(
        "# Paths are relative to this file.\nsecurity.protocol=SASL_SSL\nssl_cafile=ca.pem\nssl_certfile=own.pem\n"
        f"sasl.mechanism=PLAIN\nsasl.username=gss\nsasl.password={PASSWORD}\n"
    )
    with broker:
        yield broker


@pytest.fixture(scope="module")
def guarded(secure_broker, tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    (folder / "readers").write_text(f"{READ}\r\n{OLD_READ}\r\n")
    kafka = "--kafka", secure_broker.address("secure"), "--kafka-config", secure_broker.config
    service = Service(folder / "data", *kafka, "--read-token-file", folder / "readers", "--log-level", "debug", *SMALL)
    service.command[:0], service.client = ["env", f"GSS_WRITE_TOKEN={WRITE}"], Client(service.url, token=WRITE)
    with service:
        yield service


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def test_events_pass_through_tls_and_sasl(guarded, secure_broker):
    events = random_events(1, 200)
    with Producer(secure_broker.address("secure"), secure_broker.config) as producer:
        producer.send(events[:100])
    guarded.client.apply(events[100:])
    assert_serves(guarded, events)


def test_a_wrong_password_is_a_clear_error_that_does_not_repeat_it(secure_broker):
    with pytest.raises(UnavailableError, match=r"SASL|Sasl") as refusal:
        Producer(
            secure_broker.address("secure"), security_settings(secure_broker.config) | {"sasl_plain_password": "guess"}
        )
    assert "guess" not in str(refusal.value)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"sasl.password": "x"}, "needs a security_protocol with SASL"),
        ({"security.protocol": "SASL_SSL", "sasl.mechanism": "PLAIN"}, "needs sasl_plain_username"),
        ({"security.protocol": "SSL", "ssl_cafile": "absent.pem"}, "there is no file"),
        ({"security.protocol": "SSL", "ssl_cafile": __file__}, "is not PEM"),
        ({"sasl.password: s3cret": "="}, "^'sasl.password' is not"),
        ({"auto.offset.reset": "latest"}, "not a Kafka security setting"),
    ],
)
def test_bad_kafka_settings_are_named(settings, reason):
    with pytest.raises(InputError, match=reason):
        security_settings(settings)


def test_every_route_but_the_probes_needs_a_token(guarded):
    for route, methods in documents()["openapi.json"]["paths"].items():
        for method in methods:
            for headers in ({}, bearer(READ[:-1]), {"Authorization": f"Basic {READ}"}):
                answer = guarded.http.request(method, route, headers=headers)
                assert answer.status_code == (200 if route in ("/healthz", "/readyz") else 401), route


def test_no_body_is_read_before_the_token_is_checked(guarded):
    assert guarded.http.post("/nothing", content=b"x").status_code == 401


def test_a_token_for_reading_cannot_write(guarded):
    for token in (READ, OLD_READ):
        assert guarded.http.post("/v1/search", json={"edges": [[1, 2]]}, headers=bearer(token)).status_code == 200
        with pytest.raises(InputError, match="may only read"):
            Client(guarded.url, token=token).apply({"op": "add_vertex", "u": "never"})


def test_commands_take_the_token_from_the_environment(guarded):
    assert "GSS_TOKEN" in gss_error("info", guarded.url)
    assert gss("info", guarded.url, env=os.environ | {"GSS_TOKEN": READ}).returncode == 0


def test_no_secret_is_logged_or_handed_to_other_processes(guarded):
    guarded.client.status()
    wait_for(lambda: "DEBUG GET /v1/status: 200" in guarded.log.read_text())
    (ingest,) = guarded.actors("IngestActor")
    (logs,) = {Path(file.path).parent for file in ingest.open_files() if file.path.endswith(".err")}
    texts = [path.read_text(errors="replace") for path in (guarded.log, *logs.rglob("*")) if path.is_file()]
    texts += [str(child.environ()) for child in psutil.Process(guarded.process.pid).children()]
    assert not [secret for secret in (READ, WRITE, PASSWORD) for text in texts if secret in text]
    assert {child.environ().get("RAY_AUTH_MODE") for child in psutil.Process(guarded.process.pid).children()} == {
        "token"
    }


def test_a_policy_needs_a_real_token_or_a_waiver(tmp_path):
    assert Policy.of("0.0.0.0", None, None, True, ()).writers == []
    for content, reason in (("short", "fewer than 16"), ("\n", "holds no token"), ("two words " * 3, "without spaces")):
        (tmp_path / "token").write_text(content)
        with pytest.raises(InputError, match=reason):
            Policy.of("127.0.0.1", None, tmp_path / "token", False, ())


def test_allow_host_admits_a_page_behind_a_proxy():
    def refusal(policy):
        headers = [(b"host", b"127.0.0.1:8000"), (b"origin", b"https://graphs.example")]
        return policy.refusal({"path": "/v1/events", "method": "POST", "headers": headers})

    assert refusal(Policy.of("127.0.0.1", None, None, False, ())).status_code == 403
    assert refusal(Policy.of("127.0.0.1", None, None, False, ["graphs.example"])) is None


def test_nothing_is_unpickled():
    sources = [path for folder in ("gss_stream", "actors") for path in (ROOT / folder).rglob("*.py")]
    unsafe = r"import (pickle|marshal|shelve)|allow_pickle|\beval\(|Options\((?!raw_mode=True)\)|WriteBatch\(\)"
    assert len(sources) > 50
    assert [path.name for path in sources if re.search(rf"\b({unsafe})", path.read_text())] == []


def test_every_port_of_ray_needs_its_token(guarded):
    sockets = [socket for process in guarded.family() for socket in process.net_connections()]
    ports = {socket.laddr.port for socket in sockets if socket.status == psutil.CONN_LISTEN} - {guarded.port}
    printed = subprocess.check_output([sys.executable, "-m", "tests.knock", *map(str, ports)], cwd=ROOT)
    assert set(json.loads(printed).values()) == {"UNAUTHENTICATED", "401"}, printed
