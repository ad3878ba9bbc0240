"""What the store keeps besides the graph and its labels. codecs.py turns these into bytes."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class EpochEnd(NamedTuple):
    """A leader epoch of a Kafka partition, and the offset after a record that was written in it."""

    epoch: int
    offset: int


@dataclass(frozen=True)
class TopicPosition:
    """How far a topic has been read."""

    topic: str | None = None
    topic_id: str | None = None  # a topic that is deleted and made again gets another
    offsets: dict[int, int] = field(default_factory=dict)  # per partition, the next to read
    gap: str | None = None  # why reading has stopped, kept because a topic that grows again would hide it
    last_read: dict[int, EpochEnd] = field(default_factory=dict)  # per partition, of the last record


@dataclass(frozen=True)
class Head:
    """What is true of the newest version, besides the graph."""

    version: int = 0
    self_loops: int = 0
    repeats: int = 0
    rejected: int = 0
    clock: float | None = None  # the highest event time, in a property graph or under a window
    position: TopicPosition = field(default_factory=TopicPosition)
    idempotency_keys: int = 0  # how many were ever written
    record_positions: dict[str, TopicPosition] = field(default_factory=dict)  # of topics read through a mapping
    skipped: int = 0  # records that no rule took
    late: int = 0  # edges that had expired when they came
    latest_late: int = 0  # a bit for each of the latest timed edges, the newest lowest, which is set if it was late
    expired_until: float | None = None  # the latest time of an edge that a property graph's window has dropped

    @property
    def offsets(self) -> dict[str, dict[int, int]]:
        """The offsets of every topic that was read, by topic and partition."""
        positions = self.position, *self.record_positions.values()
        return {position.topic: position.offsets for position in positions if position.topic}


# What became of a rejected message. One that is superseded changed a row which a later message has changed since.
TAKEN, SKIPPED, SUPERSEDED = "taken", "skipped", "superseded"


@dataclass(frozen=True)
class Rejection:
    """A bad Kafka message."""

    topic: str
    partition: int
    offset: int
    reason: str
    message: bytes | None
    key: bytes | None = None
    headers: Sequence[tuple[str, bytes | None]] = ()
    timestamp: int | None = None  # Kafka's, in milliseconds
    outcome: str | None = None  # None while it waits to be taken again

    @property
    def value(self) -> bytes | None:
        """The message's bytes. Under this name, the class can stand in for Kafka's record."""
        return self.message

    def listed(self, number: int) -> dict[str, Any]:
        """The fields that `gss rejected` and its route show."""
        texts = {"message": _text(self.message), "key": _text(self.key)}
        headers = {name: _text(value) for name, value in self.headers}
        exact = None if self.message is None else b64encode(self.message).decode()
        return {"number": number, **vars(self), **texts, "headers": headers, "base64": exact}


def _text(data: bytes | None) -> str | None:
    return None if data is None else data.decode(errors="backslashreplace")


@dataclass(frozen=True)
class IdempotencyRecord:
    """The message with some idempotency key has been applied."""

    digest: bytes  # of its events
    version: int


class Pause(NamedTuple):
    """A watch has told some moments of a message, and not all."""

    version: int  # at the end of the message
    moments: int  # how many of its moments have been told


class RowForm(NamedTuple):
    """How to read the rows in a watch's notices."""

    kind: str  # "cypher", "exact", "missing", "similarity" or "alike"
    names: list[str]  # of the columns, or of the query's vertices


@dataclass(frozen=True)
class StoredWatch:
    serial: int  # never used twice, unlike the name
    name: str
    query: dict[str, Any]
    options: dict[str, Any]
    since: int  # the version at which it was registered
    last: int = 0  # the number of its latest notice
    overflows: int = 0
    looked: int = 0  # It has told all up to this version, or up to the cursor of all watches if that is later.
    paused: Pause | None = None
    holds_rows: bool = False  # Its query is one that no format before 3 knows.
    earlier_forms: Sequence[tuple[int, RowForm]] = ()  # of the queries that it has replaced, each with its last number


@dataclass(frozen=True)
class Place:
    """One that a similarity watch has told of. A mapping has an id or None for each query vertex."""

    number: int
    first: list[str | None]  # the mapping that was told
    current: list[str | None]  # one that reaches the overlap now
    mapping: list[str | None] | None = None  # Under `alike` the two above list edges, and this is what was told.


@dataclass(frozen=True)
class Case:
    """One that is open."""

    number: int
    key: str  # the values of its key, as JSON
    first: dict[str, Any]  # its first row
    empty_since: float | None = None  # the clock at which its last row went


class WatchState(NamedTuple):
    """What a watch remembers that the graph does not tell, or the part of it that has changed. None has gone."""

    places: Mapping[int, Place | None] = {}  # of a similarity watch, by number
    recent_pairs: Mapping[int, int | None] = {}  # the cells of its table
    cases: Mapping[int, Case | None] = {}  # by number


@dataclass(frozen=True)
class NoticePage:
    """Notices of one kind, version and time. What a row holds depends on the watch; see docs/store.md."""

    first: int
    version: int
    kind: str
    rows: Sequence[Any]
    reason: str | None = None
    time: float | None = None
    cause: str | None = None

    @property
    def last(self) -> int:
        return self.first + max(len(self.rows), 1) - 1
