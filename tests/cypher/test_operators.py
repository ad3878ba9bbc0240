"""The index on properties, threads, the profile, and what a watch takes of the language."""

import random

import networkx as nx
import pytest

from gss_stream import Index, InputError
from gss_stream.cypher.run import vertex_lookup
from tests.cypher.conftest import index_of
from tests.cypher.test_random import bag

VALUES = [1, 1.0, 2, -0.0, 0, True, "1", "", "é", 2**53 + 1, 2.0**53, None]


def test_an_equality_follows_changes_without_scanning_again(monkeypatch):
    rng, built = random.Random(1), []
    make = vertex_lookup._index_of
    monkeypatch.setattr(vertex_lookup, "_index_of", lambda *arguments: built.append(1) or make(*arguments))
    index = index_of([{"op": "add_vertex", "u": u, "props": {"k": rng.choice(VALUES)}} for u in range(300)])
    for _ in range(150):
        u = rng.randrange(320)
        changes = {"op": "add_vertex", "u": u, "props": {"k": rng.choice(VALUES)}}, {"op": "remove_vertex", "u": u}
        index.apply([rng.choice(changes), {"op": "add_edge", "u": rng.randrange(320), "v": "hub"}])
        value = {"v": rng.choice(VALUES)}
        scanned = bag(index.query("MATCH (a) WHERE NOT a.k <> $v RETURN a.id", value).rows)
        assert bag(index.query("MATCH (a {k: $v}) RETURN a.id", value).rows) == scanned
        assert bag(index.query("UNWIND [$v] AS v MATCH (a {k: v}) RETURN a.id", value).rows) == scanned
    assert 1 < len(built) < 5


@pytest.mark.parametrize(
    "ending", ["RETURN count(*)", "RETURN a.id, count(c)", "WHERE toInteger(c.id) < 2 RETURN a.id"]
)
def test_threads_share_a_join_and_give_the_same_rows(ending, monkeypatch):
    monkeypatch.setattr("gss_stream.cypher.plan.join_plan._SHARED_EDGES", 0)
    monkeypatch.setattr("gss_stream.cypher.run.slices._SECONDS_ALONE", 0)
    graph = nx.gnp_random_graph(120, 0.2, seed=1, directed=True)
    one, three = (Index.build(graph, model="property", labels=False, threads=threads) for threads in (1, 3))
    text = f"MATCH (a)-->(b)-->(c) {ending}"
    assert bag(three.query(text).rows) == bag(one.query(text).rows) != bag([])
    assert three.query(text).rows == three.query(text).rows
    assert not three.query("MATCH ()" + "-->()" * 9 + " RETURN count(*)", timeout=0.2).complete


def test_times_in_a_column_have_the_fields_and_the_order_of_single_ones(payments):
    rng = random.Random(1)
    seconds = [rng.uniform(-3e9, 5e9) for _ in range(300)] + [0.0, -0.5, 951782399.9999996]
    fields = "t, t.year, t.month, t.day, t.dayOfWeek, t.hour, t.minute, t.epochSeconds, t < datetime('2001-01-01')"
    text = f"UNWIND $all AS s WITH datetime({{epochSeconds: s@}}) AS t RETURN {fields} ORDER BY t LIMIT 200"
    in_bulk, singly = (payments.query(text.replace("@", more), {"all": seconds}) for more in ("", ", timezone: 'Z'"))
    assert in_bulk.rows == singly.rows


def test_a_profile_has_the_rows_of_each_operator(payments):
    result = payments.query("MATCH (a) OPTIONAL MATCH (a)-[p]->(:Shop) RETURN count(p)", profile=True)
    assert result.rows == [[1]]
    assert [line.split()[1] for line in result.plan if line.lstrip().startswith("=")] == ["4", "1", "4", "1"]


def test_a_watch_takes_functions_of_values():
    index = index_of()
    text = """MATCH (a)-[p]->(b) WITH a, p, toLower(coalesce(b.name, 'NONE')) AS name WHERE (a {home: b.home})-->()
        WITH name, datetime({epochSeconds: p.ts}).hour AS hour WHERE name =~ 's.*'
        RETURN name, CASE WHEN hour < 5 THEN 'night' ELSE 'day' END AS time"""
    index.watch(text, name="w")
    index.apply([{"op": "add_vertex", "u": u, "props": {"name": "Shop", "home": 1}} for u in "ab"])
    index.apply({"op": "add_edge", "u": "a", "v": "b", "ts": 3600})
    index.apply({"op": "add_vertex", "u": "b", "props": {"name": "Bank"}})
    row = {"name": "shop", "time": "night"}
    assert [(notice.kind, notice.row) for notice in index.notices("w")] == [("appeared", row), ("vanished", row)]


@pytest.mark.parametrize("text", ["MATCH (a) RETURN datetime({timezone: 'UTC'})", "MATCH (a) RETURN rand()"])
def test_a_watch_refuses_what_it_could_not_follow(text):
    with pytest.raises(InputError, match=r"line 1, column \d+.*in a watch, .* is not supported"):
        index_of().watch(text)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (
            "MATCH (s {id: 'a'}), (t {id: 'c'}), (x {id: 'b'}), p = shortestPath((s)-[*]-(t)) "
            "WHERE x IN nodes(p) RETURN length(p)",
            [[2]],
        ),
        (
            "MATCH (a {id: 'b'}) CALL { WITH a MATCH (a)-->(b) RETURN b UNION MATCH (a:Shop) RETURN a AS b } "
            "RETURN b.id",
            [["c"], ["7"]],
        ),
        ("MATCH (a) WITH a, COUNT { (a)-->() } AS n MATCH (a)-[r]->() WITH n WHERE 4 / n > 1 RETURN count(*)", [[5]]),
        (
            "MATCH (a) WHERE EXISTS { MATCH (a)-->(b) WITH DISTINCT b WHERE b.country = a.country RETURN b } "
            "RETURN a.id",
            [["a"]],
        ),
        ("WITH 0 AS k MATCH (a:Nothing) RETURN k, count(*)", []),
        ("RETURN 'c' =~ '[a-z&&[^b]]', 'ab' =~ '[a-f]{64}|[a-f]{40}|[a-f]{32}|[a-f]{2}'", [[True, True]]),
        ("UNWIND range(1, 600) AS i UNWIND range(1, i) AS j RETURN count(*)", [[180_300]]),
        ("WITH range(1, 900) AS l UNWIND l AS i WITH i WHERE any(x IN l WHERE x = 2 * i) RETURN count(*)", [[450]]),
        (
            "WITH range(1, 2000) AS l UNWIND l AS i WITH i, l ORDER BY l, i DESC LIMIT 900 RETURN size(min(l))",
            [[2000]],
        ),
    ],
    ids=range(9),
)
def test_clauses_work_together(payments, text, rows):
    result = payments.query(text, memory=8, timeout=60)
    assert (result.rows, result.complete) == (rows, True)


@pytest.mark.parametrize(
    "text",
    [
        "MATCH p = ({id: 'k0'})-[*]->(b) WHERE length(p) < 3 RETURN count(DISTINCT [length(p), b]) - 39",
        "WITH 5 AS t MATCH ({id: 'k0'})-[e*]->(b) WHERE all(x IN e WHERE coalesce(x.ts, 9) > t) "
        "RETURN count(DISTINCT b)",
    ],
)
def test_a_length_or_a_named_constant_bounds_a_search(clique, text):
    result = clique.query(text, timeout=60)
    assert (result.rows, result.complete) == ([[40]], True)
