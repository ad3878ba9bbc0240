"""The stages that treat each row alone, and the one that sends a row again when a vertex in it changes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from gss_stream.cypher.functions.values import VERTEX, PathValue, Reference
from gss_stream.cypher.incremental.codes import HeldRow
from gss_stream.cypher.incremental.work import (
    IS_AFTER,
    TICK,
    WEIGHT,
    Changes,
    Flow,
    Stage,
    Work,
    add_weight,
    in_order,
    stamped,
    trimmed,
)
from gss_stream.cypher.parse.syntax import Expression
from gss_stream.cypher.plan.moments import at_moment
from gss_stream.cypher.run.row_batch import Column, RowBatch, members_of, rows_by_members, taken, values_of
from gss_stream.graph.multigraph import EdgeTable


class FilterStage(Stage):
    def __init__(self, conditions: Iterable[Expression]) -> None:
        self._conditions = list(map(at_moment, conditions))

    def run(self, changes: Changes, work: Work, first: list[RowBatch]) -> Iterator[RowBatch]:
        for batch, rows in work.attempted(changes, partial(work.evaluator.passing, self._conditions)):
            if len(rows):
                yield batch if len(rows) == batch.size else batch.take(rows)


class ColumnsStage(Stage):
    """It keeps the columns that it was given, so that a later failure can name the row's elements."""

    def __init__(self, columns: Mapping[str, Expression]) -> None:
        self._columns = {name: at_moment(each) for name, each in columns.items()}

    def run(self, changes: Changes, work: Work, first: list[RowBatch]) -> Iterator[RowBatch]:
        def columns_of(batch: RowBatch) -> dict[str, Column]:
            return {name: work.evaluator.column(each, batch) for name, each in self._columns.items()}

        for batch, columns in work.attempted(changes, columns_of):
            yield batch.plus(columns)


class UnwindStage(Stage):
    def __init__(self, listing: Expression, name: str) -> None:
        self._listing, self._name = at_moment(listing), name

    def run(self, changes: Changes, work: Work, first: list[RowBatch]) -> Iterator[RowBatch]:
        for batch, lists in work.attempted(changes, partial(work.evaluator.column, self._listing)):
            for rows in rows_by_members(lists, batch.size):
                members, owners, _ = members_of(taken(lists, rows), needs_list=False)
                work.bindings.count_rows(len(owners))
                if len(owners):
                    yield batch.take(rows[owners]).plus({self._name: members})


class UnionStage(Stage):
    def __init__(self, branches: list[Flow], names: Sequence[str]) -> None:
        self._branches, self._names = branches, names
        self.holds_rows = any(branch.holds_rows for branch in branches)

    def run(self, changes: Changes, work: Work, first: list[RowBatch]) -> Iterator[RowBatch]:
        given = list(changes)
        for branch in self._branches:
            for batch in branch.run(given, work):
                yield trimmed(batch, self._names)


def sent_again(rows: RowBatch, ticks: np.ndarray, weights: np.ndarray) -> Iterator[RowBatch]:
    """Has rows go as they were before their ticks, and come as they are afterwards."""
    yield stamped(rows, ticks, -weights, np.zeros(rows.size, bool))
    yield stamped(rows, ticks, weights, np.ones(rows.size, bool))


class RereadStage(Stage):
    """Holds each row under the vertices in some of its columns, and sends it again when one of those changes."""

    holds_rows = True

    def __init__(self, names: Sequence[str], read: Sequence[str]) -> None:
        self._names, self._read = names, read
        self._rows_at: defaultdict[int, dict[HeldRow, int]] = defaultdict(dict)
        self._count = 0

    def run(self, changes: Changes, work: Work, first: list[RowBatch]) -> Iterator[RowBatch]:
        for whole in work.wholes(changes, self._names):
            if whole:
                yield whole
            again = self._follow(whole, work)
            work.footprint.note(self, self._count, whole)
            if again:
                work.bindings.count_rows(len(again))
                ticks, rows = zip(*again)
                weights = np.fromiter(again.values(), np.int64)
                yield from sent_again(work.codes.batch(rows, self._names), np.array(ticks), weights)

    def _follow(self, changes: RowBatch | None, work: Work) -> dict[tuple[complex, HeldRow], int]:
        """Returns the rows to send again, by tick. Those that come or go at the same tick are read anew anyway."""
        seeds = work.seeds.vertices
        vertex_ticks = work.span.ticks_of_moments(seeds[:, :2].max(axis=1))
        changed = list(zip(vertex_ticks.tolist(), seeds[:, 2].tolist()))
        ticks, ranks, given = [vertex_ticks], [1], list[Any]()
        if changes:
            edges = work.bindings.graph.rows.edges
            values = zip(*(values_of(changes.columns[name]) for name in self._read))
            vertices = [set(_vertices_in(list(each), edges)) for each in values]
            given = list(zip(vertices, work.codes.of_rows(changes, self._names), changes.numbers(WEIGHT).tolist()))
            ticks.append(changes.numbers(TICK))
            ranks.append(2 * changes.numbers(IS_AFTER))
        again = {}
        for place in in_order(ticks, ranks):
            if place < len(changed):
                tick, vertex = changed[place]
                again.update({(tick, row): weight for row, weight in self._rows_at.get(vertex, {}).items()})
            else:
                self._hold(*given[place - len(changed)])
        return again

    def _hold(self, vertices: set[int], row: HeldRow, weight: int) -> None:
        for vertex in vertices:
            self._count += add_weight(self._rows_at[vertex], row, weight)
            if not self._rows_at[vertex]:
                del self._rows_at[vertex]


def _vertices_in(value: Any, edges: EdgeTable) -> Iterator[int]:
    """The ends of an edge count too."""
    if type(value) is Reference:
        if value.kind == VERTEX:
            yield value.number
        else:
            yield from (int(edges.source[value.number]), int(edges.target[value.number]))
    elif type(value) is PathValue:
        yield from value.vertices
    elif type(value) in (list, dict):
        for member in value.values() if type(value) is dict else value:
            yield from _vertices_in(member, edges)
