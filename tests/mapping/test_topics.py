"""The service's ingestion through a mapping, in this process and on a real broker."""

import json
from contextlib import contextmanager
from itertools import pairwise

import pytest

from gss_stream import Index
from gss_stream.events.decoding import decode
from gss_stream.events.wire import check_all
from gss_stream.ingest.kafka import consumer
from gss_stream.ingest.kafka.broker import Topic
from gss_stream.ingest.mapping.ingestion import RecordIngestion
from gss_stream.ingest.mapping.mapper import Mapper
from gss_stream.ingest.mapping.record_context import GraphSoFar
from gss_stream.ingest.mapping.registry import SchemaRegistry
from gss_stream.ingest.mapping.rules import RecordMapping
from gss_stream.ingest.transaction import Transaction
from tests.ingest.test_broker_faults import create
from tests.mapping.debezium_tables import DEBEZIUM, Table
from tests.mapping.records import EDGE, as_bytes, avro_writer, record_schema, registry_server
from tests.oracles import writer_of
from tests.processes import gss_json, ingesting, wait_for


@pytest.fixture
def index(tmp_path):
    with Index.build([], tmp_path / "data", model="property", labels=False) as built:
        yield built


@contextmanager
def reading(index, broker, text, *named, registry=None, accept_gap=False):
    mapper = Mapper(RecordMapping.parse(text), "property", registry)
    ingestion = RecordIngestion(writer_of(index), Topic(broker.servers, "any"), named, mapper, accept_gap)
    try:
        yield ingestion
    finally:
        ingestion.stop()


def send(broker, topic, *values, key=None, **more):
    with broker.producer() as producer:
        for sending in [producer.send(topic, as_bytes(value), as_bytes(key), **more) for value in values]:
            sending.get(60)


def edges(index):
    return sorted(map("".join, index.query("MATCH (a)-->(b) RETURN a.id, b.id").rows))


def test_backlogs_are_merged_by_time_and_each_record_counts_once(broker, tmp_path, monkeypatch):
    """Each edge comes on one topic and goes on another, so any other order would leave some."""
    monkeypatch.setattr(consumer, "MESSAGES_PER_POLL", 7)
    text = f'{EDGE}topic = "comes"\n{EDGE}topic = "goes"\nwhen = "a"\nremove_when = "b"'
    create(broker, "comes"), create(broker, "goes")
    with broker.producer() as producer:
        for number in range(300):
            pair, time = as_bytes({"a": "x", "b": number}), 1_790_000_000_000 + 3 * number
            producer.send("comes", pair, timestamp_ms=time)
            for later, value in enumerate((pair, b"{}"), 1) if number % 3 else ():
                producer.send("goes", value, timestamp_ms=time + later)
    Index.build([], tmp_path, model="property", labels=False).close()
    for version in (20, 100, 500):
        with Index.open(tmp_path) as index, reading(index, broker, text) as ingestion:
            wait_for(lambda: index.status().version >= version, pause=0.001)  # noqa: B023
            wait_for(lambda: version < 500 or ingestion.lag == 0)  # noqa: B023
    with Index.open(tmp_path) as index:
        assert (index.status().version, index.status().skipped) == (500, 200)
        assert edges(index) == sorted(f"x{number}" for number in range(0, 300, 3))
        assert writer_of(index).head.offsets == {"comes": {0: 300}, "goes": {0: 400}}


def test_a_topic_that_a_rule_names_is_awaited_and_its_loss_is_a_gap(index, broker, caplog):
    text = f'{EDGE}topic = "late"\nid = "a"'
    with reading(index, broker, text) as ingestion:
        wait_for(lambda: "topic late does not exist" in caplog.text)
        assert ingestion.submit(check_all({"op": "add_edge", "u": "by", "v": "hand"}), None) == 1
        create(broker, "late", num_partitions=2, configs={"cleanup.policy": "compact"})
        send(broker, "late", {"a": "x", "b": "y"}, key="k")
        wait_for(lambda: edges(index) == ["byhand", "xy"])
    with broker.admin() as admin:
        admin.delete_topics(["late"])
        wait_for(lambda: "late" not in admin.list_topics())
    with reading(index, broker, text) as ingestion:
        wait_for(lambda: "topic late is gone" in (ingestion.problem or ""))
    with reading(index, broker, text, accept_gap=True):
        create(broker, "late")
        send(broker, "late", {"a": "z", "b": "y"})
        wait_for(lambda: edges(index) == ["byhand", "xy", "zy"])


