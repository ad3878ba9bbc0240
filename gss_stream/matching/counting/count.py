"""One count on one snapshot, from its options to its result."""

import time
from typing import Any, TypeAlias

import numpy as np

from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import BigCounts, Counts, SmallCounts
from gss_stream.kernels.cancel import Cancel
from gss_stream.labels.graphlets.catalog import NAMES
from gss_stream.matching.counting.butterflies import count_butterflies
from gss_stream.matching.counting.cliques import cliques_per_vertex, count_cliques, list_cliques
from gss_stream.matching.counting.estimates import estimate_butterflies, estimate_cliques, estimate_graphlets
from gss_stream.matching.counting.extensions import size5_per_vertex
from gss_stream.matching.counting.options import LISTED_IDS, CountOptions
from gss_stream.matching.counting.small_graphlets import size3_per_vertex, size4_per_vertex, triangles_per_vertex
from gss_stream.matching.counting.totals import size3_totals, size4_totals, size5_totals
from gss_stream.matching.counting.triangles import count_triangles, oriented
from gss_stream.matching.counting.workers import Workers
from gss_stream.results.counts import CountResult

Fields: TypeAlias = dict[str, Any]  # of a CountResult

_PER_VERTEX = {3: size3_per_vertex, 4: size4_per_vertex, 5: size5_per_vertex}


def count(
    graph: Snapshot,
    options: CountOptions,
    threads: int,
    cancel: Cancel,
    known_triangles: int | None = None,
    most_listed: int | None = None,
) -> CountResult:
    """Counts what the options ask for.

    `known_triangles` is the snapshot's own count, if that is kept. `most_listed` caps a list as `limit` does.
    """
    started = time.perf_counter()
    with cancel.scope(options.timeout) as timed:
        workers = Workers(threads, timed)
        if options.list:
            fields = _listed(graph, options, most_listed, workers)
        elif options.approximate:
            fields = _estimated(graph, options, workers)
        elif options.per_vertex:
            fields = _per_vertex(graph, options, workers)
        else:
            fields = _total(graph, options, known_triangles, workers)
        fields.setdefault("complete", not timed.is_set)
    cancel.check()
    return CountResult(**fields, version=graph.version, seconds=time.perf_counter() - started)


def _total(graph: Snapshot, options: CountOptions, triangles: int | None, workers: Workers) -> Fields:
    adjacency = graph.adjacency
    size = options.clique_size
    if options.butterflies:
        return {"count": count_butterflies(adjacency, False, workers)[0]}
    if triangles is None and 3 in (size, options.graphlets):
        triangles = count_triangles(oriented(adjacency), workers)
    known = {1: graph.vertex_count, 2: graph.edge_count, 3: triangles}
    if size in known:
        return {"count": known[size]}
    if size:
        return {"count": count_cliques(oriented(adjacency), size, workers)}
    if options.graphlets == 3:
        counts = size3_totals(adjacency, triangles or 0)
    elif options.graphlets == 4:
        counts = size4_totals(adjacency, workers)
    else:
        counts = size5_totals(adjacency, workers)
    # Induced counts are differences, so those of a part of the work bound nothing.
    return {} if workers.cancel.is_set else {"counts": dict(zip(NAMES[options.graphlets or 0], counts))}


def _per_vertex(graph: Snapshot, options: CountOptions, workers: Workers) -> Fields:
    slots = graph.slots()
    ids = graph.names[slots].tolist()
    if size := options.graphlets:
        rows = _PER_VERTEX[size](graph.adjacency, workers)[slots]
        names = NAMES[size]
        if workers.cancel.is_set:
            return {}
        per_vertex = {name: dict(zip(names, row)) for name, row in zip(ids, rows.tolist())}
        return {"counts": dict(zip(names, (rows.sum(axis=0) // size).tolist())), "per_vertex": per_vertex}
    total, shares = _shares(graph, options.clique_size, workers)
    return {"count": total, "per_vertex": None if workers.cancel.is_set else dict(zip(ids, shares[slots].tolist()))}


def _shares(graph: Snapshot, size: int | None, workers: Workers) -> tuple[int, Counts | SmallCounts | BigCounts]:
    """Returns the cliques of `size`, or else the butterflies: in all, and for each slot."""
    if size is None:
        return count_butterflies(graph.adjacency, True, workers)
    if size == 1:
        return graph.vertex_count, np.ones(graph.slot_count, int)
    if size == 2:
        return graph.edge_count, graph.adjacency.degree
    if size == 3:
        shares = triangles_per_vertex(graph.adjacency, workers)
        return int(shares.sum()) // 3, shares
    return cliques_per_vertex(oriented(graph.adjacency), size, workers)


def _listed(graph: Snapshot, options: CountOptions, most_listed: int | None, workers: Workers) -> Fields:
    size = options.clique_size or 0
    most = min(bound for bound in (options.limit, most_listed, LISTED_IDS // size) if bound is not None)
    if size < 3:
        rows = graph.slots()[:, None] if size == 1 else graph.edge_table()[0]
    else:
        rows = list_cliques(oriented(graph.adjacency), size, most + 1, workers)  # one more shows that the list is cut
    cliques = tuple(zip(*graph.names[np.sort(rows[:most]).T].tolist()))
    return {"count": len(cliques), "cliques": cliques, "complete": len(rows) <= most and not workers.cancel.is_set}


def _estimated(graph: Snapshot, options: CountOptions, workers: Workers) -> Fields:
    fields: Fields = {"confidence": options.confidence}
    if size := options.graphlets:
        estimates = dict(zip(NAMES[size], estimate_graphlets(graph.adjacency, size, options, workers)))
        fields["counts"] = {name: estimate.value for name, estimate in estimates.items()}
        fields["intervals"] = {name: (estimate.low, estimate.high) for name, estimate in estimates.items()}
    else:
        if options.butterflies:
            value, low, high = estimate_butterflies(graph.adjacency, options, workers)
        elif (size := options.clique_size or 0) < 3:
            value = low = high = _total(graph, options, None, workers)["count"]
        else:
            value, low, high = estimate_cliques(graph.adjacency, size, options, workers)
        fields |= {"count": value, "interval": (low, high)}
    return {} if workers.cancel.is_set else fields
