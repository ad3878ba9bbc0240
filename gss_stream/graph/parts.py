"""Parts of a snapshot as graphs of their own, with their ids and types."""

from collections.abc import Collection, Iterable
from typing import TypeAlias

import numpy as np

from gss_stream.graph.adjacency import gather_rows
from gss_stream.graph.builder import Graph, GraphBuilder
from gss_stream.graph.properties import take, take_edges
from gss_stream.graph.property_snapshot import property_snapshot
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.traversal import induced
from gss_stream.kernels.arrays import SlotPairs, Slots

Wanted: TypeAlias = tuple[str, str, str | None]  # the edges from one id to another that have a type, or all of them


def part_of(graph: Snapshot, slots: Slots, edges: SlotPairs, name: str) -> Graph:
    """`edges` are pairs of slots. Those that the graph lacks are left out."""
    builder, types = GraphBuilder(), graph.types_of_edges(edges)
    builder.add_vertices(graph.names[slots].tolist(), map(graph.type_name, graph.vertex_types[slots].tolist()))
    builder.add_edges(
        graph.names[edges[types >= 0]].ravel().tolist(), [graph.type_name(kind) for kind in types[types >= 0].tolist()]
    )
    return builder.build(name=name)


def property_part(graph: Snapshot, names: Iterable[str], wanted: Collection[Wanted]) -> Snapshot:
    """The named part of a property graph. Vertices and edges that the graph lacks are left out."""
    whole = graph.multigraph
    assert whole
    slots = np.sort(np.array([slot for slot in map(graph.slot_of, names) if slot is not None], np.int32))
    rows = np.sort(gather_rows(whole.outgoing, whole.outgoing.pool, slots))
    rows = rows[np.isin(whole.edges.target[rows], slots)]
    ends = graph.names[whole.edges.source[rows]], graph.names[whole.edges.target[rows]]
    types = map(graph.type_name, whole.edges.type[rows].tolist())
    chosen = np.array([(u, v, None) in wanted or (u, v, kind) in wanted for u, v, kind in zip(*ends, types)], bool)
    edges = take_edges(whole.edges, rows[chosen].astype(np.int64))
    source, target = (np.searchsorted(slots, end).astype(np.int32) for end in (edges.source, edges.target))
    vertices = graph.names[slots].tolist(), graph.vertex_types[slots], graph.type_names
    of_vertices = take(whole.vertex_properties, whole.vertex_rows[slots])
    return property_snapshot(*vertices, edges._replace(source=source, target=target), of_vertices, whole.keys)


def induced_graph(graph: Snapshot, slots: Slots, name: str) -> Graph:
    """The subgraph of a simple graph that these slots induce."""
    inner = induced(graph.adjacency, slots)
    arcs = np.column_stack([np.repeat(slots, inner.degree), slots[inner.pool]])
    return part_of(graph, slots, arcs[arcs[:, 0] < arcs[:, 1]], name)
