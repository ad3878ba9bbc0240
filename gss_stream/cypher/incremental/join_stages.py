"""The stages that join two sets of changing rows: the twins of `Apply` and of `Lookup`."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from gss_stream.cypher.incremental.codes import HeldRow
from gss_stream.cypher.incremental.held_rows import HeldRows
from gss_stream.cypher.incremental.work import TICK, WEIGHT, Changes, Flow, Stage, Work, in_order, stamped, trimmed
from gss_stream.cypher.plan.operators import Apply, Lookup
from gss_stream.cypher.run.row_batch import RowBatch, concatenated, members_of, repeated, values_of


class _Side(NamedTuple):
    """The changes on one side of a join, each with its key."""

    changes: RowBatch
    keys: Sequence[Hashable]


class _Join:
    """Holds the rows of both sides by key. If it is optional, a left row that meets none meets a row of nulls."""

    def __init__(self, left_names: Sequence[str], right_names: Sequence[str], is_optional: bool) -> None:
        self._names = left_names, right_names
        self._left, self._right = HeldRows(), HeldRows()
        self._nulls: list[tuple[HeldRow, int]] = [((None,) * len(right_names), 1)] if is_optional else []

    def changes(self, left: _Side | None, right: _Side | None, work: Work) -> Iterator[RowBatch]:
        if not (left or right):
            return
        entries: list[Any] = []
        ticks, ranks = [], []
        # Left rows go first and come last, and right rows come before others go. So no pair is made in passing.
        for side, names, rank_to_go, rank_to_come in (left, self._names[0], 0, 3), (right, self._names[1], 2, 1):
            if side:
                weights = side.changes.numbers(WEIGHT)
                entries += zip(side.keys, work.codes.of_rows(side.changes, names), weights.tolist())
                ticks.append(side.changes.numbers(TICK))
                ranks.append(np.where(weights > 0, rank_to_come, rank_to_go))
        left_count = left.changes.size if left else 0
        places, pairs = list[int](), list[tuple[HeldRow, int]]()
        for place in in_order(ticks, ranks):
            made = self._add_left(*entries[place]) if place < left_count else self._add_right(*entries[place])
            if made:
                work.bindings.count_rows(len(made))
                pairs += made
                places += [place] * len(made)
        work.footprint.note(self._left, self._left.count, left.changes if left else None, entries=3)
        work.footprint.note(self._right, self._right.count, right.changes if right else None, entries=2)
        if pairs:
            rows, pair_weights = zip(*pairs)
            batch = work.codes.batch(rows, [*self._names[0], *self._names[1]])
            yield stamped(batch, np.concatenate(ticks)[places], np.array(pair_weights))

    def _add_left(self, key: Hashable, row: HeldRow, weight: int) -> list[tuple[HeldRow, int]]:
        self._left.add(key, row, weight)
        return [(row + other, weight * its) for other, its in self._right.under(key) or self._nulls]

    def _add_right(self, key: Hashable, row: HeldRow, weight: int) -> list[tuple[HeldRow, int]]:
        changed = [(row, weight)]
        if not self._right.under(key):
            changed += [(nulls, -1) for nulls, _ in self._nulls]
        self._right.add(key, row, weight)
        if not self._right.under(key):
            changed += self._nulls
        return [(other + own, its * change) for own, change in changed for other, its in self._left.under(key)]


class ApplyStage(Stage):
    """The inner chain is given each distinct set of the values that it reads, once, with a number for it."""

    holds_rows = True

    def __init__(
        self, apply: Apply, inner: Flow, number: str, given_names: Sequence[str], names: Sequence[str]
    ) -> None:
        """`number` is the name of the column for that number."""
        self._inner, self._number, self._reads, self._flag = inner, number, apply.reads, apply.flag
        self._given_names = given_names
        self._made = [name for name in names if name in apply.makes]
        carried = [name for name in names if name not in (*apply.makes, apply.flag)]
        self._join = _Join(carried, [*self._made, *filter(None, [apply.flag])], is_optional=bool(apply.flag))
        self._asked: dict[HeldRow, list[int]] = {}  # for each set of values, its number and how many rows have it
        self._numbers = count()

    def run(self, changes: Changes, work: Work, first: list[RowBatch]) -> Iterator[RowBatch]:
        for whole in work.wholes(changes, self._given_names):
            left, questions = self._questions(whole, work) if whole else (None, [])
            answers = [trimmed(batch, [*self._made, self._number]) for batch in self._inner.run(questions, work)]
            right = None
            if answers:
                found = concatenated(answers)
                found = found.plus({self._flag: repeated(True, found.size)}) if self._flag else found
                right = _Side(found, values_of(found.columns[self._number]))
            yield from self._join.changes(left, right, work)

    def _questions(self, changes: RowBatch, work: Work) -> tuple[_Side, list[RowBatch]]:
        """The changes with their numbers, and those of the inner chain's input."""
        keys, weights = work.codes.of_rows(changes, self._reads), changes.numbers(WEIGHT)
        for key in keys:
            if key not in self._asked:
                self._asked[key] = [next(self._numbers), 0]
        entries, listed = [self._asked[key] for key in keys], weights.tolist()
        places = []
        for place in in_order([changes.numbers(TICK)], [weights < 0]):
            entry = entries[place]
            entry[1] += listed[place]
            if entry[1] in (0, listed[place]):
                places.append(place)
        for key, entry in zip(keys, entries):
            if not entry[1]:
                self._asked.pop(key, None)
        numbers = [entry[0] for entry in entries]
        if not places:
            return _Side(changes, numbers), []
        asked = changes.only(self._reads).plus({self._number: np.array(numbers)}).take(np.array(places))
        return _Side(changes, numbers), [stamped(asked, changes.numbers(TICK)[places], np.sign(weights[places]))]


class LookupStage(Stage):
    """`vertices` gives every vertex, with its value for the key in the column `value`."""

    holds_rows = True

    def __init__(self, lookup: Lookup, vertices: Flow, value: str, names: Sequence[str]) -> None:
        self._lookup, self._vertices, self._value = lookup, vertices, value
        self._carried = [name for name in names if name != lookup.vertex]
        self._join = _Join(self._carried, [lookup.vertex], is_optional=False)
        self._is_loaded = False

    def run(self, changes: Changes, work: Work, first: list[RowBatch]) -> Iterator[RowBatch]:
        for whole in work.wholes(changes, [*self._carried, str(self._lookup.value.detail)]):
            yield from self._join.changes(self._wanted(whole, work) if whole else None, self._offered(work), work)

    def _wanted(self, changes: RowBatch, work: Work) -> _Side | None:
        column = changes.columns[str(self._lookup.value.detail)]
        if not self._lookup.is_list:
            return _Side(changes, work.codes.of_column(column, for_grouping=True))
        members, owners, _ = members_of(column, needs_list=False)
        if not len(owners):
            return None
        places, keys = zip(*dict.fromkeys(zip(owners.tolist(), work.codes.of_column(members, for_grouping=True))))
        return _Side(changes.take(np.array(places)), keys)

    def _offered(self, work: Work) -> _Side | None:
        if work.is_load and self._is_loaded:
            return None
        self._is_loaded = True
        found = [trimmed(batch, [self._lookup.vertex, self._value]) for batch in self._vertices.run(work.start(), work)]
        if not found:
            return None
        changes = concatenated(found)
        return _Side(changes, work.codes.of_column(changes.columns[self._value], for_grouping=True))
