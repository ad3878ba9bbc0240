import random
import threading
from itertools import permutations

import networkx as nx
import numpy as np
import pytest
from networkx.algorithms.isomorphism import GraphMatcher

from gss_stream import Index, InputError, read_graph
from gss_stream.api.questions.search import search
from gss_stream.events.wire import check_all
from gss_stream.matching.similar.options import SearchOptions
from gss_stream.matching.similar.task import Place
from tests.oracles import assert_scored_truly, random_graph, searchable
from tests.processes import gss_error, gss_json

WORK = 30_000_000


def best(graph, query, **options):
    matches = Index.build(graph).search(query, **{"work": WORK} | options).matches
    for match in matches:
        assert_scored_truly(match, query, graph)
    return matches


def cut_out(graph, size, seed):
    chance = random.Random(seed)
    members = {chance.choice(list(graph))}
    while len(members) < size:
        members.add(chance.choice(sorted(far for _, far in nx.edge_boundary(graph, members))))
    return nx.relabel_nodes(graph.subgraph(members), dict(zip(members, chance.sample(range(size), size))))


def with_twins(graph, seed):
    chance, graph = random.Random(seed), graph.copy()
    for twin in range(len(graph), len(graph) + 3):
        original = chance.choice(list(graph))
        graph.add_node(twin)
        graph.add_edges_from((twin, other) for other in [*graph[original], *[original][: chance.randint(0, 1)]])
    return graph


@pytest.mark.slow
def test_an_exact_match_is_found_whenever_one_exists():
    found = 0
    for seed in range(400):
        graph, query = random_graph(seed, most=16), random_graph(seed + 1000, most=7)
        if seed % 2:
            graph, query = with_twins(graph, seed), with_twins(random_graph(seed + 1000, most=4), seed)
        exists = GraphMatcher(graph, query).subgraph_is_isomorphic()
        # Too few steps for the inexact side to stand in for a fault of the exact one.
        assert best(graph, query, work=150_000)[0].exact == exists, seed
        found += exists
    assert 100 < found < 300


@pytest.mark.slow
def test_the_overlap_is_the_best_possible_on_tiny_graphs():
    for seed in range(40):
        graph, query = nx.gnp_random_graph(7, 0.5, seed=seed), nx.gnp_random_graph(5, 0.6, seed=seed + 1000)
        overlaps = []
        for images in permutations([*graph, -1, -2], len(query)):
            kept = sum(graph.has_edge(images[u], images[v]) for u, v in query.edges)
            inside = sum(graph.has_edge(u, v) for u in images for v in images) // 2
            overlaps.append(kept / (len(query.edges) + inside - kept))
        assert best(graph, query, work=3_000_000)[0].edge_overlap == pytest.approx(max(overlaps)), seed


@pytest.mark.parametrize(
    ("graph", "size"),
    [
        (nx.powerlaw_cluster_graph(2000, 4, 0.5, seed=1), 30),
        (nx.gnp_random_graph(150, 0.2, seed=1), 25),
        (nx.convert_node_labels_to_integers(nx.grid_2d_graph(40, 40)), 200),
        (nx.relaxed_caveman_graph(60, 12, 0.1, seed=1), 50),
        (nx.random_regular_graph(3, 600, seed=1), 80),
    ],
)
@pytest.mark.slow_after_first
def test_a_pattern_cut_from_the_graph_is_found(graph, size):
    graph = nx.Graph(edge for edge in graph.edges if edge[0] != edge[1])
    for seed in range(3):
        assert best(graph, cut_out(graph, size, seed), work=300_000_000)[0].exact


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow_after_first
def test_a_planted_pattern_is_found_though_edges_are_gone(seed):
    query, graph = nx.gnp_random_graph(25, 0.3, seed=seed), nx.powerlaw_cluster_graph(1500, 3, 0.3, seed=seed)
    graph.add_edges_from(
        (f"p{u}", f"p{v}") for u, v in random.Random(seed).sample(list(query.edges), len(query.edges) - 4)
    )
    graph.add_edges_from((f"p{vertex}", 50 * vertex) for vertex in query)
    assert best(graph, query)[0].edge_overlap >= 1 - 4 / len(query.edges) - 1e-9


def test_a_part_is_found_though_its_only_bridge_is_gone():
    left, right = nx.gnp_random_graph(12, 0.5, seed=1), nx.gnp_random_graph(12, 0.5, seed=2)
    query = nx.disjoint_union(left, right)
    graph = nx.disjoint_union(query, nx.powerlaw_cluster_graph(500, 3, 0.3, seed=1))
    query.add_edge(0, 12)
    assert len(best(graph, query)[0].missing_edges) == 1


