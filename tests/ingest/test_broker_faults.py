"""What real brokers do to an ingestion: elections, compaction, open transactions, and messages that are too large."""

import json
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace

import pytest
from kafka.admin import ConfigResource
from kafka.errors import KafkaConnectionError

from gss_stream import Index, InputError, Producer, limits
from gss_stream.errors import TooLargeError
from gss_stream.events.wire import check_all
from gss_stream.ingest.kafka import consumer
from gss_stream.ingest.kafka.broker import Topic
from gss_stream.ingest.kafka.sinks import dead_letter_sink, notice_sink
from gss_stream.store.message_store import MessageMetadata
from tests.oracles import writer_of
from tests.processes import Broker, gss_error, gss_json, ingesting, wait_for


def vertices(prefix, count):
    return [{"op": "add_vertex", "u": f"{prefix}{number}"} for number in range(count)]


def send(broker, topic, events, partition=0):
    with broker.producer() as producer:
        for sending in [producer.send(topic, json.dumps(event).encode(), partition=partition) for event in events]:
            sending.get(60)


def create(broker, topic, **layout):
    with broker.admin() as admin:
        admin.create_topics({topic: layout or {"num_partitions": 1}}, wait_for_metadata=True)
    return broker.address(topic)


@pytest.fixture
def index(tmp_path):
    with Index.build([], tmp_path / "data") as built:
        yield built


@pytest.mark.servers
def test_an_unclean_election_stops_ingestion_and_a_partition_without_a_leader_stops_no_other(index, tmp_path):
    def state():
        with suppress(KafkaConnectionError), broker.admin() as admin:  # It may ask a broker that has just gone.
            partitions = admin.describe_topics(["elections"])[0]["partitions"]
            (first,) = (partition for partition in partitions if partition["partition_index"] == 0)
            return first["leader_id"], sorted(first["isr_nodes"])

    def reach(count):
        wait_for(lambda: index.status().vertices == count)

    with ExitStack() as running:
        broker = running.enter_context(Broker(tmp_path / "1"))
        leader, follower = (running.enter_context(Broker(tmp_path / str(node), broker, node)) for node in (2, 3))
        settings = {"unclean.leader.election.enable": "true"}
        address = create(broker, "elections", assignments={0: [2, 3], 1: [1, 2]}, configs=settings)
        with ingesting(index, address) as ingestion:
            send(broker, "elections", vertices("replicated", 100))
            follower.interrupt(signal.SIGTERM)
            wait_for(lambda: state() == (2, [2]))
            send(broker, "elections", vertices("only on the old leader", 100))
            reach(200)

            leader.interrupt(signal.SIGTERM)
            wait_for(lambda: ingestion.problem == "partition 0 of topic elections has no leader, so its messages wait")
            send(broker, "elections", vertices("other partition", 7), partition=1)
            reach(207)
            follower.start()
            wait_for(lambda: "cut partition 0 of topic elections back to offset 100" in (ingestion.problem or ""))

        # The new log grows past the stored offset, and only the stored epoch can tell.
        send(broker, "elections", vertices("on the new leader", 150))
        writer_of(index).commit([], without_remembered_gap(index))
        index.close()
        with Index.open(tmp_path / "data") as index:
            with ingesting(index, address) as ingestion:
                assert "the store has read up to 200" in wait_for(lambda: ingestion.problem)
            assert index.status().version == 207
            with ingesting(index, address, accept_gap=True) as ingestion:
                reach(357)
                # A clean change of leader is no gap, and repeats nothing.
                leader.start()
                wait_for(lambda: state() == (3, [2, 3]))
                follower.interrupt(signal.SIGTERM)
                send(broker, "elections", vertices("after a clean election", 3))
                reach(360)
                wait_for(lambda: ingestion.problem is None)
            assert index.status().version == 360


def without_remembered_gap(index):
    return MessageMetadata(replace(writer_of(index).head.position, gap=None))


@pytest.mark.parametrize("policy", ["compact", "compact,delete"])
def test_a_compacted_topic_is_refused_by_every_reader_and_writer(broker, index, tmp_path, policy):
    address = create(broker, policy.replace(",", "-"), num_partitions=1, configs={"cleanup.policy": policy})
    with pytest.raises(InputError, match="is compacted"):
        Producer(address)
    (tmp_path / "graph.txt").write_text("a b\n")
    assert "cleanup.policy=delete" in gss_error("publish", tmp_path / "graph.txt", "--to", address)
    with ingesting(index, address) as ingestion:
        assert "is compacted" in wait_for(lambda: ingestion.problem)
    with relaying(notice_sink, index, address) as relay:
        assert "is compacted" in wait_for(lambda: relay.problem)


def test_a_topic_that_becomes_compacted_stops_ingestion(broker, index):
    with ingesting(index, broker.address("changed")) as ingestion, broker.admin() as admin:
        assert ingestion.submit(check_all(vertices("a", 1)), None) == 1
        admin.alter_configs([ConfigResource("topic", "changed", {"cleanup.policy": "compact"})])
        assert "is compacted" in wait_for(lambda: ingestion.problem)


def too_large():
    return vertices("x" * 1000, 2400)


def test_a_write_that_is_too_large_fails_alone(broker, index):
    with ingesting(index, broker.address("large")) as ingestion, ThreadPoolExecutor(8) as pool:
        ingestion.submit(check_all(vertices("first", 1)), None)
        messages = [too_large() if number % 10 == 3 else vertices(f"{number}.", 1) for number in range(30)]
        writes = [pool.submit(ingestion.submit, check_all(events), None) for events in messages]
        errors = {number: type(write.exception()) for number, write in enumerate(writes) if write.exception()}
    assert errors == dict.fromkeys((3, 13, 23), TooLargeError)
    assert index.status().version == 28


