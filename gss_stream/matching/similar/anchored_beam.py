"""Finding the places around a changed pair or vertex that reach a given edge overlap, by a beam search.

Input: seeds, each of which pins one or two query vertices. Idea: each level extends every partial mapping by its query
vertex with the most matched neighbours, or skips that vertex until it has a further one. Only the likeliest mappings
go on to the next level, and only those with few enough errors for their size. So most searches end within a few levels.
A mapping counts as likelier if its edges have come lately, so a place that is forming beats the look-alikes around it.
Cost: about the given number of steps at most. Nothing depends on slots or on hidden arcs, so a replay finds the same.
"""

from typing import Any, NamedTuple

import numpy as np

from gss_stream.graph.adjacency import ABSENT, type_matches
from gss_stream.kernels.arrays import Assignment, Counts, Keys, Marks, Matches, Records, Seeds, Slots, record
from gss_stream.kernels.compiled import inlined_kernel, int64, kernel, lean_kernel, lowest_bit, popcount, scramble
from gss_stream.matching.exact.plan import NO_VERTEX, UNMATCHED
from gss_stream.matching.similar.anchored_problem import Target, Wanted, code_between, tally
from gss_stream.matching.similar.recent_pairs import age_of

# What each edge, and each doubling of a slot's degree beyond its vertex's, says about a mapping. A hub is next to
# anything by chance.
_KEPT, _MISSING, _EXTRA, _LACKING, _SURPLUS = 16, 20, 16, 12, 8
_UNLIKE_RECENT_DEGREE = 20  # for each doubling or halving
_RECENT, _PER_DOUBLING_OF_AGE = 36, 2  # for an edge that has come lately
# A partial mapping may have this many errors, and this factor more than its share of those that the overlap allows.
_SPARE_ERRORS, _ERROR_FACTOR = 2.0, 1.25
_PARENT_BITS, _HASH_BITS = 12, 28  # A child's key is its score, then its hash, and then its parent.
_STEPS_PER_MAPPING = 100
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
Choice = tuple[int, int, int, int]  # a slot or UNMATCHED, the edges that it keeps and adds as extra, and their recency
_CHILD = record(key=np.int64, slot=np.int64, kept=np.int64, extra=np.int64, recency=np.int64)  # The key 0 is none.


class SlotScratch(NamedTuple):
    """Scratch with an entry for each slot. The marks are all zero between uses."""

    kept: Marks  # by a candidate
    recency: Marks  # the score for those edges' ages
    owners: Marks  # 1 + the query vertex that has the slot
    candidates: Slots
    recent_degrees: Marks  # 1 + a slot's pairs that have come lately, where `mark_recent_cluster` has been
    cluster: Slots  # those slots


class _Beam(NamedTuple):
    partials: Records  # _PARTIAL, the best first
    images: Matches


class _Problem(NamedTuple):
    wanted: Wanted
    target: Target
    recent: Keys
    scratch: SlotScratch
    drafts: Records  # two of _PARTIAL, in which children are tried out
    children: Records  # _CHILD, a heap of the best that the level has found


@kernel
def places_from(
    wanted: Wanted, target: Target, recent: Keys, seeds: Seeds, scratch: SlotScratch, width: int, steps: int
) -> tuple[Matches, Counts]:
    """Returns the mappings that it finds with at least the wanted overlap, and their scores."""
    children = np.zeros(width, _CHILD)
    size = len(wanted.types)
    problem = _Problem(wanted, target, recent, scratch, np.zeros(2, _PARTIAL), children)
    beam = _first_beam(problem, seeds)
    count = 0
    found, scores = np.empty((2 * width, size), np.int32), np.empty(2 * width, np.int64)
    for level in range(2 * size):
        until = steps - 2 * steps // max(size - level, 4) if level else -(1 << 62)
        for parent, partial in enumerate(beam.partials):
            overlap = partial.kept / (wanted.edge_count + partial.extra)
            if partial.vertex != NO_VERTEX and (steps > until or not parent):
                steps -= _offer_children(problem, beam, parent)
            elif partial.vertex == NO_VERTEX and overlap >= wanted.min_overlap and count < len(found):
                for vertex in range(size):
                    found[count, vertex] = beam.images[parent, vertex]
                scores[count] = _rank(partial)
                count += 1
        beam = _next_beam(problem, beam)
        if not len(beam.partials) or (level and steps <= 0):
            break
    return found[:count], scores[:count]


