"""Indexes that are derived from a graph and follow its changes. Each is attached when a query first asks for it.

So a write pays nothing for an index that nobody uses, and for one in use it only notes the pairs that have changed.
The index catches up at its next query.
"""

import threading
from collections import deque
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import numpy as np

from gss_stream.kernels.arrays import SlotPairs, Slots


class ChangedPairs:
    """The pairs whose edges have lately changed. It has a lock of its own, so that a write never waits for a query."""

    def __init__(self, most: int, is_of_vertices: bool = False) -> None:
        """A backlog of more pairs is forgotten. If it `is_of_vertices`, a pair is one changed vertex, twice."""
        self.is_of_vertices = is_of_vertices
        self.most = most
        self._lock = threading.Lock()
        self._changes: deque[tuple[int, SlotPairs]] = deque()
        self._count = 0
        self._latest = -1
        self._forgotten = -1  # the version of the last change that is not known

    def start_at(self, version: int) -> None:
        self._latest = self._forgotten = version

    def add(self, version: int, pairs: SlotPairs) -> None:
        """Records the pairs that a change touched. It must be told of every change, in order."""
        with self._lock:
            self._latest = version
            if len(pairs):
                self._changes.append((version, pairs))
                self._count += len(pairs)
            while self._count > self.most:
                self._forgotten = self._pop()[0]

    def take(self, after: int, until: int) -> SlotPairs | None:
        """Those that changed between two versions, some perhaps twice. None if they are not all known."""
        with self._lock:
            taken = [np.empty((0, 2), np.int32)]
            while self._changes and self._changes[0][0] <= until:
                taken.append(self._pop()[1])
            is_known = self._forgotten <= after and until <= self._latest
        return np.concatenate(taken) if is_known else None

    def _pop(self) -> tuple[int, SlotPairs]:
        version, pairs = self._changes.popleft()
        self._count -= len(pairs)
        return version, pairs


class DerivedIndex(Protocol):
    changes: ChangedPairs


Index = TypeVar("Index", bound=DerivedIndex)


class DerivedIndexes:
    """The indexes that are derived from one live graph. Thread-safe."""

    def __init__(self, version: int) -> None:
        self._version, self._lock = version, threading.Lock()
        self._attached: dict[object, Any] = {}

    def get(self, kind: Callable[[], Index]) -> Index:
        with self._lock:
            if kind not in self._attached:
                self._attached[kind] = kind()
                self._attached[kind].changes.start_at(self._version)
            return self._attached[kind]

    def note(self, version: int, pairs: SlotPairs, slots: Slots) -> None:
        """Tells of the pairs whose edges have changed, and of the vertices whose properties have."""
        with self._lock:
            self._version = version
            for index in self._attached.values():
                index.changes.add(version, np.column_stack([slots, slots]) if index.changes.is_of_vertices else pairs)
