"""One similarity search on one view, from the query to scored matches."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from gss_stream import limits
from gss_stream.api.alike import search_alike
from gss_stream.api.context import Context
from gss_stream.api.matched_parts import MatchedParts
from gss_stream.api.question import Caller, PatternQuestion, Query
from gss_stream.api.significance import answers_with_shuffles, p_value_of
from gss_stream.baselines.four_phases import PaperSearch
from gss_stream.errors import TooLargeError
from gss_stream.formats.queries.edges import arrows_of
from gss_stream.formats.queries.known_case import KnownCase
from gss_stream.graph.adjacency import Adjacency
from gss_stream.graph.builder import Graph, nodes_of, snapshot_of
from gss_stream.kernels.arrays import Assignment, Labels
from gss_stream.kernels.cancel import Cancel
from gss_stream.labels.graphlets.whole import count_graphlets
from gss_stream.labels.recount import label_all, recount_steps
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.similar.best import BestSearch
from gss_stream.matching.similar.many_parts import load_kernels_for
from gss_stream.matching.similar.options import SearchOptions
from gss_stream.matching.similar.score import score
from gss_stream.matching.similar.task import Helper
from gss_stream.replicas.replica import View
from gss_stream.results import Match, SearchResult
from gss_stream.results.json_form import with_nodes
from gss_stream.results.similar_matches import with_context
from gss_stream.settings import Settings

QueryLabeler = Callable[[Adjacency, Settings], Labels]
_LABEL_STEPS_PER_SECOND = 12_000_000  # of the timeout: about a quarter of it


class Search(PatternQuestion):
    """Finds the induced subgraphs that are most like the query. With `alike`, the query is a known case.

    >>> index = Index.build([("a", "b", {"amount": 10}), ("c", "d", {"amount": 80})], model="property")
    >>> (match,) = index.search([("x", "y", {"amount": 100})], alike=["amount"]).matches
    >>> match.mapping, match.likeness
    ({'x': 'c', 'y': 'd'}, 0.8)
    """

    options = SearchOptions
    result = SearchResult
    kernels = (
        "matching.similar",
        "matching.alike",
        "matching.exact.first_match",
        "matching.exact.missing_edges",
        "matching.exact.planner",
    )

    def call(
        self, caller: Caller, query: Query, *, directed: bool | None = None, options: SearchOptions
    ) -> SearchResult:
        pattern = caller.read_pattern(query, directed, options.alike)
        result = with_nodes(caller.answerer.ask(self.name, pattern, options), caller.nodes, nodes_of(pattern))
        return with_context(result, arrows_of(pattern), MatchedParts(caller.answerer, pattern))

    def answer(self, context: Context, query: Graph, options: SearchOptions) -> SearchResult:
        if options.significance:
            return _with_significance(context, query, options, options.significance)
        resources = context.resources
        if isinstance(query, KnownCase):
            return search_alike(context.view(options), query, options, resources.threads, context.cancel)
        view = resources.view_with_tree(options, context.cancel)
        return search(view, query, options, resources.label_query, resources.search_helpers(view), context.cancel)


def _with_significance(context: Context, query: Graph, options: SearchOptions, shuffles: int) -> SearchResult:
    def ask(view: View) -> SearchResult:
        if isinstance(query, KnownCase):
            return search_alike(view, query, options, 1, context.cancel)
        return search(view, query, options, cancel=context.cancel)

    def best_score(result: SearchResult) -> float:
        name = "likeness" if options.alike else "similarity" if options.objective == "kernel" else "edge_overlap"
        return max((getattr(each, name) for each in result.matches), default=0.0)

    view, started = context.view(options), time.perf_counter()
    own, *others = answers_with_shuffles(
        context, view, ask, shuffles, options.seed, context.cancel, moves_edges=bool(options.alike)
    )
    null_scores = tuple(map(best_score, others))
    p_value = p_value_of(best_score(own), null_scores)
    return replace(own, seconds=time.perf_counter() - started, null_scores=null_scores, p_value=p_value)


def search(
    view: View,
    query: Graph,
    options: SearchOptions,
    labeler: QueryLabeler = label_all,
    helpers: Sequence[Helper] = (),
    cancel: Cancel | None = None,
) -> SearchResult:
    if options.method == "best":
        load_kernels_for(snapshot_of(query), view.graph)
    started = time.perf_counter()
    size = view.settings.size
    cancel = cancel or Cancel()
    pattern = Pattern.of(snapshot_of(query), view.graph)
    counts = count_graphlets(pattern.adjacency, pattern.adjacency.all_slots(), size)
    best = None
    if options.method == "paper":
        view.labels_for("method 'paper'")
        if not _labels_cost_at_most(limits.PAPER_LABEL_STEPS, pattern, view.settings.exact):
            raise TooLargeError("the query is too large and dense for method 'paper', which has no timeout; use 'best'")
        labels = labeler(pattern.adjacency, view.settings.exact)
        paper = PaperSearch(view.nearest, pattern, labels, options, cancel)
        mappings: Iterable[Assignment] = islice(paper.mappings(), options.top)
    else:
        seconds_to_score = time.perf_counter() - started  # Scoring a match takes about as long as getting here did.
        deadline = None if options.seconds is None else started + options.seconds - seconds_to_score
        best = BestSearch(view.nearest, view.labels_exact, pattern, options, helpers, cancel)
        labels = _affordable_labels(pattern, view.settings.exact, options, labeler)
        mappings = best.mappings(labels, counts, size, deadline)
    scored = [score(view.graph, pattern, counts, mapping, size) for mapping in mappings]
    matches = _ranked(scored, options)
    seconds = time.perf_counter() - started
    sampled = view.settings.sample_above is not None
    profile = dict(zip(view.settings.graphlets, counts.tolist()))
    result = SearchResult(query.name, matches, view.graph.version, view.stale_labels, seconds, profile, sampled)
    return replace(result, proven_best=any(match.exact for match in matches) or bool(best and best.is_proven))


def _affordable_labels(pattern: Pattern, settings: Settings, options: SearchOptions, labeler: QueryLabeler) -> Labels:
    """Zeros are a true lower bound too, so a query that would spend its time on labels does without."""
    if not settings.labels:
        return np.empty((len(pattern), 0), np.int64)
    allowed = options.work or _LABEL_STEPS_PER_SECOND * (options.seconds or 0)
    if _labels_cost_at_most(allowed, pattern, settings):
        return labeler(pattern.adjacency, settings)
    return np.zeros((len(pattern), len(settings.graphlets)), np.int64)


def _labels_cost_at_most(steps: float, pattern: Pattern, settings: Settings) -> bool:
    if settings.size == 5:
        steps /= 50
    return len(pattern) * len(pattern.adjacency.pool) <= steps or recount_steps(pattern.adjacency, settings) <= steps


def _ranked(matches: list[Match], options: SearchOptions) -> tuple[Match, ...]:
    """Keeps one match for each set of vertices, and puts the best first. The paper's method keeps its own order."""
    distinct = {frozenset(match.mapping.values()): match for match in reversed(matches) if match.mapping}
    matches = list(reversed(distinct.values()))
    if options.method == "best":
        matches.sort(key=lambda match: (not match.exact, -match.edge_overlap))
        if options.objective == "kernel":
            matches.sort(key=lambda match: -match.similarity)
    return tuple(matches)