def test_rejected_records_are_taken_again_exactly_once(broker, tmp_path, caplog):
    address = create(broker, "retried")
    send(broker, "retried", {"to": "y"}, {"to": "y", "no": 1}, b"{", key=b"x", headers=[("h", b"T")], timestamp_ms=5000)
    with Index.build([], tmp_path) as index, ingesting(index, address):  # The mapping was forgotten.
        wait_for(lambda: index.status().rejected == 3)
    text = '[[edge]]\nwhen = "!no"\nu = "key()"\nv = "%s"\ntype = "headers().h"'
    with Index.open(tmp_path) as index, reading(index, broker, text % "ot", "retried") as ingestion:
        assert ingestion.retry_rejected() == {"taken": 0, "skipped": 1, "rejected": 2, "version": 0}
    assert json.loads((tmp_path / "gss-store.json").read_text()) == {"format": 2}
    first, third = gss_json("rejected", tmp_path)
    assert (first["key"], first["headers"], first["timestamp"], third["number"]) == ("x", {"h": "T"}, 5000, 3)
    assert "v: ot is missing" in first["reason"]
    for taken in (1, 0):
        with Index.open(tmp_path) as index, reading(index, broker, text % "to", "retried") as ingestion:
            wait_for(lambda: ingestion.lag == 0)
            assert ingestion.retry_rejected() == {"taken": taken, "skipped": 0, "rejected": 1, "version": 1}
            assert (index.match("a-[T]-b").count, index.status().rejected, index.status().skipped) == (1, 3, 1)
    assert caplog.text.count("the mapping has changed: edge rule 1 has another v") == 1
    assert [it["outcome"] for it in gss_json("rejected", tmp_path, "--all")] == ["taken", "skipped", None]


def test_a_retry_does_not_bring_back_a_row_that_was_deleted_since(index, broker):
    create(broker, "rows")
    text, row = 'envelope = "debezium"\n[[edge]]\nu = "a"\nv = "%s"', {"a": "x", "to": "y"}
    for number in (1, 2, 3):
        send(broker, "rows", {"op": "c", "after": row}, key={"n": number})
    send(broker, "rows", {"op": "d", "before": {"n": 1}}, None, key={"n": 1})
    with reading(index, broker, text % "b", "rows"):
        wait_for(lambda: index.status().version == 2)
    send(broker, "rows", {"op": "u", "after": row | {"to": "z"}}, key={"n": 2})
    with reading(index, broker, text % "to", "rows") as ingestion:
        wait_for(lambda: index.status().version == 3)
        assert ingestion.retry_rejected()["taken"] == 1
    assert edges(index) == ["xy", "xz"]


def test_changes_that_need_the_row_before_wait_behind_a_rejected_one(index, broker):
    create(broker, "lists")
    text = 'envelope = "debezium"\n[[edge]]\neach = "to"\nu = "record().a"\nv = "%s"'
    rows = [{"a": "x", "to": to} for to in ([{"b": "p"}, {"b": "q"}], [{"c": "r"}], [{"b": "s"}])]
    updates = ({"op": "u", "before": before, "after": after} for before, after in pairwise(rows))
    send(broker, "lists", {"op": "c", "after": rows[0]}, *updates, key={"n": 1})
    with reading(index, broker, text % "b", "lists"):
        wait_for(lambda: index.status().rejected == 2)
    with reading(index, broker, text % "b || c", "lists") as ingestion:
        assert ingestion.retry_rejected()["taken"] == 2
    assert edges(index) == ["xs"]


