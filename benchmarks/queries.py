"""The query sets, the noisy graphs, and a scorer that shares no code with the search."""

import gzip
import json
import random
from collections import Counter
from dataclasses import dataclass
from functools import cache

from benchmarks.common import data_file, load
from gss_stream import read_graph

GROWN_SIZES = {"deezer": 50, "enron": 30, "luxembourg": 300}
GROWN_COUNT = 100


@dataclass(frozen=True)
class Case:
    name: str
    edges: list
    origin: list  # for scoring only: the graph vertex that each query vertex came from


def neighbour_sets(graph):
    around = {vertex: set() for vertex, _ in graph.vertices()}
    for u, v, _ in graph.edges():
        around[u].add(v)
        around[v].add(u)
    return around


@cache
def noisy(name):
    with gzip.open(data_file(f"queries/{name}-removed.txt.gz"), "rt") as lines:
        removed = {frozenset(line.split()) for line in lines}
    graph = load(name)
    kept = [[u, v] for u, v, _ in graph.edges() if frozenset((u, v)) not in removed]
    return read_graph({"vertices": dict(graph.vertices()), "edges": kept})


def cut_out(around, members, name, chance):
    origin = chance.sample(sorted(members), len(members))
    place = {vertex: number for number, vertex in enumerate(origin)}
    edges = sorted((place[u], place[v]) for u in origin for v in around[u] if place.get(v, -1) > place[u])
    return Case(name, edges, origin)


def grow(around, vertices, size, chance):
    """From a random vertex, keep adding the far end of a uniformly random edge that leaves the set."""
    while True:
        members, leaving = set(), [chance.choice(vertices)]
        while leaving and len(members) < size:
            place = chance.randrange(len(leaving))
            leaving[place], leaving[-1] = leaving[-1], leaving[place]
            if (vertex := leaving.pop()) not in members:
                members.add(vertex)
                leaving += sorted(set(around[vertex]) - members)
        if len(members) == size:
            return members


def cases(name, seed):
    """`seed` matters only for the sets that are grown here."""
    if name in GROWN_SIZES:
        around, chance = neighbour_sets(load(name)), random.Random(seed)
        vertices = sorted(around)
        sets = [grow(around, vertices, GROWN_SIZES[name], chance) for _ in range(GROWN_COUNT)]
        return [cut_out(around, members, f"{name}-{number}", chance) for number, members in enumerate(sets)]
    with gzip.open(data_file(f"queries/{name}.jsonl.gz")) as lines:
        return [Case(row["name"], row["edges"], list(map(str, row["origin"]))) for row in map(json.loads, lines)]


def rewired(case, chance, share=0.1):
    """With that share of its edges taken out, and as many put between other pairs. Each vertex keeps an edge."""
    size, edges = len(case.origin), {tuple(sorted(edge)) for edge in case.edges}
    degree, absent = Counter(vertex for edge in edges for vertex in edge), size * (size - 1) // 2 - len(edges)
    wanted, gone, new = max(1, round(share * len(edges))), set(), set()
    for u, v in chance.sample(sorted(edges), len(edges)):
        if len(gone) < wanted and min(degree[u], degree[v]) > 1:
            gone.add((u, v))
            degree.subtract((u, v))
    while len(new) < min(len(gone), absent):
        new |= {tuple(sorted(chance.sample(range(size), 2)))} - edges
    return Case(case.name, sorted(edges - gone | new), case.origin)


def judge(around, case, mapping):
    """Whether a mapping is exact, and its edge overlap."""
    images = set(mapping.values())
    assert len(images) == len(mapping), "the mapping is not one to one"
    kept = sum(u in mapping and mapping.get(v) in around[mapping[u]] for u, v in case.edges)
    union = len(case.edges) + sum(len(around[vertex] & images) for vertex in images) // 2 - kept
    return kept == union and len(mapping) == len(case.origin), kept / union
