"""Time passes before events apply, so expiry never hides a notice."""

import random
from collections import Counter

import pytest

from gss_stream import Index
from gss_stream.watching import runner
from tests.oracles import in_batches, random_events, writer_of
from tests.processes import gss_json
from tests.watching.streams import adding, all_notices, commit, feed, feed_with_kills

RING = """MATCH (a)-[p]->(b)-[q]->(c)-[r]->(a) WHERE p.ts < q.ts < r.ts AND r.ts - p.ts <= 3600
RETURN a.id, b.id, c.id"""
RING_AND_LATER = [*adding("ab", ts=1), *adding("bc", ts=2), *adding("ca", ts=3), *adding("xy", ts=90_000)]


def watched(query, data=None, **settings):
    index = Index.build([], data, labels=False, **{"model": "property"} | settings)
    index.watch(query, name="w", per_event=True)
    return index


def rows(index):
    return [(it.version, it.kind, *(it.row or it.mapping).values()) for it in index.notices("w")]


@pytest.mark.parametrize(("model", "query"), [("property", RING), ("property", "a->b->c->a"), ("simple", "triangle")])
def test_a_match_that_forms_and_expires_within_one_array_is_told(model, query):
    index = watched(query, model=model, window=3601)
    index.apply(RING_AND_LATER)
    assert rows(index) == [(4, "appeared", "a", "b", "c"), (4, "vanished", "a", "b", "c")]


def test_an_expiry_does_not_cancel_an_equal_new_row():
    index = watched("MATCH (a)-->() RETURN a.id", window=100)
    index.apply(adding("ab", ts=1))
    index.apply(adding("ac", ts=101))
    assert rows(index) == [(1, "appeared", "a"), (2, "vanished", "a"), (2, "appeared", "a")]


@pytest.mark.parametrize("later", [*adding("xy", ts=500), {"op": "tick", "ts": 500}])
def test_a_row_that_holds_only_between_two_expiries_is_told(later):
    index = watched("MATCH (a)-[:ASKS]->(b) WHERE NOT (b)-->(a) RETURN a.id", window=100)
    index.apply([*adding("ba", ts=1), *adding("ab", ts=2, type="ASKS")])
    index.apply(later)
    assert rows(index) == [(3, "appeared", "a"), (3, "vanished", "a")]


def test_an_array_in_which_nothing_expires_is_one_step():
    index = watched("MATCH (a)-->(b) WHERE NOT (b)-->(a) RETURN a.id", window=100)
    index.apply([*adding("ab", ts=1), *adding("ba", ts=2)])
    assert rows(index) == []


@pytest.mark.parametrize("has_directory", [False, True])
@pytest.mark.parametrize("query", ["MATCH (a)-->() RETURN a.id", "a->b"])
def test_a_watch_that_is_not_per_event_sees_no_moment_within_a_message(tmp_path, has_directory, query):
    index = Index.build([], tmp_path if has_directory else None, model="property", labels=False, window=100)
    index.watch(query, name="w", per_event=False)
    for time in 1, 101, 201:
        index.apply(adding("ab", ts=time))
    index.apply({"op": "tick", "ts": 301})
    assert [row[:2] for row in rows(index)] == [(1, "appeared"), (4, "vanished")]


@pytest.mark.parametrize("expire_vertices", [False, True])
def test_on_a_simple_graph_an_array_of_timed_edges_tells_what_single_events_do(expire_vertices):
    chance = random.Random(1)
    events = [*adding(*(chance.sample(range(8), 2) for _ in range(300)))]
    events = [event | {"ts": 3 * number} for number, event in enumerate(events)]

    def told(size):
        index = Index.build([], labels=False, window=31, expire_vertices=expire_vertices)
        for number, query in enumerate(["triangle", "MATCH (a)--(b)--(c) RETURN a.id, c.id", "MATCH (a) RETURN a.id"]):
            index.watch(query, name=f"w{number}", per_event=True)
        notices = all_notices(feed(index, list(in_batches(events, 1, (size,)))))
        return Counter((it.watch, it.kind, *(it.row or it.mapping).values()) for own in notices.values() for it in own)

    assert told(300) == told(7) == told(1)
    assert (told(1)["w2", "vanished", "0"] > 0) == expire_vertices


