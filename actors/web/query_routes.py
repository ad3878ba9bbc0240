"""The routes that ask about the graph."""

import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse, Response

from gss_stream import limits
from gss_stream.api.questions import labels as label_output
from gss_stream.cypher.options import QueryOptions
from gss_stream.cypher.run.execution import execute
from gss_stream.errors import InputError, TooLargeError
from gss_stream.events.parsing import check_nesting, parse_json_message
from gss_stream.events.wire import check_id
from gss_stream.formats.queries.edges import for_model
from gss_stream.formats.queries.json_form import EDGE_FIELDS, graph_from_json, is_directed
from gss_stream.formats.queries.pattern_text import HELP, pattern_from_text, told_to_be_directed
from gss_stream.graph.builder import Graph
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.counting import count as counting
from gss_stream.matching.counting.options import CountOptions
from gss_stream.matching.exact.options import MatchOptions
from gss_stream.matching.similar.options import SearchOptions
from gss_stream.options import Freshness, Model, checked
from gss_stream.results import MatchResult, MatchStream, QueryResult, SearchResult
from gss_stream.results.counts import CountResult
from gss_stream.results.exact_matches import Matching, gathered
from gss_stream.results.json_form import JsonForm

from .backend import Backend
from .bodies import body_of
from .lanes import MemoryBudget
from .messages import (
    COUNT_SCHEMA,
    CYPHER_SCHEMA,
    MATCH_SCHEMA,
    QUERY_FIELDS,
    SEARCH_SCHEMA,
    Streaming,
    VertexLabel,
    gives,
    takes,
)
from .row_answers import rows_response
from .workers import Workers

# `origin` is how the lines of a benchmark's query file say where the query came from.
OF_THE_QUERY = {*QUERY_FIELDS, "origin"}
_MOST = dict.fromkeys(EDGE_FIELDS, limits.QUERY_EDGES) | {"vertices": limits.QUERY_VERTICES}
LINES = "application/x-ndjson"
_OF_CYPHER = "query", "params"
_FEW_IDS, _MATCH_MEGABYTES = 50_000, 192  # A list of more matches reserves what the longest takes.


def query_routes(backend: Backend, workers: Workers, streams: Workers, memory: MemoryBudget) -> APIRouter:
    routes = APIRouter(prefix="/v1", tags=["queries"])

    @routes.post("/search", response_model=SearchResult, openapi_extra=takes(SEARCH_SCHEMA))
    async def search(request: Request) -> Response:
        """The induced subgraphs most like the query."""
        return await workers.run(partial(_search, backend, await body_of(request)))

    @routes.post(
        "/match", response_model=MatchResult, responses=gives(LINES)["responses"], openapi_extra=takes(MATCH_SCHEMA)
    )
    async def match(request: Request) -> Response:
        """Exact matches. The timeout is 60 s unless one is given."""
        body = await body_of(request)
        fields = await workers.run(lambda _cancel: fields_in(body))
        if checked(Streaming, fields).stream:
            return await streams.stream(partial(_match_lines, backend, fields), LINES)
        return await workers.run(partial(_match, backend, memory, fields))

    @routes.post("/query", response_model=QueryResult, openapi_extra=takes(CYPHER_SCHEMA))
    async def query(request: Request) -> Response:
        """Rows for a query in a read-only subset of openCypher. The timeout is 60 s unless one is given."""
        return await workers.run(partial(_query, backend, memory, await body_of(request)))

    @routes.post("/count", response_model=CountResult, openapi_extra=takes(COUNT_SCHEMA))
    async def count(request: Request) -> Response:
        """Triangles, cliques, butterflies or graphlets. The timeout is 60 s unless one is given."""
        return await workers.run(partial(_count, backend, await body_of(request)))

    @routes.get("/label")
    async def label(vertex: str) -> VertexLabel:
        """One vertex's graphlet counts, once labels cover the version at arrival."""
        return await workers.run(partial(_label, backend, vertex))

    return routes


def fields_in(body: bytes) -> Mapping[str, Any]:
    fields = parse_json_message(body)
    if not isinstance(fields, dict):
        raise InputError("the body must be an object; a query has the field 'edges'")
    for name, most in _MOST.items():
        if isinstance(fields.get(name), list | dict) and len(fields[name]) > most:
            raise TooLargeError(f"a query may have {most:,} {name}, not {len(fields[name]):,}")
    check_nesting({name: value for name, value in fields.items() if name not in EDGE_FIELDS})
    return fields


def options_in(model: type[Model], fields: Mapping[str, Any], others: Collection[str] = ()) -> Model:
    """All fields but the `others` are options. No question may run without a timeout."""
    options = checked(model, {name: value for name, value in fields.items() if name not in others})
    untimed = getattr(options, "timeout", 0) is None
    return options.model_copy(update={"timeout": limits.DEFAULT_HTTP_SECONDS}) if untimed else options


