"""Exact matching on one view, from the query to matches by id."""

import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

from gss_stream import limits
from gss_stream.api.context import Context, ServiceContext
from gss_stream.api.matched_parts import MatchedParts
from gss_stream.api.question import Caller, Fields, Lines, PatternQuestion, Query, StreamedQuestion, json_body
from gss_stream.api.request_fields import OF_THE_PATTERN, with_warnings
from gss_stream.api.significance import answers_with_shuffles, p_value_of
from gss_stream.baselines.gaddi.index import GaddiIndex
from gss_stream.errors import UnavailableError
from gss_stream.graph.builder import Graph, nodes_of, snapshot_of
from gss_stream.kernels.cancel import Cancel, OutOfTimeError
from gss_stream.matching.counting.pattern_counts import count_by_formula
from gss_stream.matching.counting.workers import Workers
from gss_stream.matching.exact.all_matches.enumerator import Batch, no_matches
from gss_stream.matching.exact.all_matches.filters import filtered, host_of, host_with
from gss_stream.matching.exact.all_matches.match_state import Host
from gss_stream.matching.exact.all_matches.solve import all_matches
from gss_stream.matching.exact.all_matches.work_sharing import MatchHelper
from gss_stream.matching.exact.missing_edges.enumerator import loose_matches
from gss_stream.matching.exact.missing_edges.loose_query import LooseQuery, loose_pattern
from gss_stream.matching.exact.obstacles import obstacle
from gss_stream.matching.exact.options import MatchOptions
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.exact.plan import Plan
from gss_stream.matching.exact.planner import mode_of, plan_of
from gss_stream.matching.mining.mine import support_of
from gss_stream.replicas.replica import View
from gss_stream.results import MatchResult, MatchStream
from gss_stream.results.exact_matches import Matching, SomeMatches, gathered

_FEW_IDS = 50_000  # A longer list of matches must reserve memory.
_MEGABYTES_OF_LONGEST_LIST = 192


class Match(StreamedQuestion, PatternQuestion):
    """Finds all exact matches: by default not induced, and one for each occurrence.

    >>> Index.build([(1, 2), (2, 3), (3, 1), (3, 4)]).match("path:3", count=True).count
    5
    >>> Index.build([(1, 2), (2, 3), (3, 1), (3, 4)], model="property").match("a->b->c", count=True).count
    4
    """

    options = MatchOptions
    result = MatchResult
    kernels = (
        "matching.exact.all_matches",
        "matching.exact.missing_edges",
        "matching.exact.obstacles",
        "matching.exact.planner",
    )
    other_fields = OF_THE_PATTERN | {"stream"}

    def call(self, caller: Caller, query: Query, *, directed: bool | None = None, options: MatchOptions) -> MatchResult:
        return gathered(stream_of_matches(caller, query, directed, options), options.count)

    def answer(self, context: Context, query: Graph, options: MatchOptions) -> Matching:
        if context.most_ids is not None and not options.count:
            most = context.most_ids // max(query.vertex_count, 1)
            options = options.model_copy(update={"limit": min(options.limit or most, most)})
        view = context.view(options)
        if options.significance:
            return _with_significance(context, view, query, options, options.significance)
        helpers = context.resources.match_helpers(view)
        return matching(view, query, options, context.resources.threads, helpers, context.cancel)

    def respond(self, context: ServiceContext, fields: Fields) -> list[bytes]:
        query, options = self.read_request(context, fields)
        parts = _reserving_memory(self.answer(context, query, options), query, context)
        result = gathered(MatchStream(parts, query.edges), options.count)
        return json_body(with_warnings(query, result))

    def respond_in_lines(self, context: ServiceContext, fields: Fields) -> Iterator[list[dict[str, Any]]]:
        query, options = self.read_request(context, fields)
        for part in self.answer(context, query, options):
            if isinstance(part, MatchResult):
                yield [with_warnings(query, part)]
            else:
                lines: list[dict[str, Any]] = [{"query": query.name, "mapping": each} for each in part.mappings]
                for line, missing in zip(lines, part.missing_edges or ()):
                    line["missing_edges"] = missing
                yield lines

    def read_lines(self, lines: Lines, query: Graph) -> Matching:
        for fields in lines:
            if "mapping" not in fields:
                yield MatchResult.from_json(fields)
                return
            missing = fields.get("missing_edges")
            yield SomeMatches([fields["mapping"]], None if missing is None else [tuple(map(tuple, missing))])
        raise UnavailableError("the stream of matches was cut short")


