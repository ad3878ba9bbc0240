"""Vertex types from a second file: a table of ids and types, a JSON object, or a Pajek partition."""

import os
import unicodedata
from collections.abc import Collection, Container, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

from gss_stream.errors import InputError
from gss_stream.events.wire import check_id
from gss_stream.formats.graphs.json_files import json_values
from gss_stream.formats.graphs.pajek import read_partition
from gss_stream.formats.graphs.property_builder import PropertyBuilder
from gss_stream.formats.options import Reading
from gss_stream.formats.queries.edges import PropertyQuery, query_of
from gss_stream.formats.recognise import recognise
from gss_stream.formats.source import Source, opened
from gss_stream.formats.tables import titles
from gss_stream.formats.tables.column_kinds import no_such_numbers
from gss_stream.formats.tables.fields import split_fields
from gss_stream.formats.tables.layout import has_row_names, title_rows
from gss_stream.formats.tables.table import Table
from gss_stream.formats.tables.vertex_table import ID_TITLES, read_vertex_table, vertices_of_frame
from gss_stream.formats.text import Block, Lines
from gss_stream.graph.builder import UNLESS_PROPERTY, Graph, GraphBuilder, snapshot_of

_TYPE_TITLES = ("(node|vertex)?type", "kind|class|category|group|role|community|cluster|colou?r", "label")
Types = dict[str, str | None]


def with_types(graphs: list[Graph], reading: Reading) -> list[Graph]:
    """Adds to the graph what --vertices and --vertex-types say."""
    if reading.vertices is None and reading.vertex_types is None:
        return graphs
    if len(graphs) > 1:
        flag = "--vertex-types" if reading.vertices is None else "--vertices"
        raise InputError(f"{flag} goes with one graph; choose it with --pick N")
    (graph,) = graphs
    if reading.vertices is not None:
        whole = snapshot_of(graph).multigraph
        graph = with_vertices(graph, reading, dict(graph.vertices()), whole.keys if whole else ())
    return [graph if reading.vertex_types is None else with_listed_types(graph, reading)]


def with_vertices(graph: Graph, reading: Reading, known: Container[str], edge_properties: Collection[str]) -> Graph:
    """Adds what --vertices says.

    `known` are the ends of the edges, and `edge_properties` the names of their properties.
    """
    given = reading.vertices
    of_edges = set(map(titles.plain, edge_properties))
    numbers = [name for name in reading.number_columns if not name.isdecimal()] if reading.keeps_properties else []
    own = Reading(
        encoding=reading.encoding,
        skip_bad_rows=reading.skip_bad_rows,
        numbers=numbers,
        decimal=reading.decimal,
        vertices=given,
        vertex_id_column=reading.vertex_id_column,
        model="property",
    )
    if isinstance(given, str | os.PathLike):
        with opened(Source(os.fspath(given), own)) as source:
            vertices = read_vertex_table(source, known)
    elif hasattr(given, "iloc") and len(getattr(given, "columns", ())):
        source = Source("vertices", own)
        with source.counting_bad_rows():
            vertices = vertices_of_frame(source, given, known)
    else:
        raise InputError("vertices is a path, or a pandas frame")
    for name in numbers:
        if titles.plain(name) not in of_edges.union(map(titles.plain, vertices.property_names)):
            raise no_such_numbers(name, [*edge_properties, *vertices.property_names])
    return _retyped(source, graph, vertices.types, vertices.properties)


def with_listed_types(graph: Graph, reading: Reading) -> Graph:
    given = reading.vertex_types
    if isinstance(given, Mapping):
        source = Source("vertex_types", reading)
        return _retyped(source, graph, _checked({str(node): kind for node, kind in given.items()}))
    if not isinstance(given, str | os.PathLike):
        raise InputError("vertex_types is a path, or a mapping from vertices to types")
    with opened(Source(os.fspath(given), Reading(encoding=reading.encoding))) as source:
        return _retyped(source, graph, _read(source, graph))


def _checked(types: Mapping[str, Any]) -> Types:
    return {
        check_id(name, "an id"): None if kind in (None, "") else check_id(kind, f"the type of {name!r:.60}")
        for name, kind in types.items()
    }


def _read(source: Source, graph: Graph) -> Types:
    found, blocks = recognise(source)
    if found.name == "json":
        values = [value for _, value in json_values(source, blocks)]
        if len(values) != 1 or not isinstance(values[0], dict):
            raise source.error("as JSON, vertex types are one object that gives each id its type")
        with source.blamed():
            return _checked(values[0])
    if found.name == "pajek" or source.extension == ".clu":
        return _by_position(source, read_partition(source, blocks), graph)
    return _from_table(source, blocks, {vertex for vertex, _ in graph.vertices()})


def _by_position(source: Source, classes: list[str], graph: Graph) -> Types:
    names = [vertex for vertex, _ in graph.vertices()]
    if len(classes) != len(names):
        raise source.error(f"the partition has {len(classes):,} vertices and the graph {len(names):,}")
    if "Pajek" not in graph.notes:
        numbers = source.numbered_vertices(len(names))
        if set(names) != set(numbers):
            raise source.error("a partition needs a Pajek network, or vertices 1 to n; else list ids and types")
        names = numbers
    return dict(zip(names, classes))


