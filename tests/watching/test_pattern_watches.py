"""Standing queries: their notices are the differences between full matches before and after each batch."""

import math
import random
import re
import shutil
from collections import Counter

import networkx as nx
import pytest

from gss_stream import Index, InputError, limits
from gss_stream.engine.batches import skeleton_change
from gss_stream.events.wire import check_all
from gss_stream.formats.read import read_query
from tests import arrow_oracles
from tests.matching_oracles import brute_mappings, occurrence_of, symmetries_of
from tests.oracles import assert_equals_fresh_build, in_batches, random_events, replay, writer_of
from tests.processes import gss, gss_error
from tests.property_oracles import PlainGraph, random_property_events
from tests.watching.streams import adding, all_notices, feed, feed_with_kills, kinds

WATCHES = {
    "triangle": ("triangle", {}),
    "square": ("cycle:4", {}),
    "hollow": ("cycle:4", {"induced": True}),
    "claw": ("star:4", {"induced": True}),
    "typed": ("a:x-b-[y]-c", {}),
    "apart": ("a-b,c:z", {"induced": True}),
    "lone": ("a:y,b", {}),
    "mappings": ("path:3", {"all_mappings": True}),
    "walks": ("a-b-c:x", {"homomorphisms": True}),
}


class Oracle:
    def __init__(self, text, options):
        pattern, self.query = read_query(text), nx.Graph()
        self.query.add_nodes_from((name, {"type": kind} if kind else {}) for name, kind in pattern.vertices())
        self.query.add_edges_from((u, v, {"type": kind} if kind else {}) for u, v, kind in pattern.edges())
        self.modes = {name: options.get(name, False) for name in ("induced", "homomorphisms")}
        by_occurrence = not (options.get("all_mappings") or options.get("homomorphisms"))
        self.symmetries = symmetries_of(self.query) if by_occurrence else [range(len(self.query))]
        self.expected, self._now = Counter(), set()

    def see(self, graph, version):
        before = self._now
        self._now = {occurrence_of(row, self.symmetries) for row in brute_mappings(graph, self.query, **self.modes)}
        self.expected.update((version, "appeared", row) for row in self._now - before)
        self.expected.update((version, "vanished", row) for row in before - self._now)

    def check(self, notices):
        rows = [occurrence_of([notice.mapping[vertex] for vertex in self.query], self.symmetries) for notice in notices]
        assert Counter((notice.version, notice.kind, row) for notice, row in zip(notices, rows)) == self.expected
        assert [notice.number for notice in notices] == list(range(1, len(notices) + 1))


def watching(index, **more):
    for name, (text, options) in WATCHES.items():
        index.watch(text, name=name, **options, **more)
    return {name: Oracle(*definition) for name, definition in WATCHES.items()}


def check_all_watches(index, oracles):
    for name, oracle in oracles.items():
        oracle.check(list(index.notices(name)))
    assert sum(bool(oracle.expected) for oracle in oracles.values()) >= len(WATCHES) - 2


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_notices_equal_the_differences_of_full_matches(seed):
    index, graph = Index.build([]), nx.Graph()
    oracles = watching(index)
    for batch in in_batches(random_events(seed, 600, vertices=9), seed):
        version, graph = index.apply(batch), replay(batch, graph)
        for oracle in oracles.values():
            oracle.see(graph, version)
    check_all_watches(index, oracles)


