"""A Cypher watch's notices add up to the query's answer at every moment."""

import json
import random
from collections import Counter, defaultdict

import pytest

from gss_stream import Index, InputError, limits
from gss_stream.events.event import as_fields
from gss_stream.formats.event_file import read_events
from gss_stream.formats.options import Reading
from tests.cypher.random_queries import RandomMatch, random_graph
from tests.oracles import in_batches, random_events, writer_of
from tests.property_oracles import PlainGraph, random_property_events, with_ticks
from tests.watching.streams import adding, all_notices, commit, feed, feed_with_kills, kinds

ON_PROPERTIES = [
    "MATCH (a) RETURN a",
    "MATCH (a:x), (b {a: 1}) RETURN a.id, b.b",
    "MATCH (a)-[p]->(b) RETURN p",
    "MATCH (a)-[p:x|y]-(b:z) WHERE a.a = p.a RETURN a.id, b, p.ts",
    "MATCH (a)-[p]->(b)-[q]->(c)-[r]->(a) WHERE p.ts < q.ts < r.ts AND r.ts - p.ts <= 25 RETURN a.id, b.id, c.id",
    "MATCH (a)-[:x]->(b)-[:y]->(c) WHERE NOT (a)-->(c) RETURN a.id, c.id",
    "MATCH (a) WHERE NOT (a)-->(:y) RETURN a.id",
    "MATCH (a)-[p:z]->(b) RETURN a.id, (b)-[:x]->()-[:y]->(a) AS back, NOT (a)<-[{a: b.a}]-({b: a.b}) AS other",
    "MATCH (a {id: '1'})-[:x*0..2]->(b) RETURN b.id, b.a",
    "MATCH (a)-[p:y*1..2]-(b:x) WHERE a.id < b.id RETURN a.id, b.id, p",
    "MATCH (a)-[p:x]->(b) WITH a AS payer, b, p.a AS amount WHERE amount IS NOT NULL RETURN payer.b, (b)-->(payer)",
    "MATCH (a)-[p:x]->(b) MATCH (c:y)-[p]-(d) WHERE NOT ()-[:z]->(:z) RETURN a.id, c.id",
]
ON_SIMPLE = [
    "MATCH (a:x)-[r]-(b) RETURN a, type(r), b.id",
    "MATCH (a)-[:y]-(b)--(c) WHERE NOT (a)--(c) RETURN a.id, c.id",
    "MATCH (a) WHERE NOT (a)--() RETURN a.id",
    "MATCH (a) OPTIONAL MATCH (a)-[r:x]-(b) WHERE (b)--(:y) RETURN a.id, count(b), min(type(r))",
    "MATCH (a:x)-[:x|y*]-(b) RETURN DISTINCT a.id, b.id",
]


def events_with_few_values(seed, count):
    """So that every query has matches."""
    chance, events = random.Random(seed), random_property_events(seed, count, vertices=5, ids=25)
    for event in (event for event in events if event["op"].startswith("add")):
        event.setdefault("type", chance.choice("xyz"))
        event["props"] = event.get("props", {}) | {chance.choice("aab"): chance.choice([1, 1, 1.0, 2, None])}
    return events


def bag(rows):
    return Counter(json.dumps(row, sort_keys=True) for row in rows)


