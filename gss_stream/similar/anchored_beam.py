"""Finding the places around a changed pair or vertex that reach a given edge overlap, by a beam search.

Input: seeds, each of which pins one or two query vertices. Idea: each level extends every partial mapping by its query
vertex with the most matched neighbours, or skips that vertex until it has a further one. Only the likeliest mappings
go on to the next level, and only those with few enough errors for their size. So most searches end within a few levels.
Cost: about the given number of steps at most. Nothing depends on slots or on hidden arcs, so a replay finds the same.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from gss_stream.arrays import Assignment, Marks, Matches, Reals, Records, Seeds, Slots, record
from gss_stream.compiled import inlined_step, int64, kernel, lowest_bit, popcount, scramble, step
from gss_stream.exact.plan import NO_VERTEX, UNMATCHED
from gss_stream.graph.adjacency import type_matches
from gss_stream.similar.anchored_problem import Target, Wanted, code_between, tally

WIDTH = 256
# What each edge, and each doubling of a slot's degree beyond its vertex's, says about a mapping. A hub is next to
# anything by chance.
_KEPT, _MISSING, _EXTRA, _LACKING, _SURPLUS = 16, 20, 16, 12, 8
# A partial mapping may have this many errors, and this factor more than its share of those that the overlap allows.
_SPARE_ERRORS, _ERROR_FACTOR = 2.0, 1.25
_PARENT_BITS, _HASH_BITS = 12, 28  # A child's key is its score, then its hash, and then its parent.
_STEPS_PER_CHILD = 4
_PARTIAL = record(
    matched=np.int64,  # query vertices, as bits
    skipped=np.int64,
    kept=np.int64,  # edges among the matched vertices
    missing=np.int64,
    extra=np.int64,
    postponed=np.int64,  # edges between matched and skipped vertices
    lacking=np.int64,  # neighbours that the slots have too few
    score=np.int64,  # but for what is postponed
    hash=np.int64,  # the same for mappings that differ by twins only
    vertex=np.int64,  # that goes next, or NO_VERTEX
    only=np.int64,  # the slot that a seed gives it, or UNMATCHED
)
Child = tuple[int, int, int, int]  # its key; its slot or UNMATCHED; and the edges that this keeps and adds as extra


class SlotScratch(NamedTuple):
    """The marks are all zero between uses."""

    kept: Marks  # by a candidate
    owners: Marks  # 1 + the query vertex that has the slot
    candidates: Slots


class _Beam(NamedTuple):
    partials: Records  # _PARTIAL, the best first
    images: Matches


class _Problem(NamedTuple):
    wanted: Wanted
    target: Target
    scratch: SlotScratch
    draft: Records  # one _PARTIAL, in which a child is tried out


@kernel
def places_from(
    wanted: Wanted, target: Target, seeds: Seeds, scratch: SlotScratch, steps: int
) -> tuple[Matches, Reals]:
    """The mappings that it finds with at least the wanted overlap, and their overlaps."""
    problem, size = _Problem(wanted, target, scratch, np.zeros(1, _PARTIAL)), len(wanted.types)
    beam, count = _first_beam(problem, seeds), 0
    found, overlaps = np.empty((2 * WIDTH, size), np.int32), np.empty(2 * WIDTH)
    for level in range(2 * size):
        children = [(int64(0), int64(0), int64(0), int64(0)) for _ in range(0)]
        until = steps - 2 * steps // max(size - level, 4) if level else 0
        for parent, partial in enumerate(beam.partials):
            overlap = partial.kept / (wanted.edge_count + partial.extra)
            if partial.vertex != NO_VERTEX and (steps > until or not parent):
                steps -= _offer_children(problem, beam, parent, children)
            elif partial.vertex == NO_VERTEX and overlap >= wanted.min_overlap and count < len(found):
                for vertex in range(size):
                    found[count, vertex] = beam.images[parent, vertex]
                overlaps[count] = overlap
                count += 1
        if not children or steps <= 0:
            break
        beam = _next_beam(problem, beam, children)
    return found[:count], overlaps[:count]


@kernel
def _first_beam(problem: _Problem, seeds: Seeds) -> _Beam:
    """A mapping of one vertex for each seed."""
    beam = _Beam(np.zeros(len(seeds), _PARTIAL), np.full((len(seeds), len(problem.wanted.types)), UNMATCHED, np.int32))
    for number, partial in enumerate(beam.partials):
        vertex, slot, second = int64(seeds[number, 0]), int64(seeds[number, 1]), seeds[number, 2]
        partial.vertex, beam.images[number, vertex] = vertex, slot
        _extend(problem, partial, slot, int64(0), int64(0))
        partial.vertex = _next_vertex(problem.wanted, partial) if second == NO_VERTEX else second
        partial.only = UNMATCHED if second == NO_VERTEX else seeds[number, 3]
    return beam


@kernel
def _next_beam(problem: _Problem, beam: _Beam, children: list[Child]) -> _Beam:
    """Empties the heap of children into a beam. Of those that differ only by twins, one stays."""
    count = len(children)
    new = _Beam(np.zeros(count, _PARTIAL), np.empty((count, len(problem.wanted.types)), np.int32))
    while children:
        key, slot, kept, extra = heapq.heappop(children)
        if children and children[0][0] >> _PARENT_BITS == key >> _PARENT_BITS:
            continue
        count, parent = count - 1, ~key & ((1 << _PARENT_BITS) - 1)
        new.partials[count] = beam.partials[parent]
        partial = new.partials[count]
        for vertex, image in enumerate(beam.images[parent]):
            new.images[count, vertex] = slot if vertex == partial.vertex else image
        _extend(problem, partial, slot, kept, extra)
        partial.vertex, partial.only = _next_vertex(problem.wanted, partial), UNMATCHED
    return _Beam(new.partials[count:], new.images[count:])


@step
def _next_vertex(wanted: Wanted, partial: Any) -> int:
    """The one with the most matched neighbours, then with the most that could go next, and then of highest degree."""
    frontier, best, best_rank = 0, NO_VERTEX, 0
    for vertex, around in enumerate(wanted.neighbours):
        frontier |= int64(around & partial.matched != 0) << vertex
    frontier &= ~partial.matched & ~partial.skipped
    untried = frontier
    while untried:
        vertex = lowest_bit(untried)
        around, untried = wanted.neighbours[vertex], untried & (untried - 1)
        rank = popcount(around & partial.matched) << 14 | popcount(around & frontier) << 7 | popcount(around)
        if rank > best_rank:
            best, best_rank = vertex, rank
    return best


@inlined_step
def _edges_to(wanted: Wanted, vertex: int, others: int) -> int:
    """Of the query, between a vertex and a set."""
    count, others = 0, others & wanted.neighbours[vertex]
    while others:
        count += wanted.edges[vertex, lowest_bit(others)]
        others &= others - 1
    return count


@inlined_step
def _degree(target: Target, slot: int) -> int:
    """Without the arcs that are ABSENT."""
    return int64(target.rows.degree[slot] - target.hidden[slot])


@inlined_step
def _extend(problem: _Problem, partial: Any, slot: int, kept: int, extra: int) -> None:
    """Gives the partial mapping's next vertex a slot, or skips it. Its skipped neighbours then get another turn."""
    wanted, vertex = problem.wanted, partial.vertex
    decided, around = _edges_to(wanted, vertex, partial.matched), wanted.neighbours[vertex]
    if slot == UNMATCHED:
        partial.skipped, partial.postponed = partial.skipped | 1 << vertex, partial.postponed + decided
        return
    while partial.skipped & around:
        neighbour = lowest_bit(partial.skipped & around)
        partial.skipped &= ~(1 << neighbour)
        partial.postponed -= _edges_to(wanted, neighbour, partial.matched)
    degree, needed = _degree(problem.target, slot), popcount(around)
    lacking, surplus = max(needed - degree, 0), np.log2(np.float32(max(degree, needed) + 2) / np.float32(needed + 2))
    partial.matched |= 1 << vertex
    partial.kept, partial.missing = partial.kept + kept, partial.missing + decided - kept
    partial.extra, partial.lacking = partial.extra + extra, partial.lacking + lacking
    partial.score += _KEPT * kept - _MISSING * (decided - kept) - _EXTRA * extra - _LACKING * lacking
    partial.score -= int64(_SURPLUS * surplus)
    partial.hash += scramble(int64(problem.target.id_hashes[slot]) << 6 | wanted.leaders[vertex])


