"""All matches of one query: which search takes it, after which filter, and with or without symmetry breaking.

Most queries end within a short first search, after the cheap filter. The others start again after the thorough filter,
on all threads. A query in many parts goes to the packer instead, if the places of its parts can be listed.
"""

import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing

import numpy as np

from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.traversal import components
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.exact.all_matches.enumerator import Batch, Enumerator, no_matches
from gss_stream.matching.exact.all_matches.filters import filtered, root_seeds
from gss_stream.matching.exact.all_matches.match_state import Host
from gss_stream.matching.exact.all_matches.packer import CROWDED, Packer, is_in_many_parts
from gss_stream.matching.exact.all_matches.symmetry_breaking import automorphisms, break_symmetry
from gss_stream.matching.exact.all_matches.work_sharing import Job, MatchHelper, batches
from gss_stream.matching.exact.options import MatchOptions
from gss_stream.matching.exact.plan import HOMOMORPHIC, Plan
from gss_stream.matching.exact.planner import part_by_part

_QUICK_STEPS = 300_000  # for which `auto` tries the cheap filter, before it starts over with the thorough one
_HEAD_START = 100  # steps for each id in the packer's placements
_LONGEST_HEAD_START = 20_000_000
_FEW_MATCHES = 1_000_000  # a count up to such a limit gains nothing from counting leaves by binomials


def all_matches(
    plan: Plan,
    graph: Snapshot,
    host: Host,
    options: MatchOptions,
    threads: int,
    helpers: Sequence[MatchHelper],
    cancel: Cancel,
    seed: int = 0,
) -> Generator[Batch, None, None]:
    """Yields every few hundredths of a second. The caller applies the limit, and closing it ends the work."""
    if not len(seeds := root_seeds(plan, host)):
        return
    # One match beyond the limit shows whether the limit has cut anything off.
    wanted = options.limit + 1 if options.limit else np.inf
    most_rows = 0 if options.count else int(min(wanted, 1 << 30))
    many_parts = plan.mode != HOMOMORPHIC and is_in_many_parts(plan.graph, graph.vertex_count)
    one_by_one = not options.count or wanted <= _FEW_MATCHES
    # Twin leaves are counted as sets, by binomials, which misses their orders. So a count of all mappings counts each
    # occurrence once, and multiplies by the query's symmetries.
    has_twins = max(plan.vertices["needed"].tolist()) > 1
    must_break = not options.all_mappings or (options.count and (has_twins or many_parts))
    given = plan
    each = 1
    if symmetry_is_broken := must_break and plan.mode != HOMOMORPHIC:
        plan, symmetries = break_symmetry(plan, cancel)
        each = symmetries if options.all_mappings else 1
        if not plan.vertices["may_be_root"][seeds[0, 0]]:
            seeds = root_seeds(plan, host)
    # With only two parts, leaves that wait cost little, and spare trying the second part for each choice of them.
    if many_parts and one_by_one and np.count_nonzero(np.bincount(components(plan.graph)) > 1) > 2:
        plan = part_by_part(plan)
    if options.filter == "auto" or many_parts:
        quick = Enumerator(plan, host, most_rows)
        steps = _QUICK_STEPS + len(plan.vertices) ** 2 if many_parts else _QUICK_STEPS
        batch = next(quick.run(seeds, steps))
        if quick.finished or batch.matches * each >= wanted:
            yield batch._replace(matches=batch.matches * each)
            return
        yield no_matches(batch.steps)
    if options.count and plan.mode != HOMOMORPHIC and not symmetry_is_broken:
        plan, each = break_symmetry(plan, cancel)  # worth its cost, now that the search is long
    if options.filter == "auto":
        host = filtered(plan, graph, "neighbourhood")
    with closing(batches(Job(plan, host, most_rows), root_seeds(plan, host), threads, helpers)) as by_vertex:
        found: Iterator[Batch] = by_vertex
        if many_parts and (one_by_one or np.count_nonzero(host.allowed) <= CROWDED * len(plan.vertices)):
            packer = Packer(given, graph, cancel, seed)
            yield from packer.prepare()
            if packer.ready:
                packed = _packed(packer, given, options)
                found = _head_start(by_vertex, packed, packer.ids) if one_by_one else _faster_count(packed, by_vertex)
        yield from (batch._replace(matches=batch.matches * each) for batch in found)


def _packed(packer: Packer, plan: Plan, options: MatchOptions) -> Iterator[Batch]:
    """Yields the packer's occurrences, and if wanted their other mappings, which follow from the query's symmetries."""
    for batch in packer.occurrences():
        if options.count:
            yield batch._replace(rows=batch.rows[:0])
        elif options.all_mappings and batch.matches:
            yield from (Batch(batch.matches, batch.rows[:, symmetry]) for symmetry in automorphisms(plan))
        else:
            yield batch


def _head_start(by_vertex: Generator[Batch, None, None], packed: Iterator[Batch], ids: int) -> Iterator[Batch]:
    """Yields the matches of the plain search if it ends soon with few, and otherwise those of the packer.

    Where most placements share a hub, the plain search sees that in linear time, and the packer in quadratic time.
    """
    held = []
    steps, matches = 0, 0
    for batch in by_vertex:
        held.append(batch._replace(steps=0))
        steps += batch.steps
        matches += batch.matches
        yield no_matches(batch.steps)
        if steps > min(_HEAD_START * ids, _LONGEST_HEAD_START) or matches > ids:
            by_vertex.close()
            yield from packed
            return
    yield from held


def _faster_count(*searches: Iterator[Batch]) -> Iterator[Batch]:
    """Searches for the same count take turns until one ends. The count so far is that of the one in the lead."""
    counts = [0] * len(searches)
    spent = [0.0] * len(searches)
    told = 0
    while True:
        turn = spent.index(min(spent))
        started = time.perf_counter()
        if (batch := next(searches[turn], None)) is None:
            return
        spent[turn] += time.perf_counter() - started
        counts[turn] += batch.matches
        yield Batch(max(counts) - told, batch.rows)
        told = max(counts)