def check_against_queries(queries, messages, seed, **settings):
    """Returns how many of the queries had notices."""
    index, twin = (Index.build([], labels=False, **settings) for _ in range(2))
    for each in index, twin:
        each.apply([event for message in messages[:10] for event in message])
    answers = [bag(twin.query(text).rows) for text in queries]
    for number, text in enumerate(queries):
        index.watch(text, name=f"rows{number}")
        index.watch(text, name=f"counts{number}", count=True)
    told = defaultdict(list)
    for name, notices in all_notices(feed(index, messages[10:], seed)).items():
        for notice in notices:
            told[name, notice.version].append(notice)
    active, version = set(), twin.status().version
    plain = PlainGraph(window=settings.get("window"))
    for message in messages[:10] if plain.window else []:
        plain.apply(message)
    for message in messages[10:]:
        version += len(message)
        for piece in plain.moments(message) if plain.window else [message]:
            twin.apply(piece)
            for number, text in enumerate(queries):
                before, answers[number] = answers[number], bag(twin.query(text).rows)
                expected = {"appeared": answers[number] - before, "vanished": before - answers[number]}
                if total := sum(map(Counter.total, expected.values())):
                    notices = [told[f"rows{number}", version].pop(0) for _ in range(total)]
                    found = {kind: bag(list(it.row.values()) for it in notices if it.kind == kind) for kind in expected}
                    assert found == expected, (text, version)
                    counted = told[f"counts{number}", version].pop(0)
                    assert (counted.appeared, counted.vanished) == tuple(map(Counter.total, expected.values())), text
                    active.add(number)
    assert not any(told.values())
    return len(active)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_notices_add_up_to_the_answer_on_a_property_graph(seed):
    messages = list(in_batches(with_ticks(events_with_few_values(seed, 240), seed), seed, (1, 1, 1, 2, 12)))
    settings = {"model": "property", "window": 40, "expire_vertices": seed == 0}
    assert check_against_queries(ON_PROPERTIES, messages, seed, **settings) == len(ON_PROPERTIES)


def test_notices_add_up_to_the_answer_on_a_simple_graph():
    messages = list(in_batches(random_events(3, 400, vertices=7), 3, (1, 1, 2, 6)))
    assert check_against_queries(ON_SIMPLE, messages, 3) == len(ON_SIMPLE)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_notices_add_up_to_the_answers_of_random_queries(seed):
    chance, queries, events = random.Random(seed), [], []
    for _ in range(4):
        messages, vertices, edges = random_graph(chance)
        events += [event for message in messages for event in message]
        events += [{"op": "remove_vertex", "u": each["id"]} for each in chance.sample(vertices, 2)]
    for _ in range(12):
        match = RandomMatch(chance, vertices, edges)
        queries.append(f"{match.cypher()} RETURN *, {match.truth(2).cypher} AS z")
    assert check_against_queries(queries, list(in_batches(events, seed, (1, 1, 3))), seed, model="property") >= 2


@pytest.mark.slow
def test_the_notices_are_the_same_in_any_batches_and_across_kills(tmp_path):
    def watched(data=None):
        index = Index.build([], data, model="property", window=60, labels=False)
        for text in ON_PROPERTIES:
            index.watch(text)
        return index

    messages = list(in_batches(events_with_few_values(5, 300), 5, (1, 1, 4)))
    alone = all_notices(feed(watched(), messages, sizes=(1,)))
    assert sum(map(len, alone.values())) > 1000
    assert all_notices(feed(watched(), messages, sizes=(1000,))) == alone
    assert all_notices(feed_with_kills(watched(tmp_path / "first"), messages, tmp_path)) == alone


def test_a_watch_that_is_not_per_event_sees_only_the_ends_of_a_batch():
    index = Index.build([("x", "y")], model="property", labels=False)
    for name, per_event in ("each", None), ("net", False):
        index.watch("MATCH (a)-->(b) RETURN a.id", name=name, per_event=per_event)
    removal = [{"op": "remove_edge", "u": u, "v": v} for u, v in ("ab", "xy")]
    feed(index, [adding("ab"), adding("cd"), removal], sizes=(3,))
    told = {name: [(it.version, it.kind, it.row["a.id"]) for it in own] for name, own in all_notices(index).items()}
    assert told["net"] == [(4, "vanished", "x"), (4, "appeared", "c")]
    assert told["each"] == [(1, "appeared", "a"), (2, "appeared", "c"), (4, "vanished", "a"), (4, "vanished", "x")]


