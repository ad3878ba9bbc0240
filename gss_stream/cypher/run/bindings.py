"""Finding the bindings of patterns in one graph, in slices short enough for a timeout or Ctrl-C to get a turn."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from gss_stream.cypher.functions.values import EDGE, VERTEX
from gss_stream.cypher.parse.query_tree import HIDDEN, GraphPattern
from gss_stream.cypher.plan.join_plan import JoinPlan
from gss_stream.cypher.plan.program import CURSOR, RANGE, SEARCH, Memory, Tables
from gss_stream.cypher.run.allowance import Allowance
from gss_stream.cypher.run.evaluator import Evaluator
from gss_stream.cypher.run.failing_rows import OnFailure, without_failures
from gss_stream.cypher.run.join import PROGRESS, Join, find_bindings
from gss_stream.cypher.run.lifetimes import TIMELESS, GraphLifetimes
from gss_stream.cypher.run.row_batch import Column, Elements, RowBatch
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Indices, Mask
from gss_stream.kernels.budget import SPENT, budget_under
from gss_stream.kernels.cancel import Cancel

SEED_COLUMN = HIDDEN + "seed"  # tells from which seed a binding came
_VECTOR_ROWS = 1024
_CELLS = 1 << 21  # A query with very many registers gets shorter vectors.
_SLICE_STEPS, _STEPS_PER_ROW = 4_000_000, 200
_NO_VARIABLES = np.empty((1, 0), np.int64)  # the one seed of a pattern that is given nothing


class OutOfStepsError(Exception):
    """The searches have used up `Bindings.steps_left`."""


class Bindings:
    """Finds the bindings of patterns in one graph. Not thread-safe. `cancel` is checked between slices."""

    def __init__(
        self,
        graph: Snapshot,
        cancel: Cancel,
        allowance: Allowance,
        batch_rows: int,
        lifetimes: GraphLifetimes = TIMELESS,
        lasting_plans: dict[int, JoinPlan] | None = None,
    ) -> None:
        """A watch gives the last two. It keeps the plans, which are listed by the identity of their patterns."""
        multigraph = graph.rows
        self.graph, self._cancel, self.batch_rows = graph, cancel, batch_rows
        edges = multigraph.edges, multigraph.outgoing, multigraph.incoming
        vertices = graph.vertex_types, multigraph.vertex_rows, multigraph.vertex_properties
        self._tables = Tables(*(*edges, *vertices, graph.adjacency, graph.edge_types, lifetimes))
        self.evaluator = Evaluator(graph, self._exists, allowance, lifetimes)
        self._plans = {} if lasting_plans is None else lasting_plans
        self._is_lasting = lasting_plans is not None
        self.steps_left = math.inf
        self.on_failure: OnFailure | None = None  # If it is set, a binding on which a condition fails is no match.

    def plan(self, pattern: GraphPattern) -> JoinPlan:
        if (plan := self._plans.get(id(pattern))) is None:
            plan = self._plans[id(pattern)] = JoinPlan(pattern, self.graph, self.evaluator, self._is_lasting)
        return plan

    def batches(
        self,
        pattern: GraphPattern,
        seeds: Indices = _NO_VARIABLES,
        only_counts: bool = False,
        one_per_seed: bool = False,
    ) -> Iterator[RowBatch]:
        """The pattern's bindings, in batches.

        With `only_counts`, most batches have no columns. With `one_per_seed`, a seed may get only its first row.
        """
        plan, finished = self.plan(pattern), False
        memory, satisfied = self._memory(plan), np.zeros(len(seeds) * one_per_seed, bool)
        found = np.empty((len(pattern.variables) + 2, self.batch_rows), np.int64)
        join = Join(self._tables, plan.program, memory, seeds, satisfied, found, np.zeros(1, PROGRESS))
        progress = join.progress[0]
        progress["level"], progress["only_counts"] = -1, only_counts
        with budget_under(self._cancel) as budget:
            while not finished:
                self._cancel.check()
                budget[SPENT] = 0
                finished = find_bindings(join, _SLICE_STEPS, budget)
                count, rows = int(progress["count"]), int(progress["rows"])
                progress["count"] = progress["rows"] = 0
                self.steps_left -= int(budget[SPENT]) + _STEPS_PER_ROW * rows
                if self.steps_left < 0:
                    raise OutOfStepsError
                if count:
                    yield RowBatch(count, {})
                if rows:
                    yield self._decided(pattern, found[:, :rows])

    def _memory(self, plan: JoinPlan) -> Memory:
        """Marks and verdicts that the search does not reach are never touched."""
        levels = len(plan.stages)
        width = max(min(_VECTOR_ROWS, self.batch_rows, _CELLS // len(plan.cells)), 1)
        bits = np.repeat(plan.cells["bits"], width).reshape(-1, width)
        return Memory(
            kinds=np.repeat(plan.cells["kind"].astype(np.uint8), width).reshape(-1, width),
            bits=bits,
            reals=bits.view(np.float64),
            cursors=np.zeros(levels, CURSOR),
            ranges=np.empty((levels, 3 * width + 1), RANGE),
            parents=np.zeros((levels, width), np.int32),
            selected=np.empty((levels, width), np.int32),
            doubts=np.zeros((levels, width), np.uint8),
            searches=np.empty(2 * width, SEARCH),
            unfinished=np.empty(2 * width, np.int32),
            ancestors=np.empty(width, np.int32),
            marks=np.zeros((plan.probes, self.graph.slot_count + 1), np.int32),
            verdicts=np.zeros(plan.verdict_count, np.uint8),
        )

    def _decided(self, pattern: GraphPattern, found: Indices) -> RowBatch:
        """Has the `Evaluator` decide the rows that the kernel has left in doubt."""
        columns: dict[str, Column] = {
            name: Elements(VERTEX if name in pattern.vertices else EDGE, numbers.copy())
            for name, numbers in zip([*pattern.variables, SEED_COLUMN], found)
        }
        batch, in_doubt = RowBatch(found.shape[1], columns), np.flatnonzero(found[-1])
        if not len(in_doubt):
            return batch
        passes = found[-1] == 0
        test = partial(self.evaluator.passing, pattern.conditions)
        for rows, passing in without_failures(batch.take(in_doubt), test, self.on_failure):
            passes[in_doubt[rows[passing]]] = True
        return batch.take(np.flatnonzero(passes))

    def _exists(self, pattern: GraphPattern, given: RowBatch) -> Mask:
        seeds = np.empty((given.size, len(pattern.given)), np.int64)
        for place, name in enumerate(pattern.given):
            seeds[:, place] = given.columns[name][1]
        has_match = np.zeros(given.size, bool)
        for batch in self.batches(pattern, seeds, one_per_seed=True):
            has_match[batch.columns[SEED_COLUMN][1]] = True
        return has_match
