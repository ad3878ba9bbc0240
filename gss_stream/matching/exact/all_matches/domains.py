"""Forward checking: once a vertex is matched, its neighbours' domains keep only the slots in the row of its image."""

from gss_stream.kernels.arrays import Budget, Slots
from gss_stream.kernels.budget import SPENT
from gss_stream.kernels.compiled import int64, lean_kernel, lower_bound, uint64
from gss_stream.matching.exact.all_matches.match_state import (
    NO_DOMAIN,
    Host,
    MatchState,
    admits,
    code_fits,
    narrowed,
    slot_bounds,
)
from gss_stream.matching.exact.plan import NO_VERTEX, UNMATCHED, Plan

_LOPSIDED = 8  # from this ratio of lengths on, searching the longer beats merging


@lean_kernel
def narrow_neighbours(plan: Plan, host: Host, state: MatchState, level: int, budget: Budget) -> int:
    """Writes the new domains on top of the old ones. Returns a neighbour left with too few slots, or NO_VERTEX."""
    here = state.levels[level]
    query = plan.graph
    slot = state.variables[here.vertex].image
    row_first = host.graph.start[slot]
    for arc in range(query.start[here.vertex], query.start[here.vertex] + query.degree[here.vertex]):
        vertex = int64(query.pool[arc])
        other = state.variables[vertex]
        needed = plan.vertices[vertex].needed
        if other.image != UNMATCHED:
            continue
        low, high = slot_bounds(plan, state, vertex)
        # Its later twins must be in its domain too, and an upper bound does not hold for them.
        row = narrowed(
            host.graph.pool, row_first, row_first + host.graph.degree[slot], low, high if needed == 1 else 1 << 31
        )
        if other.end == NO_DOMAIN:
            end = _admitted(plan, host, state.domains, vertex, row, plan.arc_types[arc], here.top_after)
            budget[SPENT] += 8 + row[1] - row[0]
        else:
            end = _common(plan, host, state.domains, (other.first, other.end), row, plan.arc_types[arc], here.top_after)
            budget[SPENT] += 8 + 4 * min(row[1] - row[0], other.end - other.first)
        if end - here.top_after < needed:
            return vertex
        undo = state.trail[here.trail_after]
        undo[0], undo[1], undo[2] = vertex, other.first, other.end
        other.first, other.end = here.top_after, end
        here.trail_after += 1
        here.top_after = end
    return NO_VERTEX


@lean_kernel
def restore_neighbours(state: MatchState, level: int) -> None:
    """Undoes `narrow_neighbours`, from the trail."""
    here = state.levels[level]
    for entry in range(here.trail, here.trail_after):
        vertex = state.variables[state.trail[entry, 0]]
        vertex.first, vertex.end = state.trail[entry, 1], state.trail[entry, 2]
    here.trail_after, here.top_after = here.trail, here.top


@lean_kernel
def _admitted(plan: Plan, host: Host, domains: Slots, vertex: int, row: tuple[int, int], kind: int, top: int) -> int:
    """Writes a vertex's first domain at `top`: the slots of a row that it may take. Returns the new top."""
    for arc in range(row[0], row[1]):
        slot = domains[uint64(top)] = host.graph.pool[uint64(arc)]
        top += admits(plan, host, vertex, int64(slot)) & code_fits(plan, host, kind, host.edge_types[uint64(arc)])
    return top


@lean_kernel
def _common(
    plan: Plan, host: Host, domains: Slots, old: tuple[int, int], row: tuple[int, int], kind: int, top: int
) -> int:
    """Writes at `top` the slots that are in both an old domain and a row, and returns the new top.

    The two are merged, in time linear in their lengths. If one is much longer, it is searched by halving instead.
    """
    pool = host.graph.pool
    place, end = old
    arc, row_end = row
    skip_row = row_end - arc > _LOPSIDED * (end - place)
    skip_list = end - place > _LOPSIDED * (row_end - arc)
    while place < end and arc < row_end:
        mine = domains[uint64(place)]
        theirs = pool[uint64(arc)]
        if skip_row and theirs < mine:
            arc = lower_bound(pool, arc, row_end, int64(mine))
        elif skip_list and mine < theirs:
            place = lower_bound(domains, place, end, int64(theirs))
        else:
            # The value is always written, and kept only if `top` moves on. A branch here could not be predicted.
            domains[uint64(top)] = mine
            top += (mine == theirs) & code_fits(plan, host, kind, host.edge_types[uint64(arc)])
            place += mine <= theirs
            arc += theirs <= mine
    return top