def test_odd_queries_and_graphs():
    assert best(nx.path_graph(9), nx.path_graph(2))[0].exact
    assert best(nx.path_graph(9), nx.empty_graph(1))[0].exact
    assert best(nx.cycle_graph(30), nx.disjoint_union_all([nx.path_graph(4), nx.path_graph(3), nx.empty_graph(2)]))[
        0
    ].exact
    assert best(nx.cycle_graph(5), nx.cycle_graph(12))[0].edge_overlap == pytest.approx(4 / 13)
    assert best(nx.empty_graph(0), nx.path_graph(3)) == ()
    assert best(nx.empty_graph(0), nx.path_graph(4), objective="kernel") == ()
    sparse = nx.compose(nx.empty_graph(6), nx.Graph([(0, 2)]))
    assert len(best(sparse, nx.path_graph(2), objective="kernel", around=4, top=3)) == 1
    assert best(nx.empty_graph(3), nx.path_graph(3))[0].edge_overlap == 0
    assert best(nx.petersen_graph(), nx.cycle_graph(6))[0].exact
    with pytest.raises(InputError, match="1 to"):
        best(nx.path_graph(3), nx.empty_graph(0))


def three_wheels():
    graph = nx.path_graph(60)
    for number in range(3):
        graph.add_edges_from((f"{number}.{u}", f"{number}.{v}") for u, v in nx.wheel_graph(7).edges)
        graph.add_edge(f"{number}.1", 25 * number)
    return graph


def wheel_of(match):
    (number,) = {str(vertex).split(".")[0] for vertex in match.mapping.values()}
    return number


def test_top_gives_different_places_with_the_best_first():
    matches = best(three_wheels(), nx.wheel_graph(7), top=5)
    assert sorted(map(wheel_of, matches[:3])) == ["0", "1", "2"]
    assert [match.exact for match in matches] == [True, True, True, False, False]
    places = [set(match.mapping.values()) for match in best(nx.complete_graph(12), nx.complete_graph(6), top=9)]
    assert len(places) >= 2
    assert all(len(first & second) <= 3 for first, second in permutations(places, 2))


@pytest.mark.parametrize("query", [nx.wheel_graph(7), nx.wheel_graph(8)])
@pytest.mark.slow_after_first
def test_around_and_pin_choose_the_place(query):
    for number in range(3):
        (match,) = best(three_wheels(), query, around=25 * number)
        assert match.mapping[0] == f"{number}.0"
        (match,) = best(three_wheels(), query, pin={3: f"{number}.5", 4: f"{number}.4"})
        assert (match.mapping[0], match.mapping[3], match.mapping[4]) == (f"{number}.0", f"{number}.5", f"{number}.4")
    (match,) = best(three_wheels(), query, pin={0: 40, 1: 10})
    assert (match.mapping[0], match.mapping[1], match.exact) == (40, 10, False)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"around": "nobody"}, "no vertex 'nobody'"),
        ({"pin": {9: 1}}, "query has no vertex '9'"),
        ({"pin": {0: 1, 1: 1}}, "two query vertices"),
        ({"min_size": 2}, "needs objective"),
        ({"min_size": 9, "objective": "kernel"}, "only 3 vertices"),
        ({"method": "paper", "around": 1}, "need method"),
    ],
)
def test_options_that_cannot_hold_are_named(options, reason):
    with pytest.raises(InputError, match=reason):
        best(nx.path_graph(5), nx.path_graph(3), **options)


def test_types_are_respected():
    def fits(found, wanted):
        return wanted.get("type") in (None, found.get("type"))

    exact = 0
    for seed in range(150):
        chance, graph, query = random.Random(seed), random_graph(seed, most=18), random_graph(seed + 500, most=5)
        for typed, share in ((graph, 0.9), (query, 0.5)):
            for fields in [*typed.nodes.values(), *(typed.edges.values() if seed % 2 else ())]:
                fields.update({"type": chance.choice("ab")} if chance.random() < share else {})
        matches = Index.build(graph).search(query, work=1_000_000).matches
        exists = GraphMatcher(graph, query, fits, fits).subgraph_is_isomorphic()
        assert any(match.exact for match in matches) == exists, seed
        assert all(fits(graph.nodes[v], query.nodes[u]) for match in matches for u, v in match.mapping.items())
        exact += exists
    assert 30 < exact < 130


def test_a_budget_in_steps_is_repeatable():
    index, query = Index.build(nx.gnp_random_graph(200, 0.1, seed=1)), nx.gnp_random_graph(30, 0.3, seed=2)
    first, again, other = (index.search(query, work=5_000_000, seed=seed, top=2).matches for seed in (1, 1, 2))
    assert first == again != other


