"""The routes that turn something into a query: a file's bytes, or a vertex's surroundings."""

import random
from functools import partial
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Request

from gss_stream import limits
from gss_stream.cancel import Cancel
from gss_stream.errors import InputError, TooLargeError
from gss_stream.formats.pattern_text import pattern_from_text
from gss_stream.formats.query_edges import query_like, query_of_multigraph
from gss_stream.formats.query_json import graph_as_json, without_loops
from gss_stream.formats.read import read_bytes
from gss_stream.formats.read_options import Reading
from gss_stream.graph.builder import Graph
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.traversal import within

from .backend import Backend
from .bodies import body_of
from .messages import FoundQuery
from .workers import Workers

_UPLOAD_BYTES = 8 << 20
_ANY_BYTES = {
    "requestBody": {"required": True, "content": {"application/octet-stream": {"schema": {"type": "string"}}}}
}


def pattern_routes(backend: Backend, workers: Workers) -> APIRouter:
    routes = APIRouter(prefix="/v1", tags=["patterns"])

    @routes.post("/parse", openapi_extra=_ANY_BYTES)
    async def parse(
        request: Request,
        name: Annotated[
            str | None, Query(max_length=200, description="Given, it says that the body is a file.")
        ] = None,
        directed: Annotated[bool, Query(description="Each edge of a file is an arrow.")] = False,
    ) -> FoundQuery:
        """The query in a graph file of any format, or in a pattern's name or edges."""
        return await workers.run(partial(_parse, await body_of(request), name, directed))

    @routes.get("/neighbourhood")
    async def neighbourhood(
        vertex: Annotated[str | None, Query(description="Without it, any vertex that has an edge.")] = None,
        depth: Annotated[int, Query(ge=1, le=10)] = 1,
        limit: Annotated[int, Query(ge=1, le=500, description="The most vertices, the nearest first.")] = 40,
    ) -> FoundQuery:
        """The subgraph around a vertex, as a query. On a property graph it has arrows."""
        return await workers.run(lambda cancel: _around(backend.current_view(cancel).graph, vertex, depth, limit))

    return routes


def _found(query: Graph, *notes: str) -> FoundQuery:
    if not 0 < query.vertex_count <= limits.QUERY_VERTICES or query.edge_count > limits.QUERY_EDGES:
        most = f"1 to {limits.QUERY_VERTICES:,} vertices and up to {limits.QUERY_EDGES:,} edges"
        raise InputError(
            f"a query may have {most}, and {query.name} has {query.vertex_count:,} and {query.edge_count:,}"
        )
    return FoundQuery(query=graph_as_json(query), notes=list(notes))


def _parse(body: bytes, name: str | None, directed: bool, _cancel: Cancel) -> FoundQuery:
    if len(body) > _UPLOAD_BYTES:
        raise TooLargeError(f"a query's file may have {_UPLOAD_BYTES >> 20} MiB")
    if name is None and (query := _typed_pattern(body.decode(errors="replace"))):
        return _found(query, *query.warnings)
    graphs = read_bytes(body, name or "the text", _UPLOAD_BYTES, Reading(model="property" if directed else "simple"))
    query = without_loops(query_of_multigraph(graphs[0], True) if directed else graphs[0])
    return _found(query, *query.warnings, *query.notes, *[f"the first of {len(graphs):,} graphs"] * (len(graphs) > 1))


def _typed_pattern(text: str) -> Graph | None:
    """A line such as `a,b` is also a table's row, and is taken for that."""
    lines = [line.strip().rstrip(",") for line in text.splitlines() if line.strip()]
    is_typed = all("-" in line for line in lines) or (len(lines) == 1 and "," not in lines[0])
    return pattern_from_text(",".join(lines)) if is_typed and len(text) <= limits.PATTERN_CHARACTERS else None


def _around(graph: Snapshot, vertex: str | None, depth: int, limit: int) -> FoundQuery:
    if vertex is None:
        choices = np.flatnonzero(graph.adjacency.degree)
        if not len(choices):
            raise InputError("the graph has no edge")
        vertex = str(graph.names[random.choice(choices)])
    if (slot := graph.slot_of(vertex)) is None:
        raise InputError(f"the graph has no vertex {vertex[:100]!r}")
    ball = within(graph.adjacency, np.array([slot]), depth)
    cut = [f"{limit} of its {len(ball):,} vertices"] * (len(ball) > limit)
    return _found(query_like(graph, ball[:limit], f"around {vertex}"[: limits.ID_LENGTH]), f"around {vertex}", *cut)
