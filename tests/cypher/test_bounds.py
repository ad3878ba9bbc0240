"""A query ends at its timeout, its memory or a cancellation, and one past a limit is refused."""

import random
import threading
import tracemalloc

import pytest

from gss_stream import InputError, UnavailableError, limits
from gss_stream.cypher.options import QueryOptions
from gss_stream.cypher.run import execution
from gss_stream.errors import TooLargeError
from gss_stream.kernels.cancel import Cancel
from tests.cypher.conftest import ENDLESS, RING, index_of
from tests.oracles import writer_of


@pytest.mark.parametrize(
    "ending",
    [
        "RETURN count(*)",
        "RETURN a.id, count(*)",
        "RETURN a.id ORDER BY a.id LIMIT 1",
        "RETURN DISTINCT a.id",
        "WITH a, count(*) AS paths WHERE paths > 0 RETURN count(*)",
    ],
)
def test_a_timeout_gives_what_was_found_and_says_so(clique, ending):
    result = clique.query(f"{ENDLESS} {ending}", timeout=0.2)
    assert not result.complete and result.rows and "timeout" in result.notes[-1]


def test_a_timeout_reaches_into_a_negated_pattern(clique):
    result = clique.query("MATCH (a) WHERE NOT (a)-[*8..8]->({x: a.id}) RETURN a", timeout=0.2)
    assert not result.complete and result.rows == []


@pytest.mark.parametrize(
    "ending", ["RETURN a, b", "RETURN collect(a.id)", "RETURN a.id ORDER BY b.id", "RETURN count(DISTINCT p)"]
)
def test_memory_is_bounded(clique, ending):
    result = clique.query(f"MATCH (a)-[p*8..8]->(b) {ending}", memory=4)
    assert not result.complete and "memory of 4 MB" in result.notes[-1]


@pytest.mark.parametrize(
    "ending",
    [
        "RETURN a.doc + b.id AS x, b.id + a.doc AS y",
        "WHERE a.doc + b.id = 'x' RETURN count(*)",
        "WITH collect(b) AS l RETURN [" + ", ".join("l" * 50) + "]",
        "RETURN collect(a)",
    ],
    ids=range(4),
)
def test_large_values_are_counted_before_they_are_made(ending):
    hub = {"op": "add_vertex", "u": "hub", "props": {"doc": "x" * 60_000}}
    index = index_of([hub, *({"op": "add_edge", "u": "hub", "v": leaf} for leaf in range(3000))])
    index.query("RETURN 1")
    tracemalloc.start()
    try:
        result = index.query(f"MATCH (a)-->(b) {ending}", memory=8)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert not result.complete and peak < 16 << 20


def test_a_list_that_is_cut_short_is_still_returned(clique):
    [[edges]] = clique.query("MATCH ()-->()-->()-[p]->() RETURN collect(p)", memory=8).rows
    assert 1000 < len(edges) < 40 * 39**3


def test_all_groups_are_passed_on_after_a_timeout(clique, monkeypatch):
    monkeypatch.setattr(execution, "BATCH_ROWS", 16)
    monkeypatch.setattr(execution, "_SECONDS_TO_FINISH", 60)
    result = clique.query(f"{ENDLESS} WITH b, count(*) AS paths RETURN count(*)", timeout=0.5)
    assert not result.complete and result.rows == [[40]]


def test_the_steps_after_the_search_end_too(clique, monkeypatch):
    monkeypatch.setattr(execution, "_SECONDS_TO_FINISH", 0)
    tests = " OR ".join(f"-{number} IN l" for number in range(1, 3000))
    assert not clique.query(f"MATCH ()-->()-->() WITH collect(1) AS l RETURN {tests}", timeout=0.5).complete


@pytest.mark.parametrize(
    "text",
    [
        "UNWIND range(1, 1000000) AS a UNWIND range(1, 1000000) AS b RETURN count(*)",
        "WITH range(1, 100000) AS l RETURN size([a IN l WHERE any(b IN l WHERE b < -a)])",
        "RETURN reduce(l = [], x IN range(1, 1000000) | l + x)",
        "MATCH (a)-[*]->(b) RETURN count(*)",
        "MATCH (a) OPTIONAL MATCH (a)-[*]->(b {x: 1}) RETURN count(*)",
        "MATCH (a) RETURN COUNT { (a)-[*]->() }",
        "MATCH (a) CALL (a) { MATCH (a)-[*]->() RETURN count(*) AS paths } RETURN paths",
        "MATCH p = shortestPath((a)-[*]->(b)) WHERE length(p) > 30 RETURN p",
        "UNWIND range(1, 100000) AS n RETURN 'aaaaaaaaaaaaaaaaaaaa' + n =~ '(a|aa)+(?=b)\\\\1'",
    ],
    ids=range(9),
)
def test_every_operator_ends_at_the_timeout_or_the_memory(clique, text, monkeypatch):
    monkeypatch.setattr(execution, "_SECONDS_TO_FINISH", 0.05)
    result = clique.query(text, timeout=0.1, memory=64)
    assert not result.complete and "has reached its" in result.notes[-1]


