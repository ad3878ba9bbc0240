"""The search space for a query in many parts that compete for room: set packing.

Input: every placement of each kind of component, which is one occurrence of it in the graph, and how many of each kind
are needed. Idea: a level takes one placement, and hands on those that do not collide with it. When it comes back, it
drops that placement for good. So each set of placements is met once, and equal components need no symmetry breaking.
The placement to take is one at the slot that the fewest can still use, which fills corners first. A level fails once
the usable slots are fewer than the vertices to place. Cost: three passes over the remaining placements for each choice.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.kernels.arrays import Bitsets, Budget, Indices, Records, Rng, Slots, SmallIndices, record
from gss_stream.kernels.budget import SPENT
from gss_stream.kernels.compiled import int64, lean_kernel
from gss_stream.matching.exact.backtrack import DEEPER, PAUSE, STAY, add_levels_before, backtracking
from gss_stream.matching.exact.rng import random_below

PLACEMENT = record(kind=np.int32, first=np.int32, end=np.int32)  # its stretch of `slots`
KIND = record(
    size=np.int64,  # vertices in one copy
    needed=np.int64,  # copies that are not yet placed
    usable=np.int64,  # scratch: slots that its remaining placements cover
)
USE = record(
    load=np.int32,  # the remaining placements that cover the slot
    blocked=np.int32,  # by the placement being taken
    demand=np.int64,  # its load, and in an induced match that of its neighbours too; 0 until needed
    kinds=np.int64,  # a bit for each of the first 64 kinds among them
)
PROGRESS = record(level=np.int64, rows=np.int64, steps=np.int64, restart=np.int64)
_ANY_KIND = -1


class Packing(NamedTuple):
    graph: Adjacency
    induced: bool
    placements: Records
    slots: Slots
    kinds: Records
    remaining: SmallIndices  # placements; a level may still take the first `ends[level]`, and only reorders those
    ends: Indices
    taken: SmallIndices  # per level: its placement
    uses: Records  # per slot: scratch, zero between uses
    conflicts: Bitsets
    found: SmallIndices  # rows of `taken`
    progress: Records
    rng: Rng


@lean_kernel
def _has_candidate(space: Packing, level: int) -> bool:
    """Says whether there is still room for all copies.

    If so, moves the best placement to the end of the level's own.
    """
    remaining = space.remaining[: space.ends[level]]
    if level + 1 == len(space.taken):
        return len(remaining) > 0
    has_room = _count_uses(space, remaining)
    if has_room:
        best = _best_placement(space, remaining)
        remaining[best], remaining[-1] = remaining[-1], remaining[best]
    for number in remaining:
        for slot in space.slots[space.placements[number].first : space.placements[number].end]:
            space.uses[slot].load = space.uses[slot].demand = space.uses[slot].kinds = 0
    return has_room


@lean_kernel
def _count_uses(space: Packing, remaining: SmallIndices) -> bool:
    """Fills `uses`. Returns whether each kind, and all kinds together, can still use as many slots as they need."""
    usable = 0
    for kind in space.kinds:
        kind.usable = 0
    for number in remaining:
        placement = space.placements[number]
        bit = 1 << int64(placement.kind) if placement.kind < 64 else 0
        for slot in space.slots[placement.first : placement.end]:
            use = space.uses[slot]
            usable += use.load == 0
            space.kinds[placement.kind].usable += use.kinds & bit == 0
            use.load += 1
            use.kinds |= bit
    for kind in space.kinds:
        usable -= kind.needed * kind.size
        if kind.usable < kind.needed * kind.size:
            return False
    return usable >= 0


@lean_kernel
def _best_placement(space: Packing, remaining: SmallIndices) -> int:
    """Returns the position of one that covers the least wanted slot, and otherwise takes little from the others.

    Even restarts place the scarcest kind first, and odd ones mix the kinds. Later restarts add noise.
    """
    restart = space.progress[0].restart
    only = _ANY_KIND if restart % 2 else _scarcest_kind(space)
    best = 0
    best_least = 1 << 62
    best_cost = np.inf
    for position in range(len(remaining)):
        placement = space.placements[remaining[position]]
        if only != _ANY_KIND and placement.kind != only:
            continue
        least = 1 << 62
        total = 0
        for slot in space.slots[placement.first : placement.end]:
            demand = _demand(space, slot)
            least = min(least, demand)
            total += demand
        if least <= best_least:
            cost = total / (placement.end - placement.first) ** 2
            if restart > 3:
                cost *= 1 + random_below(space.rng, 1024) / 1024 / (1 + restart // 4 % 4) ** 2
            if least < best_least or cost < best_cost:
                best, best_least, best_cost = position, least, cost
    return best


@lean_kernel
def _demand(space: Packing, slot: int) -> int:
    """Returns about how many of the remaining placements it would rule out to take this slot.

    In an induced match those at its neighbours go too. Half of the restarts ignore them, since the load alone is
    better at showing that a choice is forced.
    """
    use = space.uses[slot]
    if not use.demand:
        use.demand = use.load
        if space.induced and space.progress[0].restart & 2 == 0:
            for other in neighbours(space.graph, slot):
                use.demand += space.uses[other].load
            space.progress[0].steps += space.graph.degree[slot]
    return use.demand


@lean_kernel
def _scarcest_kind(space: Packing) -> int:
    """Returns the needed kind that can use the fewest slots. Of equals it is the first, which has the most edges."""
    best = _ANY_KIND
    for number, kind in enumerate(space.kinds):
        if kind.needed and (best == _ANY_KIND or kind.usable < space.kinds[best].usable):
            best = number
    return best


@lean_kernel
def _try_next(space: Packing, level: int, budget: Budget) -> int:
    """Takes the level's last placement, and drops it from what the level can take later."""
    progress = space.progress[0]
    space.ends[level] -= 1
    space.taken[level] = space.remaining[space.ends[level]]
    budget[SPENT] += 30 + level + progress.steps
    progress.steps = 0
    if level + 1 < len(space.taken):
        space.kinds[space.placements[space.taken[level]].kind].needed -= 1
        space.ends[level + 1] = _keep_compatible(space, level, budget)
        add_levels_before(space.conflicts[level + 1], level + 1)
        return DEEPER
    for each in range(level + 1):
        space.found[progress.rows, each] = space.taken[each]
    progress.rows += 1
    return PAUSE if progress.rows == len(space.found) else STAY


