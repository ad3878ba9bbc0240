"""A query and a graph as a similarity watch's kernels read them, and how their pairs compare."""

from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import ABSENT, NO_TYPE, Adjacency, find_arc, type_matches
from gss_stream.graph.arc_kinds import NO_EDGE
from gss_stream.graph.timeline import NO_SLOT
from gss_stream.kernels.arrays import (
    Assignment,
    Bitsets,
    Degrees,
    Records,
    Seeds,
    Slots,
    SmallCounts,
    TypeCodes,
    UnsignedCounts,
    Vertices,
)
from gss_stream.kernels.compiled import inlined_kernel, int64, kernel, popcount
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.exact.plan import NO_VERTEX, UNMATCHED

NOT_JOINED = -1  # in place of a demand. It picks the last row of the tallies.


class Wanted(NamedTuple):
    """The query, of up to 64 vertices."""

    types: TypeCodes
    neighbours: Bitsets
    demands: TypeCodes  # for each ordered pair
    edges: SmallCounts  # for each ordered pair: how many edges it counts as
    tallies: Records  # as in a `Plan`
    leaders: Vertices  # of twins
    edge_count: int
    min_overlap: float


class Target(NamedTuple):
    """A watch's skeleton between two moments, where some arcs are ABSENT."""

    rows: Adjacency
    codes: TypeCodes
    vertex_types: TypeCodes
    hidden: Degrees
    id_hashes: UnsignedCounts  # They break ties, since slots can differ in a replay.


def wanted_of(pattern: Pattern, leaders: Vertices, min_overlap: float) -> Wanted:
    graph = pattern.adjacency
    size = len(pattern)
    demands = np.full((size, size), NOT_JOINED, np.int32)
    demands[np.repeat(graph.all_slots(), graph.degree), graph.pool] = pattern.arc_types
    is_joined = demands != NOT_JOINED
    edges = np.bitwise_count(pattern.tallies["missing"][demands, NO_EDGE]) if len(pattern.tallies) else is_joined
    neighbours = np.bitwise_or.reduce(is_joined.astype(np.int64) << np.arange(size), axis=1)
    arrays = pattern.vertex_types, neighbours, demands, edges.astype(np.int32), pattern.tallies, leaders
    return Wanted(*arrays, int(edges.sum()) // 2, float(min_overlap))


@inlined_kernel
def tally(wanted: Wanted, first: int, second: int, code: int) -> tuple[int, int]:
    """Returns the edges that are kept, and those that are extra, if two query vertices lie on an arc with that code."""
    demand = wanted.demands[first, second]
    if code == ABSENT:
        return int64(0), int64(0)
    if len(wanted.tallies):
        cell = wanted.tallies[demand, code]
        return popcount(int64(cell.kept)), popcount(int64(cell.extra))
    is_kept = demand == NO_TYPE or demand == code
    return int64(is_kept), int64(not is_kept)


@inlined_kernel
def code_between(target: Target, first: int, second: int) -> int:
    """Returns the code of the arc between two slots, or ABSENT if they are not joined."""
    arc = find_arc(target.rows, first, second)
    return int64(target.codes[arc]) if arc >= 0 else int64(ABSENT)


@kernel
def codes_among(target: Target, slots: Slots) -> TypeCodes:
    """Returns the code of the arc for each ordered pair of the slots."""
    codes = np.empty((len(slots), len(slots)), np.int32)
    for row, first in enumerate(slots):
        for column, second in enumerate(slots):
            codes[row, column] = code_between(target, int64(first), int64(second))
    return codes


@kernel
def overlap_of(wanted: Wanted, target: Target, mapping: Assignment) -> float:
    """Returns the edge overlap.

    A vertex that has gone or has the wrong type is first dropped from the mapping, in place.
    """
    kept = extra = 0
    for vertex, slot in enumerate(mapping):
        if slot == UNMATCHED or not type_matches(wanted.types[vertex], target.vertex_types[slot]):
            mapping[vertex] = UNMATCHED
            continue
        for other in range(vertex):
            if mapping[other] != UNMATCHED:
                pair = tally(wanted, vertex, other, code_between(target, int64(slot), int64(mapping[other])))
                kept += pair[0]
                extra += pair[1]
    return kept / (wanted.edge_count + extra)


@kernel
def seeds_for(wanted: Wanted, target: Target, first: int, second: int, was: int, now: int) -> Seeds:
    """Lists each way to put the query on a vertex or pair so that its change from `was` to `now` raises the overlap.

    A pair that has lost an extra edge could lie on any two query vertices. Only its first slot is pinned then.
    """
    size = len(wanted.types)
    count = 0
    seeds = np.empty((size * size, 4), np.int32)
    for vertex in range(size):
        if not type_matches(wanted.types[vertex], target.vertex_types[first]):
            continue
        if second == NO_SLOT:
            stands_alone = was != ABSENT and not type_matches(wanted.types[vertex], was)
        else:
            stands_alone = False
            for other in range(size):
                if other == vertex or not type_matches(wanted.types[other], target.vertex_types[second]):
                    continue
                kept_before, extra_before = tally(wanted, vertex, other, was)
                kept, extra = tally(wanted, vertex, other, now)
                if kept > kept_before:
                    seeds[count, 0], seeds[count, 1], seeds[count, 2], seeds[count, 3] = vertex, first, other, second
                    count += 1
                stands_alone |= extra < extra_before
        if stands_alone:
            seeds[count, 0], seeds[count, 1], seeds[count, 2], seeds[count, 3] = vertex, first, NO_VERTEX, 0
            count += 1
    return seeds[:count]
