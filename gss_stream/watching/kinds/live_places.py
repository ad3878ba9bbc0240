"""The places that a similarity watch has told of and that have not vanished, found by their vertices or edges."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from gss_stream import limits
from gss_stream.store.records import Place

Ids = list[str | None]  # a mapping


class LivePlaces:
    """`unsaved` has those that have changed, and None for those that have vanished."""

    def __init__(self, places: Iterable[Place]) -> None:
        self.by_number: dict[int, Place] = {}
        self.unsaved: dict[int, Place | None] = {}
        self._first_at: defaultdict[str, set[int]] = defaultdict(set)
        self._current_at: defaultdict[str, set[int]] = defaultdict(set)
        for place in places:
            self.put(place)
        self.unsaved, self._last_number = {}, max(self.by_number, default=0)

    def add(self, ids: Ids, mapping: Ids | None = None) -> None:
        self._last_number += 1
        self.put(Place(self._last_number, ids, ids, mapping))

    def put(self, place: Place) -> None:
        if place.number in self.by_number:
            self.remove(place.number)
        self.by_number[place.number] = self.unsaved[place.number] = place
        for index, ids in (self._first_at, place.first), (self._current_at, place.current):
            for name in filter(None, ids):
                index[name].add(place.number)

    def remove(self, number: int) -> Place:
        place, self.unsaved[number] = self.by_number.pop(number), None
        for index, ids in (self._first_at, place.first), (self._current_at, place.current):
            for name in filter(None, ids):
                index[name].discard(number)
                if not index[name]:
                    del index[name]
        return place

    def holding(self, first: str, second: str) -> set[int]:
        return self._current_at.get(first, set()) & self._current_at.get(second, set())

    def same_as(self, ids: Ids, size: int | None = None) -> list[int]:
        """The places that have more than half of the ids, or of `size` if that is given. One that has all will do."""
        own = len(ids) - ids.count(None)
        shared = Counter(number for name in filter(None, ids) for number in self._first_at.get(name, ()))
        return sorted(number for number, count in shared.items() if 2 * count > (size or own) or count == own)


def no_room_for_places() -> str:
    return f"the watch has {limits.LIVE_PLACES:,} places, which is all that it can keep"
