"""What the stages share during one pass, and the *changes* that they hand on.

Changes are a `RowBatch` with three further columns. A row's WEIGHT says how often it comes, or goes if it is negative.
TICK says when. IS_AFTER says whether the graph and the clock are read for it just after that tick, or just before.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from gss_stream import limits
from gss_stream.cypher.functions.values import EDGE
from gss_stream.cypher.incremental.codes import Codes
from gss_stream.cypher.incremental.span import Span, Ticks
from gss_stream.cypher.parse.query_tree import HIDDEN
from gss_stream.cypher.parse.syntax import CypherError
from gss_stream.cypher.plan.moments import CLOCK, NOW, THEN
from gss_stream.cypher.run.allowance import OutOfMemoryError, affordable_parts
from gss_stream.cypher.run.bindings import SEED_COLUMN, Bindings
from gss_stream.cypher.run.failing_rows import binding_text, without_failures
from gss_stream.cypher.run.row_batch import Column, Elements, RowBatch, bytes_held, concatenated
from gss_stream.graph.history import NO_CLOCK
from gss_stream.graph.lifetimes import Lifetimes
from gss_stream.kernels.arrays import Indices

TICK, WEIGHT, IS_AFTER = HIDDEN + "tick", HIDDEN + "weight", HIDDEN + "is after"
BOOKKEEPING = TICK, WEIGHT, IS_AFTER
Changes: TypeAlias = Iterable[RowBatch]
Result = TypeVar("Result")
_ROWS_PER_PART_OF_A_LOAD = 100_000
_BYTES_OF_AN_ENTRY = 200  # of a held row or a group, beside its values


class HoldsTooMuchError(Exception):
    """What the stages hold has passed its limit."""


class Seeds(NamedTuple):
    """What changes in the graph during a span.

    Each row has a moment, one to compare it with, and an element that exists at the first and differs at the second.
    """

    edges: Indices
    vertices: Indices
    vertex_lifetimes: Lifetimes


def stamped(rows: RowBatch, ticks: Ticks, weights: np.ndarray, is_after: np.ndarray | None = None) -> RowBatch:
    """Makes changes of rows. As a rule, one that comes is read after its tick and one that goes before."""
    return rows.plus({TICK: ticks, WEIGHT: weights, IS_AFTER: weights > 0 if is_after is None else is_after})


def trimmed(changes: RowBatch, names: Iterable[str]) -> RowBatch:
    return changes.only((*names, *BOOKKEEPING))


def in_order(ticks: Sequence[Ticks], ranks: Sequence[Any]) -> list[int]:
    """The places in some arrays of ticks, laid end to end, by tick and then by rank. A rank is an array or a number."""
    all_ticks = np.concatenate(ticks)
    all_ranks = np.concatenate([np.broadcast_to(rank, len(some)) for some, rank in zip(ticks, ranks)])
    return np.lexsort((all_ranks, all_ticks.imag, all_ticks.real)).tolist()


def add_weight(weights: dict[Any, int], row: Any, weight: int) -> int:
    """Returns by how many entries the dictionary has grown. One whose weight is 0 goes."""
    had = weights.get(row, 0)
    if had + weight:
        weights[row] = had + weight
        return 0 if had else 1
    del weights[row]
    return -1


class Footprint:
    """Estimates the bytes that the stages of one watch hold."""

    def __init__(self) -> None:
        self.bytes = 0
        self._held: dict[object, int] = {}
        self._seen: dict[object, tuple[int, int]] = {}  # the rows that each holder was shown, and their bytes

    def note(self, holder: object, count: int, like: RowBatch | None = None, entries: int = 1) -> None:
        """The holder has `count` rows, each in so many entries. They are of the mean size of those it was shown."""
        rows, size = self._seen.get(holder, (0, 0))
        if like is not None:
            values = (column for name, column in like.columns.items() if name not in BOOKKEEPING)
            rows, size = self._seen[holder] = rows + like.size, size + sum(map(bytes_held, values))
        held = count * (entries * _BYTES_OF_AN_ENTRY + size // max(rows, 1))
        self.bytes += held - self._held.get(holder, 0)
        self._held[holder] = held
        if self.bytes > limits.WATCH_HELD_MEGABYTES << 20:
            raise HoldsTooMuchError


class Work:
    """One pass through a span. A span of only one moment is a *load*, in which all rows of that moment come."""

    def __init__(self, span: Span, seeds: Seeds, bindings: Bindings, footprint: Footprint, reads_clock: bool) -> None:
        self.span, self.seeds, self.bindings, self.footprint = span, seeds, bindings, footprint
        self.evaluator, self.allowance = bindings.evaluator, bindings.evaluator.allowance
        self.codes = Codes(bindings.graph)
        self.is_load = len(span.moments) == 1
        self.has_changed_state = False
        self.remembered: dict[object, Any] = {}  # by stages that share a result
        self.deadlines: list[tuple[np.ndarray, np.ndarray]] = []  # clocks of ticks, and the times that they stand for
        # How often the query has failed, by tick, row and cause. A failure on a row that goes counts against it.
        self.failures: Counter[tuple[complex, str, str, int]] = Counter()
        self._reads_clock = reads_clock

    def start(self) -> list[RowBatch]:
        """The changes of what a query is given: one empty row, which comes in the load."""
        return [stamped(RowBatch(1, {}), self.span.ticks, np.ones(1, np.int64))] if self.is_load else []

    def wholes(self, changes: Changes, names: Sequence[str]) -> Iterator[RowBatch | None]:
        """All changes at once, or None if there are none. A load has one tick, so it can come in parts."""
        parts: list[RowBatch] = []
        size = 0
        for batch in changes:
            parts.append(trimmed(batch, names))
            size += batch.size
            if self.is_load and size > _ROWS_PER_PART_OF_A_LOAD:
                self.has_changed_state = True
                yield concatenated(parts)
                parts, size = [], 0
        self.has_changed_state = True
        yield concatenated(parts) if parts else None

    def deadlines_of(self, turns: np.ndarray) -> np.ndarray:
        """The times for which the clocks of some ticks stand. Where two share a tick, it is the earlier."""
        known, deadlines = map(np.concatenate, zip(*self.deadlines))
        wanted = np.flatnonzero(np.isin(known, turns))
        wanted = wanted[np.lexsort((deadlines[wanted], known[wanted]))]
        return deadlines[wanted[np.searchsorted(known[wanted], turns)]]

    def with_moments(self, changes: RowBatch) -> RowBatch:
        """Adds the columns that `at_moment` has made expressions read."""
        ticks, is_after = changes.numbers(TICK), changes.numbers(IS_AFTER)
        moments = Elements(EDGE, self.span.moments_at(ticks, is_after))
        columns: dict[str, Column] = {NOW: moments, THEN: moments}
        if self._reads_clock:
            has_clock = self.span.clocks[0] != NO_CLOCK
            columns[CLOCK] = self.span.clocks_at(ticks, is_after) if has_clock else [None] * changes.size
        return changes.plus(columns)

    def attempted(self, changes: Changes, compute: Callable[[RowBatch], Result]) -> Iterator[tuple[RowBatch, Result]]:
        """Some rows at a time, with the result for them. A row on which it fails is left out, and noted."""
        pieces = (self.with_moments(piece) for batch in changes for piece in batch.in_pieces(self.bindings.batch_rows))
        attempt = partial(self._attempt, compute)
        for piece, (parts, failed) in affordable_parts(pieces, attempt, self.allowance):
            for row, error in failed:
                self.note_failure(row, error)
            for rows, result in parts:
                yield piece if len(rows) == piece.size else piece.take(rows), result

    @staticmethod
    def _attempt(compute: Callable[[RowBatch], Any], batch: RowBatch) -> tuple[list[Any], list[Any]]:
        failed: list[tuple[RowBatch, CypherError]] = []
        return list(without_failures(batch, compute, lambda row, error: failed.append((row, error)))), failed

    def note_failure(self, row: RowBatch, error: CypherError) -> None:
        binding = binding_text(self.bindings.graph, row, (NOW, THEN, SEED_COLUMN))
        self.failures[complex(row.numbers(TICK)[0]), binding, str(error), error.at] += int(row.numbers(WEIGHT)[0])
        if len(self.failures) > limits.NOTICES_PER_MESSAGE:
            raise OutOfMemoryError


class Stage:
    """The incremental twin of an operator."""

    holds_rows = False  # If so, it must be loaded before it can follow changes.

    def run(self, changes: Changes, work: Work, first: list[RowBatch]) -> Iterator[RowBatch]:
        """Turns changes of its input into those of its output, in batches that are not empty.

        `first` are the changes of the rows that its chain was given. It must be run to its end in each pass.
        """
        raise NotImplementedError


class Flow:
    """The stages of one chain."""

    def __init__(self, stages: list[Stage]) -> None:
        self.stages = stages
        self.holds_rows = any(stage.holds_rows for stage in stages)

    def run(self, first: Any, work: Work) -> Changes:
        """The changes that it is given must be a list, unless it has no aggregates."""
        changes: Changes = first
        for stage in self.stages:
            changes = stage.run(changes, work, first)
        return changes
