"""The stage that sends a row again whenever one of its comparisons with `now()` changes its value.

A row's *turn* is the lowest clock at which that has happened. It is the deadline, or the float after it for `>`. It is
found by trying the comparison itself, so a watch rounds as a query does. Turns after the pass wait in a queue.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from itertools import count

import numpy as np

from gss_stream.cypher.functions.values import NUMBERS, UndefinedError
from gss_stream.cypher.incremental.codes import HeldRow
from gss_stream.cypher.incremental.row_stages import sent_again
from gss_stream.cypher.incremental.work import WEIGHT, Changes, Stage, Work, add_weight
from gss_stream.cypher.parse.query_tree import HIDDEN
from gss_stream.cypher.parse.syntax import CypherError, Expression
from gss_stream.cypher.plan.deadlines import ClockTest
from gss_stream.cypher.plan.moments import CLOCK, at_moment
from gss_stream.cypher.run.evaluator import Evaluator
from gss_stream.cypher.run.failing_rows import without_failures
from gss_stream.cypher.run.row_batch import RowBatch, holds_numbers, members_of, values_of
from gss_stream.graph.history import NO_CLOCK, ends_of_runs
from gss_stream.kernels.arrays import Indices, Mask, Reals

_PLACE = HIDDEN + "place"
_FARTHEST = 1e300  # No turn is looked for beyond it.
_SPARE_ENTRIES = 1024


class ClockStage(Stage):
    holds_rows = True

    def __init__(self, tests: Sequence[ClockTest], names: Sequence[str]) -> None:
        self._tests = [
            ClockTest(at_moment(it.comparison), at_moment(it.deadline), tuple((n, at_moment(e)) for n, e in it.lists))
            for it in dict.fromkeys(tests)
        ]
        self._names = names
        self._weights: dict[tuple[float, HeldRow], int] = {}  # by turn and row
        # A turn, a number that settles ties, the deadline and the row. An entry that has no weight is skipped.
        self._queue: list[tuple[float, int, float, HeldRow]] = []
        self._numbers = count()

    def run(self, changes: Changes, work: Work, first: list[RowBatch]) -> Iterator[RowBatch]:
        for whole in work.wholes(changes, self._names):
            if whole:
                yield whole
            if whole and work.span.clocks[0] != NO_CLOCK:
                places, turns, deadlines = self._turns_to_come(whole, work)
                is_due = turns <= work.span.clocks[-1]
                self._enqueue(whole.take(places[~is_due]), turns[~is_due], deadlines[~is_due], work)
                if is_due.any():
                    rows = whole.take(places[is_due])
                    yield from _at_turns(rows, turns[is_due], deadlines[is_due], rows.numbers(WEIGHT), work)
            yield from self._due_from_queue(work)
            work.footprint.note(self, len(self._weights), whole, entries=2)

    def _turns_to_come(self, changes: RowBatch, work: Work) -> tuple[Indices, Reals, Reals]:
        """The place of a row, a turn that is after the row's own clock, and its deadline. No pair comes twice."""
        rows = work.with_moments(changes).plus({_PLACE: np.arange(changes.size)})
        found = [(np.empty(0, np.int64), np.empty(0), np.empty(0))]
        for piece in work.allowance.anew_for_each(rows.in_pieces(work.bindings.batch_rows)):
            for test in self._tests:
                # The stage that works the comparison out tells of a row on which it fails.
                attempts = without_failures(piece, lambda some: _turns(test, some, work.evaluator), lambda *_: None)  # noqa: B023
                found += [result for _, result in attempts]
        places, turns, deadlines = map(np.concatenate, zip(*found))
        kept = np.flatnonzero(turns > rows.numbers(CLOCK)[places])
        if len(self._tests) > 1 or self._tests[0].lists:
            kept = kept[np.lexsort((-deadlines[kept], turns[kept], places[kept]))]
            kept = kept[ends_of_runs(places[kept], turns[kept])]
        return places[kept], turns[kept], deadlines[kept]

    def _enqueue(self, changes: RowBatch, turns: Reals, deadlines: Reals, work: Work) -> None:
        if not changes.size:
            return
        rows, weights = work.codes.of_rows(changes, self._names), changes.numbers(WEIGHT).tolist()
        for row, weight, turn, deadline in zip(rows, weights, turns.tolist(), deadlines.tolist()):
            if add_weight(self._weights, (turn, row), weight) > 0:
                heapq.heappush(self._queue, (turn, next(self._numbers), deadline, row))
        if len(self._queue) > 2 * len(self._weights) + _SPARE_ENTRIES:
            waiting = {(entry[0], entry[3]): entry for entry in self._queue}
            self._queue = sorted(waiting[key] for key in self._weights)

    def _due_from_queue(self, work: Work) -> Iterator[RowBatch]:
        due, last_clock = [], float(work.span.clocks[-1])
        while self._queue and self._queue[0][0] <= last_clock:
            turn, _, deadline, row = heapq.heappop(self._queue)
            if weight := self._weights.pop((turn, row), 0):
                due.append((row, turn, deadline, weight))
        if due:
            rows, *columns = zip(*due)
            turns, deadlines, weights = map(np.array, columns)
            yield from _at_turns(work.codes.batch(rows, self._names), turns, deadlines, weights, work)


