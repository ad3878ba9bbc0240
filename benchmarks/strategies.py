"""What each strategy of the search wins: the same queries with all strategies, without each, and with each alone.

Budgets are in steps, so the figures depend on neither the machine nor its load. No held-out query is used.
Arguments name the graphs to run.
"""

import random
import sys
import warnings
from contextlib import contextmanager
from functools import partial
from statistics import mean
from unittest.mock import patch

import networkx as nx

from benchmarks import arrows
from benchmarks.common import data_file, load, print_header, print_row
from benchmarks.queries import Case, cases, judge, neighbour_sets, rewired
from gss_stream import Index, read_graph
from gss_stream.matching.similar import scheduler
from gss_stream.matching.similar.beam_search import BeamSearch
from gss_stream.matching.similar.complete_search import CompleteSearch
from gss_stream.matching.similar.hub_search import HubSearch
from gss_stream.matching.similar.kernel_climb import KernelClimb
from gss_stream.matching.similar.many_parts import ManyPartsSearch
from gss_stream.matching.similar.regions import CoreGrowing, RegionSearch
from gss_stream.matching.similar.restarts import Restarts
from gss_stream.matching.similar.simulated_annealing import SimulatedAnnealing

WORK = 100_000_000
SEED = 1  # that of tuning
STRATEGIES = {
    "backtracking": {Restarts},
    "hubs": {HubSearch},
    "many parts": {ManyPartsSearch},
    "regions": {CoreGrowing, RegionSearch},
    "beam": {BeamSearch},
    "annealing": {SimulatedAnnealing},
}
EVERY_KIND = {CompleteSearch}.union(*STRATEGIES.values())  # That one is for proofs, which this does not measure.


@contextmanager
def only(kinds):
    """Lets the scheduler use only those kinds. Yields two sets that gather the kinds that suited, and had a turn."""
    listed, suited, used = scheduler.strategies_for, set(), set()

    def noted(kind, take_turn, turn):
        used.add(kind)
        take_turn(turn)

    def kept(search):
        strategies = [strategy for strategy in listed(search) if type(strategy) in kinds]
        for strategy in strategies:
            suited.add(type(strategy))
            strategy.take_turn = partial(noted, type(strategy), strategy.take_turn)
        return strategies

    with patch.object(scheduler, "strategies_for", kept):
        yield suited, used


def scores_of(search):
    """A query's score with all strategies, and by name each suited strategy's scores: without it, and alone."""
    with only(EVERY_KIND) as (suited, used):
        with_all = search()
    scores = {}
    for name, kinds in STRATEGIES.items():
        if kinds & suited:
            with only(EVERY_KIND - kinds):
                # The search would take the same course without a strategy that had no turn.
                without = search() if kinds & used else with_all
            with only(kinds):
                scores[name] = without, search()
    return with_all, scores


def compare(title, searches, summary):
    """Prints a row. Each of `searches` runs one query and returns its score, which is 0 if it finds no place."""
    searches[0]()  # An index's first search may run others to load its kernels, and those must not be noted.
    results, cells = [scores_of(search) for search in searches], []
    for name in STRATEGIES:
        without, alone = zip(*(scores.get(name, (with_all, 0)) for with_all, scores in results))
        ever_suited = any(name in scores for _, scores in results)
        cells.append(f"{summary(without)} / {summary(alone)}" if ever_suited else "")
    print_row(title, len(searches), summary([with_all for with_all, _ in results]), *cells)


def mean_of(scores):
    return f"{mean(scores):.3f}"


def best_mapping(index, query, **options):
    matches = index.search(query, work=WORK, **options).matches
    return matches[0].mapping if matches else {}


def is_exact(index, around, case):
    return judge(around, case, best_mapping(index, case.edges))[0]


def overlap(index, around, case):
    return judge(around, case, best_mapping(index, case.edges))[1]


def cut_out_queries(name, exact_count, faulty_count):
    """Subgraphs of a public graph, as they are and with a tenth of their edges moved."""
    graph, chance = load(name), random.Random(SEED)
    index, around = Index.build(graph), neighbour_sets(graph)
    tuning = cases(name, SEED)[::2]
    compare(f"{name}: exact matches", [partial(is_exact, index, around, case) for case in tuning[:exact_count]], sum)
    faulty = [rewired(case, chance) for case in tuning[:faulty_count]]
    compare(f"{name}, edges moved: mean overlap", [partial(overlap, index, around, case) for case in faulty], mean_of)


def directed_queries():
    with warnings.catch_warnings(action="ignore"):
        graph = read_graph(data_file(arrows.FILES["sx-mathoverflow"]), model="property")
    index = Index.build(graph, model="property", labels=False)
    after, around = arrows.successors_and_neighbours(graph)

    def is_found(size, query):
        return arrows.is_exact(after, size, query, best_mapping(index, query, directed=True))

    searches = [partial(is_found, size, query) for size, query in arrows.queries(after, around, SEED, 4)]
    compare("sx-mathoverflow, with arrows: exact matches", searches, sum)


def queries_in_parts():
    """Small paths and cycles side by side, hidden among more vertices that are each joined to four at random."""
    chance, searches = random.Random(SEED), []
    shapes = [nx.path_graph(2), nx.path_graph(3), nx.path_graph(5), nx.cycle_graph(3), nx.cycle_graph(4)]
    for parts in range(10, 70, 5):
        query = nx.disjoint_union_all(chance.choices(shapes, k=parts))
        hiding = query.copy()
        for new in range(len(query), len(query) + parts):
            hiding.add_edges_from((new, other) for other in chance.sample(range(new), 4))
        graph = read_graph(chance.sample(list(hiding.edges), len(hiding.edges)))
        around = {int(vertex): set(map(int, others)) for vertex, others in neighbour_sets(graph).items()}
        searches.append(partial(is_exact, Index.build(graph), around, Case("parts", list(query.edges), list(query))))
    compare("10 to 65 separate parts: exact matches", searches, sum)


def graphlet_climb():
    """The climb serves only the other objective, so it has a table of its own: Facebook's circles, sought in Deezer."""
    index, queries = Index.build(load("deezer")), cases("facebook", SEED)[::2][:10]

    def mean_similarity():
        found = [index.search(case.edges, objective="kernel", work=WORK).matches[0] for case in queries]
        return mean_of(match.similarity for match in found)

    with_climb = mean_similarity()
    with patch.object(KernelClimb, "run", lambda _, start: start):
        without_climb = mean_similarity()
    print_header("graphlet kernel as objective", "queries", "all", "without the climb")
    print_row("facebook in deezer: mean similarity", len(queries), with_climb, without_climb)


RUNS = {
    "facebook": partial(cut_out_queries, "facebook", 43, 20),
    "dblp": partial(cut_out_queries, "dblp", 30, 15),
    "luxembourg": partial(cut_out_queries, "luxembourg", 15, 10),
    "sx-mathoverflow": directed_queries,
    "parts": queries_in_parts,
    "deezer": graphlet_climb,
}

if __name__ == "__main__":
    print_header("set", "queries", "all", *(f"{name}: without / alone" for name in STRATEGIES))
    for chosen in sys.argv[1:] or RUNS:
        RUNS[chosen]()
