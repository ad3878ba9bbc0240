"""Telling Cypher from the other forms of a watch's query."""

import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from gss_stream.errors import InputError

_START = re.compile(
    r"\s*(?://[^\n]*\n\s*)*+(?:(?:optional\s+)?match(?:\s*\(|\s+\w+\s*=)|(?:with|unwind)\s.*\sas\s)", re.IGNORECASE
)


class CypherText(NamedTuple):
    query: str
    params: Mapping[str, Any] | None


def starts_as_cypher(text: object) -> bool:
    return isinstance(text, str) and bool(_START.match(text))


def as_cypher(query: Any, params: Mapping[str, Any] | None, directed: bool | None) -> CypherText | None:
    """The query as Cypher, or None if it is a pattern or the name of a file."""
    if not starts_as_cypher(query) or os.path.lexists(query):
        if params:
            raise InputError("parameters are for a Cypher query, which starts with MATCH")
        return None
    if directed is not None:
        raise InputError("a Cypher query has its own arrows, so it cannot be told to be directed")
    return CypherText(query, params)
