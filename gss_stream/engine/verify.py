"""Recomputing what a view holds, and naming what differs."""

import numpy as np

from gss_stream.graph.adjacency import ABSENT, gather_rows, pair_keys
from gss_stream.graph.live_multigraph import live_rows
from gss_stream.graph.multigraph import EDGE_ID, NO_ROW, ArcKind, Multigraph
from gss_stream.graph.properties import column_of, take_edges
from gss_stream.graph.property_snapshot import property_snapshot
from gss_stream.graph.snapshot import Snapshot
from gss_stream.labels.recount import Progress, label_all
from gss_stream.replicas.replica import View


def differences(view: View, threads: int, progress: Progress | None = None) -> list[str]:
    """Empty if the graph is sound and every label equals a fresh count, or is an estimate within its bound."""
    faults = _graph_faults(view.graph)
    if faults or view.labels is None:
        return faults
    fresh = label_all(view.graph.adjacency, view.settings.exact, threads, progress)
    counts, errors = np.hsplit(view.labels.counts, [fresh.shape[1]])
    wrong = np.abs(fresh - counts).max(axis=1) > errors.sum(axis=1)
    return [
        f"vertex {view.graph.names[slot]!r} has label {counts[slot].tolist()}, not {fresh[slot].tolist()}"
        for slot in np.flatnonzero(wrong)
    ]


def _graph_faults(graph: Snapshot) -> list[str]:
    slots = np.arange(graph.slot_count, dtype=np.int32)
    sources = np.repeat(slots, graph.adjacency.degree)
    targets = gather_rows(graph.adjacency, graph.adjacency.pool, slots)
    keys = pair_keys(sources, targets)
    checks = {
        "a row of neighbours is out of order or has a repeat": (np.diff(keys) <= 0).any(),
        "an edge is stored in one direction only": not np.array_equal(keys, np.sort(pair_keys(targets, sources))),
        "a vertex has an edge to itself": (sources == targets).any(),
        "a removed vertex has an edge": (graph.vertex_types[sources] == ABSENT).any(),
        "two vertices have one id": len(set(graph.names[graph.slots()].tolist())) != len(graph.slots()),
    }
    if graph.multigraph:
        checks |= _multigraph_checks(graph, graph.multigraph)
    return [fault for fault, found in checks.items() if found]


def _multigraph_checks(graph: Snapshot, multigraph: Multigraph) -> dict[str, bool]:
    """Builds the lists and the skeleton anew from the edges alone."""
    rows = live_rows(multigraph)
    edges = take_edges(multigraph.edges, rows)
    fresh = property_snapshot(graph.names.tolist(), graph.vertex_types, graph.type_names, edges)
    lists = (multigraph.outgoing, fresh.rows.outgoing), (multigraph.incoming, fresh.rows.incoming)
    ids = list(filter(None, column_of(multigraph.edges.properties, rows, EDGE_ID)))
    return {
        "a list of edges is out of order or incomplete": not all(
            np.array_equal(stored.packed_rows(stored.pool), rows[made.pool]) for stored, made in lists
        ),
        "the skeleton does not fit the edges": _kinds_by_arc(graph) != _kinds_by_arc(fresh),
        "an edge has a removed end": bool((graph.vertex_types[np.append(edges.source, edges.target)] == ABSENT).any()),
        "a removed vertex has properties": bool((graph.vertex_types[multigraph.vertex_rows != NO_ROW] == ABSENT).any()),
        "two edges have one id": len(set(ids)) != len(ids),
    }


def _kinds_by_arc(graph: Snapshot) -> tuple[list[int], list[int], list[ArcKind]]:
    assert graph.arc_kinds
    rows = graph.adjacency
    kinds = [graph.arc_kinds[code] for code in rows.packed_rows(graph.edge_types).tolist()]
    return rows.degree.tolist(), rows.packed_rows(rows.pool).tolist(), kinds
