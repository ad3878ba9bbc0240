"""The routes of standing queries."""

import json
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request
from fastapi.responses import JSONResponse, Response

from gss_stream.api.request_fields import (
    CYPHER_FIELDS,
    OF_THE_PATTERN,
    PATTERN_FIELDS,
    fields_in,
    name_in,
    options_in,
    pattern_in,
    with_warnings,
)
from gss_stream.errors import GssError, InputError
from gss_stream.kernels.cancel import Cancel
from gss_stream.options import Freshness
from gss_stream.results import Watch
from gss_stream.watching.cypher_text import CypherText, starts_as_cypher
from gss_stream.watching.options import WatchOptions

from .backend import Backend
from .bodies import body_of
from .messages import WATCH_SCHEMA, WatchList, gives, takes
from .workers import Workers

_EVENTS = "text/event-stream"
_HEARTBEAT = ":\n\n"
# Serve buffers whatever a reader has not taken. So an answer ends here, and the reader asks again.
_BYTES_PER_ANSWER = 8 << 20


def watch_routes(backend: Backend, workers: Workers, streams: Workers) -> APIRouter:
    routes = APIRouter(prefix="/v1/watches", tags=["watches"])

    @routes.post("", response_model=Watch, openapi_extra=takes(WATCH_SCHEMA))
    async def add_watch(request: Request) -> Response:
        """Registers a standing query under `name`. Repeating the call gives the same watch."""
        return await workers.run(partial(_add, backend, await body_of(request)))

    @routes.get("")
    def list_watches() -> WatchList:
        return WatchList(watches=backend.watches())

    @routes.delete("/{name}", status_code=204, response_class=Response)
    def remove_watch(name: str) -> None:
        """Removes a watch and its notices."""
        backend.remove_watch(name)

    @routes.get("/{name}/notices", **gives(_EVENTS))
    async def notices(
        name: str,
        after: Annotated[int, Query(ge=0, description="The number of the last notice that was read.")] = 0,
        follow: Annotated[bool, Query(description="Wait for further notices.")] = True,
        last_event_id: Annotated[int | None, Header(ge=0, description="Takes the place of `after`.")] = None,
    ) -> Response:
        """Server-sent events, each a notice as JSON with its number as id. The answer may end at any time."""
        start = after if last_event_id is None else last_event_id
        return await streams.stream(partial(_events, backend, name, start, follow), _EVENTS)

    return routes


def _add(backend: Backend, body: bytes, cancel: Cancel) -> Response:
    fields = fields_in(body)
    name = name_in(fields)
    options = options_in(WatchOptions, fields, {*OF_THE_PATTERN, *CYPHER_FIELDS, *Freshness.model_fields})
    if text := _cypher_in(fields):
        return JSONResponse(backend.add_watch(name, text, options).as_json())
    query = pattern_in(fields, backend, cancel)
    return JSONResponse(with_warnings(query, backend.add_watch(name, query, options)))


def _cypher_in(fields: Mapping[str, Any]) -> CypherText | None:
    """Returns the Cypher query, if there is one: the field `query`, or a `pattern` that starts with MATCH."""
    field = "pattern" if starts_as_cypher(fields.get("pattern")) else "query"
    if field not in fields:
        if fields.get("params"):
            raise InputError("field 'params' is for a Cypher query, which goes in the field 'query'")
        return None
    for other in sorted({*PATTERN_FIELDS, "query"} - {field, "name"}):
        if fields.get(other) is not None:
            raise InputError(f"give a Cypher query or {other!r}, not both")
    return CypherText(fields[field], fields.get("params"))


def _events(backend: Backend, name: str, after: int, follow: bool, _cancel: Cancel) -> Iterator[str]:
    found = backend.notices(name, after, wait=False)
    sent = 0
    yield "retry: 500\n\n"
    while (found or follow) and sent < _BYTES_PER_ANSWER:
        if found:
            chunk = "".join(f"id: {notice.number}\ndata: {json.dumps(notice.as_json())}\n\n" for notice in found)
            after = found[-1].number
        else:
            chunk = _HEARTBEAT
        yield chunk
        sent += len(chunk)
        try:
            found = backend.notices(name, after, wait=follow)
        except GssError:
            return  # the reader asks again, and then gets the error with its status
