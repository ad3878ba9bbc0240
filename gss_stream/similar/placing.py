"""What inexact search needs to judge putting one query vertex on one graph vertex."""

from typing import NamedTuple

import numpy as np

from gss_stream.compiled import Array, int64, step, uint32
from gss_stream.exact.meter import SPENT
from gss_stream.exact.pattern import UNMATCHED, Pattern
from gss_stream.exact.query import Query
from gss_stream.exact.traits import Target, has_type
from gss_stream.graph.adjacency import NO_TYPE, neighbours

ANCHORS = 10  # matched neighbours whose rows propose candidates; more add little but cost


class Board(NamedTuple):
    """Query vertices are numbered from 1 here, so that 0 can stand for a free slot without a branch."""

    wanted: Array  # per pair of query vertices: 0 for no edge, else 1 + its type
    owner: Array  # per slot: the query vertex on it. Zero between uses
    votes: Array  # per slot: the anchors next to it. Zero between uses
    proposed: Array  # the slots with a vote


def new_board(pattern: Pattern, slot_count: int) -> Board:
    wanted = np.zeros((len(pattern) + 1, len(pattern) + 1), np.int32)
    u, v = pattern.edges.T + 1
    wanted[u, v] = wanted[v, u] = pattern.edge_types + 1
    return Board(
        wanted, np.zeros(slot_count, np.int32), np.zeros(slot_count, np.uint8), np.empty(slot_count + 1, np.int32)
    )


@step
def lay_out(board: Board, mapping: Array, present: bool) -> None:
    """Puts a mapping on the board, or takes it off."""
    for vertex in range(len(mapping)):
        if mapping[vertex] != UNMATCHED:
            board.owner[uint32(mapping[vertex])] = (vertex + 1) * present


@step
def links(query: Query, target: Target, board: Board, vertex: int, slot: int, meter: Array) -> tuple[int, int]:
    """With `vertex` on `slot`: the query edges kept, and the graph edges to occupied slots."""
    graph, wanted = target.graph, board.wanted[vertex + 1]
    meter[SPENT] += 8 + graph.degree[slot] // 2
    kept = inside = 0
    if query.typed_edges:
        for arc in range(graph.start[slot], graph.start[slot] + graph.degree[slot]):
            owner = board.owner[graph.pool[arc]]
            kept += wanted[owner] == NO_TYPE + 1 or wanted[owner] == target.edge_types[arc] + 1
            inside += owner != 0
    else:
        for other in neighbours(graph, slot):
            owner = uint32(board.owner[uint32(other)])
            kept += wanted[owner]
            inside += owner != 0
    return kept, inside


@step
def totals(query: Query, target: Target, board: Board, mapping: Array, meter: Array) -> tuple[int, int]:
    """The kept edges and all edges of the mapping that is on the board."""
    twice_kept = twice_inside = 0
    for vertex in range(len(mapping)):
        if mapping[vertex] != UNMATCHED:
            kept, inside = links(query, target, board, vertex, int64(mapping[vertex]), meter)
            twice_kept, twice_inside = twice_kept + kept, twice_inside + inside
    return twice_kept // 2, twice_inside // 2


@step
def overlap(query: Query, kept: int, inside: int) -> float:
    union = len(query.graph.pool) // 2 + inside - kept
    return kept / union if union else 1.0


@step
def propose(
    query: Query, target: Target, board: Board, mapping: Array, vertex: int, turn: int, meter: Array
) -> tuple[int, int, int]:
    """Has the images of some matched neighbours vote for their neighbours. `turn` varies which.

    Returns how many slots are proposed, how many anchors voted, and the most votes of a free slot.
    The caller clears each slot's votes.
    """
    around = neighbours(query.graph, vertex)
    count = anchors = most = 0
    for place in range(len(around)):
        image = mapping[around[(place + turn) % len(around)]]
        if image == UNMATCHED:
            continue
        for slot in neighbours(target.graph, image):
            votes = board.votes[uint32(slot)] + 1
            board.votes[uint32(slot)], board.proposed[uint32(count)] = votes, slot
            count += votes == 1
        meter[SPENT] += 8 + target.graph.degree[image] // 2
        anchors += 1
        if anchors == ANCHORS:
            break
    for slot in board.proposed[:count]:
        most = max(most, board.votes[uint32(slot)] * (board.owner[uint32(slot)] == 0))
    meter[SPENT] += count
    return count, anchors, most


@step
def may_take(query: Query, target: Target, vertex: int, slot: int) -> bool:
    return not target.taken[slot] and has_type(target, query.vertex_types[vertex], slot)
