"""Many watches, slow ones and late ones: each keeps its place in the log."""

import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

import networkx as nx
import pytest

from gss_stream import Index, InputError, limits
from gss_stream.api.local import LocalEngine
from gss_stream.engine.writer import Writer
from gss_stream.store import backup, directory
from gss_stream.store.store import Store
from gss_stream.watching import log as watch_log
from gss_stream.watching import runner
from gss_stream.watching.kinds.cypher import CypherWatcher
from gss_stream.watching.kinds.pattern import PatternWatcher
from gss_stream.watching.watches import RunnerPool
from tests.oracles import in_batches, random_events, writer_of
from tests.processes import wait_for
from tests.watching.streams import adding, all_notices, commit, feed, kinds

EVERY_KIND = [
    ("triangle", {}),
    ("cycle:4", {"induced": True}),
    ("cycle:4", {"count": True}),
    ("cycle:5", {"min_overlap": 0.8}),
    ("MATCH (a:x)--(b) WHERE NOT (b)--(:y) RETURN a.id, b.id", {}),
]
MESSAGES = list(in_batches(random_events(2, 300, vertices=9), 2, (1, 1, 3)))


def watched(index):
    for text, options in EVERY_KIND:
        index.watch(text, per_event=True, **options)
    return index


@pytest.fixture(scope="module")
def expected():
    return all_notices(feed(watched(Index.build([], labels=False)), MESSAGES, sizes=(1,)))


def with_groups(data, size=3):
    """The test says when each group works."""
    if not directory.holds_store(data):
        Index.build([], data, labels=False).close()
    return Index(LocalEngine(Writer.on(Store.open(data), 1, watchers=RunnerPool(runner.WatchRunner, size)), 1))


