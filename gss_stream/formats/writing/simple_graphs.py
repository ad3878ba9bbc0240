"""The forms in which a simple graph is written. Our reader takes each of them back."""

import json
from collections.abc import Iterator
from itertools import chain, starmap

from gss_stream.events.event import ADD_EDGE, ADD_VERTEX, Event, as_fields
from gss_stream.formats.tables.fields import as_field
from gss_stream.formats.writing.alignment import NO_ALIGNMENT, Alignment, data_element
from gss_stream.formats.writing.chunks import (
    Written,
    escaped,
    joined,
    names_in,
    notes_on_blanks,
    written_graphml,
    written_table,
    written_text,
)
from gss_stream.formats.writing.result_table import parquet_bytes
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Slots

_GRAPHML_KEYS = (
    '<key id="name" for="node" attr.name="name" attr.type="string"/>\n',
    '<key id="vertex_type" for="node" attr.name="type" attr.type="string"/>\n',
    '<key id="edge_type" for="edge" attr.name="type" attr.type="string"/>\n',
)


def write_json(graph: Snapshot) -> Written:
    """Writes the form of a query, with the graph's version."""
    vertices = (f"{json.dumps(name)}: {json.dumps(kind)}" for name, kind in graph.named_vertices())
    edges = (json.dumps([u, v] if kind is None else [u, v, kind]) for u, v, kind in graph.named_edges())
    top = f'{{\n"version": {graph.version},\n"vertices": {{\n'
    return written_text(
        chain([top], joined(vertices, ",\n"), ['\n},\n"edges": [\n'], joined(edges, ",\n"), ["\n]\n}\n"])
    )


def write_events(graph: Snapshot) -> Written:
    """Writes the events that would build the graph."""
    vertices = (Event(ADD_VERTEX, name, type=kind) for name, kind in graph.named_vertices())
    edges = (Event(ADD_EDGE, u, v, kind) for u, v, kind in graph.named_edges())
    return written_text(joined((json.dumps(as_fields(event)) + "\n" for event in chain(vertices, edges)), ""))


def write_graphml(graph: Snapshot, alignment: Alignment = NO_ALIGNMENT) -> Written:
    def node(name: str, kind: str | None) -> str:
        data = data_element("name", name) + data_element("vertex_type", kind) + alignment.of_vertex(name)
        return f'<node id="{escaped(name)}">{data}</node>\n'

    def edge(u: str, v: str, kind: str | None) -> str:
        data = data_element("edge_type", kind) + alignment.of_edge(u, v)
        return f'<edge source="{escaped(u)}" target="{escaped(v)}">{data}</edge>\n'

    nodes, edges = starmap(node, graph.named_vertices()), starmap(edge, graph.named_edges())
    elements = chain(nodes, edges, alignment.missing_edges(graph, "edge_type"))
    keys = chain(_GRAPHML_KEYS, alignment.declarations())
    return written_graphml(keys, "undirected", elements, names_in(graph) + alignment.texts())


def write_tsv(graph: Snapshot) -> Written:
    return _write_table(graph, "tsv", "\t", "type")


def write_csv(graph: Snapshot) -> Written:
    return _write_table(graph, "csv", ",", "interaction")  # To Gephi, a type is a direction.


def _write_table(graph: Snapshot, form: str, separator: str, type_title: str) -> Written:
    titles = _titles(graph, type_title)
    lines = (
        separator.join(as_field(text or "", separator) for text in row[: len(titles)]) + "\n" for row in _rows(graph)
    )
    return written_table(form, chain([separator.join(titles) + "\n"], lines), names_in(graph), _table_notes(graph))


def write_parquet(graph: Snapshot) -> Written:
    columns = [list(column) for column in zip(*_rows(graph))] or [[], []]
    data, _ = parquet_bytes(_titles(graph, "type"), columns)
    return Written([data], _table_notes(graph) + notes_on_blanks(graph))


def _titles(graph: Snapshot, type_title: str) -> list[str]:
    _, types = graph.edge_table()
    return ["source", "target", type_title] if types.any() else ["source", "target"]


def _rows(graph: Snapshot) -> Iterator[tuple[str, str, str | None]]:
    """A vertex without edges becomes a self-loop, which reads back as just that vertex."""
    return chain(graph.named_edges(), ((name, name, None) for name in _lone_vertices(graph)))


def _lone_vertices(graph: Snapshot) -> Slots:
    return graph.names[graph.slots()][graph.adjacency.degree[graph.slots()] == 0]


def _table_notes(graph: Snapshot) -> list[str]:
    notes = []
    if (graph.vertex_types > 0).any():
        notes.append("an edge list has no place for vertex types; graphml and json keep them")
    if lone := len(_lone_vertices(graph)):
        notes.append(f"vertices without edges are written as self-loops ({lone:,})")
    return notes
