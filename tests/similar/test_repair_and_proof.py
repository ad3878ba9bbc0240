"""Simulated annealing, which repairs a place, and the complete search, which proves it best."""

import random
from itertools import permutations

import networkx as nx
import numpy as np
import pytest

from gss_stream import Index
from gss_stream.matching.similar import scheduler
from gss_stream.matching.similar.complete_search import CompleteSearch, edge_connectivity
from gss_stream.matching.similar.local_search import overlap_of
from gss_stream.matching.similar.simulated_annealing import SimulatedAnnealing
from gss_stream.matching.similar.strategy import Strategy
from tests.oracles import assert_scored_truly


class RandomStart(Strategy):
    """Offers one random place, and notes each place that any strategy offers with its claimed and its true overlap."""

    def __init__(self, search, offers):
        super().__init__(search)
        offer = search.offer

        def noted(mapping, overlap):
            offers.append((overlap, overlap_of(search.context, mapping)))
            return offer(mapping, overlap)

        search.offer, search.is_refuted = noted, True

    def take_turn(self, turn):
        search = self._search
        search.charge(1000)
        if search.best.overlap <= 0:
            pins = search.task.plan.pinned
            free = search.generator.permutation(np.setdiff1d(search.all_slots, pins))[: len(pins)]
            mapping = np.where(pins >= 0, pins, free).astype(np.int32)
            search.offer(mapping, overlap_of(search.context, mapping))


def overlap(graph, query, images):
    kept = sum(graph.has_edge(images[u], images[v]) for u, v in query.edges)
    inside = sum(graph.has_edge(u, v) for u in images for v in images) // 2
    return kept / (len(query.edges) + inside - kept)


@pytest.mark.parametrize("seed", range(5))
def test_annealing_improves_a_random_place_and_counts_as_the_scorer_does(monkeypatch, seed):
    graph, query, offers = nx.gnp_random_graph(40, 0.2, seed=seed), nx.gnp_random_graph(12, 0.4, seed=seed + 50), []
    index = Index.build(graph, labels=False)
    index.search("a-b")
    monkeypatch.setattr(
        scheduler, "strategies_for", lambda search: [RandomStart(search, offers), SimulatedAnnealing(search)]
    )
    (match,) = index.search(query, work=3_000_000, pin={0: 7}).matches
    assert_scored_truly(match, query, graph)
    assert match.mapping[0] == 7
    assert all(claimed == pytest.approx(true) for claimed, true in offers)
    assert match.edge_overlap > offers[0][0] + 0.25


def test_edge_connectivity_equals_that_of_networkx(monkeypatch):
    index, patterns = Index.build([(0, 1)], labels=False), []
    index.search("a-b")
    monkeypatch.setattr(scheduler, "strategies_for", lambda search: patterns.append(search.task.pattern) or [])
    queries = [nx.gnp_random_graph(3 + seed % 9, 0.35 + seed % 5 / 8, seed=seed) for seed in range(60)]
    queries = [query for query in queries if query.edges] + [nx.barbell_graph(5, 0), nx.ring_of_cliques(3, 5)]
    for query in queries:
        index.search(query, work=1)
        assert edge_connectivity(patterns[-1]) == nx.edge_connectivity(query)


@pytest.mark.slow
def test_a_place_that_is_proven_best_is_the_best_by_brute_force():
    proven_inexact = 0
    for seed in range(60):
        graph = nx.gnp_random_graph(9, 0.5, seed=seed)
        query = nx.complete_graph(5)
        query.remove_edges_from(random.Random(seed).sample(list(query.edges), seed % 3))
        result = Index.build(graph).search(query, work=5_000_000)
        if result.proven_best:
            highest = max(overlap(graph, query, images) for images in permutations(graph, len(query)))
            assert result.matches[0].edge_overlap == pytest.approx(highest), seed
            proven_inexact += not result.matches[0].exact
    assert proven_inexact > 20


def test_only_the_complete_search_proves_a_place_that_lacks_two_edges(monkeypatch):
    graph = nx.disjoint_union(nx.complete_graph(7), nx.random_regular_graph(4, 300, seed=1))
    graph.remove_edges_from([(0, 1), (2, 3)])
    index = Index.build(graph)
    result = index.search("clique:7", work=20_000_000)
    assert result.proven_best and len(result.matches[0].missing_edges) == 2
    monkeypatch.setattr(CompleteSearch, "suits", lambda _: False)
    assert not index.search("clique:7", work=20_000_000).proven_best