def test_a_kill_at_any_stage_leaves_no_gap_and_no_repeat(tmp_path):
    """A copy of the open directory is what a kill would leave."""
    index, graph = Index.build([], tmp_path / "0"), nx.Graph()
    oracles = watching(index)
    for number, batch in enumerate(in_batches(random_events(7, 500, vertices=9), 7), 1):
        version, graph = writer_of(index).commit(check_all(batch)), replay(batch, graph)
        for oracle in oracles.values():
            oracle.see(graph, version)
        if number % 2 == 0:
            writer_of(index).labelling.catch_up()  # labels run ahead of the watches
        if number % 5 == 0:
            writer_of(index).watches.catch_up()
        if number % 3 == 0:
            writer_of(index).followers[-1].catch_up()  # a checkpoint
        if number % 7 == 0:
            shutil.copytree(writer_of(index).store.path, tmp_path / str(number))
            index.close()
            index = Index.open(tmp_path / str(number))
    index.apply([])
    check_all_watches(index, oracles)
    assert_equals_fresh_build(index, graph)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_per_event_notices_equal_the_differences_for_each_message(seed):
    index, graph = Index.build([], labels=False), nx.Graph()
    oracles, messages = (
        watching(index, per_event=True),
        list(in_batches(random_events(seed, 400, vertices=8), seed, (1, 1, 2, 8))),
    )
    for name, (text, options) in WATCHES.items():
        index.watch(text, name=f"{name}-count", per_event=True, count=True, **options)
    version = 0
    for message in messages:
        version, graph = version + len(message), replay(message, graph)
        for oracle in oracles.values():
            oracle.see(graph, version)
    check_all_watches(feed(index, messages, seed), oracles)
    for name in WATCHES:
        assert counts_told(index.notices(f"{name}-count")) == counts_of(index.notices(name))


@pytest.mark.parametrize("options", [{}, {"induced": True}, {"all_mappings": True}], ids=str)
def test_counts_are_those_of_listing_for_queries_with_symmetries(options):
    queries = [
        "a-b,a-c,a-d,b-e,c-e,d-e,e-f,e-g",
        "a-b,c-d,e:x,f:x",
        "clique:4",
        "cycle:6",
        "a-b-c-a-d,b-e,c-f",
        "a:x,b",
    ]
    index = Index.build([], labels=False)
    for number, text in enumerate(queries):
        index.watch(text, name=f"rows{number}", **options)
        index.watch(text, name=f"counts{number}", count=True, **options)
    told = all_notices(feed(index, list(in_batches(random_events(5, 250, vertices=9), 5, (1, 4))), sizes=(1,)))
    for number in range(len(queries)):
        assert counts_told(told[f"counts{number}"]) == counts_of(told[f"rows{number}"]), queries[number]
    assert sum(map(bool, told.values())) >= 8


def counts_of(notices):
    return Counter((notice.version, notice.kind) for notice in notices)


def counts_told(notices):
    told = Counter()
    for notice in notices:
        told += {(notice.version, "appeared"): notice.appeared, (notice.version, "vanished"): notice.vanished}
    return told


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow_after_first
def test_per_event_notices_with_arrows_equal_the_differences_for_each_moment(seed, monkeypatch):
    monkeypatch.setattr(skeleton_change, "_SPARE_CODES", 0)  # Arc kinds are renumbered often.
    chance, plain = random.Random(seed), PlainGraph(window=25)
    index, watches, version = Index.build([], model="property", window=25, labels=False), {}, 0
    for name in "abcdefgh":
        query, mode = (
            arrow_oracles.random_query(chance, 4),
            chance.choice([{}, {"induced": True}, {"homomorphisms": True}]),
        )
        watches[name] = query, mode, [set()], Counter()
        index.watch(query.text, name=name, all_mappings=True, **mode)
        index.watch(query.text, name=f"{name}-count", all_mappings=True, count=True, **mode)
    events = random_property_events(seed, 250, vertices=5)
    for event in (event for event in events if "type" in event):
        event["type"] = chance.choice("AAB" if event["op"] == "add_vertex" else "SST")
    messages = list(in_batches(events, seed, (1, 1, 2, 8)))
    for message in messages:
        version += len(message)
        for _ in plain.moments(message):
            types = {name: vertex["type"] for name, vertex in plain.vertices.items()}
            graph = arrow_oracles.Drawn(types, [(edge["u"], edge["v"], edge["type"], True) for edge in plain.edges])
            for query, mode, answers, expected in watches.values():
                answers.append(set(arrow_oracles.brute_mappings(graph, query, **mode)))
                expected.update((version, "appeared", row) for row in answers[-1] - answers[-2])
                expected.update((version, "vanished", row) for row in answers[-2] - answers[-1])
    told = all_notices(feed(index, messages, seed))
    for name, (query, _, _, expected) in watches.items():
        assert Counter((it.version, it.kind, tuple(it.mapping.values())) for it in told[name]) == expected, query.text
        assert counts_told(told[f"{name}-count"]) == counts_of(told[name])
    assert sum(bool(told[name]) for name in watches) >= 3


