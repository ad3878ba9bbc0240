"""Cypher watches that differ only in a parameter share one query. Their notices must be those that each gives alone."""

import random

import pytest

from gss_stream import Index, limits
from gss_stream.watching.kinds import cypher, cypher_family
from tests.watching.streams import all_notices, feed

VALUES = [1, 1.0, 2, 2.5, 3, -1, 2**53 + 1, float(2**53), "1", "x", "é", True, None]
NUMBERS = [0, 1, 1.0, 2, 2.5, 3, 2**53 + 1]
QUERIES = {
    "MATCH (a)-[p]->(b) WHERE a.id = $x RETURN a.id, b, p.k, $x AS who": ["0", 1, "2", "2", "nobody"],
    "MATCH (a {k: $x})-[p]->(b) RETURN b.id": VALUES,
    "MATCH (a)-[p]->(b) WHERE a.id = $x OR b.id = $x RETURN p": ["0", "1", "5"],
    "MATCH (a)-[p]->(b) WHERE p.k IN $x RETURN a.id": [[1], [], ["x", 2.5], [1.0, 2, 3], [float(2**53)]],
    "MATCH (a)-[p]->(b) WHERE p.k > $x RETURN a.id": NUMBERS,
    "MATCH (a)-[p]->(b) WHERE $x >= a.k OR p.k >= $x AND b.k < $x RETURN a.id, p.k": NUMBERS,
    "MATCH (a)-[p]->(b)-[q]->(c) WHERE p.ts < q.ts AND q.ts - p.ts <= $x RETURN a.id, c.id": [0, 1, 2.5, 9],
    "MATCH (a)-[p]->(b) WHERE type(p) = $x AND NOT (b)-->(a) RETURN a.id": ["A", "B", "C"],
    "MATCH (a)-[p]->(b) WHERE 6 / p.k > $x RETURN a.id": [1, 2, 3],  # It fails on text.
    "MATCH (a)-[*1..2]->(b) WHERE b.k <= $x RETURN a.id": [1, 2, 3],
}


def messages_for(seed):
    chance = random.Random(seed)

    def event(time):
        u, v, props = str(chance.randrange(7)), str(chance.randrange(7)), {"k": chance.choice(VALUES)}
        kinds = [
            {"op": "add_edge", "u": u, "v": v, "ts": time, "type": chance.choice("AB"), "props": props},
            {"op": "add_vertex", "u": u, "props": props},
            {"op": "remove_edge", "u": u, "v": v},
            {"op": "remove_vertex", "u": u},
        ]
        return chance.choices(kinds, [12, 5, 2, 1])[0]

    return [[event(time) for _ in range(chance.choice([1, 1, 3]))] for time in range(90)]


def notices_of(query, seed, **options):
    index, messages = Index.build([], model="property", labels=False, window=20), messages_for(seed)
    for number, value in enumerate(QUERIES[query]):
        index.watch(query, name=f"w{number}", params={"x": value}, **options)
    feed(index, messages[:60], seed)
    index.watch(query, name="late", params={"x": QUERIES[query][0]}, **options)
    index.unwatch("w1")
    return all_notices(feed(index, messages[60:], seed))


@pytest.mark.parametrize("options", [{}, {"per_event": False}, {"count": True}], ids=str)
@pytest.mark.parametrize("query", QUERIES)
def test_each_member_gets_the_notices_that_it_would_alone(monkeypatch, query, options):
    seed = len(query) + len(options)
    shared = notices_of(query, seed, **options)
    monkeypatch.setattr(cypher, "shared_form", lambda _: None)
    assert shared == notices_of(query, seed, **options)
    assert len({len(notices) for notices in shared.values()}) > 1


def test_cases_and_overflows_are_those_of_each_member(monkeypatch):
    query = "MATCH (a)-[p]->(b) WHERE p.k > $x RETURN a.id"
    monkeypatch.setattr(limits, "NOTICES_PER_MESSAGE", 2)
    shared = notices_of(query, 1), notices_of(query, 1, key=["a.id"])
    monkeypatch.setattr(cypher, "shared_form", lambda _: None)
    assert shared == (notices_of(query, 1), notices_of(query, 1, key=["a.id"]))
    overflowed = {name for name, notices in shared[0].items() if any(it.kind == "overflow" for it in notices)}
    assert "w0" in overflowed and "w6" not in overflowed


def test_a_family_runs_one_query_however_many_members_it_has(monkeypatch):
    index, passes = Index.build([], model="property", labels=False), []
    for account in range(50):
        index.watch("MATCH (a)-->(b) WHERE a.id = $x RETURN b.id", name=f"w{account}", params={"x": account})
    changes = cypher_family.CypherPasses.changes
    monkeypatch.setattr(cypher_family.CypherPasses, "changes", lambda *given: passes.append(1) or changes(*given))
    index.apply([{"op": "add_edge", "u": 7, "v": "x"}, {"op": "add_edge", "u": 9, "v": "y"}])
    told = {name: [notice.row for notice in notices] for name, notices in all_notices(index).items() if notices}
    assert told == {"w7": [{"b.id": "x"}], "w9": [{"b.id": "y"}]}
    assert len(passes) == 1