def test_a_stale_label_rules_nothing_out():
    index, query = Index.build(nx.cycle_graph(500)), nx.petersen_graph()
    index.search([(1, 2)])
    index._engine.send(check_all([{"op": "add_edge", "u": 40 * u, "v": 40 * v} for u, v in query.edges]))
    result = index.search(query, work=150_000)
    assert result.stale_labels > 0
    assert result.matches[0].exact


@pytest.mark.slow
def test_the_kernel_objective_beats_the_default_at_its_own_measure():
    graph, query = nx.relaxed_caveman_graph(20, 14, 0.15, seed=1), nx.gnp_random_graph(18, 0.55, seed=1)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    (plain,), (whole,) = best(graph, query), best(graph, query, objective="kernel")
    (smaller,) = best(graph, query, objective="kernel", min_size=8)
    assert (len(whole.mapping), len(smaller.mapping) >= 8) == (18, True)
    assert min(whole.similarity, smaller.similarity) > plain.similarity


def hard_search(helper):
    """No exact match is near, so the search runs until its timeout unless it is stopped."""
    graph, query = nx.gnp_random_graph(400, 0.5, seed=1), nx.gnp_random_graph(40, 0.5, seed=2)
    graph = nx.compose(graph, nx.relabel_nodes(query, lambda vertex: vertex + 400))
    view = searchable(Index.build(graph, depth=1))
    return search(view, read_graph(query), SearchOptions(timeout=600, around="0"), helpers=[helper])


@pytest.mark.slow
def test_a_helpers_exact_match_ends_the_search_and_a_false_one_is_not_believed():
    def knows(task, _cancel):
        return Place(np.array([400 + int(name) for name in task.pattern.names], np.int32), 1.0, True)

    result = hard_search(knows)
    assert result.matches[0].exact

    asked = threading.Event()

    def lies(task, cancel):
        asked.set()
        assert not cancel.is_set
        return Place(np.arange(len(task.pattern), dtype=np.int32), 1.0, True)

    view, query = (
        searchable(Index.build(nx.gnp_random_graph(400, 0.5, seed=1), depth=1)),
        nx.gnp_random_graph(40, 0.5, seed=2),
    )
    (match,) = search(view, read_graph(query), SearchOptions(timeout=2), helpers=[lies]).matches
    assert asked.is_set()
    assert not match.exact
    assert match.edge_overlap > 0.5


def test_the_command_line_takes_the_options_and_compares(tmp_path):
    graph, query = tmp_path / "graph.txt", tmp_path / "query.txt"
    nx.write_edgelist(three_wheels(), graph)
    nx.write_edgelist(nx.wheel_graph(7), query)
    (answer,) = gss_json("search", graph, query, "--pin", "2=1.3", "--work", 1_000_000, "--seed", 4)
    assert (answer["matches"][0]["mapping"]["2"], answer["matches"][0]["exact"]) == ("1.3", True)
    assert "QUERY_ID=GRAPH_ID" in gss_error("search", graph, query, "--pin", "2")
    (tmp_path / "paw.txt").write_text("a b\nb c\nc a\nc d\nd e\n")
    (tmp_path / "path.txt").write_text("a b\nb c\nc d\n")
    assert gss_json("compare", tmp_path / "paw.txt", tmp_path / "path.txt")[0]["similarity"] == pytest.approx(
        2 / 5**0.5
    )


def with_faults(origin, chance):
    """A query with a tenth of the edges moved to other pairs, and the edge overlap that its origin has with it."""
    query, edges = origin.copy(), origin.number_of_edges()
    faults = edges // 10
    new = chance.sample(list(nx.non_edges(query)), faults)
    query.remove_edges_from(chance.sample(list(query.edges), faults))
    query.add_edges_from(new)
    return query, (edges - faults) / (edges + faults)


@pytest.mark.slow
def test_a_dense_query_with_faults_is_found_among_look_alikes():
    """Every community has the same size and density, so only its edges tell the right one."""
    graph, chance = nx.random_partition_graph([60] * 6, 0.4, 0.01, seed=1), random.Random(1)
    query, overlap = with_faults(graph.subgraph(chance.sample(range(120, 180), 55)), chance)
    (match,) = Index.build(graph, labels=False).search(query, work=150_000_000).matches
    assert match.edge_overlap >= overlap


@pytest.mark.parametrize("seed", range(3))
def test_a_loose_group_with_faults_is_found_beside_a_dense_one(seed):
    """The dense group keeps nearly every edge of the query, wherever it is put."""
    graph = nx.Graph(nx.stochastic_block_model([40, 80], [[0.35, 0.3], [0.3, 0.8]], seed=seed).edges)
    query, overlap = with_faults(graph.subgraph(range(40)), random.Random(seed))
    (match,) = Index.build(graph, labels=False).search(query, work=40_000_000).matches
    assert match.edge_overlap >= overlap
