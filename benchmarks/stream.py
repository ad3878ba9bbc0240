"""The service on real Kafka: how fast it ingests, the rate that labels can follow, and search under that load."""

import gzip
import multiprocessing
import random
import sys
import tempfile
import threading
import time
from itertools import count, islice
from pathlib import Path

import confluent_kafka
import networkx as nx
import numpy as np
from kafka import KafkaConsumer, TopicPartition

from benchmarks.common import data_file, load, print_header, print_row, seconds
from gss_stream import Producer
from gss_stream.events.event import Event, as_fields
from gss_stream.events.wire import encode
from gss_stream.formats.event_file import read_events
from gss_stream.ingest.pacing import paced_messages
from tests.mapping.records import as_bytes, avro_writer, record_schema, registry_server
from tests.processes import Broker, Service, wait_for

STEP_SECONDS = 6
BEHIND_SECONDS = 2  # stale labels pile up if, after a step, they need longer than this to catch up
QUERY = nx.tadpole_graph(3, 3)
MAPPING = """
[[edge]]
when = "status == 'settled'"
u = "payer"
v = "payee"
type = "'PAYS'"
id = "id"
ts = "at"
ts_unit = "ms"
props = { amount = "amount" }
"""


def fill(broker, topic, messages):
    settings = {"linger.ms": 20, "batch.size": 1 << 18, "queue.buffering.max.messages": len(messages) + 1}
    producer = confluent_kafka.Producer({"bootstrap.servers": broker.servers, **settings})
    for message in messages:
        producer.produce(topic, message)
    assert not producer.flush(120)


def bare_rate(broker, topic, messages):
    consumer = KafkaConsumer(bootstrap_servers=broker.servers, auto_offset_reset="earliest", max_poll_records=20_000)
    consumer.assign([TopicPartition(topic, 0)])
    consumer.position(TopicPartition(topic, 0))
    started, seen = time.perf_counter(), 0
    while seen < messages:
        seen += sum(map(len, consumer.poll(timeout_ms=200).values()))
    rate = messages / (time.perf_counter() - started)
    consumer.close()
    return rate


def ingest_rate(broker, folder, topic, events, per_message, *options, messages=None):
    """The topic is filled while the ingest actor is paused, so that it meets a full backlog."""
    messages = messages or [encode(events[first : first + per_message]) for first in range(0, len(events), per_message)]
    Producer(broker.address(topic)).close()
    with Service(folder / topic, "--kafka", broker.address(topic), *options) as service:
        (ingest,) = [process for process in service.family() if "IngestActor" in " ".join(process.cmdline())]
        wait_for(lambda: service.client.status().kafka_lag == 0)
        first = service.client.apply([{"op": op, "u": "warm", "v": "up"} for op in ("add_edge", "remove_edge")])
        for _ in range(6):  # Labelers start at the first event, and a matcher loads its kernels at its first search.
            service.client.search([(0, 1)], work=1, fresh=True)
        time.sleep(2)  # the other actors finish starting
        ingest.suspend()
        fill(broker, topic, messages)
        ingest.resume()
        applied = seconds(service.client.search, [(0, 1)], min_version=first + len(events), work=1)
        labelled = seconds(service.client.label, events[0].u) if service.client.status().labels else 0
        return len(events) / applied, applied + labelled


def throughput(broker, folder):
    events = list(read_events(data_file("as-733/events.jsonl.gz")))
    single, single_labelled = ingest_rate(broker, folder, "single", events, 1)
    bare = bare_rate(broker, "single", len(events))
    arrays, arrays_labelled = ingest_rate(broker, folder, "arrays", events, 1000)
    print_header("as-733", "events a second", "ratio", "labels current after")
    print_row("bare consumer", f"{bare:,.0f}", "", "")
    print_row("one event a message", f"{single:,.0f}", f"{single / bare:.2f} of bare", f"{single_labelled:.1f} s")
    print_row("arrays of 1,000", f"{arrays:,.0f}", f"{arrays / single:.1f} times that", f"{arrays_labelled:.1f} s")


def payments():
    """The edges of sx-mathoverflow as flat records, and as events."""
    lines = gzip.decompress(data_file("sx-mathoverflow/sx-mathoverflow.txt.gz").read_bytes()).decode().splitlines()
    rows = [
        {"id": f"p{number}", "status": "settled", "payer": u, "payee": v, "at": 1000 * int(ts), "amount": number / 4}
        for number, (u, v, ts) in enumerate(map(str.split, lines))
    ]
    events = [
        Event("add_edge", it["payer"], it["payee"], "PAYS", it["at"] / 1000, it["id"], {"amount": it["amount"]})
        for it in rows
    ]
    return rows, events


def changelog(broker, folder):
    simple, (_, timed) = list(read_events(data_file("as-733/events.jsonl.gz"))), payments()
    print_header("events a second", "without", "with a changelog", "ratio")
    for name, events, per_message, options in [
        ("simple-single", simple, 1, ()),
        ("property-single", timed, 1, ("--alerts",)),
        ("property-arrays", timed, 1000, ("--alerts",)),
    ]:
        without, _ = ingest_rate(broker, folder, name, events, per_message, *options)
        flags = *options, "--changelog-topic", f"{name}-log"
        with_it, _ = ingest_rate(broker, folder, f"{name}-logged", events, per_message, *flags)
        print_row(name, f"{without:,.0f}", f"{with_it:,.0f}", f"{with_it / without:.2f}")


