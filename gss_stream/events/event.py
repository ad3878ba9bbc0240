"""What an event is, once it has been checked."""

from typing import Any

from msgspec import Struct

OPS = "add_edge", "remove_edge", "add_vertex", "remove_vertex", "tick"
ADD_EDGE, REMOVE_EDGE, ADD_VERTEX, REMOVE_VERTEX, TICK = OPS


class Event(Struct, gc=False):
    """It has only the fields that count for its `op`. A stream makes millions, so the garbage collector skips them."""

    op: str
    u: str = ""
    v: str = ""
    type: str | None = None
    ts: float | None = None
    id: str | None = None
    props: dict[str, Any] | None = None
    force: bool = False  # whether a tick sets the clock, backward too


def as_fields(event: Event) -> dict[str, Any]:
    """The event as a sender writes it. The digests in stores depend on the order of these fields."""
    fields: dict[str, Any] = {"op": event.op}
    if event.u:
        fields["u"] = event.u
    if event.v:
        fields["v"] = event.v
    if event.type:
        fields["type"] = event.type
    if event.ts is not None:
        fields["ts"] = event.ts
    if event.id:
        fields["id"] = event.id
    if event.props:
        fields["props"] = event.props
    if event.force:
        fields["force"] = True
    return fields