@inlined_step
def _key(problem: _Problem, beam: _Beam, parent: int, slot: int, kept: int, extra: int) -> int:
    """Of a child, by which the best are chosen. It is 0 for one that has too many errors."""
    problem.draft[0] = beam.partials[parent]
    child, wanted = problem.draft[0], problem.wanted
    _extend(problem, child, slot, kept, extra)
    missing, tolerance = child.missing + child.postponed, 1 - wanted.min_overlap
    errors = max(missing, child.lacking / 2) + wanted.min_overlap * child.extra
    allowed = min(tolerance * wanted.edge_count, _SPARE_ERRORS + _ERROR_FACTOR * tolerance * (child.kept + missing))
    if errors > allowed + 1e-9:
        return int64(0)
    score = child.score - _MISSING * child.postponed + (1 << 21)
    tie = (child.hash + scramble(child.skipped)) & ((1 << _HASH_BITS) - 1)
    return (score << _HASH_BITS | tie) << _PARENT_BITS | ~parent & ((1 << _PARENT_BITS) - 1)


@kernel
def _offer_children(problem: _Problem, beam: _Beam, parent: int, children: list[Child]) -> int:
    """Adds those of a partial mapping to the heap of the best. Returns the steps that it has taken."""
    partial, images, scratch = beam.partials[parent], beam.images[parent], problem.scratch
    for vertex, slot in enumerate(images):
        if slot != UNMATCHED:
            scratch.owners[slot] = vertex + 1
    count, steps = _gather_candidates(problem, partial, images)
    for place in range(count + (partial.only == UNMATCHED)):
        slot = int64(scratch.candidates[place]) if place < count else int64(UNMATCHED)
        kept, extra = int64(scratch.kept[slot]) if place < count else int64(0), int64(0)
        least = children[0][0] if len(children) == WIDTH else 0
        key = _key(problem, beam, parent, slot, kept, extra)
        if key > least and place < count:  # Extra edges take longer to count, and can only lower the key.
            extra = _extra_edges(problem, partial.vertex, slot, images)
            key = _key(problem, beam, parent, slot, kept, extra) if extra else key
        if key > least:
            heapq.heappush(children, (key, slot, kept, extra))
        if len(children) > WIDTH:
            heapq.heappop(children)
    for slot in scratch.candidates[:count]:
        scratch.kept[slot] = 0
    for slot in images:
        scratch.owners[max(slot, 0)] = 0
    return steps + _STEPS_PER_CHILD * count + len(images)


