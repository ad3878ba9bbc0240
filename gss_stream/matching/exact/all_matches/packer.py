"""Matching a query in many parts: list the placements of each kind of part, then pack them, with restarts.

Vertex by vertex, a search cannot see that its first parts have left gaps which no later part can fill. Fifty disjoint
edges in a grid of 100 vertices are such a case.
"""

from collections.abc import Generator, Iterator
from itertools import count

import numpy as np

from gss_stream.graph.adjacency import Adjacency
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.traversal import components
from gss_stream.kernels.arrays import Matches, SmallIndices
from gss_stream.kernels.budget import SPENT, new_budget
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.exact.all_matches.components import equal_components
from gss_stream.matching.exact.all_matches.enumerator import IDS_PER_BATCH, Batch, Enumerator, no_matches
from gss_stream.matching.exact.all_matches.filters import filtered, root_seeds
from gss_stream.matching.exact.all_matches.packing_space import KIND, PLACEMENT, PROGRESS, USE, Packing, pack
from gss_stream.matching.exact.all_matches.symmetry_breaking import break_symmetry
from gss_stream.matching.exact.backtrack import FINISHED
from gss_stream.matching.exact.plan import INDUCED, Plan
from gss_stream.matching.exact.rng import seeded_rng

CROWDED = 8  # graph vertices for each query vertex, up to which parts get in each other's way
MOST_IDS = 4_000_000  # in all placements
_LISTING_STEPS = 200_000_000
_SLICE_STEPS = 500_000
_REMEMBERED = 10_000  # matches that a restart must not repeat; with more, the search is doing well and goes on


def is_in_many_parts(graph: Adjacency, room: int) -> bool:
    """Says whether a query's components compete: none is most of it, or several with edges crowd `room` vertices."""
    sizes = np.bincount(components(graph))
    total = len(graph.degree)
    if len(sizes) == 1:
        return False
    return bool(2 * sizes.max() <= total or (np.count_nonzero(sizes > 1) > 1 and room <= CROWDED * total))


def _luby(position: int) -> int:
    """Returns the usual lengths of restarts: 1, 1, 2, 1, 1, 2, 4, 1, and so on."""
    while (position + 1) & position:
        position -= (1 << position.bit_length() - 1) - 1
    return (position + 1) // 2


