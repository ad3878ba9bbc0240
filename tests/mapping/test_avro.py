"""Bytes from Confluent's own serializers, and a registry that fails."""

import json
import random
import ssl
from datetime import UTC, date, datetime, time
from decimal import Decimal
from uuid import UUID

import pytest
import trustme
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from gss_stream import InputError, UnavailableError
from gss_stream.ingest.mapping.avro import AvroSchema
from gss_stream.ingest.mapping.record_decoding import decode_key, decode_value
from gss_stream.ingest.mapping.registry import SchemaRegistry
from gss_stream.ingest.mapping.row_schema import Columns
from tests.mapping.records import EDGE, avro_writer, mapped, record_schema, registry_server

AB = {"a": "x", "b": "y"}
PAIR = record_schema(a="string", b="string")
MOMENT = datetime(2026, 3, 2, 10, 0, 0, 250000, UTC)


@pytest.fixture
def server():
    with registry_server() as running:
        yield running


def logical(kind, name, /, **more):
    return {"type": kind, "logicalType": name, **more}


@pytest.mark.parametrize(
    ("kind", "written", "read"),
    [
        (logical("bytes", "decimal", precision=12, scale=2), Decimal("-8800.50"), -8800.5),
        (logical("bytes", "decimal", precision=12), Decimal(12), 12),
        (
            logical("fixed", "decimal", name="D", size=16, precision=30, scale=2),
            Decimal("1" * 20),
            1.111111111111111e19,
        ),
        (["null", logical("long", "timestamp-millis")], MOMENT, "2026-03-02T10:00:00.250000+00:00"),
        (logical("long", "timestamp-micros"), 2**63 - 1, "infinity"),
        (logical("long", "local-timestamp-micros"), MOMENT.replace(tzinfo=None), "2026-03-02T10:00:00.250000"),
        ({"type": "array", "items": logical("int", "date")}, [date(1969, 12, 31)], ["1969-12-31"]),
        ({"type": "map", "values": logical("int", "time-millis")}, {"k": time(1, 2, 3)}, {"k": "01:02:03"}),
        (logical("string", "uuid"), UUID(int=5), str(UUID(int=5))),
        (logical("long", "unheard-of"), 5, 5),
        ({"type": "long", "connect.name": "io.debezium.time.NanoTimestamp"}, 2**63 - 1, "infinity"),
        ({"type": "long", "connect.name": "io.debezium.time.NanoTimestamp"}, -(2**63), "-infinity"),
        ({"type": "long", "connect.name": "io.debezium.time.MicroTime"}, 30 * 3600 * 10**6, "30:00:00"),
        ({"type": "long", "connect.name": "io.debezium.time.MicroTime"}, -3_601_500_000, "-01:00:01.500000"),
        ({"type": "long", "connect.name": "io.debezium.time.MicroTimestamp"}, 10**6, "1970-01-01T00:00:01"),
        (
            record_schema("V", scale="int", value="bytes") | {"connect.name": "io.debezium.data.VariableScaleDecimal"},
            {"scale": 1, "value": b"\x0f"},
            1.5,
        ),
        ({"type": "enum", "name": "E", "symbols": ["A", "B"]}, "B", "B"),
        ("bytes", b"\xff\0", "ff00"),
    ],
)
def test_logical_types_arrive_as_their_values(server, kind, written, read):
    data = avro_writer(server, record_schema(x=kind))({"x": written})
    assert repr(decode_value(data, SchemaRegistry(server.url))) == repr({"x": read})


def test_each_record_is_read_with_its_own_schema(server):
    client = SchemaRegistryClient({"url": server.url})
    client.register_schema("a/party", Schema(json.dumps(record_schema("Party", name="string")), "AVRO"))
    old = avro_writer(server, PAIR)({"a": "x", "b": "y"})
    later = record_schema(sum="double", a="string", to="Party")
    new = avro_writer(server, later, [SchemaReference("Party", "a/party", 1)])(
        {"sum": 2, "a": "x", "to": {"name": "z"}}
    )
    text, registry = '[[edge]]\nu = "a"\nv = "to.name || b"\nprops = { sum = "sum" }', SchemaRegistry(server.url)
    events = [event for data in (old, new, old) for event in mapped(text, data, registry=registry)]
    assert [(it["v"], it.get("props")) for it in events] == [("y", None), ("z", {"sum": 2}), ("y", None)]


