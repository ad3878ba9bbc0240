"""`missing=2` against one exact `match` for each variant of the query. Arguments name the graphs to run."""

import random
import sys
from collections import Counter
from itertools import combinations
from statistics import geometric_mean, median

import networkx as nx

from benchmarks.common import data_file, load_all_kernels, print_header, print_row, timed
from benchmarks.queries import cut_out, grow, neighbour_sets
from gss_stream import Index, read_graph

MISSING, SIZES, QUERIES = 2, (12, 20, 28), 4
MOST_MAPPINGS, MOST_SECONDS = 2000, 2  # A query beyond these is left out, since its variants would take hours.
GRAPHS = {
    "HPRD": lambda: read_graph(data_file("hprd/HPRD.graph.gz")),
    "yeast": lambda: read_graph(
        data_file("yeast-bu2003/YeastS.net.gz"), vertex_types=data_file("yeast-bu2003/Yeast.clu.gz")
    ),
}


def complex_of(around, size, chance):
    """From a random triangle, it keeps adding a vertex with the most edges into the set, as in a protein complex."""
    while True:
        members = grow(around, sorted(around), 2, chance)
        while len(members) < size:
            links = Counter(other for vertex in members for other in around[vertex] - members)
            most = max(links.values(), default=0)
            if most < 1 + (len(members) == 2):
                break
            members.add(chance.choice(sorted(other for other, count in links.items() if count == most)))
        else:
            return members


def variants(query):
    """The connected queries that lack the most edges. Each match is an exact match of at least one."""
    for count in range(MISSING, -1, -1):
        kept = combinations(query["edges"], len(query["edges"]) - count)
        whole = [edges for edges in kept if is_spanning(edges, len(query["vertices"]))]
        if whole:
            return [query | {"edges": list(edges)} for edges in whole]
    return []


def is_spanning(edges, size):
    graph = nx.Graph(list(edges))
    return len(graph) == size and nx.is_connected(graph)


def mappings_of(index, queries, **options):
    results = (index.match(query, all_mappings=True, **options) for query in queries)
    return {tuple(match.mapping.values()) for result in results for match in result.matches}


def measure(name):
    graph, chance = GRAPHS[name](), random.Random(1)
    index, around, types = Index.build(graph, labels=False), neighbour_sets(graph), dict(graph.vertices())
    for size in SIZES:
        rows, skipped = [], 0
        while len(rows) < QUERIES:
            case = cut_out(around, complex_of(around, size, chance), name, chance)
            query = {"edges": case.edges, "vertices": {str(at): types[each] for at, each in enumerate(case.origin)}}
            bounds = {"limit": MOST_MAPPINGS, "timeout": MOST_SECONDS}
            if not index.match(query, missing=MISSING, all_mappings=True, count=True, **bounds).complete:
                skipped += 1
                continue
            others = variants(query)
            ours, seconds = timed(mappings_of, index, [query], missing=MISSING)
            theirs, their_seconds = timed(mappings_of, index, others)
            assert ours == theirs
            rows.append((len(others), len(ours), seconds, their_seconds / seconds))
        counts, found, times, ratios = zip(*rows)
        sizes = f"{median(counts):,.0f}", f"{median(found):,.0f}", f"{1000 * median(times):.1f}"
        print_row(name, size, skipped, *sizes, f"{geometric_mean(ratios):.0f}", f"{min(ratios):.1f}")


if __name__ == "__main__":
    load_all_kernels()
    print_header("graph", "vertices", "left out", "variants", "mappings", "our ms", "times as fast", "least")
    for chosen in sys.argv[1:] or GRAPHS:
        measure(chosen)
