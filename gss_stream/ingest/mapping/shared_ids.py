"""Rows that have the same id for a moment, as a deferrable key allows until the end of a transaction.

`SET id = id + 1` then arrives as: delete 1, insert 2, delete 2, insert 3. The second delete is that of the row which
had the id 2 before, and must not take the edge of the row that has just come.
"""

from collections import OrderedDict, deque
from typing import Any, NamedTuple

from gss_stream.errors import warn_once
from gss_stream.events.event import ADD_VERTEX, REMOVE_VERTEX, Event
from gss_stream.ingest.mapping.old_row import OldRow

REMEMBERED_IDS = 20_000
_HOLDERS_OF_ONE_ID = 16
_SHORT_BYTES = 8 << 10
_KEY_CHANGE_HEADERS = frozenset(("__debezium.oldkey", "__debezium.newkey"))
_REMEDY = "if the table's key is DEFERRABLE, an edge or vertex may be missing until its row is updated again"


class _Holder(NamedTuple):
    row: dict[str, Any]  # or the fingerprints of its values
    event: Event
    has_new_key: bool


class SharedIds:
    """What the rows that one partition's current transaction has written have put into the graph."""

    def __init__(self) -> None:
        self.transaction: Any = None
        self.is_known_from_start = False
        self.is_recalling = False  # while changes pass that were applied before
        self.has_forgotten = False
        self.settled_key: dict[str, Any] | None = None  # of the last delete, if its tombstone must do nothing
        self._waiting: deque[tuple[dict[str, Any], list[Event], bool]] = deque(maxlen=REMEMBERED_IDS)
        self._holders: OrderedDict[object, list[_Holder]] = OrderedDict()

    def enter(self, transaction: Any) -> None:
        self.settled_key = None
        if transaction != self.transaction:
            self.is_known_from_start |= self.transaction is not None
            self.clear()
            self.transaction = transaction
            self.has_forgotten = False

    def hold(self, row: dict[str, Any], events: list[Event], message: Any) -> None:
        """Remembers what a row has put into the graph.

        Most transactions remove nothing that they wrote, so the rows only wait here until one may.
        """
        if self.transaction is None or not events:
            return
        if message is None or len(message.value) > _SHORT_BYTES:
            row = {name: _fingerprint(value) for name, value in row.items()}
        self.has_forgotten |= len(self._waiting) == REMEMBERED_IDS
        self._waiting.append((row, events, message is not None and changes_key(message)))

    def _holders_of(self, name: object) -> list[_Holder]:
        while self._waiting:
            row, events, has_new_key = self._waiting.popleft()
            for event in events:
                holders = self._holders.setdefault(name_of(event), [])
                holders.append(_Holder(row, event, has_new_key))
                del holders[:-_HOLDERS_OF_ONE_ID]
        while len(self._holders) > REMEMBERED_IDS:
            self._holders.popitem(last=False)
            self.has_forgotten = True
        return self._holders.get(name, [])

    def release(self, old: OldRow, event: Event) -> list[_Holder]:
        """The old row gives up the edge or vertex of `event`. Returns the other rows that still have it."""
        name = name_of(event)
        holders = self._holders_of(name)
        self._holders.pop(name, None)
        if not (holders and old.real_beyond_key):  # Ids can be shared only under REPLICA IDENTITY FULL.
            return []
        others = [holder for holder in holders if _is_another_row(old, holder)]
        if others:
            self._holders[name] = others
        return others

    def after_removal(self, old: OldRow, removal: Event) -> Event:
        """Returns the removal, or in its place what another row that still has the id gave."""
        holders = self._holders_of(name_of(removal)) if self._waiting or self._holders else []
        if not holders:
            return removal
        has_come_to_id = any(holder.has_new_key for holder in holders)
        others = self.release(old, removal)
        if others and old.may_hide_defaults:
            warn_once("a change without a schema is taken for that of another row with the same id; turn schemas on")
        elif not others and has_come_to_id and old.real_beyond_key:
            warn_once(f"a row left an id that a row just like it had taken in the same transaction; {_REMEDY}")
        return others[-1].event if others else removal

    def forget(self) -> None:
        self.has_forgotten |= bool(self._waiting or self._holders)
        self.clear()

    def clear(self) -> None:
        self._waiting.clear()
        self._holders.clear()

    def warn_of_forgotten(self) -> None:
        warn_once(f"a transaction changes keys, and has a rejected change or over {REMEMBERED_IDS:,} rows; {_REMEDY}")


def changes_key(message: Any) -> bool:
    """Whether it is the delete or the insert that Debezium makes of an update of the key."""
    return not _KEY_CHANGE_HEADERS.isdisjoint(dict(message.headers))


def name_of(event: Event) -> object:
    """Returns what a later event must share with it to replace it.

    An edge without an id is replaced only in a simple store.
    """
    if event.op in (ADD_VERTEX, REMOVE_VERTEX):
        return (event.u,)
    return event.id or (event.u, event.v)


def _is_another_row(old: OldRow, holder: _Holder) -> bool:
    names = old.before.keys() & holder.row.keys()
    differing = {name for name in names if _fingerprint(old.before[name]) != _fingerprint(holder.row[name])}
    if old.may_hide_defaults and not differing <= old.real:
        return False  # Where some values look like stand-ins, the others may be defaults.
    return not differing.isdisjoint(old.real)


def _fingerprint(value: Any) -> Any:
    """Hashes a long value, so that it does not stay in memory. The fingerprint of a fingerprint is the same."""
    return hash(str(value)) if type(value) in (str, list, dict) else value
