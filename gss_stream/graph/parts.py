"""Parts of a snapshot as graphs of their own, with their ids and types."""

import numpy as np

from gss_stream.arrays import SlotPairs, Slots
from gss_stream.graph.builder import Graph, GraphBuilder
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.traversal import induced


def part_of(graph: Snapshot, slots: Slots, edges: SlotPairs, name: str) -> Graph:
    """`edges` are pairs of slots. Those that the graph lacks are left out."""
    builder, types = GraphBuilder(), graph.types_of_edges(edges)
    builder.add_vertices(graph.names[slots].tolist(), map(graph.type_name, graph.vertex_types[slots].tolist()))
    builder.add_edges(
        graph.names[edges[types >= 0]].ravel().tolist(), [graph.type_name(kind) for kind in types[types >= 0].tolist()]
    )
    return builder.build(name=name)


def induced_graph(graph: Snapshot, slots: Slots, name: str) -> Graph:
    inner = induced(graph.adjacency, slots)
    arcs = np.column_stack([np.repeat(slots, inner.degree), slots[inner.pool]])
    return part_of(graph, slots, arcs[arcs[:, 0] < arcs[:, 1]], name)
