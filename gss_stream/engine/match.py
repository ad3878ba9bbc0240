"""Exact matching on one view, from the query to matches by id."""

import time
from collections.abc import Generator, Sequence
from contextlib import closing, suppress

from gss_stream.cancel import Cancel, Deadline, OutOfTimeError
from gss_stream.engine.replica import View
from gss_stream.exact.filters import filtered, host_with, root_seeds
from gss_stream.exact.matcher import Batch, Matcher
from gss_stream.exact.options import MatchOptions
from gss_stream.exact.pattern import Pattern
from gss_stream.exact.plan import HOMOMORPHIC, Host, Plan, mode_of, plan_of
from gss_stream.exact.spread import Job, MatchHelper, batches
from gss_stream.exact.symmetry import break_symmetry
from gss_stream.graph.builder import Graph
from gss_stream.mining.mine import support_of
from gss_stream.results import MatchResult

Matching = Generator[list[dict[str, str]] | MatchResult, None, None]
_QUICK_STEPS = 300_000  # for which `auto` tries the cheap filter, before it starts over with the thorough one


def matching(
    view: View, query: Graph, options: MatchOptions, threads: int, helpers: Sequence[MatchHelper], cancel: Cancel | None
) -> Matching:
    """Lists of mappings as they are found, and last the result without them."""
    started, deadline = time.perf_counter(), Deadline(options.timeout, cancel)
    pattern, count, complete = Pattern.of(query._snapshot, view.graph), 0, False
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
    if not len(seeds := root_seeds(plan, host)):
        return
    # One match beyond the limit shows whether the limit has cut anything off.
    most_rows = 0 if options.count else (options.limit or 1 << 30) + 1
    # A count of all mappings is right without symmetry breaking, except that it takes twins as sets.
    has_twins = max(plan.roles["needed"].tolist()) > 1
    if must_break := plan.mode != HOMOMORPHIC and (not options.all_mappings or (options.count and has_twins)):
        plan, symmetries = break_symmetry(plan, deadline.check)
    each = symmetries if must_break and options.all_mappings else 1
    if options.filter == "auto":
        quick = Matcher(plan, host, most_rows)
        batch = next(quick.run(seeds, _QUICK_STEPS))
        if quick.finished:
            yield Batch(batch.matches * each, batch.rows)
            return
        host = filtered(plan, view.graph, "neighbourhood")
        seeds = root_seeds(plan, host)
    if options.count and plan.mode != HOMOMORPHIC and not must_break:
        plan, each = break_symmetry(plan, deadline.check)  # worth its cost, now that the search is long
    with closing(batches(Job(plan, host, most_rows), seeds, threads, helpers)) as found:
        yield from (Batch(batch.matches * each, batch.rows) for batch in found)


def _host(view: View, pattern: Pattern, plan: Plan, options: MatchOptions, deadline: Deadline) -> Host:
    if options.filter != "gaddi":
        return filtered(plan, view.graph, options.filter)
    candidates = view.gaddi.candidates(view.graph, pattern, deadline.has_passed)
    if candidates is None:
        raise OutOfTimeError
    return host_with(view.graph, candidates)
