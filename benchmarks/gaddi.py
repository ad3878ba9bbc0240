"""What the GADDI filter prunes and costs, against the plain filters, in CPU time on one thread."""

import random
import sys
import time

import networkx as nx
import numpy as np

from benchmarks.common import data_file, load_all_kernels, print_header, print_row
from gss_stream import Index, read_graph
from gss_stream.baselines.gaddi.index import GaddiIndex
from gss_stream.engine.batches.batch import Batch
from gss_stream.events.event import REMOVE_EDGE
from gss_stream.graph.live import LiveGraph
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.exact.all_matches.filters import admitted_slots, filtered
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.exact.plan import INJECTIVE
from gss_stream.matching.exact.planner import plan_of

PLAIN = ("degree", "neighbourhood")
REPEATS = 3
EVENTS = 50


def hprd():
    queries = sorted(data_file("hprd/query_graph").iterdir())
    return read_graph(data_file("hprd/HPRD.graph.gz")), [read_graph(path) for path in queries]


def synthetic(vertices=5000, degree=8, types=250, size=20, count=200):
    """A uniform random graph. Each query is induced by a set that grows by the neighbour with most edges into it."""
    chance, graph = random.Random(1), nx.gnm_random_graph(vertices, vertices * degree // 2, seed=1)
    nx.set_node_attributes(graph, {vertex: str(chance.randrange(types)) for vertex in graph}, "type")
    queries = []
    for start in chance.sample(sorted(max(nx.connected_components(graph), key=len)), count):
        members = {start}
        while len(members) < size:
            border = sorted(nx.node_boundary(graph, members))
            members.add(max(border, key=lambda vertex: (len(members & graph[vertex].keys()), chance.random())))
        queries.append(read_graph(graph.subgraph(members).copy()))
    return read_graph(graph), queries


def cpu_seconds(work, items):
    started = time.process_time()
    return [work(item) for item in items], time.process_time() - started


def best_of(work, items):
    return min((cpu_seconds(work, items) for _ in range(REPEATS)), key=lambda run: run[1])


def invalidated_by_one_event(index, graph):
    """For each of some edges, how many entries of the warm index its removal alone would invalidate."""
    entries, lost = len(index.entries(graph)), []
    for u, v in graph.names[np.random.default_rng(1).choice(graph.edge_table()[0], EVENTS, replace=False)]:
        live, trial = LiveGraph(graph), GaddiIndex()
        trial._table = index._table
        trial._staleness.advance(graph)
        batch = Batch(live, [], None)
        batch.add([(REMOVE_EDGE, u, v, None, None, None)])
        change = batch.finish()
        live.apply(change)
        trial.changes.add(change.version, change.edges)
        lost.append(entries - len(trial.entries(live.snapshot())))
    return lost


def surviving(graph, pattern, name):
    plan = plan_of(pattern, INJECTIVE)
    host = filtered(plan, graph, name)
    return [admitted_slots(plan, host, vertex) for vertex in range(len(pattern))]


def measure(name, source, queries):
    graph, index = source._snapshot, GaddiIndex()
    patterns = [Pattern.of(query._snapshot, graph) for query in queries]

    def ours(pattern):
        return index.candidates(graph, pattern, Cancel())

    filters = {plain: best_of(lambda pattern: surviving(graph, pattern, plain), patterns) for plain in PLAIN}  # noqa: B023
    filters["gaddi, cold"], filters["gaddi, warm"] = cpu_seconds(ours, patterns), best_of(ours, patterns)

    served = Index.build(source, depth=1, size=3, threads=1)

    def counter(kind):
        return lambda query: served.match(query, filter=kind, count=True, all_mappings=True).count

    matches = {plain: best_of(counter(plain), queries) for plain in PLAIN}
    matches["gaddi, cold"] = cpu_seconds(counter("gaddi"), queries)
    matches["gaddi, warm"] = best_of(counter("gaddi"), queries)
    assert all(counts == matches["degree"][0] for counts, _ in matches.values()), "the filters' counts differ"

    print_header(name, "candidates a query vertex", "filter, ms", "to degree", "to neighbourhood", "whole match, ms")
    for kind, (found, seconds) in filters.items():
        left = np.mean([len(slots) for lists in found for slots in lists])
        ratios = (f"{seconds / filters[plain][1]:.1f}" for plain in PLAIN)
        print_row(kind, f"{left:.2f}", f"{1e3 * seconds:.0f}", *ratios, f"{1e3 * matches[kind][1]:.0f}")
    print(f"\n{len(queries)} queries, {sum(matches['degree'][0]):,} mappings with every filter.")
    print(f"Index: {len(index.entries(graph)):,} entries in {index.nbytes:,} bytes;", ", ".join(index.substructures))
    lost = invalidated_by_one_event(index, graph)
    print(f"Entries that one edge's removal invalidates: median {np.median(lost):.0f}, mean {np.mean(lost):.0f}")


if __name__ == "__main__":
    load_all_kernels()
    for chosen in sys.argv[1:] or ("hprd", "synthetic"):
        measure(chosen, *{"hprd": hprd, "synthetic": synthetic}[chosen]())