def stream_of_matches(caller: Caller, query: Query, directed: bool | None, options: MatchOptions) -> MatchStream:
    pattern = caller.read_pattern(query, directed)
    parts = caller.answerer.ask("match", pattern, options)
    return MatchStream(parts, pattern.edges, caller.nodes, nodes_of(pattern), MatchedParts(caller.answerer, pattern))


def _with_significance(context: Context, view: View, query: Graph, options: MatchOptions, shuffles: int) -> Matching:
    """The timeout is for all counts together. If it ends them, there is no p-value."""

    def count_in(shuffle: View) -> int:
        (counted,) = matching(shuffle, query, options, 1, (), timed)
        assert isinstance(counted, MatchResult)
        if not counted.complete:
            raise OutOfTimeError
        return counted.count

    started = time.perf_counter()
    (result,) = matching(view, query, options, context.resources.threads, (), context.cancel)
    assert isinstance(result, MatchResult)
    seconds_left = None if options.timeout is None else options.timeout - result.seconds
    try:
        with context.cancel.scope(seconds_left) as timed:
            count, *null_scores = answers_with_shuffles(context, view, count_in, shuffles, 0, timed)
    except OutOfTimeError:
        result = replace(result, complete=False)
    else:
        result = replace(result, null_scores=tuple(null_scores), p_value=p_value_of(count, null_scores))
    yield replace(result, seconds=time.perf_counter() - started)


def _reserving_memory(parts: Matching, query: Graph, context: Context) -> Matching:
    """Passes the parts on. Once they hold more than a few ids, it reserves what the longest list takes."""
    ids = 0
    for part in parts:
        was_short = ids <= _FEW_IDS
        if isinstance(part, SomeMatches):
            ids += len(part.mappings) * query.vertex_count
        if was_short and ids > _FEW_IDS and context.reserve:
            context.reserve(_MEGABYTES_OF_LONGEST_LIST, context.cancel)
        yield part


def matching(
    view: View, query: Graph, options: MatchOptions, threads: int, helpers: Sequence[MatchHelper], cancel: Cancel | None
) -> Matching:
    """Yields the matches as they are found, and last the result without them."""
    started = time.perf_counter()
    graph = view.graph
    pattern = (Pattern.of if options.missing is None else loose_pattern)(snapshot_of(query), graph)
    count = 0
    complete = False
    support = None
    note = obstacle(pattern, graph, one_to_one=not options.homomorphisms, keeps_edges=not options.missing)
    with suppress(OutOfTimeError), (cancel or Cancel()).scope(options.timeout) as timed:
        if options.support:
            support = 0 if note else support_of(graph, pattern, mode_of(options), timed)
        loose = None
        if options.missing is None or note:
            found = _batches(view, pattern, options, threads, helpers, timed)
        else:
            loose = LooseQuery(pattern, graph, options.missing, options.all_mappings, timed)
            most_rows = 0 if options.count else (options.limit or limits.IDS_PER_STREAM) + 1
            found = loose_matches(loose.plan, host_of(graph), loose.root_seeds(host_of(graph)), most_rows)
        with closing(found):
            for batch in () if note else found:
                taken = batch.matches if options.limit is None else min(batch.matches, options.limit - count)
                count += taken
                if len(rows := batch.rows[:taken]):
                    mappings = [dict(zip(pattern.names, row)) for row in graph.names[rows].tolist()]
                    yield SomeMatches(mappings, loose.missing_edges(host_of(graph), rows) if loose else None)
                if taken < batch.matches:
                    break
                timed.check()
            else:
                complete = True
    seconds = time.perf_counter() - started
    yield MatchResult(query.name, count, complete, graph.version, seconds, note=note, support=support)


def _batches(
    view: View,
    pattern: Pattern,
    options: MatchOptions,
    threads: int,
    helpers: Sequence[MatchHelper],
    cancel: Cancel,
) -> Generator[Batch, None, None]:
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
