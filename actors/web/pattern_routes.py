"""The routes that turn something into a query: a file's bytes, or a vertex's surroundings."""

import random
from functools import partial
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Request

from gss_stream import limits
from gss_stream.errors import InputError, TooLargeError
from gss_stream.formats.options import Reading
from gss_stream.formats.queries.edges import query_like, query_of_multigraph
from gss_stream.formats.queries.json_form import graph_as_json, without_loops
from gss_stream.formats.queries.pasted_text import read_pasted
from gss_stream.formats.read import read_bytes
from gss_stream.graph.builder import Graph, snapshot_of
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.traversal import within
from gss_stream.kernels.cancel import Cancel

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
    reading = Reading(model="property" if directed else "simple")
    if name is None:
        graphs = read_pasted(body, _UPLOAD_BYTES, reading)
    else:
        graphs = read_bytes(body, name or "the file", _UPLOAD_BYTES, reading)
    query = graphs[0]
    if snapshot_of(query).multigraph:
        query = query_of_multigraph(query, True)
    notes = [*query.warnings, *query.notes]
    if len(graphs) > 1:
        notes.append(f"the first of {len(graphs):,} graphs")
    return _found(without_loops(query), *notes)


def _around(graph: Snapshot, vertex: str | None, depth: int, limit: int) -> FoundQuery:
    if vertex is None:
        choices = np.flatnonzero(graph.adjacency.degree)
        if not len(choices):
            raise InputError("the graph has no edge")
        vertex = str(graph.names[random.choice(choices)])
    if (slot := graph.slot_of(vertex)) is None:
        raise InputError(f"the graph has no vertex {vertex[:100]!r}")
    ball = within(graph.adjacency, np.array([slot]), depth)
    name = f"around {vertex}"
    notes = [name]
    if len(ball) > limit:
        notes.append(f"{limit} of its {len(ball):,} vertices")
    return _found(query_like(graph, ball[:limit], name[: limits.ID_LENGTH]), *notes)
