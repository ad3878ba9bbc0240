"""The service under churn, queries, watches and kills. Fails on a lost event, a wrong answer or growing memory.

python -m benchmarks.soak [MINUTES]
"""

import random
import sys
import tempfile
import threading
import time
from bisect import bisect_right
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import psutil

from benchmarks.common import print_header, print_row
from gss_stream import Client, Producer, UnavailableError
from tests.oracles import assert_holds, assert_scored_truly, assert_serves, replay
from tests.processes import Broker, Service
from tests.watching.place_oracle import PlaceChecker, as_arcs, drawn

VERTICES, EDGES, EVENTS_PER_SECOND = 5_000, 15_000, 200
ACTORS = ["IngestActor", "LabelerActor", "IndexerActor", "SearcherActor", "WatcherActor", "ServeReplica"]
WARM_SECONDS = 60  # of a process's life, in which caches and buffers fill
LEVEL = 0.10  # the most by which memory may grow after that
LOOK_ALIKE, MIN_OVERLAP = nx.relabel_nodes(nx.wheel_graph(7), str), 0.8
WATCHES = {
    "exact": ("triangle", {"per_event": True}),
    "cypher": ("MATCH (a)--(b)--(c)--(a) WHERE a.id < b.id < c.id RETURN a.id, b.id, c.id", {}),
    "similar": (LOOK_ALIKE, {"per_event": True, "min_overlap": MIN_OVERLAP}),
}


class Soak:
    def __init__(self, broker, service):
        self.broker, self.service, self.done = broker, service, threading.Event()
        self.events, self.tally = [], Counter()
        self.flips = defaultdict(list)  # per edge: the versions at which it came and went
        self.memory = defaultdict(list)  # per process: (age, bytes)

    def churn(self):
        chance, edges = random.Random(1), []
        with Producer(self.broker.address("soak")) as producer:
            while not self.done.wait(20 / EVENTS_PER_SECOND):
                for _ in range(20 if len(edges) >= EDGES - 1 else 500):
                    if len(edges) >= EDGES:
                        op, edge = "remove_edge", edges.pop(chance.randrange(len(edges)))
                    else:
                        u = chance.randrange(VERTICES)
                        op, edge = "add_edge", frozenset(map(str, (u, (u + chance.randint(1, 12)) % VERTICES)))
                        if len(self.flips[edge]) % 2:
                            continue
                        edges.append(edge)
                    self.events.append(dict(zip("uv", edge), op=op))
                    self.flips[edge].append(len(self.events))
                    producer.send(self.events[-1])

    def query(self, seed):
        chance, client = random.Random(seed), Client(self.service.url)
        while not self.done.wait(0.25):
            pattern = nx.powerlaw_cluster_graph(chance.randint(4, 9), 2, 0.5, seed=chance.randrange(10**6))
            try:
                result = client.search(pattern, timeout=0.1)
            except UnavailableError:
                self.tally["queries refused"] += 1
                continue
            for match in result.matches:
                then = nx.empty_graph(match.mapping.values())
                pairs = combinations(then, 2)
                then.add_edges_from([pair for pair in pairs if self.had_edge(pair, result.version)])
                assert_scored_truly(match, pattern, then)
                self.tally["answers checked"] += 1

    def had_edge(self, pair, version):
        return bisect_right(self.flips.get(frozenset(pair), ()), version) % 2

    def kill(self):
        """The whole service goes first and once, so that the later processes live long enough to show a leak."""
        chance, victim = random.Random(2), "service"
        while not self.done.wait(chance.uniform(20, 60)):
            if victim in ACTORS:
                for process in chance.sample(found := self.service.actors(victim), min(1, len(found))):
                    process.kill()
            else:
                server = self.service if victim == "service" else self.broker
                server.kill()
                server.start()
            self.tally[f"kills: {victim}"] += 1
            victim = chance.choice([*ACTORS, "broker"])

    def check_notices(self):
        """Against a replay. The producer joins events into messages, so only told versions are compared."""
        told, graph, version = defaultdict(list), nx.Graph(), 0
        for name in WATCHES:
            notices = list(self.service.client.notices(name))
            assert [notice.number for notice in notices] == list(range(1, len(notices) + 1)) != []
            self.tally[f"notices checked: {name}"] = len(notices)
            for notice in notices:
                told[notice.version].append(notice)
        places = PlaceChecker(drawn(LOOK_ALIKE), MIN_OVERLAP, lambda ids: as_arcs(graph.subgraph(ids)))
        for end in sorted({*told, len(self.events)}):
            expected, version = triangle_changes(graph, self.events[version:end]), end
            for name, field in ("exact", "mapping"), ("cypher", "row"):
                own = [(it.kind, frozenset(getattr(it, field).values())) for it in told[end] if it.watch == name]
                assert Counter(own) == expected, f"watch {name} is wrong at version {end}"
            for notice in (notice for notice in told[end] if notice.watch == "similar"):
                places.check(notice)

    def watch_memory(self):
        while not self.done.wait(5):
            for kind in [*ACTORS, "ProxyActor", "ServeController"]:
                for process in self.service.actors(kind):
                    with suppress(psutil.Error):
                        age = time.time() - process.create_time()
                        self.memory[kind, process.pid].append((age, process.memory_full_info().uss))

    def report_memory(self):
        """For each kind, the process that lived longest. Returns the highest growth."""
        print_header("process", "minutes alive", "MB, first third", "MB, last third")
        growths = []
        for kind in sorted({kind for kind, _ in self.memory}):
            life = max((samples for (other, _), samples in self.memory.items() if other == kind), key=len)
            first, _, last = map(np.median, np.array_split([size for age, size in life if age > WARM_SECONDS], 3))
            print_row(kind, f"{life[-1][0] / 60:.1f}", f"{first / 1e6:.0f}", f"{last / 1e6:.0f}")
            growths.append(last / first - 1)
        return max(growths)


def triangle_changes(graph, events):
    """Applies the events."""
    balance = Counter()
    for event in events:
        replay([event], graph)
        for third in nx.common_neighbors(graph, event["u"], event["v"]):
            balance[frozenset((event["u"], event["v"], third))] += 1 if event["op"] == "add_edge" else -1
    return Counter(("appeared" if net > 0 else "vanished", triangle) for triangle, net in balance.items() if net)


def main(minutes):
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder)) as broker:
        with Service(Path(folder, "data"), "--kafka", broker.address("soak")) as service, ThreadPoolExecutor(5) as pool:
            soak = Soak(broker, service)
            for name, (query, options) in WATCHES.items():
                service.client.watch(query, name=name, **options)
            jobs = [pool.submit(job) for job in (soak.churn, soak.kill, soak.watch_memory)]
            jobs += [pool.submit(soak.query, seed) for seed in range(2)]
            time.sleep(60 * minutes)
            soak.done.set()
            for job in jobs:
                job.result()
            assert_serves(service, soak.events)
            service.wait_for_status(lambda status: not status.watches_behind, 600)
            soak.check_notices()
        assert_holds(service.data, soak.events)
    print_header("what", "count")
    for name, count in [("events, each applied once", len(soak.events)), *sorted(soak.tally.items())]:
        print_row(name, f"{count:,}")
    growth = soak.report_memory()
    if not growth < LEVEL:
        sys.exit(f"memory grew by {growth:.0%}")


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 15)
