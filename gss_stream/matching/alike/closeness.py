"""How close an edge of the graph is to one of the case, and finding the closest that is free."""

from typing import Any

import numpy as np

from gss_stream.graph.adjacency import NO_TYPE, type_matches
from gss_stream.graph.lifetimes import NO_VERSION, version_at
from gss_stream.graph.multigraph import FLOAT, INTEGER, KIND_MASK, LENGTH_BITS, LENGTH_MASK, TEXT
from gss_stream.graph.properties import find_entry
from gss_stream.kernels.arrays import Reals, SmallIndices
from gss_stream.kernels.budget import SPENT
from gss_stream.kernels.compiled import inlined_kernel, int64, lean_kernel
from gss_stream.matching.alike.layout import ANY_MOMENT, NO_EDGE, CaseSpace
from gss_stream.matching.exact.plan import UNMATCHED

_STEPS_PER_ROW = 3  # Its columns lie far apart in memory.


@inlined_kernel
def time_closeness(space: CaseSpace, edge: int, row: int, shift: float) -> float:
    """It is 1 if times are not compared, and 0 for a row without one."""
    if not space.case.span:
        return 1.0
    closeness = 1 - abs(space.graph.edges.ts[row] - space.case.edges[edge].time - shift) / space.case.span
    return closeness if closeness > 0 else 0.0


@inlined_kernel
def value_closeness(space: CaseSpace, edge: int, row: int) -> float:
    """The product over the properties other than the time."""
    table, product = space.graph.edges.properties, 1.0
    for column in range(space.case.values.shape[1]):
        wanted = space.case.values[edge, column]
        entry = find_entry(table, row, wanted.key)
        if entry < 0:
            return 0.0
        kind, bits = table.tags[entry] & KIND_MASK, table.values[entry]
        if INTEGER <= kind <= FLOAT and INTEGER <= wanted.kind <= FLOAT:
            product *= _ratio(_number(kind, bits), _number(wanted.kind, wanted.bits))
        elif kind != wanted.kind or not (
            _is_same_text(space, bits, wanted.bits) if kind == TEXT else bits == wanted.bits
        ):
            return 0.0
    return product


@inlined_kernel
def _number(kind: int, bits: int) -> float:
    """The value of a stored integer or float."""
    return float(bits) if kind == INTEGER else int64(bits).view(np.float64)


@inlined_kernel
def _ratio(first: float, second: float) -> float:
    """The smaller size over the larger, for two numbers of one sign."""
    if first == second:
        return 1.0
    return max(first / second if abs(first) < abs(second) else second / first, 0.0)


@inlined_kernel
def _is_same_text(space: CaseSpace, found: int, wanted: int) -> bool:
    """Each is where a text lies, in the graph and in the case."""
    if found & LENGTH_MASK != wanted & LENGTH_MASK:
        return False
    text = space.graph.edges.properties.text
    for byte in range(found & LENGTH_MASK):
        if text[(found >> LENGTH_BITS) + byte] != space.case.text[(wanted >> LENGTH_BITS) + byte]:
            return False
    return True


@inlined_kernel
def closeness_if_free(space: CaseSpace, edge: int, row: int, least: float) -> float:
    """The closeness of a row if it is above `least`, and the edge can take it beside the others. Otherwise 0."""
    wanted, edges, images = space.case.edges[edge], space.graph.edges, space.state.images
    source, target = edges.source[row], edges.target[row]
    if UNMATCHED != images[wanted.u] != source or UNMATCHED != images[wanted.v] != target:
        return 0.0
    if NO_TYPE != wanted.type != edges.type[row] or (wanted.u == wanted.v) != (source == target):
        return 0.0
    closeness = time_closeness(space, edge, row, space.state.trial[0].shift) * value_closeness(space, edge, row)
    return closeness if closeness > least and _is_free(space, wanted, row) else 0.0


@inlined_kernel
def _is_free(space: CaseSpace, wanted: Any, row: int) -> bool:
    """Whether the row exists at the moment, no other edge has it, and its ends suit their vertices."""
    graph, state = space.graph, space.state
    moment = state.trial[0].moment
    if moment != ANY_MOMENT and version_at(graph.lifetimes.edges, row, moment) == NO_VERSION:
        return False
    if wanted.has_parallel:
        for taken in state.rows:
            if taken == row:
                return False
    source, target = int64(graph.edges.source[row]), int64(graph.edges.target[row])
    return _may_take(space, int64(wanted.u), source) and _may_take(space, int64(wanted.v), target)


@inlined_kernel
def _may_take(space: CaseSpace, vertex: int, slot: int) -> bool:
    """Whether the vertex has the slot already, or the slot is free and of its type."""
    images, moment = space.state.images, space.state.trial[0].moment
    if images[vertex] == slot:
        return True
    for image in images:
        if image == slot:
            return False
    version = slot if moment == ANY_MOMENT else version_at(space.graph.lifetimes.vertices, slot, moment)
    return version != NO_VERSION and type_matches(space.case.vertices[vertex].type, space.graph.vertex_types[version])


@inlined_kernel
def first_from(ts: Reals, rows: SmallIndices, first: int, end: int, time: float) -> int:
    """The first position whose row has that time, a later one, or none."""
    while first < end:
        middle = (first + end) >> 1
        if ts[rows[middle]] < time:
            first = middle + 1
        else:
            end = middle
    return first


@lean_kernel
def closest_row(space: CaseSpace, edge: int, least: float, below: float, after: int) -> tuple[int, float, int]:
    """For an edge with a matched end, the closest free row above `least`: its row, closeness and turn in the scan.

    Rows rank by closeness and then by turn, and it passes over those up to `below` and `after`. The scan goes outward
    from the expected time, so it can stop as soon as the time alone rules the rest out.
    """
    graph, wanted = space.graph, space.case.edges[edge]
    u, v = space.state.images[wanted.u], space.state.images[wanted.v]
    is_outgoing = v == UNMATCHED or (u != UNMATCHED and graph.outgoing.degree[u] <= graph.incoming.degree[v])
    lists, owner = (graph.outgoing, u) if is_outgoing else (graph.incoming, v)
    first, end = lists.start[owner], lists.start[owner] + lists.degree[owner]
    shift = space.state.trial[0].shift
    later = first_from(graph.edges.ts, lists.pool, first, end, wanted.time + shift) if space.case.span else first
    earlier = later - 1
    best_row, best_turn, turn = NO_EDGE, 0, 0
    while True:
        of_earlier = time_closeness(space, edge, lists.pool[earlier], shift) if earlier >= first else 0.0
        of_later = time_closeness(space, edge, lists.pool[later], shift) if later < end else 0.0
        if max(of_earlier, of_later) <= least:
            break
        row = int64(lists.pool[later if of_later >= of_earlier else earlier])
        later, earlier = later + (of_later >= of_earlier), earlier - (of_later < of_earlier)
        turn += 1
        closeness = closeness_if_free(space, edge, row, least)
        if closeness > least and (closeness < below or (closeness == below and turn > after)):
            best_row, least, best_turn = row, closeness, turn
    space.state.budget[SPENT] += _STEPS_PER_ROW * (turn + 3)
    return best_row, least if best_row != NO_EDGE else 0.0, best_turn
