"""Counts against brute force and NetworkX, in every mode."""

import json
import random
import signal
import threading
from collections import Counter
from functools import cache
from itertools import combinations
from math import comb

import networkx as nx
import numpy as np
import pytest

from gss_stream import Index, read_graph
from gss_stream.errors import InputError, UnavailableError
from gss_stream.graph.adjacency import packed
from gss_stream.kernels.cancel import Cancel
from gss_stream.labels.graphlets.catalog import EDGES, NAMES
from gss_stream.matching.counting import totals
from gss_stream.matching.counting.count import count
from gss_stream.matching.counting.options import CountOptions
from gss_stream.matching.counting.small_graphlets import size4_per_vertex
from gss_stream.matching.counting.triangles import triangle_count, triangles_through
from gss_stream.matching.counting.workers import Workers
from gss_stream.options import checked
from gss_stream.results.counts import CountResult
from gss_stream.results.json_form import with_nodes
from tests.oracles import in_batches, random_events, random_graph, replay, writer_of

SUBJECTS = [{"triangles": True}, {"butterflies": True}, {"cliques": 4}, *({"graphlets": size} for size in NAMES)]


def snapshot(graph):
    return read_graph(graph)._snapshot


def counted(graph, threads=2, **options):
    return count(snapshot(graph) if isinstance(graph, nx.Graph) else graph, CountOptions(**options), threads, Cancel())


def with_free_slots(seed):
    """A graph in NetworkX, and its snapshot after insertions and removals."""
    events = [*random_events(seed, 60 + 15 * seed, vertices=11), {"op": "remove_vertex", "u": seed % 11}]
    index = Index.build([], threads=1)
    for batch in in_batches(events, seed, sizes=(30,)):
        index.apply(batch)
    return replay(events), writer_of(index).replica.view().graph


def small_case(seed):
    if seed % 3 == 0:
        return with_free_slots(seed)
    graph = nx.relabel_nodes(random_graph(seed, most=12), str)
    return graph, snapshot(graph)


def shares_of(graph, occurrences):
    tally = Counter(vertex for occurrence in occurrences for vertex in occurrence)
    return {vertex: tally[vertex] for vertex in graph}


@cache
def graphlet_name(size, edges):
    shapes = ((name, nx.Graph(map(tuple, text.split()))) for name, text in EDGES[size].items())
    return next((name for name, shape in shapes if nx.is_isomorphic(shape, nx.Graph(edges))), None)


def brute_graphlets(graph, size):
    found = {name: [] for name in (*NAMES[size], None)}
    for members in combinations(graph, size):
        edges = tuple((i, j) for i, j in combinations(range(size), 2) if graph.has_edge(members[i], members[j]))
        found[graphlet_name(size, edges)].append(members)
    return {name: found[name] for name in NAMES[size]}


def assert_cliques(graph, source, size, cliques):
    assert counted(source, cliques=size).count == len(cliques)
    result = counted(source, cliques=size, per_vertex=True)
    assert (result.count, result.per_vertex) == (len(cliques), shares_of(graph, cliques))
    result = counted(source, cliques=size, list=True)
    assert result.complete and sorted(map(sorted, result.cliques)) == sorted(map(sorted, cliques))


@pytest.mark.parametrize("seed", range(24))
def test_cliques_equal_networkx(seed):
    graph, source = small_case(seed)
    cliques = list(nx.enumerate_all_cliques(graph))
    for size in range(1, 10):
        assert_cliques(graph, source, size, [clique for clique in cliques if len(clique) == size])


def test_cliques_in_rows_of_several_words():
    graph = nx.complete_multipartite_graph(70, 70, 2, 2)
    graph.remove_edges_from(random.Random(1).sample(list(graph.edges), 60))
    graph = nx.relabel_nodes(graph, str)
    assert_cliques(graph, snapshot(graph), 4, [clique for clique in nx.find_cliques(graph) if len(clique) == 4])


@pytest.mark.parametrize(("vertices", "size"), [(80, 40), (200, 90)])
def test_clique_counts_beyond_64_bits(vertices, size):
    graph = nx.complete_graph(vertices)
    assert counted(graph, cliques=size).count == comb(vertices, size)
    graph.remove_edge(0, 1)
    result = counted(graph, cliques=size, per_vertex=True)
    assert result.count == comb(vertices, size) - comb(vertices - 2, size - 2)
    assert result.per_vertex["0"] == comb(vertices - 2, size - 1)
    assert result.per_vertex["2"] == comb(vertices - 1, size - 1) - comb(vertices - 3, size - 3)


