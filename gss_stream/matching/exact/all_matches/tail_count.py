"""Counting the ways to match the last vertices, the tail, without listing them.

Input: unmatched vertices of which no two are adjacent, so their domains are final. Idea: twins form a group that picks
a set from its domain, which is a binomial. Slots in several domains are handed out one by one, in a table over how many
each group has got. Cost: the lengths of all domains but the longest, plus that table for each shared slot.
"""

import math
from collections import Counter
from typing import Any

import numpy as np

from gss_stream.kernels.arrays import BigCounts, Budget, Indices, Reals, Slots
from gss_stream.kernels.budget import SPENT
from gss_stream.kernels.compiled import int64, lean_kernel, lower_bound
from gss_stream.matching.exact.all_matches.match_state import (
    END,
    FIRST,
    MOST_STATES,
    NEED,
    OWN,
    MatchState,
    add_domain_causes,
    is_next_twin,
    narrowed,
    slot_bounds,
)
from gss_stream.matching.exact.backtrack import add_level
from gss_stream.matching.exact.plan import HOMOMORPHIC, Plan

TABLE_TOO_LARGE = -1.0  # so the tail must be searched
TOO_FEW_SLOTS = -2.0  # for one of the groups, and the conflict set says why
EXACT_BELOW = 2.0**46  # up to here no operation in `_ways` rounds


@lean_kernel
def count_tail(plan: Plan, state: MatchState, level: int, budget: Budget) -> float:
    """Counts the ways to match the tail after the choice at `level`.

    It may be beyond EXACT_BELOW; `exact_ways` then has it.
    """
    count = _gather_groups(plan, state, level)
    if count < 0:
        return TOO_FEW_SLOTS
    top = state.levels[level].top_after
    shared = 0
    if count > 1 and plan.mode != HOMOMORPHIC:
        shared = _find_shared(state, count, top, budget)
    states = _note_sharers(state, count, top, shared) if shared else 1
    if states > MOST_STATES:
        return TABLE_TOO_LARGE
    budget[SPENT] += 8 * (count + level) + shared * states
    progress = state.progress[0]
    total = _ways(state.groups[:count], state.domains[top : top + shared], state.table[:states])
    if not total < EXACT_BELOW:
        progress.huge, progress.shared = count, shared
    return total


def exact_ways(state: MatchState, level: int) -> int:
    """Does the sum of `_ways` in Python's integers, for the tail at which the search has paused."""
    progress, top = state.progress[0], int(state.levels[level]["top_after"])
    groups = state.groups[: progress["huge"]].tolist()
    sharers = state.domains[top : top + progress["shared"]].tolist()
    sharing = max(sharers, default=0).bit_length()
    table: Any = np.zeros([group[NEED] + 1 for group in groups[:sharing]], object)
    table.flat[0] = 1
    for bits, alike in Counter(sharers).items():
        table = _handed_out(table, [axis for axis in range(sharing) if bits >> axis & 1], alike)
    for group in groups[:sharing]:
        table = sum(part * math.comb(group[OWN], group[NEED] - got) for got, part in enumerate(table))
    return int(table) * math.prod(math.comb(group[OWN], group[NEED]) for group in groups[sharing:])


def _handed_out(table: BigCounts, takers: list[int], slots: int) -> BigCounts:
    """Returns the table after that many slots were offered to the same groups."""
    total = table
    for taken in range(1, min(slots, sum(table.shape[axis] - 1 for axis in takers)) + 1):
        before = table
        table = np.zeros(table.shape, object)
        for axis in takers:
            table.swapaxes(0, axis)[1:] += before.swapaxes(0, axis)[:-1]
        total = total + table * math.comb(slots, taken)
    return total


@lean_kernel
def _holds(state: MatchState, group: int, slot: int) -> bool:
    """Says whether a slot is in a group's domain."""
    place = lower_bound(state.domains, state.groups[group, FIRST], state.groups[group, END], slot)
    return place < state.groups[group, END] and state.domains[place] == slot


