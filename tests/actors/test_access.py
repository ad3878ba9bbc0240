"""Tokens and TLS on the HTTP port, and Kafka's TLS and SASL, on one service."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from base64 import urlsafe_b64encode
from contextlib import closing, contextmanager
from pathlib import Path

import psutil
import pytest
import trustme
from cryptography.hazmat.primitives import serialization
from gss_stream.actors.schemas import documents
from gss_stream.actors.web.access import Policy
from kafka import KafkaAdminClient
from kafka.admin import (
    ACL,
    ACLFilter,
    ACLOperation,
    ACLPermissionType,
    ResourcePattern,
    ResourcePatternFilter,
    ResourceType,
)

from gss_stream import Client, InputError, Producer, UnavailableError
from gss_stream.ingest.kafka.security import security_settings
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
    broker.set(
        f"listeners=SASL_SSL://{broker.servers},{inner},CONTROLLER://127.0.0.1:{broker.controller_port}",
        f"advertised.listeners=SASL_SSL://{broker.servers},{inner}",
        "listener.security.protocol.map=SASL_SSL:SASL_SSL,PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "ssl.keystore.type=PEM",
        f"ssl.keystore.location={folder}/own.pem",
        "ssl.truststore.type=PEM",
        f"ssl.truststore.location={folder}/ca.pem",
        "listener.name.sasl_ssl.ssl.client.auth=required",
        "authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users=User:ANONYMOUS",
        "sasl.enabled.mechanisms=PLAIN,OAUTHBEARER",
        "listener.name.sasl_ssl.oauthbearer.sasl.jaas.config="
        "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
        'unsecuredLoginStringClaim_sub="a";',
        "listener.name.sasl_ssl.plain.sasl.jaas.config="
        f'org.apache.kafka.common.security.plain.PlainLoginModule required user_gss="{PASSWORD}";',
    )
    broker.config = folder / "kafka.properties"
    broker.config.write_text(
        "# Paths are relative to this file.\nsecurity.protocol=SASL_SSL\nssl_cafile=ca.pem\nssl_certfile=own.pem\n"
        f"sasl.mechanism=PLAIN\nsasl.username=gss\nsasl.password={PASSWORD}\n"
    )
    with broker, closing(KafkaAdminClient(bootstrap_servers=inner.removeprefix("PLAINTEXT://"))) as broker.operator:
        # Exactly what docs/operations.md lists.
        needed = [("TOPIC", "secure", operation) for operation in ("READ", "WRITE", "CREATE", "DESCRIBE_CONFIGS")]
        broker.operator.create_acls([acl(*each) for each in (*needed, ("GROUP", "gss-stream", "READ"))])
        yield broker


def acl(kind, name, operation, permission="ALLOW"):
    resource = ResourcePattern(ResourceType[kind], name)
    return ACL("User:gss", "*", ACLOperation[operation], ACLPermissionType[permission], resource)


@contextmanager
def denied(broker, *what):
    rule = acl(*what, "DENY")
    broker.operator.create_acls([rule])
    yield
    resource = ResourcePatternFilter(ResourceType[what[0]], what[1], rule.resource_pattern.pattern_type)
    broker.operator.delete_acls([ACLFilter("User:gss", "*", rule.operation, rule.permission_type, resource)])


@pytest.fixture(scope="module")
def guarded(secure_broker, tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    (folder / "readers").write_text(f"{READ}\r\n{OLD_READ}\r\n")
    kafka = "--kafka", secure_broker.address("secure"), "--kafka-config", secure_broker.config
    own = secure_broker.config.with_name("own.pem")
    access = "--read-token-file", folder / "readers", "--tls-cert", own, "--tls-key", own
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SSL_CERT_FILE", str(own.with_name("ca.pem")))
        service = Service(folder / "data", *kafka, *access, "--log-level", "debug", *SMALL)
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


def test_the_listed_permissions_are_enough(guarded, secure_broker):
    wait_for(lambda: secure_broker.operator.list_group_offsets("gss-stream")["gss-stream"])
    assert guarded.client.status().problem is None
    assert "cannot check" not in guarded.log.read_text()


def test_writes_go_on_after_a_permission_was_denied_for_a_moment(guarded, secure_broker):
    def post():
        return guarded.http.post("/v1/events", json={"op": "add_vertex", "u": 1}, headers=bearer(WRITE))

    with denied(secure_broker, "TOPIC", "secure", "WRITE"):
        wait_for(lambda: "denies a permission" in post().text)
    wait_for(lambda: post().status_code == 200, 30)
    large = [{"op": "add_vertex", "u": "x" * 1000}] * 2400
    assert guarded.http.post("/v1/events", json=large, headers=bearer(WRITE)).status_code == 413
    assert post().status_code == 200


def test_failing_group_commits_hide_no_other_problem(guarded, secure_broker):
    with denied(secure_broker, "GROUP", "gss-stream", "READ"):
        guarded.client.apply({"op": "add_vertex", "u": 1})
        wait_for(
            lambda: guarded.client.apply({"op": "add_vertex", "u": 1}) and guarded.client.status().problem, pause=1
        )
        with denied(secure_broker, "TOPIC", "secure", "READ"):
            problem = guarded.wait_for_status(lambda status: "ingestion has stopped" in status.problem).problem
        assert "--no-group-commits" in problem
    guarded.wait_for_status(lambda status: not status.problem)


def test_a_topic_whose_settings_cannot_be_read_gets_a_warning(guarded, secure_broker, caplog):
    def warned():
        Producer(secure_broker.address("secure"), secure_broker.config).close()
        return "allow DescribeConfigs" in caplog.text

    with denied(secure_broker, "TOPIC", "secure", "DESCRIBE_CONFIGS"):
        wait_for(warned)


def test_oauth_takes_its_token_from_a_file(guarded, secure_broker):
    claims = {"alg": "none"}, {"sub": "gss", "iat": int(time.time()) - 60, "exp": int(time.time()) + 3600}
    token = "".join(urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=") + "." for part in claims)
    config = secure_broker.config.with_name("oauth.properties")
    config.with_name("token").write_text(token + "\n")
    config.write_text(
        "security.protocol=SASL_SSL\nssl_cafile=ca.pem\nssl_certfile=own.pem\n"
        "sasl.mechanism=OAUTHBEARER\nsasl.oauth.token.file=token\n"
    )
    before = guarded.client.status().version
    with Producer(secure_broker.address("secure"), config) as producer:
        producer.send({"op": "add_vertex", "u": "by token"})
    guarded.wait_for_version(before + 1)


@pytest.mark.parametrize(("mechanism", "package"), [("GSSAPI", "gssapi"), ("AWS_MSK_IAM", "botocore")])
def test_a_mechanism_without_its_package_is_refused_by_name(monkeypatch, mechanism, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=f"SASL {mechanism} is not supported.*{package}"):
        security_settings({"security.protocol": "SASL_SSL", "sasl.mechanism": mechanism})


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
        ({"security.protocol": "SASL_SSL", "sasl.mechanism": "OAUTHBEARER"}, "OAUTHBEARER needs sasl_oauth_token_file"),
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


def test_the_port_speaks_only_tls_and_clients_check_its_certificate(guarded, monkeypatch):
    assert f"at {guarded.url};" in guarded.log.read_text()
    with pytest.raises(UnavailableError, match="cannot reach"):
        Client(guarded.url.replace("https:", "http:"), token=READ).status()
    monkeypatch.delenv("SSL_CERT_FILE")
    with pytest.raises(UnavailableError, match="SSL_CERT_FILE names the certificates"):
        Client(guarded.url, token=READ).status()


def test_no_body_is_read_before_the_token_is_checked(guarded):
    assert guarded.http.post("/nothing", content=b"x").status_code == 401


def test_a_token_for_reading_cannot_write(guarded):
    for token in (READ, OLD_READ):
        assert guarded.http.post("/v1/search", json={"edges": [[1, 2]]}, headers=bearer(token)).status_code == 200
        assert Client(guarded.url, token=token).query("MATCH (a) RETURN count(*)").columns
        assert guarded.http.post("/v1/rejected/retry", headers=bearer(token)).status_code == 403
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


def test_nothing_that_comes_from_outside_is_unpickled():
    """Two files read back their own nameless temporary files. One loads machine code, as Numba's cache would."""
    sources = [path for folder in ("gss_stream", "actors") for path in (ROOT / folder).rglob("*.py")]
    unsafe = r"import (pickle|marshal|shelve)|allow_pickle|\beval\(|Options\((?!raw_mode=True)\)|WriteBatch\(\)"
    assert len(sources) > 50
    found = {path.name for path in sources if re.search(rf"\b({unsafe})", path.read_text())}
    assert found == {"held_parts.py", "pieces.py", "dispatchers.py"}


def test_every_port_of_ray_needs_its_token(guarded):
    sockets = [socket for process in guarded.family() for socket in process.net_connections()]
    ports = {socket.laddr.port for socket in sockets if socket.status == psutil.CONN_LISTEN} - {guarded.port}
    printed = subprocess.check_output([sys.executable, "-m", "tests.knock", *map(str, ports)], cwd=ROOT)
    assert set(json.loads(printed).values()) == {"UNAUTHENTICATED", "401"}, printed
