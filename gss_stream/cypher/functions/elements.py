"""Functions of vertices, edges and paths."""

from typing import Any

from gss_stream.cypher.functions.registry import function
from gss_stream.cypher.functions.temporal import FIELDS
from gss_stream.cypher.functions.values import (
    EDGE,
    EDGES,
    PATH,
    VERTEX,
    VERTICES,
    PathValue,
    Reference,
    UndefinedError,
    described,
)
from gss_stream.cypher.functions.world import World


def field_of(value: Any, key: str) -> Any:
    """value.key, for any value but a vertex or an edge."""
    if value is None:
        return None
    if type(value) is dict:
        return value.get(key)
    if type(value) not in FIELDS:
        raise UndefinedError(f"this needs a vertex, an edge, a map or a date, not {described(value)}")
    if not (read := FIELDS[type(value)].get(key.lower())):
        raise UndefinedError(f"{described(value)} has no field {key[:60]!r}")
    return read(value)


def _number_of(name: str, element: Reference, kind: str) -> int:
    if element.kind != kind:
        raise UndefinedError(f"{name} needs {described(Reference(kind, 0))}, not {described(element)}")
    return element.number


@function("type")
def _type(world: World, edge: Reference) -> str | None:
    _number_of("type", edge, EDGE)
    return world.type_of(edge)


@function("labels", reads_subject=True)
def _labels(world: World, vertex: Reference) -> list[str]:
    _number_of("labels", vertex, VERTEX)
    name = world.type_of(vertex)
    return [] if name is None else [name]


@function("startNode", gives=VERTEX)
def _source(world: World, edge: Reference) -> Reference:
    return Reference(VERTEX, int(world.edges.source[_number_of("startNode", edge, EDGE)]))


@function("endNode", gives=VERTEX)
def _target(world: World, edge: Reference) -> Reference:
    return Reference(VERTEX, int(world.edges.target[_number_of("endNode", edge, EDGE)]))


@function("nodes", gives=VERTICES, grows=True)
def _vertices(path: PathValue) -> list[Reference]:
    return [Reference(VERTEX, number) for number in path.vertices]


@function("relationships", gives=EDGES, grows=True)
def _edges(path: PathValue) -> list[Reference]:
    return [Reference(EDGE, number) for number in path.edges]


@function("length", is_quick=True)
def _length(path: PathValue) -> int:
    return len(path.edges)


@function("edges of", gives=EDGES, grows=True)
def edges_of(*parts: Any) -> list[Reference]:
    """One list of some edges and lists of edges. It leaves out nulls."""
    edges = []
    for part in parts:
        if type(part) is list:
            edges += part
        elif part is not None:
            edges.append(part)
    return edges


@function("path of", gives=PATH, grows=True)
def _path(world: World, start: Reference, *parts: Any) -> PathValue:
    """The path that follows these edges and lists of edges from a vertex."""
    edges = [edge.number for edge in edges_of(*parts)]
    vertices = [start.number]
    for source, target in zip(world.edges.source[edges].tolist(), world.edges.target[edges].tolist()):
        vertices.append(target if source == vertices[-1] else source)
    return PathValue(tuple(vertices), tuple(edges))


@function("share no edge")
def _share_no_edge(edges: list, other: Any) -> bool:
    return set(edges).isdisjoint(edges_of(other))
