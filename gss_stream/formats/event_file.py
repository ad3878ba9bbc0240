"""The events in a file: JSON Lines as they stand, or those that would add a graph."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from gss_stream.errors import InputError
from gss_stream.formats.edge_list import EdgeList
from gss_stream.formats.matrix_market import has_banner
from gss_stream.formats.query_json import graph_from_json
from gss_stream.formats.read import graphs_in, is_json, json_values, open_text
from gss_stream.formats.text import bad_line
from gss_stream.graph.builder import Graph
from gss_stream.stream.events import ADD_EDGE, ADD_VERTEX, Event, check_all


def read_events(path: Path) -> Iterator[Event]:
    """In the file's order. Each row of an edge list is one event."""
    start, blocks = open_text(path)
    if is_json(start):
        for number, value in json_values(path, start, blocks):
            try:
                is_graph = isinstance(value, Mapping) and "edges" in value and "op" not in value
                yield from _graph_events(graph_from_json(value)) if is_graph else check_all(value)
            except InputError as error:
                raise bad_line(path, number, error) from None
    elif has_banner(start):
        yield from _graph_events(graphs_in(path, start, blocks)[0])
    else:
        for rows in EdgeList(path, blocks):
            types = rows.types or [None] * (len(rows.ends) // 2)
            yield from ((ADD_EDGE, u, v, kind, None) for u, v, kind in zip(rows.ends[::2], rows.ends[1::2], types))


def _graph_events(graph: Graph) -> Iterator[Event]:
    for (name, kind), degree in zip(graph.vertices(), graph._snapshot.adjacency.degree.tolist()):
        if kind is not None or not degree:
            yield ADD_VERTEX, name, "", kind, None
    yield from ((ADD_EDGE, u, v, kind, None) for u, v, kind in graph.edges())
