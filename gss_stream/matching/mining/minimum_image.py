"""Minimum-image support: for each pattern vertex, which graph vertices does some match give it?

Input: candidates for each vertex. Idea (GraMi's): look for one match for each candidate, and store none. A match
confirms all its vertices; a failure removes the candidate. A verdict holds for the vertex's whole orbit in the pattern
and for the candidate's twins in the graph. Hard candidates wait for a later round with more steps, since the easy ones
may already show that the threshold is out of reach. Cost: exponential at worst.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.kernels.arrays import Bitsets, Budget, Counts, Slots
from gss_stream.kernels.budget import SPENT, is_cancelled
from gss_stream.kernels.compiled import int64, kernel, lean_kernel, lowest_bit
from gss_stream.matching.exact.all_matches.filters import prune
from gss_stream.matching.exact.all_matches.match_space import open_root, retreat, search, unassign
from gss_stream.matching.exact.all_matches.match_state import MatchSpace
from gss_stream.matching.exact.backtrack import FINISHED, OUT_OF_STEPS, PAUSED
from gss_stream.matching.exact.plan import NO_VERTEX

INFREQUENT, INTERRUPTED, NEEDS_ROOM = -1, -2, -3
_FIRST_STEPS, _GROWTH, _SWEEPS = 5_000, 8, 4


class Images(NamedTuple):
    """What is known so far of the slots that each pattern vertex can take."""

    orbits: Bitsets  # per pattern vertex: those to which a symmetry sends it
    alive: Slots  # that had any candidate's bit at the start
    twins: Slots  # per slot: the lowest of its twins and itself
    confirmed: Bitsets  # per lowest twin: the pattern vertices that some match gives it


@kernel
def allow(bitsets: Bitsets, allowed: Bitsets) -> Slots:
    """Turns a row of bits for each pattern vertex into a word for each slot. Returns the slots that got a bit."""
    alive = np.empty(len(allowed), np.int32)
    count = 0
    for word in range(bitsets.shape[1]):
        anyone = 0
        for vertex in range(len(bitsets)):
            bits = bitsets[vertex, word]
            anyone |= bits
            while bits:
                allowed[64 * word + lowest_bit(bits)] |= 1 << vertex
                bits &= bits - 1
        while anyone:
            alive[count] = 64 * word + lowest_bit(anyone)
            count += 1
            anyone &= anyone - 1
    return alive[:count]


@kernel
def minimum_image_support(space: MatchSpace, known: Images, threshold: int, images: Bitsets, budget: Budget) -> int:
    """Returns the support, with each orbit's images as bits in the row of its first vertex."""
    orbits, alive, twins, confirmed = known
    allowed = space.host.allowed
    counts = np.zeros(len(orbits), np.int64)
    steps, undecided = _FIRST_STEPS, 1
    while undecided:
        prune(space.plan, space.host, alive, int64(_SWEEPS))
        if _count_candidates(allowed, orbits, alive, counts) < threshold:
            return INFREQUENT
        undecided, waiting = 0, -1
        for _ in range(len(orbits)):
            vertex = _scarcest(orbits, counts, waiting)
            if vertex == NO_VERTEX:
                break
            waiting &= ~int64(orbits[vertex])
            left = _try_each(space, known, vertex, counts[vertex] - threshold, steps, budget)
            if left < 0:
                return left
            undecided += left
        steps = min(steps * _GROWTH, 1 << 56)
    for slot in alive:
        for row in range(len(orbits)):
            images[row, slot >> 6] |= (confirmed[twins[slot]] >> row & 1) << (slot & 63)
    return _count_candidates(allowed, orbits, alive, counts)


@lean_kernel
def _count_candidates(allowed: Bitsets, orbits: Bitsets, alive: Slots, counts: Counts) -> int:
    """Counts each orbit's candidates and returns the least. What one vertex of an orbit cannot take, none can."""
    least = len(alive)
    for vertex in range(len(orbits)):
        if lowest_bit(orbits[vertex]) == vertex:
            counts[vertex] = 0
            for slot in alive:
                if allowed[slot] & orbits[vertex] == orbits[vertex]:
                    counts[vertex] += 1
                else:
                    allowed[slot] &= ~orbits[vertex]
            least = min(least, counts[vertex])
    return least


@lean_kernel
def _scarcest(orbits: Bitsets, counts: Counts, waiting: int) -> int:
    """Returns the first vertex of the `waiting` orbit with the fewest candidates, or NO_VERTEX."""
    best = NO_VERTEX
    for vertex in range(len(orbits)):
        is_open = waiting >> vertex & 1 and lowest_bit(orbits[vertex]) == vertex
        if is_open and (best < 0 or counts[vertex] < counts[best]):
            best = vertex
    return best


@lean_kernel
def _try_each(space: MatchSpace, known: Images, vertex: int, spare: int, steps: int, budget: Budget) -> int:
    """Tries each open candidate of a vertex, of which `spare` may fail. Returns how many stay open, or why it quit."""
    orbits, alive, twins, confirmed = known
    allowed = space.host.allowed
    undecided = 0
    for slot in alive:
        if not allowed[slot] >> vertex & 1 or confirmed[twins[slot]] >> vertex & 1:
            continue
        if twins[slot] == slot:
            outcome = _try_one(space, known, vertex, int64(slot), steps, budget)
            if is_cancelled(budget):
                return INTERRUPTED
            if space.state.progress[0].room:
                return NEEDS_ROOM
            fails = outcome == FINISHED
            if outcome == OUT_OF_STEPS:
                undecided += 1
        else:
            fails = not allowed[twins[slot]] >> vertex & 1
            if not fails:
                undecided += 1
        if fails:
            allowed[slot] &= ~orbits[vertex]
            spare -= 1
            if spare < 0:
                return INFREQUENT
    return undecided


@lean_kernel
def _try_one(space: MatchSpace, known: Images, vertex: int, slot: int, steps: int, budget: Budget) -> int:
    """Looks for one match with the vertex on the slot, and confirms the slots of all its vertices but the tail.

    The tail is only counted, which spares trying its twins in every order.
    """
    state, progress = space.state, space.state.progress[0]
    open_root(space, vertex, slot, int64(NO_VERTEX), int64(0), budget)
    outcome, level = search(space, state.conflicts, int64(0), budget[SPENT] + steps, budget)
    if outcome == PAUSED and not progress.room:
        for earlier in range(level + 1):
            here = state.levels[earlier]
            known.confirmed[known.twins[here.slot]] |= known.orbits[here.vertex]
    if progress.huge:
        unassign(space, level)
    if outcome != FINISHED:
        retreat(space, level, int64(-1))
    progress.count = progress.huge = 0
    return outcome
