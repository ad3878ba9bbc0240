"""GML: nested lists of keys and values. NetworkX's reader refuses repeated edges and labels, which real files have."""

import html
import re
from collections.abc import Iterator
from typing import Any

from gss_stream import limits
from gss_stream.formats.source import Source
from gss_stream.formats.text import Block, Lines
from gss_stream.formats.vertex_listing import Listing
from gss_stream.graph.builder import Graph

_TOKEN = re.compile(r'"[^"]*"?|#.*|[\[\]]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&#?\w{1,10};")


def _tokens(lines: Lines) -> Iterator[str]:
    held: list[str] = []  # a string may span lines
    for line in lines:
        if held and '"' not in line:
            held.append(line)
            continue
        tokens, held = _TOKEN.findall("\n".join([*held, line])), []
        if tokens and tokens[-1].startswith('"') and tokens[-1].count('"') == 1:
            held = [tokens.pop()]
        yield from (token for token in tokens if not token.startswith("#"))
    if held:
        raise ValueError("a string is not closed")


def read_gml(source: Source, blocks: Iterator[Block]) -> list[Graph]:
    graphs: list[Graph] = []
    listing = Listing()
    path: list[str] = []
    item: dict[str, Any] = {}
    with Lines(source, blocks).blamed() as lines:
        tokens = _tokens(lines)
        for key in tokens:
            if key == "]" and path:
                if path == ["graph", "node"]:
                    listing.add_vertex(item.get("id"), item.get("label", item.get("name")), item)
                elif path == ["graph", "edge"]:
                    listing.add_edge(item.get("source"), item.get("target"), item)
                elif path == ["graph"]:
                    source.claim_graph()
                    graphs.append(listing.build(source.graph_name(len(graphs) + 1), "GML", by_label=True))
                    listing = Listing()
                path.pop()
            elif (not key[0].isalpha() and key[0] != "_") or (value := next(tokens, "]")) == "]":
                raise ValueError(f"expected a key and its value, not {key[:60]!r}")
            elif value == "[":
                path.append(key.lower())
                item = {} if len(path) == 2 else item
                if len(path) > limits.NESTING:
                    raise ValueError(f"lists may be nested {limits.NESTING} deep")
            elif path == ["graph"] and key.lower() == "directed":
                listing.is_directed = value == "1"
            elif len(path) == 2:
                item[key.lower()] = _ENTITY.sub(lambda entity: html.unescape(entity[0]), value.strip('"'))
        if path:
            raise ValueError(f"the file ends inside {path[-1][:60]} [ ]")
    return graphs
