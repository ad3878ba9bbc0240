"""`alike` on planted copies of a case, as a search and as a watch, and on AMLSim's labelled rings.

Arguments name the parts (search, watch, rings) and the graphs to run.
"""

import csv
import gzip
import json
import random
import sys
from collections import defaultdict
from itertools import islice
from statistics import mean, median

import networkx as nx

from benchmarks.common import cpu_timed, data_file, load_all_kernels, print_header, print_row, timed
from gss_stream import Index, read_graph
from gss_stream.graph.builder import snapshot_of
from gss_stream.graph.property_snapshot import edge_records
from tests.likeness_oracle import best_likeness, check_place, ids_of
from tests.watching.streams import commit

COPIES, SEARCH_RUNS, WATCH_RUNS, RINGS, TOP = 10, 40, 8, 12, 20
SEED = 2  # The search was tuned with seed 1.
EVENTS_PER_WRITE = 1000


def table_edges(name, **reading):
    return edge_records(snapshot_of(read_graph(data_file(name), model="property", **reading)))


def amlsim():
    return table_edges("amlsim/transactions.csv.gz"), ["value", "ts"]


def finbench():
    with gzip.open(data_file("finbench/events.jsonl.gz")) as lines:
        events = [event for event in map(json.loads, lines) if event["op"] == "add_edge"]
    return [{name: event[name] for name in ("u", "v", "type", "ts", "props")} for event in events], ["amount", "ts"]


def mathoverflow():
    return table_edges("sx-mathoverflow/sx-mathoverflow.txt.gz"), ["ts"]


GRAPHS = {"AMLSim": amlsim, "FinBench": finbench, "sx-mathoverflow": mathoverflow}


