"""Finding the bindings of patterns in one graph, in slices short enough for a timeout or Ctrl-C to get a turn."""

from collections.abc import Iterator

import numpy as np

from gss_stream.arrays import Indices, Mask
from gss_stream.budget import SPENT, new_budget
from gss_stream.cancel import Cancel
from gss_stream.cypher.binding_space import CURSOR, PROGRESS, BindingSpace, find_bindings
from gss_stream.cypher.evaluator import Evaluator
from gss_stream.cypher.join_plan import JoinPlan
from gss_stream.cypher.program import Memory, Tables
from gss_stream.cypher.query_tree import HIDDEN, GraphPattern
from gss_stream.cypher.row_batch import Column, Elements, RowBatch
from gss_stream.cypher.values import EDGE, VERTEX
from gss_stream.graph.snapshot import Snapshot

SEED = HIDDEN + "seed"  # the column that tells from which seed a binding came
BATCH_ROWS = 16_384
_SLICE_STEPS = 4_000_000
_NO_VARIABLES = np.empty((1, 0), np.int64)  # the one seed of a pattern that is given nothing


class Bindings:
    """Not thread-safe. `cancel` is checked between slices."""

    def __init__(self, graph: Snapshot, cancel: Cancel, batch_rows: int = BATCH_ROWS) -> None:
        multigraph = graph.multigraph
        assert multigraph
        self._graph, self._cancel, self._batch_rows = graph, cancel, batch_rows
        vertices = graph.vertex_types, multigraph.vertex_rows, multigraph.vertex_properties
        lists = multigraph.outgoing, multigraph.incoming
        self._tables = Tables(multigraph.edges, *lists, *vertices, graph.adjacency, graph.edge_types)
        self.evaluator = Evaluator(graph, self._exists)
        self._plans: dict[GraphPattern, JoinPlan] = {}

    def plan(self, pattern: GraphPattern) -> JoinPlan:
        if (plan := self._plans.get(pattern)) is None:
            plan = self._plans[pattern] = JoinPlan(pattern, self._graph, self.evaluator)
        return plan

    def batches(
        self,
        pattern: GraphPattern,
        seeds: Indices = _NO_VARIABLES,
        only_counts: bool = False,
        one_per_seed: bool = False,
    ) -> Iterator[RowBatch]:
        """With `only_counts`, most rows come in batches without columns. `one_per_seed` gives at least one, if any."""
        space, budget, finished = self._space(self.plan(pattern), seeds), new_budget(), False
        progress = space.progress[0]
        progress["level"], progress["only_counts"], progress["one_per_seed"] = -1, only_counts, one_per_seed
        while not finished:
            self._cancel.check()
            finished = find_bindings(space, int(budget[SPENT]) + _SLICE_STEPS, budget)
            count, found = int(progress["count"]), space.found[:, : progress["rows"]].copy()
            progress["count"] = progress["rows"] = 0
            if count:
                yield RowBatch(count, {})
            if found.shape[1]:
                yield self._decided(pattern, found)

    def _space(self, plan: JoinPlan, seeds: Indices) -> BindingSpace:
        """Memory that the search does not reach is never touched."""
        marks = np.zeros((len(plan.probes), self._graph.slot_count), np.int64)
        memory = Memory(plan.cells.copy(), plan.probes.copy(), marks, np.zeros(plan.verdict_count, np.uint8))
        state = np.zeros(len(plan.stages), CURSOR), np.zeros(plan.program.reads.shape, np.int64)
        found = np.empty((len(plan.pattern.variables) + 2, self._batch_rows), np.int64)
        return BindingSpace(self._tables, plan.program, memory, seeds, *state, found, np.zeros(1, PROGRESS))

    def _decided(self, pattern: GraphPattern, found: Indices) -> RowBatch:
        """Has the `Evaluator` decide the rows that the kernel has left in doubt."""
        columns: dict[str, Column] = {
            name: Elements(VERTEX if name in pattern.vertices else EDGE, numbers)
            for name, numbers in zip([*pattern.variables, SEED], found)
        }
        batch, in_doubt = RowBatch(found.shape[1], columns), np.flatnonzero(found[-1])
        if not len(in_doubt):
            return batch
        passes = found[-1] == 0
        passes[in_doubt[self.evaluator.passing(pattern.conditions, batch.take(in_doubt))]] = True
        return batch.take(np.flatnonzero(passes))

    def _exists(self, pattern: GraphPattern, given: RowBatch) -> Mask:
        seeds = np.empty((given.size, len(pattern.given)), np.int64)
        for place, name in enumerate(pattern.given):
            seeds[:, place] = given.columns[name][1]
        has_match = np.zeros(given.size, bool)
        for batch in self.batches(pattern, seeds, one_per_seed=True):
            has_match[batch.columns[SEED][1]] = True
        return has_match
