"""Debezium's changes to a table's rows, as events.

A change has the row `before` and `after` it. Unless the table has REPLICA IDENTITY FULL, PostgreSQL sends no `before`
with an update, and with a delete one whose columns other than the key are null or zero. So an edge is removed by an
id that follows from the key wherever that is possible.
"""

import json
from collections.abc import Sequence
from typing import Any

from gss_stream.errors import InputError, warn_once
from gss_stream.mapping.expressions import Expression, RecordFunctions
from gss_stream.mapping.rule_runner import RuleRunner
from gss_stream.mapping.rules import Rule
from gss_stream.stream.events import ADD_EDGE, Event, check_id, shown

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

    def is_decided_by_key(self) -> bool:
        """Whether a change brings the row's edges up to date even if an earlier change was missed."""
        return all(map(self._follows_from_key, self._edge_runners))

    def _own_id(self, runner: RuleRunner) -> str | None:
        """For the edge of a rule without `id`: the topic, the key, and the rule's place if it is not the first."""
        if not (self._key and runner.rule.v and runner.keeps_ids) or runner.rule.id:
            return None
        place, key = self._edge_runners.index(runner) + 1, json.dumps([*self._key.values()], default=str)[1:-1]
        return check_id(f"{self._functions.topic}/{key}{f'#{place}' * (place > 1)}", "an id made of the row's key")

    def _added(self, row: dict[str, Any]) -> list[Event]:
        events: list[Event] = []
        self._functions.value = row
        left_out = {name for name, value in row.items() if value == _UNAVAILABLE}
        for runner in self._runners:
            if left_out and left_out & _needed_columns(runner.rule):
                raise InputError(f"{runner.rule.name}: the update leaves out a long value that it needs; {_FULL}")
            first = len(events)
            runner.add_events(row, events, self._own_id(runner))
            if runner.rule.id and runner.keeps_ids and not all("id" in (it[5] or ()) for it in events[first:]):
                raise InputError(f"{runner.rule.id.place}: {runner.rule.id.text} is missing, so no delete could follow")
        return list(map(_without_unavailable, events)) if left_out else events

    def _outdated(self, before: dict[str, Any], after: dict[str, Any], added: list[Event]) -> list[Event]:
        """The removal of the row's old edges, except where a new one takes the place of the old by itself."""
        replaced = {_identity(event, by_ends=not self._runners[0].keeps_ids) for event in added if event[0] == ADD_EDGE}
        removals = [event for runner in self._edge_runners for event in self._updated(runner, before, after)]
        return [event for event in removals if _identity(event, by_ends=True) not in replaced]

    def _updated(self, runner: RuleRunner, before: dict[str, Any], after: dict[str, Any]) -> list[Event]:
        if self._follows_from_key(runner):
            return self._removals_by_key(runner)
        if _has_one_id(runner):  # Unless `before` shows otherwise, the id is taken to stay the same.
            self._functions.value = before
            return self._removals(runner, before if before and runner.edge_id(before, None) else after)
        if before.keys() - self._key.keys():
            return self._removals_of_whole(runner, before)
        raise _unknown_past(runner)

    def _deleted(self, runner: RuleRunner, before: dict[str, Any]) -> list[Event]:
        rule, row = runner.rule, before | self._key
        if not rule.v and not self._is_the_row(runner):
            return []
        if self._follows_from_key(runner):
            return self._removals_by_key(runner)
        if not self._key and (_has_one_id(runner) or not (rule.v or rule.each)):
            return self._removals(runner, row)  # Whatever names the edge or vertex is taken for the key.
        filled = {name for name, value in before.items() if name not in self._key and not _is_stand_in(value)}
        if filled & (_columns(rule.each) or _columns(rule.u, rule.v)):
            return self._removals_of_whole(runner, row)
        if not (filled and self._key):
            raise _unknown_past(runner)
        # The row is whole and gave nothing, or else these are only its columns' defaults.
        warn_once(f"{rule.name}: a delete names nothing to remove; if its row did give something, {_FULL}")
        return []

    def _of_tombstone(self) -> list[Event]:
        """It follows a delete, which has dealt with whatever needs more than the key."""
        runners = (runner for runner in self._runners if runner.rule.v or self._is_the_row(runner))
        return [
            event for runner in runners if self._follows_from_key(runner) for event in self._removals_by_key(runner)
        ]

    def _removals_by_key(self, runner: RuleRunner) -> list[Event]:
        """The rule may have taken the row, unless the key alone shows that it did not."""
        self._functions.value = self._key
        is_ruled_out = _columns(runner.rule.when) <= self._key.keys() and not runner.takes(self._key)
        return [] if is_ruled_out else self._removals(runner, self._key)

    def _removals_of_whole(self, runner: RuleRunner, row: dict[str, Any]) -> list[Event]:
        self._functions.value = row
        if runner.rule.v and runner.keeps_ids and not (runner.rule.id or self._key):
            warn_once(f"{runner.rule.name}: with neither an id nor a key, a change removes parallel edges too")
        items = runner.items(row, self._own_id(runner))
        return [
            event for it, own in items if runner.takes(it) and runner.has_ends(it) for event in runner.removals(it, own)
        ]

    def _removals(self, runner: RuleRunner, row: dict[str, Any]) -> list[Event]:
        self._functions.value = row
        return runner.removals(row, self._own_id(runner))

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
        columns = _columns(runner.rule.u)
        names_both_ends = any(
            _columns(it.rule.u) < _columns(it.rule.u, it.rule.v) <= columns for it in self._edge_runners
        )
        return bool(columns) and columns in keys and not names_both_ends


def _has_one_id(runner: RuleRunner) -> bool:
    return bool(runner.rule.id and runner.keeps_ids and not runner.rule.each)


def _unknown_past(runner: RuleRunner) -> InputError:
    advice = _FULL if runner.keeps_ids or not runner.rule.v else f"{_FULL}, or use --model property"
    return InputError(f"{runner.rule.name}: the change does not tell what the row held before; {advice}")


def _needed_columns(rule: Rule) -> set[str]:
    """A vertex can keep a property as it is. An edge is replaced whole, and would lose it."""
    return _columns(*(it for it in rule.expressions if rule.v or ", props" not in it.place))


def _columns(*expressions: Expression | None) -> set[str]:
    return {path[0] for expression in expressions if expression for path in expression.paths}


def _is_stand_in(value: Any) -> bool:
    return not value or (isinstance(value, str) and value.startswith(("1970-01-01", "00:00:00")))


def _identity(event: Event, by_ends: bool) -> object:
    """What a later event must share with it to replace it. An edge without an id does so only in a simple store."""
    _, u, v, _, _, details = event
    return (details or {}).get("id") or ((u, v) if by_ends else None)


def _without_unavailable(event: Event) -> Event:
    props = (event[5] or {}).get("props", {})
    if _UNAVAILABLE not in props.values():
        return event
    if event[0] == ADD_EDGE:
        raise InputError(f"the update leaves out a long value that an edge needs; {_FULL}")
    known = {name: value for name, value in props.items() if value != _UNAVAILABLE}
    return *event[:5], {"props": known} if known else None
