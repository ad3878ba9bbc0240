"""Keeping a store up with the changelog, and knowing when nobody writes to that any more."""

import logging
import time
from collections.abc import Callable

from msgspec.structs import replace

from gss_stream.errors import StoreError
from gss_stream.ingest.kafka.broker import Topic
from gss_stream.standby.entries import Entry, Logged, apply_entry
from gss_stream.standby.topic import ChangelogReader, TrimmedError
from gss_stream.store import keys
from gss_stream.store.changelog_place import ChangelogPlace, pack_place, stored_place
from gss_stream.store.directory import NEWEST_FORMAT
from gss_stream.store.store import Store

log = logging.getLogger(__name__)
SILENCE_SECONDS = 10.0  # after which the active service is taken to be gone
_ROUND_SECONDS = 0.5
_HIGHEST_KEY = b"\xff"


class Follower:
    """`place` is None while the store has nothing to do with this topic.

    It is *restored* if it has fallen behind the start of the topic, or if it `may_be_replaced` by the topic's store.
    """

    def __init__(self, store: Store, topic: Topic, may_be_replaced: bool) -> None:
        self.on_entry: Callable[[Entry], None] | None = None  # While it is set, the store is in use.
        self._store, self._name, self._may_be_replaced = store, topic.name, may_be_replaced
        self._reader = ChangelogReader(topic)
        self.close = self._reader.close
        self._silent_rounds, self._has_passed_entries = 0, False
        try:
            self.topic_id, self._extent = self._reader.extent()
            self._start()
        except BaseException:
            self.close()
            raise

    def _start(self) -> None:
        place = stored_place(self._store.database)
        self._may_be_replaced |= bool(place and not place.is_whole)
        self.place = place if place and place.topic_id == self.topic_id else None
        if self.place and self.place.offset > self._extent.end:
            raise self._lost_entries()
        # If the topic was deleted, a standby's store may be old. Naming another topic is the operator's consent.
        self._may_begin = not (place and place.topic == self._name and place.term != place.own_term)
        self._is_in_step = bool(self.place and self.place.offset >= self._extent.start)
        self._reader.seek(self.place.offset if self.place and self._is_in_step else self._extent.start)

    def _lost_entries(self) -> StoreError:
        return StoreError(
            f"Kafka has lost entries of the changelog {self._name} that {self._store.path} has. If another service is "
            "active, start this one from an empty directory; otherwise give it a new --changelog-topic"
        )

    @property
    def is_whole(self) -> bool:
        place = stored_place(self._store.database)
        return place is None or place.is_whole

    @property
    def may_lead(self) -> bool:
        """Whether the store has all that was read of the changelog, or may begin it."""
        is_first = self._may_begin and not (self.place or self._has_passed_entries)
        return self.is_whole and (self._is_in_step or is_first)

    def check_may_lead(self) -> None:
        if not self.may_lead:
            raise StoreError(
                f"the changelog {self._name} no longer reaches back to {self._store.path}. Start the service that was "
                "active last; if that is this one, or is gone for good, give this one a new --changelog-topic"
            )

    @property
    def is_due(self) -> bool:
        """Whether this service should become the active one."""
        place = self.place
        if not (place and self.may_lead):
            return self.may_lead
        # A backup has the term too, but its directory has another id.
        is_own = place.term == place.own_term and place.term.startswith(self._store.directory_id())
        return is_own or place.is_vacant or self._silent_rounds * _ROUND_SECONDS >= SILENCE_SECONDS

    def catch_up(self, to_the_very_end: bool = False) -> None:
        """Applies all that is committed by now. To the very end, it also waits for a transaction that is open."""
        self._look()
        end = self._extent.end if to_the_very_end else self._extent.stable_end
        while self._reader.position < end:
            if not self._take(_ROUND_SECONDS):
                self._look()

    def follow_for_a_round(self) -> None:
        """Only rounds in which Kafka has answered count as silence, so neither an outage nor a pause of ours does."""
        end, until = self._extent.end, time.monotonic() + _ROUND_SECONDS
        while (left := until - time.monotonic()) > 0:
            self._take(left)
        self._look()
        self._silent_rounds = self._silent_rounds + 1 if self._extent.end == end else 0

    def wait_until_whole(self) -> None:
        self.catch_up()
        if not self.is_whole:
            log.info("waiting for a copy of the store in topic %s", self._name)
        while not self.is_whole:
            self.follow_for_a_round()
            if self._silent_rounds * _ROUND_SECONDS > 3 * SILENCE_SECONDS:
                raise StoreError(f"topic {self._name} holds no whole copy of a store; start the active service first")

    def _look(self) -> None:
        topic_id, self._extent = self._reader.extent()
        if topic_id != self.topic_id:
            raise TrimmedError(f"topic {self._name} was deleted and made anew")

    def _take(self, seconds: float) -> bool:
        try:
            entries = self._reader.poll(seconds)
        except TrimmedError:
            if self.on_entry:
                raise
            self._look()
            self._start()
            return False
        for logged in entries:
            self._apply(logged)
        return bool(entries)

    def _apply(self, logged: Logged) -> None:
        entry = logged.entry
        if not self._is_in_step:
            self._check_may_restore()
            if not (entry.copy and entry.copy.is_first):
                self._has_passed_entries = True
                return
            self._empty_the_store(logged)
        assert self.place
        if (entry.number, entry.previous_term) != (self.place.number + 1, self.place.term):
            raise self._lost_entries()
        self.place = apply_entry(self._store.database, self.place, logged)
        if self.on_entry:
            self.on_entry(entry)

    def _check_may_restore(self) -> None:
        if not (self.place or self._may_be_replaced):
            raise StoreError(
                f"{self._store.path} does not continue the changelog {self._name}: it is another store, or it was "
                "changed without --changelog-topic. Start from an empty directory, or name a new topic"
            )
        if self.on_entry:
            raise TrimmedError(f"{self._store.path} must be restored from the changelog {self._name}")

    def _empty_the_store(self, first: Logged) -> None:
        """The place is written first, so that after a kill nobody takes the rest for a store."""
        log.info("restoring %s from topic %s", self._store.path, self._name)
        self._store.require_format(NEWEST_FORMAT)
        # Until the first entry is applied, the offset is one that no topic has, so a restart empties the store again.
        place = ChangelogPlace(self._name, self.topic_id, first.entry.identity, offset=-1, is_whole=False)
        database = self._store.database
        database.write_here({keys.CHANGELOG: pack_place(place)}, sync=True)
        database.delete_range_here(b"\0", keys.CHANGELOG)
        database.delete_range_here(keys.CHANGELOG + b"\0", _HIGHEST_KEY)
        self.place = replace(place, number=first.entry.number - 1, term=first.entry.previous_term)
        self._is_in_step = True
