"""Giving each pair of a property graph the code of its arc kind: the directions and types of the edges on it."""

from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np

from gss_stream.graph.adjacency import key_pairs, pair_keys, sorted_distinct
from gss_stream.graph.history import ends_of_runs
from gss_stream.graph.multigraph import EITHER, IN, OUT, ArcKind
from gss_stream.kernels.arrays import Keys, Mask, Slots, SmallIndices, TypeCodes

NO_EDGE = 0  # the code of the empty kind
_IS_GAIN, _RUNS_IN, _STEP_BITS = 1, 2, 2  # the bits of a step, below those of its type
_MANY_STEPS = 100  # from which it pays to take them as arrays
_OPPOSITE = {OUT: IN, IN: OUT, EITHER: EITHER}


def mirrored(kind: ArcKind) -> ArcKind:
    """The same pair, seen from its other end."""
    return frozenset(map(_mirrored_member, kind))


@cache
def _mirrored_member(member: tuple[int, int]) -> tuple[int, int]:
    direction, code = member
    return _OPPOSITE[direction], code


def has_edge(kind: ArcKind, direction: int, type_code: int | None = None) -> bool:
    """Whether a pair has an edge in that direction, which may be EITHER, and of that type if one is given."""
    return any(direction in (way, EITHER) and type_code in (code, None) for way, code in kind)


class ArcKinds:
    """The kinds by code. With `base`, it extends that table without changing it, and lists what it adds in `new`."""

    def __init__(self, kinds: Iterable[ArcKind] = (), base: "ArcKinds | None" = None) -> None:
        self.new: list[ArcKind] = []  # each stands for itself and its mirror image
        self.by_code: list[ArcKind] = []
        self.codes_needed = 0  # when they were last counted
        self._codes: dict[ArcKind, int] = {}
        self._base, self._first = base, len(base.by_code) if base else 0
        for kind in kinds if base else (frozenset(), *kinds):
            self.code_of(kind)

    @property
    def size(self) -> int:
        return self._first + len(self.by_code)

    def only(self, kept: TypeCodes) -> tuple["ArcKinds", TypeCodes]:
        """A table of the kinds with these rising even codes, and each old code's new one. The rest become NO_EDGE."""
        new_codes = np.full(self.size, NO_EDGE, np.int32)
        new_codes[kept] = 2 * np.arange(len(kept))
        new_codes[kept + 1] = new_codes[kept] + 1
        smaller = ArcKinds(map(self.__getitem__, kept.tolist()))
        smaller.codes_needed = smaller.size
        return smaller, new_codes

    def __getitem__(self, code: int) -> ArcKind:
        return self._base.by_code[code] if self._base and code < self._first else self.by_code[code - self._first]

    def _known(self, kind: ArcKind) -> int | None:
        return self._codes.get(kind, self._base._known(kind) if self._base else None)  # noqa: SLF001

    def code_of(self, kind: ArcKind) -> int:
        if (code := self._known(kind)) is None:
            code = self._first + len(self.by_code)
            self.new.append(kind)
            mirror = mirrored(kind)
            self.by_code += kind, mirror
            self._codes |= {mirror: code + 1, kind: code}
        return code

    def after_adding(
        self, codes: Mapping[int, int], sources: Slots, targets: Slots, types: TypeCodes
    ) -> dict[int, int]:
        """Each pair's kind, seen from its lower end, once these edges are added. `codes` has the kinds before."""
        arcs = np.column_stack([sources, targets, types])[sources != targets]
        keys = pair_keys_of(arcs[:, 0], arcs[:, 1])
        pairs = sorted_distinct(keys)
        before = np.array([codes.get(pair, NO_EDGE) for pair in pairs.tolist()], np.int32)
        places, steps = key_pairs(sorted_distinct(np.searchsorted(pairs, keys) << 32 | steps_for(arcs, True))).T
        after = self.after_steps(places, before[places], steps, ends_of_runs(places))
        return {**codes, **dict(zip(pairs.tolist(), after.tolist()))}

    def after_steps(self, pairs: Keys | SmallIndices, codes: TypeCodes, steps: SmallIndices, asked: Mask) -> TypeCodes:
        """The kind of a pair after each of the steps that are `asked`, which include each pair's last.

        For each step, `pairs` tells its pair, whose steps stand together, and `codes` the kind before the first of
        them. Only the kinds that are asked for get codes, and none on the way.
        """
        is_first = np.ones(len(pairs), bool)
        is_first[1:] = pairs[1:] != pairs[:-1]
        if len(steps) < _MANY_STEPS:
            return np.array(self._after_each(is_first, codes, steps, asked), np.int32)
        # Most pairs take one step, and there are few different ones.
        after, is_alone = np.empty(len(steps), np.int32), is_first & ends_of_runs(pairs)
        moves, which = np.unique(pair_keys(codes[is_alone], steps[is_alone]), return_inverse=True)
        after[is_alone] = np.array([self._kind_after(*move) for move in key_pairs(moves).tolist()], np.int32)[which]
        after[~is_alone & asked] = self._after_each(*(column[~is_alone] for column in (is_first, codes, steps, asked)))
        return after[asked]

    def _after_each(self, *columns: np.ndarray) -> list[int]:
        """Does `after_steps` step by step. The first column tells where a pair begins."""
        known: dict[tuple[int, ...], int] = {}
        move, found = [NO_EDGE], []
        for starts_pair, first_code, step, is_asked in zip(*(column.tolist() for column in columns)):
            if starts_pair:
                move = [first_code]
            move.append(step)
            if is_asked:
                if (code := known.get(key := tuple(move))) is None:
                    code = known[key] = self._kind_after(*move)
                move = [code]
                found.append(code)
        return found

    def _kind_after(self, code: int, *steps: int) -> int:
        kind = set(self[code])
        for step in steps:
            member = IN if step & _RUNS_IN else OUT, step >> _STEP_BITS
            if step & _IS_GAIN:
                kind.add(member)
            else:
                kind.discard(member)
        return self.code_of(frozenset(kind))


def steps_for(arcs: SmallIndices, is_gain: Mask | bool) -> SmallIndices:
    """One number for each arc that its pair gains or loses. An arc is a row of a source, a target and a type."""
    return arcs[:, 2] << _STEP_BITS | (arcs[:, 0] > arcs[:, 1]) * _RUNS_IN | is_gain * _IS_GAIN


def pair_keys_of(sources: Slots, targets: Slots) -> Keys:
    """The key of each edge's pair, whichever way the edge runs."""
    return pair_keys(np.minimum(sources, targets), np.maximum(sources, targets))
