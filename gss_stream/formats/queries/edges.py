"""Queries whose edges say more than a simple graph can: they have arrows, or a pair has several types."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from gss_stream.errors import NEEDS_PROPERTY_MODEL, InputError
from gss_stream.graph.adjacency import NO_TYPE
from gss_stream.graph.arc_kinds import ArcKinds
from gss_stream.graph.builder import Graph, GraphBuilder, nodes_of, snapshot_of
from gss_stream.graph.multigraph import EITHER, IN, OUT
from gss_stream.graph.parts import induced_graph
from gss_stream.graph.property_snapshot import edge_records, snapshot_of_kinds
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.traversal import induced
from gss_stream.kernels.arrays import Slots
from gss_stream.matching.exact.pattern import edges_of

Vertex = tuple[str, str | None]  # an id and a type


class QueryEdge(NamedTuple):
    u: str
    v: str
    type: str | None
    directed: bool


@dataclass(frozen=True, eq=False, repr=False)
class PropertyQuery(Graph):
    """Its snapshot has arc kinds, and no multigraph."""

    listed: tuple[QueryEdge, ...] = ()  # in the order given, since on a simple graph a pair's last type counts

    def edges(self) -> Iterator[tuple[str, str, str | None]]:
        return (edge[:3] for edge in edges_of_query(self))


def query_of(vertices: Sequence[Vertex], edges: Sequence[QueryEdge], **details: Any) -> Graph:
    """Builds a query, as a simple graph if that loses nothing. `details` are further fields of the `Graph`."""
    simple = _simple_graph(vertices, edges, **details)
    if not any(edge.directed for edge in edges) and not (simple.repeats and _has_pair_of_several_types(edges)):
        return simple
    snapshot = _with_kinds(snapshot_of(simple), edges)
    return PropertyQuery(snapshot, self_loops=simple.self_loops, listed=tuple(edges), **details)


def query_of_multigraph(graph: Graph, directed: bool) -> Graph:
    """Builds a query from a file or an object that was read as a property graph."""
    snapshot = snapshot_of(graph)
    assert snapshot.multigraph
    records = list(edge_records(snapshot))
    edges = [QueryEdge(edge["u"], edge["v"], edge["type"], directed) for edge in records]
    query = query_of(list(graph.vertices()), edges, name=graph.name, notes=graph.notes, _nodes=nodes_of(graph))
    names = list(snapshot.multigraph.keys)
    if any(edge["ts"] is not None for edge in records):
        names.insert(0, "ts")
    told = list(graph.warnings)
    if names:
        told.append(f"a pattern asks only about directions and types, so this is dropped: {', '.join(names)[:200]}")
    return replace(query, warnings=tuple(told))


def query_like(graph: Snapshot, slots: Slots, name: str) -> Graph:
    """Builds the query that some vertices match exactly. On a property graph it has arrows."""
    if graph.arc_kinds is None:
        return induced_graph(graph, slots, name)
    pairs = slots[edges_of(induced(graph.adjacency, slots))]
    edges = [
        QueryEdge(*(ends if way == OUT else ends[::-1]), graph.type_name(code), True)  # type: ignore[call-arg]
        for ends, kind in zip(graph.names[pairs].tolist(), graph.types_of_edges(pairs).tolist())
        for way, code in sorted(graph.arc_kinds[kind])
    ]
    types = map(graph.type_name, graph.vertex_types[slots].tolist())
    return query_of(list(zip(graph.names[slots], types)), edges, name=name)


def edges_of_query(query: Graph) -> list[QueryEdge]:
    """Lists each edge once."""
    if isinstance(query, PropertyQuery):
        return list(dict.fromkeys(query.listed))
    return [QueryEdge(*edge, False) for edge in query.edges()]


def arrows_of(query: Graph) -> frozenset[tuple[str, str]]:
    listed = query.listed if isinstance(query, PropertyQuery) else ()
    return frozenset((edge.u, edge.v) for edge in listed if edge.directed)


def needs_property_graph(query: Graph) -> bool:
    """Whether its answer could differ on the simple graph that a file also gives."""
    return bool(snapshot_of(query).edge_types.any())


def for_model(query: Graph, is_property: Callable[[], bool]) -> Graph:
    """Returns the query as a graph of that model can take it. The model is asked for only if it matters."""
    if not isinstance(query, PropertyQuery) or is_property():
        return query
    if arrows_of(query):
        raise InputError(NEEDS_PROPERTY_MODEL)
    details = {"name": query.name, "notes": query.notes, "warnings": query.warnings, "_nodes": nodes_of(query)}
    return _simple_graph(list(query.vertices()), query.listed, **details)


def _simple_graph(vertices: Sequence[Vertex], edges: Sequence[QueryEdge], **details: Any) -> Graph:
    builder = GraphBuilder()
    builder.add_vertices([name for name, _ in vertices], [kind for _, kind in vertices])
    builder.add_edges([end for edge in edges for end in edge[:2]], [edge.type for edge in edges])
    return builder.build(**details)


def _has_pair_of_several_types(edges: Iterable[QueryEdge]) -> bool:
    typed = {(frozenset(edge[:2]), edge.type) for edge in edges if edge.type}
    return len(typed) > len({pair for pair, _ in typed})


def _with_kinds(simple: Snapshot, edges: Iterable[QueryEdge]) -> Snapshot:
    names = simple.names.tolist()
    slots = {name: slot for slot, name in enumerate(names)}
    on_pair = defaultdict(set)
    for edge in edges:
        u, v = slots[edge.u], slots[edge.v]
        if u == v:
            continue
        direction = EITHER
        if edge.directed:
            direction = OUT if u < v else IN
        code = simple.type_codes[edge.type] if edge.type else NO_TYPE
        on_pair[min(u, v) << 32 | max(u, v)].add((direction, code))
    kinds = ArcKinds()
    codes = {pair: kinds.code_of(frozenset(kind)) for pair, kind in on_pair.items()}
    return snapshot_of_kinds(codes, kinds, names, simple.vertex_types, simple.type_names)
