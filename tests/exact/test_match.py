"""Exact matching against brute force and NetworkX, and the cases that catch users of other matchers."""

import gzip
import math
import random
import signal
import subprocess
import time
from itertools import islice

import networkx as nx
import pytest

from gss_stream import Index, InputError, read_graph
from gss_stream.formats.read import read_query
from gss_stream.matching.exact.all_matches import work_sharing
from gss_stream.results.inline import as_inline
from tests.matching_oracles import MODES, brute_mappings, occurrence_of, random_pair, symmetries_of
from tests.processes import GSS, gss, gss_error, gss_json


def as_rows(matches, query):
    return [tuple(match.mapping[vertex] for vertex in query) for match in matches]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.slow
def test_every_mode_equals_brute_force(mode):
    options, seen = MODES[mode], 0
    for seed in range(200):
        graph, query = random_pair(seed)
        index, expected = Index.build(graph, depth=1, size=3, threads=1), brute_mappings(graph, query, **options)
        symmetries = [tuple(range(len(query)))] if "homomorphisms" in options else symmetries_of(query)
        for name in ("auto", "degree", "neighbourhood", "gaddi")[: 3 if "homomorphisms" in options else 4]:
            every = as_rows(index.match(query, all_mappings=True, filter=name, **options).matches, query)
            assert sorted(every) == sorted(expected), seed
            once = as_rows(index.match(query, filter=name, **options).matches, query)
            assert set(once) <= set(expected), seed
            assert sorted(occurrence_of(row, symmetries) for row in once) == sorted(
                {occurrence_of(row, symmetries) for row in expected}
            )
            assert index.match(query, count=True, filter=name, **options).count == len(once), seed
            assert index.match(query, count=True, all_mappings=True, filter=name, **options).count == len(every), seed
        seen += bool(expected)
    assert seen > 80


@pytest.mark.parametrize("seed", range(12))
def test_larger_queries_agree_with_networkx(seed):
    chance, graph = random.Random(seed), nx.powerlaw_cluster_graph(40, 2, 0.6, seed=seed)
    nx.set_node_attributes(graph, {vertex: chance.choice("abc") for vertex in graph}, "type")
    query = graph.subgraph(islice(nx.dfs_preorder_nodes(graph, chance.randrange(40)), 9)).copy()
    oracle = nx.isomorphism.GraphMatcher(graph, query, nx.isomorphism.categorical_node_match("type", None))
    index = Index.build(graph)
    for induced, mappings in (False, oracle.subgraph_monomorphisms_iter), (True, oracle.subgraph_isomorphisms_iter):
        assert index.match(query, count=True, all_mappings=True, induced=induced).count == len(list(mappings())) > 0


def test_every_small_graph_occurs_once_in_itself():
    shapes = [*nx.graph_atlas_g()[1:209], nx.petersen_graph(), nx.hypercube_graph(4), nx.balanced_tree(3, 4)]
    for graph in [*shapes, nx.disjoint_union_all([nx.cycle_graph(3)] * 2 + [nx.cycle_graph(6)]), nx.complete_graph(70)]:
        index = Index.build(graph, depth=1, size=3)
        assert index.match(graph, count=True).count == len(index.match(graph).matches) == 1
    assert index.match(graph, count=True, all_mappings=True).count == math.factorial(70)


def test_induced_against_not_and_occurrences_against_mappings():
    index = Index.build(nx.complete_graph(4))
    counts = [index.match("cycle:4", **options).count for options in ({}, {"induced": True}, {"all_mappings": True})]
    assert counts == [3, 0, 24]
    assert index.match("cycle:4", homomorphisms=True).count == 84


def test_isolated_vertices_and_disconnected_queries():
    index = Index.build(nx.path_graph(5))
    assert [index.match("a-b,c", induced=induced).count for induced in (False, True)] == [12, 6]
    assert index.match("a-b,c-d").count == 3
    assert Index.build(nx.path_graph(50_000)).match("a-b,x-y-z-x", timeout=60, count=True).complete


