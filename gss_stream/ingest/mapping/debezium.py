"""Debezium's changes to a table's rows, as events. A change has the row `before` and `after` it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from gss_stream.errors import InputError, warn_once
from gss_stream.events.event import ADD_EDGE, ADD_VERTEX, Event
from gss_stream.events.wire import shown
from gss_stream.ingest.mapping.expressions import RecordFunctions
from gss_stream.ingest.mapping.long_values import FULL, left_out_of
from gss_stream.ingest.mapping.old_row import OldRow
from gss_stream.ingest.mapping.row_removals import KnownGraph, RowRemovals
from gss_stream.ingest.mapping.row_schema import Columns
from gss_stream.ingest.mapping.rule_runner import RuleRunner
from gss_stream.ingest.mapping.shared_ids import SharedIds, changes_key, name_of

_INSERT, _SNAPSHOT, _UPDATE, _DELETE, _TRUNCATE, _LOG_MESSAGE = "c", "r", "u", "d", "t", "m"
_FLAT_MARKS = frozenset(("__deleted", "__op"))  # Debezium adds these where it sends just the row.
_NO_SCHEMA = (
    "changes come without their schemas, so nothing shows where a column's default stands in for NULL; "
    "turn schemas on in Connect's JSON, or make sure that its converters have replace.null.with.default=false"
)
_WITHOUT_ENVELOPE = 'remove envelope = "debezium" from the mapping'


class RowChange:
    """One record of a table's topic. `columns` is None if it came without a schema."""

    def __init__(
        self,
        runners: Sequence[RuleRunner],
        functions: RecordFunctions,
        columns: Columns | None = None,
        graph: KnownGraph | None = None,
    ) -> None:
        self._runners = runners
        self._functions = functions
        self._columns = columns
        self._removals = RowRemovals(runners, functions, graph)

    def events(self, change: Any, shared: SharedIds) -> list[Event]:
        if change is None:
            if shared.settled_key == self._removals.key:
                return []
            return [event for runner in self._runners for event in self._removals.of_tombstone(runner)]
        operation = _operation_of(change)
        if operation == _LOG_MESSAGE:
            return []
        source = source_of(change)
        if self._columns is None and "connector" in source:
            warn_once(_NO_SCHEMA)
        shared.enter(source.get("txId"))
        try:
            return self._of_change(change, operation, shared)
        except InputError:
            if operation in (_UPDATE, _DELETE):
                shared.forget()  # The row is no longer as it is remembered.
            raise

    def _of_change(self, change: dict[str, Any], operation: str, shared: SharedIds) -> list[Event]:
        if operation == _DELETE:
            return self._of_delete(self._old_row(change), shared)
        if not isinstance(after := change.get("after"), dict):
            raise InputError("this is no change from Debezium: it has no row in after")
        added, held = self._added(after, operation)
        outdated = self._outdated(self._old_row(change), after, held, shared) if operation == _UPDATE else []
        if operation == _INSERT or change.get("before"):
            shared.hold(after, held, self._functions.message)
        return outdated + added

    def events_of_flat(self, row: dict[str, Any]) -> list[Event]:
        """Returns the events of a bare row, under a mapping without the envelope.

        A rule that reads the marks itself is left to it.
        """
        events: list[Event] = []
        is_deleted = _is_marked_deleted(row)
        left_out = left_out_of(row)
        for runner in self._runners:
            if is_deleted and _FLAT_MARKS.isdisjoint(runner.columns):
                events += self._of_flat_delete(runner, row)
            else:
                self._run(runner, row, left_out, events, None)
        return events

    def is_decided_by_key(self) -> bool:
        """Whether a change brings the row's edges up to date even if an earlier change was missed."""
        return all(map(self._removals.follows_from_key, self._removals.edge_runners))

    def _old_row(self, change: dict[str, Any]) -> OldRow:
        return OldRow(change.get("before"), self._removals.key, self._columns, source_of(change).get("connector"))

    def _changes_key(self) -> bool:
        message = self._functions.message
        return message is not None and changes_key(message)

    def _added(self, row: dict[str, Any], operation: str) -> tuple[list[Event], list[Event]]:
        """Returns all that the row gives, and what of that goes with the row and can be replaced by a later event."""
        events: list[Event] = []
        held: list[Event] = []
        left_out = left_out_of(row)
        for runner in self._runners:
            rule = runner.rule
            first = len(events)
            self._run(runner, row, left_out, events, self._removals.own_id(runner))
            is_own = rule.v or (self._removals.follows_from_key(runner) and self._removals.is_the_row(runner))
            for event in events[first:]:
                has_name = not (rule.v and runner.keeps_ids) or event.id is not None
                if rule.id and not has_name:
                    raise InputError(f"{rule.id.place}: {rule.id.text} is missing, so no delete could follow")
                if is_own and has_name and event.op in (ADD_EDGE, ADD_VERTEX):
                    held.append(event)
            if left_out and operation == _INSERT and not rule.v and runner.keeps_ids and runner.reads_any(left_out):
                warn_once(f"{rule.name}: a row got a new key, and its new vertex lacks the long values; {FULL}")
        return events, held

    def _run(
        self, runner: RuleRunner, row: dict[str, Any], left_out: frozenset[str], events: list[Event], own_id: str | None
    ) -> None:
        self._functions.value = row
        if left_out:
            if runner.declines_without(row, left_out):
                return
            runner = runner.without_columns(left_out)
            row = {name: value for name, value in row.items() if name not in left_out}
            self._functions.value = row
        runner.add_events(row, events, own_id)

    def _outdated(self, old: OldRow, after: dict[str, Any], held: list[Event], shared: SharedIds) -> list[Event]:
        """Returns the removal of the row's old edges, except where a new one takes the place of the old by itself."""
        self._warn_of_null_arrays(old, after)
        if old.before:
            self._release_kept(old, held, shared)
        else:
            shared.clear()  # The table lacks REPLICA IDENTITY FULL, without which no ids are shared.
        replacing = set(map(name_of, held))
        events = []
        for runner in self._removals.edge_runners:
            for removal in self._removals.of_update(runner, old, after):
                if name_of(removal) not in replacing:
                    events.append(shared.after_removal(old, removal))
        return events

    def _release_kept(self, old: OldRow, held: list[Event], shared: SharedIds) -> None:
        """The old row no longer holds what the update replaces, nor its vertex, which no update removes."""
        kept = [event for event in held if event.op == ADD_EDGE]
        for runner in self._runners:
            if not runner.rule.v:
                kept += self._removals.of_tombstone(runner)
        for event in kept:
            shared.release(old, event)

    def _warn_of_null_arrays(self, old: OldRow, after: dict[str, Any]) -> None:
        if old.before or not self._columns:
            return
        for name in self._columns.arrays_without_placeholder:
            if after.get(name) is None and any(name in runner.columns for runner in self._runners):
                warn_once(
                    f"an update has null in the array {name}, which Debezium also sends for a long array of this type "
                    f"that has not changed; if it can exceed 2 kB, {FULL}"
                )

    def _of_delete(self, old: OldRow, shared: SharedIds) -> list[Event]:
        if old.has_doubtful_key:
            shared.settled_key = self._removals.key  # The tombstone has the same key, and nothing to check it by.
            if shared.is_recalling:
                return []  # The graph that could confirm it has changed since.
        if shared.has_forgotten and self._changes_key() and old.real_beyond_key:
            shared.warn_of_forgotten()
        removals = [event for runner in self._runners for event in self._removals.of_delete(runner, old)]
        events = [shared.after_removal(old, removal) for removal in removals]
        if events != removals:
            shared.settled_key = self._removals.key
        return events

    def _of_flat_delete(self, runner: RuleRunner, row: dict[str, Any]) -> list[Event]:
        rule = runner.rule
        if rule.v and runner.keeps_ids and not rule.id:
            raise InputError(
                f"{rule.name}: the row is marked as deleted, and only an id tells its edge; give the rule one"
            )
        before = {name: value for name, value in row.items() if not name.startswith("__")}
        old = OldRow(before, self._removals.key, self._columns)
        if self._changes_key() and old.real_beyond_key:
            warn_once(
                "a row got a new key; if that key is DEFERRABLE, another row's edge may go with the old one, "
                'which only whole changes under envelope = "debezium" can prevent'
            )
        return self._removals.of_delete(runner, old)


