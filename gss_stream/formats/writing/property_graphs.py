"""The forms in which a property graph is written. Our reader takes each of them back."""

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np

from gss_stream.events.event import ADD_EDGE, ADD_VERTEX
from gss_stream.formats.options import Reading
from gss_stream.formats.source import Source
from gss_stream.formats.tables import titles
from gss_stream.formats.tables.cells import as_list
from gss_stream.formats.tables.column_kinds import ColumnKinds
from gss_stream.formats.tables.time_choice import Key
from gss_stream.formats.tables.time_columns import TimeKind
from gss_stream.formats.writing.alignment import NO_ALIGNMENT, Alignment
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
from gss_stream.formats.writing.result_table import fit_one_type, parquet_bytes, table_lines, written_cell
from gss_stream.graph.builder import counted
from gss_stream.graph.live_multigraph import live_rows
from gss_stream.graph.multigraph import (
    BOOLEAN,
    EDGE_ID,
    FLOAT,
    INTEGER,
    KIND_BITS,
    KIND_MASK,
    LENGTH_BITS,
    LENGTH_MASK,
    TEXT,
    PropertyTable,
)
from gss_stream.graph.properties import column_of, take
from gss_stream.graph.property_snapshot import edge_records, vertex_records
from gss_stream.graph.snapshot import Snapshot

_KINDS: dict[int, type] = {BOOLEAN: bool, INTEGER: int, FLOAT: float, TEXT: str}
_GRAPHML_KINDS: dict[type, str] = {bool: "boolean", int: "long", float: "double", str: "string"}


def write_json(graph: Snapshot) -> Written:
    """Vertices and edges have the form in which a Cypher query returns them."""
    top = f'{{\n"version": {graph.version},\n"model": "property",\n"directed": true,\n"vertices": [\n'
    vertices = joined(map(json.dumps, vertex_records(graph)), ",\n")
    edges = joined(map(json.dumps, edge_records(graph)), ",\n")
    return written_text(chain([top], vertices, ['\n],\n"edges": [\n'], edges, ["\n]\n}\n"]))


def event_fields(graph: Snapshot) -> Iterator[dict[str, Any]]:
    """Yields the events that would build the graph."""
    vertices = ({"op": ADD_VERTEX, "u": vertex.pop("id"), **vertex} for vertex in vertex_records(graph))
    for fields in chain(vertices, ({"op": ADD_EDGE, **edge} for edge in edge_records(graph))):
        yield {name: value for name, value in fields.items() if value is not None and value != {}}


def write_events(graph: Snapshot) -> Written:
    return written_text(joined((json.dumps(fields) + "\n" for fields in event_fields(graph)), ""))


def _live_properties(graph: Snapshot) -> tuple[PropertyTable, PropertyTable]:
    """Returns the properties of the vertices and of the edges that the graph has now."""
    whole = graph.multigraph
    assert whole
    of_vertices = take(whole.vertex_properties, whole.vertex_rows[graph.slots()])
    of_edges = take(whole.edges.properties, live_rows(whole))
    return of_vertices, of_edges


def _all_names(graph: Snapshot) -> list[str]:
    assert graph.multigraph
    return [*names_in(graph), *graph.multigraph.keys]


def _texts_in(table: PropertyTable) -> list[str]:
    """Lists the distinct values that are text."""
    places = table.values[table.tags & KIND_MASK == TEXT]
    pool = table.text.tobytes()
    spans = zip((places >> LENGTH_BITS).tolist(), (places & LENGTH_MASK).tolist())
    return list(dict.fromkeys(pool[start : start + length].decode() for start, length in spans))


def _kinds_in(graph: Snapshot, table: PropertyTable) -> list[tuple[str | None, type]]:
    """Lists each name with each kind of value that it has. The name of an edge's id is None."""
    assert graph.multigraph
    names = [None, *graph.multigraph.keys]
    return [(names[tag >> KIND_BITS], _KINDS[tag & KIND_MASK]) for tag in np.unique(table.tags).tolist()]


