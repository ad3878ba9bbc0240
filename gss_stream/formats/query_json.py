"""A graph as JSON, the form of a query over HTTP: `edges`, and optionally `vertices` and `name`."""

from collections.abc import Callable, Mapping
from typing import Any

from gss_stream.errors import InputError
from gss_stream.formats.dropped_fields import DIRECTION
from gss_stream.graph.builder import Graph, GraphBuilder
from gss_stream.stream.events import check_id


def graph_from_json(fields: Any, name: str = "query") -> Graph:
    """A query, which may have no self-loop."""
    return without_loops(any_graph_from_json(fields, name))


def without_loops(query: Graph) -> Graph:
    """Dropping a query's self-loop would let it match more than was asked for."""
    if query.self_loops:
        subject = "the query" if query.name == "query" else f"the query {query.name}"
        raise InputError(f"{subject} joins a vertex to itself, and graphs here have no self-loops")
    return query


def _refuse(error: InputError) -> None:
    raise error


def any_graph_from_json(fields: Any, name: str = "query", bad_edge: Callable[[InputError], None] = _refuse) -> Graph:
    if not isinstance(fields, Mapping) or not ("edges" in fields or "vertices" in fields):
        raise InputError("a query must be an object with the field 'edges'")
    edges, vertices = fields.get("edges", []), fields.get("vertices")
    if not isinstance(edges, list | tuple):
        raise InputError("field 'edges' must be an array of pairs")
    if not isinstance(vertices, Mapping | None):
        raise InputError("field 'vertices' must be an object that gives each id a type or null")
    builder = GraphBuilder()
    builder.add_vertices(
        [check_id(vertex, "an id in 'vertices'") for vertex in vertices or ()],
        [_type(kind, "a type in 'vertices'") for kind in (vertices or {}).values()],
    )
    ends, types = [], []
    for position, edge in enumerate(edges):
        try:
            if not isinstance(edge, list | tuple) or len(edge) not in (2, 3):
                raise InputError(f"edges[{position}] must be two ids, which a type may follow")
            pair = [check_id(end, f"an id in edges[{position}]") for end in edge[:2]]
            types.append(_type(edge[2], f"the type in edges[{position}]") if len(edge) == 3 else None)
            ends += pair
        except InputError as error:
            bad_edge(error)
    builder.add_edges(ends, types)
    given = fields.get("name")
    name = name if given is None else check_id(given, "field 'name'")
    return builder.build(name=name, notes=("JSON",), dropped=[DIRECTION] * (fields.get("directed") is True))


def _type(value: Any, what: str) -> str | None:
    return None if value is None else check_id(value, what)


def graph_as_json(graph: Graph) -> dict[str, Any]:
    edges = [[u, v] if kind is None else [u, v, kind] for u, v, kind in graph.edges()]
    return {"name": graph.name, "vertices": dict(graph.vertices()), "edges": edges}
