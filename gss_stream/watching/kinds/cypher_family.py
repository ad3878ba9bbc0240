"""Cypher watches that differ only in the constants that they compare with, as when each has its own parameter.

They hold no rows, so each may take any batch either from their shared query or from its own. It runs its own whenever
the shared one fails or finds too much. So only the cost depends on the family, and never a notice.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from gss_stream.cypher.parse.syntax import CypherError
from gss_stream.cypher.plan.shared_filters import SharedQuery, members_of
from gss_stream.cypher.run.allowance import OutOfMemoryError
from gss_stream.cypher.run.bindings import OutOfStepsError
from gss_stream.graph.history import History
from gss_stream.kernels.arrays import Indices
from gss_stream.kernels.cancel import Cancel
from gss_stream.watching.graph.edges import WatchedEdges
from gss_stream.watching.kinds.cypher_passes import CypherPasses
from gss_stream.watching.kinds.row_changes import RowChanges
from gss_stream.watching.kinds.standing_cypher import StandingCypher

_FEWEST_MEMBERS = 3
_MOST_ROWS = 200_000  # of the shared query in one batch


class _NotSharedError(Exception):
    """Each member must look at this batch by itself."""


class CypherFamily:
    def __init__(self, graph: WatchedEdges, per_event: bool) -> None:
        self._graph, self._per_event = graph, per_event
        self._members: dict[StandingCypher, int] = {}  # each with its number in the shared query, once there is one
        self._shared: tuple[SharedQuery, CypherPasses] | None = None
        self._forget_batch()

    def _forget_batch(self) -> None:
        self._history: History | None = None  # of the batch that has been looked at
        self._rows: list[tuple[RowChanges, list[Any], int]] = []  # each with its time and its weight
        self._rows_by_member: dict[int, list[list[int]]] | None = None  # None if the batch is not shared

    def add(self, member: StandingCypher) -> None:
        self._members[member], self._shared = 0, None
        self._forget_batch()

    def remove(self, member: StandingCypher) -> None:
        del self._members[member]
        self._shared = None
        self._forget_batch()

    def has_nothing_for(self, member: StandingCypher) -> bool:
        """Whether it is known already that the open batch does not change that member's rows."""
        by_member = self._rows_by_member
        return self._history is self._graph.history and by_member is not None and self._members[member] not in by_member

    def changes_of(self, member: StandingCypher, cancel: Cancel) -> list[RowChanges] | None:
        """What the open batch changes for a member, in order. Returns None if the member must find that itself."""
        if len(self._members) < _FEWEST_MEMBERS:
            return None
        if self._history is not self._graph.history:
            self._look(cancel)
        if self._rows_by_member is None or self._shared is None:
            return None
        number, found, latest = self._members[member], list[RowChanges](), None
        for place in sorted(chain.from_iterable(self._rows_by_member.get(number, ()))):
            changes, row, weight = self._rows[place]
            if changes is not latest:
                found.append(RowChanges(changes.moment, changes.time, changes.is_time_passing, changes.turn))
                latest = changes
            found[-1].add(self._shared[0].row_of(number, row), weight, only_counts=False)
        return list(filter(None, found))

    def _look(self, cancel: Cancel) -> None:
        self._forget_batch()
        shared, passes = self._shared = self._shared or self._new_shared()
        seen = self._graph.history.moments_seen(self._per_event)
        passes.open(seen)
        try:
            for changes in _changes_in_parts(passes, np.append(0, seen), cancel):
                self._rows += [(changes, row, weight) for row, weight in changes.weighted()]
                if changes.failures or len(self._rows) > _MOST_ROWS:
                    raise _NotSharedError
        except _NotSharedError:
            self._rows = []
        else:
            self._rows_by_member = self._routed(shared)
        self._history = self._graph.history

    def _new_shared(self) -> tuple[SharedQuery, CypherPasses]:
        self._members = {member: number for number, member in enumerate(self._members)}
        shared = SharedQuery([member.query for member in self._members])
        cypher = StandingCypher(next(iter(self._members)).text, None, shared.query)
        return shared, CypherPasses(cypher, self._graph, only_counts=False, limits_rows=True)

    def _routed(self, shared: SharedQuery) -> dict[int, list[list[int]]]:
        """For each member that has rows, their places. Those with the same members share one list."""
        by_members = defaultdict(list)
        for place, (_, row, _) in enumerate(self._rows):
            by_members[shared.queries_with(row)].append(place)
        by_member = defaultdict(list)
        for members, places in by_members.items():
            for number in members_of(members):
                by_member[number].append(places)
        return by_member


def _changes_in_parts(passes: CypherPasses, moments: Indices, cancel: Cancel) -> Iterator[RowChanges]:
    """Takes the moments at once, or if that is too much, in halves."""
    try:
        found = passes.changes(moments, cancel) if passes.has_seeds else []
    except (OutOfStepsError, OutOfMemoryError, CypherError):
        if len(moments) == 2:
            raise _NotSharedError from None
        middle = len(moments) // 2
        yield from _changes_in_parts(passes, moments[: middle + 1], cancel)
        yield from _changes_in_parts(passes, moments[middle:], cancel)
    else:
        yield from found
