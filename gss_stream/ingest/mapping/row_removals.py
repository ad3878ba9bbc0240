"""The events that take away what a row gave before it was changed or deleted.

Most changes do not carry the old row, so wherever possible an edge is removed by an id that follows from the key.
"""

import json
from collections.abc import Sequence, Set
from typing import Any, Protocol

from gss_stream.errors import InputError, warn_once
from gss_stream.events.event import Event
from gss_stream.events.wire import check_id
from gss_stream.ingest.mapping.expressions import RecordFunctions, columns_of
from gss_stream.ingest.mapping.long_values import FULL
from gss_stream.ingest.mapping.old_row import OldRow, is_empty
from gss_stream.ingest.mapping.rule_runner import RuleRunner
from gss_stream.ingest.mapping.wide_decimal import with_all_digits

_STAND_IN_KEY = "the delete's key may be a stand-in, as PostgreSQL sends under REPLICA IDENTITY USING INDEX"
_OTHER_IDENTITY = "give the table REPLICA IDENTITY DEFAULT or FULL"
_SCHEMAS_ON = "turn schemas on in Connect's JSON"


class KnownGraph(Protocol):
    """The property graph as the records so far have left it. Each method gives None for what is not there."""

    def ends_of(self, edge_id: str) -> tuple[str, str] | None: ...

    def properties_of(self, vertex: str) -> dict[Any, Any] | None: ...


