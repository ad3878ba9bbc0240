"""Lending a writer's views to other processes on its machine, which read them in place and so need no copy.

The writer never changes an array while a view holds it. So the lender holds each view that it has lent, until the
borrower says that it has dropped it, or has died.
"""

import os
import pathlib
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gss_stream.errors import UnavailableError
from gss_stream.graph.change import Change
from gss_stream.graph.derived import DerivedIndexes
from gss_stream.graph.packed_ids import IdFinder, LivePackedIds, PackedIds
from gss_stream.graph.shared_memory import Stretch, attach, locate, new_block
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Flags, SlotPairs, Slots
from gss_stream.kernels.compiled import read_only
from gss_stream.replicas.feed import Feed, Position
from gss_stream.replicas.replica import Entry, Replica, View
from gss_stream.settings import Settings


class Request(NamedTuple):
    process: int
    number: int  # rising. The loan that answers it has the same
    held: frozenset[int]  # the earlier loans that are still in use
    position: Position


@dataclass(frozen=True)
class _Shared:
    stretch: Stretch
    dtype: str
    shape: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Loan:
    position: Position
    parts: Any  # of the view, with a `_Shared` in place of each array that lies in shared memory
    changes: list[tuple[int, SlotPairs, Slots]] | None  # for derived indexes, since the request, if they are known


class Lender:
    """Thread-safe. `share_buffers` must have been called before the replica was made, or loans are copies."""

    def __init__(self, replica: Replica, feed: Feed) -> None:
        self._replica, self._feed = replica, feed
        self._lent: dict[tuple[int, int], object] = {}  # by process and number
        self._sample = new_block(1)
        with replica.updated:
            self._ids = LivePackedIds(PackedIds.of(replica.graph.names.live))
            replica.change_listeners.append(self._follow)

    def _follow(self, change: Change) -> None:
        self._ids.assign(change.slot_count, change.slots, change.names_after)

    def sample(self) -> Stretch | None:
        """A stretch of shared memory, on which a borrower tries `can_borrow`."""
        return None if self._sample is None else locate(memoryview(self._sample))

    def lend(self, request: Request, wait: float) -> Loan | None:
        """Lends the newest snapshot, or returns None if nothing has changed within `wait`."""
        with self._replica.updated:
            self._take_back(request)
            position, entries = self._feed.since(request.position, wait)
            if entries == []:
                return None
            self._lent[request.process, request.number] = parts = self._parts_of(self._replica.view())
        return Loan(position, _with_arrays(parts, _described), _changes(entries))

    def _take_back(self, request: Request) -> None:
        """A request that arrives late knows nothing of later loans, so it leaves them alone."""
        for process, number in list(self._lent):
            is_returned = process == request.process and number < request.number and number not in request.held
            if is_returned or not _is_alive(process):
                del self._lent[process, number]

    def _parts_of(self, view: View) -> tuple[Any, ...]:
        """The snapshot goes by its fields, since it would travel as a packed copy."""
        graph = {field.name: getattr(view.graph, field.name) for field in fields(Snapshot)}
        del graph["slot_hint"], graph["names"]
        labels = view.labels and replace(view.labels, tree=None)
        ids = self._ids.freeze()
        return graph, (ids.text, ids.places, ids.hashes), labels, view.triangles


def _with_arrays(value: Any, convert: Callable[[Any], Any]) -> Any:
    """The same structure, with each array or `_Shared` in it converted."""
    if isinstance(value, np.ndarray | _Shared):
        return convert(value)
    if isinstance(value, dict):
        return {name: _with_arrays(part, convert) for name, part in value.items()}
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(_with_arrays(part, convert) for part in value)
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **{it.name: _with_arrays(getattr(value, it.name), convert) for it in fields(value)})
    return value


def _described(array: NDArray[Any]) -> _Shared | NDArray[Any]:
    stretch = locate(array.data) if array.flags.c_contiguous else None
    return _Shared(stretch, array.dtype.str, array.shape) if stretch else array


def _received(pieces: list[weakref.ref[Flags]], array: _Shared | NDArray[Any]) -> NDArray[Any]:
    if not isinstance(array, _Shared):
        return read_only(array.copy())
    piece = attach(array.stretch)
    pieces.append(weakref.ref(piece))
    return piece.view(array.dtype).reshape(array.shape)


def _changes(entries: list[Entry] | None) -> list[tuple[int, SlotPairs, Slots]] | None:
    if entries is None:
        return None
    changes = (entry for entry in entries if isinstance(entry, Change))
    return [(change.version, change.edges, change.slots_with_new_properties) for change in changes]


def _is_alive(process: int) -> bool:
    return pathlib.Path(f"/proc/{process}").exists()


def can_borrow(sample: Stretch | None) -> bool:
    """Whether this process can read the memory of the lender that gave the sample."""
    with suppress(OSError):
        return sample is not None and len(attach(sample)) > 0
    return False


class Borrower:
    """Reads lent snapshots. A process has one, which one thread uses."""

    def __init__(self, lend: Callable[[Request], Loan | None], settings: Settings) -> None:
        self._lend, self._settings = lend, settings
        self._position, self._derived = Position(), DerivedIndexes(0)
        self._requests = 0
        self._memory: dict[int, list[weakref.ref[Flags]]] = {}  # by loan. Every array of it keeps one of these alive

    def next_view(self) -> View | None:
        self._memory = {
            number: pieces for number, pieces in self._memory.items() if any(piece() is not None for piece in pieces)
        }
        self._requests += 1
        loan = self._lend(Request(os.getpid(), self._requests, frozenset(self._memory), self._position))
        if loan is None:
            return None
        pieces = self._memory[self._requests] = []
        try:
            graph, packed, labels, triangles = _with_arrays(loan.parts, partial(_received, pieces))
        except FileNotFoundError:
            raise UnavailableError("the writer has ended") from None
        self._advance(loan, graph["version"])
        ids = PackedIds(*packed)
        snapshot = Snapshot(**graph, names=ids, slot_hint=IdFinder(ids))
        return View(self._settings, snapshot, labels, self._derived, triangles)

    def _advance(self, loan: Loan, version: int) -> None:
        self._position = loan.position
        if loan.changes is None:
            self._derived = DerivedIndexes(version)
            return
        for change in loan.changes:
            self._derived.note(*change)
