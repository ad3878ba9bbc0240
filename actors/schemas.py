"""Writes `schemas/` from the code: python -m gss_stream.actors.schemas schemas"""

import json
import sys
from pathlib import Path
from typing import Any, cast

from pydantic import TypeAdapter

from gss_stream.results import MatchResult, Notice, QueryResult, SearchResult, Status
from gss_stream.results.frequent_patterns import MineResult

from .web.access import Policy
from .web.app import Share, create_app
from .web.backend import Backend
from .web.messages import CYPHER_SCHEMA, EVENTS_SCHEMA, MATCH_SCHEMA, MINE_SCHEMA, SEARCH_SCHEMA

_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}


def documents() -> dict[str, Any]:
    return {
        "events.schema.json": _DIALECT | EVENTS_SCHEMA,
        "search-request.schema.json": _DIALECT | SEARCH_SCHEMA,
        "search-result.schema.json": _DIALECT | TypeAdapter(SearchResult).json_schema(),
        "match-request.schema.json": _DIALECT | MATCH_SCHEMA,
        "match-result.schema.json": _DIALECT | TypeAdapter(MatchResult).json_schema(),
        "query-request.schema.json": _DIALECT | CYPHER_SCHEMA,
        "query-result.schema.json": _DIALECT | TypeAdapter(QueryResult).json_schema(),
        "mine-request.schema.json": _DIALECT | MINE_SCHEMA,
        "mine-result.schema.json": _DIALECT | TypeAdapter(MineResult).json_schema(),
        "notice.schema.json": _DIALECT | TypeAdapter(Notice).json_schema(),
        "status.schema.json": _DIALECT | TypeAdapter(Status).json_schema(),
        # Describing the routes calls none of them.
        "openapi.json": create_app(cast(Backend, None), Policy(), Share()).openapi(),
    }


if __name__ == "__main__":
    for name, document in documents().items():
        Path(sys.argv[1], name).write_text(json.dumps(document, indent=1) + "\n")
