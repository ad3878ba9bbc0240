"""Forward checking by lists: once a vertex is matched, its neighbours keep only the candidates in its image's row."""

from gss_stream.compiled import Array, int64, step, uint64
from gss_stream.exact.meter import SPENT
from gss_stream.exact.pattern import UNMATCHED
from gss_stream.exact.plan import NO_VERTEX, Host, Plan
from gss_stream.exact.stack import NO_LIST, Stack, admits, first_from, narrowed, slot_bounds
from gss_stream.graph.adjacency import NO_TYPE

_LOPSIDED = 8  # from this ratio of lengths on, searching the longer beats merging


@step
def narrow_neighbours(plan: Plan, host: Host, stack: Stack, level: int, meter: Array) -> int:
    """Writes the new lists on top of the old ones. Returns a neighbour that is left with too few, or NO_VERTEX."""
    here, query = stack.levels[level], plan.graph
    slot = stack.vertices[here.vertex].image
    row_first = host.graph.start[slot]
    for arc in range(query.start[here.vertex], query.start[here.vertex] + query.degree[here.vertex]):
        vertex = int64(query.pool[arc])
        other, needed = stack.vertices[vertex], plan.roles[vertex].needed
        if other.image != UNMATCHED:
            continue
        low, high = slot_bounds(plan, stack, vertex)
        # Its later twins must be in its list too, and an upper bound does not hold for them.
        row = narrowed(
            host.graph.pool, row_first, row_first + host.graph.degree[slot], low, high if needed == 1 else 1 << 31
        )
        if other.end == NO_LIST:
            end = _admitted(plan, host, stack.lists, vertex, row, plan.arc_types[arc], here.top_after)
            meter[SPENT] += 8 + row[1] - row[0]
        else:
            end = _common(host, stack.lists, (other.first, other.end), row, plan.arc_types[arc], here.top_after)
            meter[SPENT] += 8 + 4 * min(row[1] - row[0], other.end - other.first)
        if end - here.top_after < needed:
            return vertex
        undo = stack.trail[here.trail_after]
        undo[0], undo[1], undo[2] = vertex, other.first, other.end
        other.first, other.end = here.top_after, end
        here.trail_after, here.top_after = here.trail_after + 1, end
    return NO_VERTEX


@step
def restore_neighbours(stack: Stack, level: int) -> None:
    here = stack.levels[level]
    for entry in range(here.trail, here.trail_after):
        vertex = stack.vertices[stack.trail[entry, 0]]
        vertex.first, vertex.end = stack.trail[entry, 1], stack.trail[entry, 2]
    here.trail_after, here.top_after = here.trail, here.top


@step
def _admitted(plan: Plan, host: Host, lists: Array, vertex: int, row: tuple[int, int], kind: int, top: int) -> int:
    for arc in range(row[0], row[1]):
        slot = lists[uint64(top)] = host.graph.pool[uint64(arc)]
        top += admits(plan, host, vertex, int64(slot)) & (kind == NO_TYPE or host.edge_types[arc] == kind)
    return top


@step
def _common(host: Host, lists: Array, old: tuple[int, int], row: tuple[int, int], kind: int, top: int) -> int:
    pool, (place, end), (arc, row_end) = host.graph.pool, old, row
    skip_row, skip_list = row_end - arc > _LOPSIDED * (end - place), end - place > _LOPSIDED * (row_end - arc)
    while place < end and arc < row_end:
        mine, theirs = lists[uint64(place)], pool[uint64(arc)]
        if skip_row and theirs < mine:
            arc = first_from(pool, arc, row_end, int64(mine))
        elif skip_list and mine < theirs:
            place = first_from(lists, place, end, int64(theirs))
        else:
            # Written always and kept sometimes, since a branch here is a coin toss.
            lists[uint64(top)] = mine
            top += (mine == theirs) & (kind == NO_TYPE or host.edge_types[arc] == kind)
            place += mine <= theirs
            arc += theirs <= mine
    return top
