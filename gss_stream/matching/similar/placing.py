"""What inexact search needs to judge putting one query vertex on one graph vertex."""

from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import NO_TYPE, neighbours
from gss_stream.graph.arc_kinds import NO_EDGE
from gss_stream.kernels.arrays import Assignment, Budget, Flags, Rng, Slots, TypeCodes, Vertices
from gss_stream.kernels.budget import SPENT
from gss_stream.kernels.compiled import int64, lean_kernel, popcount, uint32
from gss_stream.matching.exact.first_match.invariants import Target, has_type
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.exact.plan import UNMATCHED, Plan

ANCHORS = 10  # matched neighbours whose rows propose candidates; more add little but cost


class Occupancy(NamedTuple):
    """Which slots a mapping occupies. Query vertices count from 1 here, so that 0 is a free slot with no branch."""

    wanted: TypeCodes  # per pair of query vertices: 0 for no edge, else 1 + the code of their arc
    owner: Vertices  # per slot: the query vertex on it. Zero between uses
    votes: Flags  # per slot: the anchors next to it. Zero between uses
    proposed: Slots  # the slots with a vote


class Context(NamedTuple):
    """All that the kernels of one inexact search share."""

    plan: Plan
    target: Target
    occupancy: Occupancy
    rng: Rng
    budget: Budget


def new_occupancy(pattern: Pattern, slot_count: int) -> Occupancy:
    wanted = np.zeros((len(pattern) + 1, len(pattern) + 1), np.int32)
    query = pattern.adjacency
    wanted[np.repeat(query.all_slots(), query.degree) + 1, query.pool + 1] = pattern.arc_types + 1
    return Occupancy(
        wanted, np.zeros(slot_count, np.int32), np.zeros(slot_count, np.uint8), np.empty(slot_count + 1, np.int32)
    )


@lean_kernel
def set_occupied(occupancy: Occupancy, mapping: Assignment, present: bool) -> None:
    """Marks the slots of a mapping as occupied, or clears them again."""
    for vertex in range(len(mapping)):
        if mapping[vertex] != UNMATCHED:
            occupancy.owner[uint32(mapping[vertex])] = vertex + 1 if present else 0


@lean_kernel
def edges_at(context: Context, vertex: int, slot: int) -> tuple[int, int]:
    """Counts the query edges that `vertex` would keep on `slot`, and the graph's edges from there to occupied slots."""
    plan, target, occupancy, budget = context.plan, context.target, context.occupancy, context.budget
    graph = target.graph
    wanted = occupancy.wanted[vertex + 1]
    budget[SPENT] += 8 + graph.degree[slot] // 2
    kept = inside = 0
    if len(plan.tallies):
        for arc in range(graph.start[slot], graph.start[slot] + graph.degree[slot]):
            holder = occupancy.owner[uint32(graph.pool[arc])]
            if holder:
                tally = plan.tallies[wanted[holder] - 1, target.edge_types[arc]]  # the last row is for no edge
                kept += popcount(int64(tally.kept))
                inside += popcount(int64(tally.kept)) + popcount(int64(tally.extra))
    elif plan.typed_edges:
        for arc in range(graph.start[slot], graph.start[slot] + graph.degree[slot]):
            owner = occupancy.owner[graph.pool[arc]]
            kept += wanted[owner] == NO_TYPE + 1 or wanted[owner] == target.edge_types[arc] + 1
            inside += owner != 0
    else:
        for other in neighbours(graph, slot):
            owner = uint32(occupancy.owner[uint32(other)])
            kept += wanted[owner]
            inside += owner != 0
    return kept, inside


@lean_kernel
def edges_to_placed(plan: Plan, mapping: Assignment, vertex: int) -> int:
    """Counts the query's edges between a vertex and those that have a slot."""
    edges = 0
    for arc in range(plan.graph.start[vertex], plan.graph.start[vertex] + plan.graph.degree[vertex]):
        if mapping[plan.graph.pool[arc]] != UNMATCHED:
            edges += popcount(int64(plan.tallies[plan.arc_types[arc], NO_EDGE].missing)) if len(plan.tallies) else 1
    return edges


@lean_kernel
def overlap(context: Context, mapping: Assignment) -> float:
    """Returns the edge overlap of the mapping that is marked as occupied. Each edge is met from both of its ends."""
    twice_kept = twice_union = 0
    for vertex in range(len(mapping)):
        twice_union += context.plan.vertices[vertex].edges
        if mapping[vertex] != UNMATCHED:
            kept, inside = edges_at(context, vertex, int64(mapping[vertex]))
            twice_kept += kept
            twice_union = twice_union + inside - kept
    return twice_kept / twice_union if twice_union else 1.0


@lean_kernel
def propose(context: Context, mapping: Assignment, vertex: int, turn: int) -> tuple[int, int, int]:
    """Has the images of some matched neighbours vote for their neighbours. `turn` varies which.

    Returns how many slots are proposed, how many anchors voted, and the most votes of a free slot.
    The caller clears each slot's votes.
    """
    plan, target, occupancy, budget = context.plan, context.target, context.occupancy, context.budget
    around = neighbours(plan.graph, vertex)
    count = anchors = most = 0
    for place in range(len(around)):
        image = mapping[around[(place + turn) % len(around)]]
        if image == UNMATCHED:
            continue
        for slot in neighbours(target.graph, image):
            votes = occupancy.votes[uint32(slot)] + 1
            occupancy.votes[uint32(slot)], occupancy.proposed[uint32(count)] = votes, slot
            count += votes == 1
        budget[SPENT] += 8 + target.graph.degree[image] // 2
        anchors += 1
        if anchors == ANCHORS:
            break
    for slot in occupancy.proposed[:count]:
        most = max(most, occupancy.votes[uint32(slot)] * (occupancy.owner[uint32(slot)] == 0))
    budget[SPENT] += count
    return count, anchors, most


@lean_kernel
def may_take(plan: Plan, target: Target, vertex: int, slot: int) -> bool:
    """Says whether the slot has the vertex's type, and is no part of a better match."""
    return not target.taken[slot] and has_type(plan, target, vertex, slot)