def _from_table(source: Source, blocks: Iterator[Block], vertices: set[str]) -> Types:
    table = Table(source, blocks)
    if not table.rows:
        raise source.error("there are no vertex types here")
    skipped, has_header, id_column, type_column = _columns(table, vertices)
    first_at = skipped + 1 if has_header else skipped
    above = table.numbers[first_at - 1] if first_at else 0
    header = table.lines[skipped]
    width = len(table.rows[skipped])
    marked = any(vertex[0] in "#%" for vertex in vertices)
    composed = {unicodedata.normalize("NFC", vertex): vertex for vertex in vertices if not vertex.isascii()}
    types: Types = {}
    with Lines(source, table.blocks).blamed() as lines:
        for line in lines:
            is_header = lines.number <= above or (has_header and line == header)
            if is_header or table.is_skipped(lines.number, line, width, marked):
                continue
            fields = split_fields(line, table.separator)
            if len(fields) == 1 and fields[0] not in vertices:
                raise ValueError(f"{fields[0]!r:.60} is no vertex, and has no type")
            if any(fields[max(width, type_column + 1) :]):
                raise ValueError(f"{len(fields)} fields where the first row has {width}; quote what has separators")
            name, kind = ((fields[at : at + 1] or [""])[0] for at in (id_column, type_column))
            name = composed.get(unicodedata.normalize("NFC", name), name) if name not in vertices else name
            if types.setdefault(check_id(name, "an id"), check_id(kind, "a type") if kind else None) != (kind or None):
                raise ValueError(f"vertex {name!r} has two types, {types[name]!r} and {kind!r}")
    return types


def _columns(table: Table, vertices: set[str]) -> tuple[int, bool, int, int]:
    """Finds the rows above the table, whether it has a header, and the columns of ids and types."""
    skipped = title_rows(table.rows) if vertices.isdisjoint(table.rows[0]) else 0
    for position, row in enumerate(table.rows[:8]):
        id_column, type_column = titles.find(row, *ID_TITLES), titles.find(row, *_TYPE_TITLES)
        if id_column is not None and type_column is not None and row[id_column] not in vertices:
            shift = has_row_names(row, table.rows[position + 1 :])
            return position, True, id_column + shift, type_column + shift
        if not vertices.isdisjoint(row):
            break
    first, rest = table.rows[skipped], table.rows[skipped + 1 :]
    used = [at for at in range(len(first)) if any(any(row[at : at + 1]) for row in table.rows)] or [0]
    if len(used) > 2 and not first[used[0]]:
        del used[0]  # It is a frame's index.
    if len(used) != 2:
        reason = "vertex types need two columns, or columns with the titles id and type"
        raise table.source.error(reason, table.numbers[skipped])
    is_titled = any(titles.find(first, *names) is not None for names in (ID_TITLES, _TYPE_TITLES))
    is_odd = all(first[used[1]] not in row and not vertices.isdisjoint(row) for row in rest)
    has_header = first[used[0]] not in vertices and (is_titled or is_odd)
    if has_header and not is_titled:
        table.source.warnings.append(f"line {table.numbers[skipped]} names no vertex, and is taken for a header")
    return skipped, has_header, used[0], used[1]


def _retyped(source: Source, graph: Graph, types: Types, properties: Mapping[str, Any] | None = None) -> Graph:
    """Rebuilds the graph with these types and properties. An id that the graph lacks becomes a vertex without edges."""
    own = dict(graph.vertices())
    added = types.keys() - own.keys()
    if own and len(added) == len(types):
        example = f"; its first is {next(iter(types))!r:.60}" if types else ""
        raise source.error(f"none of its ids is a vertex of the graph, such as {next(iter(own))!r}{example}")
    if added and (own or properties is None):
        source.warnings.append(f"ids that are in no edge become vertices ({len(added):,}), such as {min(added)!r}")
    if isinstance(graph, PropertyQuery):  # Its edges have arrows, which a builder would lose.
        vertices = [(name, types.get(name) or own.get(name)) for name in own | types]
        return replace(graph, _snapshot=snapshot_of(query_of(vertices, graph.listed)))
    snapshot = snapshot_of(graph)
    described = properties or {}
    builder = PropertyBuilder.starting_from(snapshot) if snapshot.multigraph else GraphBuilder()
    builder.add_vertices(chain(own, types), chain(own.values(), types.values()))
    what = f"types of {sum(map(bool, types.values())):,}"
    if isinstance(builder, PropertyBuilder):
        builder.add_vertex_properties(described, described.values())
        if described:
            of_properties = f"properties of {len(described):,}"
            what = f"{what} and {of_properties}" if any(types.values()) else of_properties
    else:
        edges, codes = snapshot.edge_table()
        builder.add_slot_edges(edges, [snapshot.type_name(code) for code in codes.tolist()])
        if names := ", ".join(dict.fromkeys(chain.from_iterable(described.values()))):
            source.warnings.append(f"{UNLESS_PROPERTY}the properties of vertices are dropped: {names!r:.200}")
    return replace(
        graph,
        _snapshot=snapshot_of(builder.build()),
        notes=(*graph.notes, f"{what} vertices from {source.name}"),
        warnings=(*graph.warnings, *(f"{source.name}: {warning}" for warning in source.all_warnings())),
    )
