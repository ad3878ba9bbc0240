"""Checking events as a property graph takes them: with an `id`, and with `props`."""

import math
import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from msgspec.structs import replace

from gss_stream import limits
from gss_stream.errors import InputError, warn_once
from gss_stream.events.event import ADD_EDGE, ADD_VERTEX, REMOVE_EDGE, Event
from gss_stream.events.wire import Checker, check, check_id, shown

_OWN_FIELDS = ("id", "props")
_NAMES_KEPT = 4096
_plain_names: set[str] = set()  # of properties, which have passed the check before
INTEGERS = range(-(2**63), 2**63)  # those that a property can hold
_SURROGATE = re.compile("[\ud800-\udfff]")
_FAULT = "invalid: "  # begins the `props` that a sender puts in place of those that it could not check


def checker_for(model: str) -> Checker:
    return check_for_property if model == "property" else check


def check_for_property(fields: Any) -> Event:
    """Checks an event as a property store takes it.

    Nearly all of a stream is edges that are right as they stand. Those are told here, at a fraction of the cost.
    """
    if type(fields) is not dict:
        return _check_fully(fields)
    u, v, time, props = fields.get("u"), fields.get("v"), fields.get("ts"), fields.get("props")
    if type(op := fields.get("op")) is not str or op != ADD_EDGE or type(u) is not str or type(v) is not str:
        return _check_fully(fields)
    names = u + v  # all ids and types, to be checked at once
    unchecked = len(fields) - 3  # fields besides op, u and v
    kind = edge_id = None
    if time is not None:
        if not ((type(time) is int or type(time) is float) and -1e18 < time < 1e18):
            return _check_fully(fields)
        unchecked -= 1
        time = float(time)
    if props is not None:
        if type(props) is not dict or not 0 < len(props) <= limits.PROPERTIES:
            return _check_fully(fields)
        for name in props:
            value = props[name]
            is_plain = -1e300 < value < 1e300 if type(value) is float else _is_plain_value(value)
            if not is_plain or name not in _plain_names:
                return _check_fully(fields)
        unchecked -= 1
    if unchecked:
        if type(kind := fields.get("type")) is str and kind:
            unchecked -= 1
            names += kind
        if type(edge_id := fields.get("id")) is str and edge_id:
            unchecked -= 1
            names += edge_id
    if unchecked or not (u and v and len(names) <= limits.ID_LENGTH and names.isascii()):
        return _check_fully(fields)
    return Event(ADD_EDGE, u, v, kind, time, edge_id, props)


def _is_plain_value(value: Any) -> bool:
    if type(value) is str:
        return len(value) <= limits.TEXT_LENGTH and value.isascii()
    return value is None or type(value) is bool or (type(value) is int and value in INTEGERS)


def _check_fully(fields: Any) -> Event:
    if not isinstance(fields, Mapping):
        return check(fields)
    common = dict(fields)
    edge_id, props = common.pop("id", None), common.pop("props", None)
    op = common["op"] if type(common.get("op")) is str else None
    checked_id = check_id(edge_id, "field 'id'") if edge_id is not None and op in (ADD_EDGE, REMOVE_EDGE) else None
    if props is not None:
        props = check_properties(props)
    if op == REMOVE_EDGE and checked_id and (common.get("u") is None or common.get("v") is None):
        event = Event(REMOVE_EDGE)
    else:
        event = check(common)
    event.id = checked_id
    if op == REMOVE_EDGE and common.get("type") is not None:
        event.type = check_id(common["type"], "field 'type'")
    if edge_id is not None and not checked_id:
        warn_once(f"{op} events have the field 'id', which they ignore")
    if props and op in (ADD_EDGE, ADD_VERTEX):
        event.props = props
    elif props:
        warn_once(f"{op} events have the field 'props', which they ignore")
    return event


def check_for_either(fields: Any) -> Event:
    """Checks an event for a sender, which does not know the store's model.

    An event that only a simple store can take is sent with its fault in place of its `props`. A simple store ignores
    that, as it does any `props`, and a property store refuses the event with it.
    """
    if type(fields) is dict and len(fields) == 3 and "id" not in fields and "props" not in fields:
        return check(fields)
    try:
        return check_for_property(fields)
    except InputError as error:
        common = fields
        if isinstance(fields, Mapping):
            common = {name: fields[name] for name in fields if name not in _OWN_FIELDS}
        return replace(check(common), props=f"{_FAULT}{error}")


def check_properties(props: Any) -> dict[str, Any]:
    if type(props) is not dict and not isinstance(props, Mapping):
        if isinstance(props, str) and props.startswith(_FAULT):
            raise InputError(props.removeprefix(_FAULT)[:300])
        raise InputError(f"field 'props' must be an object, not {shown(props)}")
    if len(props) > limits.PROPERTIES:
        raise InputError(f"field 'props' may have {limits.PROPERTIES} properties, not {len(props):,}")
    return {_checked_name(name): _checked_property(name, value) for name, value in props.items()}


def check_merged(vertex: str, count: int) -> None:
    if count > limits.PROPERTIES:
        raise InputError(f"vertex {shown(vertex)} may have {limits.PROPERTIES} properties, and would have {count}")


def _checked_name(name: Any) -> str:
    checked = check_id(name, "a property's name")
    if len(_plain_names) < _NAMES_KEPT:
        _plain_names.add(checked)
    return checked


def _checked_property(name: Any, value: Any) -> Any:
    is_plain = math.isfinite(value) if type(value) is float else _is_plain_value(value)
    return value if is_plain else check_value(f"property {shown(name)}", value)


def _is_finite(value: Real) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:  # a fraction beyond any float
        return False


def check_value(what: str, value: Any) -> bool | int | float | str | None:
    """Checks a property's value, and returns it as one of Python's own types."""
    if value is None or type(value) is bool or (type(value) is int and value in INTEGERS):
        return value
    if isinstance(value, str):
        if len(value) > limits.TEXT_LENGTH:
            raise InputError(f"{what} may have {limits.TEXT_LENGTH:,} characters, not {len(value):,}")
        if not value.isascii() and _SURROGATE.search(value):
            raise InputError(f"{what} is not valid Unicode")
        return str(value)
    if isinstance(value, Integral):
        if int(value) not in INTEGERS:
            raise InputError(f"{what} does not fit in 64 bits; give it as text")
        return int(value)
    if isinstance(value, Real) and _is_finite(value):
        return float(value)
    if type(value).__name__ in ("bool", "bool_"):  # NumPy's
        return bool(value)
    raise InputError(f"{what} must be null, a boolean, a finite number or text, not {shown(value)}")
