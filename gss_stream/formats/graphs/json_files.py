"""JSON and JSON Lines: our own form, node-link, Cytoscape's elements, Neo4j's exports, and plain lists of edges."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any

from gss_stream import limits
from gss_stream.errors import InputError
from gss_stream.events.wire import check_id
from gss_stream.formats.graphs.json_edges import Edge, EdgeRecords, as_record, with_props
from gss_stream.formats.graphs.vertex_listing import Listing, listing_for
from gss_stream.formats.queries.json_form import any_graph_from_json
from gss_stream.formats.source import Source
from gss_stream.formats.tables import titles
from gss_stream.formats.tables.columns import SAMPLE_ROWS
from gss_stream.formats.tables.matrices import Margins, is_matrix, read_matrix
from gss_stream.formats.tables.neo4j import Export, is_neo4j_record, type_of
from gss_stream.formats.text import Block, Opening, is_remark
from gss_stream.graph.builder import Graph

_EDGE_FIELDS = ("links", "edges", "rels", "relationships")
_GRAPH_FIELDS = {*_EDGE_FIELDS, "vertices", "nodes", "elements", "graph"}
_GAP = re.compile(r"[\s,\x1e]*")


def is_json(opening: Opening) -> bool:
    return opening.matches(r"""\{\s*+(["'}]|\Z)|\{\s*+\w+\s*:|\[\s*+([\[\]{"]|\Z|-?\d+\s*,)""")


def json_values(source: Source, blocks: Iterable[Block]) -> Iterator[tuple[int, Any]]:
    """Yields each value with the line where it starts. JSON Lines are streamed; the rest is read whole."""
    lines = (entry for block in blocks for entry in block.numbered())
    has_lines = False
    for number, line in lines:
        if is_remark(line):
            continue
        try:
            value = json.loads(line)
        except (ValueError, RecursionError):
            if has_lines and source.reading.skip_bad_rows:
                source.bad_row("not valid JSON", number)
                continue
            text = "\n".join(chain([line], ("" if is_remark(later) else later for _, later in lines)))
            yield from _spread_values(source, text, number, has_lines)
        else:
            has_lines = True
            yield number, value


def _spread_values(source: Source, text: str, line: int, has_lines: bool) -> Iterator[tuple[int, Any]]:
    decoder = json.JSONDecoder()
    first_line = line
    counted = 0
    end = 0
    while (gap := _GAP.match(text, end)) and (start := gap.end()) < len(text):
        line += text.count("\n", counted, start)
        counted = start
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            where = first_line + error.lineno - 1
            begun = f", in the value that starts on line {line}" if where != line else ""
            hint = "; --skip-bad-rows skips such rows" if has_lines else ""
            raise source.error(f"not valid JSON: {error.msg} at character {error.colno}{begun}{hint}", where) from None
        except (ValueError, RecursionError):
            raise source.error(f"a number is too long, or values nest over {limits.NESTING} deep", line) from None
        yield line, value


def is_graph(value: Any) -> bool:
    return isinstance(value, dict) and "op" not in value and not _GRAPH_FIELDS.isdisjoint(value)


def read_json(source: Source, blocks: Iterable[Block]) -> list[Graph]:
    return graphs_of(source, json_values(source, blocks))


def graphs_of(source: Source, values: Iterable[tuple[int, Any]]) -> list[Graph]:
    items = _items(values)
    sample = list(islice(items, SAMPLE_ROWS))
    if len(sample) == 1 and _wraps_edges(value := sample[0][2]):
        sample = [(*sample[0][:2], {"edges": []} | value)]
    if not (sample and is_graph(sample[0][2])):
        first_line = sample[0][0] if sample else 1
        return [_loose_graph(source, [each for *_, each in sample], chain(sample, items), first_line)]
    graphs = []
    for line, place, each in chain(sample, items):
        with source.blamed(line):
            if not is_graph(each):
                raise ValueError("graphs and single edges are mixed")
            source.claim_graph()
            graphs.append(_graph_of(source, each, source.graph_name(place), line))
    return graphs


def _wraps_edges(value: Any) -> bool:
    """Tells whether an object holds edges under a name such as data, as an API's answer does."""
    is_other = isinstance(value, dict) and not is_graph(value) and not titles.roles(list(value))
    return is_other and any(map(_may_be_edges, value.values()))


def _items(values: Iterable[tuple[int, Any]]) -> Iterator[tuple[int, int, Any]]:
    """Yields each graph or edge, with its line and its place in the file."""
    place = 0
    for line, value in values:
        if isinstance(value, list) and all(isinstance(each, list | dict) for each in value):
            for each in value:
                place += 1
                yield line, place, each
        else:
            place = line
            yield line, place, value


def _loose_graph(source: Source, sample: list[Any], items: Iterable[tuple[int, int, Any]], first_line: int) -> Graph:
    """Builds a graph from loose values: edges, the rows of a matrix, or Neo4j's nodes and relationships."""
    with source.blamed(first_line):
        is_numeric = all(isinstance(row, list) and all(type(cell) in (int, float) for cell in row) for row in sample)
        has_cells = is_numeric and not source.reading.format and is_matrix([list(map(str, row)) for row in sample])
        is_export = bool(sample) and is_neo4j_record(sample[0]) and not source.reading.columns
        records = EdgeRecords([] if is_export else sample, source.reading)
    if has_cells:
        rows = ((line, list(map(str, row if isinstance(row, list) else [row]))) for line, _, row in items)
        return read_matrix(source, rows, Margins(0, 0, False, False))
    export = Export(source)
    listing = listing_for(source)
    for line, _, each in items:
        if is_graph(each):
            raise source.error("graphs and single edges are mixed", line)
        if isinstance(each, dict) and "op" in each:
            raise source.error("this is an event, not a graph; send events with gss publish", line)
        try:
            if is_export:
                export.add_record(each)
            else:
                listing.add_edge(*records.edge(each))
        except ValueError as error:
            source.bad_row(error, line)
    listing.follow(records)
    with source.blamed(first_line):
        if is_export:
            return export.build(source.name, "Neo4j's JSON export")
        return listing.build(source.name, "JSON list of edges", by_label=False)


def graph_of_mapping(source: Source, fields: Mapping[str, Any]) -> Graph:
    """Builds a graph from JSON that has been parsed. A simple graph is read from it only in the forms that we write."""
    if source.reading.keeps_properties or fields.get("model") == "property":
        if not is_graph(dict(fields)):
            raise InputError("a graph must be an object with the field 'edges'")
        with source.blamed():
            listed = {key: list(each) if isinstance(each, tuple) else each for key, each in fields.items()}
            return _graph_of(source, listed, "query", 0)
    return any_graph_from_json(fields, bad_edge=source.bad_row)


def _graph_of(source: Source, fields: dict[str, Any], name: str, line: int) -> Graph:
    for wrapper in ("graph", "elements"):
        if isinstance(fields.get(wrapper), dict) and fields.keys().isdisjoint({"nodes", "vertices", *_EDGE_FIELDS}):
            fields = fields[wrapper]
    if "adjacency" in fields:
        raise ValueError("adjacency JSON is not read; save it as node-link data")
    lists = [
        key for key, each in fields.items() if key not in ("nodes", "vertices", "elements") and _may_be_edges(each)
    ]
    known = [key for key in _EDGE_FIELDS if key in fields]
    candidates = [key for key in known if key in lists] or lists or known
    key = candidates[0] if candidates else "edges"
    graph = _listed_graph(source, fields, key, name, line)
    told = [f"the edges are taken from the list {key!r:.60}"] if key not in _EDGE_FIELDS else []
    told += [f"the list {other!r:.60} may hold edges, and is not read" for other in lists[:5] if other != key]
    return replace(graph, warnings=(*told, *graph.warnings))


def _may_be_edges(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and isinstance(value[0], dict | list) and len(value[0]) > 1
    if isinstance(value, dict):
        first: Any = next(iter(value.values()), {})
        return is_neo4j_record(first) and len(first) > 1
    return False


def _listed_graph(source: Source, fields: dict[str, Any], key: str, name: str, line: int) -> Graph:
    nodes, edges = fields.get("nodes", fields.get("vertices")), fields.get(key, [])
    has_sides = source.reading.bipartite
    if has_sides and nodes:
        raise ValueError("--bipartite is for edges alone, but here the vertices are listed")
    lists_nodes = "nodes" in fields or isinstance(nodes, list)
    has_form_of_query = key == "edges" and not lists_nodes and not _has_records(edges)
    if isinstance(elements := fields.get("elements"), list):
        nodes = [each for each in elements if "source" not in as_record(each)]
        edges = [each for each in elements if "source" in as_record(each)]
    elif has_form_of_query and not has_sides:
        if not source.reading.keeps_properties:
            return any_graph_from_json(fields, name, partial(source.bad_row, line=line))
        return _from_pairs(source, fields, name)
    if isinstance(nodes, dict):
        nodes = [{**(each if isinstance(each, dict) else {"type": each}), "id": at} for at, each in nodes.items()]
    edges = list(edges.values()) if isinstance(edges, dict) and _may_be_edges(edges) else edges or []
    if not (isinstance(nodes, list | None) and isinstance(edges, list)):
        raise ValueError("nodes and links must be arrays")
    if any(map(is_neo4j_record, (edges or nodes or [])[:1])) and not source.reading.columns:
        export = Export(source)
        for record in chain(nodes or (), edges):
            export.add_record(record)
        return export.build(name, "Neo4j's JSON export")
    records = EdgeRecords(edges, source.reading, has_vertices=bool(nodes))
    listing = listing_for(source)
    listing.follow(records)
    listing.is_directed = fields.get("directed", records.is_directed) is True
    listing.is_undirected = fields.get("directed") is False
    good = list(_good_edges(source, records, edges, key))
    return _node_link(listing, [with_props(_with_labels(as_record(node))) for node in nodes or ()], good, name)


def _from_pairs(source: Source, fields: dict[str, Any], name: str) -> Graph:
    """Builds a property graph from the form of a query, in which a vertex need not be listed."""
    edges = fields.get("edges", [])
    listing = listing_for(source)
    if not isinstance(edges, list):
        raise ValueError("field 'edges' must be an array of pairs")
    if fields.get("undirected_edges"):
        raise ValueError("a file cannot mix arrows with 'undirected_edges'; write such a query as text, as in a->b-c")
    listed = any_graph_from_json(fields | {"edges": []}, name)
    good = list(_good_edges(source, EdgeRecords([], source.reading), edges, "edges"))
    ends = dict.fromkeys(check_id(end, "an edge's end") for edge in good for end in edge[:2])
    types = dict(listed.vertices())
    for vertex in types | ends:
        listing.add_vertex(vertex, None, {"type": types.get(vertex)})
    for edge in good:
        listing.add_edge(*edge)
    listing.is_undirected = fields.get("directed") is False
    return listing.build(listed.name, "JSON", by_label=False)


def _good_edges(source: Source, records: EdgeRecords, edges: list[Any], key: str) -> Iterator[Edge]:
    for position, each in enumerate(edges):
        try:
            edge = records.edge(each)
            if edge[0] in (None, "") or edge[1] in (None, ""):
                raise ValueError("an edge's source or target is missing")
            yield edge
        except ValueError as error:
            source.bad_row(f"{key[:60]}[{position}]: {error}")


def _with_labels(node: dict[str, Any]) -> dict[str, Any]:
    return {"type": type_of(node["labels"])} | node if isinstance(node.get("labels"), list) else node


def _has_records(edges: Any) -> bool:
    return isinstance(edges, list) and any(isinstance(edge, dict) for edge in edges)


def _node_link(listing: Listing, nodes: list[dict[str, Any]], edges: list[Edge], name: str) -> Graph:
    """Builds a graph from node-link data.

    Links name their nodes by id, or by name, or else, as in early D3, by position.
    """
    ends = [end for edge in edges for end in edge[:2]]
    key = next((key for key in ("id", "key", "name", "label") if all(key in node for node in nodes)), None)
    known = {_id(node[key]) for node in nodes if key and isinstance(node[key], str | int | list)}
    are_positions = bool(nodes) and all(type(end) is int for end in ends)
    by_position = are_positions and (key not in ("id", "key") or not any(type(node[key]) is int for node in nodes))
    by_position = by_position and not (key in ("id", "key") and known.issuperset(map(str, ends)))
    for position, node in enumerate(nodes):
        if by_position:
            listing.add_vertex(position, node.get(key or "name"), node)
        else:
            listing.add_vertex(_id(node.get(key or "id")), node.get("name") if "SUID" in node else None, node)
    for first, second, attributes in edges:
        listing.add_edge(_id(first), _id(second), attributes, attributes.pop("key", None))
    return listing.build(name, "node-link JSON, links by position" if by_position else "node-link JSON", by_label=True)


def _id(value: Any) -> Any:
    """NetworkX writes a tuple as an array."""
    if isinstance(value, list):
        return str(tuple(value))
    return str(value) if type(value) is int else value
