"""The best places so far, of which no two share over half of the case's edges."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from gss_stream.matching.alike.layout import Rivals
from gss_stream.matching.alike.problem import NO_RIVALS, CasePlace

_SPARE_PLACES = 10  # A polish may lift one of these, and a better place may displace two.


class Ranking:
    def __init__(self, top: int) -> None:
        self.places: list[CasePlace] = []  # the best first
        self.rivals = NO_RIVALS
        self.top, self.length = top, top + _SPARE_PLACES

    @property
    def floor(self) -> float:
        """The score that a place must beat to be among the top."""
        return self.places[self.top - 1].score if len(self.places) >= self.top else 0.0

    def add(self, places: Iterable[CasePlace]) -> None:
        if not (new := list(places)):
            return
        self.places = distinct([*self.places, *new], self.length)
        entries = sorted((row, owner) for owner, place in enumerate(self.places) for row in place.taken)
        rows, owners = np.array(entries, np.int64).T.copy()
        self.rivals = Rivals(rows, owners, np.array([place.score for place in self.places]))


def distinct(places: Iterable[CasePlace], most: int) -> list[CasePlace]:
    """Goes from the best on, and keeps each that differs enough from those before it, and is no mere part of one."""
    kept: list[CasePlace] = []
    owners = defaultdict[int, list[int]](list)
    for place in sorted(places, key=lambda place: -place.score):
        taken = place.taken
        shared = max(Counter(owner for row in taken for owner in owners[row]).values(), default=0)
        if 2 * shared <= len(place.rows) and shared < len(taken):
            for row in taken:
                owners[row].append(len(kept))
            kept.append(place)
        if len(kept) == most:
            break
    return kept
