"""Reading a graph or queries from whatever the caller has."""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import replace
from typing import Any, Protocol, TypeAlias, TypeGuard

from gss_stream.errors import InputError
from gss_stream.formats.catalog import Format, load
from gss_stream.formats.graphs.id_warnings import id_warnings, odd_ids
from gss_stream.formats.graphs.json_files import graph_of_mapping
from gss_stream.formats.graphs.objects import graph_from_object, is_frame
from gss_stream.formats.graphs.vertex_types import with_types
from gss_stream.formats.options import BY_CONTENT, Reading, refuse_flags
from gss_stream.formats.queries.edges import for_model, query_of_multigraph
from gss_stream.formats.queries.json_form import graph_from_json, without_loops
from gss_stream.formats.queries.known_case import KnownCase, case_of, edges_in_answer
from gss_stream.formats.queries.pattern_text import HELP, pattern_from_text, told_to_be_directed
from gss_stream.formats.recognise import recognise
from gss_stream.formats.source import STANDARD_INPUT, Source, opened
from gss_stream.formats.tables.dropped_fields import DIRECTION
from gss_stream.graph.builder import UNLESS_PROPERTY, Graph, snapshot_of
from gss_stream.results.frequent_patterns import FrequentPattern

_FLAG_WITH_VALUE = re.compile(
    r"--(?P<name>(?:time|id|direction)-column|time-unit|time-format|numbers|decimal)"
    r"(?: (?!(?:names|gives|fits|takes|is)\b)(?:'(?P<quoted>[^']*)'|(?P<bare>[^\s;]+)))?"
)


class SparseMatrix(Protocol):
    def tocoo(self) -> Any: ...


class IgraphGraph(Protocol):
    def get_edgelist(self) -> Any: ...


# Edge lists, arrays, pandas frames, NetworkX graphs and JSON objects are all iterable.
GraphLike: TypeAlias = str | os.PathLike[str] | Graph | Iterable[Any] | SparseMatrix | IgraphGraph


def read_graph(
    source: GraphLike,
    *,
    format: str | None = None,
    columns: str | Sequence[str | int] | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    vertex_types: str | os.PathLike | Mapping[Any, Any] | None = None,
    pick: int | None = None,
    bipartite: bool | None = None,
    skip_bad_rows: bool = False,
    time_column: str | int | Sequence[str | int] | None = None,
    id_column: str | int | None = None,
    vertices: str | os.PathLike | Iterable[Any] | None = None,
    time_unit: str | None = None,
    time_format: str | None = None,
    numbers: Sequence[str | int] | None = None,
    decimal: str | None = None,
    direction_column: str | int | None = None,
    vertex_id_column: str | int | None = None,
    model: str = "simple",
) -> Graph:
    """Reads a graph from a path, edge pairs, a pandas frame, a SciPy sparse matrix, or a NetworkX or igraph graph.

    A simple graph drops direction, weights and times, merges repeats, and keeps only the vertex of a self-loop.
    `model="property"` keeps them all. A warning says what was dropped or guessed, and `notes` how a file was read. The
    other keywords are the flags of the command line, and settle what the content leaves unclear.

    >>> read_graph([("a", "b"), ("b", "c")])
    Graph(3 vertices, 2 edges)
    >>> list(read_graph([("b", "a"), ("b", "a")], model="property").edges())
    [('b', 'a', None), ('b', 'a', None)]
    """
    options = dict(locals())  # Each keyword is a field of `Reading`.
    del options["source"]
    reading = Reading(**options)
    return _announced(graph_as_read(source, reading), source)


def graph_as_read(source: Any, reading: Reading) -> Graph:
    """Its warnings are left to the caller."""
    if isinstance(source, str | os.PathLike):
        return only(source, read_graphs(source, reading))
    if not isinstance(source, Graph):
        origin = Source("", reading)
        try:
            with origin.counting_bad_rows():
                is_json = _is_json_form(source)
                graph = graph_of_mapping(origin, source) if is_json else graph_from_object(source, origin)
                origin.has_good_rows = bool(graph.edge_count or graph.self_loops)
        except InputError as error:
            raise InputError(_with_keywords(str(error))) from None
        doubts = odd_ids(graph) if is_frame(source) else ()
        told = *origin.all_warnings(), *doubts, *graph.warnings
        source = replace(graph, warnings=tuple(map(_with_keywords, told)))
    return with_types([source], reading)[0]