@lean_kernel
def _gather_groups(plan: Plan, state: MatchState, level: int) -> int:
    """Makes a group of each set of unmatched twins. Returns their number, or -1 if one has too few free slots."""
    count = 0
    for vertex in range(len(plan.vertices)):
        if is_next_twin(plan, state, vertex):
            group, mine = state.groups[count], state.variables[vertex]
            group[FIRST], group[END] = narrowed(state.domains, mine.first, mine.end, *slot_bounds(plan, state, vertex))
            group[NEED] = plan.vertices[vertex].needed
            group[OWN] = group[END] - group[FIRST]
            if plan.mode != HOMOMORPHIC:
                group[OWN] -= _taken_in(state, count, level, False)
            if group[OWN] < group[NEED]:
                add_domain_causes(plan, state, level, vertex)
                _taken_in(state, count, level, True)
                return -1
            count += 1
    return count


@lean_kernel
def _taken_in(state: MatchState, group: int, level: int, explain: bool) -> int:
    """Counts the taken slots of a group's domain. To `explain` is to add their levels to the conflict set too."""
    taken = 0
    first, end = state.groups[group, FIRST], state.groups[group, END]
    if end - first <= 4 * level and not explain:
        for place in range(first, end):
            taken += state.slots[state.domains[place]].owner != 0
        return taken
    for earlier in range(level + 1):
        if _holds(state, group, state.variables[state.levels[earlier].vertex].image):
            taken += 1
            if explain:
                add_level(state.conflicts[level], earlier)
    return taken


@lean_kernel
def _find_shared(state: MatchState, count: int, top: int, budget: Budget) -> int:
    """Writes the free slots that are in several domains at `top`, and returns how many."""
    groups = state.groups
    longest = 0
    seen = top
    for group in range(count):
        if groups[group, OWN] > groups[longest, OWN]:
            longest = group
    for group in range(count):
        if group == longest:
            continue
        for place in range(groups[group, FIRST], groups[group, END]):
            slot = state.slots[state.domains[place]]
            if not slot.owner:
                state.domains[seen] = state.domains[place]
                seen += slot.shares == 0
                slot.shares += 1
    shared = top
    for place in range(top, seen):
        slot = state.domains[shared] = state.domains[place]
        shared += state.slots[slot].shares > 1 or _holds(state, longest, int64(slot))
        state.slots[slot].shares = 0
    budget[SPENT] += 8 * (seen - top)
    return shared - top


@lean_kernel
def _note_sharers(state: MatchState, count: int, top: int, shared: int) -> int:
    """Moves the groups that share slots to the front, and turns each shared slot into a bitset of its groups.

    Returns the number of entries that the table of `_ways` needs.
    """
    groups = state.groups
    sharing, states = 0, 1
    for group in range(count):
        held = 0
        for place in range(top, top + shared):
            held += _holds(state, group, int64(state.domains[place]))
        groups[group, OWN] -= held
        if held:
            for column in range(groups.shape[1]):
                groups[sharing, column], groups[group, column] = groups[group, column], groups[sharing, column]
            states *= groups[sharing, NEED] + 1
            sharing += 1
            if states > MOST_STATES:
                return states
    for place in range(top, top + shared):
        bits = 0
        for group in range(sharing):
            bits |= int64(_holds(state, group, int64(state.domains[place]))) << group
        state.domains[place] = bits
    return states


@lean_kernel
def _ways(groups: Indices, sharers: Slots, table: Reals) -> float:
    """Counts the ways in which each group can pick its slots, with no slot picked twice.

    `sharers` has, for each shared slot, a bitset of the groups that could take it. An entry of `table` counts the ways
    to hand out the shared slots so far, and its index, read as digits, says how many each group has got. Two groups
    that need 1 and 2 slots have 2 * 3 entries. Each group then picks what it still lacks from the slots that are its
    own.
    """
    table[:] = 0
    table[0] = 1
    for bits in sharers:
        for state in range(len(table) - 1, 0, -1):
            group, stride = 0, 1
            while stride < len(table):
                if bits >> group & 1 and state // stride % (groups[group][NEED] + 1):
                    table[state] += table[state - stride]
                stride *= groups[group][NEED] + 1
                group += 1
    total = 0.0
    for state in range(len(table)):
        product = table[state]
        digits = state
        for group in range(len(groups)):
            need, own = groups[group][NEED], groups[group][OWN]
            picks = need - digits % (need + 1)
            digits = digits // (need + 1)
            binomial = 1.0 if picks <= own else 0.0
            for pick in range(min(picks, own - picks, 64)):  # by then it is beyond EXACT_BELOW
                binomial = binomial * (own - pick) // (pick + 1)
            product *= binomial
        total += product
    return total
