"""The stack of a backtracking search, in arrays."""

from typing import NamedTuple

import numpy as np

from gss_stream.compiled import Array
from gss_stream.exact.classes import Classes, new_classes
from gss_stream.exact.pattern import UNMATCHED
from gss_stream.exact.query import Query
from gss_stream.exact.traits import Target

LEVEL = np.dtype(
    [
        (name, np.int64)
        for name in (
            "vertex",  # the query vertex decided here
            "own",  # its class before
            "first_class",  # its new classes
            "end_class",
            "first_value",  # its candidates, as a heap in `values`
            "values",
            "end_value",  # those tried lie between the heap and this
            "trail",
            "frontier",  # the length of the frontier after its neighbours joined
            "edges",  # query edges matched up to and with it
            "taken",  # vertices of better matches used before it
        )
    ]
)
SPARE_CANDIDATES = 2048  # the most that are tried for the first vertex of a further component


class Search(NamedTuple):
    classes: Classes
    levels: Array
    conflicts: Array  # per level: a bitset of the earlier levels that explain its failures
    mapping: Array
    frontier: Array  # the query vertices that have, or had, a matched neighbour
    values: Array  # each is a cost in the high half and a slot in the low half
    trail: Array
    refuted_at: Array  # per slot: 1 + the level at which it last failed
    twins_seen: Array  # a small hash table
    weights: Array  # per query vertex: grows with each failure that it is part of
    tally: Array  # NODES, GUESSED, REACHED


# GUESSED: some candidates were left out, so a failure proves nothing. REACHED: the most query edges matched.
NODES, GUESSED, REACHED = range(3)


def new_search(query: Query, target: Target) -> Search:
    """Memory that the search does not reach is never touched."""
    size, slots = len(query.pinned), len(target.graph.degree)
    rows = min(size * (int(target.graph.degree.max(initial=0)) + 1), len(target.graph.pool) + slots)
    longest = int(target.graph.degree.max(initial=0)) + min(slots, SPARE_CANDIDATES)
    return Search(
        classes=new_classes(query, slots),
        levels=np.zeros(size + 1, LEVEL),
        conflicts=np.zeros((size + 1, size // 64 + 1), np.int64),
        mapping=np.full(size, UNMATCHED, np.int32),
        frontier=np.empty(size + 1, np.int32),
        values=np.empty(min(size * longest, 1 << 26) + longest, np.int64),
        trail=np.empty(rows + 1, np.int32),
        refuted_at=np.zeros(slots, np.int32),
        twins_seen=np.zeros(2048, np.int64),
        weights=np.ones(size),
        tally=np.zeros(3, np.int64),
    )
