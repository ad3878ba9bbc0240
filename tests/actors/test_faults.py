"""Parts of one running service fail, one after another. After each, it must equal a fresh build."""

import base64
import json
import shutil
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, count, takewhile

import httpx
import networkx as nx
import pytest

from gss_stream import Index, InputError, Producer, read_graph
from gss_stream.events.wire import check_all, encode
from tests.conftest import require
from tests.oracles import (
    assert_holds,
    assert_serves,
    in_batches,
    networkx_contents,
    random_events,
    replay,
    snapshot_contents,
    writer_of,
)
from tests.plain_writer import PlainWriter
from tests.processes import Broker, Service, free_port, gss, gss_error, gss_json, wait_for

TOPIC = "faults"


class Flow:
    """A broker, a service, and every event that was acknowledged."""

    def __init__(self, broker, service):
        self.broker, self.service, self.events, self._seeds = broker, service, [], count()

    def next_events(self, number=200):
        self.events += (events := random_events(next(self._seeds), number, vertices=120))
        return events

    def publish(self):
        with Producer(self.broker.address(TOPIC)) as producer:
            for batch in in_batches(self.next_events(), 1):
                producer.send(batch)

    def check(self):
        assert_serves(self.service, self.events)


@pytest.fixture(scope="module")
def flow(tmp_path_factory):
    """The service is started first, so the first test finds the broker down."""
    require(shutil.which("java") and shutil.which("mvn"), "the Kafka tests need Java 17 and Maven: install both")
    broker = Broker(tmp_path_factory.mktemp("kafka"))
    options = (
        "--kafka",
        broker.address(TOPIC),
        "--dead-letter-topic",
        "dead",
        "--notice-topic",
        "notices",
        "--labelers",
        2,
        "--searchers",
        1,
    )
    with Service(tmp_path_factory.mktemp("faults") / "data", *options) as service:
        flow = Flow(broker, service)
        flow.status_without_broker = service.wait_for_status(lambda status: status.problem)
        flow.metrics_without_broker = service.metrics()
        with broker:
            service.wait_for_status(lambda status: not status.problem)
            yield flow


def test_the_broker_is_down_at_the_start(flow):
    assert f"cannot reach the Kafka broker at {flow.broker.servers}" in flow.status_without_broker.problem
    assert (flow.metrics_without_broker["gss_kafka_up"], flow.metrics_without_broker["gss_problem"]) == (0, 1)
    assert "ERROR ingestion has stopped: cannot reach" in flow.service.log.read_text()
    flow.publish()
    flow.check()


def test_the_broker_restarts_midway(flow):
    service = flow.service
    flow.publish()
    flow.broker.kill()
    status = service.wait_for_status(lambda status: status.problem and "ingestion" in status.problem)
    assert (status.kafka_lag, service.metrics()["gss_kafka_up"]) == (None, 0)
    assert service.client.search([(1, 2)]).version == status.version
    refused = service.http.post("/v1/events", json={"op": "add_vertex", "u": "never"})
    assert (refused.status_code, refused.headers["Retry-After"]) == (503, "1")
    flow.broker.start()
    service.client.apply(flow.next_events())
    flow.check()
    service.wait_for_status(lambda status: not status.problem)
    assert service.metrics()["gss_kafka_up"] == 1


def ask(service):
    started = time.monotonic()
    answer = service.http.post("/v1/search", json={"edges": [[1, 2], [2, 3]]})
    assert time.monotonic() - started < 15
    assert answer.status_code == 200 or (answer.status_code, list(answer.json())) == (503, ["error"])
    return answer.status_code == 200


@pytest.mark.parametrize("kind", ["IngestActor", "LabelerActor", "IndexerActor", "SearcherActor", "ServeReplica"])
def test_sigkill_of_an_actor(flow, kind):
    service, before = flow.service, flow.service.actors(kind)
    with ThreadPoolExecutor(1) as pool:
        batches = list(in_batches(flow.next_events(400), 1))
        version, writer = service.client.status().version, pool.submit(list, map(service.client.apply, batches))
        service.wait_for_version(version + 50)
        before[0].kill()
        wait_for(lambda: ask(service) and writer.done() and len(set(service.actors(kind)) - {before[0]}) == len(before))
        writer.result()
    flow.check()


def test_sigkill_of_every_replica_gives_a_quick_503(flow):
    (controller,) = flow.service.actors("ServeController")
    controller.suspend()  # or a new replica might start in time to answer
    try:
        for replica in flow.service.actors("ServeReplica"):
            replica.kill()
        assert not ask(flow.service)
    finally:
        controller.resume()
    flow.publish()
    wait_for(lambda: ask(flow.service))
    assert flow.service.http.get("/readyz").status_code == 200
    flow.check()


