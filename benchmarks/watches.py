"""What watches cost, without labels.

python -m benchmarks.watches [again] [hprd] [human] [many] [single] [family] [ring]
"""

import random
import sys
import tempfile
import threading
import time
from itertools import combinations
from pathlib import Path

import duckdb
import networkx as nx
import numpy as np
import pandas

from benchmarks.common import cpu_timed, load, print_header, print_row
from benchmarks.property_store import mathoverflow
from benchmarks.queries import grow
from benchmarks.stream import fill
from gss_stream import Client, Index, Producer
from gss_stream.events.event import Event
from gss_stream.events.wire import encode
from tests.processes import Broker, Service, wait_for

QUERIES, QUERY_SIZE, MESSAGE, HUMAN_SECONDS = 10, 6, 1000, 2
RING = """MATCH (a)-[p]->(b)-[q]->(c)-[r]->(a) WHERE p.ts < q.ts < r.ts AND r.ts - p.ts <= 3600
RETURN a.id, b.id, c.id, p.ts, r.ts"""
PACED_RATE, PACED_SECONDS = 1000, 30
FAMILIES = {
    "rings through one account": RING.replace("WHERE", "WHERE a.id = $x AND"),
    "payments of one account": "MATCH (a)-[p]->(b) WHERE a.id = $x RETURN b.id, p.ts",
}


def again():
    """Each event removes a random edge, or puts it back."""
    graph = load("dblp")
    index = Index.build(graph, labels=False, threads=1)
    edges = random.Random(1).sample([edge[:2] for edge in graph.edges()], 500)
    index.match("cycle:4", limit=1, count=True)
    matching = cpu_timed(index.match, "cycle:4", count=True)[1]
    index.watch("cycle:4", name="squares")
    index.apply({"op": "add_edge", "u": "warm", "v": "up"})
    index.status()
    events = [{"op": op, "u": u, "v": v} for u, v in edges for op in ("remove_edge", "add_edge")]
    times = [cpu_timed(lambda event=event: (index.apply(event), index.status()))[1] for event in events]
    (summary,) = index.watches()
    print_header("4-cycles on com-dblp", "seconds", "against matching again")
    print_row("matching again, counting only", f"{matching:.2f}", 1)
    for name, seconds in ("mean", np.mean(times)), ("median", np.median(times)):
        print_row(f"one event, {name}", f"{seconds:.5f}", f"{matching / seconds:,.0f}")
    print(f"{summary.last_notice:,} notices for {len(events):,} events; {summary.overflows} overflows")


class Insertions:
    """A typed graph, of which a share of the edges is held back to be inserted."""

    def __init__(self, name, share):
        graph, self.chance = load(name), random.Random(1)
        self.types, self.whole = dict(graph.vertices()), nx.Graph(edge[:2] for edge in graph.edges())
        edges = self.chance.sample(list(self.whole.edges), self.whole.number_of_edges())
        self.inserted, self.first = edges[: int(share * len(edges))], edges[int(share * len(edges)) :]
        self.events = [{"op": "add_edge", "u": u, "v": v} for u, v in self.inserted]

    def queries(self, count):
        vertices = list(self.whole)
        parts = (self.whole.subgraph(grow(self.whole, vertices, QUERY_SIZE, self.chance)) for _ in range(count))
        return [{"vertices": {u: self.types[u] for u in sorted(part)}, "edges": list(part.edges)} for part in parts]

    def index(self):
        return Index.build({"vertices": self.types, "edges": self.first}, labels=False, threads=1)

    def run(self, queries, size, most=None, reading=False):
        """The seconds, the new mappings and the overflows, for some of the events in messages of that size.

        An index in memory gathers small writes. `reading` looks at the index after each, which prevents that.
        """
        index = self.index()
        names = [index.watch(query, all_mappings=True).name for query in queries]
        for op in "add_edge", "remove_edge":  # Each watch makes its plan, and the graph is as before.
            index.apply([event | {"op": op} for event in self.events])
        read, events = {watch.name: watch.last_notice for watch in index.watches()}, self.events[:most]

        def insert():
            for at in range(0, len(events), size):
                index.apply(events[at : at + size])
                if reading or at + size >= len(events):
                    index.status()

        seconds = cpu_timed(insert)[1]
        notices = [notice for name in names for notice in index.notices(name, read[name])]
        overflows = sum(notice.kind == "overflow" for notice in notices)
        return np.array([seconds, len(notices) - overflows, overflows])

    def run_duckdb(self, query, size, most=None):
        """The same with delta joins: one for each edge of the query, which is new while the earlier ones are old."""
        database, inserted = duckdb.connect(config={"threads": 1}), self.inserted[:most]
        database.from_df(self.arcs(self.first)).create("old")
        database.execute("CREATE TABLE new AS FROM old LIMIT 0; CREATE VIEW every AS FROM old UNION ALL FROM new")
        text = " UNION ALL ".join(delta_join(query, place) for place in range(len(query["edges"])))
        messages = [self.arcs(inserted[at : at + size]) for at in range(0, len(inserted), size)]

        def insert(arcs):
            database.append("new", arcs)
            found = len(database.execute(text).fetchall())
            database.execute("INSERT INTO old FROM new; DELETE FROM new")
            return found

        return np.array(cpu_timed(lambda: sum(map(insert, messages)))[::-1])

    def arcs(self, edges):
        rows = [(u, v, self.types[u], self.types[v]) for edge in edges for u, v in (edge, edge[::-1])]
        return pandas.DataFrame(np.array(rows, int), columns=["u", "v", "u_type", "v_type"])


