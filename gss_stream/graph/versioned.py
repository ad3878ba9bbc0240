"""An array that one writer changes while readers hold frozen copies of it."""

import weakref
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from gss_stream.graph.buffers import copy_buffer
from gss_stream.kernels.arrays import Slots

SPARE_COPIES = 8  # A copy is made only while all others are held.


@dataclass
class _Copy:
    buffer: NDArray[Any]
    lent: "weakref.ref[NDArray[Any]]"
    missed: list[Slots] = field(default_factory=list)
    missed_rows: int = 0


class VersionedArray:
    """Freezing costs time in proportion to the rows changed, not to the array.

    A copy that no reader holds any more is brought up to date with the writes that it missed, and lent again.
    """

    def __init__(self, values: Any, fill: Any) -> None:
        self._buffer = np.array(values)
        self._size = len(values)
        self._fill = fill
        self._copies: list[_Copy] = []
        self._frozen: NDArray[Any] | None = None

    @property
    def live(self) -> NDArray[Any]:
        """The writer's view. It changes with the next write."""
        return self._buffer[: self._size]

    def grow(self, size: int) -> None:
        if size <= self._size:
            return
        if size > len(self._buffer):
            larger = np.full((size + size // 4 + 16, *self._buffer.shape[1:]), self._fill, self._buffer.dtype)
            larger[: self._size] = self.live
            self._buffer, self._copies = larger, []
        self._size, self._frozen = size, None

    def assign(self, rows: Slots, values: Any) -> None:
        if not len(rows):
            return
        self._buffer[rows] = values
        self._frozen = None
        if not self._copies:
            return
        for copy in self._copies:
            copy.missed.append(rows)
            copy.missed_rows += len(rows) + 16  # 16 stands for the list entry itself
        self._copies = [copy for copy in self._copies if copy.missed_rows < self._size // 2]

    def freeze(self) -> NDArray[Any]:
        if self._frozen is None:
            buffer = self._recycled_buffer()
            # Slices of a strided view keep that view alive, so the weak reference sees every reader.
            self._frozen = as_strided(buffer[: self._size], writeable=False)
            self._copies = [_Copy(buffer, weakref.ref(self._frozen)), *self._copies][:SPARE_COPIES]
        return self._frozen

    def _recycled_buffer(self) -> NDArray[Any]:
        for position, copy in enumerate(self._copies):
            if copy.lent() is None:
                del self._copies[position]
                if copy.missed:
                    rows = np.concatenate(copy.missed)
                    copy.buffer[rows] = self._buffer[rows]
                return copy.buffer
        return copy_buffer(self._buffer)
