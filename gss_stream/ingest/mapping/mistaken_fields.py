"""Names that JMESPath reads as fields, where their author meant a value or misspelt one.

A field that a record lacks is null, so such a condition would do the opposite of what it says without any error.
"""

import re
from collections.abc import Collection, Iterator
from typing import Any

from jmespath.lexer import Lexer

from gss_stream.errors import InputError, warn_once
from gss_stream.ingest.mapping.expressions import Expression, look_up
from gss_stream.ingest.mapping.numbers_as_text import looks_like_number
from gss_stream.ingest.mapping.syntax_tree import FieldPath, Node, as_path, outer_nodes

_COMPARISONS = ("eq", "ne", "lt", "lte", "gt", "gte")
_GOES_ON = ("dot", "lbracket", "flatten", "filter", "lparen")
TRUTHS = ("true", "false")
_NEEDS_NO_QUOTES = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


def mistakes_in(expression: Expression, known_fields: Collection[str]) -> Iterator[str]:
    """Yields the mistakes that an expression's text alone shows.

    `known_fields` are names that the mapping uses as fields beyond doubt.
    """
    for name, is_quoted in _compared_names(expression.text):
        if name in known_fields:
            continue
        if name.lower() in TRUTHS and not is_quoted:
            yield f"{expression.place}: {name} is read as a field; write `{name.lower()}`, in backticks"
        elif is_quoted and _NEEDS_NO_QUOTES.fullmatch(name):
            advice = f"write '{name}' for the text, or {name} for the field"
            yield f'{expression.place}: "{name}" is read as a field; {advice}'


def _compared_names(text: str) -> Iterator[tuple[str, bool]]:
    """Yields the names that stand where a value usually does, and whether each is in double quotes."""
    tokens: list[Any] = list(Lexer().tokenize(text))
    kinds = ["start", "start", *(token["type"] for token in tokens), "eof", "eof"]
    for at, token in enumerate(tokens):
        second_before, before, kind, after, second_after = kinds[at : at + 5]
        if before == "dot" or after in _GOES_ON:
            continue
        if kind == "unquoted_identifier":
            if before in _COMPARISONS or after in _COMPARISONS or (before, after) == ("start", "eof"):
                yield token["value"], False
        elif kind == "quoted_identifier":
            # Beside a value, or beside another name in double quotes, it is surely meant as a field.
            is_right_side = before in _COMPARISONS and second_before not in ("literal", "quoted_identifier")
            is_left_side = after in ("eq", "ne") and second_after == "unquoted_identifier"
            if is_right_side or is_left_side:
                yield token["value"], True


class ConditionCheck:
    """Looks at records until each field of a rule's conditions has had a value, or a warning."""

    def __init__(self, conditions: Collection[Expression]) -> None:
        self.unseen: list[tuple[Expression, FieldPath]] = []
        self._in_quotes: set[FieldPath] = set()
        for condition in conditions:
            paths = dict.fromkeys(map(as_path, outer_nodes(condition.tree)))
            # The field null gives just what its author meant.
            self.unseen += [(condition, path) for path in paths if path and ".".join(path).lower() != "null"]
            self._in_quotes |= {(name,) for name, is_quoted in _compared_names(condition.text) if is_quoted}

    def look_at(self, item: Any) -> None:
        still_unseen = []
        for condition, path in self.unseen:
            is_absent, value = look_up(path, item)
            if is_absent:
                self._tell_of_absence(condition, path)
                continue
            self._in_quotes.discard(path)
            if value is None:
                still_unseen.append((condition, path))
            else:
                _warn_of_other_kind(condition, path, value)
        self.unseen = still_unseen

    def _tell_of_absence(self, condition: Expression, path: FieldPath) -> None:
        name = ".".join(path)[:100]
        if path in self._in_quotes:
            raise InputError(
                f"{condition.place}: \"{name}\" is read as a field, which the record lacks; write '{name}' for the "
                f'text, a number in backticks, or @."{name}" for a field that may be missing'
            )
        warn_once(
            f"{condition.place}: a record has no field {name}, so the condition sees null; if that is not meant, "
            "check the spelling, and put fixed text in single quotes"
        )


def _warn_of_other_kind(condition: Expression, path: FieldPath, value: Any) -> None:
    """Text equals no number and no boolean, any text but the empty one is true, and '90' comes after '100'."""
    name = ".".join(path)[:100]
    comparisons = [node for node in outer_nodes(condition.tree) if _compares(node, path)]
    if not comparisons and type(value) is str and value.lower() in TRUTHS:
        warn_once(f"{condition.place}: {name} is text, and even 'false' counts as true; write {name} == 'true'")
    for node in comparisons:
        fixed = next((side["value"] for side in node["children"] if side["type"] == "literal"), None)
        if type(value) is str and type(fixed) in (bool, int, float):
            warn_once(
                f"{condition.place}: {name} is text, and is compared with what is not; "
                f"write to_number({name}), or put the other side in single quotes"
            )
        elif type(value) in (bool, int, float) and type(fixed) is str and fixed:
            warn_once(f"{condition.place}: {name} is no text, and is compared with text; put that in backticks")
        elif type(value) is str and node["value"] not in ("eq", "ne") and looks_like_number(value):
            warn_once(f"{condition.place}: {name} is text, so '90' comes after '100'; write to_number({name})")


def _compares(node: Node, path: FieldPath) -> bool:
    return node["type"] == "comparator" and path in map(as_path, node["children"])