def delta_join(query, new):
    tables, tests, column = [], [], {}
    for place, edge in enumerate(query["edges"]):
        tables.append(f"{'old' if place < new else 'new' if place == new else 'every'} e{place}")
        for end, vertex in zip("uv", edge):
            own = f"e{place}.{end}"
            tests += [f"{own}_type = {query['vertices'][vertex]}", f"{own} = {column.setdefault(vertex, own)}"]
    tests += [f"{one} <> {other}" for one, other in combinations(column.values(), 2)]
    return f"SELECT {', '.join(column.values())} FROM {', '.join(tables)} WHERE {' AND '.join(tests)}"


def hprd():
    stream = Insertions("hprd/HPRD.graph.gz", 0.5)
    queries, everything = stream.queries(QUERIES), len(stream.events)
    print_header("HPRD, events a second", "ours", "with no watch", "DuckDB", "ratio")
    for size, reading, most, theirs in (
        (1, True, 2000, 10),
        (1, False, everything, 0),
        (MESSAGE, False, everything, everything),
    ):
        rates = [
            most / np.mean([stream.run(own, size, most, reading)[0] for own in sets])
            for sets in ([[each] for each in queries], [[]] * 3)
        ]
        if theirs:
            peer = [stream.run_duckdb(query, size, theirs) for query in queries]
            assert [each[1] for each in peer] == [stream.run([query], size, theirs)[1] for query in queries]
        rates += [theirs / np.mean(peer, axis=0)[0]] if theirs else []
        title = f"{size:,} a message" + ", looking after each" * reading
        print_row(title, *(f"{rate:,.0f}" for rate in rates), *([f"{rates[0] / rates[2]:.0f}"] if theirs else ["", ""]))


def human():
    """Some queries have billions of new matches, so each gets only so many seconds of the stream."""
    stream, runs = Insertions("human/human_2.igraph.gz", 0.1), []
    for query in stream.queries(QUERIES):
        index, seconds, sent = stream.index(), 0, 0
        name = index.watch(query, all_mappings=True, count=True).name
        while seconds < HUMAN_SECONDS and sent < len(stream.events):
            seconds += cpu_timed(index.apply, stream.events[sent : (sent := sent + 100)])[1]
        runs.append((seconds, sum(notice.appeared for notice in index.notices(name))))
    print_header("human, counting", "seconds", "new mappings", "a second")
    for number, (seconds, found) in enumerate([*runs, np.sum(runs, axis=0)], 1):
        print_row("all" if number > QUERIES else number, f"{seconds:.2f}", f"{found:,.0f}", f"{found / seconds:,.0f}")


def many():
    """With HPRD's own types, common ones touch dozens of watches. Among 1,000 types, an event touches a few."""
    print_header("HPRD", "events a message", "s for one watch", "for 1,000", "ratio", "their mappings", "overflows")
    for title, type_count in ("1,000 types at random", 1000), ("its own types", None):
        stream = Insertions("hprd/HPRD.graph.gz", 0.5)
        if type_count:
            stream.types = {vertex: str(stream.chance.randrange(type_count)) for vertex in stream.types}
        queries = stream.queries(1000)
        for size, most in (1, 3000), (MESSAGE, None):
            one = np.mean([stream.run([query], size, most, reading=True)[0] for query in queries[:QUERIES]])
            seconds, *counts = stream.run(queries, size, most, reading=True)
            print_row(
                title, size, f"{one:.3f}", f"{seconds:.3f}", f"{seconds / one:.1f}", *(f"{it:,.0f}" for it in counts)
            )


def timed_edges(count):
    return [{"op": "add_edge", "u": str(u), "v": str(v), "ts": ts} for u, v, ts in mathoverflow()[:count].tolist()]


