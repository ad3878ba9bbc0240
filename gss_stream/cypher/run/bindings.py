"""Finding the bindings of patterns in one graph, in slices short enough for a timeout or Ctrl-C to get a turn."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from gss_stream.cypher.functions.values import EDGE, VERTEX, UndefinedError
from gss_stream.cypher.functions.world import World
from gss_stream.cypher.parse.query_tree import HIDDEN, GraphPattern
from gss_stream.cypher.plan.join_plan import JoinPlan
from gss_stream.cypher.plan.program import CURSOR, RANGE, SEARCH, Memory, Program, Tables
from gss_stream.cypher.run.allowance import Allowance
from gss_stream.cypher.run.evaluator import Evaluator
from gss_stream.cypher.run.failing_rows import OnFailure, without_failures
from gss_stream.cypher.run.join import PROGRESS, Join
from gss_stream.cypher.run.row_batch import Column, Elements, RowBatch, numbers_of
from gss_stream.cypher.run.slices import in_slices
from gss_stream.cypher.run.vertex_lookup import VertexIndexes, VertexLookup
from gss_stream.graph.lifetimes import TIMELESS, GraphLifetimes
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Indices, Mask
from gss_stream.kernels.cancel import Cancel

SEED_COLUMN = HIDDEN + "seed"  # tells from which seed a binding came
_VECTOR_ROWS = 1024
_FEW_SEEDS, _SHORT_VECTOR_ROWS = 8, 128  # A watch finds little from one event, and long vectors take time to fill.
_CELLS = 1 << 21  # A query with very many registers gets shorter vectors.
_STEPS_PER_ROW = 200
_NO_VARIABLES = np.empty((1, 0), np.int64)  # the one seed of a pattern that is given nothing


class OutOfStepsError(Exception):
    """The searches have used up `Bindings.steps_left`."""


def _refuse_the_clock() -> float | None:
    raise UndefinedError("in a watch, reading the clock is not supported")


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
        *,
        indexes: VertexIndexes | None = None,
        threads: int = 1,
        read_clock: Callable[[], float | None] = _refuse_the_clock,
        has_true_skeleton: bool = True,
    ) -> None:
        """A watch gives `lifetimes` and keeps the `lasting_plans`, listed by the identity of their patterns.

        A skeleton that is not true may join vertices that no edge joins.
        """
        multigraph = graph.rows
        self.graph, self._cancel, self.batch_rows = graph, cancel, batch_rows
        edges = multigraph.edges, multigraph.outgoing, multigraph.incoming
        vertices = graph.vertex_types, multigraph.vertex_rows, multigraph.vertex_properties
        self._tables = Tables(*(*edges, *vertices, graph.adjacency, graph.edge_types, lifetimes))
        self.evaluator = Evaluator(World(graph, allowance.spend, read_clock), allowance, lifetimes)
        self.evaluator.inner["exists"] = self._exists
        self.vertices = VertexLookup(graph, indexes)
        self._threads = threads
        self._plans = {} if lasting_plans is None else lasting_plans
        is_lasting = lasting_plans is not None
        self._plan_options = {"is_lasting": is_lasting, "has_true_skeleton": has_true_skeleton and not is_lasting}
        self.steps_left = math.inf
        self.on_failure: OnFailure | None = None  # If it is set, a binding on which a condition fails is no match.

    def plan(self, pattern: GraphPattern) -> JoinPlan:
        if (plan := self._plans.get(id(pattern))) is None:
            plan = JoinPlan(pattern, self.graph, self.evaluator, self.vertices.with_value, **self._plan_options)
            self._plans[id(pattern)] = plan
        return plan

    def check_time(self) -> None:
        self._cancel.check()

    def count_rows(self, count: int) -> None:
        """Takes the work for so many rows from `steps_left`."""
        self.steps_left -= _STEPS_PER_ROW * count
        if self.steps_left < 0:
            raise OutOfStepsError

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
        plan = self.plan(pattern)
        is_shared = self._threads > 1 and len(seeds) == 1 and not one_per_seed
        programs = plan.striped(self._threads) if is_shared else [plan.program]
        joins = [self._join(plan, program, seeds, only_counts, one_per_seed) for program in programs]
        for found in in_slices(joins, self._cancel):
            self.steps_left -= found.steps
            self.count_rows(found.rows.shape[1])
            if found.count:
                yield RowBatch(found.count, {})
            if found.rows.shape[1] and (batch := self._decided(pattern, found.rows)).size:
                yield batch

    def _join(self, plan: JoinPlan, program: Program, seeds: Indices, only_counts: bool, one_per_seed: bool) -> Join:
        satisfied = np.zeros(len(seeds) if one_per_seed else 0, bool)
        found = np.empty((len(plan.pattern.variables) + 2, self.batch_rows), np.int64)
        progress = np.zeros(1, PROGRESS)
        progress["level"], progress["only_counts"] = -1, only_counts
        is_small = self._plan_options["is_lasting"] and len(seeds) < _FEW_SEEDS
        return Join(self._tables, program, self._memory(plan, is_small), seeds, satisfied, found, progress)

    def _memory(self, plan: JoinPlan, is_small: bool) -> Memory:
        """Marks and verdicts that the search does not reach are never touched."""
        levels = len(plan.stages)
        usual = _SHORT_VECTOR_ROWS if is_small else _VECTOR_ROWS
        width = max(min(usual, self.batch_rows, _CELLS // len(plan.cells)), 1)
        bits = plan.cells["bits"].repeat(width).reshape(-1, width)
        return Memory(
            kinds=plan.cells["kind"].astype(np.uint8).repeat(width).reshape(-1, width),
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
            name: Elements(VERTEX if name in pattern.vertices else EDGE, numbers)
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

    def _exists(self, pattern: GraphPattern, given: list[Column], size: int) -> Mask:
        seeds = np.empty((size, len(given)), np.int64)
        for place, (name, column) in enumerate(zip(pattern.given, given)):
            seeds[:, place] = numbers_of(column, VERTEX if name in pattern.vertices else EDGE)
        has_match = np.zeros(size, bool)
        for batch in self.batches(pattern, seeds, one_per_seed=True):
            has_match[batch.numbers(SEED_COLUMN)] = True
            if has_match.all():
                break
        return has_match