@pytest.mark.slow
def test_stars_beyond_64_bits():
    leaves = 4_000_000
    degree, pool = np.ones(leaves + 1, np.int32), np.zeros(2 * leaves, np.int32)
    degree[0], pool[:leaves] = leaves, np.arange(1, leaves + 1)
    stars = size4_per_vertex(packed(degree, pool), Workers(1, Cancel()))[:2, NAMES[4].index("star")]
    assert stars.tolist() == [comb(leaves, 3), comb(leaves - 1, 2)] and stars[0] > 2**63


@pytest.mark.parametrize("seed", range(24))
def test_butterflies_equal_networkx(seed):
    graph, source = small_case(seed)
    cycles = [cycle for cycle in nx.simple_cycles(graph, length_bound=4) if len(cycle) == 4]
    assert counted(source, butterflies=True).count == len(cycles)
    assert counted(source, butterflies=True, per_vertex=True).per_vertex == shares_of(graph, cycles)


@pytest.mark.parametrize("size", NAMES)
@pytest.mark.parametrize("seed", range(18))
def test_graphlets_equal_brute_force(seed, size):
    graph, source = small_case(seed)
    found = brute_graphlets(graph, size)
    result = counted(source, graphlets=size, per_vertex=True)
    assert result.counts == counted(source, graphlets=size).counts == {name: len(found[name]) for name in found}
    for name, occurrences in found.items():
        assert {vertex: row[name] for vertex, row in result.per_vertex.items()} == shares_of(graph, occurrences)


@pytest.mark.parametrize("seed", range(6))
def test_size_5_of_a_small_part_of_a_large_graph(seed):
    graph = random_graph(seed)
    alone = counted(graph, graphlets=5).counts
    graph.add_edges_from((f"a{pair}", f"b{pair}") for pair in range(2000))
    assert counted(graph, graphlets=5).counts == alone


def test_threads_and_slices_change_nothing(monkeypatch):
    source = snapshot(nx.powerlaw_cluster_graph(600, 3, 0.7, seed=1))
    expected = [counted(source, threads=1, **subject) for subject in SUBJECTS]
    monkeypatch.setattr(totals, "STEPS_AT_ONCE", 0)
    for subject, alone in zip(SUBJECTS, expected):
        for per_vertex in False, True:
            shared = counted(source, threads=3, per_vertex=per_vertex, **subject)
            assert (shared.count, shared.counts) == (alone.count, alone.counts)


