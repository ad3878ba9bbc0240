"""Queries of several components. The budgets are in steps, so no test depends on the machine's speed."""

import random
from contextlib import closing

import networkx as nx
import pytest

from gss_stream import Index, read_graph
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.exact.all_matches import packer, solve
from gss_stream.matching.exact.all_matches.filters import filtered
from gss_stream.matching.exact.options import MatchOptions
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.exact.planner import mode_of, plan_of
from tests.matching_oracles import brute_mappings, occurrence_of, symmetries_of, with_types

LONE, EDGE, PATH, TRIANGLE, SQUARE = *map(nx.path_graph, (1, 2, 3)), nx.cycle_graph(3), nx.cycle_graph(4)
MIXED = nx.disjoint_union_all([EDGE] * 10 + [PATH] * 8 + [TRIANGLE] * 6 + [SQUARE] * 6 + [LONE] * 5)
TYPED = with_types(MIXED.copy(), random.Random(1), 0.8, 0.3)


def copies(part, count):
    return nx.disjoint_union_all([part] * count)


def grid(rows, columns):
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns))


def shuffled(graph, seed):
    """With other ids, and its vertices in another order."""
    order = random.Random(seed).sample(list(graph), len(graph))
    result = nx.empty_graph(len(graph))
    result.update(nx.relabel_nodes(graph, dict(zip(order, result))))
    return result


def hidden(query, edges=0, vertices=0):
    """The query with more edges, or as an induced subgraph among more vertices."""
    graph, chance = query.copy(), random.Random(1)
    graph.add_edges_from(chance.sample(sorted(query), 2) for _ in range(edges))
    for new in range(len(query), len(query) + vertices):
        graph.add_edges_from((new, other) for other in chance.sample(range(new), 4))
    return graph


def first_match(graph, query, steps, **given):
    """A mapping, or None if the search has ended without one."""
    snapshot, options = read_graph(graph)._snapshot, MatchOptions(limit=1, **given)
    pattern = Pattern.of(read_graph(query)._snapshot, snapshot)
    plan = plan_of(pattern, mode_of(options))
    host = filtered(plan, snapshot, "degree")
    with closing(solve.all_matches(plan, snapshot, host, options, 1, (), Cancel())) as found:
        for batch in found:
            if batch.matches:
                return dict(zip(map(int, pattern.names), map(int, snapshot.names[batch.rows[0]])))
            steps -= batch.steps
            assert steps > 0
    return None


def assert_matches(graph, query, mapping, induced):
    assert len(set(mapping.values())) == len(query)
    for vertex, kind in query.nodes(data="type"):
        assert kind in (None, graph.nodes[mapping[vertex]].get("type"))
    for u, v, kind in query.edges(data="type"):
        assert kind in (None, graph.edges[mapping[u], mapping[v]].get("type"))
    assert not induced or len(graph.subgraph(mapping.values()).edges) == len(query.edges)


PACKINGS = {
    "edges": (grid(10, 10), copies(EDGE, 50)),
    "edges and lone vertices": (grid(10, 10), nx.disjoint_union(copies(EDGE, 45), copies(LONE, 10))),
    "edges in a cubic graph": (nx.random_regular_graph(3, 300, seed=1), copies(EDGE, 150)),
    "paths, with one vertex to spare": (grid(10, 10), copies(PATH, 33)),
    "squares": (grid(10, 10), copies(SQUARE, 25)),
    "paths of every length": (grid(6, 6), nx.disjoint_union_all(map(nx.path_graph, range(1, 9)))),
    "one large part": (grid(10, 10), nx.disjoint_union(grid(6, 10), copies(EDGE, 20))),
    "triangles": (hidden(copies(TRIANGLE, 30), edges=200), copies(TRIANGLE, 30)),
    "mixed": (hidden(MIXED, edges=100), MIXED),
    "typed": (hidden(TYPED, edges=150), TYPED),
    "too many placements to list": (nx.gnp_random_graph(100, 0.5, seed=1), copies(nx.path_graph(5), 20)),
}
INDUCED_PACKINGS = {
    "edges": (grid(10, 10), copies(EDGE, 25)),
    "lone vertices": (grid(10, 10), copies(LONE, 50)),
    "paths": (nx.path_graph(194), copies(nx.disjoint_union_all(map(nx.path_graph, range(1, 11))), 3)),
    "mixed": (hidden(MIXED, vertices=30), MIXED),
    "typed": (hidden(TYPED, vertices=60), TYPED),
    "hundreds of parts": (nx.powerlaw_cluster_graph(5000, 2, 0.5, seed=1), copies(nx.disjoint_union(EDGE, PATH), 150)),
}


@pytest.mark.parametrize("name", PACKINGS)
@pytest.mark.slow_after_first
def test_parts_that_fill_the_graph_are_matched(name):
    for seed in range(4):
        graph, query = (shuffled(each, seed) for each in PACKINGS[name])
        assert_matches(graph, query, first_match(graph, query, 100_000_000, all_mappings=bool(seed % 2)), False)


