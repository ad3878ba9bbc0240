"""Counting against ORCA, NetworKit and igraph: warm, on one thread, in CPU time, each from its own loaded graph.

Every peer's answer is checked against ours. NetworKit has no count of the cliques of one size. igraph can only list
them, so it is timed among a seeded sample of Facebook's vertices. `--whole` adds all of Facebook's 4-cliques, for
which igraph needs several GB; the 5-cliques are 17 times as many.
"""

import sys
import time
from statistics import median

import igraph
import networkit
import networkx as nx
import numpy as np
from orbit_count import node_orbit_counts
from orbit_count._orca import motif_counts

from benchmarks.common import load, load_all_kernels, print_header, print_row
from gss_stream import read_graph
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.counting.count import count
from gss_stream.matching.counting.options import CountOptions

ROUNDS = 5
SAMPLED_SHARE = {4: 0.5, 5: 0.3}  # of Facebook's vertices: one or two million cliques
ORBITS = (4, 7, 8, 11, 13, 14)  # one of each graphlet of size 4, in ORCA's numbering
ORBIT_SIZES = (2, 1, 4, 1, 2, 4)


def cpu_seconds(work):
    started = time.process_time()
    return work(), time.process_time() - started


def compare(title, graph, options, peers, rounds=ROUNDS):
    """`peers` gives for each name the call to time, and how to read the count from its result."""

    def ours():
        result = count(graph, CountOptions(**options), 1, Cancel())
        return list(result.counts.values()) if result.counts else result.count

    for name, (work, read) in peers.items():
        own_times, peer_times = [], []
        for _ in range(rounds):
            expected, spent = cpu_seconds(ours)
            own_times.append(spent)
            answer, spent = cpu_seconds(work)
            peer_times.append(spent)
            assert read(answer) == expected, f"{name} disagrees on {title}"
            del answer
        own, peer = median(own_times), median(peer_times)
        print_row(title, f"{own:.3f} s", name, f"{peer:.3f} s", f"{peer / own:.1f}")
    if not peers:
        print_row(title, f"{median(cpu_seconds(ours)[1] for _ in range(rounds)):.3f} s", "none", "", "")


def graphlets():
    graph = load("facebook")._snapshot
    edges = graph.edge_table()[0].astype(int)
    in_networkx = nx.Graph(edges.tolist())

    def totals(orbits):
        return (np.array(orbits).sum(axis=0)[list(ORBITS)] // ORBIT_SIZES).tolist()

    core = {"ORCA's core": (lambda: motif_counts("node", 4, graph.slot_count, edges), totals)}
    public = {"ORCA": (lambda: node_orbit_counts(in_networkx, 4), totals)}
    compare("Facebook, graphlets of 4", graph, {"graphlets": 4}, public | core)
    compare("the same for each vertex", graph, {"graphlets": 4, "per_vertex": True}, core)


def triangles():
    graph = load("dblp")._snapshot
    edges = graph.edge_table()[0].tolist()
    in_igraph, in_networkit = igraph.Graph(graph.slot_count, edges), networkit.Graph(graph.slot_count)
    for u, v in edges:
        in_networkit.addEdge(u, v)
    in_networkit.indexEdges()
    degree = graph.adjacency.degree.astype(int)
    wedges = degree * (degree - 1) // 2

    def by_edge(score):
        return lambda: score(in_networkit).run(), lambda done: sum(done.scores()) // 3

    peers = {
        "igraph, transitivity": (in_igraph.transitivity_undirected, lambda share: round(share * wedges.sum() / 3)),
        "igraph, list_triangles": (in_igraph.list_triangles, len),
        "NetworKit, TriangleEdgeScore": by_edge(networkit.sparsification.TriangleEdgeScore),
        "NetworKit, ChibaNishizeki": by_edge(networkit.sparsification.ChibaNishizekiTriangleEdgeScore),
        "NetworKit, local clustering (turbo)": (
            lambda: networkit.centrality.LocalClusteringCoefficient(in_networkit, turbo=True).run(),
            lambda done: round(np.dot(done.scores(), wedges) / 3),
        ),
    }
    compare("com-dblp, triangles", graph, {"triangles": True}, peers)


def cliques(size):
    whole = load("facebook")._snapshot
    edges = whole.edge_table()[0]
    kept = np.random.default_rng(1).random(whole.slot_count) < SAMPLED_SHARE[size]
    edges = edges[kept[edges].all(axis=1)].tolist()
    in_igraph = igraph.Graph(edges)
    peers = {"igraph, cliques": (lambda: in_igraph.cliques(size, size), len)}
    title = f"{SAMPLED_SHARE[size]:.0%} of Facebook, {size}-cliques"
    part = read_graph(edges)._snapshot
    compare(title, part, {"cliques": size}, peers, 3)
    compare("the same, listed", part, {"cliques": size, "list": True}, peers, 3)
    if size == 4 and "--whole" in sys.argv:
        in_igraph = igraph.Graph(whole.edge_table()[0].tolist())
    else:
        peers = {}
    compare(f"Facebook, {size}-cliques", whole, {"cliques": size}, peers, 1 if peers else ROUNDS)


def main():
    networkit.setNumberOfThreads(1)
    load_all_kernels()
    print_header("work", "gss", "peer", "its time", "ratio")
    graphlets()
    triangles()
    for size in SAMPLED_SHARE:
        cliques(size)


if __name__ == "__main__":
    main()