def test_a_producer_outlives_a_failure_and_says_what_it_cost(broker):
    with Producer(broker.address("producer")) as producer:
        producer.send(vertices("before", 1))
        with pytest.raises(TooLargeError):
            producer.send(too_large())
        producer.send(vertices("after", 1))
    assert [b"before" in record.value for record in broker.read("producer", 2)] == [True, False]

    with Producer(create(broker, "strict", num_partitions=1, configs={"max.message.bytes": "20000"})) as producer:
        producer.send(vertices("x" * 1000, 30))
        for event in vertices("behind", 5):
            producer.send(event)
        with pytest.raises(TooLargeError) as failure:
            producer.flush()
        producer.send(vertices("last", 1))
    lost = 6 - len(broker.read("strict", None, seconds=2))
    assert (f"{lost} of the messages queued after it" in str(failure.value)) == bool(lost)


@contextmanager
def relaying(start, index, address):
    relay = start(writer_of(index), Topic.parse(address))
    try:
        yield relay
    finally:
        relay.stop()


def test_a_bad_message_that_is_too_large_to_copy_blocks_no_other(broker, index):
    address = create(broker, "roomy", num_partitions=1, configs={"max.message.bytes": "3000000"})
    with broker.producer(max_request_size=3_000_000) as producer:
        for message in (b"first", b"x" * 2_000_000, b"last"):
            producer.send("roomy", message).get(30)
    with ingesting(index, address), relaying(dead_letter_sink, index, broker.address("roomy-dead")):
        wait_for(lambda: writer_of(index).messages.sent("dead-letters") == 3)
    copies = [(record.value, "gss-too-large" in dict(record.headers)) for record in broker.read("roomy-dead", 3)]
    assert copies == [(b"first", False), (b"", True), (b"last", False)]


def test_messages_behind_an_open_transaction_count_as_lag(broker, index, monkeypatch):
    monkeypatch.setattr(consumer, "TRANSACTION_SECONDS", 1)
    address = create(broker, "held")
    with broker.producer(transactional_id="held") as holder, ingesting(index, address) as ingestion:
        holder.init_transactions()
        holder.begin_transaction()
        holder.send("held", json.dumps(vertices("inside", 1)).encode()).get(30)
        send(broker, "held", vertices("behind", 500))
        wait_for(lambda: ingestion.lag == 501 and ingestion.problem)
        assert ingestion.problem == "partition 0 of topic held waits for an open transaction at offset 0"
        holder.commit_transaction()
        wait_for(lambda: (index.status().version, ingestion.lag, ingestion.problem) == (501, 0, None))


def test_new_partitions_are_read_without_an_error(broker, index, caplog):
    with ingesting(index, broker.address("growing")) as ingestion, broker.admin() as admin:
        ingestion.submit(check_all(vertices("first", 1)), None)
        for count in range(2, 6):
            admin.create_partitions({"growing": count})
            wait_for(lambda: len(writer_of(index).head.position.offsets) == count)  # noqa: B023
        send(broker, "growing", vertices("new", 3), partition=4)
        wait_for(lambda: index.status().version == 4)
    assert [record.message for record in caplog.records if record.name.startswith("gss") and record.levelno > 30] == []


def test_a_mistyped_topic_and_a_single_replica_get_a_warning(broker, index, caplog):
    create(broker, "refunds")
    with ingesting(index, broker.address("refnuds")) as ingestion:
        wait_for(lambda: ingestion.lag == 0)
    assert "topic refnuds did not exist, so it was created empty; did you mean refunds?" in caplog.messages
    assert "topic refnuds has a replication factor of 1" in caplog.text


@pytest.mark.parametrize(("bound", "value"), [("KEPT_REJECTIONS", 10), ("KEPT_REJECTION_BYTES", 100)])
def test_only_the_latest_rejected_messages_are_kept(broker, index, tmp_path, monkeypatch, caplog, bound, value):
    monkeypatch.setattr(limits, bound, value)
    address = create(broker, bound)
    send(broker, bound, [f"bad {number:04}" for number in range(1, 31)])  # ten bytes each
    with ingesting(index, address, dead_letters=True) as ingestion:
        wait_for(lambda: ingestion.lag == 0)
        assert len(writer_of(index).messages.rejections(0, 99)) == 30, "none goes before it is copied"
        with relaying(dead_letter_sink, index, broker.address(f"{bound}-dead")):
            wait_for(lambda: "rejected messages 1 to 21 are no longer kept" in caplog.text)
    index.close()
    assert [(bad["number"], bad["offset"]) for bad in gss_json("rejected", tmp_path / "data")] == [
        (number, number - 1) for number in range(22, 31)
    ]


def test_a_watch_that_is_added_again_repeats_no_number(broker, index, tmp_path):
    def close_a_triangle(prefix):
        index.apply([{"op": "add_edge", "u": prefix + u, "v": prefix + v} for u, v in ("ab", "bc", "ca")])

    for number in (1, 2):
        assert index.watch("triangle", name="rings").last_notice == 0
        assert list(index.notices("rings")) == []
        close_a_triangle(str(number))
        assert [(notice.number, notice.kind) for notice in index.notices("rings")] == [(number, "appeared")]
        with relaying(notice_sink, index, broker.address("told")):
            records = wait_for(lambda: "told" in topics_of(broker) and broker.read("told", number))  # noqa: B023
        index.unwatch("rings")
        index.close()
        index = Index.open(tmp_path / "data")
    index.close()
    assert [(record.key, json.loads(record.value)["number"]) for record in records] == [(b"rings", 1), (b"rings", 2)]


def topics_of(broker):
    with broker.admin() as admin:
        return admin.list_topics()
