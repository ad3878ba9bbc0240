"""The state of a search for one induced match, in arrays."""

from typing import NamedTuple

import numpy as np

from gss_stream.kernels.arrays import (
    Assignment,
    Bitsets,
    Budget,
    Counts,
    Hashes,
    Keys,
    Marks,
    Reals,
    Records,
    Rng,
    SmallIndices,
    Vertices,
    record,
)
from gss_stream.matching.exact.first_match.invariants import Target
from gss_stream.matching.exact.first_match.partition import Classes, new_classes
from gss_stream.matching.exact.plan import UNMATCHED, Plan

LEVEL = record(
    vertex=np.int64,  # the query vertex decided here
    own=np.int64,  # its class before
    first_class=np.int64,  # its new classes
    end_class=np.int64,
    first_value=np.int64,  # its candidates, as a heap in `values`
    values=np.int64,
    end_value=np.int64,  # those tried lie between the heap and this
    trail=np.int64,
    frontier=np.int64,  # the length of the frontier after its neighbours joined
    edges=np.int64,  # query edges matched up to and with it
    taken=np.int64,  # vertices of better matches used before it
)
SPARE_CANDIDATES = 2048  # the most that are tried for the first vertex of a further component


class InducedState(NamedTuple):
    classes: Classes
    levels: Records
    conflicts: Bitsets  # per level: a bitset of the earlier levels that explain its failures
    mapping: Assignment
    frontier: Vertices  # the query vertices that have, or had, a matched neighbour
    values: Keys  # each is a cost in the high half and a slot in the low half
    trail: SmallIndices
    refuted_at: Marks  # per slot: 1 + the level at which it last failed
    twins_seen: Hashes  # a small hash table
    weights: Reals  # per query vertex: grows with each failure that it is part of
    counters: Counts  # NODES, INCOMPLETE, REACHED
    deepest: Assignment  # the best partial mapping of any attempt, and in one more cell its edges plus vertices


class ValueOrdering(NamedTuple):
    """How one attempt ranks a query vertex's candidates."""

    surplus_weight: float  # against a slot with much to spare; suits a query that was cut out of a community
    fresh_weight: float  # for a slot with many untouched neighbours; suits a sparse query
    noise: float


class InducedSpace(NamedTuple):
    plan: Plan
    target: Target
    state: InducedState
    ordering: ValueOrdering
    rng: Rng
    budget: Budget


NODES = 0  # levels opened so far
INCOMPLETE = 1  # this attempt has left some candidates out, so its failure proves nothing
REACHED = 2  # the most query edges that this attempt has matched


def new_induced_state(plan: Plan, target: Target) -> InducedState:
    """Allocates the state. Memory that the search does not reach is never touched."""
    size, slots = len(plan.vertices), len(target.graph.degree)
    rows = min(size * (int(target.graph.degree.max(initial=0)) + 1), len(target.graph.pool) + slots)
    longest = int(target.graph.degree.max(initial=0)) + min(slots, SPARE_CANDIDATES)
    return InducedState(
        classes=new_classes(plan, slots),
        levels=np.zeros(size + 1, LEVEL),
        conflicts=np.zeros((size + 1, size // 64 + 1), np.int64),
        mapping=np.full(size, UNMATCHED, np.int32),
        frontier=np.empty(size + 1, np.int32),
        values=np.empty(min(size * longest, 1 << 26) + longest, np.int64),
        trail=np.empty(rows + 1, np.int32),
        refuted_at=np.zeros(slots, np.int32),
        twins_seen=np.zeros(2048, np.int64),
        weights=np.ones(size),
        counters=np.zeros(3, np.int64),
        deepest=np.append(np.full(size, UNMATCHED, np.int32), np.int32(0)),
    )