class RowRemovals:
    """For one record of a table's topic."""

    def __init__(self, runners: Sequence[RuleRunner], functions: RecordFunctions, graph: KnownGraph | None) -> None:
        self._functions = functions
        self._graph = graph
        self.edge_runners = [runner for runner in runners if runner.rule.v]
        self._key: dict[str, Any] | None = None

    @property
    def key(self) -> dict[str, Any]:
        """The record's Kafka key is decoded only for a rule that needs it."""
        if self._key is None:
            key = self._functions.key()
            self._key = key if isinstance(key, dict) else {}
        return self._key

    def own_id(self, runner: RuleRunner) -> str | None:
        """Makes an id for an edge that has none, from the topic, the key, and the rule's place if not the first."""
        if runner.rule.id or not (runner.rule.v and runner.keeps_ids and self.key):
            return None
        key = json.dumps(list(map(with_all_digits, self.key.values())), default=str)[1:-1]
        place = self.edge_runners.index(runner) + 1
        suffix = f"#{place}" if place > 1 else ""
        return check_id(f"{self._functions.topic}/{key}{suffix}", "an id made of the row's key")

    def follows_from_key(self, runner: RuleRunner) -> bool:
        """Whether the key alone tells which edge or vertex the row gives."""
        return bool(self.key) and not runner.rule.each and runner.naming_columns <= self.key.keys()

    def is_the_row(self, runner: RuleRunner) -> bool:
        """Whether the rule's edge or vertex goes with the row.

        A table of edges only mentions its vertices, so deleting a payment must not remove the payer.
        """
        if runner.rule.v or not self.edge_runners:
            return True
        keys = [set(self.key)] if self.key else [columns_of(it.rule.id) for it in self.edge_runners]
        columns = columns_of(runner.rule.u)
        names_both_ends = any(columns_of(it.rule.u) < it.end_columns <= columns for it in self.edge_runners)
        return bool(columns) and columns in keys and not names_both_ends

    def of_tombstone(self, runner: RuleRunner) -> list[Event]:
        """Returns the removals that the key alone tells. The delete before a tombstone has dealt with the others."""
        return self._by_key(runner) if self.is_the_row(runner) and self.follows_from_key(runner) else []

    def of_update(self, runner: RuleRunner, old: OldRow, after: dict[str, Any]) -> list[Event]:
        if self.follows_from_key(runner):
            return self._by_key(runner)
        if _has_one_id(runner):  # Unless the old row shows otherwise, the id is taken to stay the same.
            self._functions.value = old.before
            shows_id = not old.real_beyond_key.isdisjoint(runner.naming_columns | runner.end_columns)
            return self._removals(runner, old.before if shows_id and runner.edge_id(old.before, None) else after)
        if not old.before.keys() - self.key.keys():
            raise _unknown_past(runner)
        removals = self._of_whole(runner, old.before)
        if not removals and self._is_taken_without_an_end(runner, old):
            warn_once(f"{runner.rule.name}: an update names nothing to remove; if its row did give something, {FULL}")
        return removals

    def of_delete(self, runner: RuleRunner, old: OldRow) -> list[Event]:
        rule = runner.rule
        if not self.is_the_row(runner):
            return []
        # Without a Kafka key, whatever names the edge or vertex is taken for the key.
        is_named_by_row = not self.key and (_has_one_id(runner) or not (rule.v or rule.each))
        naming: Set[str] = runner.naming_columns if is_named_by_row else self._naming_part_of_key(runner)
        if old.may_be_wrong_in(naming):
            self._confirm_key(runner, old)
        if self.follows_from_key(runner):
            return self._by_key(runner)
        return self._removals(runner, old.values) if is_named_by_row else self._by_old_values(runner, old)

    def _naming_part_of_key(self, runner: RuleRunner) -> Set[str]:
        if not runner.naming_columns:  # The id is made of the whole key.
            return self.key.keys()
        return runner.naming_columns & self.key.keys()

    def _confirm_key(self, runner: RuleRunner, old: OldRow) -> None:
        """Checks a doubtful key against the graph.

        Row 0 under REPLICA IDENTITY FULL looks like any row under USING INDEX. The graph can tell them apart.
        """
        self._functions.value = old.values
        is_right = self._is_known_edge(runner, old) if runner.rule.v else self._is_known_vertex(runner, old)
        if is_right is None:
            warn_once(f"{runner.rule.name}: {_STAND_IN_KEY}; if that is so, {_OTHER_IDENTITY}")
        elif not is_right:
            advice = f"{_OTHER_IDENTITY}, and {_SCHEMAS_ON}" if old.may_hide_defaults else _OTHER_IDENTITY
            raise InputError(f"{runner.rule.name}: {_STAND_IN_KEY}, so it does not tell which row is gone; {advice}")

    def _is_known_edge(self, runner: RuleRunner, old: OldRow) -> bool | None:
        """Whether the edge of that id has the old row's ends. None if there is no such edge to ask."""
        if old.real.isdisjoint(columns_of(runner.rule.each) or runner.end_columns):
            return False
        if not runner.keeps_ids:
            return None if old.real.isdisjoint(self.key) else True
        answer = None
        for item, own_id in runner.items(old.values, self.own_id(runner)):
            edge_id = runner.edge_id(item, own_id)
            if not (edge_id and runner.has_ends(item)):
                return False
            if self._graph and (ends := self._graph.ends_of(edge_id)):
                if ends not in runner.pairs(item):
                    return False
                answer = True
        return answer

    def _is_known_vertex(self, runner: RuleRunner, old: OldRow) -> bool | None:
        """Whether the vertex has the old row's properties. None if there is no graph, or no property to go by."""
        if not runner.has_ends(old.values):
            return False
        given = runner.properties(old.values)
        if not self._graph or all(map(is_empty, given.values())):
            return False if _has_empty_columns(old, self.key) else None
        stored = self._graph.properties_of(runner.removals(old.values)[0].u)
        return stored is not None and all(stored.get(name) == value for name, value in given.items())

    def _by_old_values(self, runner: RuleRunner, old: OldRow) -> list[Event]:
        """Returns the removals for an edge or vertex that columns other than the key name."""
        rule = runner.rule
        self._functions.value = old.values
        if _has_one_id(runner) and runner.naming_columns <= old.real and not runner.has_ends(old.values):
            return self._removals(runner, old.values)  # The id is the table's replica identity.
        needed = columns_of(rule.each) or runner.end_columns
        is_all_real = needed <= old.real
        has_evidence = old.real_beyond_key if self.key else old.real & needed
        if not has_evidence or (old.has_doubtful_key and old.real.isdisjoint(needed)):
            raise _unknown_past(runner)
        if self._is_taken_without_an_end(runner, old):
            raise _unknown_past(runner)
        removals = self._of_whole(runner, old.values)
        if not removals:
            if not is_all_real or old.has_doubtful_key:
                warn_once(f"{rule.name}: a delete names nothing to remove; if its row did give something, {FULL}")
        elif old.may_hide_defaults:
            warn_once(
                f"{rule.name}: without a schema, a delete's values cannot be told from its columns' defaults; "
                f"unless it has that already, {FULL}"
            )
        elif not is_all_real and (old.has_doubtful_key or old.real_beyond_key <= needed):
            warn_once(f"{rule.name}: an end in a delete may be a stand-in; unless it has that already, {FULL}")
        return removals

    def _is_taken_without_an_end(self, runner: RuleRunner, old: OldRow) -> bool:
        """Whether the rule takes the old row though it lacks an end.

        Such a row would have been rejected, so these are not all of its values.
        """
        if runner.rule.each or runner.has_ends(old.values) or not runner.takes(old.values):
            return False
        return any(old.values.get(name) in (None, "") for name in runner.end_columns)

    def _by_key(self, runner: RuleRunner) -> list[Event]:
        """Returns the removals for the key.

        The rule may have taken the row, unless the key alone shows that it did not.
        """
        self._functions.value = self.key
        when = runner.rule.when
        is_ruled_out = when is not None and when.columns <= self.key.keys() and not runner.takes(self.key)
        return [] if is_ruled_out else self._removals(runner, self.key)

    def _of_whole(self, runner: RuleRunner, row: dict[str, Any]) -> list[Event]:
        self._functions.value = row
        if runner.rule.v and runner.keeps_ids and not (runner.rule.id or self.key):
            warn_once(f"{runner.rule.name}: with neither an id nor a key, a change removes parallel edges too")
        events = []
        for item, own_id in runner.items(row, self.own_id(runner)):
            if runner.takes(item) and runner.has_ends(item):
                events += runner.removals(item, own_id)
        return events

    def _removals(self, runner: RuleRunner, row: dict[str, Any]) -> list[Event]:
        self._functions.value = row
        return runner.removals(row, self.own_id(runner))


def _has_one_id(runner: RuleRunner) -> bool:
    return bool(runner.rule.id and runner.keeps_ids and not runner.rule.each)


def _has_empty_columns(old: OldRow, key: dict[str, Any]) -> bool:
    """Whether some columns besides the key may be stand-ins.

    A whole row seldom has them, and one that is only an index nearly always.
    """
    return bool(key) and not old.values.keys() - key.keys() <= old.real


def _unknown_past(runner: RuleRunner) -> InputError:
    advice = FULL if runner.keeps_ids or not runner.rule.v else f"{FULL}, or use --model property"
    return InputError(f"{runner.rule.name}: the change does not tell what the row held before; {advice}")
