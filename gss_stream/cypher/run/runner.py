"""Running a chain of operators on batches of rows. Each pulls from the one before it, so a LIMIT ends them all."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from gss_stream.cypher.functions.values import EDGE, VERTEX, UndefinedError
from gss_stream.cypher.parse.query_tree import HIDDEN, shown
from gss_stream.cypher.parse.syntax import CypherError
from gss_stream.cypher.plan.operators import (
    Apply,
    Chain,
    Demand,
    Filter,
    Lookup,
    Match,
    Operator,
    Project,
    Subquery,
    Trail,
    Union,
    Unwind,
    demands_along,
    treats_rows_alone,
)
from gss_stream.cypher.run.allowance import OutOfMemoryError, affordable_parts
from gss_stream.cypher.run.bindings import SEED_COLUMN, Bindings
from gss_stream.cypher.run.projecting import Projector
from gss_stream.cypher.run.row_batch import (
    NO_ELEMENT,
    Column,
    Elements,
    RowBatch,
    bytes_of,
    concatenated,
    members_of,
    nulls_like,
    numbers_of,
    rows_by_members,
    taken,
    values_of,
)
from gss_stream.cypher.run.trails import TrailRun
from gss_stream.kernels.arrays import Indices

Batches = Iterable[RowBatch]
ONE_ROW = RowBatch(1, {})
_OWNER = HIDDEN + "owner"  # a column with the number of the row that each row was made from
_BATCHES_KEPT_IN_ORDER = 4


@dataclass
class Tally:
    """What an operator has done. Its time includes the chains within it, and not the operators before it."""

    rows: int = 0
    seconds: float = 0.0


class Runner:
    def __init__(self, bindings: Bindings, is_profiling: bool = False) -> None:
        self._bindings = bindings
        self._evaluator, self._allowance = bindings.evaluator, bindings.evaluator.allowance
        self._evaluator.inner["subquery"] = self._subquery
        self.tallies: dict[Operator, Tally] | None = defaultdict(Tally) if is_profiling else None
        self._numbers = count()
        self._ways: dict[type, Callable[[Any, Batches, Demand, RowBatch], Iterator[RowBatch]]] = {
            Match: self._match,
            Lookup: self._look_up,
            Filter: self._filter,
            Unwind: self._unwind,
            Trail: self._trail,
            Project: self._project,
            Apply: self._apply,
            Union: self._union,
        }

    def run(self, chain: Chain, first: RowBatch, demand: Demand, is_outermost: bool = False) -> Iterator[RowBatch]:
        """The outermost chain passes on what it has when the time or the memory is up. An inner one raises."""
        batches: Iterator[RowBatch] = iter([first])
        for operator, later in zip(chain, demands_along(chain, demand)[1:]):
            batches = self._allowance.while_it_lasts(batches) if is_outermost else batches
            if self.tallies is not None:
                batches = _timed(batches, self.tallies[operator], sign=-1)
            made = self._ways[type(operator)](operator, batches, later, first)
            batches = self._allowance.anew_for_each(filter(_has_rows, made))
            if self.tallies is not None:
                batches = _timed(batches, self.tallies[operator], sign=1)
        return batches

    def _in_pieces(self, batches: Batches) -> Iterator[RowBatch]:
        """Rows that were only counted come in batches of any size."""
        return (piece for batch in batches for piece in batch.in_pieces(self._bindings.batch_rows))

    def _match(self, match: Match, batches: Batches, demand: Demand, _first: RowBatch) -> Iterator[RowBatch]:
        pattern = match.pattern
        is_one_enough = demand.ignores_repeats and demand.names.isdisjoint(set(pattern.variables) - {*pattern.given})
        only_counts = not (demand.names or is_one_enough)
        for batch in self._in_pieces(batches):
            seeds = np.empty((batch.size, len(pattern.given)), np.int64)
            for place, name in enumerate(pattern.given):
                try:
                    seeds[:, place] = numbers_of(batch.columns[name], VERTEX if name in pattern.vertices else EDGE)
                except UndefinedError as error:
                    raise CypherError(f"{shown(name)[:60]}: {error}", 0) from None
            rows = np.flatnonzero((seeds != NO_ELEMENT).all(axis=1))
            if not len(rows):
                continue
            carried = demand.names.difference(pattern.variables)
            for found in self._bindings.batches(pattern, seeds[rows], only_counts, is_one_enough):
                if carried:
                    found = found.plus(batch.take(rows[found.numbers(SEED_COLUMN)], carried).columns)
                yield found.only(demand.names)

    def _look_up(self, lookup: Lookup, batches: Batches, demand: Demand, _first: RowBatch) -> Iterator[RowBatch]:
        for batch in self._in_pieces(batches):
            values = values_of(self._evaluator.column(lookup.value, batch))
            found = self._bindings.vertices.for_each(lookup.key, values, lookup.is_list, self._bindings.batch_rows)
            for rows, slots in found:
                self._bindings.check_time()
                extended = batch.take(rows, demand.names).plus({lookup.vertex: Elements(VERTEX, slots)})
                yield from extended.in_pieces(self._bindings.batch_rows)

    def _filter(self, test: Filter, batches: Batches, demand: Demand, _first: RowBatch) -> Iterator[RowBatch]:
        passing = partial(self._evaluator.passing, test.conditions)
        for batch, rows in affordable_parts(self._in_pieces(batches), passing, self._allowance):
            yield batch.take(rows, demand.names)

    def _unwind(self, unwind: Unwind, batches: Batches, demand: Demand, _first: RowBatch) -> Iterator[RowBatch]:
        evaluated = partial(self._evaluator.column, unwind.listing)
        for batch, lists in affordable_parts(self._in_pieces(batches), evaluated, self._allowance):
            for rows in rows_by_members(lists, batch.size):
                members, owners, _ = members_of(taken(lists, rows), needs_list=False)
                whole = RowBatch(len(owners), {unwind.name: members, _OWNER: rows[owners]})
                for piece in whole.in_pieces(self._bindings.batch_rows):
                    self._bindings.check_time()
                    yield batch.take(piece.numbers(_OWNER), demand.names).plus(piece.only([unwind.name]).columns)

    def _trail(self, trail: Trail, batches: Batches, demand: Demand, _first: RowBatch) -> Iterator[RowBatch]:
        run = TrailRun(trail, demand, self._bindings, self.run)
        for batch in self._in_pieces(batches):
            yield from run.rows(batch)

    def _project(self, project: Project, batches: Batches, demand: Demand, first: RowBatch) -> Iterator[RowBatch]:
        outer = first.only(project.outer_names(demand) if project.projection.has_groups else ())
        projector = Projector(project.projection, self._evaluator, self._bindings.batch_rows, demand.names, outer)
        return projector.rows(batches if projector.only_counts else self._in_pieces(batches))

    def _union(self, union: Union, batches: Batches, demand: Demand, _first: RowBatch) -> Iterator[RowBatch]:
        for batch in batches:
            for branch in union.branches:
                yield from self.run(branch, batch, demand)

    def _inner_rows(self, chain: Chain, given: RowBatch, demand: Demand) -> Iterator[tuple[Indices, RowBatch]]:
        """What a chain makes of each given row, with the number of that row."""
        if treats_rows_alone(chain) and given.size > 1:
            number = f"{HIDDEN}row {next(self._numbers)}"
            numbered = given.plus({number: np.arange(given.size)})
            for found in self.run(chain, numbered, demand._replace(names=demand.names | {number})):
                yield found.numbers(number), found
            return
        shared = None if given.columns or given.size == 1 else self._kept(self.run(chain, ONE_ROW, demand), chain)
        for row, alone in enumerate(given.in_pieces(1)):
            self._bindings.check_time()
            for found in self._in_pieces(self.run(chain, alone, demand) if shared is None else shared):
                yield np.full(found.size, row), found
                if demand.ignores_repeats and not demand.names:
                    break

    def _kept(self, batches: Batches, holder: object) -> list[RowBatch]:
        kept, size = [], 0
        for batch in batches:
            kept.append(batch)
            size += sum(map(bytes_of, batch.columns.values()))
            if not self._allowance.covers(id(holder), size):
                raise OutOfMemoryError
        return kept

    def _apply(self, apply: Apply, batches: Batches, demand: Demand, _first: RowBatch) -> Iterator[RowBatch]:
        made = demand.names.intersection(apply.makes)
        carried = demand.names - made
        for batch in self._in_pieces(batches):
            parts = self._inner_rows(apply.inner, batch.only(apply.reads), Demand(made, demand.ignores_repeats))
            parts = ((rows, found.only(made)) for rows, found in parts)
            if apply.flag:
                parts = self._with_unmatched(parts, batch.size, made, apply.flag)
            for rows, found in parts:
                yield batch.take(rows, carried).plus(found.only(demand.names).columns)

    def _with_unmatched(
        self, parts: Iterable[tuple[Indices, RowBatch]], size: int, names: Iterable[str], flag: str
    ) -> Iterator[tuple[Indices, RowBatch]]:
        """Adds nulls for each row that has no part. While there are few parts, the rows keep their order."""
        has_match = np.zeros(size, bool)
        held: list[RowBatch] = []
        nulls: dict[str, Column] = {name: [] for name in (*names, flag)}
        for rows, found in parts:
            has_match[rows] = True
            nulls |= found.columns
            held.append(found.plus({flag: np.ones(found.size, bool), _OWNER: rows}))
            if sum(each.size for each in held) > _BATCHES_KEPT_IN_ORDER * self._bindings.batch_rows:
                yield from ((each.numbers(_OWNER), each) for each in held)
                held = []
        unmatched = np.flatnonzero(~has_match)
        if len(unmatched):
            columns = {name: nulls_like(like, len(unmatched)) for name, like in nulls.items()}
            held.append(RowBatch(len(unmatched), columns | {_OWNER: unmatched}))
        if held:
            whole = concatenated(held)
            for piece in whole.take(np.argsort(whole.numbers(_OWNER), kind="stable")).in_pieces(
                self._bindings.batch_rows
            ):
                yield piece.numbers(_OWNER), piece

    def _subquery(self, subquery: Subquery, operands: list[Column], size: int) -> Column:
        if size > 1 and not operands:
            return values_of(self._subquery(subquery, [], 1)) * size
        given = RowBatch(size, dict(zip(subquery.given, operands)))
        demand = Demand(frozenset(filter(None, [subquery.collected])), ignores_repeats=subquery.gives == "exists")
        counts = np.zeros(size, np.int64)
        lists: list[list[Any]] = [[] for _ in range(size)] if subquery.collected else []
        collected_bytes = 0
        for rows, found in self._inner_rows(subquery.chain, given, demand):
            counts += np.bincount(rows, minlength=size)
            if subquery.gives == "exists" and counts.all():
                break
            if subquery.collected:
                collected_bytes += bytes_of(found.columns[subquery.collected])
                self._allowance.spend(collected_bytes)  # The next batch starts from what was spent before the first.
                for row, value in zip(rows.tolist(), values_of(found.columns[subquery.collected])):
                    lists[row].append(value)
        self._allowance.spend(collected_bytes)
        return {"exists": counts > 0, "count": counts, "collect": lists}[subquery.gives]  # type: ignore[return-value]


def _has_rows(batch: RowBatch) -> bool:
    return batch.size > 0


def _timed(batches: Iterator[RowBatch], tally: Tally, sign: int) -> Iterator[RowBatch]:
    """Adds the time that the batches take to a tally, or takes it off. Only the first also counts their rows."""
    while True:
        started = time.perf_counter()
        try:
            batch = next(batches, None)
        finally:
            tally.seconds += sign * (time.perf_counter() - started)
        if batch is None:
            return
        if sign > 0:
            tally.rows += batch.size
        yield batch
