"""What rules cost: against Flink, in a large group, and the whole rule book in the service.

python -m benchmarks.rules [flink] [hub] [book]

`flink` needs GSS_FLINK_PYTHON, the Python of an environment that has apache-flink.
"""

import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

import gss_stream
from benchmarks.common import cpu_timed, load_all_kernels, print_header, print_row
from benchmarks.property_store import mathoverflow
from benchmarks.stream import fill
from benchmarks.watches import RING
from gss_stream import Client, Index, Producer
from gss_stream.api.connection import NoConnectionError
from gss_stream.events.event import Event
from gss_stream.events.wire import encode
from tests.processes import ROOT, Broker, Service, wait_for

FAN_IN = """MATCH (a)-[p]->(b) WHERE p.ts >= now() - 3600 WITH b, count(DISTINCT a) AS payers WHERE payers >= 4
RETURN b.id, payers"""
IN_WINDOW = """MATCH (a)-[p]->(b) WHERE p.ts > now() - $seconds
WITH b, count(DISTINCT a) AS payers, sum(p.amount) AS total, max(p.amount) AS most
WHERE total < 0 RETURN b.id, most, payers"""
BOOK = sorted((ROOT / "examples" / "rules").iterdir())
BOOK_EVENTS, HUB_EVENTS, PACED_RATE, PACED_SECONDS = 200_000, 100_000, 1000, 60


def flink_run(rule, edges, folder):
    python = Path(os.environ["GSS_FLINK_PYTHON"])
    environment = os.environ | {"PATH": f"{python.parent}{os.pathsep}{os.environ['PATH']}"}
    job = Path(__file__).with_name("flink_job.py")
    seconds, rows = subprocess.check_output([python, job, rule, edges, folder], env=environment, text=True).split()[-2:]
    return float(seconds), int(rows)


def watched(query, events):
    index = Index.build([], model="property", labels=False)
    index.watch(query, name="rule")
    for event in events:
        index.apply(event)
    return sum(notice.kind == "appeared" for notice in index.notices("rule"))


def flink():
    rows = mathoverflow()
    events = [{"op": "add_edge", "u": str(u), "v": str(v), "ts": ts} for u, v, ts in rows.tolist()]
    print_header("CPU seconds", "Flink", "its rows", "watch", "ratio", "backtest", "ratio", "alerts")
    with tempfile.TemporaryDirectory() as folder:
        bare, titled = Path(folder, "bare.csv"), Path(folder, "titled.csv")
        np.savetxt(bare, rows, "%d", ",")
        np.savetxt(titled, rows, "%d", ",", header="source,target,time", comments="")
        for rule, query in ("ring", RING), ("fan-in", FAN_IN):
            peer, peer_rows = flink_run(rule, bare, folder)
            alerts, live = cpu_timed(watched, query, events)
            result, past = cpu_timed(gss_stream.backtest, titled, query)
            assert result.alerts == alerts
            figures = f"{live:.1f}", f"{live / peer:.2f}", f"{past:.1f}", f"{past / peer:.2f}"
            print_row(rule, f"{peer:.1f}", f"{peer_rows:,}", *figures, f"{alerts:,}")


def hub():
    """One payment a second, each from another payer. So each event brings one edge to the group and takes one away."""

    def payments(first, count):
        return [
            {
                "op": "add_edge",
                "u": f"p{at}",
                "v": "hub",
                "ts": at,
                "props": {"amount": at * 7919 % 997 / 4},
            }
            for at in range(first, first + count)
        ]

    def send(index, events):
        for event in events:
            index.apply(event)
        index.status()

    print_header("edges in the group's window", "microseconds an event", "overflows")
    for size in 100, 1_000_000:
        index = Index.build([], model="property", labels=False)
        index.watch(IN_WINDOW, params={"seconds": size})
        for first in range(0, size, 10_000):
            send(index, payments(first, min(size, 10_000)))
        _, seconds = cpu_timed(send, index, payments(size, HUB_EVENTS))
        print_row(f"{size:,}", f"{1e6 * seconds / HUB_EVENTS:.1f}", index.watches()[0].overflows)


