"""Telling of an amount that comes as text, which would drop out of every comparison with a number.

It is not converted, since nothing in a record tells an amount from a postcode.
"""

import re

from gss_stream.errors import warn_once
from gss_stream.ingest.mapping.syntax_tree import Node

# These read no number. They only tell when to warn, so they take in signs of currency and marks between thousands.
_DIGITS = r"(?:0|[1-9]\d{0,2}(?:[., '\xa0]\d{3})+|[1-9]\d*)(?:[.,]\d+)?"
_NUMBER = rf"[-(]?(?:[$€£¥] ?|[A-Z]{{3}} )?-?{_DIGITS}(?: ?[$€£¥]| [A-Z]{{3}})?\)?"
_SHORT_BASE64 = r"(?:[\w+/]{4}){0,3}(?:[\w+/]{2}==|[\w+/]{3}=)"
looks_like_number = re.compile(_NUMBER).fullmatch
_looks_like_base64 = re.compile(_SHORT_BASE64).fullmatch
_NAMES_TOLD = 100
_KEEP_AS_TEXT = "to_string(…) if it is meant as text"


class TextCheck:
    """For the properties of one rule, with the syntax tree of each that it names."""

    def __init__(self, place: str, trees: dict[str, Node]) -> None:
        self._place = place
        self._meant_as_text = {name for name, tree in trees.items() if _asks_for_text(tree)}
        self._told: set[str] = set()

    def look_at(self, name: str, text: str) -> None:
        if text[-1:].islower() or name in self._told or name in self._meant_as_text:
            return
        if looks_like_number(text):
            self._tell(
                name,
                "a number is given as text and stored as text, so no query compares it with numbers; "
                f"write to_number(…) around the field, or {_KEEP_AS_TEXT}",
            )
        elif text[-1:] == "=" and _looks_like_base64(text):
            self._tell(
                name,
                "some text looks like a decimal that Kafka Connect has sent without its schema; "
                f"turn schemas on, or set decimal.handling.mode=double, or write {_KEEP_AS_TEXT}",
            )

    def _tell(self, name: str, warning: str) -> None:
        if len(self._told) < _NAMES_TOLD:  # Records may make up any number of names.
            self._told.add(name)
            warn_once(f"{self._place}.{name!s:.60}: {warning}")


def _asks_for_text(tree: Node) -> bool:
    return tree["type"] == "literal" or (
        tree["type"] == "function_expression" and tree["value"] in ("to_string", "join")
    )
