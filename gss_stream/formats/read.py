"""Reading a graph or queries from whatever the caller has. Files are told apart by content."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

from gss_stream.errors import InputError
from gss_stream.formats.edge_list import EdgeList
from gss_stream.formats.matrix_market import has_banner, read_matrix_market
from gss_stream.formats.named import HELP, pattern_from_text
from gss_stream.formats.objects import graph_from_object
from gss_stream.formats.query_json import graph_from_json
from gss_stream.formats.text import Block, bad_line, first_content, is_remark, read_blocks
from gss_stream.formats.tve import is_tve, read_tve
from gss_stream.graph.builder import Graph, GraphBuilder
from gss_stream.mining.result import FrequentPattern
from gss_stream.stream.parsing import parse_json

# Read as an edge list, these would give a wrong graph without complaint.
_OTHER_FORMATS = {"<": "XML", "*vertices": "Pajek", "*network": "Pajek", "graph [": "GML", 'creator "': "GML"}


def read_graph(source: Any) -> Graph:
    """A graph from a path, edge pairs, a SciPy sparse matrix, or a NetworkX or igraph graph.

    Direction is dropped, repeats are merged, and a self-loop leaves only its vertex.

    >>> read_graph([("a", "b"), ("b", "a"), ("c", "c")])
    Graph(3 vertices, 1 edges)
    """
    if isinstance(source, Graph):
        return source
    if isinstance(source, Mapping):
        return graph_from_json(source)
    if not isinstance(source, str | os.PathLike):
        return graph_from_object(source)
    graphs = read_graphs(Path(source))
    if len(graphs) != 1:
        raise InputError(f"{source} holds {len(graphs)} graphs where one is needed")
    return graphs[0]


def read_query(source: Any) -> Graph:
    """As `read_graph`, but text that is no file may name a pattern or list its edges."""
    if isinstance(source, FrequentPattern):
        return graph_from_json(source.as_json())
    return (_pattern(source) if isinstance(source, str) else None) or read_graph(source)


def read_queries(source: str) -> list[Graph]:
    pattern = _pattern(source)
    return [pattern] if pattern else read_graphs(Path(source))


def _pattern(text: str) -> Graph | None:
    if os.path.lexists(text):
        return None
    pattern = pattern_from_text(text)
    if pattern is None and not re.search(r"[./]", text):
        raise InputError(f"there is no file {text!r}; a query may also be {HELP}")
    return pattern


def read_graphs(path: Path) -> list[Graph]:
    """JSON Lines and t/v/e files may hold several graphs; any other file holds one."""
    return graphs_in(path, *open_text(path))


def open_text(path: Path) -> tuple[str, Iterator[Block]]:
    """The first line that is not blank, and all blocks."""
    blocks = read_blocks(path)
    first = next(blocks, Block(1, []))
    start = first_content(first)
    for opening, name in _OTHER_FORMATS.items():
        if start.lower().startswith(opening) and (name != "XML" or start[1:2] in "?!g"):
            raise InputError(f"{path} looks like {name}, which is not read; use an edge list or Matrix Market")
    return start, chain([first], blocks)


def is_json(start: str) -> bool:
    return start.startswith(("{", "["))


def graphs_in(path: Path, start: str, blocks: Iterator[Block]) -> list[Graph]:
    if is_json(start):
        return [_json_graph(path, number, fields) for number, fields in json_values(path, start, blocks)]
    first = next(blocks)
    blocks = chain([first], blocks)
    if is_tve(first):
        return list(read_tve(path, blocks))
    builder = GraphBuilder()
    if has_banner(start):
        read_matrix_market(path, start, blocks, builder)
        return [builder.build(name=str(path), notes=("Matrix Market",))]
    edge_list = EdgeList(path, blocks)
    for rows in edge_list:
        builder.add_edges(rows.ends, rows.types)
    return [builder.build(name=str(path), notes=(edge_list.layout.describe(),))]


def json_values(path: Path, start: str, blocks: Iterable[Block]) -> Iterator[tuple[int, Any]]:
    """Each line's value with its line number, or the one value of a file that spreads it over many lines."""
    lines: Iterable[tuple[int, str]] = (
        entry for block in blocks for entry in block.numbered() if not is_remark(entry[1])
    )
    if start.endswith(("{", "[", ",")):
        lines = [(1, "\n".join(line for _, line in lines))]
    for number, line in lines:
        try:
            value = parse_json(line)
        except InputError as error:
            raise bad_line(path, number, error) from None
        yield number, value


def _json_graph(path: Path, number: int, fields: Any) -> Graph:
    try:
        if isinstance(fields, Mapping) and "op" in fields:
            raise InputError("this is an event, not a graph; send events with gss publish")
        return graph_from_json(fields, str(path) if number == 1 else f"{path}:{number}")
    except InputError as error:
        raise bad_line(path, number, error) from None