def book_events():
    """The edges of sx-mathoverflow, with seeded amounts. A twentieth are logins, and as many second factors."""
    rows, chance = mathoverflow()[:BOOK_EVENTS], np.random.default_rng(1)
    amounts = np.round(chance.lognormal(6, 1.5, len(rows)), 2).tolist()
    types = chance.choice(["TRANSFER", "LOGIN", "MFA"], len(rows), p=[0.9, 0.05, 0.05]).tolist()
    events = [Event("add_vertex", str(name), props={"flagged": True}) for name in range(100, 5000, 100)]
    for (u, v, ts), kind, amount in zip(rows.tolist(), types, amounts):
        props = {"amount": amount} if kind == "TRANSFER" else {"user": f"user{u % 50}"}
        events.append(Event("add_edge", str(u), str(v), kind, float(ts), props=props))
    return events


def book():
    events = book_events()
    with tempfile.TemporaryDirectory() as name, Broker(Path(name, "kafka")) as broker:
        print_header("the rule book", "events a second", "notices", "overflows")
        with book_service(broker, Path(name), "backlog") as service:
            print_row("a backlog", *backlog(broker, "backlog", service, events))
        with book_service(broker, Path(name), "paced") as service:
            versions, delays = latencies(broker, "paced", service, events[: PACED_RATE * PACED_SECONDS])
    print_header(f"from event to notice, at {PACED_RATE:,} a second", "notices", "median ms", "99th percentile")
    for title, some in ("the whole run", delays), ("its second half", delays[versions > versions.max() // 2]):
        print_row(title, f"{len(some):,}", *(f"{1000 * np.percentile(some, share):,.0f}" for share in (50, 99)))


def book_service(broker, folder, topic):
    Producer(broker.address(topic)).close()
    return Service(folder / topic, "--kafka", broker.address(topic), "--alerts")


def start_the_book(service):
    return [service.client.watch(path, name=path.stem).name for path in BOOK]


def backlog(broker, topic, service, events):
    """One event a message. The topic is filled while the ingest actor is paused."""
    start_the_book(service)
    (ingest,) = service.actors("IngestActor")
    wait_for(lambda: service.client.status().kafka_lag == 0)
    ingest.suspend()
    fill(broker, topic, [encode([event]) for event in events])
    ingest.resume()
    started = time.perf_counter()
    service.wait_for_status(lambda status: status.version == len(events) and not status.watches_behind, 600)
    rate, watches = len(events) / (time.perf_counter() - started), service.client.watches()
    return f"{rate:,.0f}", f"{sum(each.last_notice for each in watches):,}", sum(each.overflows for each in watches)


def latencies(broker, topic, service, events):
    """From before an event is handed to the producer until a client has read its notice. The versions come first."""
    sent, read = [], []

    def follow(name):
        with suppress(NoConnectionError):  # That is how it ends, when the service stops.
            read.extend((it.version, time.perf_counter()) for it in Client(service.url).notices(name, follow=True))

    for name in start_the_book(service):
        threading.Thread(target=follow, args=(name,), daemon=True).start()
    with broker.producer(linger_ms=10) as producer:  # It shares the two cores, and so does the broker.
        started = time.perf_counter()
        for event in events:
            time.sleep(max(started + len(sent) / PACED_RATE - time.perf_counter(), 0))
            sent.append(time.perf_counter())
            producer.send(topic, encode([event]))
    service.wait_for_status(lambda status: status.version == len(events) and not status.watches_behind)
    wait_for(lambda: len(read) == sum(each.last_notice for each in service.client.watches()))
    return np.array([version for version, _ in read]), np.array([at - sent[version - 1] for version, at in read])


if __name__ == "__main__":
    load_all_kernels()
    for part in sys.argv[1:] or ["flink", "hub", "book"]:
        {"flink": flink, "hub": hub, "book": book}[part]()