def _edge_columns(graph: Snapshot, type_title: str) -> dict[str, list[Any]]:
    """Returns the columns of the table of edges by title. Besides the ends, it has those that some edge fills."""
    whole = graph.multigraph
    assert whole
    edges = whole.edges
    rows = live_rows(whole)
    columns = {"source": graph.names[edges.source[rows]].tolist(), "target": graph.names[edges.target[rows]].tolist()}
    if edges.type[rows].any():
        columns[type_title] = list(map(graph.type_name, edges.type[rows].tolist()))
    keys = np.unique(take(edges.properties, rows).tags >> KIND_BITS).tolist()
    if EDGE_ID in keys:
        columns["id"] = column_of(edges.properties, rows, keys.pop(0))
    if not np.isnan(edges.ts[rows]).all():
        columns["ts"] = [None if math.isnan(time) else time for time in edges.ts[rows].tolist()]
    return columns | {titles.column_title(whole.keys[key - 1]): column_of(edges.properties, rows, key) for key in keys}


def _table_notes(graph: Snapshot, columns: Mapping[str, Any]) -> list[str]:
    whole = graph.multigraph
    slots = graph.slots()
    assert whole
    lonely = np.count_nonzero(whole.outgoing.degree[slots] + whole.incoming.degree[slots] == 0)
    of_vertices, _ = _live_properties(graph)
    lost = []
    if graph.vertex_types[slots].any():
        lost.append("vertex types")
    if len(of_vertices.tags):
        lost.append("vertex properties")
    if lonely:
        lost.append(f"vertices without edges ({lonely:,})")
    notes = []
    if lost:
        notes.append(f"a table of edges has no place for {' or '.join(lost)}; graphml, json and jsonl keep them")
    if "id" in columns:
        notes.append("to read the edges' ids back, give --id-column id")
    return notes


def write_tsv(graph: Snapshot) -> Written:
    return _write_table(graph, "tsv", "\t", "type")


def write_csv(graph: Snapshot) -> Written:
    return _write_table(graph, "csv", ",", "interaction")  # To Gephi, a type is a direction.


def _write_table(graph: Snapshot, form: str, separator: str, type_title: str) -> Written:
    columns = _edge_columns(graph, type_title)
    notes = _table_notes(graph, columns) + _notes_on_kinds(columns, type_title, separator)
    if "ts" in columns:
        columns["ts"] = [
            int(time) if time and time.is_integer() and abs(time) < 2**53 else time for time in columns["ts"]
        ]
    # A name that reads back changed would be another name. A property's line break only gets a note.
    _, of_edges = _live_properties(graph)
    values = _texts_in(of_edges)
    if any("\r" in value for value in values):
        notes.append("a line break within a property reads back as \\n, without its \\r")
    texts = _all_names(graph) + [value.replace("\r", "") for value in values]
    return written_table(form, table_lines(chain([list(columns)], zip(*columns.values())), separator), texts, notes)


def _notes_on_kinds(columns: Mapping[str, list[Any]], type_title: str, separator: str | None) -> list[str]:
    """Makes notes on what a reader would take otherwise than it is meant.

    Without a separator, the cells keep their kinds.
    """
    kinds = ColumnKinds(Source("", Reading(model="property")), is_text=separator is not None)
    cells: dict[Key, Any] = {}
    for title in list(columns)[2:]:
        if title not in (type_title, "id"):
            cells[title] = [written_cell(cell) for cell in columns[title]] if separator else columns[title]
            kinds.add_possible_time(title, title, is_named=title == "ts")
            if title != "ts":
                kinds.add_property(title, title)
    cells = kinds.see(cells)
    kinds.settle_time((), "ts" if "ts" in cells else None)
    kinds.settle_numbers()
    notes = []
    misread = dict[str, None]()
    for at in kinds.names:
        pairs = zip(columns[str(at)], as_list(kinds.values(at, cells[at])))
        misread |= {cell: None for cell, back in pairs if type(cell) is str and back != cell}
    if misread:
        amount = counted(len(misread), "text")[0]
        example = next(iter(misread))
        notes.append(f"{amount} such as {example!r:.60} will not read back as text; graphml, json and jsonl keep it")
    if kinds.time and kinds.time.column != "ts":
        notes.append(f"the edges have no times, but reading this back takes them from {kinds.time.column!r:.60}")
    elif kinds.time and kinds.time.kind != TimeKind():
        notes.append("to read its times back as seconds, give --time-unit s")
    return notes


