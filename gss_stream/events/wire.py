"""The wire format: one event or an array of them, as JSON or msgpack."""

import re
from collections.abc import Callable, Mapping
from itertools import chain, repeat
from numbers import Integral, Real
from typing import Any, TypeAlias, cast

import msgpack

from gss_stream import limits
from gss_stream.errors import InputError, TooLargeError, warn_once
from gss_stream.events.event import ADD_EDGE, ADD_VERTEX, OPS, REMOVE_EDGE, TICK, Event, as_fields
from gss_stream.events.parsing import check_nesting

KEY_HEADER = "Idempotency-Key"
LENGTHS_HEADER = "Message-Lengths"  # says that an array holds several messages
_OPS = {op: op for op in OPS}
_EDGE_OPS = (ADD_EDGE, REMOVE_EDGE)
_LENGTHS = re.compile(r" *[1-9]\d{0,5} *(, *[1-9]\d{0,5} *)*", re.ASCII)
_LENGTHS_CHARACTERS = 8192
_NAMES_TOLD = 25
_known_names = {"op", "u", "v", "type", "ts"}  # and those that are known to be ignored

Checker: TypeAlias = Callable[[Any], Event]


def check_length(events: int) -> None:
    if events > limits.EVENTS_PER_MESSAGE:
        raise TooLargeError(f"an array may hold {limits.EVENTS_PER_MESSAGE:,} events, not {events:,}")


def check_key(key: str) -> str:
    if not (0 < len(key) <= limits.IDEMPOTENCY_KEY_LENGTH and key.isascii() and key.isprintable()):
        raise InputError(f"an Idempotency-Key must be 1 to {limits.IDEMPOTENCY_KEY_LENGTH} printable ASCII characters")
    return key


def split(events: list[Event], lengths: str | None) -> list[list[Event]]:
    """Splits an array into its messages. The header gives their numbers of events, of which the last repeats."""
    if lengths is None:
        return [events]
    if len(lengths) > _LENGTHS_CHARACTERS or not _LENGTHS.fullmatch(lengths):
        raise InputError(f"{LENGTHS_HEADER} must be numbers from 1 with commas between them, not {shown(lengths)}")
    given = list(map(int, lengths.split(",")))
    messages = []
    first = 0
    for length in chain(given, repeat(given[-1])):
        if first >= len(events):
            break
        messages.append(events[first : first + length])
        first += length
    return messages


def joined(messages: list[list[Event]]) -> tuple[list[Event], str | None]:
    """Joins messages into one array, and returns it with the header for `split`."""
    lengths = list(map(len, messages))
    while len(lengths) > 1 and lengths[-1] == lengths[-2]:
        lengths.pop()
    return list(chain.from_iterable(messages)), ",".join(map(str, lengths)) if len(messages) > 1 else None


def check_all(content: Any, checker: Checker | None = None) -> list[Event]:
    """Checks one event or a list, by default as a simple store takes them.

    property_events.py has the other checkers.
    """
    checker = checker or check
    if not isinstance(content, list):
        return [checker(content)]
    events: list[Event] = []
    try:
        events.extend(map(checker, content))
    except InputError as error:
        raise InputError(f"event at index {len(events)}: {error}") from None
    return events


def check(fields: Any) -> Event:
    """Checks an event as a simple store takes it, which ignores `id` and `props`."""
    if type(fields) is not dict and not isinstance(fields, Mapping):
        raise InputError(f"an event must be an object, not {shown(fields)}")
    given = fields.get("op")
    op = _OPS.get(given) if type(given) is str else None
    if op is None:
        raise InputError(f"field 'op' must be one of {', '.join(OPS)}, not {shown(given)}")
    u, v = fields.get("u"), fields.get("v")
    if len(fields) == 3 and type(u) is type(v) is str and op in _EDGE_OPS:
        ids = u + v
        if u and v and len(ids) <= limits.ID_LENGTH and ids.isascii():
            return Event(op, u, v)  # nearly all of a stream, at half the cost
    if op is TICK:
        return _check_tick(fields)
    u = check_id(u, "field 'u'")
    v = check_id(v, "field 'v'") if op in _EDGE_OPS else ""
    kind = fields.get("type") if op is ADD_EDGE or op is ADD_VERTEX else None
    time = fields.get("ts") if op is ADD_EDGE else None
    if len(fields) > 2 + bool(v) + (kind is not None) + (time is not None):
        check_nesting(fields)  # only a field that is ignored can nest
        _tell_ignored(fields)
    if kind is not None:
        kind = check_id(kind, "field 'type'")
    if time is not None:
        time = _check_time(time)
    return Event(op, u, v, kind, time)


def _check_tick(fields: Mapping[Any, Any]) -> Event:
    time = _check_time(fields.get("ts"))
    force = fields.get("force")
    if force is not None and type(force) is not bool:
        raise InputError(f"field 'force' must be true or false, not {shown(force)}")
    if others := {name: value for name, value in fields.items() if name not in ("op", "ts", "force")}:
        check_nesting(others)
        _tell_ignored(others)
    return Event(TICK, ts=time, force=bool(force))


def _tell_ignored(fields: Mapping[Any, Any]) -> None:
    """Warns once for each name, and for only a few names, since a sender may make up any number."""
    for name in fields.keys() - _known_names:
        if len(_known_names) < _NAMES_TOLD:
            _known_names.add(name)
            warn_once(f"events have the field {shown(name)}, which is ignored: the graph does not keep it")


def check_id(value: Any, what: str) -> str:
    """Returns an id or a type as text. The integer 7 is the text "7"."""
    if type(value) is int and -(1 << 256) < value < 1 << 256:
        return str(value)
    if isinstance(value, str):
        if not 0 < len(value) <= limits.ID_LENGTH:
            raise InputError(f"{what} must have 1 to {limits.ID_LENGTH} characters, not {len(value)}")
        if not value.isascii() and any("\ud800" <= character <= "\udfff" for character in value):
            raise InputError(f"{what} is not valid Unicode")
        return str(value)
    if isinstance(value, Integral) and not isinstance(value, int):
        return str(int(value))
    if value is None:
        raise InputError(f"{what} is missing")
    raise InputError(f"{what} must be text or an integer, not {shown(value)}")


def _check_time(value: Any) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and -1e300 < cast(float, value) < 1e300:
        return float(value)
    raise InputError(f"field 'ts' must be a number of seconds, not {shown(value)}")


def shown(value: Any) -> str:
    if isinstance(value, list | dict):
        return "an array" if isinstance(value, list) else "an object"
    return "nothing" if value is None else ascii(value)[:60]


def encode(events: list[Event]) -> bytes:
    """Encodes one message, which is an event alone or else an array."""
    fields = [as_fields(event) for event in events]
    return msgpack.packb(fields[0] if len(fields) == 1 else fields)
