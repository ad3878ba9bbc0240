"""One Cypher query on one snapshot, from its text to its result. docs/cypher.md has a map of the steps."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gss_stream.cypher.options import QueryOptions
from gss_stream.cypher.parse.analysis import analysed, positions_in
from gss_stream.cypher.parse.query_tree import Projection, Query
from gss_stream.cypher.parse.syntax import CypherError
from gss_stream.cypher.plan.explaining import notes_on, plan_lines
from gss_stream.cypher.run.allowance import Allowance
from gss_stream.cypher.run.bindings import Bindings
from gss_stream.cypher.run.plain_rows import PlainRows
from gss_stream.cypher.run.projecting import Projector
from gss_stream.errors import NEEDS_PROPERTY_MODEL
from gss_stream.graph.derived import DerivedIndexes
from gss_stream.graph.edge_rows import EdgeRows
from gss_stream.graph.snapshot import Snapshot, snapshot_from_edges
from gss_stream.kernels.cancel import Cancel
from gss_stream.kernels.compiled import warms_up
from gss_stream.results.query_rows import QueryResult

BATCH_ROWS = 8192
_VALUES_PER_BATCH, _VALUES_PER_MEGABYTE = 400_000, 500
_SECONDS_TO_FINISH = 1.0  # after the timeout has ended the search, for grouping and sorting what it has found


def execute(
    graph: Snapshot,
    text: Any,
    parameters: Any,
    options: QueryOptions,
    cancel: Cancel,
    reserve: Callable[[Cancel], None] | None = None,
    derived: DerivedIndexes | None = None,
) -> QueryResult:
    """`reserve` waits until the query may use its memory, or until what it is given has ended.

    A simple graph needs its edges as rows. They are kept from query to query among its `derived` indexes.
    """
    started, query = time.perf_counter(), analysed(text, parameters)
    last_moment = options.timeout and options.timeout + _SECONDS_TO_FINISH
    with positions_in(text), cancel.scope(last_moment) as finishing, finishing.scope(options.timeout) as searching:
        source = _with_rows(graph, query, derived)
        allowance = Allowance(options.memory, finishing, partial(reserve, searching) if reserve else None)
        bindings = Bindings(source, searching, allowance, batch_rows(query, options))
        plan: list[str] | None = None
        rows: list[list[Any]] = []
        with allowance.noting_its_end():
            if options.explain:
                plan = plan_lines(query, bindings.plan(query.pattern))
            else:
                rows.extend(_rows(query, bindings))  # An error on the way leaves the rows before it.
    why_incomplete = _why_incomplete(query, options, allowance)
    notes = [*notes_on(query, source), *filter(None, [why_incomplete])]
    columns = list(query.projections[-1].columns)
    return QueryResult(columns, rows, not why_incomplete, graph.version, time.perf_counter() - started, notes, plan)


def _with_rows(graph: Snapshot, query: Query, derived: DerivedIndexes | None) -> Snapshot:
    """A simple graph can answer a query without arrows."""
    if graph.multigraph:
        return graph
    if query.first_arrow is not None:
        raise CypherError(NEEDS_PROPERTY_MODEL, query.first_arrow)
    return (derived.get(EdgeRows) if derived else EdgeRows()).added_to(graph)


def _rows(query: Query, bindings: Bindings) -> Iterator[list[Any]]:
    allowance = bindings.evaluator.allowance
    batches = bindings.batches(query.pattern, only_counts=_only_counts(query.projections[0]))
    for projection in query.projections:
        batches = Projector(projection, bindings.evaluator, bindings.batch_rows).rows(allowance.while_it_lasts(batches))
    return PlainRows(bindings.graph, allowance).of(allowance.while_it_lasts(batches))


def _why_incomplete(query: Query, options: QueryOptions, allowance: Allowance) -> str | None:
    if allowance.is_starved:
        cause = f"timeout of {options.timeout:g} s while it waited for memory that other queries held"
    elif allowance.is_late:
        cause = f"timeout of {options.timeout:g} s"
    elif allowance.is_full:
        cause = f"memory of {options.memory:,} MB"
    else:
        return None
    is_summed = any(each.aggregates or each.order for each in query.projections)
    effect = ", and its aggregates and its order cover only the matches so far" if is_summed else ""
    return f"the query has reached its {cause}, so rows may be missing{effect}"


def batch_rows(query: Query, options: QueryOptions) -> int:
    """A query with many expressions or little memory takes few rows at a time."""
    values = min(_VALUES_PER_BATCH, _VALUES_PER_MEGABYTE * options.memory)
    return max(min(values // _expression_count(query), BATCH_ROWS), 1)


def _only_counts(projection: Projection) -> bool:
    return (
        projection.has_groups
        and not projection.keys
        and not any(each.operands for each in projection.aggregates.values())
    )


def _expression_count(query: Query) -> int:
    """The number of nodes in all expressions. A constant list counts by its members, which IN may visit."""
    expressions = list(query.pattern.conditions)
    for each in query.projections:
        expressions += [*each.keys.values(), *each.aggregates.values(), *each.columns.values()]
        expressions += [*(key.expression for key in each.order), *filter(None, [each.where])]
    parts = (part for expression in expressions for part in expression.parts())
    return 1 + sum(1 + len(part.value) if type(part.value) is list else 1 for part in parts)


@warms_up
def warm_up() -> None:
    """Loads the parser and every kernel, so that no timeout pays for that."""
    text = "MATCH (a)-[r]-(b) RETURN a, r, a.id, min(r.id), count(DISTINCT b)"
    derived = DerivedIndexes(0)
    execute(snapshot_from_edges([(0, 1), (1, 2)]), text, None, QueryOptions(), Cancel(), None, derived)
    derived.note(1, np.array([[0, 1], [0, 2]], np.int32))
    later = replace(snapshot_from_edges([(0, 2), (1, 2)]), version=1)
    execute(later, text, None, QueryOptions(), Cancel(), None, derived)
