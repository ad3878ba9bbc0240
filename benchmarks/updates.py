"""One edge removed or put back through `Index.apply`, on one core, against recounting the affected balls."""

import sys

import numpy as np

from benchmarks.common import load, orca_seconds, print_header, print_row, seconds
from gss_stream import Index
from gss_stream.labels.affected import affected
from gss_stream.labels.recount import recount
from gss_stream.settings import Settings

# Edges, the balls of each that ORCA counts, and of how many edges one is also recounted by us.
SAMPLES = {"facebook": (60, 1, 3), "dblp": (400, 6, 1), "enron": (24, 2, 8)}


def event_seconds(index, names, edge):
    """The mean of a removal and of putting the edge back."""
    u, v = names[edge]
    return sum(seconds(index.apply, {"op": op, "u": u, "v": v}) for op in ("remove_edge", "add_edge")) / 2


def random_edges(graph, count):
    edges, _ = graph.edge_table()
    return edges[np.random.default_rng(1).choice(len(edges), count, replace=False)]


def measure(name, count, balls, recount_every):
    graph, chance = load(name)._snapshot, np.random.default_rng(2)
    index = Index.build(load(name), threads=1)
    edges, rows, recounts = random_edges(graph, count + 2), [], []
    for edge in edges[:2]:
        event_seconds(index, graph.names, edge)  # the first events load kernels and copy arrays
    for number, edge in enumerate(edges[2:]):
        ours, centres = event_seconds(index, graph.names, edge), affected(graph.adjacency, edge[None], 2)
        public, core = orca_seconds(graph.adjacency, chance.choice(centres, balls))
        rows.append((ours, len(centres), public * len(centres), core * len(centres)))
        if number % recount_every == 0:
            recounts.append((ours, seconds(recount, graph.adjacency, centres, Settings())))
    ours, touched, public, core = np.mean(rows, axis=0)
    paired, recounted = np.mean(recounts, axis=0)
    ratios = (f"{ratio:,.0f}" for ratio in (public / ours, core / ours, recounted / paired))
    print_row(name, f"{touched:,.0f}", f"{1000 * ours:.1f} ms", f"{1000 * np.median(rows, axis=0)[0]:.1f} ms", *ratios)


if __name__ == "__main__":
    print_header("graph", "balls affected", "mean", "median", "against ORCA", "against its core", "against our recount")
    for name in sys.argv[1:] or SAMPLES:
        measure(name, *SAMPLES[name])