def _with_keywords(text: str) -> str:
    """Python objects never come from the command line, so advice on them names keywords."""
    text = re.sub(r"--columns (\d+,\d+)", r'columns="\1"', text).replace("--columns", "columns=")
    text = text.replace("--no-bipartite", "bipartite=False").replace("--bipartite", "bipartite=True")
    text = _FLAG_WITH_VALUE.sub(_as_keyword, text).replace("--model property", 'model="property"')
    return text.replace("--skip-bad-rows", "skip_bad_rows=True")


def _as_keyword(flag: re.Match[str]) -> str:
    keyword = flag["name"].replace("-", "_")
    value = flag["quoted"] or flag["bare"]
    return f'{keyword}="{value}"' if value else keyword


def _announced(graph: Graph, source: Any) -> Graph:
    """Issues the graph's warnings, except those that a `Graph` had when it was read."""
    already_told = len(source.warnings) if isinstance(source, Graph) else 0
    for warning in graph.warnings[already_told:]:
        warnings.warn(warning, stacklevel=3)
    return graph


def read_graphs(path: str | os.PathLike, reading: Reading = BY_CONTENT) -> list[Graph]:
    """Reads every graph in a file, or in standard input for `-`."""
    return _graphs(Source(os.fspath(path), reading), None)


def read_bytes(data: bytes, name: str, most_bytes: int, reading: Reading = BY_CONTENT) -> list[Graph]:
    """Reads every graph in an upload, which may unpack to `most_bytes` and declare no more than would fit in them.

    `name` is only shown, and consulted for its extension. Nothing is opened or fetched.
    """
    return _graphs(Source(name, reading, most_bytes), data)


def _graphs(source: Source, data: bytes | None) -> list[Graph]:
    with opened(source, data):
        found, blocks = recognise(source)
        graphs = load(found.reader)(source, blocks)
        source.has_good_rows |= _have_edges(graphs)
    check_flags_fit(source, found)
    if "columns" not in found.flags and (source.reading.columns or source.reading.header is not None):
        raise source.error(f"--columns and --header are for tables, but this is {found.name}; or add --format edgelist")
    return finished(source, graphs)


def _have_edges(graphs: list[Graph]) -> bool:
    return any(graph.edge_count or graph.self_loops for graph in graphs)


def check_flags_fit(source: Source, found: Format) -> None:
    if source.reading.bipartite and "bipartite" not in found.flags:
        raise source.error(f"--bipartite is for tables and matrices, but this is {found.name}")
    if "direction_column" not in found.flags:
        refuse_flags(source.reading, ["direction_column"], f"is for tables, but this is {found.name}")


def finished(source: Source, graphs: list[Graph]) -> list[Graph]:
    """Returns the graphs that were asked for, with their vertex types and all that is to be said about the file."""
    source.has_good_rows |= _have_edges(graphs)
    pick = source.reading.pick
    if len(graphs) < (pick or 1):
        raise source.error(f"there is no graph {pick} to --pick among {len(graphs)}" if graphs else "it holds no graph")
    graphs = graphs[pick - 1 : pick] if pick else graphs
    doubts = (*source.all_warnings(), *id_warnings(graphs[0]))
    graphs = [
        replace(each, notes=(*source.notes, *each.notes), warnings=tuple(map(source.named, (*doubts, *each.warnings))))
        for each in graphs
    ]
    return with_types(graphs, source.reading)


def only(name: object, graphs: list[Graph]) -> Graph:
    if len(graphs) != 1:
        raise InputError(f"{name} holds {len(graphs):,} graphs where one is needed; choose it with --pick N")
    return graphs[0]


def read_query(source: Any, directed: bool | None = None, is_property: Callable[[], bool] = lambda: True) -> Graph:
    """Reads a query as `read_graph` would, but text that is no file may name a pattern or list its edges.

    A self-loop is refused.

    `directed` says whether the edges are arrows. Left open, a directed object has them if the graph `is_property`.
    """
    source = source.as_json() if isinstance(source, FrequentPattern) else source
    if not isinstance(directed, bool | None):
        raise InputError("directed must be True, False or None")
    if isinstance(source, str) and (pattern := _pattern(source)):
        query = told_to_be_directed(pattern) if directed else pattern
    else:
        own = _own_direction(source)
        if directed and own is False:
            raise InputError("directed=True was given with an undirected graph, whose edges have no order of ends")
        query = _query(source, bool(own and is_property()) if directed is None else directed)
    return _announced(for_model(without_loops(query), is_property), source)


