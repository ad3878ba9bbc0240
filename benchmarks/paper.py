"""The other experiments of Samanvi and Sivadasan, on the data that is at hand."""

import random
from functools import cache
from itertools import combinations, product
from statistics import mean

import networkx as nx
import numpy as np

from benchmarks.common import load, print_header, print_row
from benchmarks.queries import cases, cut_out, grow, neighbour_sets
from gss_stream import Index, read_graph
from gss_stream.labels.graphlets.catalog import graphlet_kernel, normalised
from gss_stream.labels.graphlets.whole import count_graphlets
from gss_stream.labels.recount import label_all
from tests.oracles import searchable

PAIRS = 150
OTHER_NETWORK_EVERY = 3


@cache
def index_of(name, depth=2):
    return Index.build(load(name), depth=depth)


def counts_of(case):
    graph = read_graph(case.edges)._snapshot
    return count_graphlets(graph.adjacency, graph.slots(), 4)


def mean_kernel(index, queries, **options):
    return f"{mean(index.search(case.edges, **options).matches[0].similarity for case in queries):.4f}"


def depths():
    print_header("depth, amazon", "best", "paper")
    for depth in (1, 2, 3):
        index, queries = index_of("amazon", depth), cases("amazon", 0)
        print_row(depth, mean_kernel(index, queries), mean_kernel(index, queries, method="paper"))


def candidates(view, labels, with_ties):
    """The 10 nearest vertices to each label, or else all vertices of the 10 nearest distinct labels."""
    if not with_ties:
        return np.concatenate(view.nearest.to(labels, 10))
    tree = view.labels.tree
    points = np.unique(tree.points.query(normalised(labels), 10)[1])
    return np.concatenate([tree.members[tree.first_member[point] : tree.first_member[point + 1]] for point in points])


def readings():
    """How many queries have all their origin's vertices among the candidates, by each reading of the paper."""
    print_header(
        "graph", "labelled in", "candidates", "all there", "of large queries", "vertices there", "of the graph"
    )
    for name, in_graph, with_ties in product(("facebook", "dblp", "amazon"), (False, True), (False, True)):
        view, rows = searchable(index_of(name)), []
        for case in cases(name, 0):
            origin = list(map(view.graph.slot_of, case.origin))
            own = label_all(read_graph(case.edges)._snapshot.adjacency, view.settings)
            chosen = np.unique(candidates(view, view.labels.counts[origin] if in_graph else own, with_ties))
            rows.append((np.isin(origin, chosen).mean(), len(chosen) / view.graph.vertex_count, len(origin)))
        there, of_graph, sizes = np.transpose(rows)
        large = sizes >= np.quantile(sizes, 0.75)
        shares = (f"{np.mean(each):.1%}" for each in (there == 1, there[large] == 1, there, of_graph))
        print_row(name, "the graph" if in_graph else "the query", "ties too" if with_ties else "10", *shares)


def chance_kernels(name):
    around, chance = neighbour_sets(load(name)), random.Random(1)
    vertices = sorted(around)
    size = 25 if name == "amazon" else 100  # the reduced amazon graph has only small components
    grown = [counts_of(cut_out(around, grow(around, vertices, size, chance), "", chance)) for _ in range(2 * PAIRS)]
    queries = chance.sample(list(combinations(map(counts_of, cases(name, 0)), 2)), PAIRS)
    return (
        f"{mean(graphlet_kernel(*pair) for pair in pairs):.3f}" for pairs in (zip(grown[::2], grown[1::2]), queries)
    )


def other_network():
    index, queries = index_of("deezer"), cases("facebook", 0)[::OTHER_NETWORK_EVERY]
    around, chance = neighbour_sets(load("deezer")), random.Random(1)
    vertices = sorted(around)
    randoms = [cut_out(around, grow(around, vertices, len(case.origin), chance), "", chance) for case in queries]
    by_chance = mean(graphlet_kernel(counts_of(a), counts_of(b)) for a, b in zip(queries, randoms))
    print_header("circles in deezer", "best, kernel objective", "paper", "random subgraph")
    scores = mean_kernel(index, queries, objective="kernel"), mean_kernel(index, queries, method="paper")
    print_row(len(queries), *scores, f"{by_chance:.3f}")


def dense_query():
    print_header("G(500, 0.9) in dblp", "kernel", "density", "vertices", "seconds")
    around = neighbour_sets(load("dblp"))
    for title, options in {
        "kernel objective": {"objective": "kernel", "min_size": 100},
        "paper": {"method": "paper"},
    }.items():
        rows = []
        for seed in range(3):
            result = index_of("dblp").search(read_graph(nx.gnp_random_graph(500, 0.9, seed=seed)), **options)
            members = set(result.matches[0].mapping.values())
            density = sum(len(around[vertex] & members) for vertex in members) / max(
                1, len(members) * (len(members) - 1)
            )
            rows.append((result.matches[0].similarity, density, len(members), result.seconds))
        print_row(title, *(f"{value:.3f}" for value in np.mean(rows, axis=0)))


def main():
    dense_query()
    depths()
    readings()
    print_header("graph", "random subgraphs", "two queries")
    for name in ("facebook", "dblp", "amazon", "roads"):
        print_row(name, *chance_kernels(name))
    other_network()


if __name__ == "__main__":
    main()
