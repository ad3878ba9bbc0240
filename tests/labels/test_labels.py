import gzip
from itertools import pairwise
from math import comb

import networkx as nx
import numpy as np
import orbit_count
import pytest

from gss_stream import Index, InputError, read_graph
from gss_stream.events.wire import check_all
from gss_stream.graph.adjacency import packed
from gss_stream.labels.equal_balls import distinct_balls
from gss_stream.labels.graphlets.catalog import TOO_LARGE
from gss_stream.labels.graphlets.whole import count_unbounded
from gss_stream.labels.recount import label_all
from gss_stream.settings import Settings
from tests.oracles import all_labels, brute_counts, random_graph, writer_of
from tests.processes import gss


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_labels_equal_brute_force(depth):
    for seed in range(60):
        graph = random_graph(seed)
        index = Index.build(graph, depth=depth)
        for vertex in graph:
            assert index.label(vertex) == brute_counts(nx.ego_graph(graph, vertex, depth)), seed


# ORCA numbers orbits graphlet by graphlet, so these are the first of each, and the end.
FIRST_ORBITS = {
    3: [1, 3, 4],
    4: [4, 6, 8, 9, 12, 14, 15],
    5: [15, 18, 22, 24, 27, 31, 34, 35, 39, 43, 45, 49, 51, 54, 56, 59, 62, 65, 68, 70, 72, 73],
}


def orca_counts(graph, size=4):
    orbits = orbit_count.node_orbit_counts(graph, max(size, 4)).sum(axis=0) if graph.edges else np.zeros(73)
    return tuple(int(orbits[first:end].sum()) // size for first, end in pairwise(FIRST_ORBITS[size]))


@pytest.mark.parametrize("size", [3, 5])
@pytest.mark.slow_after_first
def test_other_sizes_equal_orca(size):
    for seed, graph in enumerate([*map(random_graph, range(40)), nx.powerlaw_cluster_graph(150, 12, 0.6, seed=1)]):
        index = Index.build(graph, depth=1 + seed % 3, size=size)
        for vertex in list(graph)[:6]:
            assert index.label(vertex) == orca_counts(nx.ego_graph(graph, vertex, 1 + seed % 3), size), seed


@pytest.mark.parametrize("size", [3, 5])
def test_other_sizes_are_stored_and_searched(size, tmp_path):
    graph = nx.powerlaw_cluster_graph(80, 3, 0.5, seed=1)
    Index.build(graph, tmp_path, size=size).close()
    index, query = Index.open(tmp_path), nx.ego_graph(graph, 10)
    assert index.label(5) == orca_counts(nx.ego_graph(graph, 5, 2), size)
    assert index.search(query, work=10**7).matches[0].exact
    assert 0 < index.search(query, method="paper").matches[0].similarity <= 1


@pytest.mark.slow
def test_size_5_refuses_counts_that_may_overflow():
    with pytest.raises(InputError, match="64 bits"):
        Index.build(nx.star_graph(60_000), size=5).label(0)


def two_hubs():
    """Rows far longer than the balls that hold them."""
    graph = nx.gnm_random_graph(900, 500, seed=1)
    graph.add_edges_from([(-1, -2), *((-1, vertex) for vertex in range(700)), *((-2, v) for v in range(150, 900))])
    return graph


@pytest.mark.parametrize("depth", [1, 2])
@pytest.mark.parametrize(
    "graph", [nx.gnp_random_graph(170, 0.6, seed=1), nx.powerlaw_cluster_graph(900, 9, 0.7, seed=1), two_hubs()]
)
@pytest.mark.slow
def test_rows_of_several_words_equal_orca(graph, depth):
    index = Index.build(graph, depth=depth)
    for vertex in [*graph][:: len(graph) // 12] + [*graph][-2:]:
        assert index.label(vertex) == orca_counts(nx.ego_graph(graph, vertex, depth))


def test_equal_balls_are_counted_once():
    graph = read_graph(nx.disjoint_union(nx.wheel_graph(9), nx.path_graph(6)))._snapshot.adjacency
    leaders, _, ball_of = distinct_balls(graph, np.arange(15, dtype=np.int32), 2, threads=1)
    assert len(leaders) == 1 + 6
    assert len(set(ball_of[:9])) == 1


@pytest.mark.parametrize("depth", [1, 2])
@pytest.mark.slow
def test_a_count_beyond_64_bits_is_exact(depth):
    leaves = 4_000_000
    degree = np.array([leaves] + [1] * leaves)
    star = packed(degree, np.concatenate([np.arange(1, leaves + 1), np.zeros(leaves, int)]))
    labels = label_all(star, Settings(depth))
    assert labels[0].tolist() == [0, TOO_LARGE, 0, 0, 0, 0]
    assert labels[1, 1] == (TOO_LARGE if depth == 2 else 0)
    assert count_unbounded(star, star.all_slots(), 4) == [0, comb(leaves, 3), 0, 0, 0, 0]


def test_a_label_too_large_for_the_table_is_worked_out_on_demand():
    index = Index.build(nx.star_graph(5))
    writer_of(index).replica.labels.counts.assign(np.array([0]), [0, TOO_LARGE, 0, 0, 0, 0])
    assert index.label(0) == (0, 10, 0, 0, 0, 0)
    assert "0\t0\t10\t0" in "".join(index._engine.labels_as_tsv())


@pytest.mark.parametrize("settings", [{"depth": 0}, {"depth": 1.5}, {"size": 6}])
def test_bad_settings_are_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        Index.build([(1, 2)], **settings)


def test_facebook_labels_are_the_known_ones(real_data):
    printed = gss("labels", real_data / "facebook/facebook_combined.txt.gz").stdout.splitlines()
    expected = gzip.decompress((real_data / "expected/facebook-labels.tsv.gz").read_bytes()).decode().splitlines()
    assert printed[0] == expected[0]
    assert sorted(printed) == sorted(expected)


def test_a_long_build_and_labels_that_lag_name_the_cheaper_choices(monkeypatch, caplog):
    monkeypatch.setattr("gss_stream.labels.cost.LONG_SECONDS", 0)
    index = Index.build(nx.star_graph(20_000))
    assert "highest degree is 20,000. With --depth 1 --size 3 they take about" in caplog.text
    labelling = writer_of(index).labelling
    relabel = labelling._executor

    def while_an_event_arrives(job, graph):
        writer_of(index).commit(check_all({"op": "add_vertex", "u": "late"}))
        return relabel(job, graph)

    labelling._executor = while_an_event_arrives
    index.apply({"op": "add_edge", "u": "x", "v": "y"})
    assert "vertex '0' has 20,000 neighbours" in caplog.text


def test_no_id_is_a_formula_in_the_table_of_labels():
    assert set(all_labels(Index.build([("=cmd()", "-7"), ("-7", "plain")]))) == {"'=cmd()", "-7", "plain"}