@lean_kernel
def _keep_compatible(space: Packing, level: int, budget: Budget) -> int:
    """Moves to the front the placements that can join the one just taken, and returns how many they are."""
    remaining = space.remaining
    kept = 0
    _block(space, space.taken[level], True)
    for position in range(space.ends[level]):
        placement = space.placements[remaining[position]]
        collides = space.kinds[placement.kind].needed == 0
        for slot in space.slots[placement.first : placement.end]:
            collides |= space.uses[slot].blocked != 0
        budget[SPENT] += 3 * (placement.end - placement.first)
        if not collides:
            remaining[kept], remaining[position] = remaining[position], remaining[kept]
            kept += 1
    _block(space, space.taken[level], False)
    return kept


@lean_kernel
def _block(space: Packing, number: int, blocked: bool) -> None:
    """Marks or unmarks a placement's slots, and for an induced match their neighbours too."""
    for slot in space.slots[space.placements[number].first : space.placements[number].end]:
        space.uses[slot].blocked = blocked
        if space.induced:
            for other in neighbours(space.graph, slot):
                space.uses[other].blocked = blocked


@lean_kernel
def _retreat(space: Packing, level: int, back: int) -> None:
    """Gives back the placement at `back`, which is always the level before, since each level depends on that one."""
    if back >= 0:
        space.kinds[space.placements[space.taken[back]].kind].needed += 1


_search = backtracking(_has_candidate, _try_next, _retreat)


@lean_kernel
def pack(space: Packing, until: int, budget: Budget) -> int:
    """Goes on from where the last call has paused, and returns the outcome."""
    progress = space.progress[0]
    outcome, progress.level = _search(space, space.conflicts, progress.level, until, budget)
    return outcome
