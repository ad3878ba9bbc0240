"""Exact matching on one view, from the query to matches by id."""

import time
from collections.abc import Generator, Sequence
from contextlib import closing, suppress

from gss_stream.cancel import Cancel, Deadline, OutOfTimeError
from gss_stream.engine.replica import View
from gss_stream.exact.filters import filtered, host_with
from gss_stream.exact.matcher import Batch
from gss_stream.exact.options import MatchOptions
from gss_stream.exact.pattern import Pattern
from gss_stream.exact.plan import Host, Plan, mode_of, plan_of
from gss_stream.exact.solve import all_matches
from gss_stream.exact.spread import MatchHelper
from gss_stream.graph.builder import Graph, snapshot_of
from gss_stream.mining.mine import support_of
from gss_stream.results import MatchResult
from gss_stream.results.exact_matches import Matching


def matching(
    view: View, query: Graph, options: MatchOptions, threads: int, helpers: Sequence[MatchHelper], cancel: Cancel | None
) -> Matching:
    """Lists of mappings as they are found, and last the result without them."""
    started, deadline = time.perf_counter(), Deadline(options.timeout, cancel)
    pattern, count, complete = Pattern.of(snapshot_of(query), view.graph), 0, False
    support = None
    note = pattern.obstacle(view.graph, one_to_one=not options.homomorphisms)
    with suppress(OutOfTimeError), closing(_batches(view, pattern, options, threads, helpers, deadline)) as found:
        if options.support:
            support = 0 if note else support_of(view.graph, pattern, mode_of(options), deadline)
        for batch in () if note else found:
            taken = batch.matches if options.limit is None else min(batch.matches, options.limit - count)
            count += taken
            if taken and len(batch.rows):
                yield [dict(zip(pattern.names, row)) for row in view.graph.names[batch.rows[:taken]].tolist()]
            if taken < batch.matches:
                break
            deadline.check()
        else:
            complete = True
    yield MatchResult(
        query.name, count, complete, view.graph.version, time.perf_counter() - started, note=note, support=support
    )


def _batches(
    view: View,
    pattern: Pattern,
    options: MatchOptions,
    threads: int,
    helpers: Sequence[MatchHelper],
    deadline: Deadline,
) -> Generator[Batch, None, None]:
    plan = plan_of(pattern.adjacency, pattern.vertex_types, pattern.arc_types, mode_of(options))
    host = _host(view, pattern, plan, options, deadline)
    yield from all_matches(plan, view.graph, host, options, threads, helpers, deadline.check)


def _host(view: View, pattern: Pattern, plan: Plan, options: MatchOptions, deadline: Deadline) -> Host:
    if options.filter != "gaddi":
        return filtered(plan, view.graph, options.filter)
    candidates = view.gaddi.candidates(view.graph, pattern, deadline.has_passed)
    if candidates is None:
        raise OutOfTimeError
    return host_with(view.graph, candidates)
