"""Version 0 of an index: from a graph that was read to what is stored."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from gss_stream.engine.clock import lateness_problem
from gss_stream.engine.models import MODELS
from gss_stream.graph.builder import Graph
from gss_stream.kernels.arrays import Labels
from gss_stream.labels.cost import warn_if_long
from gss_stream.replicas.label_table import estimated_count
from gss_stream.results import Status
from gss_stream.settings import Settings
from gss_stream.store.records import Head
from gss_stream.store.store import Contents, Store


def first_contents(graph: Graph, settings: Settings, label: Callable[..., Labels], threads: int = 1) -> Contents:
    """`label` labels a whole graph on so many threads, if the settings ask for labels."""
    contents = MODELS[settings.model].first_contents(graph, settings)
    if not settings.labels:
        return contents
    warn_if_long(contents.graph.adjacency, settings, threads)
    return replace(contents, labels=label(contents.graph.adjacency, settings))


def store_first(data: Path, contents: Contents) -> Status:
    """Makes the data directory. It starts no writer, which would hold the graph a second time."""
    Store.create(data, contents).close()
    graph, labels = contents.graph, contents.labels
    sizes = graph.vertex_count, graph.all_edge_count, graph.edge_count
    estimated = 0 if labels is None else estimated_count(labels, contents.settings)
    return replace(status_of(contents.settings, contents.head, *sizes), estimated_labels=estimated)


def status_of(settings: Settings, head: Head, vertices: int, edges: int, pairs: int) -> Status:
    """The status of an index in which nothing lags."""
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
        expired_until=head.expired_until,
        max_jump=settings.max_jump,
        expire_vertices=settings.expire_vertices,
        problem=lateness_problem(head),
    )