@pytest.mark.parametrize("settings", [{}, {"window": 30}, {"window": 30, "model": "property"}], ids=str)
@pytest.mark.slow
def test_per_event_notices_are_the_same_in_any_batches_and_across_kills(tmp_path, settings):
    def watched(data=None):
        index = Index.build([], data, labels=False, **settings)
        watching(index, per_event=True)
        index.watch("a-b,c-d", per_event=True)
        index.watch("cycle:4", per_event=True, min_overlap=0.7)
        return index

    events = [event | {"ts": number} for number, event in enumerate(random_events(4, 400, vertices=9))]
    messages = list(in_batches(events, 4, (1, 1, 3)))
    alone = all_notices(feed(watched(), messages, sizes=(1,)))
    assert sum(map(len, alone.values())) > 1000
    assert all_notices(feed(watched(), messages, sizes=(1000,))) == alone
    assert all_notices(feed_with_kills(watched(tmp_path / "first"), messages, tmp_path)) == alone


def test_a_match_that_comes_and_goes_in_a_batch_is_told_only_per_event():
    index = Index.build([("a", "b"), ("b", "c")], labels=False)
    assert (
        index.watch("triangle", name="net").per_event,
        index.watch("triangle", name="each", per_event=True).per_event,
    ) == (False, True)
    feed(index, [adding("ac"), [{"op": "remove_edge", "u": "a", "v": "c"}], adding("cd", "bd")], sizes=(3,))
    told = {name: [(it.version, it.kind) for it in own] for name, own in all_notices(index).items()}
    assert told == {"net": [(4, "appeared")], "each": [(1, "appeared"), (2, "vanished"), (4, "appeared")]}


def test_a_count_is_exact_far_beyond_what_can_be_listed():
    index = Index.build([("hub", leaf) for leaf in range(300)], labels=False)
    index.watch("star:31", name="stars", count=True)
    index.apply([*adding(("hub", "one"), ("hub", "two")), {"op": "remove_edge", "u": "hub", "v": 0}])
    (notice,) = index.notices("stars")
    kept = math.comb(299, 30)
    assert (notice.kind, notice.appeared, notice.vanished) == (
        "counted",
        math.comb(301, 30) - kept,
        math.comb(300, 30) - kept,
    )
    assert set(notice.as_json()) == {"watch", "number", "version", "kind", "appeared", "vanished", "cause"}


def test_only_the_message_that_changes_too_much_overflows(monkeypatch):
    monkeypatch.setattr(limits, "NOTICES_PER_MESSAGE", 2000)
    index = Index.build([("hub", leaf) for leaf in range(1500)], labels=False)
    index.watch("path:3", name="w", per_event=True)
    feed(index, [adding(("hub", "a")), adding(("hub", "b"), ("hub", "c")), adding(("hub", "d"))], sizes=(3,))
    assert counts_of(index.notices("w")) == {(1, "appeared"): 1500, (3, "overflow"): 1, (4, "appeared"): 1503}


def test_an_expiry_ends_one_match_and_makes_an_induced_one():
    index = Index.build([], window=10)
    index.watch("triangle", name="closed")
    index.watch("path:3", name="open", induced=True)
    index.apply(adding("ab", "bc") + adding("ac", ts=0))
    index.apply(adding("xy", ts=10))
    assert (kinds(index, "closed"), kinds(index, "open")) == ([(1, "appeared"), (2, "vanished")], [(1, "appeared")])


def test_an_explosive_pattern_overflows_and_goes_on():
    index = Index.build(nx.complete_graph(40), depth=1, size=3)
    index.watch("cycle:12", name="explosive")
    index.watch("a:new-b", name="fine")
    index.apply([{"op": "remove_edge", "u": 0, "v": 1}, {"op": "add_vertex", "u": 0, "type": "new"}])
    index.apply(adding(*nx.cycle_graph(range(100, 112)).edges))
    overflow, later = index.notices("explosive")
    assert (overflow.kind, overflow.version, later.kind) == ("overflow", 2, "appeared")
    assert "match again" in overflow.reason
    assert [(watch.last_notice, watch.overflows) for watch in index.watches()] == [(2, 1), (38, 0)]