def query_in(fields: Mapping[str, Any], backend: Backend, cancel: Cancel) -> Graph:
    return for_model(_query_in(fields), lambda: backend.view(Freshness(), cancel).settings.model == "property")


def _query_in(fields: Mapping[str, Any]) -> Graph:
    """A pattern is never looked for as a file."""
    text = fields.get("pattern")
    if text is None:
        return graph_from_json(fields)
    if fields.keys() & _MOST:
        raise InputError("give 'pattern' or 'edges', not both")
    if isinstance(text, str) and len(text) <= limits.PATTERN_CHARACTERS and (query := pattern_from_text(text)):
        query = told_to_be_directed(query) if is_directed(fields) else query
        return query if fields.get("name") is None else replace(query, name=check_id(fields["name"], "field 'name'"))
    raise InputError(f"field 'pattern' must be {HELP}")


def answer_to(query: Graph, result: JsonForm) -> dict[str, Any]:
    """With `notes`, if the query lost something on the way in."""
    fields = result.as_json()
    if query.warnings:
        fields["notes"] = [*query.warnings, *fields.get("notes", ())]
    return fields


def _matching(
    backend: Backend, fields: Mapping[str, Any], most_ids: int, cancel: Cancel
) -> tuple[Graph, MatchOptions, Matching]:
    query, options = query_in(fields, backend, cancel), options_in(MatchOptions, fields, {*OF_THE_QUERY, "stream"})
    if not options.count:
        most = most_ids // max(query.vertex_count, 1)
        options = options.model_copy(update={"limit": min(options.limit or most, most)})
    return query, options, backend.matching(query, options, cancel)


def _match(backend: Backend, memory: MemoryBudget, fields: Mapping[str, Any], cancel: Cancel) -> Response:
    query, options, parts = _matching(backend, fields, limits.IDS_PER_ANSWER, cancel)
    with ExitStack() as held:

        def within_budget() -> Matching:
            ids = 0
            for part in parts:
                before, ids = ids, ids + (len(part) * query.vertex_count if isinstance(part, list) else 0)
                if before <= _FEW_IDS < ids:
                    held.enter_context(memory.reserved(_MATCH_MEGABYTES, cancel))
                yield part

        return JSONResponse(answer_to(query, gathered(MatchStream(within_budget(), query.edges), options.count)))


def _match_lines(backend: Backend, fields: Mapping[str, Any], cancel: Cancel) -> Iterator[str]:
    query, _, parts = _matching(backend, fields, limits.IDS_PER_STREAM, cancel)
    for part in parts:
        lines = (
            [answer_to(query, part)]
            if isinstance(part, MatchResult)
            else ({"query": query.name, "mapping": mapping} for mapping in part)
        )
        yield "".join(json.dumps(line) + "\n" for line in lines)


def _query(backend: Backend, memory: MemoryBudget, body: bytes, cancel: Cancel) -> Response:
    fields = fields_in(body)
    options = options_in(QueryOptions, {"memory": min(memory.megabytes, limits.CYPHER_MEGABYTES), **fields}, _OF_CYPHER)
    if options.memory > memory.megabytes:
        raise TooLargeError(f"this service gives a query {memory.megabytes:,} MB, not {options.memory:,}")
    view = backend.view(options, cancel)
    with ExitStack() as held:

        def reserve(waiting: Cancel) -> None:
            held.enter_context(memory.reserved(options.memory, waiting))

        result = execute(view.graph, fields.get("query"), fields.get("params"), options, cancel, reserve, view.derived)
        return rows_response(result, cancel)


def _count(backend: Backend, body: bytes, cancel: Cancel) -> Response:
    options = options_in(CountOptions, fields_in(body))
    view = backend.view(options, cancel)
    most_listed = limits.IDS_PER_ANSWER // (options.cliques or 3)
    return JSONResponse(counting.count(view.graph, options, 1, cancel, view.triangles, most_listed).as_json())


def _search(backend: Backend, body: bytes, cancel: Cancel) -> Response:
    fields = fields_in(body)
    query, options = query_in(fields, backend, cancel), options_in(SearchOptions, fields, OF_THE_QUERY)
    return JSONResponse(answer_to(query, backend.search(query, options, cancel)))


def _label(backend: Backend, vertex: str, cancel: Cancel) -> VertexLabel:
    view = backend.view(Freshness(fresh=True), cancel)
    found = label_output.label_of(view, vertex)
    return VertexLabel(vertex=vertex, counts=list(found), estimate_error=found.error, version=view.graph.version)
