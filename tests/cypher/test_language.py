"""What a query returns, and what its author is told about a mistake."""

import json

import networkx as nx
import pytest

from gss_stream import Index, InputError
from tests.cypher.conftest import RING, index_of


def test_the_timed_ring(payments):
    result = payments.query(RING, {"home": "SE"})
    assert (result.columns, result.rows) == (["a.id", "rings", "sum(p.amount)"], [["a", 1, 100]])
    assert result.complete and result.version == payments.status().version and result.notes == []
    assert payments.query(RING, {"home": "NO"}).rows == []


def test_elements_are_objects(payments):
    assert payments.query("MATCH (a)-[p]->(s:Shop) RETURN s, p").rows == [
        [
            {"id": "7", "type": "Shop", "props": {"country": "NO"}},
            {"u": "a", "v": "7", "id": "p5", "type": "PAYS", "ts": 50, "props": {"amount": 5}},
        ]
    ]


@pytest.mark.parametrize(
    "text",
    [
        "MATCH (s) WHERE s.id = 7",
        "MATCH (s) WHERE 7 = s.id",
        "MATCH (s {id: 7})",
        "MATCH (s {id: $n})",
        "MATCH (s) WHERE s.id IN [7, 8]",
        "MATCH (s) WHERE s.id < 8",
        "MATCH (s) WHERE NOT s.id <> 7",
        "MATCH ()-[p]->(s) WHERE s.id = p.amount + 2",
        "MATCH (s) WITH s, s.id AS name WHERE name = 7",
        "MATCH (s) WITH s, min(s.id) AS name, collect(s.id) AS names WHERE name = 7 AND 7 IN names",
    ],
)
def test_an_integer_beside_an_id_is_its_text(payments, text):
    assert payments.query(f"{text} RETURN s.id", {"n": 7}).rows == [["7"]]


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("7 / 2", 3),
        ("-7 / 2", -3),
        ("-7 % 2", -1),
        ("7 / 2.0", 3.5),
        ("2 ^ 3", 8.0),
        ("1 = 1.0", True),
        ("1 = true", False),
        ("1 < 'a'", None),
        ("9007199254740993 = 9007199254740992.0", False),
        ("null OR true", True),
        ("null AND false", False),
        ("2 IN [1, null]", None),
        ("'a' + 'b'", "ab"),
        ("1 < 2 < 2", False),
    ],
)
def test_a_value_is_the_same_in_a_column_and_in_a_condition(payments, expression, value):
    [[found]] = payments.query(f"RETURN {expression}").rows
    assert (found, type(found)) == (value, type(value))
    first, rest = expression.split(" ", 1)
    index = index_of([{"op": "add_vertex", "u": "a", "props": {"x": payments.query(f"RETURN {first}").rows[0][0]}}])
    test = "IS NULL" if value is None else "= $value"
    assert index.query(f"MATCH (a) WHERE (a.x {rest}) {test} RETURN count(*)", {"value": value}).rows == [[1]]


@pytest.mark.parametrize(
    "pattern", ["(a {country: 'N}O'})-->() OR (a)-->(:Shop)", "(a) /* ) */ -->(:Shop)", "(a) // x\n -->(:Shop)"]
)
def test_a_pattern_is_told_from_brackets(payments, pattern):
    assert payments.query(f"MATCH (a) WHERE {pattern} RETURN a.id, (2)--1").rows == [["a", 3]]


