"""Stores that follow each other through a real broker, without Ray."""

import shutil
import threading
from contextlib import ExitStack, closing
from uuid import uuid4

import pytest
from msgspec.structs import replace

from gss_stream import Index, InputError, StoreError, UnavailableError
from gss_stream.api.local import LocalEngine
from gss_stream.engine.writer import Writer
from gss_stream.errors import StandbyError
from gss_stream.ingest.kafka.broker import Topic
from gss_stream.standby import follower as following
from gss_stream.standby import shipper as shipping
from gss_stream.standby.entries import CopyPart, Entry, Logged, apply_entry
from gss_stream.standby.followed_graph import FollowedGraph
from gss_stream.standby.follower import Follower
from gss_stream.standby.shipper import Shipper
from gss_stream.standby.start import catch_up, is_begun
from gss_stream.store import keys
from gss_stream.store.changelog_place import stored_place
from gss_stream.store.store import Store
from tests.oracles import assert_equals_fresh_build, in_batches, random_events, replay, snapshot_contents
from tests.processes import wait_for
from tests.watching.streams import adding, all_notices

FAN_IN = "MATCH (a)-->(b) WITH b, count(*) AS n WHERE n > 1 RETURN b.id AS account, n"


class Member:
    """One directory, as a service uses it."""

    def __init__(self, path, topic, held):
        self.path, self.topic, self.losses = path, topic, []
        self.store = held.enter_context(closing(Store.open(path)))
        self.follower = held.enter_context(closing(Follower(self.store, topic, may_be_replaced=False)))
        self._held = held

    def lead(self):
        self.shipper = Shipper(self.store, self.topic, self.follower, f"http://{self.path.name}", self.losses.append)
        self._held.callback(self.shipper.resign)
        self.index = Index(LocalEngine(Writer.on(self.store, 1), 1))
        return self.index

    def records(self):
        return {key: value for key, value in self.store.database.items(b"") if key != keys.CHANGELOG}


@pytest.fixture
def topic(broker):
    return Topic.parse(broker.address(f"changelog-{uuid4().hex}"))


@pytest.fixture
def member(tmp_path, topic):
    """Opens the directory of that name. A new one is built if settings are given, and is otherwise restored."""
    with ExitStack() as held:

        def opened(name, **settings):
            path = tmp_path / name
            if settings:
                Index.build([], path, **settings).close()
            elif not path.exists():
                Store.create_for_restoring(path).close()
                catch_up(path, topic, is_new=True)
            return Member(path, topic, held)

        yield opened


def test_a_standby_has_the_same_records_and_goes_on_where_the_active_one_was(member, topic):
    first, calm = member("first", model="property", labels=False), Index.build([], model="property", labels=False)
    assert first.follower.is_due and not is_begun(topic)
    active = first.lead()
    large = [{"op": "add_edge", "u": n, "v": "x", "props": {"note": uuid4().hex * 1000}} for n in range(100)]
    for index in active, calm:
        index.watch(FAN_IN, name="fans", key="account")
        index.watch("a->b", name="gone")
        index.apply(adding("ab", "cb") + large)
        index.unwatch("gone")
    assert is_begun(topic)
    second = member("second")
    followed = FollowedGraph(second.store, None)
    second.follower.on_entry = followed.apply
    for index in active, calm:
        index.apply(adding("db", "ac", "bc"))
    first.store.database.write({}, sync=True)
    second.follower.catch_up()
    assert second.records() == first.records() and not second.follower.is_due
    assert snapshot_contents(followed.replica.graph.snapshot()) == snapshot_contents(active._engine.snapshot())
    assert (followed.watches(), followed.notices("fans", 0, 0)) == (active.watches(), all_notices(active)["fans"])
    assert second.store.identity() == first.store.identity() != second.store.directory_id()

    for index in second.lead(), calm:
        index.apply([{"op": "remove_vertex", "u": "b"}])
    assert all_notices(second.index) == all_notices(calm)
    assert list(calm.notices("fans"))[-2].row == {"account": "b", "n": 2}


def test_a_service_that_was_replaced_writes_nothing_and_can_follow(member):
    first = member("first", labels=False)
    first.lead().apply(adding("ab"))
    second = member("second")
    second.lead().apply(adding("bc"))
    with pytest.raises(StandbyError, match="no longer the active one"):
        first.index.apply(adding("xy"))
    assert len(first.losses) == 1 and first.store.head().version == 1
    with closing(Follower(first.store, first.topic, may_be_replaced=False)) as again:
        second.store.database.write({}, sync=True)
        again.catch_up()
        assert first.records() == second.records() and not again.is_due


def test_a_standby_is_due_after_a_silence_or_a_resignation_and_never_before(member, monkeypatch):
    monkeypatch.setattr(following, "SILENCE_SECONDS", 3)
    first = member("first", labels=False)
    first.lead()
    second = member("second")
    for _ in range(9):
        second.follower.follow_for_a_round()
        assert not second.follower.is_due
    with first.shipper._shipping:
        wait_for(lambda: second.follower.follow_for_a_round() or second.follower.is_due, 20)
    first.shipper.resign()
    third = member("third")
    third.follower.catch_up()
    assert third.follower.is_due


