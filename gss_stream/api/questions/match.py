"""Exact matching on one view, from the query to matches by id."""

import time
from collections.abc import Generator, Sequence
from contextlib import closing, suppress

from gss_stream.baselines.gaddi.index import GaddiIndex
from gss_stream.graph.builder import Graph, snapshot_of
from gss_stream.kernels.cancel import Cancel, OutOfTimeError
from gss_stream.matching.counting.pattern_counts import count_by_formula
from gss_stream.matching.counting.workers import Workers
from gss_stream.matching.exact.all_matches.enumerator import Batch, no_matches
from gss_stream.matching.exact.all_matches.filters import filtered, host_with
from gss_stream.matching.exact.all_matches.match_state import Host
from gss_stream.matching.exact.all_matches.solve import all_matches
from gss_stream.matching.exact.all_matches.work_sharing import MatchHelper
from gss_stream.matching.exact.options import MatchOptions
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.exact.plan import Plan
from gss_stream.matching.exact.planner import mode_of, plan_of
from gss_stream.matching.mining.mine import support_of
from gss_stream.replicas.replica import View
from gss_stream.results import MatchResult
from gss_stream.results.exact_matches import Matching


def matching(
    view: View, query: Graph, options: MatchOptions, threads: int, helpers: Sequence[MatchHelper], cancel: Cancel | None
) -> Matching:
    """Lists of mappings as they are found, and last the result without them."""
    started = time.perf_counter()
    pattern, count, complete = Pattern.of(snapshot_of(query), view.graph), 0, False
    support = None
    note = pattern.obstacle(view.graph, one_to_one=not options.homomorphisms)
    with (
        suppress(OutOfTimeError),
        (cancel or Cancel()).scope(options.timeout) as timed,
        closing(_batches(view, pattern, options, threads, helpers, timed)) as found,
    ):
        if options.support:
            support = 0 if note else support_of(view.graph, pattern, mode_of(options), timed)
        for batch in found:
            taken = batch.matches if options.limit is None else min(batch.matches, options.limit - count)
            count += taken
            if taken and len(batch.rows):
                yield [dict(zip(pattern.names, row)) for row in view.graph.names[batch.rows[:taken]].tolist()]
            if taken < batch.matches:
                break
            timed.check()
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
    cancel: Cancel,
) -> Generator[Batch, None, None]:
    if pattern.obstacle(view.graph, one_to_one=not options.homomorphisms):
        return
    if (count := count_by_formula(view.graph, pattern, options, Workers(threads, cancel))) is not None:
        yield no_matches(0)._replace(matches=count)
        return
    plan = plan_of(pattern, mode_of(options))
    host = _host(view, pattern, plan, options, cancel)
    yield from all_matches(plan, view.graph, host, options, threads, helpers, cancel)


def _host(view: View, pattern: Pattern, plan: Plan, options: MatchOptions, cancel: Cancel) -> Host:
    if options.filter != "gaddi":
        return filtered(plan, view.graph, options.filter)
    return host_with(view.graph, view.derived.get(GaddiIndex).candidates(view.graph, pattern, cancel))
