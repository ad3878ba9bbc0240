"""The routes that ask about the graph."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse, Response

from gss_stream import limits
from gss_stream.cancel import Cancel
from gss_stream.engine import readout
from gss_stream.errors import InputError, TooLargeError
from gss_stream.formats.query_json import graph_from_json
from gss_stream.graph.builder import Graph
from gss_stream.results import SearchResult
from gss_stream.similar.options import SearchOptions, checked
from gss_stream.stream.parsing import check_nesting, parse_json_message

from .backend import Backend
from .bodies import body_of
from .messages import QUERY_FIELDS, SEARCH_SCHEMA, Freshness, VertexLabel, takes
from .workers import Workers

# `origin` is how the lines of a benchmark's query file say where the query came from.
_NOT_OPTIONS = {*QUERY_FIELDS, *Freshness.model_fields, "origin"}


def query_routes(backend: Backend, workers: Workers) -> APIRouter:
    routes = APIRouter(prefix="/v1", tags=["queries"])

    @routes.post("/search", response_model=SearchResult, openapi_extra=takes(SEARCH_SCHEMA))
    async def search(request: Request) -> Response:
        """The induced subgraphs most like the query."""
        return await workers.run(partial(_search, backend, await body_of(request)))

    @routes.get("/label")
    async def label(vertex: str) -> VertexLabel:
        """One vertex's graphlet counts, once labels cover the version at arrival."""
        return await workers.run(partial(_label, backend, vertex))

    return routes


def fields_in(body: bytes) -> Mapping[str, Any]:
    fields = parse_json_message(body)
    if not isinstance(fields, dict):
        raise InputError("the body must be an object; a query has the field 'edges'")
    for name, most in (("edges", limits.QUERY_EDGES), ("vertices", limits.QUERY_VERTICES)):
        if isinstance(fields.get(name), list | dict) and len(fields[name]) > most:
            raise TooLargeError(f"a query may have {most:,} {name}, not {len(fields[name]):,}")
    check_nesting({name: value for name, value in fields.items() if name != "edges"})
    return fields


def options_in(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if name not in _NOT_OPTIONS}


def query_in(fields: Mapping[str, Any]) -> Graph:
    return graph_from_json(fields)


def _search(backend: Backend, body: bytes, cancel: Cancel) -> Response:
    fields = fields_in(body)
    query, options, freshness = query_in(fields), checked(SearchOptions, options_in(fields)), checked(Freshness, fields)
    view = backend.view(freshness.min_version, freshness.fresh, cancel)
    return JSONResponse(backend.search(view, query, options, cancel).as_json())


def _label(backend: Backend, vertex: str, cancel: Cancel) -> VertexLabel:
    view = backend.view(0, True, cancel)
    found = readout.label_of(view, vertex)
    return VertexLabel(vertex=vertex, counts=list(found), estimate_error=found.error, version=view.graph.version)
