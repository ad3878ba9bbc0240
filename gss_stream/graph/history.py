"""What each message of a batch did, for the watches that compare the graph before and after every message.

Messages are numbered from 1. *Moment* t is the graph after message t, so moment 0 is the graph before the batch.
Each table of *steps* is sorted by message, and has at most one row for a message and an element.
"""

from dataclasses import dataclass

from gss_stream.arrays import SmallIndices, Versions
from gss_stream.graph.multigraph import EdgeTable, PropertyTable

NEVER = 2**31 - 1  # in place of the message that removes an edge
IN_TRANSITION = -2  # This code, and those below it, mark the arcs that a step of a `Timeline` has half changed.


@dataclass(frozen=True, eq=False)
class EdgeHistory:
    """The part that only a property graph has."""

    passing: EdgeTable  # the edges that came and went. Their serials follow those of the edges that stay
    added_by: SmallIndices  # the message, for each edge that the change adds and then for each passing one
    removed_by: SmallIndices  # the message, for each edge that the change removes and then for each passing one
    property_steps: SmallIndices  # rows of a message and a slot
    vertex_properties: PropertyTable  # for each of those, all that the vertex has afterwards


@dataclass(frozen=True, eq=False)
class History:
    versions: Versions  # after each message
    vertex_steps: SmallIndices  # rows of a message, a slot, and its type afterwards or ABSENT
    names: list[str]  # for each of those
    pair_steps: SmallIndices  # rows of a message, a lower and a higher slot, and their edge's code afterwards or ABSENT
    edges: EdgeHistory | None = None
    are_batches: bool = False  # Each message counts as a batch of its own. Such a history is never stored.
