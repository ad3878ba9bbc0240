"""Writes `schemas/` from the code: python -m gss_stream.actors.schemas schemas"""

import json
import sys
from pathlib import Path
from typing import Any, cast

from pydantic import TypeAdapter

from gss_stream.api.question import all_questions
from gss_stream.results import Notice, Status

from .web.access import Policy
from .web.app import Share, create_app
from .web.backend import Backend
from .web.messages import EVENTS_SCHEMA

_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}


def documents() -> dict[str, Any]:
    schemas = {
        "events": EVENTS_SCHEMA,
        "notice": TypeAdapter(Notice).json_schema(),
        "status": TypeAdapter(Status).json_schema(),
    }
    for question in all_questions():
        schemas[f"{question.name}-request"] = question.request_schema()
        schemas[f"{question.name}-result"] = TypeAdapter(question.result).json_schema()
    files = {f"{name}.schema.json": _DIALECT | schema for name, schema in schemas.items()}
    # Describing the routes calls none of them.
    files["openapi.json"] = create_app(cast(Backend, None), Policy(), Share()).openapi()
    return files


if __name__ == "__main__":
    for name, document in documents().items():
        Path(sys.argv[1], name).write_text(json.dumps(document, indent=1) + "\n")
