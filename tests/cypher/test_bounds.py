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


@pytest.mark.parametrize("params", [[1], {1: 2}, {"x": {"a": 1}}, {"x": 2**70}, {"x": object()}, {"x": "\ud800"}])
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
