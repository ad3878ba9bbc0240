"""The support of one pattern, with its images and an example. A set of slots is a Python integer, a bit for each."""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from gss_stream.cancel import OutOfTimeError
from gss_stream.compiled import Array
from gss_stream.exact.matcher import Matcher, seeds_at
from gss_stream.exact.meter import STOPPED
from gss_stream.exact.plan import INJECTIVE, Host, Plan, host_of, ordered, plan_of
from gss_stream.graph.adjacency import Adjacency, fits
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.twins import twin_leaders
from gss_stream.mining.canonical import Shape
from gss_stream.mining.images import INFREQUENT, INTERRUPTED, NEEDS_ROOM, allow, settle


class Supported(NamedTuple):
    shape: Shape
    leaders: list[int]  # of each vertex's orbit
    support: int
    images: list[int]  # per vertex
    example: list[int]


def bitset(chosen: Array) -> int:
    return int.from_bytes(np.packbits(chosen, bitorder="little").tobytes(), "little")


class Supports:
    """For patterns of up to 64 vertices in one graph. Thread-safe."""

    def __init__(self, graph: Snapshot, mode: int = INJECTIVE) -> None:
        self.graph, self._mode = graph, mode
        self._words = graph.slot_count // 64 + 1
        self._of_type: dict[int, int] = {}

    @cached_property
    def _twins(self) -> Array:
        return twin_leaders(self.graph.adjacency, self.graph.vertex_types, self.graph.edge_types)

    def of_type(self, kind: int) -> int:
        if kind not in self._of_type:
            self._of_type[kind] = bitset(fits.py_func(kind, self.graph.vertex_types))  # type: ignore[attr-defined]
        return self._of_type[kind]

    def decide(
        self, shape: Shape, leaders: list[int], candidates: Sequence[int], threshold: int, meter: Array
    ) -> Supported | None:
        """None if the support is below the threshold, which is at least 1. Stopping the meter ends it with an error."""
        joined = b"".join([slots.to_bytes(8 * self._words, "little") for slots in candidates])
        bitsets = np.frombuffer(joined, "<i8").reshape(len(candidates), -1)
        host = host_of(self.graph, np.zeros(self.graph.slot_count, np.int64))
        alive, images, orbits = allow(bitsets, host.allowed), np.zeros(bitsets.shape, np.int64), _orbit_bits(leaders)
        arrays = _arrays_of(shape)
        matcher = Matcher(plan_of(*arrays, self._mode), host, 0, pause_at=1)
        while (support := settle(matcher.space, orbits, alive, self._twins, threshold, images, meter)) == NEEDS_ROOM:
            matcher.make_room()
        if support == INTERRUPTED:
            raise OutOfTimeError
        if support == INFREQUENT:
            return None
        by_leader = {leader: int.from_bytes(images[leader].tobytes(), "little") for leader in set(leaders)}
        example = _example(ordered(plan_of(*arrays, self._mode, apart=0)), host, by_leader[0], meter)
        return Supported(shape, leaders, support, [by_leader[leader] for leader in leaders], example)


def _orbit_bits(leaders: list[int]) -> Array:
    bits = [0] * len(leaders)
    for vertex, leader in enumerate(leaders):
        bits[leader] |= 1 << vertex
    return np.array([bits[leader] for leader in leaders], np.uint64).view(np.int64)


def _arrays_of(shape: Shape) -> tuple[Adjacency, Array, Array]:
    rows = [sorted(row) for row in shape.rows()]
    degrees = [len(row) for row in rows]
    start = np.array([0, *accumulate(degrees[:-1])], np.int64)
    pool, kinds = np.array([arc for row in rows for arc in row], np.int32).reshape(-1, 2).T.copy()
    return Adjacency(start, np.array(degrees, np.int32), pool), np.array(shape.types, np.int32), kinds


def _example(plan: Plan, host: Host, first_images: int, meter: Array) -> list[int]:
    lowest = (first_images & -first_images).bit_length() - 1
    for batch in Matcher(plan, host, 1).run(seeds_at(0, np.array([lowest]))):
        if batch.matches:
            return batch.rows[0].tolist()
        if meter[STOPPED]:
            break
    raise OutOfTimeError
