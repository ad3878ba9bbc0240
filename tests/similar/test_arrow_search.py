"""Similarity search on property graphs: its scores, and what it finds, against brute force."""

import random
from itertools import permutations

import numpy as np
import pytest

from gss_stream import Index
from gss_stream.formats.read import read_query
from gss_stream.graph.builder import snapshot_of
from gss_stream.kernels.budget import new_budget
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.exact.plan import INDUCED
from gss_stream.matching.exact.planner import plan_of
from gss_stream.matching.similar.best import work_on
from gss_stream.matching.similar.hub_odds import hub_odds
from gss_stream.matching.similar.hub_search import HubSearch, placements
from gss_stream.matching.similar.task import Task
from tests.arrow_oracles import Drawn, arcs_of, brute_mappings, brute_score, random_case, random_graph

pytestmark = pytest.mark.filterwarnings("ignore:.*repeated or reverse edge")


def overlap_of(graph, query, mapping):
    kept, missing, extra = map(len, brute_score(graph, query, mapping))
    return kept / (kept + missing + extra) if kept + missing + extra else 1.0


def check_score(graph, query, match):
    told = match.kept_edges, match.missing_edges, match.extra_edges
    for listed, expected in zip(told, brute_score(graph, query, match.mapping)):
        assert len(listed) == len(expected), (query.text, graph, match)
        assert all(pair in expected or frozenset(pair) in expected for pair in listed), (query.text, graph, match)
    assert match.edge_overlap == pytest.approx(overlap_of(graph, query, match.mapping))


@pytest.mark.slow
def test_scores_are_true_and_an_exact_match_is_found_if_there_is_one():
    exact = 0
    for graph, query in map(random_case, range(200)):
        matches = graph.indexed().search(query.text, work=1_000_000, top=2).matches
        for match in matches:
            check_score(graph, query, match)
        expected = brute_mappings(graph, query, induced=True)
        assert any(match.exact for match in matches) == bool(expected), (query.text, graph)
        exact += bool(expected)
    assert 40 < exact < 160


@pytest.mark.slow
def test_the_closest_place_is_nearly_always_the_best_there_is():
    best = 0
    for graph, query in map(random_case, range(60)):
        untyped = query._replace(types=dict.fromkeys(query.types))
        rows = permutations(graph.types, min(len(query.types), len(graph.types)))
        most = max(overlap_of(graph, untyped, dict(zip(query.types, row))) for row in rows)
        best += graph.indexed().search(untyped.text, work=2_000_000).matches[0].edge_overlap >= most - 1e-9
    assert best >= 57


@pytest.mark.parametrize("options", [{"method": "paper"}, {"objective": "kernel", "work": 1_000_000}])
def test_the_other_methods_are_scored_by_arrows_too(options):
    for graph, query in map(random_case, range(15)):
        for match in graph.indexed(labels=True).search(query.text, **options).matches:
            check_score(graph, query, match)


@pytest.mark.parametrize("share_of_arrows", [1, 0.7])
def test_a_part_that_was_cut_out_is_found(share_of_arrows):
    chance = random.Random(1)
    graph = random_graph(chance, 80, 500)
    index = graph.indexed()
    for size in (5, 10, 20, 30):
        members = chance.sample(sorted(graph.types), size)
        inner = sorted((u, v) for u, v, kind in arcs_of(graph) if kind is None and u in members and v in members)
        edges = [(f"q{u}", f"q{v}", None, chance.random() < share_of_arrows) for u, v in inner]
        query = Drawn({f"q{name}": None for name in members}, edges)
        (match,) = index.search(query.text, work=300_000_000).matches
        check_score(graph, query, match)
        assert match.exact


def test_a_helper_may_see_arc_kinds_that_are_newer_than_its_task():
    index = Drawn({}, [("x", "y", "S", True)]).indexed()
    pattern = Pattern.of(snapshot_of(read_query("a-[S]->b->a")), index._engine.snapshot())
    task = Task(
        pattern, np.empty((2, 0), np.int64), plan_of(pattern, INDUCED), None, np.empty(0, np.int32), 1, 0, None, 10**6
    )
    index.apply(Drawn({}, [("y", "x", f"T{number}", True) for number in range(50)]).events())
    view = index._engine.view()
    place = work_on(task.for_graph(view.graph), Cancel(), view.nearest, False)  # as a searcher actor does
    assert place.exact and place.mapping.tolist() == [0, 1]


def finished(slices):
    while True:
        try:
            next(slices)
        except StopIteration as end:
            return end.value


def test_a_wide_enough_beam_over_hubs_holds_every_induced_match():
    found = 0
    for graph, query in map(random_case, range(150)):
        snapshot = graph.indexed()._engine.snapshot()
        pattern = Pattern.of(snapshot_of(read_query(query.text)), snapshot)
        if pattern.demands and snapshot.edge_count:
            odds, size = hub_odds(pattern, snapshot, np.empty(0, np.int32)), len(pattern)
            levels = finished(placements(odds, list(range(size)), 10_000, 10_000, new_budget()))
            rows = snapshot.names[odds.slots[levels[-1]]].tolist() if len(levels) == size else []
            assert sorted(map(tuple, rows)) == sorted(brute_mappings(graph, query, induced=True)), query.text
            found += bool(rows)
    assert found > 20


@pytest.mark.slow
def test_the_search_among_hubs_finds_what_backtracking_alone_misses(monkeypatch):
    generator = np.random.default_rng(1)
    weights = 1 / (5 + np.arange(4000))
    pairs = {(u, v) for u, v in generator.choice(4000, (40_000, 2), p=weights / weights.sum()).tolist() if u != v}
    index = Index.build(sorted(pairs), model="property", labels=False)
    queries = []
    for _ in range(4):
        members = generator.choice(4000, 25, replace=False, p=weights / weights.sum()).tolist()
        queries.append([pair for pair in permutations(members, 2) if pair in pairs])

    def exact():
        return sum(index.search(query, directed=True, work=20_000_000).matches[0].exact for query in queries)

    assert exact() == 4
    monkeypatch.setattr(HubSearch, "suits", lambda _: False)
    assert exact() <= 2
