"""FSSG's partition: vertices by type and degree, refined by the types and degrees of their neighbours and edges."""

from collections import Counter
from dataclasses import replace

import numpy as np

from gss_stream.graph.adjacency import NO_TYPE, packed, pair_keys
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.twins import row_hashes
from gss_stream.kernels.arrays import Hashes, Slots
from gss_stream.kernels.compiled import read_only
from gss_stream.matching.mining.options import RoleOptions, TypeOptions
from gss_stream.results.frequent_patterns import Neighbours, Role, RolesResult


def with_types_ignored(graph: Snapshot, options: TypeOptions) -> Snapshot:
    if options.ignore_edge_types:
        graph = replace(graph, edge_types=read_only(np.zeros(len(graph.edge_types), np.int32)))
    if options.ignore_vertex_types:
        graph = replace(graph, vertex_types=read_only(np.minimum(graph.vertex_types, NO_TYPE)))
    return graph


def signatures(graph: Snapshot) -> Hashes:
    """Returns a hash for each slot, which is equal for equal signatures."""
    adjacency = graph.adjacency
    cells = np.unique(pair_keys(graph.vertex_types, adjacency.degree), return_inverse=True)[1].astype(np.int32)
    by_cell = packed(adjacency.degree, cells[adjacency.packed_rows(adjacency.pool)])
    return row_hashes(by_cell, read_only(cells), read_only(adjacency.packed_rows(graph.edge_types)))


def classes(graph: Snapshot, signature: Hashes, least: int) -> list[Slots]:
    """Groups the slots by signature: the largest class first, and each in the order of its ids."""
    slots = graph.slots()
    slots = slots[np.argsort(signature[slots])]
    ends = np.flatnonzero(np.diff(signature[slots], prepend=~signature[slots[:1]], append=~signature[slots[-1:]]))
    found = [slots[first:end] for first, end in zip(ends.tolist(), ends[1:].tolist()) if end - first >= least]
    found = [members[np.argsort(graph.names[members])] for members in found]
    return sorted(found, key=lambda members: (-len(members), graph.names[members[0]]))


def roles(graph: Snapshot, options: RoleOptions) -> RolesResult:
    graph = with_types_ignored(graph, options)
    found = classes(graph, signatures(graph), options.min_size)[: options.top]
    return RolesResult(tuple(_role(graph, members) for members in found), graph.version)


def _role(graph: Snapshot, members: Slots) -> Role:
    row = graph.row(members[0])
    edge_types = graph.edge_types[graph.adjacency.start[members[0]] :][: len(row)]
    seen = Counter(zip(graph.adjacency.degree[row].tolist(), graph.vertex_types[row].tolist(), edge_types.tolist()))
    neighbours = tuple(
        Neighbours(count, graph.type_name(kind), degree, graph.type_name(edge_type))
        for (degree, kind, edge_type), count in sorted(seen.items(), reverse=True)
    )
    return Role(
        len(members), graph.type_name(graph.vertex_types[members[0]]), len(row), neighbours, tuple(graph.names[members])
    )
