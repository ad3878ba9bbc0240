"""GML: nested lists of keys and values. NetworkX's reader refuses repeated edges and labels, which real files have."""

import html
import re
from collections.abc import Iterator
from typing import Any

from gss_stream import limits
from gss_stream.formats.graphs.vertex_listing import listing_for
from gss_stream.formats.source import Source
from gss_stream.formats.tables.cells import typed
from gss_stream.formats.text import Block, Lines, Opening
from gss_stream.graph.builder import Graph

_TOKEN = re.compile(r'"[^"]*"?|#.*|[\[\]]|[^\s\[\]"]+')
_OWN_KEYS = ("id", "label", "source", "target", "type", "interaction")
_ENTITY = re.compile(r"&#?\w{1,10};")


def is_gml(opening: Opening) -> bool:
    return opening.matches(r"(?i)((creator|version|comment)[ \t]++.*\n)*+graph\s*+\[")


def _tokens(lines: Lines) -> Iterator[str]:
    held: list[str] = []  # a string may span lines
    for line in lines:
        if held and '"' not in line:
            held.append(line)
            continue
        tokens = _TOKEN.findall("\n".join([*held, line]))
        held = []
        if tokens and tokens[-1].startswith('"') and tokens[-1].count('"') == 1:
            held = [tokens.pop()]
        yield from (token for token in tokens if not token.startswith("#"))
    if held:
        raise ValueError("a string is not closed")


def _text(token: str) -> str:
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token.strip('"'))


def _keep(item: dict[str, Any], name: str, token: str) -> None:
    """A key that comes again makes a list, which is how NetworkX writes one."""
    value = _value(token)
    if name not in item:
        item[name] = [] if value == "_networkx_list_start" else value
    elif isinstance(item[name], list):
        item[name].append(value)
    else:
        item[name] = [item[name], value]


def _value(token: str) -> Any:
    if token.startswith('"'):
        return _text(token)
    return None if token.upper() == "NAN" else typed(token.lstrip("+"))


def read_gml(source: Source, blocks: Iterator[Block]) -> list[Graph]:
    graphs: list[Graph] = []
    listing = listing_for(source)
    keeps_all = source.reading.keeps_properties
    path: list[str] = []
    item: dict[str, Any] = {}
    with Lines(source, blocks).blamed() as lines:
        tokens = _tokens(lines)
        for key in tokens:
            if key == "]" and path:
                if path == ["graph", "node"]:
                    listing.add_vertex(item.get("id"), item.get("label", item.get("name")), item)
                elif path == ["graph", "edge"]:
                    listing.add_edge(item.pop("source", None), item.pop("target", None), item, item.pop("key", None))
                elif path == ["graph"]:
                    source.claim_graph()
                    listing.is_undirected = not listing.is_directed
                    graphs.append(listing.build(source.graph_name(len(graphs) + 1), "GML", by_label=True))
                    listing = listing_for(source)
                path.pop()
            elif (not key[0].isalpha() and key[0] != "_") or (value := next(tokens, "]")) == "]":
                raise ValueError(f"expected a key and its value, not {key[:60]!r}")
            elif value == "[":
                path.append(key.lower())
                if len(path) == 2:
                    item = {}
                if len(path) > limits.NESTING:
                    raise ValueError(f"lists may be nested {limits.NESTING} deep")
            elif path == ["graph"] and key.lower() == "directed":
                listing.is_directed = value == "1"
            elif len(path) == 2 and (not keeps_all or key.lower() in _OWN_KEYS):
                item[key.lower()] = _text(value)
            elif len(path) > 1 and keeps_all:
                _keep(item, ".".join([*path[2:], key]), value)
        if path:
            raise ValueError(f"the file ends inside {path[-1][:60]} [ ]")
    return graphs
