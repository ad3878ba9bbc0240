"""Decoding the messages that nearly all of a stream consists of: edges that are right as they stand.

msgspec parses and checks such a message in one pass. Any other is left to the checkers, which alone word an error or a
warning. So these classes must accept nothing that a checker would refuse, change or warn of.
"""

from collections.abc import Callable
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from gss_stream import limits
from gss_stream.events.event import ADD_EDGE, REMOVE_EDGE, Event
from gss_stream.events.parsing import is_msgpack

_Name = Annotated[str, Meta(min_length=1, max_length=limits.ID_LENGTH)]
_Integer = Annotated[int, Meta(ge=-(2**63), le=2**63 - 1)]
_Real = Annotated[float, Meta(gt=-1e300, lt=1e300)]
_Time = Annotated[float, Meta(gt=-1e18, lt=1e18)]
_Text = Annotated[str, Meta(max_length=limits.TEXT_LENGTH)]
_Props = Annotated[
    dict[_Name, _Real | _Integer | _Text | bool | None], Meta(min_length=1, max_length=limits.PROPERTIES)
]
_LONG_MSGPACK_ARRAY = 0xDD  # Its header may promise billions of events, for which msgspec would make room at once.

UsualDecoder = Callable[[bytes], list[Event] | None]


class _Edge(Struct, tag_field="op", forbid_unknown_fields=True, gc=False):
    u: _Name | _Integer
    v: _Name | _Integer


class _RemovedEdge(_Edge, tag=REMOVE_EDGE):
    def event(self) -> Event:
        return Event(REMOVE_EDGE, str(self.u), str(self.v))


class _SimpleEdge(_Edge, tag=ADD_EDGE):
    type: _Name | None = None
    ts: _Time | None = None

    def event(self) -> Event:
        return Event(ADD_EDGE, str(self.u), str(self.v), self.type, self.ts)


class _PropertyEdge(_SimpleEdge, tag=ADD_EDGE):
    id: _Name | None = None
    props: _Props | None = None

    def event(self) -> Event:
        return Event(ADD_EDGE, str(self.u), str(self.v), self.type, self.ts, self.id, self.props)


def _decoder_of(content: Any) -> UsualDecoder:
    from_json, from_msgpack = msgspec.json.Decoder(content).decode, msgspec.msgpack.Decoder(content).decode

    def decode(message: bytes) -> list[Event] | None:
        # Each value takes a byte, so a message of this size is within the limit on values.
        if len(message) > limits.VALUES_PER_MESSAGE or message[0] == _LONG_MSGPACK_ARRAY:
            return None
        try:
            found = from_msgpack(message) if is_msgpack(message) else from_json(message)
        except (msgspec.MsgspecError, ValueError, RecursionError):
            return None
        return [each.event() for each in found] if type(found) is list else [found.event()]

    return decode


usual_simple_edges = _decoder_of(_SimpleEdge | _RemovedEdge | list[_SimpleEdge | _RemovedEdge])
usual_property_edges = _decoder_of(_PropertyEdge | _RemovedEdge | list[_PropertyEdge | _RemovedEdge])
