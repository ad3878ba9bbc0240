"""Telling Cypher from the other forms of a watch's query."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

_START = re.compile(
    r"\s*(?:(?://[^\n]*\n|/\*.*?\*/)\s*)*+"
    r"(?:(?:optional\s+)?match(?:\s*\(|\s+[\w`]+\s*=|\s+\w*shortest)|(?:with|unwind)\s.*\sas\s"
    r"|(?:optional\s+)?call\s*[({]|return\s.*[({])",
    re.IGNORECASE | re.DOTALL,
)


class CypherText(NamedTuple):
    query: str
    params: Mapping[str, Any] | None


def starts_as_cypher(text: object) -> bool:
    return isinstance(text, str) and bool(_START.match(text))
