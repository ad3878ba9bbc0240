"""The forms in which a property graph is written. Our reader takes each of them back."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np

from gss_stream.events.wire import ADD_EDGE, ADD_VERTEX
from gss_stream.formats.options import Reading
from gss_stream.formats.source import Source
from gss_stream.formats.tables import titles
from gss_stream.formats.tables.cells import as_list
from gss_stream.formats.tables.column_kinds import ColumnKinds
from gss_stream.formats.tables.time_choice import Key
from gss_stream.formats.tables.time_columns import TimeKind
from gss_stream.formats.writing.chunks import GRAPHML_OPENING, escaped, joined
from gss_stream.formats.writing.result_table import fit_one_type, parquet_bytes, table_lines, written_cell
from gss_stream.graph.builder import counted
from gss_stream.graph.live_multigraph import live_rows
from gss_stream.graph.multigraph import BOOLEAN, EDGE_ID, FLOAT, INTEGER, KIND_BITS, KIND_MASK, TEXT, PropertyTable
from gss_stream.graph.properties import column_of, take
from gss_stream.graph.property_snapshot import edge_records, vertex_records
from gss_stream.graph.snapshot import Snapshot

_KINDS: dict[int, type] = {BOOLEAN: bool, INTEGER: int, FLOAT: float, TEXT: str}
_GRAPHML_KINDS: dict[type, str] = {bool: "boolean", int: "long", float: "double", str: "string"}


def json_chunks(graph: Snapshot) -> Iterator[str]:
    """Vertices and edges have the form in which a Cypher query returns them."""
    yield f'{{\n"version": {graph.version},\n"model": "property",\n"directed": true,\n"vertices": [\n'
    yield from joined(map(json.dumps, vertex_records(graph)), ",\n")
    yield '\n],\n"edges": [\n'
    yield from joined(map(json.dumps, edge_records(graph)), ",\n")
    yield "\n]\n}\n"


def event_fields(graph: Snapshot) -> Iterator[dict[str, Any]]:
    """The events that would build the graph."""
    vertices = ({"op": ADD_VERTEX, "u": vertex.pop("id"), **vertex} for vertex in vertex_records(graph))
    for fields in chain(vertices, ({"op": ADD_EDGE, **edge} for edge in edge_records(graph))):
        yield {name: value for name, value in fields.items() if value is not None and value != {}}


def event_chunks(graph: Snapshot) -> Iterator[str]:
    return joined((json.dumps(fields) + "\n" for fields in event_fields(graph)), "")


def live_properties(graph: Snapshot) -> tuple[PropertyTable, PropertyTable]:
    """Of the vertices and of the edges that the graph has now."""
    whole = graph.multigraph
    assert whole
    return take(whole.vertex_properties, whole.vertex_rows[graph.slots()]), take(
        whole.edges.properties, live_rows(whole)
    )


def _kinds_in(graph: Snapshot, table: PropertyTable) -> list[tuple[str | None, type]]:
    """Each name with each kind of value that it has. The name of an edge's id is None."""
    assert graph.multigraph
    names = [None, *graph.multigraph.keys]
    return [(names[tag >> KIND_BITS], _KINDS[tag & KIND_MASK]) for tag in np.unique(table.tags).tolist()]


def edge_columns(graph: Snapshot, type_title: str = "type") -> dict[str, list[Any]]:
    """By title. Only the ends are there in any case."""
    whole = graph.multigraph
    assert whole
    edges, rows = whole.edges, live_rows(whole)
    columns = {"source": graph.names[edges.source[rows]].tolist(), "target": graph.names[edges.target[rows]].tolist()}
    if edges.type[rows].any():
        columns[type_title] = list(map(graph.type_name, edges.type[rows].tolist()))
    keys = np.unique(take(edges.properties, rows).tags >> KIND_BITS).tolist()
    if EDGE_ID in keys:
        columns["id"] = column_of(edges.properties, rows, keys.pop(0))
    if not np.isnan(edges.ts[rows]).all():
        columns["ts"] = [None if time != time else time for time in edges.ts[rows].tolist()]
    return columns | {titles.column_title(whole.keys[key - 1]): column_of(edges.properties, rows, key) for key in keys}


