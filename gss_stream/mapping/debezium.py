"""Debezium's changes to a table's rows, as events.

A change has the row `before` and `after` it. Unless the table has REPLICA IDENTITY FULL, PostgreSQL sends no `before`
with an update, and with a delete one whose columns other than the key are null or zero. So an edge is removed by an
id that follows from the key wherever that is possible.
"""

import json
from collections.abc import Sequence
from typing import Any

from gss_stream.errors import InputError
from gss_stream.mapping.expressions import Expression, RecordFunctions
from gss_stream.mapping.rule_runner import RuleRunner
from gss_stream.stream.events import ADD_EDGE, ADD_VERTEX, Event, check_id, shown

_NEW_ROW, _UPDATE, _DELETE, _TRUNCATE, _LOG_MESSAGE = ("c", "r"), "u", "d", "t", "m"
_UNAVAILABLE = "__debezium_unavailable_value"  # stands for a long value that an update has left as it was
_FULL = "give the table REPLICA IDENTITY FULL"


class RowChange:
    """One record of a table's topic."""

    def __init__(self, runners: Sequence[RuleRunner], functions: RecordFunctions) -> None:
        self._runners, self._functions = runners, functions
        self._edge_runners = [runner for runner in runners if runner.rule.v]
        key = functions.key()
        self._key: dict[str, Any] = key if isinstance(key, dict) else {}

    def events(self, change: Any) -> list[Event]:
        if change is None:
            return self._of_tombstone()
        operation = change.get("op") if isinstance(change, dict) else None
        if operation == _LOG_MESSAGE:
            return []
        if operation == _TRUNCATE:
            raise InputError("the table was truncated, which names no rows; use DELETE, or build the store anew")
        if operation not in (*_NEW_ROW, _UPDATE, _DELETE):
            raise InputError(f"this is no change from Debezium: its op is {shown(operation)}")
        before = change.get("before") if isinstance(change.get("before"), dict) else {}
        if operation == _DELETE:
            return [event for runner in self._runners for event in self._deleted(runner, before)]
        if not isinstance(after := change.get("after"), dict):
            raise InputError("this is no change from Debezium: it has no row in after")
        added = self._added(after)
        return added if operation in _NEW_ROW else self._outdated(before, after, added) + added

    def _own_id(self, runner: RuleRunner) -> str | None:
        """For the edge of a rule without `id`: the topic, the key, and the rule's place if it is not the first."""
        if not (self._key and runner.rule.v and runner.keeps_ids) or runner.rule.id:
            return None
        place, key = self._edge_runners.index(runner) + 1, json.dumps([*self._key.values()], default=str)[1:-1]
        return check_id(f"{self._functions.topic}/{key}{f'#{place}' * (place > 1)}", "an id made of the row's key")

    def _added(self, row: dict[str, Any]) -> list[Event]:
        events: list[Event] = []
        self._functions.value = row
        for runner in self._runners:
            first = len(events)
            runner.add_events(row, events, self._own_id(runner))
            if runner.rule.id and runner.keeps_ids and not all("id" in (it[5] or ()) for it in events[first:]):
                raise InputError(f"{runner.rule.id.place}: {runner.rule.id.text} is missing, so no delete could follow")
        return list(map(_without_unavailable, events)) if _UNAVAILABLE in row.values() else events

    def _outdated(self, before: dict[str, Any], after: dict[str, Any], added: list[Event]) -> list[Event]:
        """The removal of the row's old edges, except where a new one takes the place of the old by itself."""
        replaced = {_identity(event, by_ends=not self._runners[0].keeps_ids) for event in added if event[0] == ADD_EDGE}
        removals = []
        for runner in self._edge_runners:
            # Without a key to go by, an id is taken to stay the same.
            is_same_edge = not (before or self._key or runner.rule.each) and runner.rule.id and runner.keeps_ids
            removals += self._removals(runner, after) if is_same_edge else self._deleted(runner, before, after)
        return [event for event in removals if _identity(event, by_ends=True) not in replaced]

    def _deleted(self, runner: RuleRunner, before: dict[str, Any], after: dict[str, Any] | None = None) -> list[Event]:
        rule, row = runner.rule, before | self._key
        if not rule.v and not self._is_the_row(runner):
            return []
        if self._is_whole(runner, row):
            return self._removals(runner, row, only_taken=True)
        if self._follows_from_key(runner) or not (self._key or rule.each or after):
            return self._removals(runner, row)
        if after and rule.id and runner.keeps_ids and not rule.each:
            return self._removals(runner, after)  # The id is no key, and is taken to stay the same.
        advice = _FULL if runner.keeps_ids or not rule.v else f"{_FULL}, or use --model property"
        raise InputError(f"{rule.name}: the change does not tell what the row held before; {advice}")

    def _of_tombstone(self) -> list[Event]:
        """It follows a delete, which has dealt with whatever needs more than the key."""
        runners = (runner for runner in self._runners if runner.rule.v or self._is_the_row(runner))
        return [event for it in runners if self._follows_from_key(it) for event in self._removals(it, self._key)]

    def _removals(self, runner: RuleRunner, row: dict[str, Any], only_taken: bool = False) -> list[Event]:
        self._functions.value = row
        items = runner.items(row, self._own_id(runner))
        return [event for it, own in items if not only_taken or runner.takes(it) for event in runner.removals(it, own)]

    def _is_whole(self, runner: RuleRunner, row: dict[str, Any]) -> bool:
        """Whether `row` is surely no stand-in. Where the key suffices, that does not matter and is not trusted."""
        if self._follows_from_key(runner) or (not self._key and runner.rule.id and not runner.rule.each):
            return False
        self._functions.value = row
        needed = _columns(runner.rule.each) or _columns(runner.rule.u, runner.rule.v)
        others = [value for name, value in row.items() if name not in self._key and not _is_stand_in(value)]
        has_needed = any(not _is_stand_in(row.get(name)) for name in needed - self._key.keys())
        return bool(others) if runner.rule.each else has_needed and runner.has_ends(row)

    def _follows_from_key(self, runner: RuleRunner) -> bool:
        """Whether the key alone tells which edge or vertex the row gives."""
        rule = runner.rule
        if not self._key or rule.each:
            return False
        naming = _columns(rule.id) if rule.v and runner.keeps_ids else _columns(rule.u, rule.v)
        return naming <= self._key.keys()

    def _is_the_row(self, runner: RuleRunner) -> bool:
        """A table of edges only mentions its vertices, so deleting a payment must not remove the payer."""
        if not self._edge_runners:
            return True
        keys = [set(self._key)] if self._key else [_columns(it.rule.id) for it in self._edge_runners]
        return bool(columns := _columns(runner.rule.u)) and columns in keys


def _columns(*expressions: Expression | None) -> set[str]:
    return {path[0] for expression in expressions if expression for path in expression.paths}


def _is_stand_in(value: Any) -> bool:
    return not value or (isinstance(value, str) and value.startswith("1970-01-01"))


def _identity(event: Event, by_ends: bool) -> object:
    """What a later event must share with it to replace it. An edge without an id does so only in a simple store."""
    _, u, v, _, _, details = event
    return (details or {}).get("id") or ((u, v) if by_ends else None)


def _without_unavailable(event: Event) -> Event:
    """A vertex keeps the property that it has. An edge is replaced whole, and would lose it."""
    props = (event[5] or {}).get("props", {})
    if _UNAVAILABLE in event[1:4] or (event[0] != ADD_VERTEX and _UNAVAILABLE in props.values()):
        raise InputError(f"the update leaves out a long value that a rule needs; {_FULL}")
    if _UNAVAILABLE not in props.values():
        return event
    known = {name: value for name, value in props.items() if value != _UNAVAILABLE}
    return *event[:5], {"props": known} if known else None
