"""JSON and JSON Lines: our own form, node-link, Cytoscape's elements, and plain lists of edges."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from gss_stream import limits
from gss_stream.errors import TooLargeError
from gss_stream.formats import titles
from gss_stream.formats.listing import Listing
from gss_stream.formats.query_json import graph_from_json
from gss_stream.formats.source import Source
from gss_stream.formats.text import Block, is_remark
from gss_stream.graph.builder import Graph

_GRAPH_FIELDS = {"edges", "links", "vertices", "nodes", "elements", "graph"}
_GAP = re.compile(r"[\s,\x1e]*")


def json_values(source: Source, blocks: Iterable[Block]) -> Iterator[tuple[int, Any]]:
    """Each value with the line where it starts. JSON Lines are streamed; the rest is read whole."""
    lines = (entry for block in blocks for entry in block.numbered())
    for number, line in lines:
        if is_remark(line):
            continue
        try:
            value = json.loads(line)
        except (ValueError, RecursionError):
            text = "\n".join(chain([line], ("" if is_remark(later) else later for _, later in lines)))
            yield from _spread_values(source, text, number)
        else:
            yield number, value


def _spread_values(source: Source, text: str, line: int) -> Iterator[tuple[int, Any]]:
    decoder, first_line, counted, end = json.JSONDecoder(), line, 0, 0
    while (gap := _GAP.match(text, end)) and (start := gap.end()) < len(text):
        line, counted = line + text.count("\n", counted, start), start
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            where = first_line + error.lineno - 1
            begun = f", in the value that starts on line {line}" * (where != line)
            raise source.error(f"not valid JSON: {error.msg} at character {error.colno}{begun}", where) from None
        except (ValueError, RecursionError):
            raise source.error(f"a number is too long, or values nest over {limits.NESTING} deep", line) from None
        yield line, value


def is_graph(value: Any) -> bool:
    return isinstance(value, dict) and "op" not in value and not _GRAPH_FIELDS.isdisjoint(value)


def read_json(source: Source, blocks: Iterable[Block]) -> list[Graph]:
    return graphs_of(source, json_values(source, blocks))


def graphs_of(source: Source, values: Iterable[tuple[int, Any]]) -> list[Graph]:
    graphs: list[Graph] = []
    loose, place = Listing(), 0
    has_loose = False
    for line, value in values:
        is_array = isinstance(value, list) and all(isinstance(each, list | dict) for each in value)
        try:
            for each in value if is_array else [value]:
                place = place + 1 if is_array else line
                if is_graph(each):
                    source.claim_graph()
                    graphs.append(graph_of(each, source.graph_name(place), source.reading.column_list))
                else:
                    loose.add_edge(*_edge(each, source.reading.column_list))
                    has_loose = True
                if graphs and has_loose:
                    raise ValueError("graphs and single edges are mixed")
        except TooLargeError:
            raise
        except ValueError as error:
            raise source.error(error, line) from None
    return graphs or [loose.build(source.name, "JSON list of edges", by_label=False)]


def graph_of(fields: dict[str, Any], name: str, columns: list[str]) -> Graph:
    for wrapper in ("graph", "elements"):
        if isinstance(fields.get(wrapper), dict) and fields.keys().isdisjoint({"nodes", "edges", "links", "vertices"}):
            fields = fields[wrapper]
    nodes, edges = fields.get("nodes", fields.get("vertices")), fields.get("links", fields.get("edges", []))
    if isinstance(elements := fields.get("elements"), list):
        nodes = [each for each in elements if "source" not in _record(each)]
        edges = [each for each in elements if "source" in _record(each)]
    elif "adjacency" in fields:
        raise ValueError("adjacency JSON is not read; save it as node-link data")
    elif fields.keys().isdisjoint({"nodes", "links"}) and not isinstance(nodes, list) and not _has_records(edges):
        return graph_from_json(fields, name)
    if isinstance(nodes, dict):
        nodes = [{**(each if isinstance(each, dict) else {"type": each}), "id": key} for key, each in nodes.items()]
    if not (isinstance(nodes, list | None) and isinstance(edges, list)):
        raise ValueError("nodes and links must be arrays")
    return _node_link([_record(node) for node in nodes or ()], [_edge(edge, columns) for edge in edges], name)


def _has_records(edges: Any) -> bool:
    return isinstance(edges, list) and any(isinstance(edge, dict) for edge in edges)


def _record(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        return {"id": value}
    inner = value.get("data", value.get("attributes"))
    return {key: each for key, each in value.items() if each is not inner} | inner if isinstance(inner, dict) else value


def _edge(value: Any, columns: list[str]) -> tuple[Any, Any, dict[str, Any]]:
    if isinstance(value, list) and len(value) in (2, 3):
        third = (*value, None)[2]
        return (
            value[0],
            value[1],
            third if isinstance(third, dict) else {"weight" if type(third) is float else "type": third},
        )
    if not isinstance(value, dict):
        raise ValueError("an edge is two ids, which a type may follow, or an object with source and target")
    if "op" in value:
        raise ValueError("this is an event, not a graph; send events with gss publish")
    record = _record(value)
    if record.get("type", record.get("Type")) in ("directed", "undirected", "Directed", "Undirected"):  # Gephi's
        record = {key: each for key, each in record.items() if key.lower() != "type"}
    keys = list(record)
    if "source" in record and "target" in record and not columns:
        roles = {"source": keys.index("source"), "target": keys.index("target")}
    elif not (roles := titles.chosen(columns, keys, len(keys)) if columns else titles.roles(keys)):
        raise ValueError(f"the fields {', '.join(keys)!r:.100} are no graph and no edge; name the ends with --columns")
    used = {role: record[keys[at]] for role, at in roles.items()}
    ends = [end.get("id") if isinstance(end, dict) else end for end in (used.pop("source"), used.pop("target"))]
    return ends[0], ends[1], {key: record[key] for at, key in enumerate(keys) if at not in roles.values()} | used


def _node_link(nodes: list[dict[str, Any]], edges: list[tuple[Any, Any, dict[str, Any]]], name: str) -> Graph:
    """Links name their nodes by id, or by name, or else, as in early D3, by position."""
    ends = [end for edge in edges for end in edge[:2]]
    key = next((key for key in ("id", "key", "name", "label") if all(key in node for node in nodes)), None)
    known = {_id(node[key]) for node in nodes if key and isinstance(node[key], str | int | list)}
    are_positions = bool(nodes) and all(type(end) is int for end in ends)
    by_position = are_positions and (key not in ("id", "key") or not any(type(node[key]) is int for node in nodes))
    by_position = by_position and not (key in ("id", "key") and known.issuperset(map(str, ends)))
    listing = Listing()
    for position, node in enumerate(nodes):
        label = node.get(key or "name") if by_position else node.get("name") if "SUID" in node else None
        listing.add_vertex(position if by_position else _id(node.get(key or "id")), label, node)
    for first, second, attributes in edges:
        listing.add_edge(_id(first), _id(second), attributes)
    return listing.build(name, "node-link JSON" + ", links by position" * by_position, by_label=True)


def _id(value: Any) -> Any:
    """NetworkX writes a tuple as an array."""
    return str(tuple(value)) if isinstance(value, list) else str(value) if type(value) is int else value
