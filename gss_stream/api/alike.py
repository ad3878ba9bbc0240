"""One search for the places that are like a known case, from its edges to scored matches."""

import math
import time
from dataclasses import replace

from gss_stream.errors import InputError
from gss_stream.formats.queries.known_case import NEEDS_PROPERTIES, KnownCase
from gss_stream.graph.builder import snapshot_of
from gss_stream.kernels.cancel import Cancel
from gss_stream.labels.graphlets.whole import count_graphlets
from gss_stream.matching.alike.problem import TIME, case_plan, mapping_of
from gss_stream.matching.alike.search import AlikeSearch
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.similar.best import pinned_slots, slots_around
from gss_stream.matching.similar.options import SearchOptions
from gss_stream.matching.similar.score import score
from gss_stream.replicas.replica import View
from gss_stream.results import SearchResult

# The search ends so much before the timeout, to leave time for describing its places.
_SPARE_SECONDS, _SECONDS_PER_PLACE = 0.05, 0.0005


def search_alike(view: View, case: KnownCase, options: SearchOptions, threads: int, cancel: Cancel) -> SearchResult:
    started, graph, size = time.perf_counter(), view.graph, view.settings.size
    if not graph.multigraph:
        raise InputError(NEEDS_PROPERTIES)
    names = case.compared_names(options.alike or ())
    pattern = Pattern.of(snapshot_of(case), graph)
    plan = case_plan(case.records, names, pattern, graph, pinned_slots(graph, pattern, options))
    threads = threads if options.work is None else 1  # How rows are shared out changes the answer.
    search = AlikeSearch(plan, graph, options.top, slots_around(graph, options), threads, options.work, options.seed)
    _check_graph_has(names, view, search)
    seconds = options.seconds
    if seconds is not None:
        spare = _SPARE_SECONDS + _SECONDS_PER_PLACE * options.top + time.perf_counter() - started
        seconds = max(seconds - spare, seconds / 2)
    with cancel.scope(seconds) as timed:
        places = search.places(timed)
    cancel.check()

    counts = count_graphlets(pattern.adjacency, pattern.adjacency.all_slots(), size)
    matches = []
    for place in places:
        by_structure = score(graph, pattern, counts, mapping_of(place, plan, search.graph), size)
        edges = tuple(place.records_in(graph))
        matches.append(replace(by_structure, likeness=place.likeness, shift=place.shift, edges=edges))
    profile = dict(zip(view.settings.graphlets, counts.tolist()))
    result = SearchResult(case.name, tuple(matches), graph.version, 0, time.perf_counter() - started, profile)
    return replace(result, proven_best=search.is_proven, case=case.records)


def _check_graph_has(names: list[str], view: View, search: AlikeSearch) -> None:
    """An empty graph lacks every name, and simply has no place."""
    rows, by_time = view.graph.rows, search.graph.by_time
    if not len(by_time):
        return
    for name in names:
        if name == TIME and math.isnan(rows.edges.ts[by_time[0]]):
            raise InputError("alike: the graph's edges have no times")
        if name != TIME and name not in rows.keys:
            listed = ", ".join(repr(each[:60]) for each in sorted(rows.keys)[:20])
            raise InputError(f"alike: the graph has no property {name[:60]!r}; it has {listed or 'none'}")
