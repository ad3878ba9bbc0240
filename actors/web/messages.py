"""The bodies of requests and answers, from which `schemas/` is written."""

from typing import Any

from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from gss_stream import limits
from gss_stream.api.request_fields import (
    CYPHER_FIELDS,
    ID_SCHEMA,
    PATTERN_FIELDS,
    PATTERN_FORMS,
    TYPE_SCHEMA,
    schemas_of_options,
)
from gss_stream.events.event import ADD_EDGE, ADD_VERTEX, REMOVE_EDGE, REMOVE_VERTEX, TICK
from gss_stream.results import Watch
from gss_stream.watching.options import WatchOptions

_FIELDS = {
    "u": ID_SCHEMA,
    "v": ID_SCHEMA,
    "type": TYPE_SCHEMA,
    "ts": {"type": ["number", "null"], "description": "Event time in seconds."},
    "id": {"description": "Names the edge: text or an integer, as `u` is. A simple store ignores it."},
    "props": {
        "description": f"An object of up to {limits.PROPERTIES} properties, each null, a boolean, a 64-bit integer, "
        f"a finite float, or text of up to {limits.TEXT_LENGTH:,} characters. A vertex merges them, and null removes "
        "one. A simple store ignores it."
    },
}


def _event(op: str, required: list[str], optional: list[str]) -> dict[str, Any]:
    properties = {"op": {"const": op}} | {name: _FIELDS[name] for name in required + optional}
    return {"title": op, "type": "object", "required": ["op", *required], "properties": properties}


# What a simple store ignores may hold anything, so those fields are described and not constrained.
_REMOVAL: dict[str, Any] = _event(REMOVE_EDGE, [], ["u", "v", "id"]) | {
    "anyOf": [{"required": ["u", "v"]}, {"required": ["id"], "properties": {"id": ID_SCHEMA}}]
}
_REMOVAL["properties"]["type"] = {"description": "A property store removes only the edges of this type."}
_TICK: dict[str, Any] = _event(TICK, ["ts"], [])
_TICK["properties"]["ts"] = {"type": "number", "description": "The clock moves forward to this time, in seconds."}
_TICK["properties"]["force"] = {"type": ["boolean", "null"], "description": "Set the clock, backward or far too."}
_EVENT = {
    "oneOf": [
        _event(ADD_EDGE, ["u", "v"], ["type", "ts", "id", "props"]),
        _REMOVAL,
        _event(ADD_VERTEX, ["u"], ["type", "props"]),
        _event(REMOVE_VERTEX, ["u"], []),
        _TICK,
    ]
}
EVENTS_SCHEMA = {
    "title": "One event, or an array that is applied whole or not at all",
    "oneOf": [_EVENT, {"type": "array", "items": _EVENT, "maxItems": limits.EVENTS_PER_MESSAGE}],
}
WATCH_SCHEMA = {
    "type": "object",
    "properties": PATTERN_FIELDS | schemas_of_options(WatchOptions) | CYPHER_FIELDS,
    "anyOf": [*PATTERN_FORMS, {"required": ["query"]}],
}


class FoundQuery(BaseModel):
    query: dict[str, Any] = Field(description="With `edges` and `vertices`, as the other routes take it.")
    notes: list[str]


class WatchList(BaseModel):
    watches: list[Watch]


class Accepted(BaseModel):
    version: int


class VertexLabel(BaseModel):
    vertex: str
    counts: list[int]
    estimate_error: int = Field(description="0 if the counts are exact; else each is within this of the truth.")
    version: int


class Failure(BaseModel):
    error: str


class RejectedMessage(BaseModel):
    number: int
    topic: str
    partition: int
    offset: int
    reason: str
    message: str | None = Field(description="As text, with other bytes escaped. Null for a tombstone.")
    base64: str | None = Field(description="The exact bytes.")
    key: str | None = Field(None, description="As text, with other bytes escaped.")
    headers: dict[str, str | None] = Field(default_factory=dict)
    timestamp: int | None = Field(None, description="Kafka's, in milliseconds.")
    outcome: str | None = Field(None, description="taken, skipped or superseded. Null while it waits for a retry.")


class RejectedPage(BaseModel):
    rejected: list[RejectedMessage]


class Retried(BaseModel):
    taken: int
    skipped: int = Field(description="No rule takes them now.")
    rejected: int = Field(description="They wait for another retry.")
    version: int


def takes(schema: dict[str, Any], *other_media: str) -> dict[str, Any]:
    content = {media: {"schema": schema} for media in ("application/json", *other_media)}
    return {"requestBody": {"required": True, "content": content}}


def gives(media_type: str) -> dict[str, Any]:
    return {"response_class": StreamingResponse, "responses": {200: {"content": {media_type: {}}}}}