@pytest.mark.parametrize("stored", [False, True])
def test_a_reader_that_is_too_slow_is_told_what_it_lost(monkeypatch, tmp_path, stored):
    monkeypatch.setattr(limits, "KEPT_NOTICES", 3)
    index = Index.build([], tmp_path if stored else None)
    index.watch("path:2", name="edges")
    for vertex in range(6):
        index.apply(adding((vertex, "hub")))
    assert kinds(index, "edges", 1) == [(3, "behind"), (4, "appeared"), (5, "appeared"), (6, "appeared")]
    assert "notices 2 to 3" in next(index.notices("edges", 1)).reason


def test_registering_again_is_harmless_and_mistakes_are_named(tmp_path):
    with Index.build([(1, 2)], tmp_path) as index:
        assert index.watch("triangle", name="t") == index.watch("triangle", name="t")
        assert index.watch("square").name == "watch-2"
        for call, reason in (
            (lambda: index.watch("square", name="t"), "another query"),
            (lambda: index.watch("square", name="a/b"), "name must be"),
            (lambda: index.watch("path:65"), "1 to 64 vertices"),
            (lambda: list(index.notices("t", 1)), "has 0 notices"),
            (lambda: index.unwatch("u"), "no watch 'u'"),
        ):
            with pytest.raises(InputError, match=reason):
                call()
        index.unwatch("t")
    assert [watch.name for watch in Index.open(tmp_path, read_only=True).watches()] == ["watch-2"]


def test_the_command_on_a_directory(tmp_path):
    Index.build([(1, 2)], tmp_path).close()
    assert "give --name" in gss_error("watch", tmp_path, "triangle")
    assert gss("watch", tmp_path, "a:p-[t]-b,c", "--induced", "--name", "one").returncode == 0
    assert gss("watch", tmp_path).stdout.startswith("one: a:p-[t]-b,c --induced; 0 notices")


def test_a_watch_that_fails_says_so_and_goes_on(monkeypatch):
    def out_of_memory(*_):
        raise MemoryError

    index = Index.build([])
    index.watch("a-b", name="edges")
    with monkeypatch.context() as patch:
        patch.setattr("gss_stream.matching.exact.all_matches.incremental.ChangeSearch.slices", out_of_memory)
        index.apply({"op": "add_edge", "u": 1, "v": 2})
    index.apply({"op": "add_edge", "u": 3, "v": 4})
    assert [(notice.version, notice.kind) for notice in index.notices("edges")] == [(1, "overflow"), (2, "appeared")]


def test_the_command_shows_each_kind_of_watch(tmp_path):
    Index.build([(1, 2)], tmp_path, model="property", labels=False).close()
    watches = {
        "rows": ["MATCH (a)-[p]->(b) WHERE p.n > $least RETURN a.id, p.text", "--param", "least=1"],
        "like": ["a->b->c->d->a", "--min-overlap", "0.7"],
        "many": ["a->b", "--count", "--no-per-event"],
    }
    for name, arguments in watches.items():
        assert gss("watch", tmp_path, *arguments, "--name", name).returncode == 0
    with Index.open(tmp_path) as index:
        index.apply([*adding("23", props={"n": 2, "text": "\x1b[2J"}), *adding("34")])
    rows, like, many = (gss("watch", tmp_path, "--name", name).stdout for name in watches)
    assert rows == "1. version 2: appeared a.id=2 p.text=\\x1b[2J\n"
    assert like.startswith("1. version 2: appeared a=") and re.search(r"; edge overlap 0.75, missing \w->\w\n", like)
    assert many == "1. version 2: counted 2 appeared, 0 vanished\n"
    assert "like: a->b,b->c,c->d,d->a --per-event --min-overlap 0.7; 1 notices" in gss("watch", tmp_path).stdout
    assert "only a service" in gss_error("watch", tmp_path, "a-b", "--name", "w", "--webhook", "http://127.0.0.1:1/")


def test_a_look_alike_is_printed_with_its_extra_edges(tmp_path):
    with Index.build([], tmp_path, model="property", labels=False) as index:
        index.watch("a->b->c->d->a", name="like", min_overlap=0.8)
        index.apply(adding("12", "23", "34", "41", "31"))
    assert gss("watch", tmp_path, "--name", "like").stdout.endswith("; edge overlap 0.80, extra 3->1\n")