@inlined_kernel
def _choice_of(slot: int) -> Choice:
    """Returns the choice of a slot that keeps no edge and adds none."""
    return int64(slot), int64(0), int64(0), int64(0)


@kernel
def _first_beam(problem: _Problem, seeds: Seeds) -> _Beam:
    """Returns a mapping of one vertex for each seed."""
    beam = _Beam(np.zeros(len(seeds), _PARTIAL), np.full((len(seeds), len(problem.wanted.types)), UNMATCHED, np.int32))
    for number, partial in enumerate(beam.partials):
        vertex, slot, second = int64(seeds[number, 0]), int64(seeds[number, 1]), seeds[number, 2]
        partial.vertex, beam.images[number, vertex] = vertex, slot
        _extend(problem, partial, _choice_of(slot))
        partial.vertex = _next_vertex(problem.wanted, partial) if second == NO_VERTEX else second
        partial.only = UNMATCHED if second == NO_VERTEX else seeds[number, 3]
    return beam


@kernel
def _next_beam(problem: _Problem, beam: _Beam) -> _Beam:
    """Empties the heap of children into a beam. Of those that differ only by twins, one stays."""
    children = problem.children
    count, previous = 0, 0
    new = _Beam(np.zeros(len(children), _PARTIAL), np.empty((len(children), len(problem.wanted.types)), np.int32))
    for place in np.argsort(-children["key"]):
        child = children[place]
        if child.key and child.key >> _PARENT_BITS != previous:
            parent = ~child.key & ((1 << _PARENT_BITS) - 1)
            previous = child.key >> _PARENT_BITS
            new.partials[count] = beam.partials[parent]
            partial = new.partials[count]
            for vertex, image in enumerate(beam.images[parent]):
                new.images[count, vertex] = child.slot if vertex == partial.vertex else image
            _extend(problem, partial, (child.slot, child.kept, child.extra, child.recency))
            partial.vertex = _next_vertex(problem.wanted, partial)
            partial.only = UNMATCHED
            count += 1
        child.key = 0
    return _Beam(new.partials[:count], new.images[:count])


@lean_kernel
def _next_vertex(wanted: Wanted, partial: Any) -> int:
    """Picks the vertex with most matched neighbours, then with most that could go next, then of highest degree."""
    frontier, best, best_rank = 0, NO_VERTEX, 0
    for vertex, around in enumerate(wanted.neighbours):
        frontier |= int64(around & partial.matched != 0) << vertex
    frontier &= ~partial.matched & ~partial.skipped
    untried = frontier
    while untried:
        vertex = lowest_bit(untried)
        around = wanted.neighbours[vertex]
        untried &= untried - 1
        rank = popcount(around & partial.matched) << 14 | popcount(around & frontier) << 7 | popcount(around)
        if rank > best_rank:
            best, best_rank = vertex, rank
    return best


@inlined_kernel
def _edges_to(wanted: Wanted, vertex: int, others: int) -> int:
    """Counts the query's edges between a vertex and a set of others."""
    count = 0
    others &= wanted.neighbours[vertex]
    while others:
        count += wanted.edges[vertex, lowest_bit(others)]
        others &= others - 1
    return count


@inlined_kernel
def _degree(target: Target, slot: int) -> int:
    """Returns a slot's degree, without the arcs that are ABSENT."""
    return int64(target.rows.degree[slot] - target.hidden[slot])


@inlined_kernel
def _misfit(problem: _Problem, slot: int, needed: int) -> tuple[int, int]:
    """Returns how many of the `needed` neighbours the slot lacks, and what its degrees take from the score."""
    degree = _degree(problem.target, slot)
    recent = problem.scratch.recent_degrees[slot]
    unlike = _UNLIKE_RECENT_DEGREE * abs(np.log2(np.float32(recent) / np.float32(needed + 1))) if recent > 1 else 0.0
    if degree <= needed:
        return needed - degree, int64(unlike) + _LACKING * (needed - degree)
    return int64(0), int64(unlike + _SURPLUS * np.log2(np.float32(degree + 2) / np.float32(needed + 2)))


