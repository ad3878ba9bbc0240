"""Standing queries: their notices are the differences between full matches before and after each batch."""

import shutil
from collections import Counter

import networkx as nx
import pytest

from gss_stream import Index, InputError, limits
from gss_stream.engine import watches
from gss_stream.formats.read import read_query
from gss_stream.stream.events import check_all
from tests.matching_oracles import brute_mappings, occurrence_of, symmetries_of
from tests.oracles import assert_equals_fresh_build, in_batches, random_events, replay, writer_of
from tests.processes import gss, gss_error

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


def watching(index):
    for name, (text, options) in WATCHES.items():
        index.watch(text, name=name, **options)
    return {name: Oracle(*definition) for name, definition in WATCHES.items()}


def check_all_watches(index, oracles):
    for name, oracle in oracles.items():
        oracle.check(list(index.notices(name)))
    assert sum(bool(oracle.expected) for oracle in oracles.values()) >= len(WATCHES) - 2


@pytest.mark.parametrize("seed", range(4))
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


def adding(*edges, **more):
    return [{"op": "add_edge", "u": u, "v": v, **more} for u, v in edges]


def kinds(index, name, after=0):
    return [(notice.number, notice.kind) for notice in index.notices(name, after)]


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


def test_a_watch_that_has_fallen_behind_says_so(monkeypatch):
    monkeypatch.setattr(watches, "_SHARE_WHEN_LATE", ((-1.0, 0.0),))
    index = Index.build([])
    index.watch("triangle", name="late")
    index.apply(adding("ab", "bc", "ca"))
    (notice,) = index.notices("late")
    assert (notice.kind, "fell behind" in notice.reason) == ("overflow", True)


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
            (lambda: index.watch("path:33"), "1 to 32 vertices"),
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
        patch.setattr("gss_stream.engine.watcher.new_matches", out_of_memory)
        index.apply({"op": "add_edge", "u": 1, "v": 2})
    index.apply({"op": "add_edge", "u": 3, "v": 4})
    assert [(notice.version, notice.kind) for notice in index.notices("edges")] == [(1, "overflow"), (2, "appeared")]
