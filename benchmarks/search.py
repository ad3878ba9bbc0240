"""Exact matches and noisy overlap of `best`, beside `paper` and an outside peer. Arguments name the sets to run."""

import multiprocessing
import random
import sys
import time
from statistics import mean, median

import igraph
import numpy as np
from scipy.optimize import quadratic_assignment

from benchmarks.common import load, print_header, print_row
from benchmarks.queries import cases, judge, neighbour_sets, noisy
from gss_stream import Index

EXACT_SETS = ["facebook", "dblp", "amazon", "roads", "deezer", "enron", "luxembourg"]
NOISY_SETS = ["facebook", "dblp", "amazon"]
GROWN_SEED = 2  # tuning used seed 1, and of the fixed sets only the queries at even positions and the roads
PEER_EVERY = 10
LAD_REGION = 2000  # LAD keeps an n-by-n matrix, so it gets this much of the graph around the origin


def region(around, origin, size, chance):
    """The origin and its surroundings, shuffled. That it is told where to look favours the peer."""
    members, seen = list(origin), set(origin)
    for vertex in members:
        fresh = sorted(around[vertex] - seen)[: max(0, size - len(members))]
        members += fresh
        seen.update(fresh)
    chance.shuffle(members)
    place = {vertex: number for number, vertex in enumerate(members)}
    return members, [(place[u], place[v]) for u in members for v in around[u] if place.get(v, -1) > place[u]]


def lad(around, case):
    members, edges = region(around, case.origin, LAD_REGION, random.Random(1))
    graph, query = igraph.Graph(len(members), edges), igraph.Graph(len(case.origin), case.edges)
    receiver, sender = multiprocessing.Pipe(duplex=False)
    # LAD has no time limit of its own.
    solver = multiprocessing.get_context("fork").Process(
        target=lambda: sender.send(graph.subisomorphic_lad(query, induced=True, return_mapping=True))
    )
    solver.start()
    found, mapping = receiver.recv() if receiver.poll(2) else (False, [])
    solver.kill()
    solver.join()
    return {u: members[v] for u, v in enumerate(mapping)} if found else {}


def assignment(around, case):
    members, edges = region(around, case.origin, 3 * len(case.origin), random.Random(1))
    size = len(case.origin)
    query, graph = np.zeros((2, len(members), len(members)))
    query[:size, :size] = -0.5 * (1 - np.eye(size))  # an extra edge costs, as it does in the overlap
    for matrix, pairs in ((query, case.edges), (graph, edges)):
        u, v = np.array(pairs).T
        matrix[u, v] = matrix[v, u] = 1
    columns = quadratic_assignment(query, graph, options={"maximize": True, "rng": np.random.default_rng(1)}).col_ind
    return {u: members[columns[u]] for u in range(size)}


def run(index, around, queries, method):
    """Per query: exact, overlap, kernel, seconds."""
    rows = []
    for case in queries:
        started = time.perf_counter()
        (match,) = index.search(case.edges, method=method).matches
        rows.append((*judge(around, case, match.mapping), match.similarity, time.perf_counter() - started))
    return np.array(rows)


def compare(name, graph, column, peer):
    index, around, queries = Index.build(graph), neighbour_sets(graph), cases(name, GROWN_SEED)
    index.search([(0, 1)])
    best, paper = run(index, around, queries, "best"), run(index, around, queries, "paper")
    outside = mean(judge(around, case, peer(around, case))[column] for case in queries[::PEER_EVERY])
    scores = [best[:, column].mean(), best[1::2, column].mean(), paper[:, column].mean(), outside]
    scores += [best[::PEER_EVERY, column].mean(), best[:, 2].mean(), paper[:, 2].mean()]
    print_row(
        name,
        len(queries),
        *(f"{score:.3f}" for score in scores),
        f"{median(best[:, 3]):.3f}",
        f"{best[:, 3].max():.2f}",
    )


def main(chosen):
    columns = [
        "best",
        "odd half",
        "paper",
        "peer",
        "best, peer's sample",
        "kernel",
        "paper's kernel",
        "median s",
        "most s",
    ]
    print_header("exact matches", "queries", *columns)
    for name in (name for name in EXACT_SETS if name in chosen):
        compare(name, load(name), 0, lad)
    print_header("overlap, noisy", "queries", *columns)
    for name in (name for name in NOISY_SETS if name in chosen):
        compare(name, noisy(name), 1, assignment)


if __name__ == "__main__":
    main(sys.argv[1:] or EXACT_SETS)
