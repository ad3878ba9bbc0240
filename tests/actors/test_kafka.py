"""The whole flow on real Apache Kafka, Ray and RocksDB."""

import gzip
import json
import os
from itertools import islice
from pathlib import Path

import networkx as nx
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition

from gss_stream import Index, Producer
from gss_stream.events.decoding import decode
from tests.oracles import all_labels, assert_equals_fresh_build, in_batches, random_events, replay
from tests.plain_writer import PlainWriter
from tests.processes import Service, gss_json, wait_for


def stream(count):
    if folder := os.environ.get("GSS_DATA_DIR"):
        with gzip.open(Path(folder, "as-733/events.jsonl.gz")) as lines:
            return [json.loads(line) for line in islice(lines, count)]
    return random_events(1, count, vertices=3000)


def test_a_replay_with_a_restart_equals_a_fresh_build(broker, tmp_path):
    events, address = stream(12_000), broker.address("replay")
    last = {"op": "add_edge", "u": "over", "v": "http"}
    with Service(tmp_path / "data", "--kafka", address) as service, Producer(address) as producer:
        for batch in in_batches(events[:6000], 1):
            producer.send(batch)
        producer.flush()
        raw = KafkaProducer(bootstrap_servers=broker.servers)
        bad = raw.send("replay", b'{"op": "add_edge", "u": "half"}').get(30)
        raw.send("replay", json.dumps(events[6000]).encode()).get(30)
        raw.close()
        service.wait_for_version(6001)

        for event in events[6001:9000]:
            producer.send(event)
        service.kill()
        producer.flush()
        (tmp_path / "rest.jsonl").write_text("\n".join(map(json.dumps, events[9000:])))
        gss_json("publish", tmp_path / "rest.jsonl", "--to", address)
        service.start()

        assert service.client.apply(last) == len(events) + 1
        model = replay([*events, last])
        library = Index.build(model)
        for seed in range(4):
            query = nx.powerlaw_cluster_graph(15, 2, 0.4, seed=seed)
            answer = service.client.search(query, method="paper", fresh=True)
            assert (answer.version, answer.stale_labels) == (len(events) + 1, 0)
            assert answer.as_json()["matches"] == library.search(query, method="paper").as_json()["matches"]
        wait_for(lambda: service.client.status().kafka_lag == 0)
        assert service.client.status().rejected == 1
        assert service.interrupt() == (0, [])

    with Index.open(service.data) as stored:
        assert_equals_fresh_build(stored, model)
    (rejection,) = gss_json("rejected", service.data)
    assert (rejection["offset"], rejection["reason"]) == (bad.offset, "field 'v' is missing")


def test_the_events_of_an_edge_share_a_partition(broker, tmp_path):
    admin = KafkaAdminClient(bootstrap_servers=broker.servers)
    admin.create_topics({"wide": {"num_partitions": 4}}, wait_for_metadata=True)
    admin.close()
    (tmp_path / "graph.txt").write_text("".join(f"{i} {i + 1}\n{i + 1} {i}\n" for i in range(40)))
    gss_json("publish", tmp_path / "graph.txt", "--to", broker.address("wide"))

    consumer = KafkaConsumer(bootstrap_servers=broker.servers, auto_offset_reset="earliest")
    consumer.assign([TopicPartition("wide", number) for number in range(4)])
    found = [(decode(record.value)[0], record.partition) for record in islice(consumer, 80)]
    places = {(frozenset((event.u, event.v)), partition) for event, partition in found}
    consumer.close()
    assert len(places) == 40
    assert len({partition for _, partition in places}) > 1


def test_the_whole_as_733_stream_ends_in_the_labels_of_its_last_day(broker, real_data, tmp_path):
    address = broker.address("as-733")
    Index.build([], tmp_path / "data").close()
    with PlainWriter(tmp_path / "data", address) as writer:
        (sent,) = gss_json("publish", real_data / "as-733/events.jsonl.gz", "--to", address)
        writer.wait_until_labelled(sent["events"])
    with Index.open(writer.data, read_only=True) as stored:
        labels = all_labels(stored)
    expected = all_labels(Index.build(real_data / "as-733/as20000102.txt.gz"))
    assert (sent["events"], len(labels)) == (232_638, 7_716)
    assert labels == dict.fromkeys(labels, (0,) * 6) | expected
