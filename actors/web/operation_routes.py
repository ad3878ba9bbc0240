"""The routes for operators: state, metrics, rejected messages and downloads."""

from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import PlainTextResponse, Response
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from gss_stream.api.labels import labels_as_tsv
from gss_stream.errors import UnavailableError
from gss_stream.formats.writing.graphs import json_chunks
from gss_stream.options import Freshness
from gss_stream.results import Status

from .backend import Backend
from .messages import RejectedMessage, RejectedPage, Retried, gives
from .workers import Workers

_TSV = "text/tab-separated-values"
_JSON = "application/json"
_TAR = "application/x-tar"


def operation_routes(backend: Backend, writers: Workers, streams: Workers) -> APIRouter:
    routes = APIRouter(tags=["operations"])

    @routes.get("/v1/status")
    def status() -> Status:
        return backend.status()

    @routes.get("/v1/rejected")
    def rejected(
        after: Annotated[int, Query(ge=0, lt=2**53)] = 0, limit: Annotated[int, Query(ge=1, le=1000)] = 100
    ) -> RejectedPage:
        """Bad Kafka messages, numbered from 1 in the order of their arrival. Only the latest are kept."""
        found = backend.rejections(after, limit)
        return RejectedPage(rejected=[RejectedMessage(**bad.listed(number)) for number, bad in found])

    @routes.post("/v1/rejected/retry")
    async def retry_rejected() -> Retried:
        """Takes the rejected messages again, by the mapping of today. None takes effect twice."""
        return Retried(**await writers.run(lambda _cancel: backend.retry_rejected()))

    @routes.get("/v1/labels", **gives(_TSV))
    async def labels() -> Response:
        """All labels, once they cover the version at arrival."""
        return await streams.stream(lambda cancel: labels_as_tsv(backend.view(Freshness(fresh=True), cancel)), _TSV)

    @routes.get("/v1/graph", **gives(_JSON))
    async def graph() -> Response:
        """The whole graph, as `gss export` writes JSON, at the version at arrival or a later one."""
        return await streams.stream(lambda cancel: json_chunks(backend.current_view(cancel).graph), _JSON)

    @routes.get("/v1/backup", **gives(_TAR))
    async def backup() -> Response:
        """A checkpoint of the store. Unpacked, it is a data directory."""
        return await streams.stream(lambda _cancel: backend.backup(), _TAR)

    @routes.get("/metrics", response_class=PlainTextResponse)
    def metrics() -> Response:
        """For Prometheus."""
        return Response(backend.metrics(), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    @routes.get("/healthz")
    async def healthz() -> dict[str, bool]:
        """The process answers."""
        return {"alive": True}

    @routes.get("/readyz")
    async def readyz() -> dict[str, bool]:
        """Queries can be answered."""
        if not backend.is_ready():
            raise UnavailableError("the graph is still loading")
        return {"ready": True}

    return routes
