"""The application of one replica: its routes, with access, errors and timing around them."""

import logging
import time
from importlib.metadata import version
from typing import Annotated, Any, NamedTuple

from fastapi import APIRouter, FastAPI, Header, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gss_stream import limits
from gss_stream.errors import GssError

from .access import Access, Policy
from .backend import Backend
from .bodies import body_of
from .failures import failure, failure_of
from .gate import Admission
from .lanes import Lanes, MemoryBudget
from .messages import EVENTS_SCHEMA, Accepted, Failure, takes
from .operation_routes import operation_routes
from .pattern_routes import pattern_routes
from .question_routes import question_routes
from .site import site_routes
from .watch_routes import watch_routes
from .workers import Workers

log = logging.getLogger(__name__)
WRITES_PER_MATCHER = 32
# The rest are for status and probes.
REQUESTS_PER_MATCHER = limits.QUERIES_PER_MATCHER + limits.STREAMS_PER_MATCHER + WRITES_PER_MATCHER + 16


class Share(NamedTuple):
    """What the queries of one replica may use."""

    cores: int = 1
    megabytes: int = limits.CYPHER_MEGABYTES


def create_app(backend: Backend, policy: Policy, share: Share, has_gate: bool = True) -> FastAPI:
    """Without the gate in the proxy for certain, each replica holds to its limits itself."""
    failures: dict[int | str, Any] = {"4XX": {"model": Failure}, "503": {"model": Failure}}
    # FastAPI's own documentation pages load their scripts from another host.
    app = FastAPI(
        title="gss-stream",
        version=version("gss-stream"),
        responses=failures,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    for kind in (GssError, HTTPException, RequestValidationError, ClientDisconnect, Exception):
        app.add_exception_handler(kind, _failure)
    app.add_middleware(_Timing, backend)
    if not has_gate:
        app.add_middleware(Admission)
    app.add_middleware(Access, policy)

    queries = Workers(limits.QUERIES_PER_MATCHER, "queries", Lanes(share.cores))
    streams = Workers(limits.STREAMS_PER_MATCHER, "streams")
    writers = Workers(WRITES_PER_MATCHER, "writes")
    app.include_router(_event_routes(backend, writers))
    app.include_router(question_routes(backend, queries, streams, MemoryBudget(share.megabytes)))
    app.include_router(watch_routes(backend, writers, streams))
    app.include_router(operation_routes(backend, writers, streams))
    app.include_router(pattern_routes(backend, queries))
    app.include_router(site_routes())
    _offer_token(app)
    return app


def _offer_token(app: FastAPI) -> None:
    """Gives /docs a place to enter one. Whether it is needed is up to the policy."""
    describe = app.openapi

    def described() -> dict[str, Any]:
        document = describe()
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        return document | {"security": [{}, {"token": []}]}

    app.openapi = described  # type: ignore[method-assign]


def _event_routes(backend: Backend, writers: Workers) -> APIRouter:
    routes = APIRouter(prefix="/v1", tags=["events"])
    key_header = Header(description="A repeat with the same key is applied once, and gets the first answer.")
    lengths_header = Header(description="Watches see the array as messages of these lengths. The last one repeats.")

    @routes.post("/events", openapi_extra=takes(EVENTS_SCHEMA, "application/msgpack"))
    async def events(
        request: Request,
        idempotency_key: Annotated[str | None, key_header] = None,
        message_lengths: Annotated[str | None, lengths_header] = None,
    ) -> Accepted:
        """Answers once the events are durable and applied. With Kafka they go through the topic."""
        body = await body_of(request)
        version = await writers.run(lambda _cancel: backend.submit(body, idempotency_key, message_lengths))
        return Accepted(version=version)

    return routes


async def _failure(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        return failure(400, f"{first['loc'][-1]}: {first['msg'].lower()}")
    if isinstance(error, ClientDisconnect):
        return failure(400, "the body was cut short")
    if not isinstance(error, GssError | HTTPException):
        log.error("%s %r failed", request.method, request.url.path, exc_info=error)
    return failure_of(error)


class _Timing:
    """Times each request up to the start of its answer, since a stream may last for any time."""

    def __init__(self, app: ASGIApp, backend: Backend) -> None:
        self._app = app
        self._backend = backend

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()

        async def timed(message: Message) -> None:
            if message["type"] == "http.response.start":
                route = getattr(scope.get("route"), "path", "other")
                seconds = time.perf_counter() - started
                log.debug("%s %s: %d in %.3f s", scope["method"], route, message["status"], seconds)
                self._backend.observe(route, message["status"], seconds)
            await send(message)

        await self._app(scope, receive, timed)