@pytest.mark.parametrize(
    ("kind", "body", "read"),
    [
        (logical("string", "decimal", precision=6, scale=2), b"\x081250", "1250"),
        (logical("int", "decimal", precision=6, scale=2), b"\x0a", 5),
        (logical("string", "timestamp-millis"), b"\x02x", "x"),
        (logical("int", "timestamp-micros"), b"\x0a", 5),
        (logical("long", "date"), b"\x0a", 5),
        (logical("long", "uuid"), b"\x0a", 5),
        (logical("fixed", "uuid", name="F", size=2), b"ab", "ab"),
        ({"type": "string", "connect.name": "org.apache.kafka.connect.data.Decimal"}, b"\x081250", "1250"),
    ],
)
def test_a_logical_type_on_the_wrong_base_type_is_ignored(kind, body, read):
    assert repr(AvroSchema(json.dumps(record_schema(x=kind))).decode(body)) == repr({"x": read})


def test_a_key_of_8_bytes_is_avro_only_by_a_schema_of_its_topics_keys(server, caplog):
    data = avro_writer(server, {"type": "long"}, topic="counts", part="key")(8256)
    pair = avro_writer(server, record_schema(n="long"), topic="renamed", part="key")({"n": 8256})
    registry = SchemaRegistry(server.url)
    assert len(data) == len(pair) == 8
    assert decode_key(data, registry, "counts") == decode_key(data, registry, "east.counts") == 8256
    assert decode_key(data, registry, "accounts") == int.from_bytes(data) == 25198849
    assert "under the subject accounts-key" in caplog.text
    assert mapped(EDGE + 'id = "key()"', AB, key=pair, registry=registry)[0]["id"] == str(int.from_bytes(pair))
    assert mapped(EDGE + 'id = "key().n"', AB, key=pair, registry=registry)[0]["id"] == "8256"
    assert decode_key(b"\0\0\0\0\7[1]", None) == int.from_bytes(b"\7[1]")


def test_schema_ids_in_kafkas_headers(server):
    headers, text = [], EDGE + 'id = "key()"'
    key = avro_writer(server, {"type": "string"}, part="key", headers=headers)("p1")
    value = avro_writer(server, PAIR, headers=headers)(AB)
    events = mapped(text, value, key=key, headers=headers, registry=SchemaRegistry(server.url))
    assert events == [{"op": "add_edge", "u": "x", "v": "y", "id": "p1"}]
    with pytest.raises(InputError, match="give --schema-registry"):
        mapped(text, value, key=key, headers=headers)
    with pytest.raises(InputError, match=r"in the header apicurio\.value\.globalId"):
        mapped(text, value, headers=[("apicurio.value.globalId", bytes(8))])


def test_a_reference_to_a_softly_deleted_schema(server):
    client = SchemaRegistryClient({"url": server.url})
    client.register_schema("party", Schema(json.dumps(record_schema("Party", name="string")), "AVRO"))
    data = avro_writer(server, record_schema(to="Party"), [SchemaReference("Party", "party", 1)])({"to": {"name": "z"}})
    server.schemas[0]["is_deleted"] = True
    assert decode_value(data, SchemaRegistry(server.url)) == {"to": {"name": "z"}}


def test_the_defaults_in_a_schema_from_connect_are_known(server):
    row = record_schema(
        "Value", a="string", b="string", sum=[logical("bytes", "decimal", precision=4, scale=2), "null"]
    )
    row["fields"][1]["default"], row["fields"][2]["default"] = "house", "\x00\x96"
    envelope = record_schema(before=["null", row], after=["null", "Value"], op="string") | {"connect.name": "Envelope"}
    before = {"a": "", "b": "house", "sum": Decimal("1.50")}
    data, registry = avro_writer(server, envelope)({"before": before, "op": "d"}), SchemaRegistry(server.url)
    assert decode_value(data, registry).columns == Columns({"b": "house", "sum": 1.5}, frozenset(["sum"]))
    with pytest.raises(InputError, match="REPLICA IDENTITY FULL"):
        mapped('envelope = "debezium"\n' + EDGE, data, "simple", registry, key={"n": 7})


