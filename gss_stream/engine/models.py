"""The two models of a graph. A writer chooses its model once, when it opens, and then asks it what to do."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gss_stream.engine.admission import Admission, PropertyAdmission
from gss_stream.engine.batches.batch import Batch
from gss_stream.engine.batches.edge_window import EdgeWindow
from gss_stream.engine.batches.pair_window import Window
from gss_stream.engine.batches.property_batch import PropertyBatch
from gss_stream.engine.batches.simple_batch import SimpleBatch
from gss_stream.engine.batches.vertex_expiry import VertexExpiry
from gss_stream.errors import InputError, warn_once
from gss_stream.events.property_events import check_for_property
from gss_stream.events.wire import Checker, check
from gss_stream.graph.adjacency import ABSENT, NO_TYPE
from gss_stream.graph.builder import Graph, snapshot_of
from gss_stream.graph.live import LiveGraph, LivePropertyGraph
from gss_stream.graph.live_multigraph import live_rows
from gss_stream.graph.multigraph import NO_ROW
from gss_stream.graph.properties import take, take_edges
from gss_stream.graph.property_snapshot import as_property_graph, property_snapshot
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Reals
from gss_stream.settings import Settings
from gss_stream.store.records import Head
from gss_stream.store.store import Contents


class Model(ABC):
    """What the writer needs beside the graph: the free slots, the window, and which vertices expire."""

    check_event: Checker

    def __init__(self, contents: Contents, graph: LiveGraph) -> None:
        """`graph` has had the whole log applied."""
        self._settings = contents.settings
        self._free = np.flatnonzero(graph.vertex_types.live == ABSENT).tolist()
        self._vertex_expiry = VertexExpiry(contents.declared) if contents.settings.expire_vertices else None

    @classmethod
    @abstractmethod
    def first_contents(cls, graph: Graph, settings: Settings) -> Contents:
        """Version 0 of a store, as yet without labels."""

    @abstractmethod
    def admission(self, head: Head) -> Admission: ...

    @abstractmethod
    def new_batch(self, head: Head) -> Batch: ...

    def upgraded(self, head: Head) -> Head:
        """The head, completed with what an older format did not keep."""
        return head


class SimpleModel(Model):
    """Undirected, with at most one edge on a pair, and no properties."""

    def __init__(self, contents: Contents, graph: LiveGraph) -> None:
        super().__init__(contents, graph)
        length = contents.settings.window
        self.check_event = check
        self._graph = graph
        self._window = Window(length, contents.edge_times) if length else None

    @classmethod
    def first_contents(cls, graph: Graph, settings: Settings) -> Contents:
        start = snapshot_of(graph)
        if start.arc_kinds:
            warn_once('directions, parallel edges and properties are dropped; model="property" keeps them')
            start = start.simple
        declared = _declared(start, settings, start.adjacency.degree == 0)
        head = Head(self_loops=graph.self_loops, repeats=graph.repeats)
        return Contents(settings, head, start, None, declared=declared)

    def admission(self, head: Head) -> Admission:
        return Admission(self._settings, head.clock)

    def new_batch(self, head: Head) -> Batch:
        return SimpleBatch(self._graph, head, self._free, self._vertex_expiry, self._window)


class PropertyModel(Model):
    """Directed, with parallel edges, self-loops, times and properties."""

    def __init__(self, contents: Contents, graph: LiveGraph) -> None:
        assert isinstance(graph, LivePropertyGraph)
        super().__init__(contents, graph)
        length = contents.settings.window
        self.check_event = check_for_property
        self._graph, self._window = graph, EdgeWindow(length) if length else None

    @classmethod
    def first_contents(cls, graph: Graph, settings: Settings) -> Contents:
        start = snapshot_of(graph)
        if not start.multigraph:
            if start.edge_count:
                raise InputError('this graph was read without its directions; read it with model="property"')
            start = as_property_graph(start)
        rows = start.rows
        has_no_edge = rows.outgoing.degree + rows.incoming.degree == 0
        declared = _declared(start, settings, has_no_edge | (rows.vertex_rows != NO_ROW))
        clock = _latest_time(rows.edges.ts[live_rows(rows)])
        expired_until = None
        if settings.window and clock is not None:
            times = rows.edges.ts[live_rows(rows)]
            expired_until = _latest_time(times[times + settings.window <= clock])
            start = _within_window(start, clock, settings.window, declared if settings.expire_vertices else None)
        head = Head(self_loops=graph.self_loops, repeats=graph.repeats, clock=clock, expired_until=expired_until)
        return Contents(settings, head, start, None, declared=declared)

    def admission(self, head: Head) -> Admission:
        return PropertyAdmission(self._settings, head.clock, self._graph)

    def new_batch(self, head: Head) -> Batch:
        return PropertyBatch(self._graph, head, self._free, self._vertex_expiry, self._window)

    def upgraded(self, head: Head) -> Head:
        """Format 2 kept a clock only under a window."""
        if head.clock is not None:
            return head
        return replace(head, clock=_latest_time(self._graph.multigraph.edges.view().ts))


MODELS: dict[str, type[Model]] = {"simple": SimpleModel, "property": PropertyModel}


def _declared(graph: Snapshot, settings: Settings, not_from_edges: np.ndarray) -> list[int]:
    """The slots of the untyped vertices that must not expire. Typed ones never do."""
    if not settings.expire_vertices:
        return []
    return np.flatnonzero(not_from_edges & (graph.vertex_types == NO_TYPE)).tolist()


def _latest_time(times: Reals) -> float | None:
    """NaN is no time."""
    latest = float(np.fmax.reduce(times, initial=-np.inf))
    return None if latest == -np.inf else latest


def _within_window(graph: Snapshot, clock: float, length: float, declared: Iterable[int] | None) -> Snapshot:
    """A first property graph without what has expired. If `declared` is given, other untyped vertices expire too."""
    multigraph = graph.rows
    rows = live_rows(multigraph)
    stay = rows[~(multigraph.edges.ts[rows] + length <= clock)]
    if len(stay) == len(rows):
        return graph
    edges = take_edges(multigraph.edges, stay)
    names = graph.names.tolist()
    types = graph.vertex_types.copy()
    if declared is not None:
        goes = types == NO_TYPE
        goes[edges.source] = goes[edges.target] = goes[list(declared)] = False
        types[goes] = ABSENT
        names = [None if has_gone else name for name, has_gone in zip(names, goes.tolist())]
    effect = "only their ends are kept" if declared is None else "they are not kept"
    warn_once(f"the window has passed {len(rows) - len(stay):,} of the edges, so {effect}")
    vertices = take(multigraph.vertex_properties, multigraph.vertex_rows)
    return property_snapshot(names, types, graph.type_names, edges, vertices, multigraph.keys)
