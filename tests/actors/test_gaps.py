"""The topic no longer continues where the store left off."""

import time
from contextlib import contextmanager

import psutil
import pytest
from kafka import TopicPartition

from gss_stream import Index, Producer
from gss_stream.ingest.kafka.gaps import Extent, PartitionExtent, find_gap, resumed
from gss_stream.store.message_store import MessageMetadata
from gss_stream.store.records import EpochEnd, TopicPosition
from tests.oracles import assert_holds, assert_serves, random_events, writer_of
from tests.plain_writer import PlainWriter
from tests.processes import SMALL, Service, ingesting, wait_for


def publish(broker, topic, seed):
    """Five messages."""
    events = random_events(seed, 100)
    with Producer(broker.address(topic)) as producer:
        for first in range(0, 100, 20):
            producer.send(events[first : first + 20])
    return events


@contextmanager
def unseen_by(ingest):
    ingest.suspend()
    time.sleep(0.5)  # the fetch that was waiting at the broker runs out
    yield
    ingest.resume()


def assert_stopped(service, events, gap):
    problem = service.wait_for_status(lambda status: status.problem and gap in status.problem, 60).problem
    assert "--accept-gap" in problem
    wait_for(lambda: problem in service.log.read_text())
    assert service.http.post("/v1/events", json={"op": "add_vertex", "u": "never"}).status_code == 503
    assert_serves(service, events)


def assert_writer_stopped(writer, events, gap):
    problem = wait_for(writer.problem)
    assert gap in problem and "--accept-gap" in problem
    assert writer.submit([{"op": "add_vertex", "u": "never"}], "refused") is None
    assert writer.status().version == len(events)


def test_retention_a_remade_topic_and_another_topic_each_stop_ingestion(broker, tmp_path):
    data, address = tmp_path / "data", broker.address("gaps")
    Index.build([], data).close()
    events = publish(broker, "gaps", 1)
    with PlainWriter(data, address) as writer, broker.admin() as admin:
        writer.wait_until_labelled(len(events))
        with unseen_by(psutil.Process(writer.process.pid)):
            unread = publish(broker, "gaps", 2)
            admin.delete_records({TopicPartition("gaps", 0): 8})
        assert_writer_stopped(writer, events, "retention has removed offsets 5 to 7 of partition 0")
    assert_holds(data, events)

    options = "--kafka", address, "--accept-gap", "--kafka-group", "unused", "--no-group-commits"
    with Service(data, *options, *SMALL) as service, broker.admin() as admin:
        events += unread[60:]
        assert_serves(service, events)
        assert broker.committed("unused") == {}
        with unseen_by(*service.actors("IngestActor")):
            admin.delete_topics(["gaps"])
            wait_for(lambda: "gaps" not in admin.list_topics())
            remade = [event for seed in (3, 4, 5) for event in publish(broker, "gaps", seed)]  # past the stored offset
        assert_stopped(service, events, "deleted and made again")  # the flag was for the earlier gap alone
        service.actors("IngestActor")[0].kill()
        assert_stopped(service, events, "deleted and made again")
        assert service.interrupt() == (0, [])  # A last commit would come now.
    assert broker.committed("unused") == {}

    events += remade
    with Index.open(data) as index, ingesting(index, address, accept_gap=True):
        wait_for(lambda: index.status().version >= len(events))

    publish(broker, "other", 6)
    with PlainWriter(data, broker.address("other")) as writer:
        assert_writer_stopped(writer, events, "has read topic gaps up to offset 15 of partition 0")
    assert_holds(data, events)


@pytest.mark.parametrize(
    ("offsets", "gap", "resumes_at"),
    [
        ({0: 4, 1: 0}, None, {0: 4, 1: 0}),
        ({0: 9}, None, {0: 9, 1: 0}),
        ({0: 10}, "ends at offset 9", {0: 9, 1: 0}),
        ({1: 1}, "removed offsets 0 to 3", {0: 4, 1: 1}),
        ({0: 5, 2: 0}, "partition 2 of topic t is gone", {0: 5, 1: 0}),
    ],
)
def test_the_edges_of_a_gap(offsets, gap, resumes_at):
    stored, now = (
        TopicPosition("t", "id", offsets),
        Extent("t", "id", {0: PartitionExtent(4, 9, 9), 1: PartitionExtent(0, 2, 2)}),
    )
    assert gap in find_gap(stored, now) if gap else find_gap(stored, now) is None
    assert resumed(stored, now).offsets == resumes_at


@pytest.mark.parametrize(
    ("epoch_end", "is_gap", "resumes_at"),
    [((3, 20), False, 12), ((3, 10), False, 10), ((3, 9), True, 9), ((2, 20), True, 12), ((-1, -1), True, 12)],
)
def test_a_new_leader_must_hold_the_last_record_that_was_read(epoch_end, is_gap, resumes_at):
    stored = TopicPosition("t", "id", {0: 12}, last_read={0: EpochEnd(3, 10)})  # An aborted transaction took 10 and 11.
    now = Extent("t", "id", {0: PartitionExtent(0, 30, 30, 5, EpochEnd(*epoch_end))})
    assert (bool(find_gap(stored, now)), resumed(stored, now).offsets) == (is_gap, {0: resumes_at})


def test_a_lost_tail_is_remembered_when_the_topic_grows_over_it(broker, tmp_path):
    def problem_of(index):
        with ingesting(index, broker.address("tail")) as ingestion:
            return wait_for(lambda: ingestion.problem)

    publish(broker, "tail", 1)
    with Index.build([], tmp_path) as index:
        writer_of(index).commit([], MessageMetadata(TopicPosition("tail", None, {0: 8})))
        assert "ends at offset 5" in problem_of(index)
    publish(broker, "tail", 2)
    with Index.open(tmp_path) as index:
        assert "ends at offset 5" in problem_of(index)
        assert index.status().version == 0