class Packer:
    """Packs a query's parts. `prepare` comes first, and `occurrences` can follow if that has left it `ready`."""

    def __init__(self, plan: Plan, graph: Snapshot, cancel: Cancel, seed: int = 0) -> None:
        self.ready = False
        self._seed = seed
        self._steps_left = _LISTING_STEPS
        self._plan, self._graph, self._cancel = plan, graph, cancel
        self._copies = equal_components(plan, cancel)

    def prepare(self) -> Iterator[Batch]:
        """Lists the placements, unless they are too many. Yields an empty batch for each slice of that work."""
        tables: list[Matches] = []
        for copies in self._copies:
            table = yield from self._placements(copies.plan, MOST_IDS - sum(table.size for table in tables))
            if table is None:
                return
            tables.append(table)
        self._space = self._new_space(tables)
        self._space = self._restarted(0)
        self.ready = True

    @property
    def ids(self) -> int:
        return len(self._space.slots)

    def _placements(self, part: Plan, most_ids: int) -> Generator[Batch, None, Matches | None]:
        part = break_symmetry(part, self._cancel).plan
        host = filtered(part, self._graph, "neighbourhood")
        yield no_matches(self._graph.slot_count + self._graph.edge_count)
        batches = []
        for batch in Enumerator(part, host, most_ids + 1).run(root_seeds(part, host), _SLICE_STEPS):
            batches.append(batch.rows)
            most_ids -= batch.rows.size
            self._steps_left -= batch.steps
            yield no_matches(batch.steps + 4 * batch.rows.size)
            if most_ids < 0 or self._steps_left < 0:
                return None
        return np.concatenate(batches)

    def _new_space(self, tables: list[Matches]) -> Packing:
        kinds = np.zeros(len(tables), KIND)
        kinds["size"] = [table.shape[1] for table in tables]
        placements = np.zeros(sum(map(len, tables)), PLACEMENT)
        placements["kind"] = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        placements["end"] = np.cumsum(kinds["size"][placements["kind"]])
        placements["first"][1:] = placements["end"][:-1]
        levels = sum(len(copies.vertices) for copies in self._copies)
        return Packing(
            graph=self._graph.adjacency,
            induced=self._plan.mode == INDUCED,
            placements=placements,
            slots=np.concatenate([table.ravel() for table in tables]),
            kinds=kinds,
            remaining=np.empty(0, np.int32),
            ends=np.zeros(levels, np.int64),
            taken=np.zeros(levels, np.int32),
            uses=np.zeros(self._graph.slot_count, USE),
            conflicts=np.zeros((levels, levels // 64 + 1), np.int64),
            found=np.empty((IDS_PER_BATCH // len(self._plan.vertices) + 1, levels), np.int32),
            progress=np.zeros(1, PROGRESS),
            rng=seeded_rng(self._seed),
        )

    def occurrences(self) -> Iterator[Batch]:
        """Yields each occurrence once, in a batch for each slice.

        An early wrong choice can cost exponential time. So when a search finds nothing new for a while, a new one with
        other choices gets a turn. The first is kept too, since a proof that nothing is left must not start again and
        again. Any one search that reaches its end has met every occurrence.
        """
        seen: set[bytes] = set()
        descent = 2 * (self.ids + 100) * len(self._space.taken)  # about the steps to the last level
        for restart in count(1):
            patience = descent * _luby(restart // 4 + 1)  # each of the four ways to choose gets the same
            for space in self._space, self._restarted(restart):
                if (yield from self._turn(space, patience, seen)):
                    return

    def _turn(self, space: Packing, patience: int, seen: set[bytes]) -> Generator[Batch, None, bool]:
        """Searches until so many steps have brought nothing new. Returns whether the search has reached its end."""
        idle = 0
        while idle < patience or len(seen) >= _REMEMBERED:
            budget = new_budget()
            outcome = pack(space, min(patience, _SLICE_STEPS), budget)
            found = np.sort(space.found[: space.progress["rows"][0]], axis=1)
            space.progress["rows"] = 0
            found = found[[row.tobytes() not in seen for row in found]]
            yield Batch(len(found), self._mappings(found), int(budget[SPENT]))
            if outcome == FINISHED:
                return True
            idle = 0 if len(found) else idle + int(budget[SPENT])
            if len(seen) < _REMEMBERED:
                seen.update(row.tobytes() for row in found)
        return False

    def _restarted(self, number: int) -> Packing:
        """Returns a search from the beginning, with a state of its own."""
        space = self._space
        kinds = self._space.kinds.copy()
        kinds["needed"] = [len(copies.vertices) for copies in self._copies]
        remaining = np.arange(len(space.placements), dtype=np.int32)
        ends = np.zeros_like(space.ends)
        ends[0] = len(remaining)
        progress = np.zeros(1, PROGRESS)
        progress["restart"] = number
        return space._replace(kinds=kinds, remaining=remaining, ends=ends, taken=space.taken.copy(), progress=progress)

    def _mappings(self, taken: SmallIndices) -> Matches:
        """Turns sorted rows of placements, in which the kinds come in order, into a slot for each query vertex."""
        rows = np.empty((len(taken), len(self._plan.vertices)), np.int32)
        placements = self._space.placements
        if not len(taken):
            return rows
        for kind, copies in enumerate(self._copies):
            firsts = placements["first"][taken[:, placements["kind"][taken[0]] == kind]]
            slots = self._space.slots[firsts[:, :, None] + np.arange(copies.vertices.shape[1])]
            rows[:, copies.vertices] = slots
        return rows
