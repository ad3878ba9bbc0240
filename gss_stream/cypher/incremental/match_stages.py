"""The twins of `Match`. The graph itself is the state of a pattern, so only the rows that it is given are held.

At each tick, the output changes in two ways: by the changes of the input, joined with the graph; and by the changes of
the pattern's bindings, joined with the rows that stay through that tick.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gss_stream.cypher.functions.values import EDGE, VERTEX, UndefinedError
from gss_stream.cypher.incremental.codes import HeldRow
from gss_stream.cypher.incremental.held_rows import HeldRows, HeldRowsInTime
from gss_stream.cypher.incremental.pattern_changes import PatternChanges, note_failed_binding
from gss_stream.cypher.incremental.work import (
    BOOKKEEPING,
    IS_AFTER,
    TICK,
    WEIGHT,
    Changes,
    Stage,
    Work,
    in_order,
    trimmed,
)
from gss_stream.cypher.parse.query_tree import GraphPattern, shown
from gss_stream.cypher.parse.syntax import CypherError
from gss_stream.cypher.plan.delta_rules import standing_alone
from gss_stream.cypher.plan.moments import NOW, THEN, at_moment, present
from gss_stream.cypher.plan.time_bounds import TimeBounds
from gss_stream.cypher.run.bindings import SEED_COLUMN
from gss_stream.cypher.run.row_batch import NO_ELEMENT, Column, Elements, RowBatch, concatenated, numbers_of
from gss_stream.kernels.arrays import Indices


def _at_one_moment(pattern: GraphPattern) -> GraphPattern:
    conditions = (*present(pattern, NOW), *(at_moment(each, pattern.vertices) for each in pattern.conditions))
    return replace(pattern, given=(NOW, THEN, *pattern.given), conditions=conditions)


class SourceStage(Stage):
    """The pattern with which a query begins. It is given one empty row in a load, and never another."""

    def __init__(self, bindings: PatternChanges) -> None:
        self._bindings, self._whole = bindings, _at_one_moment(bindings.pattern)

    def run(self, changes: Changes, work: Work, first: list[RowBatch]) -> Iterator[RowBatch]:
        if not work.is_load:
            yield from self._bindings.during(work)
            return
        for given in changes:
            work.bindings.on_failure = partial(note_failed_binding, work)
            for found in work.bindings.batches(self._whole, np.full((1, 2), work.span.moments[0])):
                yield found.plus(given.take(np.zeros(found.size, np.int64), BOOKKEEPING).columns)


class _Closeness(NamedTuple):
    """The time of a given edge lies within so many seconds before and after that of an edge of the pattern."""

    before: float
    after: float
    own: str
    given: str


class SharedPattern:
    """What is worked out once for a pattern that is given elements. All steps of a path share one."""

    def __init__(self, pattern: GraphPattern) -> None:
        alone, dropped = standing_alone(pattern)
        self.pattern, self.whole = pattern, _at_one_moment(pattern)
        self.bindings = PatternChanges(alone)
        self.keys = [name for name in pattern.given if name in alone.variables]
        # It is given a held row and a binding, and only tests the conditions that are about both.
        both = GraphPattern(pattern.vertices, (), tuple(dropped), tuple(pattern.variables))
        self.pair_test = _at_one_moment(both) if dropped else None
        self.closeness = _closest_in_time(pattern)

    def changes(self, work: Work) -> RowBatch | None:
        if self not in work.remembered:
            found = [trimmed(batch, self.bindings.pattern.variables) for batch in self.bindings.during(work)]
            work.remembered[self] = concatenated(found) if found else None
        return work.remembered[self]


def _closest_in_time(pattern: GraphPattern) -> _Closeness | None:
    own = [link.edge for link in pattern.links]
    given = [name for name in pattern.given if name not in (*pattern.vertices, *own)]
    times = TimeBounds(pattern.conditions, {*own, *given})
    found = [_Closeness(*times.gaps(edge, other), edge, other) for edge in own for other in given]
    return min((each for each in found if each.before < math.inf), default=None)


class MatchStage(Stage):
    holds_rows = True

    def __init__(self, shared: SharedPattern, given_names: Sequence[str], names: Sequence[str]) -> None:
        self._shared, self._given_names, self._names = shared, given_names, names
        self._held = HeldRowsInTime(*shared.closeness[:2]) if shared.closeness else HeldRows()

    def run(self, changes: Changes, work: Work, first: list[RowBatch]) -> Iterator[RowBatch]:
        for whole in work.wholes(self._with_elements(changes, work), self._given_names):
            if not (whole or self._held.count):
                continue
            yield from self._from_changed_bindings(whole, work)
            work.footprint.note(self, self._held.count, whole, entries=2)
            if whole:
                yield from self._joined(self._shared.whole, whole, work)

    def _with_elements(self, changes: Changes, work: Work) -> Iterator[RowBatch]:
        """The rows that give the pattern all that it needs. One with a null has no binding."""
        pattern = self._shared.pattern

        def elements_of(batch: RowBatch) -> dict[str, Any]:
            columns = {}
            for name in pattern.given:
                kind = VERTEX if name in pattern.vertices else EDGE
                try:
                    columns[name] = Elements(kind, numbers_of(batch.columns[name], kind))
                except UndefinedError as error:
                    raise CypherError(f"{shown(name)[:60]}: {error}", 0) from None
            return columns

        for batch, columns in work.attempted(changes, elements_of):
            is_complete = np.ones(batch.size, bool)
            for column in columns.values():
                is_complete &= column.numbers != NO_ELEMENT
            if is_complete.any():
                yield batch.plus(columns).take(np.flatnonzero(is_complete), (*self._given_names, *BOOKKEEPING))

    def _joined(self, pattern: GraphPattern, changes: RowBatch, work: Work) -> Iterator[RowBatch]:
        """Each row with each of its bindings, at its own moment."""
        timed = work.with_moments(changes)
        seeds = np.column_stack([timed.numbers(name) for name in pattern.given])
        own = set(pattern.variables).difference(pattern.given)

        def with_its_row(found: RowBatch) -> RowBatch:
            return changes.take(found.numbers(SEED_COLUMN)).plus(found.only(own).columns)

        def note_failure(found: RowBatch, error: CypherError) -> None:
            work.note_failure(trimmed(with_its_row(found), pattern.variables), error)

        work.bindings.on_failure = note_failure
        for found in work.bindings.batches(pattern, seeds):
            yield trimmed(with_its_row(found), self._names)
            work.bindings.on_failure = note_failure

    def _from_changed_bindings(self, changes: RowBatch | None, work: Work) -> Iterator[RowBatch]:
        bindings = None if work.is_load else self._shared.changes(work)
        places, rows, weights = self._pairs(changes, bindings, work)
        if not (bindings and places):
            return
        found = bindings.take(np.array(places))
        columns: dict[str, Column] = {**found.columns, WEIGHT: found.numbers(WEIGHT) * weights}
        joined = work.codes.batch(rows, self._given_names).plus(columns)
        test = self._shared.pair_test
        yield from self._joined(test, joined, work) if test else [trimmed(joined, self._names)]

    def _pairs(self, changes: RowBatch | None, bindings: RowBatch | None, work: Work) -> tuple[list, list, list]:
        """Brings the held rows up to date. Returns the place of each changed binding, with each row that it meets."""
        held, closeness = self._held, self._shared.closeness
        asked, given = list[Any](), list[Any]()
        ticks, ranks = [np.empty(0, np.complex128)], list[Any]([1])
        if bindings:
            times = _times(bindings, closeness and closeness.own, work)
            asked = list(zip(work.codes.of_rows(bindings, self._shared.keys), times))
            ticks = [bindings.numbers(TICK)]
        if changes:
            keys, rows = (work.codes.of_rows(changes, names) for names in (self._shared.keys, self._given_names))
            times = _times(changes, closeness and closeness.given, work)
            given = list(zip(keys, rows, changes.numbers(WEIGHT).tolist(), times))
            ticks.append(changes.numbers(TICK))
            ranks.append(2 * changes.numbers(IS_AFTER))
        places, met, weights = list[int](), list[HeldRow](), list[int]()
        for place in in_order(ticks, ranks):
            if place >= len(asked):
                held.add(*given[place - len(asked)])
            elif found := held.under(*asked[place]):
                before = len(met)
                for row, weight in found:
                    places.append(place)
                    met.append(row)
                    weights.append(weight)
                work.bindings.count_rows(len(met) - before)
        return places, met, weights


def _times(batch: RowBatch, edge: str | None, work: Work) -> list[float]:
    edges: Indices | None = batch.numbers(edge) if edge else None
    return [0.0] * batch.size if edges is None else work.bindings.graph.rows.edges.ts[edges].tolist()
