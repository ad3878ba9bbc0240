"""Running the stages of a Cypher watch on the open batch, and making plain rows of what they give."""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from gss_stream import limits
from gss_stream.cypher.incremental.builder import QueryFlow
from gss_stream.cypher.incremental.span import Span
from gss_stream.cypher.incremental.work import TICK, WEIGHT, Footprint, Seeds, Work
from gss_stream.cypher.options import QueryOptions
from gss_stream.cypher.parse.syntax import CypherError
from gss_stream.cypher.plan.join_plan import JoinPlan
from gss_stream.cypher.run.allowance import Allowance, OutOfMemoryError
from gss_stream.cypher.run.bindings import Bindings
from gss_stream.cypher.run.execution import batch_rows
from gss_stream.cypher.run.plain_rows import PlainRows
from gss_stream.cypher.run.row_batch import RowBatch
from gss_stream.graph.history import EXPIRY, NO_CLOCK
from gss_stream.graph.lifetimes import NO_VERSION, GraphLifetimes, versions_at
from gss_stream.kernels.arrays import Indices, SmallIndices
from gss_stream.kernels.cancel import Cancel
from gss_stream.watching.graph.edges import WatchedEdges
from gss_stream.watching.kinds.row_changes import RowChanges
from gss_stream.watching.kinds.standing_cypher import StandingCypher

_SHARE_OF_STEPS = 0.2  # for several moments, so that none of them would have overflowed alone


