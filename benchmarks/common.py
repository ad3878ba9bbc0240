"""The public graphs, ORCA as a peer, and printing."""

import os
import sys
import time
from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
import orbit_count
from orbit_count._orca import motif_counts

from gss_stream import read_graph
from gss_stream.graph.traversal import induced, within
from gss_stream.kernels.compiled import load_kernels
from gss_stream.kernels.entry_points import entry_points
from gss_stream.matching.exact.pattern import edges_of

FILES = {
    "facebook": "facebook/facebook_combined.txt.gz",
    "dblp": "com-dblp/com-dblp.ungraph.txt.gz",
    "amazon": "amazon-1.90/amazon-1.90.ungraph.txt.gz",
    "roads": "road-usroads/road-usroads.mtx.gz",
    "luxembourg": "road-luxembourg-osm/road-luxembourg-osm.mtx.gz",
    "deezer": "deezer-HU/HU_edges.csv.gz",
    "enron": "email-Enron/email-Enron.txt.gz",
    "youtube": "youtube-1.90/youtube-1.90.ungraph.txt.gz",
}


def load_all_kernels():
    """So that no figure includes loading one."""
    load_kernels(*{name.partition(".")[0] for name in entry_points()})


def data_file(name):
    if "GSS_DATA_DIR" not in os.environ:
        sys.exit("set GSS_DATA_DIR to the folder of public graphs; see docs/benchmarks.md")
    return Path(os.environ["GSS_DATA_DIR"], FILES.get(name, name))


@cache
def load(name):
    return read_graph(data_file(name))


def timed(work, /, *arguments, **options):
    started = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - started


def cpu_timed(work, /, *arguments, **options):
    """For work on one core: other processes disturb this clock less."""
    started = time.process_time()
    return work(*arguments, **options), time.process_time() - started


def seconds(work, /, *arguments, **options):
    return timed(work, *arguments, **options)[1]


def orca_seconds(adjacency, centres, depth=2):
    """ORCA's mean time on the balls of `centres`: through its Python function, and in its C++ core alone.

    Cutting the ball out of the graph is not charged to it.
    """
    public = core = 0.0
    for centre in centres:
        ball = induced(adjacency, within(adjacency, np.array([centre]), depth))
        edges = edges_of(ball).astype(int)
        if len(edges):
            graph = nx.Graph(edges.tolist())
            public += seconds(orbit_count.node_orbit_counts, graph, 4)
            core += seconds(motif_counts, "node", 4, len(ball.degree), edges)
    return public / len(centres), core / len(centres)


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*titles):
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))
