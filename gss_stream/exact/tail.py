"""Counting the ways to match the last vertices without listing them.

Input: unmatched vertices of which no two are adjacent, so their lists are final. Idea: twins form a group that picks
a set from its list, which is a binomial. Slots in several lists are dealt out one by one, in a table over how many
each group has got. Cost: the lengths of all lists but the longest, plus that table for each shared slot.
"""

import math
from collections import Counter
from typing import Any

import numpy as np

from gss_stream.compiled import Array, int64, step
from gss_stream.exact.meter import SPENT
from gss_stream.exact.plan import HOMOMORPHIC, Plan
from gss_stream.exact.stack import (
    END,
    FIRST,
    MOST_STATES,
    NEED,
    OWN,
    Stack,
    blame,
    blame_list,
    first_from,
    is_next_twin,
    narrowed,
    slot_bounds,
)

TOO_TANGLED, SHORT = -1.0, -2.0  # the table would be too large; one group lacks slots, and its causes are blamed
EXACT_BELOW = 2.0**46  # up to here no step of `_ways` rounds


@step
def count_tail(plan: Plan, stack: Stack, level: int, meter: Array) -> float:
    """The count, after the choice at `level`. It may be beyond EXACT_BELOW; `exact_ways` then has it."""
    count = _gather_groups(plan, stack, level)
    if count < 0:
        return SHORT
    top, shared = stack.levels[level].top_after, 0
    if count > 1 and plan.mode != HOMOMORPHIC:
        shared = _find_shared(stack, count, top, meter)
    states = _note_sharers(stack, count, top, shared) if shared else 1
    if states > MOST_STATES:
        return TOO_TANGLED
    meter[SPENT] += 8 * (count + level) + shared * states
    tally = stack.tally[0]
    total = _ways(stack.groups[:count], stack.lists[top : top + shared], stack.states[:states])
    if not total < EXACT_BELOW:
        tally.huge, tally.shared = count, shared
    return total


def exact_ways(stack: Stack, level: int) -> int:
    """The same sum in Python's integers, for the tail at which the search has paused."""
    tally, top = stack.tally[0], int(stack.levels[level]["top_after"])
    groups, sharers = stack.groups[: tally["huge"]].tolist(), stack.lists[top : top + tally["shared"]].tolist()
    sharing = max(sharers, default=0).bit_length()
    table: Any = np.zeros([group[NEED] + 1 for group in groups[:sharing]], object)
    table.flat[0] = 1
    for bits, alike in Counter(sharers).items():
        table = _dealt(table, [axis for axis in range(sharing) if bits >> axis & 1], alike)
    for group in groups[:sharing]:
        table = sum(part * math.comb(group[OWN], group[NEED] - got) for got, part in enumerate(table))
    return int(table) * math.prod(math.comb(group[OWN], group[NEED]) for group in groups[sharing:])


def _dealt(table: Array, takers: list[int], slots: int) -> Array:
    """The table after that many slots were offered to the same groups."""
    total = table
    for taken in range(1, min(slots, sum(table.shape[axis] - 1 for axis in takers)) + 1):
        before, table = table, np.zeros(table.shape, object)
        for axis in takers:
            table.swapaxes(0, axis)[1:] += before.swapaxes(0, axis)[:-1]
        total = total + table * math.comb(slots, taken)
    return total


@step
def _holds(stack: Stack, group: int, slot: int) -> bool:
    place = first_from(stack.lists, stack.groups[group, FIRST], stack.groups[group, END], slot)
    return place < stack.groups[group, END] and stack.lists[place] == slot


@step
def _gather_groups(plan: Plan, stack: Stack, level: int) -> int:
    """Returns how many there are, or -1 if one has too few slots that are not taken."""
    count = 0
    for vertex in range(len(plan.roles)):
        if is_next_twin(plan, stack, vertex):
            group, mine = stack.groups[count], stack.vertices[vertex]
            group[FIRST], group[END] = narrowed(stack.lists, mine.first, mine.end, *slot_bounds(plan, stack, vertex))
            group[NEED], group[OWN] = plan.roles[vertex].needed, group[END] - group[FIRST]
            if plan.mode != HOMOMORPHIC:
                group[OWN] -= _taken_in(stack, count, level, False)
            if group[OWN] < group[NEED]:
                blame_list(plan, stack, level, vertex)
                _taken_in(stack, count, level, True)
                return -1
            count += 1
    return count


@step
def _taken_in(stack: Stack, group: int, level: int, blaming: bool) -> int:
    taken, first, end = 0, stack.groups[group, FIRST], stack.groups[group, END]
    if end - first <= 4 * level and not blaming:
        for place in range(first, end):
            taken += stack.slots[stack.lists[place]].owner != 0
        return taken
    for earlier in range(level + 1):
        if _holds(stack, group, stack.vertices[stack.levels[earlier].vertex].image):
            taken += 1
            if blaming:
                blame(stack, level, earlier)
    return taken


@step
def _find_shared(stack: Stack, count: int, top: int, meter: Array) -> int:
    """Writes the free slots that are in several lists at `top`, and returns how many."""
    groups, longest, seen = stack.groups, 0, top
    for group in range(count):
        if groups[group, OWN] > groups[longest, OWN]:
            longest = group
    for group in range(count):
        for place in range(groups[group, FIRST], groups[group, END] if group != longest else 0):
            slot = stack.slots[stack.lists[place]]
            if not slot.owner:
                stack.lists[seen] = stack.lists[place]
                seen += slot.shares == 0
                slot.shares += 1
    shared = top
    for place in range(top, seen):
        slot = stack.lists[shared] = stack.lists[place]
        shared += stack.slots[slot].shares > 1 or _holds(stack, longest, int64(slot))
        stack.slots[slot].shares = 0
    meter[SPENT] += 8 * (seen - top)
    return shared - top


@step
def _note_sharers(stack: Stack, count: int, top: int, shared: int) -> int:
    """Moves the groups that share to the front, and turns each shared slot into a bitset of them.

    Returns the size of the table.
    """
    groups, sharing, states = stack.groups, 0, 1
    for group in range(count):
        held = 0
        for place in range(top, top + shared):
            held += _holds(stack, group, int64(stack.lists[place]))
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
            bits |= int64(_holds(stack, group, int64(stack.lists[place]))) << group
        stack.lists[place] = bits
    return states


@step
def _ways(groups: Array, sharers: Array, table: Array) -> float:
    """A state's digits, in mixed radix, are the shared slots that each group has got."""
    table[:] = 0
    table[0] = 1
    for bits in sharers:
        for state in range(len(table) - 1, 0, -1):
            group, stride = 0, 1
            while stride < len(table):
                if bits >> group & 1 and state // stride % (groups[group][NEED] + 1):
                    table[state] += table[state - stride]
                group, stride = group + 1, stride * (groups[group][NEED] + 1)
    total = 0.0
    for state in range(len(table)):
        product, digits = table[state], state
        for group in range(len(groups)):
            need, own = groups[group][NEED], groups[group][OWN]
            picks, digits = need - digits % (need + 1), digits // (need + 1)
            binomial = 1.0 * (picks <= own)
            for pick in range(min(picks, own - picks, 64)):  # by then it is beyond EXACT_BELOW
                binomial = binomial * (own - pick) // (pick + 1)
            product *= binomial
        total += product
    return total