def _table_notes(graph: Snapshot, columns: Mapping[str, Any]) -> list[str]:
    whole, slots = graph.multigraph, graph.slots()
    assert whole
    lonely = np.count_nonzero(whole.outgoing.degree[slots] + whole.incoming.degree[slots] == 0)
    lost = ["vertex types"] * bool(graph.vertex_types[slots].any())
    lost += ["vertex properties"] * bool(len(live_properties(graph)[0].tags))
    lost += [f"vertices without edges ({lonely:,})"] * bool(lonely)
    notes = [f"a table of edges has no place for {' or '.join(lost)}; graphml, json and jsonl keep them"] * bool(lost)
    return notes + ["to read the edges' ids back, give --id-column id"] * ("id" in columns)


def table_chunks(graph: Snapshot, separator: str, type_title: str) -> tuple[Iterator[str], list[str]]:
    """With notes on what the table cannot hold."""
    columns = edge_columns(graph, type_title)
    notes = _table_notes(graph, columns)
    notes += _notes_on_kinds(columns, type_title, separator)
    if "ts" in columns:
        columns["ts"] = [
            int(time) if time and time.is_integer() and abs(time) < 2**53 else time for time in columns["ts"]
        ]
    return joined(table_lines(chain([list(columns)], zip(*columns.values())), separator), ""), notes


def _notes_on_kinds(columns: Mapping[str, list[Any]], type_title: str, separator: str | None) -> list[str]:
    """On what a reader would take otherwise than it is meant. Without a separator, the cells keep their kinds."""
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
    notes, misread = [], dict[str, None]()
    for at in kinds.names:
        pairs = zip(columns[str(at)], as_list(kinds.values(at, cells[at])))
        misread |= {cell: None for cell, back in pairs if type(cell) is str and back != cell}
    if misread:
        amount, example = counted(len(misread), "text")[0], next(iter(misread))
        notes.append(f"{amount} such as {example!r:.60} will not read back as text; graphml, json and jsonl keep it")
    if kinds.time and kinds.time.column != "ts":
        notes.append(f"the edges have no times, but reading this back takes them from {kinds.time.column!r:.60}")
    elif kinds.time and kinds.time.kind != TimeKind():
        notes.append("to read its times back as seconds, give --time-unit s")
    return notes


def parquet_file(graph: Snapshot) -> tuple[bytes, list[str]]:
    columns = edge_columns(graph)
    data, notes = parquet_bytes(list(columns), list(columns.values()))
    if numbers := [
        title for title, cells in columns.items() if {int, float} <= {*map(type, cells)} and fit_one_type(cells)
    ]:
        notes.append(f"a column of Parquet has one type, so integers may become floats in: {', '.join(numbers)!r:.200}")
    return data, _table_notes(graph, columns) + notes + _notes_on_kinds(columns, "type", None)


def _vertex_titles(graph: Snapshot) -> Callable[[str], str]:
    """A reader may take a name for the id where ids look made up, and drops a label that is the id."""
    is_made_up = any(re.fullmatch(r"n\d+", name) for name in graph.names[graph.slots()])
    has_twin = any(str(vertex["props"].get("label")) == vertex["id"] for vertex in vertex_records(graph))
    taken = ["name"] * is_made_up + ["label"] * has_twin
    return lambda name: titles.PROPERTY + name if name in taken else titles.attribute_title(name, of_edge=False)


def graphml_chunks(graph: Snapshot) -> Iterator[str]:
    """A property of mixed kinds has a key for each kind, as NetworkX writes it."""
    (of_vertices, of_edges), vertex_title = live_properties(graph), _vertex_titles(graph)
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

    yield GRAPHML_OPENING
    for key, (owner, _, title, kind) in zip(keys.values(), declared):
        yield f'<key id="{key}" for="{owner}" attr.name="{escaped(title)}" attr.type="{_GRAPHML_KINDS[kind]}"/>\n'
    yield '<graph edgedefault="directed">\n'
    nodes = (
        f'<node id="{escaped(each["id"])}">{data("node", each, "type")}</node>\n' for each in vertex_records(graph)
    )
    edges = (
        f'<edge source="{escaped(each["u"])}" target="{escaped(each["v"])}">'
        f"{data('edge', each, 'type', 'id', 'ts')}</edge>\n"
        for each in edge_records(graph)
    )
    yield from joined(chain(nodes, edges), "")
    yield "</graph>\n</graphml>\n"


def _as_xml(value: Any) -> str:
    return escaped(value) if isinstance(value, str) else json.dumps(value)
