"""One Cypher query on one snapshot, from its text to its result.

`analysis` resolves the text into a pattern and its projections. `bindings` plans the pattern and has a kernel find its
bindings. They flow in batches through a `Projector` for WITH and one for RETURN, and end as plain rows.
"""

import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

from gss_stream.cancel import Cancel, OutOfTimeError
from gss_stream.cypher.analysis import analysed, positions_in
from gss_stream.cypher.bindings import BATCH_ROWS, Bindings
from gss_stream.cypher.explaining import notes_on, plan_lines
from gss_stream.cypher.plain_rows import plain_rows
from gss_stream.cypher.projecting import Allowance, Projector
from gss_stream.cypher.query_options import QueryOptions
from gss_stream.cypher.query_tree import Projection, Query
from gss_stream.cypher.row_batch import RowBatch
from gss_stream.cypher.syntax import CypherError
from gss_stream.cypher.values import size_of
from gss_stream.errors import NEEDS_PROPERTY_MODEL
from gss_stream.graph.property_snapshot import as_property_graph
from gss_stream.graph.snapshot import Snapshot, snapshot_from_edges
from gss_stream.results.query_rows import QueryResult

_VALUES_PER_BATCH = 400_000  # so that a query with many expressions takes few rows at a time
_as_property_graphs: WeakKeyDictionary[Snapshot, Snapshot] = WeakKeyDictionary()


def execute(graph: Snapshot, text: Any, parameters: Any, options: QueryOptions, cancel: Cancel) -> QueryResult:
    started, query = time.perf_counter(), analysed(text, parameters)
    with positions_in(text), cancel.scope(options.timeout) as timed:
        run = _Run(query, _with_edges(graph, query), options, timed)
        plan = plan_lines(query, run.bindings.plan(query.pattern)) if options.explain else None
        rows = [] if options.explain else run.rows()
    notes = [*notes_on(query, run.graph), *run.why_incomplete()]
    columns, seconds = list(query.projections[-1].columns), time.perf_counter() - started
    return QueryResult(columns, rows, not run.why_incomplete(), graph.version, seconds, notes, plan)


def _with_edges(graph: Snapshot, query: Query) -> Snapshot:
    """A simple graph can answer a query without arrows."""
    if graph.multigraph:
        return graph
    if query.first_arrow is not None:
        raise CypherError(NEEDS_PROPERTY_MODEL, query.first_arrow)
    if graph not in _as_property_graphs:
        _as_property_graphs[graph] = as_property_graph(graph)
    return _as_property_graphs[graph]


class _Run:
    def __init__(self, query: Query, graph: Snapshot, options: QueryOptions, cancel: Cancel) -> None:
        self._query, self.graph, self._options, self._cancel = query, graph, options, cancel
        self._batch_rows = max(min(_VALUES_PER_BATCH // _expression_count(query), BATCH_ROWS), 1)
        self.bindings = Bindings(graph, cancel, self._batch_rows)
        self._allowance, self._is_late = Allowance(options.memory), False

    def why_incomplete(self) -> list[str]:
        cause = (
            f"its timeout of {self._options.timeout:g} s"
            if self._is_late
            else f"its memory of {self._options.memory:,} MB"
        )
        is_summed = any(each.aggregates or each.order for each in self._query.projections)
        effect = "its aggregates and its order cover only the matches so far" if is_summed else "rows are missing"
        return [f"the query has reached {cause}, so {effect}"] * (self._is_late or self._allowance.is_exceeded)

    def rows(self) -> list[list[Any]]:
        query, evaluator = self._query, self.bindings.evaluator
        batches = self.bindings.batches(query.pattern, only_counts=_only_counts(query.projections[0]))
        for projection in query.projections:
            projector = Projector(projection, evaluator, self._allowance, self._batch_rows)
            batches = projector.rows(self._until_late(batches))
        rows, held = [], 0
        for row in (row for batch in self._until_late(batches) for row in plain_rows(self.graph, batch)):
            held += size_of(row)
            if not self._allowance.covers(held):
                break
            rows.append(row)
        return rows

    def _until_late(self, batches: Iterable[RowBatch]) -> Iterator[RowBatch]:
        """A timeout ends the rows that a step reads, and the step then gives one batch of what it has."""
        with suppress(OutOfTimeError):
            for number, batch in enumerate(batches):
                if number:
                    self._cancel.check()
                yield batch
            return
        self._is_late = True


def _only_counts(projection: Projection) -> bool:
    return (
        projection.has_groups
        and not projection.keys
        and not any(each.operands for each in projection.aggregates.values())
    )


def _expression_count(query: Query) -> int:
    """Of the steps in all expressions. A constant list counts by its members, since IN may go through them."""
    expressions = list(query.pattern.conditions)
    for each in query.projections:
        expressions += [*each.keys.values(), *each.aggregates.values(), *each.columns.values()]
        expressions += [*(key.expression for key in each.order), *filter(None, [each.where])]
    parts = (part for expression in expressions for part in expression.parts())
    return 1 + sum(1 + len(part.value) if type(part.value) is list else 1 for part in parts)


@cache
def warm_up() -> None:
    """Loads the parser and every kernel, so that no timeout pays for that."""
    text = "MATCH (a)-[r]-(b) RETURN a, r, a.id, min(r.id), count(DISTINCT b)"
    execute(snapshot_from_edges([(0, 1)]), text, None, QueryOptions(), Cancel())
