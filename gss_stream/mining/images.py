"""Minimum-image support: for each pattern vertex, which graph vertices does some match give it?

Input: candidates for each vertex. Idea (GraMi's): look for one match for each candidate, and store none. A match
confirms all its vertices; a failure removes the candidate. A verdict holds for the vertex's whole orbit in the pattern
and for the candidate's twins in the graph. Hard candidates wait for a later round with more steps, since the easy ones
may already show that the threshold is out of reach. Cost: exponential at worst.
"""

import numpy as np

from gss_stream.compiled import Array, int64, kernel, lowest_bit, step
from gss_stream.exact.backtrack import FOUND, REFUTED
from gss_stream.exact.filters import prune
from gss_stream.exact.lists import plant, retreat, search, unassign
from gss_stream.exact.meter import SPENT, STOPPED
from gss_stream.exact.plan import NO_VERTEX
from gss_stream.exact.stack import Space

INFREQUENT, INTERRUPTED, NEEDS_ROOM = -1, -2, -3
_FIRST_STEPS, _GROWTH, _SWEEPS = 5_000, 8, 4


@kernel
def allow(bitsets: Array, allowed: Array) -> Array:
    """From a row of bits for each pattern vertex to a word for each slot. Returns the slots that got a bit."""
    alive, count = np.empty(len(allowed), np.int32), 0
    for word in range(bitsets.shape[1]):
        anyone = 0
        for vertex in range(len(bitsets)):
            bits = bitsets[vertex, word]
            anyone |= bits
            while bits:
                allowed[64 * word + lowest_bit(bits)] |= 1 << vertex
                bits &= bits - 1
        while anyone:
            alive[count], count = 64 * word + lowest_bit(anyone), count + 1
            anyone &= anyone - 1
    return alive[:count]


@kernel
def settle(space: Space, orbits: Array, alive: Array, twins: Array, threshold: int, images: Array, meter: Array) -> int:
    """The support, with each orbit's images as bits in the row of its first vertex. `orbits` are bitsets too."""
    allowed = space.host.allowed
    confirmed, counts = np.zeros(len(allowed), np.int64), np.zeros(len(orbits), np.int64)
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
            left = _try_each(space, orbits, vertex, alive, twins, confirmed, counts[vertex] - threshold, steps, meter)
            if left < 0:
                return left
            undecided += left
        steps = min(steps * _GROWTH, 1 << 56)
    for slot in alive:
        for row in range(len(orbits)):
            images[row, slot >> 6] |= (confirmed[twins[slot]] >> row & 1) << (slot & 63)
    return _count_candidates(allowed, orbits, alive, counts)


@step
def _count_candidates(allowed: Array, orbits: Array, alive: Array, counts: Array) -> int:
    """Returns the least count. What one vertex of an orbit cannot take, none can."""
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


@step
def _scarcest(orbits: Array, counts: Array, waiting: int) -> int:
    best = NO_VERTEX
    for vertex in range(len(orbits)):
        if (
            waiting >> vertex & 1
            and lowest_bit(orbits[vertex]) == vertex
            and (best < 0 or counts[vertex] < counts[best])
        ):
            best = vertex
    return best


@step
def _try_each(
    space: Space,
    orbits: Array,
    vertex: int,
    alive: Array,
    twins: Array,
    confirmed: Array,
    spare: int,
    steps: int,
    meter: Array,
) -> int:
    """Returns how many candidates are still open, or why it has given up. `spare` of them may fail."""
    allowed, undecided = space.host.allowed, 0
    for slot in alive:
        if not allowed[slot] >> vertex & 1 or confirmed[twins[slot]] >> vertex & 1:
            continue
        if twins[slot] == slot:
            outcome = _try_one(space, orbits, vertex, int64(slot), twins, confirmed, steps, meter)
            if meter[STOPPED] or space.stack.tally[0].room:
                return INTERRUPTED if meter[STOPPED] else NEEDS_ROOM
            fails = outcome == REFUTED
            undecided += outcome != FOUND and not fails
        else:
            fails = not allowed[twins[slot]] >> vertex & 1
            undecided += not fails
        if fails:
            allowed[slot] &= ~orbits[vertex]
            spare -= 1
            if spare < 0:
                return INFREQUENT
    return undecided


@step
def _try_one(
    space: Space, orbits: Array, vertex: int, slot: int, twins: Array, confirmed: Array, steps: int, meter: Array
) -> int:
    """The tail is only counted, which spares trying its twins in every order."""
    stack, tally = space.stack, space.stack.tally[0]
    plant(space, vertex, slot, int64(NO_VERTEX), int64(0), meter)
    outcome, level = search(space, stack.conflicts, int64(0), meter[SPENT] + steps, meter)
    if outcome == FOUND and not tally.room:
        for earlier in range(level + 1):
            here = stack.levels[earlier]
            confirmed[twins[here.slot]] |= orbits[here.vertex]
    if tally.huge:
        unassign(space, level)
    if outcome != REFUTED:
        retreat(space, level, int64(-1))
    tally.count = tally.huge = 0
    return outcome