class CypherPasses:
    """After an error in a pass that has changed what the stages hold, they must be loaded again."""

    def __init__(self, cypher: StandingCypher, graph: WatchedEdges, only_counts: bool, limits_rows: bool) -> None:
        """If it `limits_rows`, a pass ends as soon as it has found more than one message may tell."""
        self._cypher, self._graph = cypher, graph
        self._only_counts, self._limits_rows = only_counts, limits_rows
        self._batch_rows = batch_rows(cypher.query, QueryOptions(memory=limits.WATCH_MEGABYTES))
        self._flow: QueryFlow | None = None if cypher.holds_rows else cypher.new_flow()
        self.footprint = Footprint()
        self.share_used = 0.0  # of the bounds, by the latest pass
        self._plans: dict[int, JoinPlan] = {}
        self._planned_for: tuple[object, int] = None, 0

    @property
    def is_loaded(self) -> bool:
        return self._flow is not None

    def open(self, seen: SmallIndices) -> None:
        """Prepares for the open batch, whose graph is to be compared at the moments that are `seen`."""
        graph, history = self._graph, self._graph.history
        self._lifetimes = GraphLifetimes(graph.vertex_lifetimes(self._cypher.keys), graph.edge_lifetimes)
        self._edges = graph.edge_seeds(seen)
        has_vertices = len(self._lifetimes.vertices.moments)
        self._vertices = graph.vertex_seeds(self._lifetimes.vertices, seen) if has_vertices else self._edges[:0]
        self._seed_moments = [np.maximum(seeds[:, 0], seeds[:, 1]) for seeds in (self._edges, self._vertices)]
        count = len(history.versions) + 1
        self.clocks = np.full(count, NO_CLOCK) if history.clocks is None else history.clocks
        self._are_expiries = np.zeros(count, bool)
        if history.causes is not None:
            self._are_expiries[1:] = history.causes == EXPIRY
        self._drop_stale_plans()

    @property
    def has_seeds(self) -> bool:
        return bool(len(self._edges) or len(self._vertices))

    def _drop_stale_plans(self) -> None:
        """A plan has codes and slots in it, and its order suits a graph of some size."""
        graph = self._graph.graph
        codes = len(graph.type_names), len(graph.rows.keys), list(map(graph.slot_of, self._cypher.named_ids))
        if codes != self._planned_for[0] or graph.rows.edge_count > 4 * self._planned_for[1] + 64:
            self._plans, self._planned_for = {}, (codes, graph.rows.edge_count)

    def unload(self) -> None:
        if self._cypher.holds_rows:
            self._flow, self.footprint = None, Footprint()

    def load(self, moment: int, cancel: Cancel, answer: RowChanges | None = None, sign: int = 1) -> None:
        """Makes the stages anew, as they are at a moment. The rows of that moment are added to `answer`."""
        self.unload()
        flow = self._flow or self._cypher.new_flow(self._has_edges_from_the_future(moment))
        self._plans = {}  # They are listed by the identity of their patterns.
        work = self._work(np.array([moment]), cancel, limits.WATCH_HELD_MEGABYTES)
        plain = PlainRows(work.bindings.graph, work.allowance)
        for batch in flow.flow.run(work.start(), work):
            cancel.check()
            if answer is not None:
                for row, weight in zip(self._plain(batch, flow, plain), batch.numbers(WEIGHT).tolist()):
                    answer.add(row, sign * weight, self._only_counts)
        if answer is not None and sign > 0:
            failed = (key[1:] for key, count in work.failures.items() if count > 0)
            answer.failures = sorted(self._failure_text(*each) for each in failed)
        self._flow = flow

    def _has_edges_from_the_future(self, moment: int) -> bool:
        if not self._cypher.reads_clock:
            return False
        later = np.flatnonzero(self._graph.graph.rows.edges.ts > self.clocks[moment])
        return bool((versions_at(self._lifetimes.edges, later, np.full(len(later), moment)) != NO_VERSION).any())

    def across_jump(self, before: int, after: int, cancel: Cancel) -> list[RowChanges]:
        """The clock starts or goes back between the two moments. So no time passes, and two answers are compared."""
        changes = RowChanges(after, self._time(self.clocks[after]), turn=float(self.clocks[after]))
        self.load(before, cancel, changes, sign=-1)
        self.load(after, cancel, changes)
        return [changes] if changes else []

    def changes(self, moments: Indices, cancel: Cancel) -> list[RowChanges]:
        """What changes from the first of these moments to the last, in order."""
        assert self._flow
        is_alone, holds_rows = len(moments) == 2, self._cypher.holds_rows
        work = self._work(moments, cancel, limits.WATCH_MEGABYTES)
        most_steps = limits.WATCH_STEPS * (1 if is_alone or holds_rows else _SHARE_OF_STEPS)
        is_unbounded = is_alone and self._only_counts and not holds_rows
        work.bindings.steps_left = math.inf if is_unbounded else most_steps
        try:
            found = self._by_tick(self._flow, work, is_alone)
        except BaseException:
            if work.has_changed_state:
                self.unload()
            raise
        self.share_used = 0.0 if is_unbounded else 1 - work.bindings.steps_left / most_steps
        failures = defaultdict[complex, list[str]](list)
        for (tick, binding, reason, at), count in work.failures.items():
            if count > 0:
                failures[tick].append(self._failure_text(binding, reason, at))
        for tick, texts in failures.items():
            found.setdefault(tick, RowChanges(0)).failures = sorted(texts)
        return self._with_times({tick: changes for tick, changes in found.items() if changes}, work)

    def _work(self, moments: Indices, cancel: Cancel, megabytes: int) -> Work:
        limits_of_span = moments[0] + 1, moments[-1] + 1
        edges, vertices = (
            seeds[slice(*seed_moments.searchsorted(limits_of_span))]
            for seeds, seed_moments in zip((self._edges, self._vertices), self._seed_moments)
        )
        allowance = Allowance(megabytes, cancel)
        bindings = Bindings(self._graph.graph, cancel, allowance, self._batch_rows, self._lifetimes, self._plans)
        span = Span(moments, self.clocks[moments], self._are_expiries[moments])
        seeds = Seeds(edges, vertices, self._lifetimes.vertices)
        return Work(span, seeds, bindings, self.footprint, self._cypher.reads_clock)

    def _by_tick(self, flow: QueryFlow, work: Work, is_alone: bool) -> dict[complex, RowChanges]:
        found: dict[complex, RowChanges] = {}
        plain, total = PlainRows(work.bindings.graph, work.allowance), 0
        for batch in flow.flow.run([], work):
            if self._only_counts:  # It holds no rows, so their bytes must not add up.
                plain = PlainRows(work.bindings.graph, work.allowance)
            ticks, weights = batch.numbers(TICK).tolist(), batch.numbers(WEIGHT).tolist()
            for tick, weight, row in zip(ticks, weights, self._plain(batch, flow, plain)):
                if (changes := found.get(tick)) is None:
                    changes = found[tick] = RowChanges(0)
                changes.add(row, weight, self._only_counts)
            total += batch.size
            if self._limits_rows and not (is_alone and self._only_counts):
                most = max(max(each.found) for each in found.values()) if is_alone else total
                if most > limits.NOTICES_PER_MESSAGE:
                    raise OutOfMemoryError
        return found

    @staticmethod
    def _plain(batch: RowBatch, flow: QueryFlow, plain: PlainRows) -> Iterable[list]:
        return plain.of([batch.only(flow.names)])

    def _failure_text(self, binding: str, reason: str, at: int) -> str:
        cause = CypherError(reason, at).within(self._cypher.text)
        return f"the query failed on {binding}, so that match is left out ({cause})"

    def _with_times(self, found: dict[complex, RowChanges], work: Work) -> list[RowChanges]:
        if not found:
            return []
        ticks = np.sort(np.array(list(found)))
        moments = work.span.moments[np.ceil(ticks.real).astype(np.int64)]
        times = ticks.imag.copy()
        is_deadline = ticks.real % 1 > 0
        if is_deadline.any():
            times[is_deadline] = work.deadlines_of(times[is_deadline])
        listed = []
        for tick, moment, time, is_time_passing in zip(
            ticks.tolist(), moments.tolist(), times.tolist(), work.span.is_time_passing(ticks).tolist()
        ):
            changes = found[tick]
            changes.moment, changes.time, changes.turn = moment, self._time(time), tick.imag
            changes.is_time_passing = is_time_passing
            listed.append(changes)
        return listed

    @staticmethod
    def _time(clock: float) -> float | None:
        return None if clock == NO_CLOCK else float(clock)
