"""A known case, the graph, and the state of a search, as kernels read them."""

from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import Adjacency
from gss_stream.graph.lifetimes import GraphLifetimes
from gss_stream.graph.multigraph import EdgeTable
from gss_stream.kernels.arrays import (
    Assignment,
    Budget,
    Flags,
    Indices,
    Reals,
    Records,
    Rng,
    SmallIndices,
    TypeCodes,
    record,
)

NO_EDGE, UNDECIDED = -1, -2  # in place of the row that an edge of the case takes
ANY_MOMENT = -1  # for a graph without lifetimes
CASE_EDGE = record(u=np.int32, v=np.int32, type=np.int32, has_parallel=np.int32, time=np.float64)
CASE_VERTEX = record(type=np.int32, pinned=np.int32, out_degree=np.int32, in_degree=np.int32)
CASE_VALUE = record(key=np.int64, kind=np.int64, bits=np.int64)  # as in a `PropertyTable`
CHOICE = record(
    edge=np.int64,
    closeness=np.float64,  # of the row that it has tried last
    turn=np.int64,  # the number of that row in its scan. A leap has the next position of `by_time` here
    end=np.int64,  # where a leap ends, or NO_LEAP
    leaps=np.int64,  # that are left, for this level and those below
    has_tried_none=np.int64,
    places_u=np.int64,  # whether its row gives that end its slot
    places_v=np.int64,
    score=np.float64,  # before the choice
    bound=np.float64,  # that score, and the hopes of all undecided edges
)
NO_LEAP = -1
TRIAL = record(
    shift=np.float64,
    moment=np.int64,
    floor=np.float64,  # the score that a place must beat. It rises with each one that is found
    best_score=np.float64,  # of `best_rows`, or 0
    piece_floor=np.float64,  # the estimate that a piece must beat
    cut_short=np.int64,  # the searches that have run out of choices or steps
)


class CasePlan(NamedTuple):
    """A score is the sum of the edges' closenesses, which is the likeness times their number."""

    edges: Records  # CASE_EDGE
    vertices: Records  # CASE_VERTEX
    edges_at: Adjacency  # for each vertex, the numbers of its edges
    values: Records  # CASE_VALUE, for each edge and each property that is compared
    text: Flags  # to which those point
    span: float  # or 0, if times are not compared


class EdgeGraph(NamedTuple):
    edges: EdgeTable
    outgoing: Adjacency
    incoming: Adjacency
    vertex_types: TypeCodes
    by_time: SmallIndices  # all rows, sorted as a vertex's are. Only a leap reads them
    lifetimes: GraphLifetimes


class Rivals(NamedTuple):
    """The places that are known. A new one may share over half of the case's edges only with worse ones."""

    rows: Indices  # of all of them, sorted
    owners: Indices  # for each of those rows, its place
    scores: Reals


class Shortlist(NamedTuple):
    """The best few of what a kernel has found. An unused entry has the score 0."""

    rows: SmallIndices  # for each entry and each edge of the case
    scores: Reals
    shifts: Reals


class CaseState(NamedTuple):
    images: Assignment
    rows: SmallIndices  # for each edge of the case
    hopes: Reals  # for each level and undecided edge, the highest closeness that it can still reach
    choices: Records  # CHOICE, for each level
    best_rows: SmallIndices
    weights: Reals  # scratch for each edge
    shared: Indices  # scratch for each rival, all 0
    pieces: Shortlist  # places whose other edges are cut off, by an estimate of their score once those are found
    trial: Records  # one TRIAL
    rng: Rng
    budget: Budget


class CaseSpace(NamedTuple):
    case: CasePlan
    graph: EdgeGraph
    rivals: Rivals
    state: CaseState
