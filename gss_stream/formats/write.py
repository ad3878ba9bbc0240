"""Writing a graph out, in forms that our reader takes back."""

import json
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

from gss_stream.graph.snapshot import Snapshot
from gss_stream.stream.events import ADD_EDGE, ADD_VERTEX, as_fields

_LINES_PER_CHUNK = 10_000


def json_chunks(graph: Snapshot) -> Iterator[str]:
    """The form of a query, with the version."""
    vertices = (f"{json.dumps(name)}: {json.dumps(kind)}" for name, kind in graph.named_vertices())
    edges = (json.dumps([u, v] if kind is None else [u, v, kind]) for u, v, kind in graph.named_edges())
    yield f'{{\n"version": {graph.version},\n"vertices": {{\n'
    yield from _joined(vertices, ",\n")
    yield '\n},\n"edges": [\n'
    yield from _joined(edges, ",\n")
    yield "\n]\n}\n"


def event_chunks(graph: Snapshot) -> Iterator[str]:
    """The events that would build the graph."""
    vertices = ((ADD_VERTEX, name, "", kind, None) for name, kind in graph.named_vertices())
    edges = ((ADD_EDGE, u, v, kind, None) for u, v, kind in graph.named_edges())
    return _joined((json.dumps(as_fields(event)) + "\n" for event in chain(vertices, edges)), "")


def edge_list_chunks(graph: Snapshot) -> Iterator[str]:
    """A vertex without edges is written as a self-loop, which reads back as just that vertex. Vertex types are lost."""
    typed = bool(graph.edge_table()[1].any())
    lonely = ((name, name, None) for name in graph.names[graph.slots()][graph.adjacency.degree[graph.slots()] == 0])
    rows = chain([("source", "target", "type")], graph.named_edges(), lonely)
    return _joined(("\t".join(_field(text or "") for text in row[: 2 + typed]) + "\n" for row in rows), "")


def _field(text: str) -> str:
    plain = not text or (text == text.strip() and text[0] not in "#%/" and not any(mark in text for mark in '"\t\r\n'))
    return text if plain else '"' + text.replace('"', '""') + '"'


def _joined(pieces: Iterable[str], separator: str) -> Iterator[str]:
    remaining, lead = iter(pieces), ""
    while some := list(islice(remaining, _LINES_PER_CHUNK)):
        yield lead + separator.join(some)
        lead = separator


WRITERS: dict[str, Callable[[Snapshot], Iterator[str]]] = {
    "tsv": edge_list_chunks,
    "json": json_chunks,
    "jsonl": event_chunks,
}
