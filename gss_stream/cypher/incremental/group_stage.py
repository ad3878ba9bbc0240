"""The twin of DISTINCT and of the aggregates. A change costs the same in a group of any size, but for `collect`.

The changes are sorted by group and tick, behind an *opening* for each group that changes nothing. The results are read
at each opening and at the end of each tick. Where one *reading* differs from the one before, a row goes and one comes.
"""

from collections.abc import Iterator, Mapping
from itertools import chain, pairwise, repeat
from typing import Any, NamedTuple

import numpy as np

from gss_stream.cypher.functions.values import LARGE_KINDS, Reference, UndefinedError
from gss_stream.cypher.incremental.codes import HeldRow
from gss_stream.cypher.incremental.running import RUNNING, Ranked, Running
from gss_stream.cypher.incremental.spellings import Spellings, has_one_spelling
from gss_stream.cypher.incremental.totals import Totals, add_in_turn, grown
from gss_stream.cypher.incremental.work import TICK, WEIGHT, Changes, Stage, Work, add_weight, stamped, trimmed
from gss_stream.cypher.parse.syntax import CypherError, Expression
from gss_stream.cypher.run.evaluator import rows_with_a_value
from gss_stream.cypher.run.row_batch import Column, RowBatch, concatenated, taken, values_of
from gss_stream.graph.history import ends_of_runs
from gss_stream.kernels.arrays import Indices, Mask

_NO_ROW = -1
_MEMBERS_PER_ROW = 20  # of a list that is made, which count as the work of one row


class _Entries(NamedTuple):
    """The changes of one pass in their order, with the openings."""

    groups: Indices
    members: Indices  # in the changes and then the given rows
    rows: Indices  # in the changes, or _NO_ROW for an opening or a given row
    weights: Indices
    ticks: np.ndarray
    readings: Indices  # the entries after which the results are read


class _Failed(NamedTuple):
    """In place of a result."""

    reason: str