def test_only_a_search_waits_for_the_tree(flow):
    service = flow.service
    (indexer,) = service.actors("IndexerActor")
    indexer.suspend()
    try:
        for replica in service.actors("ServeReplica"):
            replica.kill()
        wait_for(lambda: service.http.post("/v1/match", json={"pattern": "a-b"}).status_code == 200, pause=0.5)
        assert service.client.status().tree_age is None
    finally:
        indexer.resume()
    assert service.client.search("a-b").matches[0].exact


def test_a_late_result_from_a_labeler_overwrites_nothing(flow):
    service, labelers = flow.service, flow.service.actors("LabelerActor")
    for labeler in labelers:
        labeler.suspend()
    service.client.apply(flow.next_events())
    assert service.client.status().stale_labels > 0
    service.actors("IngestActor")[0].kill()  # its job is still with the labelers, and its successor sends a newer one
    service.client.apply(flow.next_events())
    for labeler in labelers:
        labeler.resume()
    service.client.apply(flow.next_events(1))
    flow.check()


def test_notices_have_no_gap_across_a_kill(flow):
    client, graph = flow.service.client, replay(flow.events)
    client.watch("triangle", name="rings")
    expected = []
    with ThreadPoolExecutor(1) as pool:
        following = pool.submit(
            lambda: list(
                takewhile(lambda notice: "end" not in notice.mapping.values(), client.notices("rings", follow=True))
            )
        )
        for number, batch in enumerate(in_batches(flow.next_events(600), 1, sizes=(20,))):
            before, version = triangles_in(graph), client.apply(batch)
            after = triangles_in(replay(batch, graph))
            expected += [(version, "vanished", gone) for gone in before - after] + [
                (version, "appeared", new) for new in after - before
            ]
            if number == 15:
                flow.service.actors("IngestActor")[0].kill()
        flow.events += (last := [{"op": "add_edge", "u": u, "v": v} for u, v in combinations(["end", "e1", "e2"], 2)])
        client.apply(last)
        notices = following.result(120)
    assert Counter((notice.version, notice.kind, frozenset(notice.mapping.values())) for notice in notices) == Counter(
        expected
    )
    assert [notice.number for notice in notices] == list(range(1, len(expected) + 1)) != []
    assert list(client.notices("rings", after=2))[:-1] == notices[2:]
    resumed = flow.service.http.get(
        "/v1/watches/rings/notices?follow=false", headers={"Last-Event-ID": str(len(notices))}
    )
    assert resumed.text.count("data:") == 1

    def in_topic():
        copies = {record.value: json.loads(record.value) for record in flow.broker.read("notices", None, seconds=2)}
        return list(copies.values())[:-1] == [notice.as_json() for notice in notices]

    wait_for(in_topic)
    flow.check()


def triangles_in(graph):
    return {frozenset((u, v, w)) for u, v in graph.edges for w in graph[u] if w in graph[v]}


def test_a_post_that_is_repeated_after_a_time_out_is_applied_once(flow):
    service, events, headers = flow.service, flow.next_events(), {"Idempotency-Key": "order-17"}
    (ingest,) = service.actors("IngestActor")
    ingest.suspend()
    for _ in range(2):
        with pytest.raises(httpx.TimeoutException):
            service.http.post("/v1/events", json=events, headers=headers, timeout=1)
    ingest.resume()
    assert service.http.post("/v1/events", json=events, headers=headers).json() == {"version": len(flow.events)}
    first = len(flow.events)
    service.client.apply(flow.next_events())
    assert service.client.apply(events, idempotency_key="order-17") == first
    with pytest.raises(InputError, match="used before, for other events"):
        service.client.apply(events[1:], idempotency_key="order-17")
    flow.check()


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
def test_compressed_batches(flow, codec):
    with flow.broker.producer(compression_type=codec, linger_ms=200) as producer:
        for event in flow.next_events():
            producer.send(TOPIC, json.dumps(event).encode(), partition=0)
    flow.check()


def test_an_aborted_transaction_is_not_applied(flow):
    with flow.broker.producer(transactional_id="mixed") as producer:
        producer.init_transactions()
        for aborted in (True, False, True):
            producer.begin_transaction()
            events = random_events(99, 50) if aborted else flow.next_events()
            last = producer.send(TOPIC, encode(check_all(events)), partition=0).get(30)
            producer.abort_transaction() if aborted else producer.commit_transaction()
    # The group's offset passes the last marker too, or lag tools would never show 0.
    wait_for(lambda: flow.broker.committed("gss-stream")[0] == last.offset + 2)
    assert flow.service.client.status().kafka_lag == 0
    flow.check()