def is_unusual_flat_row(value: Any, message: Any) -> bool:
    """Whether it is just the row, as Debezium's ExtractNewRecordState sends it, and deleted or not whole."""
    if type(value) is not dict:
        return False
    if "__deleted" in value or "__op" in value:
        return _is_marked_deleted(value) or bool(left_out_of(value))
    if message is None or not message.headers:
        return False
    return any(name.startswith("__debezium.") for name, _ in message.headers) and bool(left_out_of(value))


def _is_marked_deleted(row: dict[str, Any]) -> bool:
    return row.get("__deleted") in ("true", True) or row.get("__op") == _DELETE


def changes_of_transaction(transaction: Any, earlier: Iterable[tuple[Any, Any]]) -> Iterator[tuple[Any, Any]]:
    """Takes changes with their records, last first, and yields them back to where the transaction began.

    A tombstone names no transaction. For it, that of the delete before it is meant.
    """
    for change, record in earlier:
        if change is None:
            continue
        transaction = transaction or transaction_of(change)
        if transaction_of(change) != transaction:
            return
        yield change, record
        if transaction is None:
            return


def transaction_of(change: Any) -> Any:
    return source_of(change).get("txId")


def source_of(change: Any) -> dict[str, Any]:
    source = change.get("source") if isinstance(change, dict) else None
    return source if isinstance(source, dict) else {}


def _operation_of(change: Any) -> str:
    fields = change if isinstance(change, dict) else {}
    operation = fields.get("op")
    if source_of(change).get("connector") == "mongodb" or (operation and isinstance(fields.get("after"), str)):
        raise InputError(
            "this change is from MongoDB, whose envelope holds the document as text and is not read; "
            f"have the connector unwrap it with ExtractNewDocumentState, and {_WITHOUT_ENVELOPE}"
        )
    if operation == _TRUNCATE:
        raise InputError("the table was truncated, which names no rows; use DELETE, or build the store anew")
    if operation not in (_INSERT, _SNAPSHOT, _UPDATE, _DELETE, _LOG_MESSAGE):
        raise InputError(
            f"this is no change from Debezium: its op is {shown(operation)}; if it is just the row, {_WITHOUT_ENVELOPE}"
        )
    return operation
