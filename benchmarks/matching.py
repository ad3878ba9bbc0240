"""Exact matching against orbitsi and igraph's LAD."""

import multiprocessing
import random
import signal
import sys

import igraph
import networkx as nx
from orbitsi import core as orbitsi

from benchmarks.common import cpu_timed, data_file, load, print_header, print_row
from gss_stream import Index, read_graph
from gss_stream.formats.queries.json_form import graph_as_json

HARD_SIZES, HARD_EACH, HARD_MATCHES, HARD_SECONDS = (8, 16, 24, 32), 10, 100_000, 5


def index_of(graph):
    return Index.build(graph, depth=1, size=3, threads=1)


def for_orbitsi(graph):
    converted = nx.Graph()
    converted.add_nodes_from((int(name), {"label": int(kind)}) for name, kind in graph.vertices())
    converted.add_edges_from((int(u), int(v)) for u, v, _ in graph.edges())
    return converted


def hprd():
    graph = load("hprd/HPRD.graph.gz")
    queries = [read_graph(path) for path in sorted(data_file("hprd/query_graph").iterdir())]
    index, theirs, patterns = index_of(graph), for_orbitsi(graph), [for_orbitsi(query) for query in queries]
    whole, small = igraph.Graph.from_networkx(theirs), [igraph.Graph.from_networkx(pattern) for pattern in patterns]
    with_label = {label: whole.vs.select(label=label).indices for label in set(whole.vs["label"])}

    def ours(name):
        return lambda: [index.match(query, count=True, all_mappings=True, filter=name).count for query in queries]

    def lad():
        domains = ([with_label[label] for label in pattern.vs["label"]] for pattern in small)
        return [
            len(whole.get_subisomorphisms_lad(pattern, domains=allowed)) for pattern, allowed in zip(small, domains)
        ]

    runs = {f"ours, {name}": ours(name) for name in ("auto", "neighbourhood", "degree")}
    runs["orbitsi"] = lambda: [orbitsi.count(theirs, pattern) for pattern in patterns]
    rounds = [{name: cpu_timed(run) for name, run in runs.items()} for _ in range(7)]
    best = {name: min((each[name] for each in rounds), key=lambda result: result[1]) for name in runs}
    best["igraph's LAD"] = cpu_timed(lad)
    print_header("200 HPRD queries", "mappings", "seconds", "against the first")
    for name, (counts, seconds) in best.items():
        assert counts == best["orbitsi"][0]
        print_row(name, f"{sum(counts):,}", f"{seconds:.3f}", f"{seconds / best['ours, auto'][1]:.2f}")


def hard_queries(graph, size, dense):
    """What a seeded random walk meets: all edges among its vertices, or only those that it walked."""
    chance = random.Random(size + dense)
    starts = sorted(max(nx.connected_components(graph), key=len))
    for _ in range(HARD_EACH):
        walked = nx.empty_graph([here := chance.choice(starts)])
        while len(walked) < size:
            walked.add_edge(here, here := chance.choice(sorted(graph[here])))
        query = nx.Graph(graph.subgraph(walked).edges) if dense else walked
        nx.set_node_attributes(query, {vertex: graph.nodes[vertex]["label"] for vertex in query}, "label")
        yield nx.convert_node_labels_to_integers(query)


def orbitsi_within_time(graph, query):
    """It has no timeout, so it runs in a fork that inherits the prepared graph."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(False)

    def work():
        signal.setitimer(signal.ITIMER_PROF, HARD_SECONDS)
        sender.send(cpu_timed(orbitsi.count, graph, query, limit=HARD_MATCHES))

    child = context.Process(target=work)
    child.start()
    child.join()
    return receiver.recv() if receiver.poll() else None


def ours_within_time(index, query):
    """Lists the matches, as orbitsi does under a limit, and also gives each as a dict of ids."""
    typed = nx.Graph(query.edges)
    nx.set_node_attributes(typed, dict(query.nodes(data="label")), "type")
    result, seconds = cpu_timed(
        index.match,
        read_graph(graph_as_json(read_graph(typed))),
        all_mappings=True,
        limit=HARD_MATCHES,
        timeout=HARD_SECONDS,
    )
    return (result.count, seconds) if result.complete or result.count == HARD_MATCHES else None


def human():
    graph = load("human/human_2.igraph.gz")
    index, theirs = index_of(graph), for_orbitsi(graph)
    orbitsi.data_graph(theirs)
    index.match("triangle", limit=1)
    print_header("queries on human", "ours solved", "orbitsi solved")
    for size in HARD_SIZES:
        for dense in (True, False):
            pairs = [
                (ours_within_time(index, query), orbitsi_within_time(theirs, query))
                for query in hard_queries(theirs, size, dense)
            ]
            assert all(mine[0] == other[0] for mine, other in pairs if mine and other)
            print_row(
                f"{HARD_EACH} {'dense' if dense else 'sparse'} of {size}",
                *(sum(map(bool, side)) for side in zip(*pairs)),
            )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["hprd", "human"]:
        {"hprd": hprd, "human": human}[part]()
