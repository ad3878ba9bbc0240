"""Finding the watches that a batch can touch, by the types of what it changes."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import product
from typing import TypeAlias

from gss_stream.graph.timeline import NO_SLOT

# The types of an edge's two ends, in either order, and its own; or the type of a vertex alone. None is any type.
Trigger: TypeAlias = tuple[str | None, ...]
ANY_CHANGE: Trigger = ()  # even of the clock alone
# The codes of the types of a changed edge's ends, and its own code. For a vertex, its type and NO_SLOT.
ChangeKey: TypeAlias = tuple[int, ...]
_REMEMBERED_KEYS = 200_000


class TriggerIndex:
    def __init__(self, type_name: Callable[[int], str | None], edge_types: Callable[[int], Iterable[int]]) -> None:
        """`edge_types` gives the codes of the types that an edge's code stands for."""
        self._type_name, self._edge_types = type_name, edge_types
        self._watches: defaultdict[Trigger, set[int]] = defaultdict(set)
        self._by_key: dict[ChangeKey, set[int]] = {}

    def add(self, watch: int, triggers: Iterable[Trigger]) -> None:
        self._by_key.clear()
        for trigger in triggers:
            self._watches[trigger].add(watch)

    def remove(self, watch: int, triggers: Iterable[Trigger]) -> None:
        self._by_key.clear()
        for trigger in triggers:
            self._watches[trigger].discard(watch)
            if not self._watches[trigger]:
                del self._watches[trigger]

    def forget_codes(self) -> None:
        """Drops what was worked out from the codes of arc kinds, after they have been renumbered."""
        self._by_key.clear()

    def touched_by(self, keys: set[ChangeKey]) -> set[int]:
        if len(self._by_key) > _REMEMBERED_KEYS:
            self._by_key.clear()
        for key in keys.difference(self._by_key):
            self._by_key[key] = {watch for trigger in self._set_off_by(key) for watch in self._watches.get(trigger, ())}
        return set(self._watches.get(ANY_CHANGE, ())).union(*map(self._by_key.__getitem__, keys))

    def _set_off_by(self, key: ChangeKey) -> Iterable[Trigger]:
        firsts, seconds = ({None, self._type_name(code)} for code in key[:2])
        if key[1] == NO_SLOT:
            return product(firsts)
        kinds = {None, *map(self._type_name, self._edge_types(key[2]))}
        return [*product(firsts, seconds, kinds), *product(seconds, firsts, kinds)]