@pytest.mark.parametrize("name", INDUCED_PACKINGS)
@pytest.mark.slow_after_first
def test_search_finds_the_parts_that_an_induced_match_does(name):
    for seed in range(2):
        graph, query = (shuffled(each, seed) for each in INDUCED_PACKINGS[name])
        assert_matches(graph, query, first_match(graph, query, 100_000_000, induced=True), True)
        (match,) = Index.build(graph, depth=1, size=3).search(query, work=200_000_000).matches
        assert match.exact
        assert_matches(graph, query, match.mapping, True)


def test_parts_that_cannot_fit_are_refuted():
    assert first_match(nx.star_graph(20_000), copies(EDGE, 2), 100_000_000) is None
    chessboard = grid(6, 6)
    chessboard.remove_nodes_from([0, 35])  # two corners of one colour
    assert first_match(chessboard, copies(EDGE, 17), 100_000_000) is None
    query = nx.disjoint_union(copies(TRIANGLE, 2), copies(EDGE, 20))
    assert first_match(nx.disjoint_union(grid(8, 8), nx.complete_graph(5)), query, 100_000_000) is None


@pytest.mark.parametrize(("rows", "columns", "tilings"), [(3, 8, 153), (6, 6, 6728), (4, 10, 18061)])
@pytest.mark.slow_after_first
def test_domino_tilings_are_each_found_once(rows, columns, tilings):
    index, query = Index.build(shuffled(grid(rows, columns), 1)), copies(EDGE, rows * columns // 2)
    found = [
        frozenset(frozenset((match.mapping[u], match.mapping[v])) for u, v in query.edges)
        for match in index.match(query).matches
    ]
    assert len(found) == len(set(found)) == index.match(query, count=True).count == tilings
    assert index.match(query, count=True, limit=100).count == 100


def test_search_counts_the_edges_between_parts_against_them():
    """An integer program gives the fewest extra edges for 6 to 12 kept ones: 0, 2, 4, 8, 12, 18 and 25."""
    index, query = Index.build(grid(3, 8)), copies(EDGE, 12)
    assert index.match(query, induced=True).count == 0
    assert index.search(query, work=20_000_000).matches[0].edge_overlap == 0.5


def test_an_inexact_search_places_all_of_many_parts():
    query = nx.disjoint_union(copies(TRIANGLE, 100), nx.complete_graph(5))
    graph = nx.disjoint_union(copies(TRIANGLE, 100), nx.complete_graph(4))
    (match,) = Index.build(graph).search(query, work=100_000_000).matches
    assert len(match.missing_edges) == 4


@pytest.mark.parametrize("most_ids", [0, packer.MOST_IDS], ids=["vertex by vertex", "packed"])
@pytest.mark.parametrize("induced", [False, True])
@pytest.mark.slow
def test_both_searches_equal_brute_force(monkeypatch, most_ids, induced):
    monkeypatch.setattr(packer, "MOST_IDS", most_ids)
    monkeypatch.setattr(solve, "_QUICK_STEPS", 0)
    monkeypatch.setattr(solve, "_HEAD_START", 0)
    seen = 0
    for seed in range(50):
        chance = random.Random(seed)
        part = with_types(chance.choice([EDGE, PATH, TRIANGLE]).copy(), chance, *chance.choice([(0, 0), (0.3, 0.2)]))
        others = chance.choice([[], [LONE], [LONE, LONE], [EDGE]]) if len(part) == 2 else [LONE] * (seed % 2)
        query = shuffled(nx.disjoint_union_all([part, part, *others]), seed)
        graph = with_types(nx.gnp_random_graph(9, 0.25 if induced else 0.4, seed=seed), chance, 0.9, 0.9, "aab")
        index, expected = Index.build(graph, depth=1, size=3), brute_mappings(graph, query, induced)
        symmetries = symmetries_of(query)
        every, once = (
            [tuple(match.mapping[vertex] for vertex in query) for match in result.matches]
            for result in (index.match(query, induced=induced, all_mappings=flag) for flag in (True, False))
        )
        assert sorted(every) == sorted(expected), seed
        assert set(once) <= set(expected), seed
        assert len({occurrence_of(row, symmetries) for row in once}) == len(once), seed
        assert len(once) * len(symmetries) == len(expected), seed
        assert index.match(query, induced=induced, count=True).count == len(once), seed
        assert index.match(query, induced=induced, count=True, all_mappings=True).count == len(every), seed
        seen += bool(expected)
    assert seen > 10


def test_equal_colours_do_not_make_components_equal():
    """Both are connected, with six vertices of degree three."""
    prism, bipartite = nx.circular_ladder_graph(3), nx.complete_bipartite_graph(3, 3)
    graph = shuffled(nx.disjoint_union_all([prism, bipartite, prism]), 1)
    index = Index.build(graph)
    assert [index.match(graph, count=True, all_mappings=flag).count for flag in (False, True)] == [1, 2 * 12**2 * 72]
