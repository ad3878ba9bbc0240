"""Under `--expire-vertices`, a vertex that only edges made exists just while it has one.

The others are *declared*: they have a type, or `add_vertex` has named them. They stay until they are removed.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from gss_stream.graph.adjacency import ABSENT, NO_TYPE
from gss_stream.kernels.arrays import Degrees, Slots, SmallIndices, TypeCodes


@dataclass(slots=True)
class _Happened:
    """What happened to one vertex at one moment."""

    degree_change: int = 0
    type_code: int | None = None
    is_declared: bool | None = None


class VertexExpiry:
    def __init__(self, declared: Iterable[int]) -> None:
        self._declared = set(declared)  # slots

    def steps(
        self,
        stored_types: TypeCodes,
        stored_degrees: Callable[[Slots], Degrees],
        vertex_steps: SmallIndices,
        declarations: Iterable[tuple[int, int, bool]],
        edge_steps: SmallIndices,
    ) -> tuple[SmallIndices, dict[int, int]]:
        """The true steps of vertices in a batch, and the last type of each vertex that it touches.

        `vertex_steps` are those that it would have if no vertex expired. A declaration is a moment, a slot, and
        whether the vertex is declared from then on. An edge's step is a moment, its two ends, and 1 or -1.
        """
        by_slot: defaultdict[int, defaultdict[int, _Happened]] = defaultdict(lambda: defaultdict(_Happened))
        for moment, slot, type_code in vertex_steps.tolist():
            by_slot[slot][moment].type_code = type_code
        for moment, slot, is_declared in declarations:
            by_slot[slot][moment].is_declared = is_declared
        for moment, first, second, change in edge_steps.tolist():
            by_slot[first][moment].degree_change += change
            by_slot[second][moment].degree_change += change

        stored = np.array([slot for slot in by_slot if slot < len(stored_types)], np.int32)
        before = dict(zip(stored.tolist(), zip(stored_types[stored].tolist(), stored_degrees(stored).tolist())))
        steps: list[tuple[int, int, int]] = []
        last_types: dict[int, int] = {}
        for slot, by_moment in by_slot.items():
            last_types[slot], degree = before.get(slot, (ABSENT, 0))
            for moment, type_code in self._types_over_time(slot, last_types[slot], degree, by_moment):
                if type_code != last_types[slot]:
                    steps.append((moment, slot, type_code))
                    last_types[slot] = type_code
        return np.array(sorted(steps), np.int32).reshape(-1, 3), last_types

    def _types_over_time(
        self, slot: int, type_code: int, degree: int, by_moment: Mapping[int, _Happened]
    ) -> Iterator[tuple[int, int]]:
        is_declared = type_code > NO_TYPE or slot in self._declared
        for moment in sorted(by_moment):
            happened = by_moment[moment]
            degree += happened.degree_change
            if happened.type_code is not None:
                type_code = happened.type_code
            if happened.is_declared is not None:
                is_declared = happened.is_declared
            if is_declared:
                yield moment, type_code
            else:
                yield moment, NO_TYPE if degree else ABSENT

    def settle(self, declarations: Mapping[int, bool]) -> None:
        for slot, is_declared in declarations.items():
            if is_declared:
                self._declared.add(slot)
            else:
                self._declared.discard(slot)
