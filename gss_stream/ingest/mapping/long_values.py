"""PostgreSQL leaves a long value out of an update that does not change it. Debezium sends a placeholder instead."""

import hashlib
import json
from base64 import b64encode
from dataclasses import replace
from datetime import date, timedelta
from typing import Any
from uuid import UUID

from gss_stream.errors import InputError
from gss_stream.ingest.mapping.expressions import Expression
from gss_stream.ingest.mapping.rules import Rule

FULL = "give the table REPLICA IDENTITY FULL"
_TEXT = "__debezium_unavailable_value"
_BYTES = _TEXT.encode()
_BASE64 = b64encode(_BYTES).decode()  # for bytes, where no schema says that they are
_HSTORE = {_TEXT: _TEXT}
_TEXTS = frozenset((_TEXT, _BASE64, _BYTES.hex(), json.dumps(_HSTORE, separators=(",", ":"))))
_OTHERS = (
    _HSTORE,
    [_TEXT],
    [_BASE64],
    [str(UUID(bytes=hashlib.md5(_BYTES, usedforsecurity=False).digest(), version=3))],
    list(_BYTES),
    [str(date(1970, 1, 1) + timedelta(days)) for days in _BYTES],
)


def left_out_of(row: dict[str, Any]) -> frozenset[str]:
    """Names the columns that hold the placeholder, in the form that it has for their type."""
    names = []
    for name, value in row.items():
        if type(value) is str:
            if value in _TEXTS:
                names.append(name)
        elif type(value) in (list, dict) and value in _OTHERS:
            names.append(name)
    return frozenset(names)


def rule_without(rule: Rule, left_out: frozenset[str], keeps_ids: bool) -> Rule:
    """Adapts a rule for a row that lacks those columns.

    A vertex keeps what came from them, but an edge is replaced whole.
    """
    if not keeps_ids:
        rule = replace(rule, id=None, props={})
    elif not rule.v:
        rule = replace(rule, props=_properties_without(rule, left_out))
    for expression in rule.expressions:
        is_row_of_vertex = expression is rule.props and expression.tree["type"] == "current" and not rule.v
        if _needs(rule, expression, left_out) and not is_row_of_vertex:
            names = ", ".join(sorted(expression.columns & left_out or left_out))
            raise InputError(f"{expression.place}: the update leaves out a long value that it needs, {names}; {FULL}")
    return rule


def _properties_without(rule: Rule, left_out: frozenset[str]) -> dict[str, Expression] | Expression:
    props = rule.props
    if not isinstance(props, Expression):
        return {name: expression for name, expression in props.items() if not _needs(rule, expression, left_out)}
    if props.tree["type"] == "multi_select_dict":
        pairs = [pair for pair in props.tree["children"] if not _needs(rule, replace(props, tree=pair), left_out)]
        return replace(props, tree=props.tree | {"children": pairs})
    if props.columns and props.columns <= left_out and not props.uses_whole_value:
        return {}
    return props


def _needs(rule: Rule, expression: Expression, left_out: frozenset[str]) -> bool:
    sees_row = not rule.each or expression is rule.each or "record()" in expression.text
    return sees_row and (expression.uses_whole_value or not left_out.isdisjoint(expression.columns))
