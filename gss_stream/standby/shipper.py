"""The active service's side: each write of the store is committed to the changelog first, and only then made here.

So the store never has what the changelog lacks, and nothing is acknowledged or told that a standby would not know.
"""

import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NoReturn

from msgspec.structs import replace

from gss_stream.background import BackgroundTask
from gss_stream.errors import StandbyError, UnavailableError, one_line
from gss_stream.ingest.kafka.broker import Topic
from gss_stream.standby.entries import CopyPart, Entry, apply_entry
from gss_stream.standby.follower import SILENCE_SECONDS, Follower
from gss_stream.standby.topic import ChangelogWriter
from gss_stream.store import keys
from gss_stream.store.changelog_place import ChangelogPlace
from gss_stream.store.database import KeyRange, Writes
from gss_stream.store.directory import NEWEST_FORMAT
from gss_stream.store.store import Store

_HEARTBEAT_SECONDS = 1.0
_COPY_PART_BYTES, _COPY_PART_KEYS = 2 << 20, 20_000
LEAST_BYTES_BETWEEN_COPIES = 32 << 20
TRIM_DELAY_SECONDS = 30.0  # so that a standby which is a little behind need not be restored


@dataclass
class _Group:
    """Writes that go into one entry. Those that arrive during a commit share the next."""

    writes: Writes = field(default_factory=dict)
    cleared: list[KeyRange] = field(default_factory=list)
    sync: bool = False
    version: int | None = None
    is_done: bool = False


class Shipper:
    """Making one takes over from whichever service was active. It is the `Relay` of the store's database.

    After any failure it is unknown whether the entry counts. So it calls `on_lost`, and writes nothing ever again.
    """

    def __init__(
        self, store: Store, topic: Topic, follower: Follower, url: str, on_lost: Callable[[str], None]
    ) -> None:
        self._database, self._url, self._on_lost = store.database, url, on_lost
        self._group, self._queueing, self._shipping = _Group(), threading.Lock(), threading.Lock()
        self._lost: str | None = None
        self._trims: list[tuple[float, int]] = []  # when to delete the entries before which offset
        self._writer = ChangelogWriter(topic)
        try:
            follower.catch_up(to_the_very_end=True)
            if not follower.may_lead:
                raise UnavailableError(f"another service has begun the changelog {topic.name}")
            store.require_format(NEWEST_FORMAT)  # An earlier release would not know that its writes part the two.
        except BaseException:
            self._writer.close()
            raise
        place = follower.place or ChangelogPlace(topic.name, follower.topic_id, store.identity())
        self._place = replace(place, own_term=store.directory_id() + secrets.token_bytes(8))
        self._heard_at = time.monotonic()
        self.tasks = [BackgroundTask("watching over the changelog", self._give_up_if_cut_off)]
        if self._place.has_copy:
            self.write({}, [], sync=True)
        else:
            self._copy()
        self._database.relay = self
        self.tasks.append(BackgroundTask("writing the changelog", self._beat))
        self.tasks.append(BackgroundTask("trimming the changelog", self._keep_short))

    def write(
        self, writes: Writes, cleared: list[KeyRange], sync: bool, version: int | None = None, may_wait: bool = False
    ) -> None:
        with self._queueing:
            group = self._group
            group.writes |= writes
            group.cleared += cleared
            group.sync |= sync
            group.version = group.version if version is None else version
        if not may_wait:
            with self._shipping:
                if not group.is_done:
                    self._commit()

    @property
    def may_be_replaced(self) -> bool:
        """Whether it has been silent for so long, as after a pause, that a standby may have taken over."""
        return time.monotonic() - self._heard_at > SILENCE_SECONDS

    def confirm(self) -> None:
        """Raises unless this service is still the active one. No other takes over while this one has just written."""
        if self._lost or time.monotonic() - self._heard_at > _HEARTBEAT_SECONDS:
            self.write({}, [], sync=False)

    def _commit(self, copy: CopyPart | None = None, resigns: bool = False) -> None:
        """The caller holds `_shipping`."""
        if self._lost:
            self._refuse()
        with self._queueing:
            group, self._group = self._group, _Group()
        place = self._place
        author = place.identity, place.own_term, self._url, place.term
        entry = Entry(place.number + 1, *author, group.writes, group.cleared, copy, resigns)
        try:
            logged = self._writer.append(entry, place.offset, self._note_progress)
            self._place = apply_entry(self._database, place, logged, group.sync, group.version)
        except BaseException as error:
            self._lose(one_line(error))
            self._refuse()
        group.is_done = True

    def _note_progress(self) -> None:
        self._heard_at = time.monotonic()

    def _lose(self, reason: str) -> None:
        if not self._lost:
            self._lost = reason
            for task in self.tasks:
                task.stopping.set()
            self._on_lost(reason)

    def _refuse(self) -> NoReturn:
        raise StandbyError(f"this service is no longer the active one: {self._lost}")

    def _beat(self, task: BackgroundTask) -> None:
        if not task.stopping.wait(_HEARTBEAT_SECONDS / 4):
            self.confirm()

    def _give_up_if_cut_off(self, task: BackgroundTask) -> None:
        """A commit can hang for far longer than a standby waits."""
        if not task.stopping.wait(_HEARTBEAT_SECONDS) and self.may_be_replaced:
            self._lose(f"it has written nothing to the changelog for {SILENCE_SECONDS:g} s")

    def _keep_short(self, task: BackgroundTask) -> None:
        """A copy is due once the entries since the last one are as large as that was."""
        while self._trims and self._trims[0][0] <= time.monotonic():
            self._writer.delete_before(self._trims[0][1])
            del self._trims[0]
        if self._place.bytes_since_copy > max(self._place.copy_bytes, LEAST_BYTES_BETWEEN_COPIES):
            self._copy(task.stopping)
        task.stopping.wait(_HEARTBEAT_SECONDS)

    def _copy(self, stopping: threading.Event | None = None) -> None:
        """Each part is read while nothing else is written, so it is true at its place in the changelog."""
        start, first_offset, stopping = b"", self._place.offset, stopping or threading.Event()
        while not stopping.is_set():
            with self._shipping:
                found = self._database.items(b"", start, most_bytes=_COPY_PART_BYTES, most=_COPY_PART_KEYS)
                writes: Writes = {key: value for key, value in found if key != keys.CHANGELOG}
                self._commit(CopyPart(writes, is_first=not start, is_last=not found))
            if not found:
                self._trims.append((time.monotonic() + TRIM_DELAY_SECONDS, first_offset))
                return
            start = found[-1][0] + b"\0"
            stopping.wait(0.005)  # A lock is not fair, so other writers get this moment.

    def resign(self) -> None:
        """Lets a standby take over at once."""
        for task in self.tasks:
            task.stopping.set()
        for task in self.tasks:
            task.stop()
        self._on_lost = lambda _: None  # If another has taken over already, so much the better.
        with self._shipping, suppress(StandbyError):
            self._commit(resigns=True)
            self._lost = "it has stopped"
        self._writer.close()