class _Call:
    """One call of an aggregate, for all groups."""

    def __init__(self, call: Expression) -> None:
        self.call, self.kind = call, RUNNING.get(call.op)
        self._names = [str(operand.detail) for operand in call.operands]
        self._counts = np.zeros(0, np.int64)
        self._states: dict[int, Running] = {}
        self._repeats: dict[HeldRow, int] = {}  # under count(DISTINCT), of each group and value
        self._spellings = Spellings()  # likewise, under DISTINCT in any other aggregate
        self._held = 0

    def check(self, batch: RowBatch) -> None:
        if self.kind and self.kind.kinds_taken:
            try:
                self.kind.check(self.call.op, *(values_of(batch.columns[name]) for name in self._names))
            except UndefinedError as error:
                raise CypherError(str(error), self.call.at) from None

    def forget(self, groups: list[int]) -> None:
        if self._states:
            for group in groups:
                self._states.pop(group, None)

    def readings(self, entries: _Entries, changes: RowBatch | None, work: Work) -> Indices | list[Any]:
        """The counts, or the codes of the results."""
        weights = np.zeros(len(entries.rows), np.int64)
        operands: list[Any] = []
        if changes and len(places := self._places_with_a_value(entries, changes)):
            given = changes.take(entries.rows[places], self._names)
            weights[places] = entries.weights[places]
            operands = self._operands(given, work) if self.kind else []
            if self.call.detail:
                keys, key_places = self._distinct(entries.groups[places], given, work)
                if self.kind:
                    operands = list(zip(map(keys.__getitem__, key_places.tolist()), operands))
                else:
                    weights[places] = self._without_repeats(keys, key_places, weights[places])
            elif self.kind and self.kind.holds_values:
                self._held += int(weights.sum())
            held = self._held + len(self._repeats) + 2 * len(self._spellings) + len(self._states)
            work.footprint.note(self, held, given)
            operands = [operands[place] for place in np.flatnonzero(weights[places]).tolist()] if self.kind else []
        if self.kind:
            return self._results(self.kind, entries, weights, iter(operands), work)
        self._counts = grown(self._counts, int(entries.groups[-1]) + 1)
        return add_in_turn(self._counts, entries.groups, weights)[entries.readings]

    def _places_with_a_value(self, entries: _Entries, changes: RowBatch) -> Indices:
        counts = np.zeros(changes.size + 1, bool)  # The last stands for _NO_ROW.
        if self._names and not (self.call.value and self.call.value.keeps_nulls):
            counts[rows_with_a_value(changes.columns[self._names[0]], changes.size)] = True
        else:
            counts[:-1] = True
        return np.flatnonzero(counts[entries.rows])

    def _operands(self, given: RowBatch, work: Work) -> list[tuple[Any, ...]]:
        assert self.kind
        columns = [given.columns[name] for name in self._names]
        if not self.kind.holds_values:
            return list(zip(*map(values_of, columns)))
        return list(zip(*(_ranked(column, work) for column in columns)))

    def _distinct(self, groups: Indices, given: RowBatch, work: Work) -> tuple[list[HeldRow], Indices]:
        # Each key of an ORDER BY is part of what is counted, and `_result` drops the later copies from the list.
        names = self._names if self.call.op == "collect" else self._names[:1]
        return work.codes.distinct([groups, *(given.columns[name] for name in names)], given.size)

    def _without_repeats(self, keys: list[HeldRow], places: Indices, weights: Indices) -> Indices:
        """A weight of 1 where a value comes to its group, and of -1 where its last copy goes."""
        before = np.fromiter(map(self._repeats.get, keys, repeat(0)), np.int64, len(keys))
        totals, order, after = before.copy(), np.argsort(places, kind="stable"), np.empty_like(weights)
        after[order] = add_in_turn(totals, places[order], weights[order])
        changed = np.flatnonzero(totals != before)
        for place, growth in zip(changed.tolist(), (totals - before)[changed].tolist()):
            add_weight(self._repeats, keys[place], growth)
        return (after > 0).astype(np.int64) - (after > weights)

    def _results(
        self, kind: type[Running], entries: _Entries, weights: Indices, operands: Iterator[Any], work: Work
    ) -> list[Any]:
        is_read = np.zeros(len(weights), bool)
        is_read[entries.readings] = True
        results = []
        for group, weight, reads in zip(entries.groups.tolist(), weights.tolist(), is_read.tolist()):
            state = self._states.get(group)
            if state is None:
                state = self._states[group] = kind(self.call)
            if weight and self.call.detail:
                self._add_distinct(state, weight, *next(operands))
            elif weight:
                state.add(weight, *next(operands))
            if reads:
                results.append(self._result(state, work))
        if kind.gives_codes:
            return results
        codes = work.codes.of_column([None if type(each) is _Failed else each for each in results])
        return [each if type(each) is _Failed else code for each, code in zip(results, codes)]

    def _add_distinct(self, state: Running, weight: int, key: HeldRow, operands: tuple[Any, ...]) -> None:
        before = self._spellings.shown(key)
        self._spellings.add(key, operands, weight)
        after = self._spellings.shown(key)
        if after is not before:
            if after:
                state.add(1, *after)
            if before:
                state.add(-1, *before)

    def _result(self, state: Running, work: Work) -> Any:
        try:
            result = state.result()
        except UndefinedError as error:
            return _Failed(str(error))
        if self.call.op != "collect":
            return result
        work.bindings.count_rows(len(result) // _MEMBERS_PER_ROW)
        if not (self.call.detail and self.call.value.descending and result[1:]):
            return result
        firsts: dict[Any, Any] = {}
        for key, code in zip(work.codes.of_column(work.codes.column(result[1:]), for_grouping=True), result[1:]):
            firsts.setdefault(key, code)
        return list, *firsts.values()


def _ranked(column: Column, work: Work) -> list[Ranked]:
    values, codes = values_of(column), work.codes.of_column(column)
    are_simple = {*map(type, values)}.isdisjoint((Reference, *LARGE_KINDS))
    spellings = map(repr, values if are_simple else codes)
    return list(map(Ranked, map(work.codes.order_of, values), spellings, codes))


class GroupStage(Stage):
    holds_rows = True

    def __init__(self, keys: Mapping[str, str], aggregates: Mapping[str, Expression], always_has_a_row: bool) -> None:
        """`keys` has for each key the column that it is read from.

        An aggregate without keys of its own `always_has_a_row`, for each row that its chain is given.
        """
        self._keys, self._always_has_a_row = keys, always_has_a_row
        self._calls = {name: _Call(call) for name, call in aggregates.items()}
        operands = (str(operand.detail) for call in aggregates.values() for operand in call.operands)
        self._reads = list(dict.fromkeys(chain(keys.values(), operands)))
        self._sizes = Totals()
        self._held_keys: dict[int, HeldRow] = {}  # by group, until a key comes that has several spellings
        self._spellings: Spellings | None = None  # by group, from then on

    def run(self, changes: Changes, work: Work, first: list[RowBatch]) -> Iterator[RowBatch]:
        if any(call.kind and call.kind.kinds_taken for call in self._calls.values()):
            changes = (batch for batch, _ in work.attempted(changes, self._check))
        given = [trimmed(batch, self._keys.values()) for batch in first if self._always_has_a_row]
        for whole in work.wholes(changes, self._reads):
            if whole or given:
                yield from self._changes_of_groups(whole, given, work)
            given = []

    def _check(self, batch: RowBatch) -> None:
        for call in self._calls.values():
            call.check(batch)

    def _changes_of_groups(self, changes: RowBatch | None, given: list[RowBatch], work: Work) -> Iterator[RowBatch]:
        members = concatenated([trimmed(changes, self._keys.values()), *given] if changes else given)
        if self._spellings is None and not all(has_one_spelling(members.columns[it]) for it in self._keys.values()):
            self._start_counting_spellings()
        entries = self._entries(members, changes.size if changes else 0, work)
        spelled = None if self._spellings is None else self._spelled_keys(self._spellings, members, entries, work)
        exists = add_in_turn(self._sizes.totals, entries.groups, entries.weights)[entries.readings] > 0
        results = {name: call.readings(entries, changes, work) for name, call in self._calls.items()}
        groups, ticks = entries.groups[entries.readings], entries.ticks[entries.readings]

        differs = exists[1:] != exists[:-1]
        for column in (*results.values(), *filter(None, [spelled])):
            differs |= _differs_from_previous(column)
        changed = np.flatnonzero(differs & (groups[1:] == groups[:-1])) + 1
        goes, comes = changed[exists[changed - 1]], changed[exists[changed]]
        if len(goes) or len(comes):
            readings = np.concatenate([goes - 1, comes])
            weights = np.repeat([-1, 1], [len(goes), len(comes)])
            if spelled:
                keys = work.codes.batch([spelled[reading] for reading in readings.tolist()], list(self._keys))
            else:
                keys = self._keys_of(groups[readings], work)
            keys = stamped(keys, ticks[np.concatenate([goes, comes])], weights)
            yield from self._with_results(keys, {name: taken(each, readings) for name, each in results.items()}, work)

        gone = self._sizes.release(groups[ends_of_runs(groups)])
        for group in gone:
            self._held_keys.pop(group, None)
        for call in self._calls.values():
            call.forget(gone)
        work.footprint.note(self, len(self._sizes), members, entries=3 if spelled else 2)

    def _entries(self, members: RowBatch, change_count: int, work: Work) -> _Entries:
        """`members` has the keys of the changes, and then those of the given rows."""
        keys, places = work.codes.distinct([members.columns[name] for name in self._keys.values()], members.size)
        groups = self._sizes.numbers_of(keys)[places]
        ticks, weights = members.numbers(TICK), members.numbers(WEIGHT)
        order = np.argsort(weights < 0, kind="stable")
        order = order[np.argsort(ticks[order], kind="stable")]
        order = order[np.argsort(groups[order].astype(np.min_scalar_type(groups.max())), kind="stable")]
        firsts = np.append(0, np.flatnonzero(ends_of_runs(groups[order]))[:-1] + 1)
        if self._spellings is None:
            self._hold_new_keys(members, order[firsts], groups[order[firsts]], work)

        is_opening = np.insert(np.zeros(len(order), bool), firsts, True)
        order = np.insert(order, firsts, order[firsts])
        rows = np.where(is_opening | (order >= change_count), _NO_ROW, order)
        groups, ticks = groups[order], ticks[order]
        readings = np.flatnonzero(is_opening | ends_of_runs(groups, ticks))
        return _Entries(groups, order, rows, np.where(is_opening, 0, weights[order]), ticks, readings)

    def _hold_new_keys(self, members: RowBatch, rows: Indices, groups: Indices, work: Work) -> None:
        is_new = self._sizes.totals[groups] == 0
        if is_new.any():
            keys = work.codes.of_rows(members.take(rows[is_new]), list(self._keys.values()))
            self._held_keys.update(zip(groups[is_new].tolist(), keys))

    def _start_counting_spellings(self) -> None:
        self._spellings = Spellings()
        for group, key in self._held_keys.items():
            self._spellings.add(group, key, int(self._sizes.totals[group]))
        self._held_keys = {}

    def _spelled_keys(self, spellings: Spellings, members: RowBatch, entries: _Entries, work: Work) -> list[HeldRow]:
        """The key of its group at each reading."""
        keys, readings = work.codes.of_rows(members, list(self._keys.values())), set(entries.readings.tolist())
        steps = zip(entries.groups.tolist(), entries.members.tolist(), entries.weights.tolist())
        spelled = []
        for place, (group, member, weight) in enumerate(steps):
            if weight:
                spellings.add(group, keys[member], weight)
            if place in readings:
                spelled.append(spellings.shown(group))
        return spelled

    def _keys_of(self, groups: Indices, work: Work) -> RowBatch:
        distinct, places = np.unique(groups, return_inverse=True)
        return work.codes.batch([self._held_keys[group] for group in distinct.tolist()], list(self._keys)).take(places)

    def _with_results(self, rows: RowBatch, results: dict[str, Any], work: Work) -> Iterator[RowBatch]:
        """A group whose aggregate has failed has no row."""
        has_failed = np.zeros(rows.size, bool)
        for name, column in results.items():
            if isinstance(column, list) and _Failed in {*map(type, column)}:
                for place in [place for place, each in enumerate(column) if type(each) is _Failed]:
                    has_failed[place] = True
                    error = CypherError(column[place].reason, self._calls[name].call.at)
                    work.note_failure(rows.take(np.array([place])), error)
        if has_failed.any():
            kept = np.flatnonzero(~has_failed)
            rows, results = rows.take(kept), {name: taken(column, kept) for name, column in results.items()}
        if rows.size:
            yield rows.plus(
                {name: work.codes.column(it) if isinstance(it, list) else it for name, it in results.items()}
            )


def _differs_from_previous(column: Indices | list[Any]) -> Mask:
    if isinstance(column, list):
        return np.array([each != previous for previous, each in pairwise(column)], bool)
    return column[1:] != column[:-1]