def single():
    """After each event, the watch is asked for its new notices."""
    events = timed_edges(25_000)
    print_header("one event under a ring watch", "ms")
    for title, window in ("no window", None), ("a window of two hours", 7200):
        index = Index.build([], model="property", labels=False, window=window)
        index.apply(events[:20_000])
        name = index.watch(RING).name
        apply_and_read(index, name, events[20_000:21_000])
        print_row(title, f"{cpu_timed(apply_and_read, index, name, events[21_000:])[1] / 4:.2f}")


def apply_and_read(index, name, events):
    read = index.watches()[0].last_notice
    for event in events:
        index.apply(event)
        read += len(list(index.notices(name, read)))


def family_seconds(query, accounts, events, size):
    """The seconds for all events but the first tenth, in which the watches start, and all notices."""
    index = Index.build([], model="property", labels=False)
    for account in accounts:
        index.watch(query, params={"x": account})

    def insert(some):
        for at in range(0, len(some), size):
            index.apply(some[at : at + size])
            index.status()

    insert(events[: len(events) // 10])
    return cpu_timed(insert, events[len(events) // 10 :])[1], sum(watch.last_notice for watch in index.watches())


def family():
    """Each watch has a random account of the whole graph as its parameter."""
    accounts = random.Random(1).sample(sorted(set(map(str, mathoverflow()[:, :2].ravel().tolist()))), 1000)
    print_header("watches", "events a message", "s for ten", "for 1,000", "ratio", "their notices")
    for title, query in FAMILIES.items():
        for size, count in (1, 2000), (MESSAGE, 200_000):
            events = timed_edges(count)
            (ten, _), (all_of_them, notices) = (family_seconds(query, accounts[:n], events, size) for n in (10, 1000))
            print_row(title, size, f"{ten:.2f}", f"{all_of_them:.2f}", f"{all_of_them / ten:.1f}", f"{notices:,}")


def ring():
    events = [Event("add_edge", str(u), str(v), ts=float(ts)) for u, v, ts in mathoverflow().tolist()]
    with tempfile.TemporaryDirectory() as name, Broker(Path(name, "kafka")) as broker:
        print_header("a timed ring on sx-mathoverflow", "events a second", "notices")
        for topic, watched in ("bare", False), ("watched", True):
            with ring_service(broker, Path(name), topic) as service:
                print_row(topic, *backlog(broker, topic, service, events, watched))
        with ring_service(broker, Path(name), "paced") as service:
            delays = 1000 * latencies(broker, "paced", service, events[: PACED_RATE * PACED_SECONDS])
    print_header(f"at {PACED_RATE:,} a second", "notices", "median ms", "99th percentile")
    print_row("from event to notice", len(delays), f"{np.median(delays):.0f}", f"{np.percentile(delays, 99):.0f}")


def ring_service(broker, folder, topic):
    Producer(broker.address(topic)).close()
    options = "--model", "property", "--no-labels", "--window", 3600
    return Service(folder / topic, "--kafka", broker.address(topic), *options)


def backlog(broker, topic, service, events, watched):
    """One event a message. The topic is filled while the ingest actor is paused."""
    if watched:
        service.client.watch(RING)
    (ingest,) = service.actors("IngestActor")
    wait_for(lambda: service.client.status().kafka_lag == 0)
    ingest.suspend()
    fill(broker, topic, [encode([event]) for event in events])
    ingest.resume()
    started = time.perf_counter()
    service.wait_for_status(lambda status: status.version == len(events) and not status.watches_behind, 600)
    rate = len(events) / (time.perf_counter() - started)
    return f"{rate:,.0f}", f"{sum(watch.last_notice for watch in service.client.watches()):,}"


def latencies(broker, topic, service, events):
    """From before an event is handed to the producer until a client has read its notice."""
    name, sent, read = service.client.watch(RING).name, [], []
    notices = Client(service.url).notices(name, follow=True)
    threading.Thread(
        target=lambda: read.extend((it.version, time.perf_counter()) for it in notices), daemon=True
    ).start()
    with broker.producer(linger_ms=10) as producer:  # It shares the two cores, and so does the broker.
        started = time.perf_counter()
        for event in events:
            time.sleep(max(started + len(sent) / PACED_RATE - time.perf_counter(), 0))
            sent.append(time.perf_counter())
            producer.send(topic, encode([event]))
    service.wait_for_status(lambda status: status.version == len(events) and not status.watches_behind)
    wait_for(lambda: len(read) == service.client.watches()[0].last_notice)
    return np.array([at - sent[version - 1] for version, at in read])


if __name__ == "__main__":
    for part in sys.argv[1:] or ["again", "hprd", "human", "many", "single", "family", "ring"]:
        globals()[part]()