def read_case(source: Any, directed: bool | None = None, reading: Reading = BY_CONTENT) -> KnownCase:
    """Reads a query for `alike`: whatever `read_graph` takes, or the edges in an answer. It issues no warnings."""
    if directed is False:
        raise InputError("alike compares edges in their direction, so directed cannot be False")
    if isinstance(source, str) and source != STANDARD_INPUT and not os.path.lexists(source):
        raise InputError(f"there is no file {source[:100]!r}; alike needs a table of the case's edges, not a pattern")
    if (edges := edges_in_answer(source)) is not None:
        source = {"edges": edges}
    elif isinstance(source, dict) and isinstance(types := source.get("vertices"), dict):
        unlisted = graph_as_read({"edges": source.get("edges")}, Reading(model="property"))
        source = source | {"vertices": dict(unlisted.vertices()) | {str(name): kind for name, kind in types.items()}}
    return case_of(graph_as_read(source, replace(reading, model="property")))


def read_query_or_case(
    source: Any, directed: bool | None, is_property: Callable[[], bool], alike: Sequence[str] | None
) -> Graph:
    if not alike:
        return read_query(source, directed, is_property)
    return _announced(read_case(source, directed), source)


def stored_query(fields: Mapping[str, Any], alike: Sequence[str] | None) -> Graph:
    """The reverse of `graph_as_json`."""
    return read_case(fields) if alike else graph_from_json(fields)


def _is_json_form(source: Any) -> TypeGuard[Mapping[str, Any]]:
    """NetworkX's view of a graph's edges is a mapping too, but also a set."""
    return isinstance(source, Mapping) and not isinstance(source, AbstractSet)


def _own_direction(source: Any) -> bool | None:
    """Tells whether the source calls itself directed, or returns None if it does not say."""
    if isinstance(source, Graph):
        return snapshot_of(source).multigraph is not None
    if _is_json_form(source):
        return source.get("directed") is True or None
    return source.is_directed() if callable(getattr(type(source), "is_directed", None)) else None


def _query(source: Any, directed: bool) -> Graph:
    if _is_json_form(source) and (directed or source.get("directed") is not True):
        return graph_from_json({**source, "directed": directed})
    return _as_query(graph_as_read(source, Reading(model="property") if directed else BY_CONTENT), directed)


def _as_query(graph: Graph, directed: bool) -> Graph:
    return query_of_multigraph(graph, directed) if snapshot_of(graph).multigraph else graph


def read_queries(source: str, reading: Reading = BY_CONTENT, directed: bool = False) -> list[Graph]:
    if pattern := _pattern(source):
        queries = with_types([told_to_be_directed(pattern) if directed else pattern], reading)
    else:
        graphs = read_graphs(source, replace(reading, model="property") if directed else reading)
        queries = [_as_query(graph, directed) for graph in graphs]
    return [without_loops(replace(query, warnings=tuple(map(_for_query, query.warnings)))) for query in queries]


def _for_query(warning: str) -> str:
    """Rewords a warning, since a query keeps its direction by another flag than a graph does."""
    condition = "without --directed-query, " if f"dropped: {DIRECTION}" in warning else ""
    return warning.replace(UNLESS_PROPERTY, condition)


def _pattern(text: str) -> Graph | None:
    if text == STANDARD_INPUT or os.path.lexists(text):
        return None
    pattern = pattern_from_text(text)
    if pattern is None and not re.search(r"[./]", text):
        advice = ", in quotes, since a shell takes > and < for itself" if text.endswith("-") else ""
        raise InputError(f"there is no file {text!r}; a query may also be {HELP}{advice}")
    if pattern and re.fullmatch(r"[\w-]+", text) and re.search(r"[^\W\d]{3}", text) and "-" in text:
        warning = f"there is no file {text}, so it is read as a query's edges"
        return replace(pattern, warnings=(warning, *pattern.warnings))
    return pattern
