"""Reading a graph or queries from whatever the caller has."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from gss_stream.errors import InputError
from gss_stream.formats.named import HELP, pattern_from_text
from gss_stream.formats.objects import graph_from_object
from gss_stream.formats.oddities import oddities
from gss_stream.formats.options import BY_CONTENT, Reading
from gss_stream.formats.query_json import graph_from_json
from gss_stream.formats.recognise import READERS, recognise
from gss_stream.formats.source import STANDARD_INPUT, Source, opened
from gss_stream.formats.vertex_types import with_types
from gss_stream.graph.builder import Graph
from gss_stream.results.mining import FrequentPattern


def read_graph(
    source: Any,
    *,
    format: str | None = None,
    columns: str | Sequence[str | int] | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    vertex_types: str | os.PathLike | Mapping[Any, Any] | None = None,
    pick: int | None = None,
) -> Graph:
    """A graph from a path, edge pairs, a pandas frame, a SciPy sparse matrix, or a NetworkX or igraph graph.

    Direction is dropped, repeats are merged, and a self-loop leaves only its vertex. The keywords are the flags of
    the command line, and settle what a file's content leaves unclear. `notes` says how a file was read.

    >>> read_graph([("a", "b"), ("b", "a"), ("c", "c")])
    Graph(3 vertices, 1 edges)
    """
    reading = Reading(format, columns, header, encoding, vertex_types, pick)
    if isinstance(source, str | os.PathLike):
        graph = only(source, read_graphs(source, reading))
        for doubt in graph.warnings:
            warnings.warn(doubt, stacklevel=2)
        return graph
    if isinstance(source, Mapping):
        source = graph_from_json(source)
    elif not isinstance(source, Graph):
        source = graph_from_object(source, reading.column_list)
    return with_types([source], reading)[0]


def read_graphs(path: str | os.PathLike, reading: Reading = BY_CONTENT) -> list[Graph]:
    """Every graph in a file, or in standard input for `-`."""
    return _graphs(Source(os.fspath(path), reading), None)


def read_bytes(data: bytes, name: str, most_bytes: int) -> list[Graph]:
    """Every graph in an upload, which may unpack to `most_bytes` and declare no more than would fit in them.

    `name` is only shown, and consulted for its extension. Nothing is opened or fetched.
    """
    return _graphs(Source(name, BY_CONTENT, most_bytes), data)


def _graphs(source: Source, data: bytes | None) -> list[Graph]:
    with opened(source, data):
        name, blocks = recognise(source)
        graphs = READERS[name](source, blocks)
    if name not in ("edgelist", "json") and (source.reading.columns or source.reading.header is not None):
        raise source.error(f"--columns and --header are for tables, but this is {name}; or add --format edgelist")
    return finished(source, graphs)


def finished(source: Source, graphs: list[Graph]) -> list[Graph]:
    """The graphs that were asked for, with their vertex types and all that is to be said about the file."""
    pick = source.reading.pick
    if len(graphs) < (pick or 1):
        raise source.error(f"there is no graph {pick} to --pick among {len(graphs)}" if graphs else "it holds no graph")
    graphs = graphs[pick - 1 : pick] if pick else graphs
    doubts = tuple(f"{source.name}: {doubt}" for doubt in (*source.warnings, *oddities(graphs[0])))
    return with_types(
        [replace(each, notes=(*source.notes, *each.notes), warnings=doubts) for each in graphs], source.reading
    )


def only(name: object, graphs: list[Graph]) -> Graph:
    if len(graphs) != 1:
        raise InputError(f"{name} holds {len(graphs):,} graphs where one is needed; choose it with --pick N")
    return graphs[0]


def read_query(source: Any) -> Graph:
    """As `read_graph`, but text that is no file may name a pattern or list its edges."""
    if isinstance(source, FrequentPattern):
        return graph_from_json(source.as_json())
    return (_pattern(source) if isinstance(source, str) else None) or read_graph(source)


def read_queries(source: str, reading: Reading = BY_CONTENT) -> list[Graph]:
    pattern = _pattern(source)
    return with_types([pattern], reading) if pattern else read_graphs(source, reading)


def _pattern(text: str) -> Graph | None:
    if text == STANDARD_INPUT or os.path.lexists(text):
        return None
    pattern = pattern_from_text(text)
    if pattern is None and not re.search(r"[./]", text):
        raise InputError(f"there is no file {text!r}; a query may also be {HELP}")
    if pattern and re.fullmatch(r"[\w-]+", text) and re.search(r"[^\W\d]{3}", text) and "-" in text:
        return replace(pattern, warnings=(f"there is no file {text}, so it is read as a query's edges",))
    return pattern
