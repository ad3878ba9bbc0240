"""The state of a search for all matches, in arrays, and the questions that its kernels ask of it."""

from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import ABSENT, Adjacency, neighbours, type_matches
from gss_stream.graph.history import IN_TRANSITION
from gss_stream.kernels.arrays import Bitsets, Indices, Matches, Reals, Records, Slots, TypeCodes, record
from gss_stream.kernels.compiled import inlined_kernel, int64, lean_kernel, lower_bound, uint32
from gss_stream.matching.exact.backtrack import add_level
from gss_stream.matching.exact.plan import UNMATCHED, Plan, arc_fits

NO_DOMAIN = -1
FILTERED = 64  # query vertices that have a bit in a host's `allowed`
_ANY_SLOT = 1 << 31
VARIABLE = record(
    image=np.int64,
    level=np.int64,
    first=np.int64,  # its candidates, a sorted stretch of `domains`
    end=np.int64,  # NO_DOMAIN until a neighbour is matched
    weight=np.int64,  # grows with each failure that it is part of
)
LEVEL = record(
    vertex=np.int64,
    slot=np.int64,  # the candidate tried last
    scans=np.int64,  # its vertex has no domain, so `next` and `end` are slots of the graph
    next=np.int64,  # the candidates left, in `domains`
    end=np.int64,
    trail=np.int64,  # the lengths of `trail` and `domains` before a candidate is assigned
    top=np.int64,
    trail_after=np.int64,  # and after
    top_after=np.int64,
)
SLOT = record(
    owner=np.int16,  # 1 + the level that took it
    touched=np.int16,  # for induced matches: its neighbours that are taken
    shares=np.int32,  # scratch: the tail's domains that hold it
)
PROGRESS = record(
    seed=np.int64,  # the one in progress
    end_seed=np.int64,
    level=np.int64,  # where to go on, or -1 between seeds
    pinned=np.int64,  # the second vertex of the seed, or NO_VERTEX
    pinned_slot=np.int64,
    count=np.int64,  # matches since the last pause
    pause_at=np.int64,  # the count at which the search hands its matches over
    rows=np.int64,  # those in `found`
    room=np.int64,  # the length that `domains` must have to go on
    huge=np.int64,  # if a tail's count is too large for a float, the number of its groups
    shared=np.int64,  # and the number of slots that are in several of their domains
)
_UNTOUCHED = np.array([(UNMATCHED, 0, 0, NO_DOMAIN, 1)], VARIABLE)
MOST_STATES = 4096
FIRST, END, NEED, OWN = range(4)  # the columns of `groups`


class MatchState(NamedTuple):
    variables: Records  # VARIABLE, for each query vertex
    levels: Records  # LEVEL
    conflicts: Bitsets  # the conflict set of each level
    domains: Slots  # a stack: a narrowed domain is written on top, and the old one stays below for undoing
    trail: Indices  # rows of a vertex and the stretch that it had
    slots: Records  # SLOT
    groups: Indices  # scratch for counting a tail
    table: Reals  # the same
    found: Matches  # no rows, if matches are only counted
    progress: Records  # one PROGRESS


class Host(NamedTuple):
    """The graph, with what a filter has found out about it for one query."""

    graph: Adjacency
    vertex_types: TypeCodes
    edge_types: TypeCodes
    allowed: Bitsets  # per slot: a bit for each query vertex that a filter lets it take. Empty without a filter
    transitions: TypeCodes = np.empty((0, 2), np.int32)  # Only a watch's graph has any; see `graph.timeline`.


class MatchSpace(NamedTuple):
    plan: Plan
    host: Host
    state: MatchState


def new_match_state(plan: Plan, slot_count: int, rows: int) -> MatchState:
    """Allocates the state. Memory that the search does not reach is never touched."""
    size = len(plan.vertices)
    return MatchState(
        variables=_UNTOUCHED.repeat(size),
        levels=np.zeros(size + 1, LEVEL),
        conflicts=np.zeros((size + 1, size // 64 + 1), np.int64),
        domains=np.empty(2 * slot_count + (1 << 14), np.int32),
        trail=np.empty((len(plan.graph.pool) // 2 + 1, 3), np.int64),
        slots=np.zeros(slot_count, SLOT),
        groups=np.empty((size, 4), np.int64),
        table=np.empty(MOST_STATES),
        found=np.empty((rows, size), np.int32),
        progress=np.zeros(1, PROGRESS),
    )


@lean_kernel
def admits(plan: Plan, host: Host, vertex: int, slot: int) -> bool:
    """Says whether the filter lets a query vertex take a slot. Without a filter's bit, type and degree decide."""
    if vertex < FILTERED and len(host.allowed):
        return host.allowed[uint32(slot)] >> vertex & 1 != 0
    entry = plan.vertices[vertex]
    return (
        type_matches(entry.type, host.vertex_types[uint32(slot)])
        and host.graph.degree[uint32(slot)] >= entry.least_degree
    )


@inlined_kernel
def code_fits(plan: Plan, host: Host, wanted: int, found: int) -> bool:
    """Says what `arc_fits` does, also for the codes that only a watch's graph has."""
    if not len(host.transitions) or found > ABSENT:
        return arc_fits(plan, wanted, found)
    if found == ABSENT:
        return False
    was, now = host.transitions[IN_TRANSITION - found, 0], host.transitions[IN_TRANSITION - found, 1]
    return was != ABSENT and now != ABSENT and arc_fits(plan, wanted, was) and arc_fits(plan, wanted, now)


@lean_kernel
def slot_bounds(plan: Plan, state: MatchState, vertex: int) -> tuple[int, int]:
    """Returns the range of slots that symmetry breaking leaves to a vertex, as its lowest and one past its highest."""
    low, high = 0, _ANY_SLOT
    for order in range(plan.vertices[vertex].first_order, plan.vertices[vertex].end_order):
        other = plan.orders[order]
        image = state.variables[max(other, ~other)].image
        if image == UNMATCHED:
            continue
        if other >= 0:
            low = max(low, image + 1)
        else:
            high = min(high, image)
    return low, high


@lean_kernel
def narrowed(values: Slots, first: int, end: int, low: int, high: int) -> tuple[int, int]:
    """Returns the part of a sorted stretch from slot `low` to before slot `high`."""
    if low:
        first = lower_bound(values, first, end, low)
    if high != _ANY_SLOT:
        end = lower_bound(values, first, end, high)
    return first, end


@lean_kernel
def add_domain_causes(plan: Plan, state: MatchState, level: int, vertex: int) -> None:
    """Adds to a level's conflict set the levels that have narrowed a vertex's domain."""
    for other in neighbours(plan.graph, vertex):
        if state.variables[other].image != UNMATCHED:
            add_level(state.conflicts[level], state.variables[other].level)
    for order in range(plan.vertices[vertex].first_order, plan.vertices[vertex].end_order):
        partner = state.variables[max(int64(plan.orders[order]), ~int64(plan.orders[order]))]
        if partner.image != UNMATCHED:
            add_level(state.conflicts[level], partner.level)


@lean_kernel
def is_next_twin(plan: Plan, state: MatchState, vertex: int) -> bool:
    """Says whether the vertex is unmatched, and every twin before it is matched."""
    before = plan.vertices[vertex].after
    return state.variables[vertex].image == UNMATCHED and (before < 0 or state.variables[before].image != UNMATCHED)
