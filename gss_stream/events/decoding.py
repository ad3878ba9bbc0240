"""From the bytes of a message to its events, as a store of either model takes them."""

from gss_stream.events.event import Event
from gss_stream.events.parsing import parse_message
from gss_stream.events.property_events import check_for_property
from gss_stream.events.usual_edges import UsualDecoder, usual_property_edges, usual_simple_edges
from gss_stream.events.wire import Checker, check, check_all, check_length

_USUAL_DECODERS: dict[Checker, UsualDecoder] = {check: usual_simple_edges, check_for_property: usual_property_edges}


def decode(message: bytes | None, checker: Checker = check) -> list[Event]:
    """Returns all events of a message, or raises an InputError that names the position and the field."""
    events = _USUAL_DECODERS[checker](message) if message else None
    if events is None:
        return decode_and_check(message, checker)
    if len(events) > 1:
        check_length(len(events))
    return events


def decode_and_check(message: bytes | None, checker: Checker) -> list[Event]:
    """The long way, which takes any message."""
    content = parse_message(message)
    if isinstance(content, list):
        check_length(len(content))
    return check_all(content, checker)
