"""The support of one pattern, with its images and an example. A set of slots is a Python integer, a bit for each."""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import Adjacency, types_match
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.twins import twin_leaders
from gss_stream.kernels.arrays import Bitsets, Mask, Slots
from gss_stream.kernels.budget import budget_under
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.exact.all_matches.enumerator import Enumerator, any_match, seeds_at
from gss_stream.matching.exact.all_matches.filters import host_of
from gss_stream.matching.exact.all_matches.match_state import Host
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.exact.plan import INJECTIVE
from gss_stream.matching.exact.planner import ordered, plan_of
from gss_stream.matching.mining.canonical import Shape
from gss_stream.matching.mining.minimum_image import (
    INFREQUENT,
    INTERRUPTED,
    NEEDS_ROOM,
    Images,
    allow,
    minimum_image_support,
)


class Supported(NamedTuple):
    shape: Shape
    leaders: list[int]  # of each vertex's orbit
    support: int
    images: list[int]  # per vertex
    example: list[int]


def bitset(chosen: Mask) -> int:
    return int.from_bytes(np.packbits(chosen, bitorder="little").tobytes(), "little")


class Supports:
    """Works out the supports of patterns of up to 64 vertices in one graph. It is thread-safe."""

    def __init__(self, graph: Snapshot, mode: int = INJECTIVE) -> None:
        self.graph, self._mode = graph, mode
        self._words = graph.slot_count // 64 + 1
        self._of_type: dict[int, int] = {}

    @cached_property
    def _twins(self) -> Slots:
        return twin_leaders(self.graph.adjacency, self.graph.vertex_types, self.graph.edge_types)

    def of_type(self, kind: int) -> int:
        if kind not in self._of_type:
            self._of_type[kind] = bitset(types_match(kind, self.graph.vertex_types))
        return self._of_type[kind]

    def decide(
        self, shape: Shape, leaders: list[int], candidates: Sequence[int] | None, threshold: int, cancel: Cancel
    ) -> Supported | None:
        """Returns the pattern with its support, or None if that is below the threshold, which is at least 1.

        Candidates default to those by type.
        """
        pattern = _pattern_of(shape)
        support, images, host = self._images(pattern, leaders, candidates, threshold, cancel)
        if support == INFREQUENT:
            return None
        by_leader = {leader: int.from_bytes(images[leader].tobytes(), "little") for leader in set(leaders)}
        lowest = (by_leader[0] & -by_leader[0]).bit_length() - 1
        plan = ordered(plan_of(pattern, self._mode, {0: lowest}))
        example = any_match(plan, host, seeds_at(0, [lowest]), cancel).tolist()
        return Supported(shape, leaders, support, [by_leader[leader] for leader in leaders], example)

    def of_pattern(self, pattern: Pattern, cancel: Cancel) -> int:
        """Returns the support of a query with arrows, which has no `Shape`.

        Of its symmetries, only those of twins save work.
        """
        leaders = plan_of(pattern, self._mode).vertices["leader"].tolist()
        return max(self._images(pattern, leaders, None, 1, cancel)[0], 0)

    def _images(
        self, pattern: Pattern, leaders: list[int], candidates: Sequence[int] | None, threshold: int, cancel: Cancel
    ) -> tuple[int, Bitsets, Host]:
        """Returns the support or INFREQUENT, each orbit's images, and the graph with what the search has ruled out."""
        candidates = candidates or [self.of_type(kind) for kind in pattern.vertex_types.tolist()]
        joined = b"".join([slots.to_bytes(8 * self._words, "little") for slots in candidates])
        bitsets = np.frombuffer(joined, "<i8").reshape(len(candidates), -1)
        host = host_of(self.graph, np.zeros(self.graph.slot_count, np.int64))
        known = Images(_orbit_bits(leaders), allow(bitsets, host.allowed), self._twins, np.zeros_like(host.allowed))
        images = np.zeros(bitsets.shape, np.int64)
        enumerator = Enumerator(plan_of(pattern, self._mode), host, 0, pause_at=1)
        with budget_under(cancel) as budget:
            while (support := minimum_image_support(enumerator.space, known, threshold, images, budget)) == NEEDS_ROOM:
                enumerator.make_room()
        if support == INTERRUPTED:
            cancel.check()
        return support, images, host


def _orbit_bits(leaders: list[int]) -> Bitsets:
    bits = [0] * len(leaders)
    for vertex, leader in enumerate(leaders):
        bits[leader] |= 1 << vertex
    return np.array([bits[leader] for leader in leaders], np.uint64).view(np.int64)


def _pattern_of(shape: Shape) -> Pattern:
    rows = [sorted(row) for row in shape.rows()]
    degrees = [len(row) for row in rows]
    start = np.array([0, *accumulate(degrees[:-1])], np.int64)
    pool, kinds = np.array([arc for row in rows for arc in row], np.int32).reshape(-1, 2).T.copy()
    return Pattern(Adjacency(start, np.array(degrees, np.int32), pool), np.array(shape.types, np.int32), kinds)
