"""Paths of any length: their form, their plans, and the searches breadth first against the listing of all paths."""

import random

import networkx as nx
import pytest

from gss_stream import Index
from gss_stream.cypher.plan.operators import Trail
from tests.cypher.conftest import index_of
from tests.cypher.random_clauses import random_query
from tests.cypher.random_queries import random_graph
from tests.cypher.test_random import bag

RISING = "all(i IN range(0, size(e) - 2) WHERE e[i].ts < e[i + 1].ts)"


def test_a_path_a_map_and_a_date_as_json(payments):
    text = "MATCH p = (:Shop)<--(a) RETURN p, a {.country, big: 1 / 0.0}, date('2026-03-02') + duration('P1D')"
    ((path, fields, day),) = payments.query(text).as_json()["rows"]
    assert ([vertex["id"] for vertex in path["vertices"]], [edge["id"] for edge in path["edges"]]) == (
        ["7", "a"],
        ["p5"],
    )
    assert (fields, day) == ({"country": "NO", "big": "Infinity"}, "2026-03-03")


def test_dates_without_an_argument_read_the_clock(payments):
    assert payments.query("RETURN now(), datetime(), date(), timestamp()").rows == [
        [9000.0, "1970-01-01T02:30:00Z", "1970-01-01", 9_000_000]
    ]
    assert index_of().query("RETURN now(), datetime()").rows == [[None, None]]


@pytest.mark.parametrize(
    "ending",
    [
        f"WHERE {RISING}",
        "WHERE all(i IN range(1, length(p) - 1) WHERE relationships(p)[i].ts > relationships(p)[i - 1].ts)",
        "WHERE none(i IN range(0, size(e) - 2) WHERE e[i].ts >= e[i + 1].ts)",
        "WHERE NOT any(i IN range(1, size(e) - 1) WHERE e[i].ts <= e[i - 1].ts)",
        "WITH p, [x IN relationships(p) | x.ts] AS t WHERE all(i IN range(0, size(t) - 2) WHERE t[i] < t[i + 1])",
    ],
    ids=range(5),
)
def test_rising_times_are_tested_at_each_step_however_they_are_spelled(ending):
    """Untested, this graph has more paths of 12 edges than could ever be listed."""
    same_time = [{"op": "add_edge", "u": u, "v": v, "ts": 0} for u in range(12) for v in range(12) if u != v]
    ring = [{"op": "add_edge", "u": u, "v": (u + 1) % 12, "ts": 1 + u} for u in range(12)]
    index, text = index_of(same_time + ring), f"MATCH p = (a)-[e*12]->(a) {ending} RETURN count(*)"
    assert any("span of time" in line for line in index.query(text, explain=True).plan)
    result = index.query(text, timeout=60)
    assert (result.rows, result.complete) == ([[3]], True)  # The ring, or it begins at time 0 from vertex 0 or 11.


def test_a_limit_on_the_whole_span_bounds_each_step(payments):
    plan = payments.query(
        f"MATCH ()-[e*]->() WHERE {RISING} AND last(e).ts - head(e).ts <= 3600 RETURN e", explain=True
    ).plan
    assert any("span of time" in line and "3600" in line for line in plan)


@pytest.mark.parametrize("condition", ["true", RISING, RISING.replace("<", "<="), "all(x IN e WHERE x.ts IS NULL)"])
@pytest.mark.parametrize("arrow", ["->", "-"])
def test_where_only_the_ends_matter_a_clique_takes_no_time(clique, condition, arrow):
    result = clique.query(f"MATCH (a)-[e*]{arrow}(b) WHERE {condition} RETURN count(DISTINCT [a, b])", timeout=60)
    assert (result.rows, result.complete) == ([[40 * 39 if "range" in condition else 40 * 40]], True)


def test_a_long_chain_needs_neither_recursion_nor_much_memory():
    index = Index.build(nx.path_graph(1500, nx.DiGraph), model="property", labels=False)
    result = index.query("MATCH p = ({id: 0})-[*]->(b) RETURN max(length(p)), count(*)", memory=8)
    assert (result.rows, result.complete) == ([[1499, 1499]], True)


@pytest.mark.parametrize("arrow", ["->", "-"])
def test_shortest_paths_are_those_of_networkx(arrow):
    graph = nx.gnm_random_graph(90, 200, seed=1, directed=True)
    index = Index.build(graph, model="property", labels=False)
    graph = graph if arrow == "->" else graph.to_undirected()
    lengths = dict(nx.shortest_path_length(graph))
    for goals in range(5), range(90):  # A few goals are each searched from both ends, and many share one search.
        text = (
            f"MATCH p = shortestPath((a)-[*]{arrow}(b)) WHERE b.id IN $goals RETURN [v IN nodes(p) | toInteger(v.id)]"
        )
        paths = [path for (path,) in index.query(text, {"goals": list(goals)}).rows]
        expected = [[a, b, length] for a in graph for b, length in lengths[a].items() if length and b in goals]
        assert sorted([path[0], path[-1], len(path) - 1] for path in paths) == sorted(expected)
        assert all(nx.is_path(graph, path) for path in paths)


@pytest.mark.parametrize("seed", range(6))
def test_tests_on_steps_and_searches_breadth_first_change_no_answer(seed, monkeypatch):
    rng = random.Random(seed)
    index = index_of(*random_graph(rng, vertex_count=6, edge_count=6)[0])
    texts = [random_query(rng) for _ in range(60)]
    quick = [bag(index.query(text).rows) for text in texts]
    monkeypatch.setattr("gss_stream.cypher.plan.match_order._Order._take_step_tests", lambda *_, **__: [])
    monkeypatch.setattr("gss_stream.cypher.plan.match_order._breadth_first", lambda *_: None)
    monkeypatch.setattr(Trail, "lists_paths", lambda *_: True)
    assert [text for text, rows in zip(texts, quick) if bag(index.query(text).rows) != rows] == []
    assert sum(map(bool, quick)) > 15