def test_aggregates_of_no_rows(payments):
    ending = "count(*), sum(a.x), min(a.x), avg(a.x), collect(a.x)"
    assert payments.query(f"MATCH (a:Shop)-->() RETURN {ending}").rows == [[0, 0, None, None, []]]
    assert payments.query(f"MATCH (a:Shop)-->() RETURN a.id, {ending}").rows == []


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("CREATE (a)", 1),
        ("MATCH (a) SET a.x = 1", 11),
        ("MATCH (a) DETACH DELETE a", 11),
        ("MATCH (a) CALL { WITH a MERGE (b) } RETURN a", 25),
        ("CALL db.labels()", 1),
        ("RETURN point({x: 1, y: 2})", 8),
        ("MATCH (a) RETURN apoc.coll.sum([1])", 18),
        ("MATCH p = ANY SHORTEST (a)-->+(b) RETURN p", 11),
        ("MATCH (a) WHERE (a)-->(b) RETURN a", 23),
        ("MATCH (a:A:B) RETURN a", 11),
    ],
)
def test_the_rest_of_opencypher_is_refused_with_its_place(payments, text, column):
    with pytest.raises(InputError, match=f"line 1, column {column},.*not supported"):
        payments.query(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("MATCH (a)\n  -[p]->(b RETURN a", r"line 2, column 12, at 'RETURN a'.*expected .*\)"),
        ("MATCH (a)", "column 10, at the end.*RETURN"),
        ("MATCH (payer) RETURN payr", "column 22.*'payr' is not defined; the nearest is 'payer'"),
        ("MATCH (a) RETURN $amout", "'amout' has no value; the nearest is 'amount'"),
        ("MATCH (a) WHERE a.id = 'x RETURN a", "column 24.*quote is not closed"),
        ("MATCH (a) WHERE count(*) > 1 RETURN a", "column 17.*WITH"),
        ("MATCH (a)-[a]->(b) RETURN a", "'a' is already"),
        ("MATCH (a) RETURN a LIMIT -1", "LIMIT takes a whole number"),
        ("MATCH (a) RETURN a.id, a.id", "two columns"),
        ("MATCH (a) RETURN sum(a.id)", "column 18.*sum needs numbers"),
        ("MATCH (a)-[p {id: 'p1'}]->() WHERE p.amount / 0 > 1 RETURN a", "column 45.*divided by zero"),
        ("MATCH (a)-[p]->() WHERE p.amount * 9223372036854775807 > 1 RETURN a", "64 bits"),
        ("MATCH (a) WHERE a.country RETURN a", "true, false or null"),
        ("MATCH (a)->(b) RETURN a", "column 11.*written -->"),
        ("MATCH (a) WHERE a.id NOT IN ['a'] RETURN a", "write NOT x IN"),
        ("RETURN toUper('a')", "column 8.*the nearest is 'toUpper'"),
        ("RETURN toUpper(1)", "column 8.*toUpper needs text, not 1"),
        ("RETURN left('a')", "left takes 2 values"),
        ("RETURN 1 AS a UNION RETURN 1 AS b", "column 28.*the same names"),
        ("UNWIND [1] AS a MATCH (a)-->() RETURN a", "a pattern needs a vertex here, not 1"),
        ("RETURN date('2026-02-30')", "no such date"),
        (" ", "must be text"),
        (None, "must be text"),
    ],
)
def test_a_mistake_names_its_place_and_cause(payments, text, message):
    with pytest.raises(InputError, match=message) as raised:
        payments.query(text, {"amount": 1})
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("MATCH (a:Acount) RETURN a", "no type 'Acount'; the nearest is 'Account'"),
        ("MATCH ()-[p:pays]->() RETURN p", "the nearest is 'PAYS'"),
        ("MATCH ()-[p]->() WHERE p.amout > 1 RETURN p", "no edge has the property 'amout'; the nearest is 'amount'"),
        ("MATCH (a {amount: 1}) RETURN a", "no vertex has the property 'amount'"),
        ("MATCH ()-[p]->() WHERE p.time > 1 RETURN p", "an edge's time is ts"),
        ("MATCH ()-[p]->() WHERE p.ts > '2026-01-01' RETURN p", "ts is a number of seconds"),
        ("MATCH (a:PAYS) RETURN a", "no vertex has the type 'PAYS'"),
        ("MATCH ()-[p:Shop]->() RETURN p", "no edge has the type 'Shop'"),
        ("MATCH (a)-[PAYS]->(a) RETURN a", "the type is written :PAYS"),
    ],
)
def test_an_unknown_name_gets_a_note(payments, text, note):
    result = payments.query(text)
    assert result.rows == [] and len(result.notes) == 1 and note in result.notes[0]


def test_a_parameter_stays_a_value(payments):
    assert payments.query("MATCH (a {id: $x}) RETURN a", {"x": "a'}) RETURN 1 //"}).rows == []
    assert payments.query("RETURN 1", {"x": 1}).notes == ["the parameter 'x' is not used"]


def test_the_plan_shows_the_bounds_that_follow(payments):
    result = payments.query(RING, {"home": "SE"}, explain=True)
    spans = [line for line in result.plan if "span of time" in line]
    assert result.rows == [] and len(spans) == 2 and all("3600" in line for line in spans)


def test_json_and_pandas(payments):
    result = payments.query("MATCH ()-[p]->() RETURN p.id AS id, p.amount, 1 / 0.0 AS x ORDER BY id LIMIT 2")
    answer = json.loads(json.dumps(result.as_json(), allow_nan=False))
    assert answer["rows"] == [["p1", 100, "Infinity"], ["p2", 95.5, "Infinity"]]
    assert answer.keys() >= {"columns", "rows", "complete", "version", "seconds"}
    assert result.to_pandas()["p.amount"].tolist() == [100, 95.5]
    assert "&lt;b&gt;" in payments.query("RETURN '<b>'")._repr_html_()


def test_a_simple_graph_answers_without_arrows():
    index = Index.build([("a", "b", "T"), ("b", "c")], labels=False)
    assert sorted(index.query("MATCH (x)-[:T]-(y) RETURN x.id, y.id").rows) == [["a", "b"], ["b", "a"]]
    with pytest.raises(InputError, match="--model property"):
        index.query("MATCH (x)-->(y) RETURN x")


def test_a_distinct_count_stays_right_when_repeats_are_dropped_on_the_way():
    graph = nx.gnp_random_graph(120, 0.35, seed=1, directed=True)
    found = Index.build(graph, model="property", labels=False).query(
        "MATCH (a)-->(b)-->(c) RETURN a.id, count(DISTINCT c), count(*)"
    )
    expected = {str(a): len({c for b in graph[a] for c in graph[b]}) for a in graph}
    assert {name: distinct for name, distinct, _ in found.rows} == expected
    assert sum(paths for *_, paths in found.rows) > 200_000
