"""A graph as JSON, the form of a query over HTTP: `edges`, and optionally `vertices` and `name`.

With `"directed": true` each of `edges` is an arrow, and those without one go in `undirected_edges`.
"""

from collections.abc import Callable, Mapping
from typing import Any

from gss_stream.errors import InputError
from gss_stream.events.wire import check_id
from gss_stream.formats.queries.edges import QueryEdge, Vertex, edges_of_query, query_of
from gss_stream.formats.queries.known_case import KnownCase
from gss_stream.formats.tables.dropped_fields import lost_aspects
from gss_stream.graph.builder import Graph, GraphBuilder

NO_LOOPS = "and patterns have no self-loops"
EDGE_FIELDS = "edges", "undirected_edges"


def graph_from_json(fields: Any, name: str = "query") -> Graph:
    """Reads a query, which may have no self-loop."""
    vertices = _vertices_in(fields)
    edges: list[QueryEdge] = []
    for field, directed in zip(EDGE_FIELDS, (is_directed(fields), False)):
        ends, types = _edges_in(fields, field, _refuse)
        edges += (QueryEdge(u, v, kind, directed) for u, v, kind in zip(ends[::2], ends[1::2], types))
    return without_loops(query_of(vertices, edges, name=_name_in(fields, name), notes=("JSON",)))


def without_loops(query: Graph) -> Graph:
    """Refuses a query with a self-loop, since dropping that would let it match more than was asked for."""
    if query.self_loops:
        subject = "the query" if query.name == "query" else f"the query {query.name}"
        raise InputError(f"{subject} joins a vertex to itself, {NO_LOOPS}")
    return query


def _refuse(error: InputError) -> None:
    raise error


def any_graph_from_json(fields: Any, name: str = "query", bad_edge: Callable[[InputError], None] = _refuse) -> Graph:
    """Reads a simple graph, which unlike a query may have self-loops."""
    builder = GraphBuilder()
    vertices = _vertices_in(fields)
    builder.add_vertices([vertex for vertex, _ in vertices], [kind for _, kind in vertices])
    for field in EDGE_FIELDS:
        builder.add_edges(*_edges_in(fields, field, bad_edge))
    dropped = lost_aspects(direction=fields.get("directed") is True)
    return builder.build(name=_name_in(fields, name), notes=("JSON",), dropped=dropped)


def _vertices_in(fields: Any) -> list[Vertex]:
    if not isinstance(fields, Mapping) or not any(field in fields for field in (*EDGE_FIELDS, "vertices")):
        raise InputError("a query must be an object with the field 'edges'")
    if not isinstance(vertices := fields.get("vertices"), Mapping | None):
        raise InputError("field 'vertices' must be an object that gives each id a type or null")
    return [
        (check_id(vertex, "an id in 'vertices'"), _type(kind, "a type in 'vertices'"))
        for vertex, kind in (vertices or {}).items()
    ]


def _edges_in(
    fields: Mapping[str, Any], field: str, bad_edge: Callable[[InputError], None]
) -> tuple[list[str], list[str | None]]:
    """Returns the ends, two for each edge, and the types."""
    if not isinstance(given := fields.get(field, []), list | tuple):
        raise InputError(f"field '{field}' must be an array of pairs")
    ends, types = [], []
    for position, edge in enumerate(given):
        try:
            if not isinstance(edge, list | tuple) or len(edge) not in (2, 3):
                raise InputError(f"{field}[{position}] must be two ids, which a type may follow")
            pair = [check_id(end, f"an id in {field}[{position}]") for end in edge[:2]]
            types.append(_type(edge[2], f"the type in {field}[{position}]") if len(edge) == 3 else None)
            ends += pair
        except InputError as error:
            bad_edge(error)
    return ends, types


def _name_in(fields: Mapping[str, Any], default: str) -> str:
    return default if fields.get("name") is None else check_id(fields["name"], "field 'name'")


def is_directed(fields: Mapping[str, Any]) -> bool:
    if not isinstance(fields.get("directed"), bool | None):
        raise InputError("field 'directed' must be true or false")
    return bool(fields.get("directed"))


def _type(value: Any, what: str) -> str | None:
    return None if value is None else check_id(value, what)


def graph_as_json(graph: Graph) -> dict[str, Any]:
    """Only a query with arrows has the fields for them, so others keep the form that older stores and services know."""
    if isinstance(graph, KnownCase):
        return graph.as_json()
    arrows: list[list[str]] = []
    undirected: list[list[str]] = []
    for u, v, kind, directed in edges_of_query(graph):
        listed = arrows if directed else undirected
        listed.append([u, v] if kind is None else [u, v, kind])
    fields: dict[str, Any] = {"name": graph.name, "vertices": dict(graph.vertices()), "edges": arrows or undirected}
    if arrows:
        fields["directed"] = True
        if undirected:
            fields["undirected_edges"] = undirected
    return fields
