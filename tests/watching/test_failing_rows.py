"""A row on which a watch's query fails is the only one lost, and a notice names it."""

import pytest

from gss_stream import Index
from tests.watching.streams import adding, feed

PASSED_ON = "MATCH (a)-[p]->(b)-[r]->(c) WHERE r.amount >= 0.9 * p.amount RETURN a.id"


def paying(pair, amount, **more):
    return adding(pair, props={"amount": amount}, **more)


def told(query, messages, sizes=(1,), **options):
    index = Index.build([], model="property", labels=False, window=100)
    index.watch(query, name="w", **options)
    notices = list(feed(index, messages, sizes=sizes).notices("w"))
    assert index.watches()[0].overflows == sum(it.kind == "overflow" for it in notices)
    return notices


def summary(notices):
    return [(it.kind, *(it.row or {}).values()) for it in notices]


@pytest.mark.parametrize("sizes", [(1,), (10,)])
def test_other_rows_are_told_when_a_bad_one_comes_and_when_it_expires(sizes):
    first = [*paying("ab", 100, ts=1), *paying("xy", "90", ts=1, id="bad"), *paying("de", 100, ts=1)]
    second = [*paying("bc", 95, ts=2), *paying("yz", 85, ts=2), *paying("ef", 95, ts=2)]
    notices = told(PASSED_ON, [first, second, [{"op": "tick", "ts": 200}]], sizes)
    appeared, vanished = ([(kind, "a"), (kind, "d")] for kind in ("appeared", "vanished"))
    assert summary(notices) == [*appeared, ("overflow",), *vanished]
    for part in "a='x'", "p='x'->'y' (id 'bad', ts 1)", "r='y'->'z' (ts 2)", "not the text '90'", "line 1, column":
        assert part in notices[2].reason


def test_a_failure_in_a_column_loses_only_its_row():
    edges = [*paying("ab", 2), *paying("cd", 0), *paying("ef", 3), *paying("gh", 0)]
    notices = told("MATCH (a)-[p]->() RETURN 6 / p.amount", [edges])
    assert summary(notices) == [("appeared", 2), ("appeared", 3), ("overflow",), ("overflow",)]
    assert "a='c'" in notices[2].reason and "a='g'" in notices[3].reason
    counted, *failures = told("MATCH (a)-[p]->() RETURN 6 / p.amount", [edges], count=True)
    assert (counted.appeared, len(failures)) == (2, 2)


def test_a_row_vanishes_while_its_vertex_has_a_bad_value():
    def risk(value):
        return [{"op": "add_vertex", "u": "a", "props": {"risk": value}}]

    notices = told("MATCH (a) WHERE a.risk * 2 > 1 RETURN a.id", [risk(1), risk("high"), risk(2)])
    assert summary(notices) == [("appeared", "a"), ("vanished", "a"), ("overflow",), ("appeared", "a")]


def test_a_failure_within_a_negated_pattern_is_no_match_and_is_told_once():
    query = "MATCH (a)-[p:ASKS]->(b) WHERE NOT (b)-[{amount: 2 * p.amount}]->(a) RETURN a.id"
    asks = [*paying("ab", "90", ts=1, type="ASKS"), *paying("cd", 5, ts=1, type="ASKS")]
    notices = told(query, [[*paying("ba", 1, ts=1), *asks], [{"op": "tick", "ts": 200}]])
    assert summary(notices) == [
        ("appeared", "a"),
        ("appeared", "c"),
        ("overflow",),
        ("vanished", "a"),
        ("vanished", "c"),
    ]
