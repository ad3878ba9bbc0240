"""How the skeleton of a property graph follows its edges through a batch.

An *arc* is a source, a target and a type. A pair's arc kind changes when an arc gets its first edge or loses its last.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import ABSENT, Adjacency, find_arc
from gss_stream.graph.arc_kinds import NO_EDGE, ArcKinds, steps_for
from gss_stream.graph.history import NEVER, ends_of_runs
from gss_stream.graph.live import LivePropertyGraph
from gss_stream.kernels.arrays import Indices, Keys, Mask, SlotPairs, SmallIndices, TypeCodes
from gss_stream.kernels.compiled import int64, kernel

_SPARE_CODES = 4096  # So many unused codes are never worth a renumbering.
_ELEMENTS_PER_CODE = 16  # A renumbering costs time for each pair and slot, which the new codes must pay for.


class SkeletonChange(NamedTuple):
    pairs: SlotPairs  # whose arc kind differs in the end
    codes: TypeCodes  # of those kinds, or ABSENT
    steps: SmallIndices  # as a `History` has them


def skeleton_change(
    graph: LivePropertyGraph,
    kinds: ArcKinds,
    removed_rows: Indices,
    arcs: SmallIndices,
    added_by: SmallIndices,
    removed_by: SmallIndices,
) -> SkeletonChange:
    """The last three describe each edge that comes or goes. New kinds are added to `kinds`."""
    moments, arcs, is_gain = _gains_and_losses(graph, removed_rows, arcs, added_by, removed_by)
    steps = steps_for(arcs, is_gain).astype(np.int32)
    keys, pairs, moments, steps, before = _by_pair(graph.rows.live, graph.rows.live_types, moments, arcs, steps)
    is_last_of_moment = ends_of_runs(keys, moments)
    after = kinds.after_steps(keys, np.maximum(before, NO_EDGE), steps, is_last_of_moment)
    return SkeletonChange(*_net_and_history(pairs, moments, before, is_last_of_moment, after))


@kernel
def _by_pair(
    skeleton: Adjacency, codes: TypeCodes, moments: SmallIndices, arcs: SmallIndices, steps: SmallIndices
) -> tuple[Keys, SlotPairs, SmallIndices, SmallIndices, TypeCodes]:
    """Sorts the steps by pair and moment, and leaves out each that only repeats the one before it.

    Returns for each its pair's key, that pair, its moment, the step, and the pair's code before the batch.
    """
    all_keys = np.empty(len(arcs), np.int64)
    by_moment = np.argsort(moments.astype(np.int64), kind="mergesort")
    for place, arc in enumerate(by_moment):
        all_keys[place] = int64(min(arcs[arc, 0], arcs[arc, 1])) << 32 | max(arcs[arc, 0], arcs[arc, 1])
    keys, pairs = np.empty_like(all_keys), np.empty((len(arcs), 2), np.int32)
    their_moments, their_steps, before = np.empty_like(moments), np.empty_like(steps), np.empty_like(steps)
    count = 0
    for place in np.argsort(all_keys, kind="mergesort"):
        key, arc = all_keys[place], by_moment[place]
        if count and keys[count - 1] == key and their_steps[count - 1] == steps[arc]:
            continue
        lower, higher = key >> 32, key & 0xFFFFFFFF
        stored = find_arc(skeleton, lower, higher) if lower < len(skeleton.degree) else -1
        keys[count], pairs[count, 0], pairs[count, 1] = key, lower, higher
        their_moments[count], their_steps[count] = moments[arc], steps[arc]
        before[count] = codes[stored] if stored >= 0 else ABSENT
        count += 1
    return keys[:count], pairs[:count], their_moments[:count], their_steps[:count], before[:count]


@kernel
def _net_and_history(
    pairs: SlotPairs, moments: SmallIndices, before: TypeCodes, is_asked: Mask, after: TypeCodes
) -> tuple[SlotPairs, TypeCodes, SmallIndices]:
    """Makes the fields of a `SkeletonChange`. `after` has a code for each of the sorted steps that is asked."""
    changed, codes = np.empty((len(after), 2), np.int32), np.empty_like(after)
    by_pair, their_moments = np.empty((len(after), 4), np.int32), np.empty(len(after), np.int64)
    asked = count = 0
    for step in range(len(pairs)):
        if not is_asked[step]:
            continue
        lower, higher, code = pairs[step, 0], pairs[step, 1], ABSENT if after[asked] == NO_EDGE else after[asked]
        by_pair[asked, 0], by_pair[asked, 1], by_pair[asked, 2], by_pair[asked, 3] = moments[step], lower, higher, code
        their_moments[asked] = moments[step]
        asked += 1
        is_last = step + 1 == len(pairs) or pairs[step + 1, 0] != lower or pairs[step + 1, 1] != higher
        if is_last and code != before[step]:
            changed[count, 0], changed[count, 1], codes[count] = lower, higher, code
            count += 1
    history = np.empty_like(by_pair)
    for place, step in enumerate(np.argsort(their_moments, kind="mergesort")):
        for column in range(4):
            history[place, column] = by_pair[step, column]
    return changed[:count], codes[:count], history


def _gains_and_losses(
    graph: LivePropertyGraph,
    removed_rows: Indices,
    arcs: SmallIndices,
    added_by: SmallIndices,
    removed_by: SmallIndices,
) -> tuple[SmallIndices, SmallIndices, np.ndarray]:
    """Each time that an arc gets its first edge or loses its last: the moment, the arc, and which of the two.

    A gain may also be listed for an arc that has a stored edge, since it does no harm.
    """
    is_link = arcs[:, 0] != arcs[:, 1]  # The skeleton has no self-loops.
    goes = is_link & (removed_by < NEVER)
    if not goes.any():
        return added_by[is_link], arcs[is_link], np.ones(np.count_nonzero(is_link), bool)

    moments = np.concatenate([added_by[is_link], removed_by[goes]])
    changes = np.repeat([1, -1], [np.count_nonzero(is_link), np.count_nonzero(goes)])
    arcs = np.concatenate([arcs[is_link], arcs[goes]])
    order = np.lexsort((moments, *arcs.T))
    moments, arcs, totals = moments[order], arcs[order], np.cumsum(changes[order])

    # Each arc's edges are counted after each moment, leaving out the stored ones that stay.
    is_last = ends_of_runs(moments, *arcs.T)
    moments, arcs, totals = moments[is_last], arcs[is_last], totals[is_last]
    is_last_of_arc = ends_of_runs(*arcs.T)
    is_first_of_arc = np.append(True, is_last_of_arc[:-1])
    arc_numbers = np.cumsum(is_first_of_arc) - 1
    has_edge = totals > np.append(0, totals[is_last_of_arc])[arc_numbers]
    had_edge = np.append(False, has_edge[:-1]) & ~is_first_of_arc

    is_gain, is_loss = has_edge & ~had_edge & (moments > 0), had_edge & ~has_edge
    emptied = np.unique(arc_numbers[is_loss])
    stays = np.zeros(len(arcs), bool)  # by the arc's number
    stays[emptied] = graph.multigraph.have_other_edges(arcs[is_first_of_arc][emptied], removed_rows)
    is_step = is_gain | (is_loss & ~stays[arc_numbers])
    return moments[is_step], arcs[is_step], is_gain[is_step]


def kinds_to_keep(graph: LivePropertyGraph, kinds: ArcKinds, new_codes: TypeCodes) -> TypeCodes | None:
    """The even codes that may still be in use after a change, if so many others are not that they should go."""
    spare = _SPARE_CODES + (graph.rows.edge_count + graph.slot_count) // _ELEMENTS_PER_CODE
    if kinds.size <= 2 * graph.arc_kinds.codes_needed + spare:
        return None
    used = np.concatenate([[NO_EDGE], graph.rows.codes_in_use(), new_codes.clip(NO_EDGE)])
    kept = np.unique(used & ~1).astype(np.int32)
    graph.arc_kinds.codes_needed = 2 * len(kept)
    return kept if kinds.size > 2 * graph.arc_kinds.codes_needed else None
