"""Giving each pair of a property graph the code of its arc kind: the directions and types of the edges on it."""

from collections.abc import Iterable, Mapping

import numpy as np

from gss_stream.arrays import Keys, Slots, TypeCodes
from gss_stream.graph.adjacency import pair_keys
from gss_stream.graph.multigraph import EITHER, IN, OUT, ArcKind

NO_EDGE = 0  # the code of the empty kind
_OPPOSITE = {OUT: IN, IN: OUT, EITHER: EITHER}


def mirrored(kind: ArcKind) -> ArcKind:
    """The same pair, seen from its other end."""
    return frozenset((_OPPOSITE[direction], code) for direction, code in kind)


def has_edge(kind: ArcKind, direction: int, type_code: int | None = None) -> bool:
    """Whether a pair has an edge in that direction, which may be EITHER, and of that type if one is given."""
    return any(direction in (way, EITHER) and type_code in (code, None) for way, code in kind)


class ArcKinds:
    """The kinds by code. With `base`, it extends that table without changing it, and lists what it adds in `new`."""

    def __init__(self, kinds: Iterable[ArcKind] = (), base: "ArcKinds | None" = None) -> None:
        self.new: list[ArcKind] = []  # each stands for itself and its mirror image
        self.by_code: list[ArcKind] = []
        self._codes: dict[ArcKind, int] = {}
        self._base, self._first = base, len(base.by_code) if base else 0
        for kind in (frozenset(), *kinds):
            self.code_of(kind)

    def __getitem__(self, code: int) -> ArcKind:
        return self._base.by_code[code] if self._base and code < self._first else self.by_code[code - self._first]

    def _known(self, kind: ArcKind) -> int | None:
        return self._codes.get(kind, self._base._known(kind) if self._base else None)  # noqa: SLF001

    def code_of(self, kind: ArcKind) -> int:
        if (code := self._known(kind)) is None:
            code = self._first + len(self.by_code)
            self.new.append(kind)
            self.by_code += kind, mirrored(kind)
            self._codes |= {mirrored(kind): code + 1, kind: code}
        return code

    def after_adding(
        self, codes: Mapping[int, int], sources: Slots, targets: Slots, types: TypeCodes
    ) -> dict[int, int]:
        """By pair key, the kind from the lower end once these edges are added. `codes` has those that were before."""
        proper = sources != targets
        edges = zip(pair_keys_of(sources, targets)[proper].tolist(), (2 * types + (sources > targets))[proper].tolist())
        after = dict(codes)
        grown: dict[tuple[int, int], int] = {}
        for pair, edge in edges:
            step = after.get(pair, NO_EDGE), edge
            if (code := grown.get(step)) is None:
                code = grown[step] = self.code_of(self[step[0]] | {(IN if edge & 1 else OUT, edge >> 1)})
            after[pair] = code
        return after


def pair_keys_of(sources: Slots, targets: Slots) -> Keys:
    """The key of each edge's pair, whichever way the edge runs."""
    return pair_keys(np.minimum(sources, targets), np.maximum(sources, targets))
