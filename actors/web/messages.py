"""The bodies of requests and answers, from which `schemas/` is written."""

from typing import Any

from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from gss_stream import limits
from gss_stream.cypher.options import QueryOptions
from gss_stream.events.wire import ADD_EDGE, ADD_VERTEX, REMOVE_EDGE, REMOVE_VERTEX, TICK
from gss_stream.formats.queries.pattern_text import HELP
from gss_stream.matching.counting.options import CountOptions
from gss_stream.matching.exact.options import MatchOptions
from gss_stream.matching.mining.options import MineOptions, RoleOptions
from gss_stream.matching.similar.options import SearchOptions
from gss_stream.results import Watch
from gss_stream.watching.options import WatchOptions

_ID: dict[str, Any] = {"type": ["string", "integer"], "minLength": 1, "maxLength": limits.ID_LENGTH}
_TYPE = _ID | {"type": ["string", "integer", "null"]}
_FIELDS = {
    "u": _ID,
    "v": _ID,
    "type": _TYPE,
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
    "anyOf": [{"required": ["u", "v"]}, {"required": ["id"], "properties": {"id": _ID}}]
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
_EDGES = {"type": "array", "items": {"type": "array", "prefixItems": [_ID, _ID, _TYPE], "minItems": 2, "maxItems": 3}}
QUERY_FIELDS = {
    "edges": _EDGES,
    "directed": {"type": ["boolean", "null"], "description": "Each of `edges` is an arrow. It needs a property graph."},
    "undirected_edges": _EDGES | {"description": "The edges without an arrow, where `edges` are directed."},
    "vertices": {"type": ["object", "null"], "additionalProperties": _TYPE, "description": "Each id's type, or null."},
    "pattern": {"type": "string", "description": f"In place of edges: {HELP}."},
    "name": _TYPE | {"description": "Comes back as `query`, or names the watch."},
}


class Streaming(BaseModel):
    stream: bool = Field(
        False, description="Answer in JSON Lines: a line for each match or report of progress, then the result."
    )


def options_schema(*models: type[BaseModel]) -> dict[str, Any]:
    properties = {name: field for model in models for name, field in model.model_json_schema()["properties"].items()}
    return {"type": "object", "properties": properties}


def query_schema(*models: type[BaseModel]) -> dict[str, Any]:
    forms = [{"required": [name]} for name in ("edges", "vertices", "pattern")]
    return {"type": "object", "properties": QUERY_FIELDS | options_schema(*models)["properties"], "anyOf": forms}


SEARCH_SCHEMA = query_schema(SearchOptions)
MATCH_SCHEMA = query_schema(MatchOptions, Streaming)
MINE_SCHEMA = options_schema(MineOptions, Streaming)
ROLES_SCHEMA = options_schema(RoleOptions)
_CYPHER_FIELDS = {
    "query": {"type": "string", "maxLength": limits.CYPHER_CHARACTERS, "description": "In a subset of openCypher."},
    "params": {"type": ["object", "null"], "description": "The value of each $name."},
}
CYPHER_SCHEMA = {
    "type": "object",
    "properties": _CYPHER_FIELDS | options_schema(QueryOptions)["properties"],
    "required": ["query"],
}
WATCH_SCHEMA = query_schema(WatchOptions)
WATCH_SCHEMA["properties"] |= _CYPHER_FIELDS
WATCH_SCHEMA["anyOf"].append({"required": ["query"]})
COUNT_SCHEMA = options_schema(CountOptions)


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