def _at_turns(rows: RowBatch, turns: Reals, deadlines: Reals, weights: Indices, work: Work) -> Iterator[RowBatch]:
    work.deadlines.append((turns, deadlines))
    return sent_again(rows, work.span.ticks_of_clocks(turns), weights)


def _turns(test: ClockTest, rows: RowBatch, evaluator: Evaluator) -> tuple[Indices, Reals, Reals]:
    for name, listing in test.lists:
        try:
            members, owners, _ = members_of(evaluator.column(listing, rows))
        except UndefinedError as error:
            raise CypherError(str(error), listing.at) from None
        rows = rows.take(owners).plus({name: members})
    deadlines = _numbers(test.deadline, rows, evaluator)
    has_one = np.flatnonzero(np.abs(deadlines) < _FARTHEST)
    places, deadlines = rows.numbers(_PLACE)[has_one], deadlines[has_one]
    rows = rows.take(has_one, test.comparison.variables())

    def value_at(clocks: Reals, some: Indices) -> Mask:
        given = rows if len(some) == rows.size else rows.take(some)
        return evaluator.truths(test.comparison, given.plus({CLOCK: clocks}))[0]

    return places, _lowest_with_other_value(value_at, deadlines), deadlines


def _numbers(expression: Expression, rows: RowBatch, evaluator: Evaluator) -> Reals:
    """Any other value becomes NaN."""
    column = evaluator.column(expression, rows)
    if holds_numbers(column):
        return column.astype(np.float64)
    return np.array([value if type(value) in NUMBERS else np.nan for value in values_of(column)], np.float64)


def _lowest_with_other_value(value_at: Callable[[Reals, Indices], Mask], guesses: Reals) -> Reals:
    """For each row, the lowest clock at which a comparison has another value than at all earlier ones."""
    everyone = np.arange(len(guesses))
    before, after = np.nextafter(guesses, -np.inf), np.nextafter(guesses, np.inf)
    at_guess = value_at(guesses, everyone)
    has_turned = value_at(before, everyone) != at_guess
    turns = np.where(has_turned, guesses, after)
    doubtful = np.flatnonzero(~has_turned)
    if len(doubtful):
        doubtful = doubtful[value_at(after[doubtful], doubtful) == at_guess[doubtful]]
    if len(doubtful):
        turns[doubtful] = _bisected(value_at, doubtful)
    return turns


def _bisected(value_at: Callable[[Reals, Indices], Mask], rows: Indices) -> Reals:
    """Where sums round, the turn lies beside the deadline. This halves the floats that it may be, by their ranks."""
    high = np.full(len(rows), _FARTHEST).view(np.int64)
    low = -high
    earliest = value_at(_with_ranks(low), rows)
    while (low + 1 < high).any():
        middle = (low >> 1) + (high >> 1) + (low & high & 1)
        has_turned = value_at(_with_ranks(middle), rows) != earliest
        low, high = np.where(has_turned, low, middle), np.where(has_turned, middle, high)
    return _with_ranks(high)


def _with_ranks(ranks: Indices) -> Reals:
    """The floats that have these places among all floats, counted from 0.0."""
    return np.copysign(np.abs(ranks).view(np.float64), ranks)
