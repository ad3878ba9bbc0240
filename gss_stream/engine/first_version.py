"""Version 0 of an index: from a graph that was read to what is stored."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from gss_stream.arrays import Labels, Reals
from gss_stream.engine.label_table import estimated_count
from gss_stream.errors import InputError, warn_once
from gss_stream.graph.adjacency import ABSENT, NO_TYPE
from gss_stream.graph.builder import Graph, snapshot_of
from gss_stream.graph.live_multigraph import live_rows
from gss_stream.graph.multigraph import NO_ROW
from gss_stream.graph.properties import take, take_edges
from gss_stream.graph.property_snapshot import as_property_graph, property_snapshot
from gss_stream.graph.snapshot import Snapshot
from gss_stream.labels.cost import warn_if_long
from gss_stream.results import Status
from gss_stream.settings import Settings
from gss_stream.store.records import Head
from gss_stream.store.store import Contents, Store
from gss_stream.stream.clock import lateness_problem


def first_contents(graph: Graph, settings: Settings, label: Callable[..., Labels], threads: int = 1) -> Contents:
    """`label` labels a whole graph on so many threads, if the settings ask for labels."""
    start, head = snapshot_of(graph), Head(self_loops=graph.self_loops, repeats=graph.repeats)
    if settings.model == "property" and not start.multigraph:
        if start.edge_count:
            raise InputError('this graph was read without its directions; read it with model="property"')
        start = as_property_graph(start)
    elif settings.model == "simple" and start.arc_kinds:
        warn_once('directions, parallel edges and properties are dropped; model="property" keeps them')
        start = start.simple
    declared = _declared_slots(start) if settings.expire_vertices else []
    if start.multigraph:
        head = replace(head, clock=latest_time(start.multigraph.edges.ts[live_rows(start.multigraph)]))
        if settings.window and head.clock is not None:
            start = _within_window(start, settings, head.clock, declared)
    if settings.labels:
        warn_if_long(start.adjacency, settings, threads)
    labels = label(start.adjacency, settings) if settings.labels else None
    return Contents(settings, head, start, labels, declared=declared)


def latest_time(times: Reals) -> float | None:
    """NaN is no time."""
    latest = float(np.fmax.reduce(times, initial=-np.inf))
    return None if latest == -np.inf else latest


def _declared_slots(graph: Snapshot) -> list[int]:
    """The untyped vertices that edges alone cannot have made: they have none, or they have properties."""
    if multigraph := graph.multigraph:
        has_no_edge = multigraph.outgoing.degree + multigraph.incoming.degree == 0
        is_declared = has_no_edge | (multigraph.vertex_rows != NO_ROW)
    else:
        is_declared = graph.adjacency.degree == 0
    return np.flatnonzero(is_declared & (graph.vertex_types == NO_TYPE)).tolist()


def _within_window(graph: Snapshot, settings: Settings, clock: float, declared: list[int]) -> Snapshot:
    """A first property graph without what has expired at its latest time."""
    multigraph = graph.multigraph
    assert multigraph and settings.window
    rows = live_rows(multigraph)
    stay = rows[~(multigraph.edges.ts[rows] + settings.window <= clock)]
    if len(stay) == len(rows):
        return graph
    edges, names, types = take_edges(multigraph.edges, stay), graph.names.tolist(), graph.vertex_types.copy()
    if settings.expire_vertices:
        goes = types == NO_TYPE
        goes[edges.source] = goes[edges.target] = goes[declared] = False
        types[goes] = ABSENT
        names = [None if has_gone else name for name, has_gone in zip(names, goes.tolist())]
    effect = "they are not kept" if settings.expire_vertices else "only their ends are kept"
    warn_once(f"the window has passed {len(rows) - len(stay):,} of the edges, so {effect}")
    vertices = take(multigraph.vertex_properties, multigraph.vertex_rows)
    return property_snapshot(names, types, graph.type_names, edges, vertices, multigraph.keys)


def store_first(data: Path, contents: Contents) -> Status:
    """Makes the data directory. It starts no writer, which would hold the graph a second time."""
    Store.create(data, contents).close()
    graph, labels = contents.graph, contents.labels
    sizes = graph.vertex_count, (graph.multigraph or graph).edge_count, graph.edge_count
    estimated = 0 if labels is None else estimated_count(labels, contents.settings)
    return replace(status_of(contents.settings, contents.head, *sizes), estimated_labels=estimated)


def status_of(settings: Settings, head: Head, vertices: int, edges: int, pairs: int) -> Status:
    """Of an index in which nothing lags."""
    return Status(
        vertices=vertices,
        edges=edges,
        version=head.version,
        stale_labels=0,
        depth=settings.depth,
        size=settings.size,
        self_loops=head.self_loops,
        repeats=head.repeats,
        rejected=head.rejected,
        skipped=head.skipped,
        window=settings.window,
        sample_above=settings.sample_above,
        labels=settings.labels,
        model=settings.model,
        pairs=pairs,
        clock=head.clock,
        late=head.late,
        max_jump=settings.max_jump,
        expire_vertices=settings.expire_vertices,
        problem=lateness_problem(head),
    )