@pytest.mark.parametrize("seed", range(24))
def test_triangles_through_edges_are_those_that_their_removal_loses(seed):
    graph, source = small_case(seed)
    edges = source.edge_table()[0]
    edges = edges[np.random.default_rng(seed).integers(len(edges), size=len(edges) // 2)]
    before = sum(nx.triangles(graph).values()) // 3
    graph.remove_edges_from(source.names[edges].tolist())
    assert triangle_count(source.adjacency) == before
    assert triangles_through(source.adjacency, edges) == before - sum(nx.triangles(graph).values()) // 3


@pytest.mark.parametrize("subject", SUBJECTS, ids=str)
@pytest.mark.slow_after_first
def test_intervals_cover_at_about_their_rate(subject):
    source = snapshot(nx.gnp_random_graph(40, 0.5, seed=1))
    exact, covered = counted(source, **subject), []
    truth = exact.counts or {"": exact.count}
    for seed in range(200):
        result = counted(source, approximate=True, seed=seed, samples=2000, confidence=0.8, **subject)
        covered.append([low <= truth[name] <= high for name, (low, high) in intervals_of(result).items()])
    assert np.mean(covered, axis=0).min() > 0.7 and np.mean(covered) < 0.9


def intervals_of(result):
    return result.intervals or {"": result.interval}


@pytest.mark.parametrize("subject", SUBJECTS, ids=str)
def test_an_estimate_depends_on_the_seed_and_not_on_threads(subject):
    _, source = with_free_slots(6)
    options = {"approximate": True, "samples": 40_000, "confidence": 0.99999, **subject}
    alone, exact = counted(source, 1, **options), counted(source, **subject)
    assert intervals_of(alone) == intervals_of(counted(source, 3, **options))
    for name, (low, high) in intervals_of(alone).items():
        assert low <= (exact.counts[name] if name else exact.count) <= high


@pytest.mark.parametrize("graph", [nx.empty_graph(0), nx.empty_graph(3), nx.path_graph(2)], ids=str)
@pytest.mark.parametrize("mode", [{}, {"per_vertex": True}, {"approximate": True}], ids=str)
def test_graphs_with_nothing_to_count(graph, mode):
    for subject in SUBJECTS:
        result = counted(graph, **subject, **mode)
        assert result.complete and set((result.counts or {"": result.count}).values()) == {0}
        assert CountResult.from_json(json.loads(json.dumps(result.as_json())) | {"new": 1}) == result


def test_a_list_is_complete_only_if_nothing_is_left_out():
    source = snapshot(nx.complete_graph(5))
    assert counted(source, triangles=True, list=True, limit=10).complete
    capped = count(source, CountOptions(triangles=True, list=True), 1, Cancel(), most_listed=9)
    for result in capped, counted(source, triangles=True, list=True, limit=9):
        assert (result.count, len(result.cliques), result.complete) == (9, 9, False)
    assert len(set(counted(nx.complete_graph(80), cliques=40, list=True, limit=5).cliques)) == 5


def test_results_take_the_callers_nodes_and_give_text_in_json():
    nodes = {str(node): node for node in range(3)}
    listed = with_nodes(counted(nx.complete_graph(3), triangles=True, list=True), nodes)
    assert listed.cliques == ((0, 1, 2),) and listed.as_json()["cliques"] == (("0", "1", "2"),)
    shares = with_nodes(counted(nx.complete_graph(3), triangles=True, per_vertex=True), nodes)
    assert shares.per_vertex == {0: 1, 1: 1, 2: 1}
    assert set(shares.as_json()) == {"count", "complete", "version", "seconds", "per_vertex"}


@cache
def endless():
    return snapshot(nx.gnp_random_graph(400, 0.9, seed=1))


@pytest.mark.parametrize(
    "options",
    [
        {"cliques": 25},
        {"cliques": 25, "per_vertex": True},
        {"cliques": 90, "list": True},
        {"graphlets": 5},
        {"graphlets": 5, "per_vertex": True},
        {"graphlets": 5, "approximate": True, "samples": 10**9},
    ],
    ids=str,
)
@pytest.mark.slow_after_first
def test_a_timeout_is_never_taken_for_a_whole_count(options):
    result = counted(endless(), timeout=0.05, **options)
    assert not result.complete and result.counts is result.per_vertex is result.intervals is None


def test_a_cancellation_ends_a_count():
    cancel = Cancel()
    threading.Timer(0.1, cancel.set).start()
    with pytest.raises(UnavailableError, match="cancelled"):
        count(endless(), CountOptions(cliques=25), 2, cancel)


def test_ctrl_c_ends_a_count():
    source = endless()
    threading.Timer(0.3, signal.pthread_kill, [threading.get_ident(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        counted(source, cliques=25)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one"),
        ({"triangles": True, "cliques": 3}, "exactly one"),
        ({"cliques": 0}, "cliques"),
        ({"graphlets": 6}, "graphlets"),
        ({"butterflies": True, "list": True}, "can be listed"),
        ({"triangles": True, "limit": 1}, "limit needs list"),
        ({"triangles": True, "seed": 1}, "seed needs approximate"),
        ({"triangles": True, "approximate": True, "per_vertex": True}, "at most one"),
        ({"triangles": True, "approximate": True, "confidence": 1}, "confidence"),
    ],
)
def test_senseless_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        checked(CountOptions, options)


@pytest.mark.parametrize(
    ("file", "graphlets", "cliques"),
    [
        (
            "facebook/facebook_combined.txt.gz",
            [84_332_901, 361_090_174, 5_250_007, 148_691_496, 48_759_042, 30_004_668],
            {3: 1_612_010, 4: 30_004_668, 5: 517_965_151},
        ),
        (
            "com-dblp/com-dblp.ungraph.txt.gz",
            [252_447_350, 258_570_802, 203_394, 96_615_211, 4_764_685, 16_713_192],
            {3: 2_224_385, 4: 16_713_192},
        ),
    ],
    ids=["facebook", "dblp"],
)
def test_known_counts_of_public_graphs(real_data, file, graphlets, cliques):
    source, expected = snapshot(real_data / file), dict(zip(NAMES[4], graphlets))
    assert counted(source, graphlets=4).counts == counted(source, graphlets=4, per_vertex=True).counts == expected
    assert {size: counted(source, cliques=size).count for size in cliques} == cliques
    assert counted(source, butterflies=True).count == expected["cycle"] + expected["diamond"] + 3 * expected["clique"]