def test_a_restart_within_a_transaction_that_shifts_keys_loses_no_edge(index, broker):
    create(broker, "shifted")
    rows, table = (
        [{"id": 1, "a": "a", "b": "b"}, {"id": 2, "a": "c", "b": "d"}],
        Table(id="int32", a="string", b="string"),
    )
    records = [table.change("c", None, row) for row in rows]
    for row in rows:
        records += table.key_change(row, row | {"id": row["id"] + 1}, transaction=2)
    sent = 0
    for end in (5, 6, 8):  # It stops before the second delete, and between that and its tombstone.
        for record in records[sent:end]:
            send(broker, "shifted", record.value, key=record.key, headers=record.headers)
        with reading(index, broker, DEBEZIUM + EDGE, "shifted"):
            wait_for(lambda: writer_of(index).head.offsets.get("shifted") == {0: end})  # noqa: B023
        sent = end
    assert (edges(index), index.status().rejected) == (["ab", "cd"], 0)


@pytest.mark.parametrize("is_one_write", [True, False])
def test_the_graph_tells_row_0_from_a_stand_in_for_the_key(index, broker, is_one_write):
    topic, table = f"zero-{is_one_write}", Table(id="int32", a="string", b="string")
    text = f'{DEBEZIUM}{EDGE}[[vertex]]\nu = "id"\nprops = {{ a = "a" }}'
    rows = [{"id": 0, "a": "p", "b": "q"}, {"id": 7, "a": "x", "b": "y"}]
    inserts = [table.change("c", None, row) for row in rows]
    deletes = [*table.delete(rows[1] | {"id": 0}, transaction=2), *table.delete(rows[0], transaction=3)]
    create(broker, topic)
    sent = 0
    for records in [inserts + deletes] if is_one_write else [inserts, deletes]:
        for record in records:
            send(broker, topic, record.value, key=record.key)
        sent += len(records)
        with reading(index, broker, text, topic):
            wait_for(lambda: writer_of(index).head.offsets.get(topic) == {0: sent})  # noqa: B023
    assert (edges(index), index.status().rejected) == (["xy"], 1)
    assert index.query("MATCH (a) WHERE a.a IS NOT NULL RETURN a.id").rows == [["7"]]


def test_the_graph_so_far_has_only_what_was_added(index):
    index.apply([{"op": "add_edge", "u": "x", "v": "y", "id": "7"}])
    graph = GraphSoFar(writer_of(index).replica, Transaction(writer_of(index)))
    assert (graph.ends_of("7"), graph.ends_of("0"), graph.properties_of("0")) == (("x", "y"), None, None)


def test_records_wait_for_a_registry_that_is_down(index, broker, tmp_path):
    with registry_server() as server:
        write = avro_writer(server, record_schema(a="string", b="long"))
        address, server.fault = create(broker, "avro"), 503
        send(broker, "avro", write({"a": "x", "b": 1}), write({"a": "x", "b": 2}))
        with reading(index, broker, EDGE, "avro", registry=SchemaRegistry(server.url)) as ingestion:
            wait_for(lambda: "the schema registry at" in (ingestion.problem or ""))
            server.fault = None
            wait_for(lambda: edges(index) == ["x1", "x2"] and not ingestion.problem)
        assert index.status().rejected == 0
        (tmp_path / "m.toml").write_text(EDGE)
        checked = gss_json("mapping", "check", tmp_path / "m.toml", address, "--schema-registry", server.url)
        assert [event["v"] for event in checked] == ["1", "2"]


def test_a_file_is_published_to_a_topic_as_one_message_for_each_record(broker, tmp_path):
    (tmp_path / "m.toml").write_text(EDGE)
    (tmp_path / "records").write_text('{"a": "x", "b": ["y", "z"]}\n{"a": "y", "b": "z"}\n')
    gss_json("publish", tmp_path / "records", "--mapping", tmp_path / "m.toml", "--to", create(broker, "mapped-file"))
    messages = [decode(record.value) for record in broker.read("mapped-file", 2)]
    assert [[event.u + event.v for event in events] for events in messages] == [["xy", "xz"], ["yz"]]
