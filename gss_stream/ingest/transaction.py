"""Events that reach a writer straight from HTTP, and how a repeated message is recognised."""

import hashlib
import threading
from concurrent.futures import Future
from typing import NoReturn

from msgspec.structs import replace

from gss_stream.engine.writer import Writer
from gss_stream.errors import InputError, one_line
from gss_stream.events.event import Event
from gss_stream.events.wire import check_key, encode, split
from gss_stream.store.message_store import MessageMetadata
from gss_stream.store.records import IdempotencyRecord


def digest_of(events: list[Event]) -> bytes:
    ordered = [_with_sorted_props(event) if event.props else event for event in events]
    return hashlib.blake2b(encode(ordered), digest_size=16).digest()


def _with_sorted_props(event: Event) -> Event:
    """A sender that repeats a message may write the fields of an object in another order."""
    props = event.props or {}
    return replace(event, props=dict(sorted(props.items()))) if len(props) > 1 else event


def version_on(record: IdempotencyRecord, digest: bytes) -> int:
    if record.digest != digest:
        raise InputError("this Idempotency-Key was used before, for other events")
    return record.version


class Transaction:
    """The messages of one write. Only one may be open at a time."""

    def __init__(self, writer: Writer, metadata: MessageMetadata | None = None) -> None:
        self.metadata = metadata or MessageMetadata()
        self._writer = writer
        self._events: list[Event] = []
        self._ends: list[int] = []  # of the messages, in those
        self._admission = writer.model.admission(writer.head)

    def add(self, events: list[Event], key: str | None, lengths: str | None = None) -> int:
        """Takes all events or none. Returns the version after them, or that of the first time that their key came.

        They are one message, unless `lengths` splits them into several.
        """
        version = self._writer.head.version + len(self._events) + len(events)
        if events and key is None and lengths is None and self._admission.admits_at_once(events):
            self._events += events
            self._ends.append(len(self._events))
            return version
        if key is not None:
            seen = self.metadata.seen
            digest = digest_of(events)
            if earlier := seen.get(check_key(key)) or self._writer.messages.seen(key):
                return version_on(earlier, digest)
        messages = split(events, lengths)
        self._admission.admit(messages)
        if key is not None:
            seen[key] = IdempotencyRecord(digest, version)
        for message in messages:
            if message:
                self._events += message
                self._ends.append(len(self._events))
        return version

    @property
    def events(self) -> list[Event]:
        return self._events

    @property
    def size(self) -> int:
        return len(self._events)

    def commit_as_batches(self) -> None:
        """Commits for a writer without a store. To the watches, it is as if each message had been written alone."""
        self._writer.commit(self._events, None, self._ends, are_batches=True)

    def commit(self) -> None:
        self._writer.commit(self._events, self.metadata if self._writer.store else None, self._ends)


class DirectIngestion:
    """Messages that arrive during a write share the next one, since a sync costs far more than an event."""

    lag = None

    def __init__(self, writer: Writer, turn: "threading.Lock | None" = None) -> None:
        """`turn` is held by whoever has a transaction open, if there are other sources."""
        self.problem: str | None = None
        self._writer = writer
        self._waiting: list[tuple[list[Event], str | None, str | None, Future[int]]] = []
        self._queueing = threading.Lock()
        self._writing = turn or threading.Lock()

    def submit(self, events: list[Event], key: str | None, lengths: str | None = None) -> int:
        version: Future[int] = Future()
        with self._queueing:
            self._waiting.append((events, key, lengths, version))
        with self._writing:
            if not version.done():
                self._write_waiting()
        return version.result()

    def _write_waiting(self) -> None:
        with self._queueing:
            group = self._waiting
            self._waiting = []
        transaction = Transaction(self._writer)
        versions = {}
        for events, key, lengths, future in group:
            try:
                versions[future] = transaction.add(events, key, lengths)
            except Exception as error:
                future.set_exception(error)
        try:
            transaction.commit()
        except Exception as error:
            self.problem = f"the last write failed: {one_line(error)}"
            for future in versions:
                future.set_exception(error)
        else:
            self.problem = None
            for future, version in versions.items():
                future.set_result(version)

    def retry_rejected(self) -> NoReturn:
        raise InputError("rejected messages are taken again only by a service that was started with --kafka")

    def stop(self) -> None:
        """Nothing runs in the background."""