@pytest.mark.parametrize(
    "text",
    [
        "RETURN range(1, 1000000000000)",
        "RETURN reduce(l = [1], x IN range(1, 60) | l + l)",
        "RETURN reduce(l = [1], x IN range(1, 60) | [l, l])",
        "WITH range(1, 20000) AS l RETURN [a IN l | l]",
        "WITH range(1, 20000) AS l UNWIND l AS a RETURN size([b IN l | b + a]), l",
        "RETURN COLLECT { MATCH p = ()-[*]->() RETURN p }",
        "MATCH p = ()-[*]->() RETURN p",
    ],
    ids=range(7),
)
def test_no_new_value_outgrows_the_memory(clique, text):
    clique.query("RETURN 1")
    tracemalloc.start()
    try:
        result = clique.query(text, memory=4)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert not result.complete and peak < 32 << 20


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("RETURN '" + "a" * 60 + "' =~ '(a|aa)+(?=b)'", "takes over"),
        ("RETURN 'a' =~ '((a{1000}){1000}){1000}'", "too large"),
        ("RETURN reduce(s = 'ab', x IN range(1, 40) | s + s)", "a text may have"),
        ("RETURN reduce(l = [], x IN range(1, 5000) | [l])", "nested too deep"),
        ("WITH 1 AS a " * 101 + "RETURN a", "100 clauses"),
        ("RETURN " + "CASE " * 25 + "1" + " WHEN 1 THEN 1 WHEN 2 THEN 2 END" * 25, "nested"),
    ],
    ids=range(6),
)
def test_a_runaway_expression_is_refused(payments, text, message, monkeypatch):
    monkeypatch.setattr(limits, "REGEX_SECONDS", 0.05)
    with pytest.raises(InputError, match=message):
        payments.query(text)


def test_a_list_that_many_rows_share_is_held_once(clique):
    text = "MATCH ()-[p]->() WITH collect(p) AS all UNWIND all AS p WITH all, p ORDER BY p WITH all, p, count(*) AS n"
    result = clique.query(f"{text} RETURN count(p), max(size(all))", memory=32)
    assert (result.rows, result.complete) == ([[1560, 1560]], True)


def test_a_limit_ends_the_search_and_leaves_it_complete(clique):
    result = clique.query(f"{ENDLESS} RETURN a.id SKIP 1 LIMIT 3")
    assert result.complete and len(result.rows) == 3


def test_a_query_can_be_cancelled(clique):
    cancel, graph = Cancel(), writer_of(clique).replica.view().graph
    threading.Timer(0.1, cancel.set).start()
    with pytest.raises(UnavailableError, match="cancelled"):
        execution.execute(graph, f"{ENDLESS} RETURN count(*)", None, QueryOptions(), cancel)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("RETURN 1" + " " * limits.CYPHER_CHARACTERS, "characters"),
        ("RETURN " + "(" * 20_000 + "1" + ")" * 20_000, "nested"),
        ("RETURN " + "NOT " * 20_000 + "true", "nested"),
        ("RETURN " + "[" * 20_000 + "]" * 20_000, "nested"),
        ("RETURN 1" + " + 1" * 20_000, "nested"),
        ("MATCH ()" + "-->()" * 101 + " RETURN 1", "vertices and edges"),
    ],
    ids=range(6),
)
def test_a_query_past_a_limit_is_refused(payments, text, message):
    with pytest.raises(TooLargeError, match=message):
        payments.query(text)


def test_a_query_just_within_the_limits_is_answered(payments):
    assert payments.query("MATCH (a) WHERE " + "NOT " * 60 + "a.id = 'a' RETURN a.id").rows == [["a"]]
    assert payments.query("MATCH ()" + "-->()" * 99 + " RETURN count(*)").rows == [[0]]
    many = " OR ".join(f"p.amount = {number}" for number in range(1000))
    assert payments.query(f"MATCH ()-[p]->() WHERE {many} RETURN count(*)").rows == [[4]]


@pytest.mark.parametrize("params", [[1], {1: 2}, {"x": {1: 1}}, {"x": 2**70}, {"x": object()}, {"x": "\ud800"}])
def test_a_bad_parameter_is_refused(payments, params):
    with pytest.raises(InputError, match="param"):
        payments.query("RETURN $x", params)


def test_a_mangled_query_is_answered_or_refused(payments):
    rng = random.Random(1)
    words = RING.replace("(", " ( ").replace(")", " ) ").split()
    extras = ["*", "NOT", "null", "'", "`", "[", "]", "{x: 1}", "-", "IN", "WITH", "DISTINCT", "a", "p", "\ud800", "\0"]
    answered = 0
    for _ in range(600):
        mangled, at = list(words), rng.randrange(len(words))
        mangled[at : at + rng.randrange(3)] = rng.sample(words + extras, rng.randrange(3))
        try:
            answered += payments.query(" ".join(mangled), {"home": "SE"}).complete
        except InputError as error:
            assert "line 1, column" in str(error)
    assert 20 < answered < 500