class History:
    def __init__(self, name):
        edges, self.alike = GRAPHS[name]()
        self.edges = [edge | {"id": str(number)} for number, edge in enumerate(sorted(edges, key=lambda it: it["ts"]))]
        self.start, self.length = self.edges[0]["ts"], self.edges[-1]["ts"] - self.edges[0]["ts"]
        self.usable = [edge for edge in self.edges if all(name in {"ts", *edge["props"]} for name in self.alike)]
        self.at = defaultdict(list)
        for edge in self.usable:
            self.at[edge["u"]].append(edge)
            self.at[edge["v"]].append(edge)
        self.vertices = sorted(self.at)

    def shape(self, kind, size, chance):
        """Pairs of ends. A grown shape follows the graph's own edges."""
        if kind == "ring":
            return [(at, (at + 1) % size) for at in range(size)]
        if kind == "fan-in":
            return [(at + 1, 0) for at in range(size)]
        if kind == "scatter-gather":
            return [pair for at in range(2, 2 + (size + 1) // 2) for pair in ((0, at), (at, 1))]
        grown = {}
        while len(grown) < size:
            grown, edge = {}, chance.choice(self.usable)
            for _ in range(10 * size):
                grown[edge["id"]] = edge["u"], edge["v"]
                if len(grown) == size:
                    break
                edge = chance.choice(self.at[chance.choice(chance.choice(list(grown.values())))])
        return list(grown.values())

    def case(self, number, chance):
        """Its types and amounts are those of random edges, and it lasts for 2 to 10% of the history."""
        kind = ("ring", "fan-in", "scatter-gather", "grown")[number % 4]
        pairs, span = self.shape(kind, chance.randint(5, 20), chance), chance.uniform(0.02, 0.1) * self.length
        times = sorted(chance.uniform(0, span) for _ in pairs)
        return [
            chance.choice(self.usable) | {"u": f"q{u}", "v": f"q{v}", "id": None, "ts": time}
            for (u, v), time in zip(pairs, times)
        ]

    def copy_of(self, case, name, chance):
        """On random vertices of the graph. Each amount is off by up to 10%, each time by up to 5% of the span."""
        own = sorted({edge[end] for edge in case for end in "uv"})
        image, span = dict(zip(own, chance.sample(self.vertices, len(own)))), case[-1]["ts"] - case[0]["ts"]
        shift = self.start + chance.uniform(0, 0.85 * self.length)
        copy = [
            edge
            | {"u": image[edge["u"]], "v": image[edge["v"]], "id": f"{name}-{number}"}
            | {"ts": edge["ts"] + shift + span * chance.uniform(-0.05, 0.05)}
            | {"props": {key: value * chance.uniform(0.9, 1.1) for key, value in edge["props"].items()}}
            for number, edge in enumerate(case)
        ]
        copy[chance.randrange(len(copy))] = None
        return copy

    def planted(self, number, chance):
        case = self.case(number, chance)
        copies = [self.copy_of(case, f"copy{each}", chance) for each in range(COPIES)]
        return case, copies, [edge for copy in copies for edge in copy if edge]


def as_events(edges):
    return [{"op": "add_edge", **edge} for edge in edges]


def indexed(edges):
    index = Index.build([], model="property", labels=False)
    for first in range(0, len(edges), 50_000):
        index.apply(as_events(edges[first : first + 50_000]))
    return index


def search(name):
    history, chance = History(name), random.Random(SEED)
    index, by_id = indexed(history.edges), {edge["id"]: edge for edge in history.edges}
    successes, times = [], []
    for number in range(SEARCH_RUNS):
        case, copies, added = history.planted(number, chance)
        index.apply(as_events(added))
        result, seconds = timed(index.search, case, alike=history.alike, top=COPIES)
        by_id |= {edge["id"]: edge for edge in added}
        for match in result.matches:
            check_place(case, match, by_id, history.alike)
        planted = sorted((best_likeness(case, copy, history.alike) for copy in copies), reverse=True)
        successes.append(sum(match.likeness > score - 1e-9 for match, score in zip(result.matches, planted)))
        times.append(seconds)
        index.apply([{"op": "remove_edge", "id": edge["id"]} for edge in added])
    shares = f"{mean(each == COPIES for each in successes):.0%}", f"{mean(successes) / COPIES:.1%}"
    print_row(name, SEARCH_RUNS, *shares, f"{median(times):.2f}", f"{max(times):.2f}")


def is_joined(copy):
    return nx.is_connected(nx.Graph([(edge["u"], edge["v"]) for edge in copy if edge]))


def watch(name):
    history, chance = History(name), random.Random(SEED)
    told, rates, alerts, overflows = defaultdict(list), [], [], 0
    for number in range(WATCH_RUNS):
        case, copies, added = history.planted(number, chance)
        least = min(best_likeness(case, copy, history.alike) for copy in copies)
        edges = sorted([*history.edges, *added], key=lambda edge: edge["ts"])
        index = Index.build([], model="property", labels=False)
        index.watch(case, name="alike", alike=history.alike, min_likeness=least)
        notices, seconds = cpu_timed(stream, index, [[event] for event in as_events(edges)])
        overflows += any(notice.kind == "overflow" for notice in notices)
        notices = [notice for notice in notices if notice.kind == "appeared"]
        versions = {edge["id"]: version for version, edge in enumerate(edges, 1)}
        for copy in copies:
            own = ids_of(copy)
            in_time = [notice for notice in notices if notice.version <= max(map(versions.get, own))]
            told[is_joined(copy)].append(any(2 * len(ids_of(it.edges) & own) > len(case) for it in in_time))
        by_id = {edge["id"]: edge for edge in edges}
        for notice in notices:
            check_place(case, notice, by_id, history.alike)
        rates.append(len(edges) / seconds)
        alerts.append(len(notices))
    shares = f"{mean(told[True] + told[False]):.0%}", f"{sum(told[False])} of {len(told[False])}"
    speeds = f"{median(rates):,.0f}", f"{min(rates):,.0f}"
    print_row(name, WATCH_RUNS * COPIES, *shares, *speeds, f"{median(alerts):,.0f}", overflows)


def stream(index, messages):
    for first in range(0, len(messages), EVENTS_PER_WRITE):
        commit(index, messages[first : first + EVENTS_PER_WRITE])
        index.apply([])
    return list(index.notices("alike"))


def labelled_rings(history, labelled, chance):
    """Shortest cycles of 4 to 12 edges through random payments among labelled accounts. No two share an account."""
    among = nx.DiGraph()
    among.add_edges_from(
        (edge["u"], edge["v"], {"edge": edge}) for edge in history.edges if {edge["u"], edge["v"]} <= labelled
    )
    for u, v in chance.sample(sorted(among.edges), len(among.edges)):
        if among.has_edge(u, v) and nx.has_path(among, v, u) and 4 <= len(cycle := nx.shortest_path(among, v, u)) <= 12:
            yield [among[u][v]["edge"] for u, v in nx.utils.pairwise(cycle, cyclic=True)]
            among.remove_nodes_from(cycle)


def rings():
    history = History("AMLSim")
    with gzip.open(data_file("amlsim/nodes.csv.gz"), "rt") as lines:
        labelled = {row["nodeid"] for row in csv.DictReader(lines) if row["isFraud"] == "1"}
    index, counts = indexed(history.edges), defaultdict(list)
    cases = list(islice(labelled_rings(history, labelled, random.Random(SEED)), RINGS))
    for case in cases:
        own = {edge["u"] for edge in case}
        index.apply([{"op": "remove_edge", "id": edge["id"]} for edge in case])
        results = {"structure alone": index.search([(edge["u"], edge["v"]) for edge in case], directed=True, top=TOP)}
        for alike in ["ts"], ["value"], ["value", "ts"]:
            results[f"`alike={alike}`"] = index.search(case, alike=alike, top=TOP)
        for title, result in results.items():
            places = [set(match.mapping.values()) - own for match in result.matches]
            held = [len(place & labelled) / max(len(place), 1) for place in places]
            counts[title].append((len(places), sum(share > 0 for share in held), sum(share > 0.5 for share in held)))
        index.apply(as_events(case))
    print(f"\n{len(cases)} rings; {len(labelled) / len(history.vertices):.1%} of all accounts are labelled")
    print_header("ranked by", "places", "hold a labelled account", "mostly labelled")
    for title, rows in counts.items():
        print_row(title, *(f"{mean(column):.1f}" for column in zip(*rows)))


def main(chosen):
    load_all_kernels()
    parts = {"search", "watch", "rings"} & set(chosen) or {"search", "watch", "rings"}
    names = [name for name in GRAPHS if name in chosen] or GRAPHS
    if "search" in parts:
        print_header("graph", "runs", "all ten as good", "places as good", "median s", "most s")
        for name in names:
            search(name)
    if "watch" in parts:
        speeds = "events a second", "slowest run"
        print_header("graph", "copies", "told", "of those cut in two", *speeds, "notices", "runs that overflow")
        for name in names:
            watch(name)
    if "rings" in parts:
        rings()


if __name__ == "__main__":
    main(sys.argv[1:])
