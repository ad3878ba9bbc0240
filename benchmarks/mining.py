"""Mining against submine: speed on citeseer, the lowest support within a minute, and FSSG's recall."""

import multiprocessing
import resource
import signal
import sys
import tempfile
from pathlib import Path

import networkx as nx
import psutil
from submine.algorithms import sopagrami_cpp

from benchmarks.common import cpu_timed, data_file, load, print_header, print_row
from gss_stream import Index, read_graph

SECONDS, MEGABYTES, MAX_EDGES = 60, 6000, 63


def yeast():
    return read_graph(data_file("yeast-bu2003/YeastS.net.gz"), vertex_types=data_file("yeast-bu2003/Yeast.clu.gz"))


GRAPHS = {
    "citeseer": lambda: load("citeseer/citeseer.lg.gz"),
    "hprd": lambda: load("hprd/HPRD.graph.gz"),
    "yeast": yeast,
}


class Miners:
    """Both, ready on one graph without its edge types. Each gives its patterns as NetworkX graphs."""

    def __init__(self, graph, folder):
        self.index = Index.build(graph, depth=1, size=3, threads=1)
        self.index.mine(top=1)
        number = {name: place for place, (name, _) in enumerate(graph.vertices())}
        lines = ["t # 1", *(f"v {number[name]} {kind}" for name, kind in graph.vertices())]
        lines += [f"e {number[u]} {number[v]} 0" for u, v, _ in graph.edges()]
        self.file = Path(folder, "graph.lg")
        self.file.write_text("\n".join(lines) + "\n")

    def ours(self, support, **options):
        result = self.index.mine(support=support, ignore_edge_types=True, memory=MEGABYTES, **options)
        assert result.complete or options
        return [(list(each.vertices.values()), [(int(u), int(v)) for u, v in each.edges]) for each in result.patterns]

    def submine(self, support):
        found = sopagrami_cpp.run_on_lg_file(
            str(self.file), tau=support, max_edges=MAX_EDGES, directed=False, num_threads=1
        )
        return [(each["node_labels"], [edge[:2] for edge in each["edges"]]) for each in found]


def shapes(patterns):
    graphs = [nx.Graph(edges) for _, edges in patterns]
    for graph, (types, _) in zip(graphs, patterns):
        nx.set_node_attributes(graph, dict(enumerate(types)), "type")
    return sorted(nx.weisfeiler_lehman_graph_hash(graph, node_attr="type", iterations=6) for graph in graphs)


def speed(folder):
    miners = Miners(GRAPHS["citeseer"](), folder)
    print_header("citeseer, support", "patterns", "ours, s", "submine, s", "ratio", "symmetry, s", "its recall")
    for support in (300, 280):
        rounds = [[cpu_timed(miner, support) for miner in (miners.ours, miners.submine)] for _ in range(3)]
        (ours, seconds), (theirs, their_seconds) = (min(side, key=lambda run: run[1]) for side in zip(*rounds))
        assert shapes(ours) == shapes(theirs)
        quick, quick_seconds = cpu_timed(miners.ours, support, method="symmetry")
        ratio = f"{their_seconds / seconds:.0f}"
        print_row(
            support,
            len(ours),
            f"{seconds:.3f}",
            f"{their_seconds:.2f}",
            ratio,
            f"{quick_seconds:.3f}",
            f"{len(quick)} of {len(ours)}",
        )


def recall(folder):
    print_header("up to 3 edges", "support", "complete, s", "symmetry, s", "its recall")
    for name, support in ("citeseer", 20), ("hprd", 30), ("yeast", 10):
        miners = Miners(GRAPHS[name](), folder)
        (whole, seconds), (quick, quick_seconds) = (
            cpu_timed(miners.ours, support, max_edges=3, method=method) for method in ("complete", "symmetry")
        )
        print_row(name, support, f"{seconds:.2f}", f"{quick_seconds:.3f}", f"{len(quick)} of {len(whole):,}")


def within_time(miner, support):
    """The number of patterns and the peak megabytes added, or None. The limit is on CPU time, in a fork."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(False)

    def work():
        before = psutil.Process().memory_info()
        resource.setrlimit(resource.RLIMIT_AS, (before.vms + (MEGABYTES << 20),) * 2)
        signal.setitimer(signal.ITIMER_PROF, SECONDS)
        count = len(miner(support))
        sender.send((count, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000 - before.rss / 1e6))

    child = context.Process(target=work)
    child.start()
    child.join()
    return receiver.recv() if receiver.poll() else None


def lowest(folder):
    """Both go down one ladder of supports, in steps of 5%, to their first failure."""
    print_header("graph", "miner", f"lowest support in {SECONDS} s", "patterns", "peak MB")
    for name, read in GRAPHS.items():
        miners = Miners(read(), folder)
        for miner in (miners.ours, miners.submine):
            support, reached = miners.index.mine(top=1, ignore_edge_types=True).patterns[0].support, ("none", 0, 0)
            while support and (outcome := within_time(miner, support)):
                reached, support = (support, *outcome), int(0.95 * support)
            print_row(name, miner.__name__, reached[0], f"{reached[1]:,}", f"{reached[2]:.0f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or ["speed", "recall", "lowest"]:
            {"speed": speed, "recall": recall, "lowest": lowest}[part](scratch)
