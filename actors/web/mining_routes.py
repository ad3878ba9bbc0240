"""The routes of mining."""

import json
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse, Response

from gss_stream import limits
from gss_stream.errors import InputError
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.mining.options import MineOptions, RoleOptions
from gss_stream.matching.mining.roles import roles
from gss_stream.options import checked
from gss_stream.results.frequent_patterns import MineResult, RolesResult

from .backend import Backend
from .bodies import body_of
from .messages import MINE_SCHEMA, ROLES_SCHEMA, Streaming, gives, takes
from .query_routes import LINES, fields_in, options_in
from .workers import Workers


def mining_routes(backend: Backend, workers: Workers, streams: Workers) -> APIRouter:
    routes = APIRouter(prefix="/v1", tags=["queries"])

    @routes.post(
        "/mine", response_model=MineResult, responses=gives(LINES)["responses"], openapi_extra=takes(MINE_SCHEMA)
    )
    async def mine(request: Request) -> Response:
        """Frequent patterns. The timeout is 60 s unless one is given. Each replica mines for one client at a time."""
        body = await body_of(request)
        fields = await workers.run(lambda _cancel: fields_in(body))
        if checked(Streaming, fields).stream:
            return await streams.stream(
                lambda cancel: (json.dumps(line) + "\n" for line in _mining(backend, fields, cancel)), LINES
            )
        return await workers.run(lambda cancel: JSONResponse([*_mining(backend, fields, cancel)][-1]))

    @routes.post("/roles", response_model=RolesResult, openapi_extra=takes(ROLES_SCHEMA))
    async def list_roles(request: Request) -> Response:
        """The classes of vertices with equal signatures."""
        return await workers.run(partial(_roles, backend, await body_of(request)))

    return routes


def _mining(backend: Backend, fields: Mapping[str, Any], cancel: Cancel) -> Iterator[dict[str, Any]]:
    options = options_in(MineOptions, fields, {"stream"})
    if options.memory > limits.MINING_MEGABYTES:
        raise InputError(f"memory: a service allows {limits.MINING_MEGABYTES:,} MB")
    view = backend.view(options, cancel)
    for part in backend.mining(view, options, cancel):
        yield (
            part.as_json()
            if isinstance(part, MineResult)
            else {"progress": part.as_json(), "version": view.graph.version}
        )


def _roles(backend: Backend, body: bytes, cancel: Cancel) -> Response:
    options = options_in(RoleOptions, fields_in(body), {"stream"})
    return JSONResponse(roles(backend.view(options, cancel).graph.simple, options).as_json())
