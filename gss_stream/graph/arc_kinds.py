"""Giving each pair of a property graph the code of its arc kind: the directions and types of the edges on it."""

from collections.abc import Iterable, Mapping
from functools import cache
from itertools import islice

import numpy as np

from gss_stream.arrays import Keys, Slots, SmallIndices, TypeCodes
from gss_stream.graph.adjacency import key_pairs, pair_keys, sorted_distinct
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
        arcs = np.column_stack([sources, targets, types])
        pairs = sorted_distinct(pair_keys_of(sources, targets)[sources != targets])
        before = np.array([codes.get(pair, NO_EDGE) for pair in pairs.tolist()], np.int32)
        return {**codes, **dict(zip(pairs.tolist(), self.changed(pairs, before, arcs[:0], arcs).tolist()))}

    def changed(self, pairs: Keys, codes: TypeCodes, lost: SmallIndices, gained: SmallIndices) -> TypeCodes:
        """The kinds of the rising `pairs`, which are `codes` now, once they have lost some arcs and gained others.

        Those are rows of a source, a target and a type. Only the kinds that result get codes, and none on the way.
        """
        arcs = np.concatenate([lost, gained])
        steps = arcs[:, 2] << 2 | (arcs[:, 0] > arcs[:, 1]) << 1 | (np.arange(len(arcs)) >= len(lost))
        places = np.searchsorted(pairs, pair_keys_of(arcs[:, 0], arcs[:, 1]))
        places, steps = key_pairs(sorted_distinct((places << 32 | steps)[arcs[:, 0] != arcs[:, 1]])).T
        counts, after = np.bincount(places, minlength=len(pairs)), codes.copy()
        after_steps = cache(self._after_steps)
        # Most pairs take one step, and there are few different ones.
        is_alone = counts[places] == 1
        moves, which = np.unique(pair_keys(codes[places[is_alone]], steps[is_alone]), return_inverse=True)
        after[places[is_alone]] = np.array([after_steps(*move) for move in key_pairs(moves).tolist()], np.int32)[which]
        others, several = iter(steps[~is_alone].tolist()), np.flatnonzero(counts > 1)
        after[several] = [
            after_steps(code, *islice(others, count))
            for code, count in zip(codes[several].tolist(), counts[several].tolist())
        ]
        return after

    def _after_steps(self, code: int, *steps: int) -> int:
        """A step is a type << 2, with 2 if it runs IN and 1 if it is gained. They rise, so a gain outlasts a loss."""
        kind = set(self[code])
        for step in steps:
            (kind.add if step & 1 else kind.discard)((IN if step & 2 else OUT, step >> 2))
        return self.code_of(frozenset(kind))


def pair_keys_of(sources: Slots, targets: Slots) -> Keys:
    """The key of each edge's pair, whichever way the edge runs."""
    return pair_keys(np.minimum(sources, targets), np.maximum(sources, targets))
