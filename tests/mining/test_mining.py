"""Frequent subgraphs against brute force, the known answers, and the paper's example."""

import json
import random
import signal
import subprocess
from itertools import combinations

import networkx as nx
import pytest

from gss_stream import FrequentPattern, Index, InputError
from gss_stream.matching.mining.canonical import Shape, canonical, moved, orbit_leaders
from tests.matching_oracles import MODES, brute_mappings, random_pair, symmetries_of, with_types
from tests.processes import GSS, gss, gss_error, gss_json

SAME_TYPE = nx.isomorphism.categorical_node_match("type", None)


def index_of(graph, threads=1):
    return Index.build(graph, depth=1, size=3, threads=threads)


def as_networkx(pattern):
    graph = nx.Graph()
    graph.add_nodes_from((name, {"type": kind} if kind else {}) for name, kind in pattern.vertices.items())
    graph.add_edges_from((u, v, {"type": kind[0]} if kind else {}) for u, v, *kind in pattern.edges)
    return graph


def brute_support(graph, query, **modes):
    rows = brute_mappings(graph, query, **modes)
    return min(len({row[place] for row in rows}) for place in range(len(query)))


def isomorphic(first, second):
    return nx.is_isomorphic(first, second, SAME_TYPE, SAME_TYPE)


def brute_patterns(graph, max_edges):
    """Every connected set of edges, once for each shape, with its support."""
    shapes = []
    for edges in (some for size in range(1, max_edges + 1) for some in combinations(graph.edges, size)):
        part = graph.edge_subgraph(edges).copy()
        if nx.is_connected(part) and not any(isomorphic(part, known) for known in shapes):
            shapes.append(part)
    return [(shape, brute_support(graph, shape)) for shape in shapes]


def assert_same(patterns, expected):
    assert len(patterns) == len(expected)
    for shape, support in expected:
        assert [pattern.support for pattern in patterns if isomorphic(as_networkx(pattern), shape)] == [support]