def test_a_watch_goes_on_from_the_middle_of_a_message_after_a_kill(tmp_path, monkeypatch):
    def watching(data=None):
        index = Index.build([], data, labels=False, window=20)
        index.watch("path:3", name="exact", per_event=True)
        index.watch("cycle:4", name="alike", per_event=True, min_overlap=0.7)
        index.watch("MATCH (a)--(b) RETURN a.id", name="rows")
        return index

    events = [event | {"ts": number} for number, event in enumerate(random_events(2, 120, vertices=7))]
    expected = all_notices(feed(watching(), [events]))
    monkeypatch.setattr(runner, "_TURN_SECONDS", 0)
    monkeypatch.setattr("gss_stream.watching.kinds.cypher._MOST_MOMENTS", 4)
    index, pauses = watching(tmp_path), 0
    commit(index, [events])
    while writer_of(index).watches.cursor < len(events):
        for _ in range(5):
            writer_of(index).watches.groups[0]._take_turn()
        pauses += any(watch.paused for watch in writer_of(index).watches.stored())
        index.close()
        index = Index(type(index._engine).open(tmp_path))
    assert all_notices(index) == expected
    assert pauses > 3


def test_vertices_come_and_go_alike_in_any_batches_and_across_kills(tmp_path):
    def watching(data=None):
        return watched("a,b", data, window=15, expire_vertices=True)

    events = [event | {"ts": number} for number, event in enumerate(random_events(4, 300, vertices=15))]
    messages = list(in_batches(events, 4, (1, 1, 3)))
    alone = all_notices(feed(watching(), messages, sizes=(1,)))
    assert len(alone["w"]) > 100
    assert all_notices(feed_with_kills(watching(tmp_path / "first"), messages, tmp_path)) == alone


def test_publishing_college_messages_tells_every_ring(real_data, tmp_path):
    watched(RING, tmp_path, window=3601).close()
    gss_json("publish", real_data / "CollegeMsg/CollegeMsg.txt.gz", "--to", tmp_path)
    with Index.open(tmp_path) as index:
        appeared = [it for it in index.notices("w") if it.kind == "appeared"]
    assert len(appeared) == 1653
    assert len({it.version for it in appeared}) > 100  # Each has the version of its own event.


@pytest.mark.parametrize(
    ("condition", "window", "warning"),
    [
        ("p.ts < q.ts AND q.ts - p.ts <= 3600", 600, "up to 3,600 s apart"),
        ("p.ts < q.ts AND q.ts <= p.ts + 3600", 3600, "up to 3,600 s apart"),
        ("abs(q.ts - p.ts) <= 400 AND abs(r.ts - q.ts) <= 400", 600, "up to 800 s apart"),
        ("q.ts - p.ts >= 86400", 600, "will find no match"),
        ("p.ts < q.ts AND q.ts - p.ts <= 3600", 3601, None),
        ("p.ts < q.ts AND q.ts - p.ts < 3600", 3600, None),
        ("p.ts < q.ts AND p.ts > 1e9 AND q.ts < 2e9", 600, None),
        ("q.ts - p.ts <= 3600", None, None),
    ],
)
def test_a_window_that_is_too_short_for_a_watch_gets_a_warning(caplog, condition, window, warning):
    index = watched(f"MATCH (a)-[p]->(b)-[q]->(c)-[r]->(d) WHERE {condition} RETURN a.id", window=window)
    (watch,) = index.watches()
    if warning:
        assert warning in watch.notes[0] and "window" in watch.notes[0] and watch.notes[0] in caplog.text
    else:
        assert (watch.notes, caplog.text) == ((), "")
