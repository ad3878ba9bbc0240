"""What labels buy a search, and how it does on queries that are only similar.

Arguments name the parts (labels, moved) and the graphs to run.
"""

import random
import sys
from statistics import mean, median

import numpy as np

from benchmarks.common import load, print_header, print_row, timed
from benchmarks.queries import cases, judge, rewired
from benchmarks.search import GROWN_SEED
from gss_stream import Index
from gss_stream.graph.builder import GraphBuilder

SETTINGS = {"default": {}, "cheap": {"depth": 1, "size": 3}, "none": {"labels": False}}
QUERIES, DECOYS = 40, 10
MOVED_SHARES = 0.05, 0.1, 0.2
GRAPHS = ["facebook", "dblp", "luxembourg", "dblp+decoys"]


def outcomes(index, around, queries):
    """For each query: whether its match is at least as good as its origin, the overlap, and the seconds."""
    for case in queries:
        result, seconds = timed(index.search, case.edges)
        overlap = judge(around, case, result.matches[0].mapping)[1]
        yield overlap >= judge(around, case, dict(enumerate(case.origin)))[1], overlap, seconds


def among_decoys(graph):
    """The graph after ten copies of it that each lack a tenth of the edges."""
    snapshot, chance, builder = graph._snapshot, np.random.default_rng(1), GraphBuilder()
    edges = snapshot.edge_table()[0]
    for copy in range(DECOYS + 1):
        is_whole = copy == DECOYS
        builder.add_vertices(name if is_whole else f"{copy}.{name}" for name in snapshot.names)
        builder.add_slot_edges(edges[is_whole | (chance.random(len(edges)) > 0.1)] + copy * snapshot.slot_count)
    return builder.build()


class NeighbourSets:
    """Made when they are asked for, since a large graph's would not fit."""

    def __init__(self, graph):
        self._graph = graph._snapshot

    def __getitem__(self, vertex):
        return set(self._graph.names[self._graph.row(self._graph.slot_of(vertex))])


def held_out(name):
    """The graph, its sets of neighbours, and queries that were cut from it."""
    source = name.removesuffix("+decoys")
    graph = load(name) if source == name else among_decoys(load(source))
    return graph, NeighbourSets(graph), cases(source, GROWN_SEED)[1::2][:QUERIES]


def compare_labels(name):
    graph, around, queries = held_out(name)
    for title, settings in SETTINGS.items():
        index, building = timed(Index.build, graph, **settings)
        index.search([(0, 1)])
        found, _, seconds = zip(*outcomes(index, around, queries))
        print_row(name, title, f"{building:.1f} s", f"{mean(found):.0%}", f"{median(seconds):.3f} s")


def move_edges(name):
    graph, around, queries = held_out(name)
    index, cells = Index.build(graph), []
    index.search([(0, 1)])
    for share in MOVED_SHARES:
        chance = random.Random(2)
        as_good, overlaps, _ = zip(*outcomes(index, around, [rewired(case, chance, share) for case in queries]))
        cells.append(f"{mean(as_good):.0%} ({mean(overlaps):.3f})")
    print_row(name, *cells)


def main(chosen):
    parts = {"labels", "moved"} & set(chosen) or {"labels", "moved"}
    names = [name for name in GRAPHS if name in chosen] or GRAPHS
    if "labels" in parts:
        print_header("graph", "labels", "build", "exact", "median time")
        for name in names:
            compare_labels(name)
    if "moved" in parts:
        print_header("as good as the origin (mean overlap)", *(f"{share:.0%} moved" for share in MOVED_SHARES))
        for name in names:
            move_edges(name)


if __name__ == "__main__":
    main(sys.argv[1:])
