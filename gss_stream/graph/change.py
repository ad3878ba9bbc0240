"""The net effect of a batch of events. It is the entry of the change log, and what replicas apply."""

from dataclasses import dataclass

from gss_stream.arrays import SlotPairs, Slots, TypeCodes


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
