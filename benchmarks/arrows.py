"""How often search finds a directed query exactly within 2 s of one core. Arguments name the graphs to run."""

import random
import sys
import warnings
from statistics import median

from benchmarks.common import cpu_timed, data_file, print_header, print_row
from benchmarks.queries import grow
from gss_stream import Index, read_graph

FILES = {
    "CollegeMsg": "CollegeMsg/CollegeMsg.txt.gz",
    "sx-mathoverflow": "sx-mathoverflow/sx-mathoverflow.txt.gz",
    "bitcoin-otc": "bitcoin-otc/ratings.csv.gz",
}
SIZES, QUERIES_PER_SIZE = (10, 20, 30, 40, 50), 40
SECONDS, WORK = 2, 400_000_000  # The steps outlast the seconds, and keep other processes from cutting a search short.
SEED = 2  # tuning used seed 1


def successors_and_neighbours(graph):
    after, around = ({vertex: set() for vertex, _ in graph.vertices()} for _ in range(2))
    for u, v, _ in graph.edges():
        if u != v:
            after[u].add(v)
            around[u].add(v)
            around[v].add(u)
    return after, around


def arrows_among(after, members):
    """The ordered pairs, with each vertex named by its place in `members`."""
    place = {vertex: number for number, vertex in enumerate(members)}
    return sorted((place[u], place[v]) for u in members for v in after[u] & place.keys())


def queries(after, around, seed, per_size):
    chance, vertices = random.Random(seed), sorted(around)
    for size in SIZES * per_size:
        yield size, arrows_among(after, chance.sample(sorted(grow(around, vertices, size, chance)), size))


def is_exact(after, size, arrows, mapping):
    """It shares no code with the search."""
    return len(set(mapping.values())) == size and arrows_among(after, [mapping[u] for u in range(size)]) == arrows


def run(name):
    with warnings.catch_warnings(action="ignore"):
        graph = read_graph(data_file(FILES[name]), model="property")
    index = Index.build(graph, model="property", threads=1, labels=False)
    after, around = successors_and_neighbours(graph)
    index.search("a->b")
    found, times = dict.fromkeys(SIZES, 0), []
    for size, arrows in queries(after, around, SEED, QUERIES_PER_SIZE):
        result, seconds = cpu_timed(index.search, arrows, directed=True, work=WORK)
        found[size] += seconds <= SECONDS and is_exact(after, size, arrows, result.matches[0].mapping)
        times.append(seconds)
    shares = [f"{count / QUERIES_PER_SIZE:.3f}" for count in (sum(found.values()) / len(SIZES), *found.values())]
    print_row(name, len(times), *shares, f"{median(times):.3f}")


if __name__ == "__main__":
    print_header("graph", "queries", "exact", *(f"of {size}" for size in SIZES), "median s")
    for chosen in sys.argv[1:] or FILES:
        run(chosen)