def small_graph(seed):
    chance = random.Random(seed)
    graph = nx.gnm_random_graph(chance.randint(5, 9), chance.randint(6, 10), seed=seed)
    return with_types(graph, chance, seed % 2, seed % 4 // 3 or seed % 8 == 2)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow_after_first
def test_complete_equals_brute_force(seed):
    graph, support = small_graph(seed), 1 + seed % 3
    index, every = index_of(graph, threads=1 + seed % 2), brute_patterns(graph, 4)
    frequent = [(shape, found) for shape, found in every if found >= support]
    result = index.mine(support=support, max_edges=4)
    assert result.complete
    assert_same(result.patterns, frequent)
    for pattern in result.patterns:
        assert tuple(pattern.example.values()) in brute_mappings(graph, as_networkx(pattern))

    def has_extension(shape):
        larger = (other for other, _ in frequent if len(other.edges) > len(shape.edges))
        return any(brute_mappings(other, shape) for other in larger)

    assert_same(
        index.mine(support=support, max_edges=4, maximal=True).patterns,
        [each for each in frequent if not has_extension(each[0])],
    )
    ranked = sorted((-found, len(shape.edges)) for shape, found in every if len(shape.edges) >= 2)
    top = index.mine(top=5, min_edges=2, max_edges=4).patterns
    assert [(-pattern.support, len(pattern.edges)) for pattern in top] == ranked[:5]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.slow_after_first
def test_the_support_of_any_query_equals_brute_force(mode):
    for seed in range(120):
        graph, query = random_pair(seed)
        assert index_of(graph).match(query, support=True, **MODES[mode]).support == brute_support(
            graph, query, **MODES[mode]
        ), seed


def test_in_a_partly_typed_graph_no_type_means_any():
    graph = with_types(nx.gnm_random_graph(9, 12, seed=1), random.Random(1), 0.5, 0.5)
    patterns = index_of(graph).mine(support=2, max_edges=2).patterns
    assert patterns[0].vertices == {"0": None, "1": None}
    assert [pattern.support for pattern in patterns] == [
        brute_support(graph, as_networkx(pattern)) for pattern in patterns
    ]


@pytest.mark.slow
def test_canonical_forms_ignore_numbering_and_find_every_orbit():
    chance, seen = random.Random(1), set()
    graphs = [*nx.graph_atlas_g()[1:300], nx.petersen_graph()]
    for graph in graphs:
        forms = []
        for _ in range(3):
            place = chance.sample(range(len(graph)), len(graph))
            forms.append(canonical(Shape((0,) * len(graph), tuple(moved((u, v, 0), place) for u, v in graph.edges))))
        seen |= {form.shape for form in forms}
        again = nx.empty_graph(len(graph))
        again.add_edges_from(edge[:2] for edge in forms[0].shape.edges)
        assert orbit_leaders(len(graph), forms[0].symmetries) == [min(images) for images in zip(*symmetries_of(again))]
    assert len(seen) == len(graphs)
    spider = Shape((0,) * 61, tuple(edge for leg in range(1, 61, 2) for edge in ((0, leg, 0), (leg, leg + 1, 0))))
    assert len(set(orbit_leaders(61, canonical(spider).symmetries))) == 3


@pytest.mark.parametrize("seed", range(8))
def test_every_symmetry_pattern_is_among_the_complete_ones(seed):
    graph = nx.disjoint_union_all([small_graph(seed), small_graph(seed), small_graph(seed + 8)])
    index = index_of(graph)
    quick, whole = (index.mine(support=2, max_edges=4, method=method) for method in ("symmetry", "complete"))
    assert not quick.complete
    known = [(pattern.vertices, pattern.edges, pattern.support) for pattern in whole.patterns]
    assert (
        [(pattern.vertices, pattern.edges, pattern.support) in known for pattern in quick.patterns]
        == [True] * len(quick.patterns)
        != []
    )


def test_the_papers_ten_vertex_example():
    half = [(9, 1, "x"), (1, 2, "x"), (2, 3, "x"), (2, 4, "y"), (3, 4, "y")]
    mirror = {9: 10, 1: 8, 2: 7, 3: 6, 4: 5}
    edges = [*half, (4, 5, "x"), *((mirror[u], mirror[v], kind) for u, v, kind in half)]
    vertices = {vertex: "b" if vertex in (1, 2, 7, 8) else "a" for vertex in range(1, 11)}
    index = index_of({"edges": edges, "vertices": vertices})
    assert {frozenset(map(int, role.vertices)) for role in index.roles().roles} == set(map(frozenset, mirror.items()))
    patterns = index.mine(support=2, method="symmetry").patterns
    graph = as_networkx(FrequentPattern(vertices, edges, 0, {}))
    assert [pattern.support for pattern in patterns] == [brute_support(graph, as_networkx(each)) for each in patterns]
    assert max(len(pattern.edges) for pattern in patterns) == len(edges)  # the mirror gives the whole graph support 2
    assert index.mine(support=3, method="symmetry").patterns == ()


def test_a_class_is_no_support():
    index = index_of(
        {
            "edges": [["hub", leaf] for leaf in range(100)],
            "vertices": dict.fromkeys(range(100), "leaf") | {"hub": "hub"},
        }
    )
    assert index.roles().roles[0].size == 100
    for method in ("symmetry", "complete"):
        result = index.mine(support=2, method=method)
        assert (result.patterns, result.highest_support) == ((), 1)
    assert index_of(nx.path_graph(6)).mine(support=5, min_edges=2).notes == (
        "the highest support of any pattern of 2 or more edges is 4",
    )


def test_a_budget_or_the_caller_ends_the_run_with_what_it_has():
    index, reports = index_of(nx.gnp_random_graph(60, 0.2, seed=1)), []
    for options, cause in (
        ({"timeout": 0.5}, "timeout"),
        ({"memory": 1}, "memory"),
        ({"progress": lambda now: not reports.append(now)}, "caller"),
    ):
        result = index.mine(support=2, **options)
        assert (result.complete, bool(result.patterns), cause in result.notes[0]) == (False, True, True)
    assert reports[0].support == 2
    with pytest.raises(InputError, match="support: input should be greater than or equal to 1"):
        index.mine(support=0)


def test_the_commands(tmp_path):
    graph = tmp_path / "graph.txt"
    nx.write_edgelist(nx.gnp_random_graph(60, 0.2, seed=1), graph, data=False)
    (mined,) = gss_json("mine", graph, "--support", 50, "--max-edges", 3, "--out", tmp_path / "found")
    matched = gss_json("match", graph, *sorted(tmp_path.glob("found/*")), "--support")
    assert [line["support"] for line in matched] == [pattern["support"] for pattern in mined["patterns"]] != []
    assert "0-1" in gss("mine", graph, "--top", 1).stdout
    assert sum(role["size"] for role in gss_json("roles", graph, "--min-size", 1)[0]["roles"]) == 60
    assert "give support" in gss_error("mine", graph)
    with subprocess.Popen(
        [*GSS, "mine", graph, "--support", "2", "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        assert b"candidates" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        partial = json.loads(process.communicate(timeout=60)[0])
    assert (partial["complete"], bool(partial["patterns"])) == (False, True)


def test_citeseer(real_data):
    index = index_of(real_data / "citeseer/citeseer.lg.gz")
    paths = {"0": [520, 316, 303], "1": [567, 345, 335, 286, 283], "2": [572, 296], "4": [438], "5": [462]}
    for support, count in (300, 9), (280, 12):
        result = index.mine(support=support, ignore_edge_types=True)
        expected = [
            (kind, edges, found) for kind in paths for edges, found in enumerate(paths[kind], 1) if found >= support
        ]
        assert (
            sorted((*set(each.vertices.values()), len(each.edges), each.support) for each in result.patterns)
            == expected
        )
        assert all(isomorphic(nx.Graph(each.edges), nx.path_graph(len(each.vertices))) for each in result.patterns)
        assert (len(expected), result.complete, result.notes) == (count, True, ())
    assert "--ignore-edge-types" in index.mine(support=300).notes[0]
