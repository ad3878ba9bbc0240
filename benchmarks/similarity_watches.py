"""How many planted copies a similarity watch tells, and what an event costs. Arguments name the graphs to run.

Each copy lies on random vertices of the graph, lacks a tenth of its edges, and comes edge by edge among other events.
Those add real edges that were held back, and remove others. Every notice is checked in NetworkX.
"""

import random
import sys
import warnings
from collections import defaultdict
from statistics import mean

import networkx as nx

from benchmarks.common import cpu_timed, data_file, print_header, print_row
from benchmarks.queries import grow
from gss_stream import Index, read_graph
from tests.watching.place_oracle import PlaceChecker, as_arcs, drawn

FILES = {"com-dblp": "dblp", "Deezer": "deezer", "bitcoin-otc": "bitcoin-otc/ratings.csv.gz"}
SIZES, COPIES_PER_SIZE, MIN_OVERLAP = (8, 12, 20, 30, 40), 10, 0.8
OTHER_EVENTS = ("add_edge", "add_edge", "add_edge", "remove_edge")  # for each edge of a copy
SEED = 4  # tuning used the seeds before it


def load(name):
    with warnings.catch_warnings(action="ignore"):
        graph = read_graph(data_file(FILES[name]), model="property" if name == "bitcoin-otc" else "simple")
    return (nx.DiGraph if name == "bitcoin-otc" else nx.Graph)(edge[:2] for edge in graph.edges())


def generated(graph, size, chance):
    """Each vertex joins two earlier ones, and half of the time those are joined too."""
    pattern = nx.powerlaw_cluster_graph(size, 2, 0.5, seed=chance.randrange(10**6))
    return nx.DiGraph(chance.sample(edge, 2) for edge in pattern.edges) if graph.is_directed() else pattern


def grown(graph, size, chance):
    """A connected part of the graph itself, so that look-alikes abound."""
    members = sorted(grow(graph.to_undirected(as_view=True), list(graph), size, chance))
    number = dict(zip(members, chance.sample(range(size), size)))
    return type(graph)((number[u], number[v]) for u in members for v in sorted(graph[u]) if v in number)


class Stream:
    def __init__(self, name, chance):
        self.chance, self.graph = chance, load(name)
        self.edges = chance.sample(list(self.graph.edges), self.graph.number_of_edges())
        self.held_back = [self.edges.pop() for _ in range(len(self.edges) // 10)]
        self.graph.remove_edges_from(self.held_back)
        model = "property" if self.graph.is_directed() else "simple"
        self.index = Index.build(nx.relabel_nodes(self.graph, str), model=model, labels=False, threads=1)

    def apply(self, op, u, v):
        """Returns the seconds. Looking at the index keeps it from gathering writes."""
        (self.graph.add_edges_from if op == "add_edge" else self.graph.remove_edges_from)([(u, v)])
        return cpu_timed(lambda: (self.index.apply({"op": op, "u": u, "v": v}), self.index.status()))[1]

    def plant(self, pattern, searches=False):
        """Whether the copy is told, and the seconds of each event. The graph is then put back as it was."""
        chance, index, times, undo = self.chance, self.index, [], []
        name = index.watch(pattern, min_overlap=MIN_OVERLAP).name
        self.apply("remove_edge", "no", "edge")  # The watch takes its copy of the graph.
        checker = PlaceChecker(drawn(pattern), MIN_OVERLAP, lambda ids: as_arcs(self.graph.subgraph(ids)))
        at, read = dict(zip(pattern, chance.sample(list(self.graph), len(pattern)))), 0
        for u, v in chance.sample(list(pattern.edges), len(pattern.edges) - len(pattern.edges) // 10):
            others = [(op, *chance.choice(self.held_back if op == "add_edge" else self.edges)) for op in OTHER_EVENTS]
            for op, *ends in (*others, ("add_edge", at[u], at[v])):
                undo.append(("add_edge" if self.graph.has_edge(*ends) else "remove_edge", *ends))
                times.append(self.apply(op, *ends))
                for notice in index.notices(name, read):
                    checker.check(notice)
                    read = notice.number
        index.unwatch(name)
        again = [cpu_timed(index.search, pattern)[1]] if searches else []
        for event in reversed(undo):
            self.apply(*event)
        return checker.has_told(at.values()), times, again, read


def run(name):
    stream = Stream(name, chance := random.Random(SEED))
    stream.index.search("triangle")
    stream.plant(generated(stream.graph, 8, chance))  # This loads the kernels.
    for family in generated, grown:
        told, times, again, notices = defaultdict(list), [], [], 0
        for size in SIZES * COPIES_PER_SIZE:
            is_told, seconds, searching, count = stream.plant(family(stream.graph, size, chance), len(told[size]) < 2)
            told[size].append(is_told)
            times, again, notices = times + seconds, again + searching, notices + count
        shares = [f"{mean(each):.2f}" for each in ([one for own in told.values() for one in own], *told.values())]
        costs = f"{1000 * mean(times):.2f}", f"{mean(again):.2f}", f"{mean(again) / mean(times):,.0f}"
        print_row(name, family.__name__, *shares, f"{notices / len(SIZES) / COPIES_PER_SIZE:.1f}", *costs)


if __name__ == "__main__":
    titles = "notices a copy", "ms an event", "s to search again", "ratio"
    print_header("graph", "patterns", "told", *(f"of {size}" for size in SIZES), *titles)
    for chosen in sys.argv[1:] or FILES:
        run(chosen)
