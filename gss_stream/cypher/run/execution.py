"""One Cypher query on one snapshot, from its text to its result. docs/cypher.md has a map of the stages."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from gss_stream.cypher.options import QueryOptions
from gss_stream.cypher.parse.analysis import analysed, positions_in
from gss_stream.cypher.parse.syntax import CypherError
from gss_stream.cypher.plan.explaining import plan_lines
from gss_stream.cypher.plan.notes import notes_on
from gss_stream.cypher.plan.operators import Demand, Project, Query
from gss_stream.cypher.run.allowance import Allowance
from gss_stream.cypher.run.bindings import Bindings
from gss_stream.cypher.run.plain_rows import PlainRows
from gss_stream.cypher.run.row_batch import RowBatch
from gss_stream.cypher.run.runner import ONE_ROW, Runner
from gss_stream.cypher.run.vertex_lookup import VertexIndexes
from gss_stream.errors import NEEDS_PROPERTY_MODEL, InputError
from gss_stream.graph.as_of_time import without_later_edges
from gss_stream.graph.derived import DerivedIndexes
from gss_stream.graph.edge_rows import EdgeRows
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.cancel import Cancel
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
    threads: int = 1,
    read_clock: Callable[[], float | None] = lambda: None,
) -> QueryResult:
    """`reserve` waits until the query may use its memory, or until what it is given has ended.

    Among the `derived` indexes are those of vertices by their properties, and a simple graph's edges as rows.
    """
    started, query = time.perf_counter(), analysed(text, parameters)
    last_moment = options.timeout and options.timeout + _SECONDS_TO_FINISH
    with positions_in(text), cancel.scope(last_moment) as finishing, finishing.scope(options.timeout) as searching:
        source = _with_rows(graph, query, derived)
        if options.at is not None:
            source, read_clock = _as_of(graph, float(options.at)), partial(float, options.at)
        allowance = Allowance(options.memory, finishing, partial(reserve, searching) if reserve else None)
        bindings = Bindings(
            source,
            searching,
            allowance,
            batch_rows(query, options),
            indexes=derived.get(VertexIndexes) if derived else None,
            threads=threads,
            read_clock=read_clock,
            has_true_skeleton=options.at is None,
        )
        runner = Runner(bindings, options.profile)
        plan: list[str] | None = None
        rows: list[list[Any]] = []
        with allowance.noting_its_end():
            if not options.explain:
                rows.extend(_rows(query, runner, bindings))  # An error on the way leaves the rows before it.
        if options.explain or options.profile:
            plan = plan_lines(query, bindings.plan, None if options.explain else runner.tallies)
    why_incomplete = _why_incomplete(query, options, allowance)
    notes = [*notes_on(query.mentions, source), *filter(None, [why_incomplete])]
    seconds = time.perf_counter() - started
    return QueryResult(list(query.columns), rows, not why_incomplete, graph.version, seconds, notes, plan)


def _with_rows(graph: Snapshot, query: Query, derived: DerivedIndexes | None) -> Snapshot:
    """A simple graph can answer a query without arrows."""
    if graph.multigraph:
        return graph
    if query.mentions.first_arrow is not None:
        raise CypherError(NEEDS_PROPERTY_MODEL, query.mentions.first_arrow)
    return (derived.get(EdgeRows) if derived else EdgeRows()).added_to(graph)


def _as_of(graph: Snapshot, time: float) -> Snapshot:
    if not graph.multigraph:
        raise InputError("at needs the times of edges, which only a store with --model property keeps")
    return without_later_edges(graph, time)


def _rows(query: Query, runner: Runner, bindings: Bindings) -> Iterator[list[Any]]:
    allowance, names = bindings.evaluator.allowance, query.columns.values()
    batches = runner.run(query.chain, ONE_ROW, Demand(frozenset(names)), is_outermost=True)
    in_order = (RowBatch(batch.size, {name: batch.columns[name] for name in names}) for batch in batches)
    return PlainRows(bindings.graph, allowance).of(allowance.while_it_lasts(in_order))


def _why_incomplete(query: Query, options: QueryOptions, allowance: Allowance) -> str | None:
    if allowance.is_starved:
        cause = f"timeout of {options.timeout:g} s while it waited for memory that other queries held"
    elif allowance.is_late:
        cause = f"timeout of {options.timeout:g} s"
    elif allowance.is_full:
        cause = f"memory of {options.memory:,} MB"
    else:
        return None
    projections = [each.projection for each in query.chain if isinstance(each, Project)]
    is_summed = any(each.aggregates or each.order for each in projections) or len(projections) != 1
    effect = ", and its aggregates and its order cover only the matches so far" if is_summed else ""
    return f"the query has reached its {cause}, so rows may be missing{effect}"


def batch_rows(query: Query, options: QueryOptions) -> int:
    """A query with many expressions or little memory takes few rows at a time."""
    values = min(_VALUES_PER_BATCH, _VALUES_PER_MEGABYTE * options.memory)
    return max(min(values // (1 + query.mentions.size + len(query.columns)), BATCH_ROWS), 1)