@step
def _gather_candidates(problem: _Problem, partial: Any, images: Assignment) -> tuple[int, int]:
    """Lists the free slots that would keep an edge of the next vertex, and marks each with the number that it keeps.

    Returns how many there are, and the steps taken.
    """
    wanted, target, scratch, vertex = problem.wanted, problem.target, problem.scratch, partial.vertex
    others, count, steps = wanted.neighbours[vertex] & partial.matched, 0, 0
    if partial.only != UNMATCHED:
        other, slot = lowest_bit(others), partial.only
        scratch.candidates[0] = slot
        scratch.kept[slot] = tally(wanted, other, vertex, code_between(target, int64(images[other]), slot))[0]
        return int64(1), int64(1)
    while others:
        other, others = lowest_bit(others), others & (others - 1)
        first = target.rows.start[images[other]]
        for arc in range(first, first + target.rows.degree[images[other]]):
            slot, kept = target.rows.pool[arc], tally(wanted, other, vertex, int64(target.codes[arc]))[0]
            if kept and not scratch.owners[slot] and type_matches(wanted.types[vertex], target.vertex_types[slot]):
                scratch.candidates[count] = slot
                count += not scratch.kept[slot]
                scratch.kept[slot] += kept
        steps += _degree(target, int64(images[other]))
    return count, steps


@step
def _extra_edges(problem: _Problem, vertex: int, slot: int, images: Assignment) -> int:
    """Between a candidate and the matched slots: from its row if that is short, and else by a search for each."""
    wanted, target, extra = problem.wanted, problem.target, int64(0)
    if target.rows.degree[slot] <= 4 * len(images):
        for arc in range(target.rows.start[slot], target.rows.start[slot] + target.rows.degree[slot]):
            owner = int64(problem.scratch.owners[target.rows.pool[arc]])
            if owner:
                extra += tally(wanted, vertex, owner - 1, int64(target.codes[arc]))[1]
    else:
        for other, image in enumerate(images):
            if image != UNMATCHED:
                extra += tally(wanted, vertex, other, code_between(target, slot, int64(image)))[1]
    return extra