@pytest.mark.slow
def test_an_event_is_shown_only_to_the_watches_that_it_can_touch(monkeypatch):
    def counted(look, self, *arguments):
        looks.append(self)
        return look(self, *arguments)

    index, looks = Index.build([], labels=False, model="property"), []
    for kind in PatternWatcher, CypherWatcher:
        monkeypatch.setattr(kind, "look", lambda *all, look=kind.look: counted(look, *all))
    for number in range(limits.WATCHES // 2):
        index.watch(f"a:V{number}-[E]->b", name=f"pattern{number}")
        index.watch(f"MATCH (a)-[:E{number}]->(b) RETURN a.id", name=f"cypher{number}")
    with pytest.raises(InputError, match="1,000 watches"):
        index.watch("triangle")
    index.apply([{"op": "add_vertex", "u": "a", "type": "V7"}, *adding("ab", type="E"), *adding("cd", type="E9")])
    assert [name for name, notices in all_notices(index).items() if notices] == ["pattern7", "cypher9"]
    assert len(looks) == 2


def test_turns_that_end_within_a_batch_lose_and_repeat_nothing(monkeypatch, expected):
    monkeypatch.setattr(runner, "_TURN_SECONDS", 0)
    monkeypatch.setattr("gss_stream.matching.exact.all_matches.incremental._ROWS", 1)
    monkeypatch.setattr("gss_stream.matching.exact.all_matches.incremental._RUNS", 1)
    monkeypatch.setattr("gss_stream.watching.kinds.cypher._MOST_MOMENTS", 3)
    assert all_notices(feed(watched(Index.build([], labels=False)), MESSAGES, sizes=(50,))) == expected


def test_groups_at_their_own_paces_lose_and_repeat_nothing_across_restarts(monkeypatch, tmp_path, expected):
    monkeypatch.setattr(runner, "_TURN_SECONDS", 0)
    monkeypatch.setattr(watch_log, "_RENEWAL_SECONDS", 0)
    index = watched(with_groups(tmp_path))
    for number, batch in enumerate(in_batches(MESSAGES, 3, (1, 6)), 1):
        commit(index, batch)
        writer = writer_of(index)
        monkeypatch.setattr(runner, "_CREDIT_SECONDS", -1 if number % 9 == 0 else 100)
        for pace, group in enumerate(writer.watches.groups):
            for _ in range(4 - pace):
                group._take_turn()
        for follower in writer.followers[3:]:
            follower.catch_up()
        if number % 13 == 0:
            index.close()
            index = with_groups(tmp_path)
    writer_of(index).catch_up()
    writer_of(index).catch_up()  # for a watch that has just changed its group
    assert all_notices(index) == expected


def test_a_heavy_watch_is_moved_away_from_the_light_ones_and_keeps_its_place(tmp_path):
    Index.build(nx.complete_graph(30), tmp_path, labels=False).close()
    index = with_groups(tmp_path)
    index.watch("cycle:12", name="endless", count=True)
    index.watch("a-b", name="light")
    commit(index, [[{"op": "remove_edge", "u": 0, "v": 1}]])
    watches = writer_of(index).watches
    watches.groups[0].catch_up()
    assert [[it.stored.name for it in group.members.values()] for group in watches.groups] == [
        ["light"],
        ["endless"],
        [],
    ]
    assert ([watch.version for watch in index.watches()], index.status().watches_behind) == ([0, 1], 1)
    index.unwatch("endless")
    assert (kinds(index, "light"), index.status().watches_behind) == ([(1, "vanished")], 0)


def test_a_watch_that_lags_keeps_its_place_up_to_the_bound_and_then_says_so(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "WATCH_LAG_BYTES", 20_000)
    monkeypatch.setattr(watch_log, "_RENEWAL_SECONDS", 0)
    index = with_groups(tmp_path, 2)
    index.watch("a-b", name="quick")
    index.watch("a-b", name="slow", min_overlap=1)
    quick, slow, *others = writer_of(index).followers

    def stream(numbers):
        for number in numbers:
            commit(index, [adding((f"u{number}", f"v{number}"))])
            for follower in quick, *others:
                follower.catch_up()

    stream(range(10))
    slow.catch_up()
    assert kinds(index, "slow") == kinds(index, "quick") == [(number, "appeared") for number in range(1, 11)]
    stream(range(10, 35))
    assert len(writer_of(index).store.load().log) < 20
    slow._take_turn()  # It goes on from where it was moved to, with no backlog to replay.
    behind, *later = index.notices("slow", 10)
    assert (behind.kind, f"skipped versions 11 to {behind.version}" in behind.reason) == ("behind", True)
    assert [it.version for it in later] == list(range(behind.version + 1, 36)) != []
    assert len(kinds(index, "quick")) == 35


def test_a_watch_can_join_and_leave_while_others_lag():
    index = Index.build([], labels=False)
    index.watch("a-b", name="first")
    commit(index, [adding("ab"), adding("bc")])
    index.watch("MATCH (a)--(b) WHERE a.id < b.id RETURN a.id", name="second")
    commit(index, [adding("cd"), adding("de")])
    writer_of(index).catch_up()
    assert {name: [it.version for it in own] for name, own in all_notices(index).items()} == {
        "first": [2, 2, 4, 4],
        "second": [3, 4],
    }
    index.unwatch("second")
    index.watch("MATCH (a) RETURN a.id", name="third")
    index.apply(adding("ef"))
    assert [it.row for it in index.notices("third")] == [{"a.id": "f"}]


def test_only_a_watch_that_needs_it_raises_the_format_and_a_backup_keeps_that(tmp_path):
    def format_of(name):
        return json.loads((tmp_path / name / directory.MARKER).read_text())["format"]

    with Index.build([], tmp_path / "store") as index:
        index.watch("triangle")
        feed(index, MESSAGES[:40])
        assert format_of("store") == 1
        index.watch("triangle", count=True)
        backup.unpack(backup.checkpoint_archive(writer_of(index).store), tmp_path / "copy")
    assert format_of("store") == format_of("copy") == 2


@pytest.mark.parametrize("model", ["simple", "property"])
@pytest.mark.slow_after_first
def test_an_index_that_gathers_small_writes_answers_as_one_that_does_not(tmp_path, model):
    indexes = [Index.build([], data, labels=False, model=model) for data in (None, tmp_path)]
    for index in indexes:
        for text, options in EVERY_KIND:
            index.watch(text, per_event=False, **options)
    for number, message in enumerate(MESSAGES):
        assert indexes[0].apply(message) == indexes[1].apply(message)
        if number % 50 == 49:
            assert indexes[0]._engine._writer.head.version < indexes[1].status().version
            assert indexes[0].status() == indexes[1].status()
    told = [
        Counter((it.watch, it.version, it.kind, frozenset((it.mapping or it.row or {}).values())) for it in chain(*own))
        for own in (all_notices(index).values() for index in indexes)
    ]
    assert told[0] == told[1] != {}


def test_a_reader_that_follows_is_not_kept_waiting_by_gathered_writes():
    index = Index.build([], labels=False)
    index.watch("a-b", name="w")
    index.apply(adding("ab"))
    following = index.notices("w", follow=True)
    assert next(following).version == 1
    index.apply(adding("cd"))
    assert index._engine._writer.watches.all()[0].last_notice == 2


def test_a_watch_that_is_removed_before_its_runner_has_it_is_not_run(monkeypatch):
    def removing_first(self, job):
        monkeypatch.undo()
        index.unwatch("endless")
        return self.work(job)

    index = Index.build(nx.complete_graph(30), labels=False)
    index.watch("cycle:14", name="endless", count=True)
    index.watch("a-b", name="light")
    commit(index, [[{"op": "remove_edge", "u": 0, "v": 1}]])
    monkeypatch.setattr(runner.WatchRunner, "work", removing_first)
    writer_of(index).catch_up()
    assert kinds(index, "light") == [(1, "vanished")]


def test_gathered_writes_keep_their_values_and_survive_ctrl_c(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    index, (event,) = Index.build([], model="property", labels=False), adding("ab", ts=1.0, props={"n": 0})
    for event["props"]["n"] in range(4):
        index.apply(event)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("gss_stream.engine.batches.property_batch.PropertyBatch._finish", interrupt)
        index.status()
    assert index.query("MATCH ()-[p]->() RETURN p.n ORDER BY p.n").rows == [[0], [1], [2], [3]]


def test_an_endless_watch_can_be_removed_from_another_thread():
    index = Index.build(nx.complete_graph(30), labels=False)
    index.watch("cycle:14", name="endless", count=True)
    index.apply({"op": "remove_edge", "u": 0, "v": 1})
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(index.status)
        wait_for(lambda: index._engine._writer.watches.groups[0]._loaded)
        index.unwatch("endless")
        assert reading.result(60).version == 1


def test_a_group_starts_from_near_its_own_cursor_whatever_another_holds_back(monkeypatch, tmp_path):
    monkeypatch.setattr(watch_log, "_RENEWAL_SECONDS", 0)
    index = with_groups(tmp_path, 2)
    index.watch("a-b", name="slow", min_overlap=1)
    watches = writer_of(index).watches
    for number in range(100):
        commit(index, [adding((number, "hub"))])
        watches.catch_up()
    index.watch("a-b", name="new")
    commit(index, [adding("xy")])
    watches.groups[0]._take_turn()
    assert (kinds(index, "new"), len(watches.log._snapshots)) == ([(1, "appeared")], 3)
