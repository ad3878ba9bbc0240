"""A query that may lack edges, and the state of the search for it, as kernels read them."""

from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import Adjacency
from gss_stream.kernels.arrays import Mask, Matches, Records, SmallCounts, SmallIndices, record

NO_PAIR = 0  # the column of `lacking` for two slots that no edge joins. An arc with code c has column c + 1
# A set of query vertices is a word with a bit for each.
LOOSE_VERTEX = record(
    type=np.int64,
    neighbours=np.int64,
    lower=np.int64,  # To break symmetry, these must have lower slots than it,
    higher=np.int64,  # and these higher ones.
    later_twins=np.int64,
    rarity=np.float64,  # A component starts at its rarest vertex.
)
CANDIDATE = record(slot=np.int32, cost=np.int32)  # The cost is the edges to matched vertices that it would lack.
OUTLOOK = record(
    first=np.int32,  # its candidates, a stretch of `candidates` sorted by slot. Each keeps an edge to a matched vertex
    end=np.int32,
    owed=np.int32,  # its edges to matched vertices, which is the cost of any other slot
    least=np.int32,  # the lowest cost that it can still have
    avoided=np.int64,  # It was deferred, and must keep no edge to these.
)
DECISION = record(
    vertex=np.int64,
    next=np.int64,  # the candidates left or, if it scans, the slots
    end=np.int64,
    scans=np.int64,  # Its vertex starts a component.
    may_defer=np.int64,
    unmatched=np.int64,  # This and the rest are as they were before the decision.
    bound=np.int64,  # the edges that any match from here lacks at least
    top=np.int64,  # the used length of `candidates`
)
LOOSE_PROGRESS = record(
    seed=np.int64,
    level=np.int64,  # where to go on, or -1 between seeds
    pinned=np.int64,  # the second vertex of the seed, or NO_VERTEX
    pinned_slot=np.int64,
    count=np.int64,  # matches since the last pause
    room=np.int64,  # the length that `candidates` must have to go on
)


class LoosePlan(NamedTuple):
    graph: Adjacency  # of the query
    demands: SmallIndices  # parallel to the pool: rows of `lacking`
    lacking: SmallCounts  # how many of a pair's query edges an arc of the graph lacks
    vertices: Records  # LOOSE_VERTEX
    most_missing: int


class LooseState(NamedTuple):
    images: SmallIndices  # for each matched vertex, its slot
    outlooks: Records  # OUTLOOK, for each level and unmatched vertex
    decisions: Records  # DECISION, for each level
    candidates: Records  # CANDIDATE. It is a stack: a new list is written on top, and the old one stays below
    is_taken: Mask  # for each slot
    found: Matches  # no rows, if matches are only counted
    progress: Records  # one LOOSE_PROGRESS
