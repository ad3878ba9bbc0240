"""What an edge with a time and one number costs: bytes in memory, durable ingestion, and single events on a hub.

python -m benchmarks.property_store [memory] [ingestion] [service] [hub]
"""

import gc
import gzip
import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

import msgpack
import numpy as np
import psutil

from benchmarks.common import cpu_timed, data_file, print_header, print_row, seconds
from benchmarks.stream import ingest_rate
from gss_stream import Index
from gss_stream.events.decoding import decode
from gss_stream.events.property_events import check_for_property
from gss_stream.events.wire import check_all
from gss_stream.ingest.transaction import DirectIngestion
from tests.oracles import writer_of
from tests.processes import Broker

ARRAY = 1000


def mathoverflow():
    with gzip.open(data_file("sx-mathoverflow/sx-mathoverflow.txt.gz")) as file:
        rows = np.loadtxt(file, np.int64)
    return rows[np.argsort(rows[:, 2], kind="stable")]


def scattered(edges=1_000_000, vertices=20_000):
    """Nearly every edge is a pair of its own, which is the worst case for the skeleton."""
    return np.column_stack([np.random.default_rng(1).integers(vertices, size=(edges, 2)), np.arange(edges)])


def edge(u, v, **fields):
    return {"op": "add_edge", "u": str(u), "v": str(v), **fields}


def arrays(rows, model, with_ids=False):
    """For the simple model, an event has only its ends."""
    for first in range(0, len(rows), ARRAY):
        some = rows[first : first + ARRAY].tolist()
        if model == "simple":
            yield [edge(u, v) for u, v, _ in some]
        else:
            events = [edge(u, v, ts=ts, props={"amount": ts % 9973 / 4}) for u, v, ts in some]
            yield [event | {"id": f"p{n:08}"} for n, event in enumerate(events, first)] if with_ids else events


def resident_bytes():
    gc.collect()
    return psutil.Process().memory_info().rss


def ingested(folder, rows, window, with_ids):
    """The most resident bytes that the process has gained for an edge, at five points in the stream's last fifth."""
    before, gains = resident_bytes(), []
    with Index.build([], folder, model="property", labels=False, window=window) as index:
        points = np.linspace(0.8 * len(rows), len(rows), 5) // ARRAY
        for number, events in enumerate(arrays(rows, "property", with_ids), 1):
            index.apply(events)
            gains += [(resident_bytes() - before) / index.status().edges] if number in points else []
    return max(gains)


def opened(folder):
    before = resident_bytes()
    with Index.open(folder) as index:
        status = index.status()
        return status.edges, status.pairs, (resident_bytes() - before) / status.edges


def when_warm(work, *arguments):
    """Kernels and libraries are loaded first, and free memory is given back, so that the graph cannot hide in it."""
    with tempfile.TemporaryDirectory() as folder:
        ingested(folder, scattered(5000, 100), 1000, with_ids=True)
        opened(folder)
    return work(*arguments)


def in_new_process(work, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(when_warm, (work, *arguments))


def memory():
    print_header("bytes an edge", "edges", "pairs", "opened", "live", "live, on a data directory")
    for name, *case in (
        ("sx-mathoverflow", mathoverflow(), None, False),
        ("sx-mathoverflow, with ids", mathoverflow(), None, True),
        ("random pairs", scattered(), None, False),
        ("random pairs, under a window", scattered(1_500_000), 1_000_000, False),
    ):
        with tempfile.TemporaryDirectory() as folder:
            live = [in_new_process(ingested, place, *case) for place in (None, folder)]
            print_row(name, *(f"{figure:,.0f}" for figure in (*in_new_process(opened, folder), *live)))


def message_seconds(index, messages):
    """As the ingest actor works: a synced write for each message, and checkpoints with their rests between."""
    writer = writer_of(index)
    ingestion, started = DirectIngestion(writer), time.perf_counter()
    checkpointed = started
    for message in messages:
        ingestion.submit(decode(message, writer.check), None)
        if time.perf_counter() > checkpointed + writer.followers[-1].rest_seconds:
            checkpointed = writer.catch_up() or time.perf_counter()
    writer.catch_up()
    return time.perf_counter() - started


def applying_seconds(index, lists):
    return sum(seconds(index.apply, events) for events in lists)


def rates(rows, model, as_messages):
    """By the clock and by CPU time, which leaves out the waiting for the disk."""
    work = message_seconds if as_messages else applying_seconds
    given = list(map(msgpack.packb if as_messages else list, arrays(rows, model)))
    with tempfile.TemporaryDirectory() as folder, Index.build([], folder, model=model, labels=False) as index:
        gc.freeze()
        return len(rows) / np.array(cpu_timed(work, index, given))


def ingestion():
    gc.set_threshold(100_000)  # as the ingest actor does
    rows, models = mathoverflow()[:200_000], ("simple", "property")
    print_header("events a second", "simple", "property", "ratio", "ratio of CPU time")
    for name, as_messages in ("messages", True), ("Index.apply", False):
        rounds = [[rates(rows, model, as_messages) for model in models] for _ in range(3 if as_messages else 2)]
        simple, rich = np.max(rounds, axis=0)
        print_row(name, f"{simple[0]:,.0f}", f"{rich[0]:,.0f}", *(f"{ratio:.2f}" for ratio in rich / simple))


def service():
    print_header("sx-mathoverflow through Kafka", "simple", "property", "ratio")
    with tempfile.TemporaryDirectory() as name, Broker(Path(name, "kafka")) as broker:
        for size, rows in (1, mathoverflow()[:200_000]), (ARRAY, mathoverflow()):
            found = []
            for model in "simple", "property":
                events = [event for some in arrays(rows, model) for event in check_all(some, check_for_property)]
                options = "--model", model, "--no-labels"
                found.append(ingest_rate(broker, Path(name), f"{model}-{size}", events, size, *options)[0])
            print_row(f"{size:,} a message", *(f"{rate:,.0f}" for rate in found), f"{found[1] / found[0]:.2f}")


def hub_milliseconds(size, window, event_at):
    """The mean for one event, in memory, where `size` edges run from one vertex to another."""
    index = Index.build([], model="property", labels=False, window=size if window else None)
    for first in range(0, size, ARRAY):
        index.apply([edge("a", "b", id=n, ts=n) for n in range(first, first + ARRAY)])
    events = [event_at(size, n) for n in range(201)]

    def apply_each(some):
        for event in some:
            index.apply(event)
            index.status()  # The index gathers small writes until it is asked something.

    apply_each([events.pop()])
    return f"{1000 * cpu_timed(apply_each, events)[1] / len(events):.2f}"


def hub():
    sizes = 1_000, 200_000
    cases = {
        "a new edge": (False, lambda size, n: edge("a", "b", ts=size + (n + 1) % 201)),
        "a new edge, and the oldest expires": (True, lambda size, n: edge("a", "b", ts=size + (n + 1) % 201)),
        "a late edge": (False, lambda size, n: edge("a", "b", ts=size // 2)),
        "a removal by id": (False, lambda size, n: {"op": "remove_edge", "id": size // 3 + n}),
    }
    print_header("ms for one event", *(f"{size:,} parallel edges" for size in sizes))
    for name, case in cases.items():
        print_row(name, *(hub_milliseconds(size, *case) for size in sizes))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("memory", "ingestion", "service", "hub"):
        globals()[part]()
