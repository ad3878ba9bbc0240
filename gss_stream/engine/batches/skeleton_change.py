"""How the skeleton of a property graph follows its edges through a batch.

An *arc* is a source, a target and a type. A pair's arc kind changes when an arc gets its first edge or loses its last.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import ABSENT, key_pairs
from gss_stream.graph.arc_kinds import NO_EDGE, ArcKinds, pair_keys_of, steps_for
from gss_stream.graph.history import NEVER, ends_of_runs
from gss_stream.graph.live import LivePropertyGraph
from gss_stream.kernels.arrays import Indices, SlotPairs, SmallIndices, TypeCodes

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
    keys = pair_keys_of(arcs[:, 0], arcs[:, 1])
    order = np.lexsort((moments, keys))
    keys, moments = keys[order], moments[order]
    pairs = key_pairs(keys)
    before = graph.rows.types_of_edges(pairs)

    is_last_of_moment = ends_of_runs(keys, moments)
    after = kinds.after_steps(keys, before.clip(NO_EDGE), steps_for(arcs, is_gain)[order], is_last_of_moment)
    after[after == NO_EDGE] = ABSENT
    moments, pairs, before = moments[is_last_of_moment], pairs[is_last_of_moment], before[is_last_of_moment]
    differs = ends_of_runs(keys[is_last_of_moment]) & (after != before)
    steps = np.column_stack([moments, pairs, after])[np.argsort(moments, kind="stable")]
    return SkeletonChange(pairs[differs], after[differs], steps)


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