def test_bad_messages_and_tombstones_are_kept_listed_and_copied(flow):
    messages = [b'{"op": "add_edge", "u": "half"}', None, b"\xff\x00"]
    with flow.broker.producer() as producer:
        offsets = [producer.send(TOPIC, message, key=b"k", partition=0).get(30).offset for message in messages]
    flow.publish()
    flow.check()
    listed = gss_json("rejected", flow.service.url)
    assert [bad["offset"] for bad in listed] == offsets
    assert [bad["base64"] and base64.b64decode(bad["base64"]) for bad in listed] == messages
    assert [bad["reason"] for bad in listed[:2]] == ["field 'v' is missing", "the message is empty"]
    assert "(a tombstone)" in gss("rejected", flow.service.url, "--after", 1).stdout
    copies = flow.broker.read("dead", 3)
    assert [copy.value for copy in copies] == [message or b"" for message in messages]
    assert [int(dict(copy.headers)["gss-offset"]) for copy in copies] == offsets
    assert flow.service.metrics()["gss_rejected_messages_total"] == 3


def test_metrics_count_the_requests_of_all_replicas(flow):
    name = 'gss_request_seconds_count{route="/v1/label"}'
    for _ in range(20):
        flow.service.http.get("/v1/label", params={"vertex": "1"})
    wait_for(lambda: flow.service.metrics().get(name) == 20, 20)
    metrics = flow.service.metrics()
    assert (metrics["gss_events_total"], metrics["gss_stale_labels"]) == (len(flow.events), 0)
    assert {"gss_kafka_lag_messages", "gss_tree_age_seconds"} <= metrics.keys()


@pytest.mark.parametrize("extension", ["json", "tsv"])
def test_export_writes_the_graph_back_out(flow, tmp_path, extension):
    assert gss("export", flow.service.url, "--out", tmp_path / f"graph.{extension}").returncode == 0
    vertices, edges = snapshot_contents(read_graph(tmp_path / f"graph.{extension}")._snapshot)
    expected_vertices, expected_edges = networkx_contents(replay(flow.events))
    assert edges == expected_edges
    assert vertices == (expected_vertices if extension == "json" else dict.fromkeys(expected_vertices))


def test_a_backup_taken_while_serving_resumes_the_stream(flow, tmp_path):
    with ThreadPoolExecutor(1) as pool:
        writer = pool.submit(list, map(flow.service.client.apply, in_batches(flow.next_events(1000), 1)))
        (saved,) = gss_json("backup", flow.service.url, tmp_path / "backup")
        writer.result()
    assert_holds(tmp_path / "backup", flow.events[: saved["version"]])
    flow.publish()
    assert gss_json("restore", tmp_path / "backup", "--data", tmp_path / "data")[0]["version"] == saved["version"]
    assert "already holds" in gss_error("restore", tmp_path / "backup", "--data", tmp_path / "data")
    with PlainWriter(tmp_path / "data", flow.broker.address(TOPIC)) as copy:
        copy.wait_until_labelled(len(flow.events))
    assert_holds(tmp_path / "data", flow.events)


def test_a_second_service_is_refused_even_while_the_writer_restarts(flow):
    flow.service.actors("IngestActor")[0].kill()
    assert "is locked" in gss_error("serve", "--data", flow.service.data, "--port", free_port())
    flow.publish()
    flow.check()


def test_partitions_that_are_added_later_are_read(flow):
    with flow.broker.admin() as admin:
        admin.create_partitions({TOPIC: 3})
    with flow.broker.producer(metadata_max_age_ms=500) as producer:
        wait_for(lambda: len(producer.partitions_for(TOPIC)) == 3)
        for partition in range(3):  # vertices of its own, since no order holds between partitions
            events = [event | {end: f"p{partition}.{event[end]}" for end in "uv"} for event in random_events(7, 100)]
            flow.events += events
            for event in events:
                producer.send(TOPIC, json.dumps(event).encode(), partition=partition)
    flow.check()
    wait_for(lambda: flow.broker.committed("gss-stream").get(2) == 100)


def test_sigterm_drains_commits_and_exits_0(flow):
    service = flow.service
    with ThreadPoolExecutor(1) as pool:
        service.client.apply(flow.next_events(1000))
        slow = pool.submit(service.client.search, nx.gnp_random_graph(40, 0.5, seed=1), timeout=4)
        service.client.apply(flow.next_events(2000))
        time.sleep(0.5)
        assert service.interrupt(signal.SIGTERM) == (0, [])
        assert slow.result().matches
    with Index.open(service.data, read_only=True) as stored:
        assert flow.broker.committed("gss-stream") == writer_of(stored).head.position.offsets
    assert gss_json("info", service.data)[0]["stale_labels"] == 0
    assert_holds(service.data, flow.events)