def test_the_changelog_is_trimmed_and_a_store_behind_its_start_is_restored(member, topic, tmp_path, monkeypatch):
    for name, value in ("LEAST_BYTES_BETWEEN_COPIES", 20_000), ("TRIM_DELAY_SECONDS", 0), ("_COPY_PART_KEYS", 3):
        monkeypatch.setattr(shipping, name, value)
    first, events = member("first", labels=True), random_events(1, 1500, vertices=300)
    active = first.lead()
    active.apply(events[:100])
    Store.create_for_restoring(tmp_path / "stale").close()
    catch_up(tmp_path / "stale", topic, is_new=True)
    sending = threading.Thread(target=lambda: [active.apply(batch) for batch in in_batches(events[100:], 1, (20,))])
    sending.start()
    wait_for(lambda: first.follower._reader.extent()[1].start > 50)
    second = member("second")  # It is restored while the store changes.
    sending.join()
    monkeypatch.setattr(shipping, "LEAST_BYTES_BETWEEN_COPIES", 10**9)
    first.shipper.resign()
    stale = member("stale")
    for each in second, stale:
        each.follower.wait_until_whole()
        assert each.records() == first.records()
    assert_equals_fresh_build(stale.lead(), replay(events))


def test_a_store_that_does_not_continue_the_changelog_is_refused_and_left_alone(member, topic, tmp_path, caplog):
    member("first", labels=False).lead().apply(adding("ab"))
    Index.build([("x", "y")], tmp_path / "other").close()
    Store.create_for_restoring(tmp_path / "changed").close()
    with pytest.raises(StoreError, match="only partly restored"):
        Index.open(tmp_path / "changed")
    catch_up(tmp_path / "changed", topic, is_new=True)
    with Index.open(tmp_path / "changed") as changed:
        changed.apply(adding("bc"))
    assert "no longer continues" in caplog.text
    for name, edges in ("other", 1), ("changed", 2):
        with pytest.raises(StoreError, match="does not continue the changelog"):
            catch_up(tmp_path / name, topic, is_new=False)
        with Index.open(tmp_path / name) as index:
            assert index.status().edges == edges


def test_a_copy_of_the_active_directory_takes_over_only_once(member, tmp_path):
    first = member("first", labels=False)
    first.lead().apply(adding("ab"))
    with first.shipper._shipping:
        shutil.copytree(first.path, tmp_path / "copy")
    member("copy").lead()
    wait_for(lambda: first.losses)
    with closing(Follower(first.store, first.topic, may_be_replaced=False)) as again:
        again.catch_up()
        assert not again.is_due


def test_a_store_with_an_entry_that_the_changelog_has_lost_is_refused(member):
    first = member("first", labels=False)
    first.lead()
    second = member("second")
    # As if the entry of that number and offset had been another service's.
    second.follower.place = replace(second.follower.place, term=b"another")
    first.index.apply(adding("ab"))
    with pytest.raises(StoreError, match="Kafka has lost entries"):
        second.follower.catch_up()
    assert second.store.head().version == 0


def test_only_the_service_that_was_active_begins_a_deleted_changelog_anew(member, topic, broker):
    first = member("first", labels=False)
    first.lead().apply(adding("ab"))
    second = member("second")
    with first.shipper._shipping, broker.admin() as admin:
        admin.delete_topics([topic.name])
        wait_for(lambda: topic.name not in admin.list_topics())
        with closing(Follower(second.store, topic, may_be_replaced=False)) as standby:
            assert not standby.is_due
            with pytest.raises(StoreError, match="Start the service that was active last"):
                standby.check_may_lead()
    wait_for(lambda: first.losses)
    first.shipper.resign()
    first.store.database.relay = None
    with closing(Follower(first.store, topic, may_be_replaced=False)) as first.follower:
        first.lead()
    assert member("third").store.head().version == 1


def test_what_an_entry_clears_is_not_copied_back(tmp_path):
    with closing(Store.create_for_restoring(tmp_path / "new")) as store:
        copy = CopyPart({b"a": b"gone", b"b": b"kept"}, is_first=True, is_last=True)
        entry = Entry(1, b"", b"", "", b"", cleared=[(b"a", b"b")], copy=copy)
        apply_entry(store.database, stored_place(store.database), Logged(entry, 1, 1))
        assert (store.database.get(b"a"), store.database.get(b"b")) == (None, b"kept")


def test_a_topic_that_is_no_changelog_is_refused(broker):
    with broker.admin() as admin:
        compacted = {"num_partitions": 1, "configs": {"cleanup.policy": "compact"}}
        topics = {"log-wide": {"num_partitions": 2}, "log-compacted": compacted, "log-used": {"num_partitions": 1}}
        admin.create_topics(topics, wait_for_metadata=True)
    with broker.producer() as producer:
        producer.send("log-used", b"{}").get(30)
    for name, reason in ("wide", "one partition"), ("compacted", "is compacted"), ("used", "other messages"):
        with pytest.raises((InputError, StoreError), match=reason):
            wait_for(lambda name=name: _is_begun_once_led(Topic.parse(broker.address(f"log-{name}"))), 20)


def _is_begun_once_led(topic):
    try:
        return is_begun(topic)
    except UnavailableError:
        return False