@inlined_kernel
def _open_vertex(wanted: Wanted, partial: Any) -> None:
    """Counts the next vertex as matched, with all its edges missing. Its skipped neighbours get another turn."""
    decided = _edges_to(wanted, partial.vertex, partial.matched)
    around = wanted.neighbours[partial.vertex]
    while partial.skipped & around:
        neighbour = lowest_bit(partial.skipped & around)
        partial.skipped &= ~(1 << neighbour)
        partial.postponed -= _edges_to(wanted, neighbour, partial.matched)
    partial.matched |= 1 << partial.vertex
    partial.missing += decided
    partial.score -= _MISSING * decided


@inlined_kernel
def _give_slot(problem: _Problem, partial: Any, choice: Choice) -> None:
    """Gives the chosen slot to the vertex that has been opened, and updates the score."""
    wanted, target = problem.wanted, problem.target
    slot, kept, extra, recency = choice
    lacking, misfit = _misfit(problem, slot, popcount(wanted.neighbours[partial.vertex]))
    partial.kept += kept
    partial.missing -= kept
    partial.extra += extra
    partial.lacking += lacking
    partial.score += (_KEPT + _MISSING) * kept + recency - _EXTRA * extra - misfit
    partial.hash += scramble(int64(target.id_hashes[slot]) << 6 | wanted.leaders[partial.vertex])


@lean_kernel
def _extend(problem: _Problem, partial: Any, choice: Choice) -> None:
    """Gives the next vertex a slot, or skips it."""
    if choice[0] == UNMATCHED:
        partial.postponed += _edges_to(problem.wanted, partial.vertex, partial.matched)
        partial.skipped |= 1 << partial.vertex
    else:
        _open_vertex(problem.wanted, partial)
        _give_slot(problem, partial, choice)


@inlined_kernel
def _allowed_errors(wanted: Wanted, partial: Any) -> float:
    """Returns how many errors a mapping may have. A missing edge is 1, and an extra one what it costs in overlap."""
    decided = partial.kept + partial.missing + partial.postponed
    tolerance = 1 - wanted.min_overlap
    return min(tolerance * wanted.edge_count, _SPARE_ERRORS + _ERROR_FACTOR * tolerance * decided) + 1e-9


@inlined_kernel
def _rank(partial: Any) -> int:
    """Returns the highest part of a key. It is above zero."""
    return partial.score - _MISSING * partial.postponed + (1 << 21)


@inlined_kernel
def _offer(problem: _Problem, child: Any, parent: int, choice: Choice) -> None:
    """Adds a child to the best ones, unless it has too many errors."""
    errors = max(child.missing + child.postponed, child.lacking / 2) + problem.wanted.min_overlap * child.extra
    tie = (child.hash + scramble(child.skipped)) & ((1 << _HASH_BITS) - 1)
    key = (_rank(child) << _HASH_BITS | tie) << _PARENT_BITS | ~parent & ((1 << _PARENT_BITS) - 1)
    if key > problem.children[0].key and errors <= _allowed_errors(problem.wanted, child):
        _replace_worst(problem.children, key, choice)


@lean_kernel
def _replace_worst(heap: Records, key: int, choice: Choice) -> None:
    """Puts a child in place of the root of a binary heap, which has the lowest key."""
    place = 0
    while 2 * place + 1 < len(heap):
        lower = 2 * place + 1
        lower += lower + 1 < len(heap) and heap[lower + 1].key < heap[lower].key
        if heap[lower].key >= key:
            break
        heap[place] = heap[lower]
        place = lower
    new = heap[place]
    new.key = key
    new.slot, new.kept, new.extra, new.recency = choice


@lean_kernel
def _offer_children(problem: _Problem, beam: _Beam, parent: int) -> int:
    """Offers the children of one partial mapping. Returns the steps that it has taken."""
    images = beam.images[parent]
    scratch, drafts = problem.scratch, problem.drafts
    for vertex, slot in enumerate(images):
        if slot != UNMATCHED:
            scratch.owners[slot] = vertex + 1
    count, steps = _gather_candidates(problem, beam.partials[parent], images)
    _offer_candidates(problem, beam, parent, count)
    if beam.partials[parent].only == UNMATCHED:
        drafts[0] = beam.partials[parent]
        _extend(problem, drafts[0], _choice_of(UNMATCHED))
        _offer(problem, drafts[0], parent, _choice_of(UNMATCHED))
    for slot in scratch.candidates[:count]:
        scratch.kept[slot] = scratch.recency[slot] = 0
    for slot in images:
        scratch.owners[max(slot, 0)] = 0
    return steps + _STEPS_PER_MAPPING


