"""The HTTP routes. They know nothing of Ray: a `Backend` does the work."""

import threading
from collections.abc import AsyncIterator
from importlib.metadata import version
from typing import Any, Protocol

from fastapi import APIRouter, Depends, FastAPI, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response, StreamingResponse
from starlette.exceptions import HTTPException

from gss_stream import limits
from gss_stream.engine import readout
from gss_stream.engine.replica import View
from gss_stream.errors import GssError, InputError, UnavailableError
from gss_stream.formats.query_json import graph_from_json
from gss_stream.graph.builder import Graph
from gss_stream.results import SearchResult, Status
from gss_stream.similar.options import SearchOptions, checked
from gss_stream.stream.events import parse_json

from .messages import EVENTS_SCHEMA, QUERY_FIELDS, SEARCH_SCHEMA, Accepted, Failure, Freshness, VertexLabel

# `origin` is how the lines of a benchmark's query file say where the query came from.
_NOT_OPTIONS = {*QUERY_FIELDS, *Freshness.model_fields, "origin"}


MOST_QUERIES = 24  # running or waiting in one replica


class Backend(Protocol):
    def is_ready(self) -> bool: ...
    def submit(self, message: bytes) -> int: ...
    def status(self) -> Status: ...
    def view(self, min_version: int, fresh: bool) -> View: ...
    def search(self, view: View, query: Graph, options: SearchOptions) -> SearchResult: ...


def create_app(backend: Backend) -> FastAPI:
    failures: dict[int | str, Any] = {"4XX": {"model": Failure}, "503": {"model": Failure}}
    # FastAPI's own documentation pages load their scripts from another host.
    app = FastAPI(title="gss-stream", version=version("gss-stream"), responses=failures, docs_url=None, redoc_url=None)
    for kind in (GssError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _failure)

    places = threading.BoundedSemaphore(MOST_QUERIES)

    async def admitted() -> AsyncIterator[None]:
        if not places.acquire(blocking=False):
            raise UnavailableError("too many queries are running or waiting")
        try:
            yield
        finally:
            places.release()

    queries = APIRouter(dependencies=[Depends(admitted)])

    @app.post("/v1/events", openapi_extra=_takes(EVENTS_SCHEMA, "application/json", "application/msgpack"))
    async def events(request: Request) -> Accepted:
        """Answers once the events are durable and applied. With Kafka they go through the topic."""
        return Accepted(version=await run_in_threadpool(backend.submit, await _body(request)))

    @queries.post("/v1/search", response_model=SearchResult, openapi_extra=_takes(SEARCH_SCHEMA, "application/json"))
    async def search(request: Request) -> Response:
        """The induced subgraphs most like the query."""
        return await run_in_threadpool(_search, backend, await _body(request))

    @app.get("/v1/status")
    def status() -> Status:
        return backend.status()

    @queries.get("/v1/label")
    def label(vertex: str) -> VertexLabel:
        """One vertex's graphlet counts, once labels cover the version at arrival."""
        view = backend.view(0, fresh=True)
        found = readout.label_of(view, vertex)
        return VertexLabel(vertex=vertex, counts=list(found), estimate_error=found.error, version=view.graph.version)

    @queries.get("/v1/labels", response_class=StreamingResponse, responses={200: {"content": {_TSV: {}}}})
    def labels() -> Response:
        """All labels, once they cover the version at arrival."""
        return StreamingResponse(readout.labels_as_tsv(backend.view(0, fresh=True)), media_type=_TSV)

    @app.get("/healthz")
    async def healthz() -> dict[str, bool]:
        """The process answers."""
        return {"alive": True}

    @app.get("/readyz")
    async def readyz() -> dict[str, bool]:
        """Queries can be answered."""
        if not backend.is_ready():
            raise UnavailableError("the graph is still loading")
        return {"ready": True}

    app.include_router(queries)
    return app


_TSV = "text/tab-separated-values"


def _takes(schema: dict[str, Any], *media_types: str) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": {media: {"schema": schema} for media in media_types}}}


async def _body(request: Request) -> bytes:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limits.BODY_BYTES:
            raise HTTPException(413, f"a body may have {limits.BODY_BYTES >> 20} MiB")
    return bytes(body)


def _search(backend: Backend, body: bytes) -> Response:
    fields = parse_json(body)
    query, freshness = graph_from_json(fields), checked(Freshness, fields)
    options = checked(SearchOptions, {name: value for name, value in fields.items() if name not in _NOT_OPTIONS})
    view = backend.view(freshness.min_version, freshness.fresh)
    return JSONResponse(backend.search(view, query, options).as_json())


async def _failure(_request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return JSONResponse({"error": error.detail}, error.status_code, error.headers)
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        return JSONResponse({"error": f"{first['loc'][-1]}: {first['msg'].lower()}"}, 400)
    if isinstance(error, InputError):
        return JSONResponse({"error": str(error)}, 400)
    return JSONResponse({"error": str(error)}, 503, {"Retry-After": "1"})
