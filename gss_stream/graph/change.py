"""The net effect of a batch of events. It is the entry of the change log, and what replicas apply."""

from collections.abc import Sequence
from dataclasses import dataclass

from gss_stream.arrays import SlotPairs, Slots, TypeCodes
from gss_stream.graph.multigraph import ArcKind, MultigraphChange


@dataclass(frozen=True, eq=False)
class Change:
    version: int  # of the graph afterwards
    slot_count: int  # of the graph afterwards
    new_types: list[str]  # they take the next free codes
    slots: Slots  # the vertices that came, went or changed type
    names: list[str]  # per slot
    vertex_types: TypeCodes  # per slot; ABSENT removes the vertex
    edges: SlotPairs  # two columns of slots, the lower first
    edge_types: TypeCodes  # per edge; ABSENT removes it
    # Only in a property graph, whose `edges` are the skeleton's and whose `edge_types` are codes of arc kinds.
    new_kinds: Sequence[ArcKind] = ()  # each takes the next free code, and its mirror image the one after
    multigraph: MultigraphChange | None = None