def write_parquet(graph: Snapshot) -> Written:
    columns = _edge_columns(graph, "type")
    data, notes = parquet_bytes(list(columns), list(columns.values()))
    mixed = [title for title, cells in columns.items() if {int, float} <= {*map(type, cells)} and fit_one_type(cells)]
    if mixed:
        notes.append(f"a column of Parquet has one type, so integers may become floats in: {', '.join(mixed)!r:.200}")
    notes += _notes_on_kinds(columns, "type", None)
    return Written([data], _table_notes(graph, columns) + notes + notes_on_blanks(graph))


def _vertex_titles(graph: Snapshot) -> Callable[[str], str]:
    """Returns a function that titles the properties of vertices.

    A reader may take a name for the id where ids look made up, and drops a label that is the id.
    """
    taken = set()
    if any(re.fullmatch(r"n\d+", name) for name in graph.names[graph.slots()]):
        taken.add("name")
    if any(str(vertex["props"].get("label")) == vertex["id"] for vertex in vertex_records(graph)):
        taken.add("label")
    return lambda name: titles.PROPERTY + name if name in taken else titles.attribute_title(name, of_edge=False)


def write_graphml(graph: Snapshot, alignment: Alignment = NO_ALIGNMENT) -> Written:
    """A property of mixed kinds has a key for each kind, as NetworkX writes it."""
    of_vertices, of_edges = _live_properties(graph)
    vertex_title = _vertex_titles(graph)
    declared: list[tuple[str, Any, str, type]] = [("node", ("type",), "type", str), ("edge", ("type",), "type", str)]
    declared += [("edge", ("id",), "id", str), ("edge", ("ts",), "ts", float)]
    declared += [("node", name, vertex_title(name), kind) for name, kind in _kinds_in(graph, of_vertices) if name]
    declared += [
        ("edge", name, titles.attribute_title(name), kind) for name, kind in _kinds_in(graph, of_edges) if name
    ]
    keys = {(owner, name, kind): f"d{at}" for at, (owner, name, _, kind) in enumerate(declared)}

    def data(owner: str, record: dict[str, Any], *own: str) -> str:
        values = chain((((name,), record[name]) for name in own), record["props"].items())
        return "".join(
            f'<data key="{keys[owner, name, type(value)]}">{_as_xml(value)}</data>'
            for name, value in values
            if value is not None
        )

    declarations = (
        f'<key id="{key}" for="{owner}" attr.name="{escaped(title)}" attr.type="{_GRAPHML_KINDS[kind]}"/>\n'
        for key, (owner, _, title, kind) in zip(keys.values(), declared)
    )
    nodes = (
        f'<node id="{escaped(each["id"])}">{data("node", each, "type")}{alignment.of_vertex(each["id"])}</node>\n'
        for each in vertex_records(graph)
    )
    edges = (
        f'<edge source="{escaped(each["u"])}" target="{escaped(each["v"])}">'
        f"{data('edge', each, 'type', 'id', 'ts')}{alignment.of_edge(each['u'], each['v'])}</edge>\n"
        for each in edge_records(graph)
    )
    texts = _all_names(graph) + _texts_in(of_vertices) + _texts_in(of_edges) + alignment.texts()
    elements = chain(nodes, edges, alignment.missing_edges(graph, keys["edge", ("type",), str]))
    titles_in_use = {title for _, _, title, _ in declared}
    return written_graphml(chain(declarations, alignment.declarations(titles_in_use)), "directed", elements, texts)


def _as_xml(value: Any) -> str:
    return escaped(value) if isinstance(value, str) else json.dumps(value)