def test_json_behind_the_header(server):
    settings = {"subject.name.strategy.type": "TOPIC"}
    serializer = JSONSerializer('{"title": "T"}', SchemaRegistryClient({"url": server.url}), conf=settings)
    data = serializer({"a": 1}, SerializationContext("t", MessageField.VALUE))
    assert data[0] == 0
    assert decode_value(data, SchemaRegistry(server.url)) == decode_value(data, None) == {"a": 1}


def test_a_registry_that_fails_rejects_nothing(server):
    data, registry = avro_writer(server, PAIR)({"a": "x", "b": "y"}), SchemaRegistry(server.url)
    for server.fault in (500, 429, 404, 403, 302):
        with pytest.raises(UnavailableError, match=f"answered {server.fault}"):
            decode_value(data, registry)
    server.fault = None
    with pytest.raises(UnavailableError, match="is that its address"):
        decode_value(data, SchemaRegistry(f"{server.url}/wrong"))
    assert mapped(EDGE, data, registry=registry)
    with pytest.raises(InputError, match="schema 99: the registry does not know it"):
        decode_value(b"\0\0\0\0\x63\2x", registry)
    server.schemas.append({"id": 50, "subject": "p", "schemaType": "PROTOBUF", "schema": ""})
    with pytest.raises(InputError, match="PROTOBUF"):
        decode_value(b"\0\0\0\0\x32\0", registry)


def test_credentials_and_tls(tmp_path):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("client").private_key_and_cert_chain_pem.write_to_path(tmp_path / "own.pem")

    def schema(settings, credentials=""):
        (tmp_path / "config").write_text(settings)
        return SchemaRegistry(server.url.replace("//", f"//{credentials}"), tmp_path / "config").schema(1)

    tls = "ssl.ca.location=ca.pem\nssl.certificate.location=own.pem\n"
    with registry_server(context) as server:
        server.schemas.append({"id": 1, "subject": "s", "schema": json.dumps(PAIR)})
        server.authorization = "Basic bWU6cGE6c3M="
        assert schema(tls + "basic.auth.user.info=me:pa:ss")
        assert schema(tls, "me:pa%3Ass@")
        source = "basic.auth.credentials.source"
        assert schema(f"{tls}schema.registry.url={server.url}\n{source}=USER_INFO\nbasic.auth.user.info=me:pa:ss")
        assert schema(f"{tls}{source}=URL\nbasic.auth.user.info=other:one", "me:pa%3Ass@")
        with pytest.raises(InputError, match="can only be USER_INFO or URL"):
            schema(f"{source}=SASL_INHERIT")
        with pytest.raises(InputError, match="names another host"):
            schema("schema.registry.url=https://registry.invalid")
        for settings, reason in (tls, "refuses our credentials"), ("", "CERTIFICATE_VERIFY_FAILED"):
            with pytest.raises(UnavailableError, match=reason) as raised:
                schema(settings, "me:secret@")
            assert "secret" not in str(raised.value)
        server.authorization = "Bearer abc"
        assert schema(tls + "bearer.auth.credentials.source=STATIC_TOKEN\nbearer.auth.token=abc")
        with pytest.raises(InputError, match="'password' is no setting"):
            schema("password: a=b")


def test_bad_bytes_and_endless_values_are_refused():
    with pytest.raises(InputError, match="take no bytes"):
        AvroSchema(json.dumps({"type": "array", "items": record_schema(x="null")}))
    chain = AvroSchema(json.dumps(record_schema("Link", next=["null", "Link"])))
    assert chain.decode(b"\2\0") == {"next": {"next": None}}
    with pytest.raises(InputError, match="nested too deep"):
        chain.decode(b"\2" * 1_000_000 + b"\0")
    schema = AvroSchema(json.dumps(record_schema(a={"type": "array", "items": "string"}, b=["null", "bytes"], c="int")))
    chance, refused = random.Random(4), 0
    for _ in range(3000):
        try:
            schema.decode(bytes(chance.choices(b"\0\1\2\4\xfe\xff", k=chance.randrange(12))))
        except InputError:
            refused += 1
    assert 2000 < refused < 3000