def records(broker, folder):
    """The same edges as our own events in JSON, as flat records in JSON, and as those records in Avro."""
    rows, events = payments()
    (folder / "mapping.toml").write_text(MAPPING)
    at = {"type": "long", "logicalType": "timestamp-millis"}
    schema = record_schema(id="string", status="string", payer="string", payee="string", at=at, amount="double")
    with registry_server() as registry:
        mapped = "--mapping", folder / "mapping.toml", "--schema-registry", registry.url
        runs = {
            "events": ([as_bytes(as_fields(event)) for event in events], ()),
            "json": (list(map(as_bytes, rows)), mapped),
            "avro": (list(map(avro_writer(registry, schema), rows)), mapped),
        }
        print_header("sx-mathoverflow", "records a second", "a bare consumer", "ratio")
        for name, (messages, options) in runs.items():
            options = "--model", "property", "--no-labels", *options
            rate, _ = ingest_rate(broker, folder, name, events, 1, *options, messages=messages)
            bare = bare_rate(broker, name, len(events))
            print_row(name, f"{rate:,.0f}", f"{bare:,.0f}", f"{rate / bare:.2f}")


def round_and_round(events):
    """The stream, then the removal of its edges, for ever."""
    undoing = [Event("remove_edge", it.u, it.v) for it in reversed(events) if it.op == "add_edge"]
    for _ in count():
        yield from events
        yield from undoing


def dblp_churn():
    edges = random.Random(1).sample(list(load("dblp").edges()), 200_000)
    for first in count(0, 20_000):
        some = edges[first % len(edges) :][:20_000]
        yield from (Event(op, u, v) for op in ("remove_edge", "add_edge") for u, v, _ in some)


def send_on_request(address, events, pipe):
    """In a process of its own, so that it does not hold up the client that is being timed."""
    with Producer(address) as producer:
        for rate, duration in iter(pipe.recv, None):
            for group in paced_messages(([event] for event in islice(events, int(rate * duration))), rate):
                producer._events.send_together(group)
            producer.flush()
            pipe.send(int(rate * duration))


class Load:
    def __init__(self, service, address, events):
        self.client, self.sent = service.client, 0
        self.pipe, theirs = multiprocessing.Pipe()
        forking = multiprocessing.get_context("fork")
        forking.Process(target=send_on_request, args=(address, events, theirs), daemon=True).start()
        self.send(10, 1)
        self.client.search(QUERY, min_version=self.sent, fresh=True)

    def send(self, rate, duration):
        self.pipe.send((rate, duration))
        self.sent += self.pipe.recv()

    def keeps_up(self, rate):
        sending = seconds(self.send, rate, STEP_SECONDS)
        catching_up = seconds(self.client.search, [(0, 1)], min_version=self.sent, fresh=True, work=1)
        return sending + catching_up < STEP_SECONDS + BEHIND_SECONDS

    def highest_rate(self, rate):
        while self.keeps_up(2 * rate):
            rate *= 2
        self.client.search([(0, 1)], min_version=self.sent, fresh=True, work=1)
        return 3 * rate // 2 if self.keeps_up(3 * rate // 2) else rate

    def under(self, rate, probe):
        """The seconds of each call of `probe` while events flow."""
        sender = threading.Thread(target=self.send, args=(rate, STEP_SECONDS + 2))
        sender.start()
        times = [seconds(probe) for _ in iter(sender.is_alive, False) if not time.sleep(0.02)]
        self.client.search([(0, 1)], min_version=self.sent, fresh=True, work=1)
        return 1000 * np.array(times)

    def event_then_fresh_answer(self):
        self.client.apply({"op": "add_vertex", "u": "probe"})
        self.client.search(QUERY, fresh=True)


def following(broker, folder, name, events, first_rate, *options):
    address = broker.address(name)
    with Service(folder / name, "--kafka", address, *options) as service:
        flow = Load(service, address, events)
        assert flow.keeps_up(first_rate)
        rate = flow.highest_rate(first_rate)
        flow.client.search([(0, 1)], min_version=flow.sent, fresh=True, work=1)
        busy = np.median(flow.under(rate / 2, lambda: flow.client.search(QUERY)))
        idle = 1000 * np.median([seconds(flow.client.search, QUERY) for _ in range(100) if not time.sleep(0.02)])
        fresh = np.percentile(flow.under(rate / 2, flow.event_then_fresh_answer), [50, 99])
        flow.pipe.send(None)
        print_row(name, f"{rate:,}", *(f"{value:.0f} ms" for value in (*fresh, idle, busy)), f"{busy / idle:.2f}")


def main(parts):
    with tempfile.TemporaryDirectory() as name, Broker(Path(name)) as broker:
        if "throughput" in parts:
            throughput(broker, Path(name))
        if "records" in parts:
            records(broker, Path(name))
        if "changelog" in parts:
            changelog(broker, Path(name))
        if set(parts) - {"throughput", "records", "changelog"}:
            print_header("stream", "events a second", "fresh, median", "99th", "idle search", "under load", "ratio")
            for title, file in {
                "as-733": "as-733/events.jsonl.gz",
                "CollegeMsg": "CollegeMsg/CollegeMsg.txt.gz",
            }.items():
                if title in parts:
                    following(broker, Path(name), title, round_and_round(list(read_events(data_file(file)))), 16_000)
            if "com-dblp" in parts:
                following(broker, Path(name), "com-dblp", dblp_churn(), 500, "--graph", data_file("dblp"))


if __name__ == "__main__":
    main(sys.argv[1:] or ["throughput", "records", "changelog", "as-733", "CollegeMsg", "com-dblp"])
