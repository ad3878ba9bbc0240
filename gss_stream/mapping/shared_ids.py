"""Rows that have the same id for a moment, as a deferrable key allows until the end of a transaction.

`SET id = id + 1` then arrives as: delete 1, insert 2, delete 2, insert 3. The second delete is that of the row which
had the id 2 before, and must not take the edge of the row that has just come.
"""

from collections import OrderedDict
from typing import Any, NamedTuple

from gss_stream.errors import warn_once
from gss_stream.mapping.old_row import OldRow
from gss_stream.stream.events import ADD_VERTEX, REMOVE_VERTEX, Event

REMEMBERED_IDS = 20_000
_REMEDY = "if the table's key is DEFERRABLE, an edge or vertex may be missing until its row is updated again"


class _Holder(NamedTuple):
    fingerprints: dict[str, Any]  # of its row's values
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
        self._holders: OrderedDict[object, list[_Holder]] = OrderedDict()

    def enter(self, transaction: Any) -> None:
        self.settled_key = None
        if transaction != self.transaction:
            self.is_known_from_start |= self.transaction is not None
            self.transaction, self.has_forgotten = transaction, False
            self._holders.clear()

    def hold(self, row: dict[str, Any], events: list[Event], has_new_key: bool) -> None:
        if self.transaction is None or not events:
            return
        fingerprints = {name: _fingerprint(value) for name, value in row.items()}
        for event in events:
            self._holders.setdefault(name_of(event), []).append(_Holder(fingerprints, event, has_new_key))
        while len(self._holders) > REMEMBERED_IDS:
            self._holders.popitem(last=False)
            self.has_forgotten = True

    def release(self, old: OldRow, event: Event) -> list[_Holder]:
        """The old row gives up the edge or vertex of `event`. Returns the other rows that still have it."""
        name = name_of(event)
        holders = self._holders.pop(name, [])
        if not old.real_beyond_key:  # Ids can be shared only under REPLICA IDENTITY FULL.
            return []
        others = [holder for holder in holders if _is_another_row(old, holder)]
        if others:
            self._holders[name] = others
        return others

    def after_removal(self, old: OldRow, removal: Event) -> Event:
        """The removal, or in its place what another row that still has the id gave."""
        has_come_to_id = any(holder.has_new_key for holder in self._holders.get(name_of(removal), ()))
        others = self.release(old, removal)
        if others and old.may_hide_defaults:
            warn_once("a change without a schema is taken for that of another row with the same id; turn schemas on")
        elif not others and has_come_to_id and old.real_beyond_key:
            warn_once(f"a row left an id that a row just like it had taken in the same transaction; {_REMEDY}")
        return others[-1].event if others else removal

    def forget(self) -> None:
        """A rejected change leaves its row other than it is remembered."""
        self.has_forgotten |= bool(self._holders)
        self._holders.clear()

    def warn_if_forgotten(self) -> None:
        if self.has_forgotten:
            warn_once(
                f"a transaction changes keys, and has a rejected change or over {REMEMBERED_IDS:,} rows; {_REMEDY}"
            )


def name_of(event: Event) -> object:
    """What a later event must share with it to replace it. An edge without an id is replaced only in a simple store."""
    op, u, v, _, _, details = event
    if op in (ADD_VERTEX, REMOVE_VERTEX):
        return (u,)
    return (details or {}).get("id") or (u, v)


def _is_another_row(old: OldRow, holder: _Holder) -> bool:
    known = holder.fingerprints
    differing = {name for name, value in old.before.items() if name in known and _fingerprint(value) != known[name]}
    if old.may_hide_defaults and not differing <= old.real:
        return False  # Where some values look like stand-ins, the others may be defaults.
    return not differing.isdisjoint(old.real)


def _fingerprint(value: Any) -> Any:
    """So that long values do not stay in memory."""
    return hash(str(value)) if type(value) in (str, list, dict) else value
