"""Shuffles keep what they promise and favour no graph, so p-values mean what they say."""

import random
from collections import Counter
from itertools import combinations

import networkx as nx
import pytest
from scipy import stats

from gss_stream import Index, InputError, read_graph
from gss_stream.graph.builder import snapshot_of
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.shuffles import Shuffler
from tests.processes import gss, gss_json


def shuffles_of(snapshot, count):
    shuffler = Shuffler(snapshot)
    return [shuffler.shuffled(0, number, Cancel()) for number in range(1, count + 1)]


def arcs_of(graph):
    rows = graph.adjacency
    return {
        (u, int(rows.pool[arc])): int(graph.edge_types[arc])
        for u in graph.slots().tolist()
        for arc in range(rows.start[u], rows.start[u] + rows.degree[u])
    }


@pytest.mark.parametrize("model", ["simple", "property"])
def test_each_vertex_keeps_its_neighbours_of_each_kind(model):
    chance = random.Random(1)
    edges = [(*chance.sample(range(30), 2), chance.choice("xy")) for _ in range(150)]
    graph = snapshot_of(read_graph(edges, model=model))
    before = arcs_of(graph)
    for shuffle in shuffles_of(graph, 5):
        after = arcs_of(shuffle)
        assert list(after) == sorted(after) and len(after) == len(before) and all(u != v for u, v in after)
        kinds = [Counter((u, kind, arcs[v, u]) for (u, v), kind in arcs.items()) for arcs in (before, after)]
        assert kinds[0] == kinds[1]
        assert len(after.keys() & before.keys()) < 0.6 * len(before)


def test_all_graphs_with_the_degrees_are_equally_likely():
    start = nx.Graph([(0, 1), (0, 2), (0, 3), (1, 2), (3, 4), (4, 5)])
    degrees = Counter(end for edge in start.edges for end in edge)
    others = combinations(combinations(range(6), 2), 6)
    possible = sum(Counter(end for edge in edges for end in edge) == degrees for edges in others)
    seen = Counter(frozenset(arcs_of(each)) for each in shuffles_of(snapshot_of(read_graph(start)), 3000))
    assert len(seen) == possible
    assert stats.chisquare(list(seen.values())).pvalue > 0.001


def test_p_values_are_uniform_when_the_graph_is_itself_a_shuffle():
    p_values = []
    for shuffle in shuffles_of(snapshot_of(read_graph(nx.barabasi_albert_graph(60, 5, seed=1))), 40):
        index = Index.build([edge[:2] for edge in shuffle.named_edges()], labels=False)
        p_values.append(index.match("cycle:4", count=True, significance=19).p_value)
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_the_null_counts_are_those_of_networkx_with_any_number_of_threads():
    graph = read_graph(nx.karate_club_graph().edges)
    shuffles = [nx.Graph(edge[:2] for edge in each.named_edges()) for each in shuffles_of(snapshot_of(graph), 8)]
    for threads in 1, 3:
        result = Index.build(graph, labels=False, threads=threads).match("triangle", count=True, significance=8)
        assert list(result.null_scores) == [sum(nx.triangles(each).values()) // 3 for each in shuffles]
        assert result.p_value == (1 + sum(each >= 45 for each in result.null_scores)) / 9


def test_a_planted_clique_is_more_than_chance_and_a_path_is_not():
    graph = nx.gnm_random_graph(80, 160, seed=1)
    graph.add_edges_from(combinations(range(6), 2))
    index = Index.build(graph)
    clique, path = (index.search(query, work=300_000, significance=9) for query in ("clique:6", "path:4"))
    assert clique.matches[0].exact and max(clique.null_scores) < 1 and clique.p_value == 0.1
    assert path.p_value == 1
    assert "p_value" not in index.search("path:4").as_json()


def test_counts_that_run_out_of_time_give_no_p_value():
    index = Index.build(nx.gnm_random_graph(3000, 30_000, seed=1), labels=False)
    result = index.match("triangle", count=True, significance=10_000, timeout=0.3)
    assert (result.complete, result.p_value) == (False, None)


@pytest.mark.parametrize(
    "question, options, reason",
    [
        ("match", {}, "give count"),
        ("match", {"count": True, "limit": 3}, "neither limit nor support"),
        ("search", {"method": "paper"}, "needs method 'best'"),
        ("search", {"timeout": 1000}, "may be 3,600 seconds"),
    ],
)
def test_what_cannot_be_compared_is_refused(question, options, reason):
    with pytest.raises(InputError, match=reason):
        getattr(Index.build([(1, 2)]), question)("triangle", significance=5, **options)


def test_the_commands_print_the_p_value(tmp_path):
    nx.write_edgelist(nx.ring_of_cliques(8, 4), graph := tmp_path / "graph.txt", data=False)
    assert (
        "p-value 0.1; 9 shuffles gave from" in gss("match", graph, "triangle", "--count", "--significance", "9").stdout
    )
    (result,) = gss_json("search", graph, "clique:4", "--work", "100000", "--significance", "4")
    assert (len(result["null_scores"]), result["p_value"]) == (4, 0.2)