def test_only_the_message_that_changes_too_much_or_fails_is_lost(monkeypatch):
    monkeypatch.setattr(limits, "NOTICES_PER_MESSAGE", 5)
    index, text = Index.build([], model="property", labels=False), "MATCH ()-[p]->() RETURN 6 / p.n AS share"
    index.watch(text, name="rows")
    index.watch(text, name="counts", count=True)
    one, many, zero = adding("ab", props={"n": 1}), adding(*["cd"] * 6, props={"n": 2}), adding("ef", props={"n": 0})
    feed(index, [*[one] * 6, many, one, zero, one], sizes=(10,))
    rows, counts = all_notices(index).values()
    assert [it.kind for it in rows] == [*["appeared"] * 6, "overflow", "appeared", "overflow", "appeared"]
    assert "too much" in rows[6].reason and "line 1, column" in rows[8].reason
    assert [it.appeared for it in counts] == [*[1] * 6, 6, 1, None, 1]


def test_a_property_that_the_query_does_not_read_costs_nothing(monkeypatch):
    index = Index.build([("hub", leaf) for leaf in range(50)], model="property", labels=False)
    index.watch("MATCH (a)-->(b) WHERE a.risk IS NULL RETURN b.id", name="w")
    monkeypatch.setattr(limits, "NOTICES_PER_MESSAGE", 5)
    index.apply({"op": "add_vertex", "u": "hub", "props": {"colour": "red"}})
    assert kinds(index, "w") == []
    index.apply({"op": "add_vertex", "u": "hub", "props": {"risk": 1}})
    assert kinds(index, "w") == [(1, "overflow")]


def test_parameters_are_kept_and_a_row_is_valid_json(tmp_path):
    text = "match (a)-[p]->(b) WHERE a.id IN $who RETURN p.n / 0.0 AS ratio, p.absent AS nothing"
    with Index.build([], tmp_path, model="property", labels=False) as index:
        assert index.watch(text, name="w", params={"who": ("a", 7)}) == index.watch(
            text, name="w", params={"who": ["a", 7]}
        )
    with Index.open(tmp_path) as index:
        index.apply(adding("ab", "ba", props={"n": 1}))
        assert [it.as_json()["row"] for it in index.notices("w")] == [{"ratio": "Infinity", "nothing": None}]


@pytest.mark.parametrize(
    ("text", "options", "reason"),
    [
        *((f"MATCH (a) RETURN a {more}", {}, "SKIP or LIMIT is not supported") for more in ("SKIP 1", "LIMIT 0")),
        ("MATCH (a) RETURN b", {}, "line 1, column 18"),
        ("MATCH (a)-->(b) RETURN a", {}, "--model property"),
        ("MATCH (a) RETURN a", {"induced": True}, "induced is for a pattern"),
        ("MATCH (a) RETURN a", {"min_overlap": 0.8}, "min_overlap is for a pattern"),
        ("MATCH (a) RETURN $x", {}, "has no value"),
        ("triangle", {"params": {"x": 1}}, "for a Cypher query"),
    ],
)
def test_what_no_watch_can_do_is_refused(text, options, reason):
    index = Index.build([], labels=False)
    with pytest.raises(InputError, match=reason):
        index.watch(text, **options)
    assert index.watches() == []


@pytest.mark.parametrize("window", [None, 3601])
def test_the_timed_ring_on_college_messages_gives_the_rows_of_the_query(real_data, window):
    path = real_data / "CollegeMsg/CollegeMsg.txt.gz"
    text = """MATCH (a)-[p]->(b)-[q]->(c)-[r]->(a) WHERE p.ts < q.ts < r.ts AND r.ts - p.ts <= 3600
    RETURN a.id, b.id, c.id, p.ts, q.ts, r.ts"""
    index = Index.build([], model="property", labels=False, window=window)
    index.watch(text, name="rings")
    messages = [[as_fields(event)] for event in read_events(path, Reading(model="property"))]
    for batch in in_batches(messages, 1, (1, 300, 5000)):
        commit(index, batch)
        writer_of(index).catch_up()
    expected = Index.build(path, model="property", labels=False).query(text).rows
    assert len(expected) == 1653
    assert bag(list(it.row.values()) for it in index.notices("rings") if it.kind == "appeared") == bag(expected)