def test_queries_that_cannot_match_say_why():
    index = Index.build([(1, 2)])
    with pytest.raises(InputError, match="1 to 5,000 vertices, not 0"):
        index.match([])
    for query, note in (
        ("triangle", "the query has 3 vertices, and the graph only 2"),
        ("a:cat-b", "the graph has no type 'cat'"),
    ):
        result = index.match(query)
        assert (result.count, result.complete, result.matches, result.note) == (0, True, (), note)
    assert index.match("path:3", homomorphisms=True).count == 2


def test_numbers_in_one_file_and_text_in_the_other(tmp_path):
    (tmp_path / "graph.json").write_text('{"edges": [[7, "007"], ["7", 8]], "vertices": {"7": 1}}')
    (tmp_path / "query.txt").write_text("t 2 1\nv 0 1 1\nv 1 1 1\ne 0 1\n")
    typed, both = gss_json("match", tmp_path / "graph.json", tmp_path / "query.txt", "a:1-b")
    assert typed["count"] == 0
    assert sorted(match["mapping"]["b"] for match in both["matches"]) == ["007", "8"]


def test_counts_above_32_and_64_bits_are_exact():
    index = Index.build(nx.star_graph(3000), depth=1, size=3)
    for leaves in (3, 5, 40, 1500):
        assert index.match(f"star:{leaves + 1}", count=True).count == math.comb(3000, leaves)
    assert index.match("star:41", count=True, homomorphisms=True).count == 3000**40 + 3000
    two_hubs = Index.build(nx.complete_multipartite_graph(1, 1, 500), depth=1, size=3)
    brooms = [("a", "b")] + [(hub, f"{hub}{leaf}") for hub in "ab" for leaf in range(10)]
    assert two_hubs.match(brooms, count=True).count == math.comb(500, 10) * math.comb(490, 10)


@pytest.mark.parametrize("query", ["a-w-b,a-x-b,a-y-b,a-z-b", "a-1-b,a-2-b,a-3-b,a-4-b"])
def test_twins_are_counted_whatever_their_names(query):
    index = Index.build(nx.complete_bipartite_graph(2, 2000), depth=1, size=3)
    assert index.match(query, count=True, timeout=60).count == math.comb(2000, 4)


@pytest.mark.slow
def test_three_hubs_share_their_leaves():
    query = [("centre", hub) for hub in "abc"] + [(hub, f"{hub}{leaf}") for hub in "abc" for leaf in range(15)]
    count = Index.build(nx.complete_bipartite_graph(3, 60), depth=1, size=3).match(query, count=True).count
    assert count == 60 * math.comb(59, 15) * math.comb(44, 15) * math.comb(29, 15)


def test_a_limit_or_a_timeout_never_looks_whole():
    index = Index.build(nx.complete_graph(5))
    for count in (False, True):
        outcomes = [index.match("triangle", limit=limit, count=count) for limit in (9, 10, 11)]
        assert [(result.count, result.complete) for result in outcomes] == [(9, False), (10, True), (10, True)]
    assert not Index.build(nx.gnp_random_graph(200, 0.5, seed=1)).match("cycle:12", count=True, timeout=0.2).complete


@pytest.mark.slow
def test_threads_give_the_same_matches(monkeypatch):
    monkeypatch.setattr(work_sharing, "ALONE_SECONDS", 0)
    graph = nx.gnp_random_graph(60, 0.3, seed=2)
    alone, shared = (Index.build(graph, threads=threads).match("cycle:5").matches for threads in (1, 3))
    assert sorted(as_rows(alone, "01234")) == sorted(as_rows(shared, "01234"))
    assert len(alone) == sum(len(cycle) == 5 for cycle in nx.simple_cycles(graph, 5))


def test_matches_stream_from_one_snapshot():
    index = Index.build(nx.complete_graph(60))
    endless = index.iter_matches("cycle:20")
    assert len(next(endless).mapping) == 20
    endless.close()
    triangles = index.iter_matches("triangle")
    index.apply({"op": "remove_vertex", "u": 0})
    assert len(list(triangles)) == triangles.result.count == math.comb(60, 3)
    assert (triangles.result.complete, triangles.result.version, endless.result) == (True, 0, None)