@lean_kernel
def _offer_candidates(problem: _Problem, beam: _Beam, parent: int, count: int) -> None:
    """Offers each candidate. Extra edges take long to count, so that is done only if it would go on without any."""
    wanted, drafts, scratch = problem.wanted, problem.drafts, problem.scratch
    drafts[0] = beam.partials[parent]
    opened, child = drafts[0], drafts[1]
    _open_vertex(wanted, opened)
    needed = popcount(wanted.neighbours[opened.vertex])
    least_kept = opened.missing + opened.postponed + wanted.min_overlap * opened.extra - _allowed_errors(wanted, opened)
    for place in range(count):
        slot = int64(scratch.candidates[place])
        kept, recency = int64(scratch.kept[slot]), int64(scratch.recency[slot])
        rank = _rank(opened) + (_KEPT + _MISSING) * kept + recency
        least_rank = problem.children[0].key >> (_HASH_BITS + _PARENT_BITS)
        if kept >= least_kept and rank >= least_rank and rank - _misfit(problem, slot, needed)[1] >= least_rank:
            choice = slot, kept, _extra_edges(problem, opened.vertex, slot, beam.images[parent]), recency
            drafts[1] = opened
            _give_slot(problem, child, choice)
            _offer(problem, child, parent, choice)


@lean_kernel
def _gather_candidates(problem: _Problem, partial: Any, images: Assignment) -> tuple[int, int]:
    """Lists the free slots that would keep an edge of the next vertex, and marks each with the number that it keeps.

    Returns how many there are, and the steps taken.
    """
    wanted, target, scratch = problem.wanted, problem.target, problem.scratch
    vertex = partial.vertex
    others = wanted.neighbours[vertex] & partial.matched
    count, steps = 0, 0
    if partial.only != UNMATCHED:
        other = lowest_bit(others)
        slot = partial.only
        scratch.candidates[0] = slot
        scratch.kept[slot] = tally(wanted, other, vertex, code_between(target, int64(images[other]), slot))[0]
        return int64(1), int64(1)
    while others:
        other = lowest_bit(others)
        others &= others - 1
        first = target.rows.start[images[other]]
        for arc in range(first, first + target.rows.degree[images[other]]):
            slot = target.rows.pool[arc]
            kept = tally(wanted, other, vertex, int64(target.codes[arc]))[0]
            if kept and not scratch.owners[slot] and type_matches(wanted.types[vertex], target.vertex_types[slot]):
                scratch.candidates[count] = slot
                count += not scratch.kept[slot]
                scratch.kept[slot] += kept
                age = age_of(problem.recent, int64(target.id_hashes[images[other]]), int64(target.id_hashes[slot]))
                if age:
                    scratch.recency[slot] += max(_RECENT - int64(_PER_DOUBLING_OF_AGE * np.log2(age)), 0)
        steps += _degree(target, int64(images[other]))
    return count, steps


@lean_kernel
def _extra_edges(problem: _Problem, vertex: int, slot: int, images: Assignment) -> int:
    """Counts a candidate's extra edges to the matched slots: from its row if that is short, else by searching."""
    wanted, target = problem.wanted, problem.target
    extra = int64(0)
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


@lean_kernel
def mark_recent_cluster(target: Target, recent: Keys, slot: int, scratch: SlotScratch, most: int) -> tuple[int, int]:
    """Goes out from a slot along the pairs that have come lately. Returns about how many pairs and slots it has met.

    It stops after the ring in which it has met `most` pairs, since the order within a ring depends on slots.
    """
    queue, marks = scratch.cluster, scratch.recent_degrees
    queue[0] = slot
    marks[slot], done, size, arcs = 1, 0, 1, 0
    while done < size and arcs < 2 * most:
        ring = queue[done:size]
        done = size
        for near in ring:
            for arc in range(target.rows.start[near], target.rows.start[near] + target.rows.degree[near]):
                far = target.rows.pool[arc]
                age = age_of(recent, int64(target.id_hashes[near]), int64(target.id_hashes[far]))
                if age and target.codes[arc] != ABSENT:
                    arcs += 1
                    marks[near] += 1
                    if not marks[far]:
                        marks[far] = 1
                        queue[size] = far
                        size += 1
    return arcs // 2, size
