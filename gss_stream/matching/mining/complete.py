"""Every frequent connected pattern, one edge more at a time.

A candidate is a frequent pattern plus one edge, in canonical form. Support never grows with a pattern, so a candidate
counts only if *each* of its connected parts with one edge less has offered it, and it inherits their images.
"""

import heapq
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from gss_stream import limits
from gss_stream.matching.exact.closure import closure
from gss_stream.matching.mining.canonical import Edge, Shape, canonical, moved, orbit_leaders
from gss_stream.matching.mining.edge_kinds import EdgeKinds, Link
from gss_stream.matching.mining.options import MineOptions
from gss_stream.matching.mining.supervisor import Supervisor
from gss_stream.matching.mining.support import Supported, Supports

PATTERN_BYTES = 2_000  # of one pattern's objects, without its sets of slots


@dataclass
class _Candidate:
    shape: Shape
    symmetries: list[list[int]]
    leaders: list[int]
    slots: dict[int, int] = field(default_factory=dict)  # per orbit leader
    added: set[Edge] = field(default_factory=set)  # the edges by which parents have reached it
    parents: list[Shape] = field(default_factory=list)


class CompleteMiner:
    """Finds every frequent pattern. `found` and `extended` are valid however early the run ends."""

    def __init__(
        self, supports: Supports, kinds: EdgeKinds, options: MineOptions, threshold: int, supervisor: Supervisor
    ) -> None:
        self.found: list[Supported] = []
        self.extended: set[Shape] = set()  # those with a frequent extension
        self.hit_size_limit = False
        self._supports, self._kinds, self._supervisor = supports, kinds, supervisor
        self._options, self._threshold = options, threshold
        self._set_bytes = supports.graph.slot_count // 7 + 32
        self._best: list[int] = []  # a heap of the `top` highest supports
        self._recording = threading.Lock()
        self._held = 0

    def mine(self) -> None:
        self._hold(self._kinds.count_frequent(self._threshold) * self._set_bytes)
        links = self._kinds.links(self._threshold)
        frequent = [Supported(Shape((kind,), ()), [0], 0, [self._supports.of_type(kind)], []) for kind in links]
        most_edges = self._options.max_edges or limits.MINED_EDGES
        for edges in range(1, most_edges + 1):
            frequent = self._next_level(frequent, links, edges)
            if not frequent:
                break
        self.hit_size_limit = bool(frequent) and self._options.max_edges is None
        self._hold(-self._held)

    def _hold(self, size: int) -> None:
        self._held += size
        self._supervisor.charge(size)

    def _next_level(self, parents: list[Supported], links: dict[int, list[Link]], edges: int) -> list[Supported]:
        offered: dict[Shape, _Candidate] = {}
        for parent in parents:
            self._supervisor.check()
            for shape, slots in self._extensions(parent, links):
                self._offer(offered, parent.shape, shape, slots)
        candidates = [candidate for candidate in offered.values() if self._has_all_parents(candidate)]
        if self._options.top:  # the likeliest first, so that the threshold rises early
            candidates.sort(key=lambda candidate: -min(map(int.bit_count, candidate.slots.values())))
        frequent: list[Supported] = []
        self._supervisor.each(candidates, partial(self._decide, frequent), self._threshold, edges)
        # A frequent pattern takes its candidate's place in the budget, and keeps its images for one level.
        self._hold(sum(map(self._bytes_of, frequent)) - sum(map(self._bytes_of, offered.values())))
        self._hold(sum(PATTERN_BYTES - self._bytes_of(parent) for parent in parents if parent.shape.edges))
        if len(self._best) == self._options.top:
            self._threshold = self._best[0] + 1  # of equals, the smaller wins
        return sorted((each for each in frequent if each.support >= self._threshold), key=lambda each: each.shape)

    def _bytes_of(self, pattern: _Candidate | Supported) -> int:
        return PATTERN_BYTES + len(set(pattern.leaders)) * self._set_bytes

    def _extensions(self, parent: Supported, links: dict[int, list[Link]]) -> Iterator[tuple[Shape, list[int]]]:
        """Yields each shape with one more edge, which comes last, and the slots that its vertices may take."""
        (types, edges), images = parent.shape, parent.images
        joined = {edge[:2] for edge in edges}
        for vertex in set(parent.leaders):
            for link in links[types[vertex]]:
                if (near := images[vertex] & link.near).bit_count() < self._threshold:
                    continue
                slots = [*images[:vertex], near, *images[vertex + 1 :]]
                yield Shape((*types, link.far_type), (*edges, (vertex, len(types), link.edge_type))), [*slots, link.far]
                for other in range(vertex + 1, len(types)):
                    if types[other] != link.far_type or (vertex, other) in joined or parent.leaders[other] < vertex:
                        continue
                    if (far := images[other] & link.far).bit_count() >= self._threshold:
                        closed = Shape(types, (*edges, (vertex, other, link.edge_type)))
                        yield closed, [*slots[:other], far, *slots[other + 1 :]]

    def _offer(self, offered: dict[Shape, _Candidate], parent: Shape, shape: Shape, slots: list[int]) -> None:
        form = canonical(shape)
        candidate = offered.get(form.shape)
        if candidate is None:
            candidate = offered[form.shape] = _Candidate(
                form.shape, form.symmetries, orbit_leaders(len(slots), form.symmetries)
            )
            self._hold(self._bytes_of(candidate))
        for place, some in zip(form.place, slots):
            leader = candidate.leaders[place]
            candidate.slots[leader] = candidate.slots.get(leader, some) & some
        candidate.added.add(moved(shape.edges[-1], form.place))
        candidate.parents.append(parent)

    def _has_all_parents(self, candidate: _Candidate) -> bool:
        self._supervisor.check()
        if min(map(int.bit_count, candidate.slots.values())) < self._threshold:
            return False
        reached = closure(candidate.added, lambda edge: [moved(edge, symmetry) for symmetry in candidate.symmetries])
        return not any(_is_removable(candidate.shape, edge) for edge in candidate.shape.edges if edge not in reached)

    def _decide(self, frequent: list[Supported], candidate: _Candidate) -> None:
        slots = [candidate.slots[leader] for leader in candidate.leaders]
        cancel = self._supervisor.cancel
        if pattern := self._supports.decide(candidate.shape, candidate.leaders, slots, self._threshold, cancel):
            with self._recording:
                frequent.append(pattern)
                self.extended.update(candidate.parents)
                if len(pattern.shape.edges) >= self._options.min_edges:
                    self._record(pattern)

    def _record(self, pattern: Supported) -> None:
        self.found.append(pattern._replace(images=[]))
        self._supervisor.found = len(self.found)
        if self._options.top and not self._options.maximal:
            heapq.heappush(self._best, pattern.support)
            if len(self._best) > self._options.top:
                heapq.heappop(self._best)
            if len(self._best) == self._options.top:
                self._threshold = max(self._threshold, self._best[0])


def _is_removable(shape: Shape, edge: Edge) -> bool:
    """Says whether what is left is connected, once a vertex without edges has gone too."""
    rows = Shape(shape.types, tuple(other for other in shape.edges if other != edge)).rows()
    if not (rows[edge[0]] and rows[edge[1]]):
        return True
    is_tree = len(shape.edges) < len(shape.types)
    return not is_tree and edge[1] in closure([edge[0]], lambda vertex: [other for other, _ in rows[vertex]])