def test_the_command_streams_and_stops_at_ctrl_c(tmp_path):
    nx.write_edgelist(nx.gnp_random_graph(200, 0.5, seed=1), tmp_path / "graph.txt", data=False)
    *lines, last = gss_json("match", tmp_path / "graph.txt", "triangle", "--stream", "--limit", 3)
    assert ([len(line["mapping"]) for line in lines], last["count"], last["complete"]) == ([3, 3, 3], 3, False)
    assert "at least 3" in gss("match", tmp_path / "graph.txt", "triangle", "--limit", 3).stdout
    assert "may also be triangle" in gss_error("match", tmp_path / "graph.txt", "traingle")
    command = [*GSS, "match", tmp_path / "graph.txt", "path:2", "cycle:15", "--count", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stdout.readline()
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        printed, complaints = process.communicate(timeout=30)
    assert (process.returncode, printed, "Traceback" in complaints) == (130, "", False)


@pytest.mark.parametrize(
    ("text", "shape"),
    [
        ("triangle", nx.cycle_graph(3)),
        ("clique:5", nx.complete_graph(5)),
        ("cycle:6", nx.cycle_graph(6)),
        ("star:4", nx.star_graph(3)),
        ("path:3", nx.path_graph(3)),
        ("diamond", nx.diamond_graph()),
        ("a-b, b-c,c-a", nx.cycle_graph(3)),
        ("star-moon-sun", nx.path_graph(3)),
    ],
)
def test_queries_without_a_file(text, shape):
    index = Index.build(shape)
    assert index.match(text, induced=True).count == 1
    assert len(index.search(text).matches[0].mapping) == len(shape)


def test_inline_queries_take_any_type_in_quotes_and_doubt_what_may_be_a_mistake():
    vertices, edges = {"0": 'GO:5, "x"', "a b": None, "lone": "é"}, [("0", "a b", "0.5")]
    query = read_query(as_inline(vertices, edges))
    assert (dict(query.vertices()), list(query.edges())) == (vertices, edges)
    assert [bool(read_query(text).warnings) for text in ("my-query", "a-b", "triangle")] == [True, False, False]
    for text, reason in ("a-a", "no self-loops"), ("a-b-", "no file"), ("a--b", "no file"):
        with pytest.raises(InputError, match=reason):
            read_query(text)


def test_all_hprd_counts(real_data):
    index = Index.build(real_data / "hprd/HPRD.graph.gz", depth=1, size=3)
    with gzip.open(real_data / "hprd/expected_output.res.gz", "rt") as lines:
        expected = {name: int(count) for name, count in (line.split(":") for line in lines if line.strip())}
    for name, count in expected.items():
        query = read_graph(real_data / f"hprd/query_graph/{name}.graph.gz")
        assert index.match(query, all_mappings=True, count=True).count == count, name
        assert len(index.match(query, all_mappings=True).matches) == count, name
    assert len(expected) == 200


def test_the_three_dialects_of_tve(real_data):
    sizes = {
        "hprd/HPRD.graph.gz": (9460, 34998),
        "human/human_2.igraph.gz": (4674, 86282),
        "citeseer/citeseer.lg.gz": (3312, 4536),
    }
    for name, size in sizes.items():
        graph = read_graph(real_data / name)
        assert (graph.vertex_count, graph.edge_count) == size
        assert all(kind is not None for _, kind in graph.vertices())


@pytest.mark.parametrize("query", ["path:4", "star:3", "cycle:4", "a-b-c-a-d", "a-b-c-d-a-c", "clique:4", "a-b,c-d"])
def test_a_count_by_formula_equals_that_of_a_search(monkeypatch, query):
    index = Index.build(nx.powerlaw_cluster_graph(60, 4, 0.6, seed=1), labels=False)
    modes = [{"induced": induced, "all_mappings": every} for induced in (False, True) for every in (False, True)]
    searched = [index.match(query, count=True, **mode).count for mode in modes]
    monkeypatch.setattr("gss_stream.matching.counting.pattern_counts.LEAST_EDGES", 0)
    assert [index.match(query, count=True, **mode).count for mode in modes] == searched
    assert min(searched) > 0


def test_a_view_of_edges_from_networkx_is_a_graph_and_a_query():
    assert Index.build(nx.complete_graph(4).edges).match(nx.cycle_graph(3).edges).count == 4
