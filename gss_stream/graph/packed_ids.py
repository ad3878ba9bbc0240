"""Ids as plain arrays. They take a third of the memory of Python's strings, and processes can share them."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any, Self

import numpy as np

from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.growing import GrowingColumn
from gss_stream.graph.multigraph import LENGTH_BITS, LENGTH_MASK
from gss_stream.graph.versioned import VersionedArray
from gss_stream.kernels.arrays import Flags, Ids, Keys, Slots, UnsignedCounts

_FREE = 1 << 62  # the place of a slot without an id; its length is 0
_AT_ONCE = 1 << 16
_SCANS = 100  # cost about as much as one sort
_SLOT_BITS = 31


@dataclass(frozen=True, eq=False, repr=False)
class PackedIds:
    """The ids of the vertices, packed into arrays. They are read as `Ids` are."""

    text: Flags  # UTF-8
    places: Keys  # per slot: its id's offset in `text` << LENGTH_BITS | its length in bytes
    hashes: UnsignedCounts  # per slot

    @classmethod
    def of(cls, names: Ids | Sequence[str | None]) -> Self:
        text = bytearray()
        places = np.empty(len(names), np.int64)
        hashes = np.empty(len(names), np.uint32)
        for first in range(0, len(names), _AT_ONCE):
            span = slice(first, first + _AT_ONCE)
            encoded = [(name or "").encode() for name in names[span]]
            lengths = np.fromiter(map(len, encoded), np.int64, len(encoded))
            packed = (len(text) + np.cumsum(lengths) - lengths) << LENGTH_BITS | lengths
            places[span] = np.where([name is None for name in names[span]], _FREE, packed)
            hashes[span] = list(map(zlib.crc32, encoded))
            text += b"".join(encoded)
        return cls(np.frombuffer(text, np.uint8), places, hashes)

    def __post_init__(self) -> None:
        for array in self.text, self.places, self.hashes:
            array.setflags(write=False)  # as kernels take them

    def __reduce__(self) -> tuple[Any, ...]:
        return PackedIds, (self.text, self.places, self.hashes)

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, slots: Any) -> Any:
        places = self.places[slots]
        if not places.ndim:
            start, length = divmod(int(places), LENGTH_MASK + 1)
            return None if places == _FREE else str(self.text.data[start : start + length], "utf-8")
        distinct, which = np.unique(places, return_inverse=True)
        return np.fromiter(self._decoded(distinct), object, len(distinct))[which].reshape(places.shape)

    def __iter__(self) -> Iterator[str | None]:
        return iter(self.tolist())

    def tolist(self) -> list[Any]:
        return self._decoded(self.places)

    def _decoded(self, places: Keys) -> list[str | None]:
        text, starts = self.text.data, places >> LENGTH_BITS
        spans = zip(starts.tolist(), (starts + (places & LENGTH_MASK)).tolist())
        return [None if start > len(text) else str(text[start:end], "utf-8") for start, end in spans]


class IdFinder:
    """A `slot_hint`. It scans the hashes, until it has been asked so often that sorting them is cheaper."""

    def __init__(self, ids: PackedIds) -> None:
        self._ids, self._scans = ids, count()

    @cached_property
    def _sorted(self) -> Keys:
        return np.sort(self._ids.hashes.astype(np.int64) << _SLOT_BITS | np.arange(len(self._ids)))

    def __call__(self, name: str) -> int:
        wanted = zlib.crc32(name.encode(errors="replace"))
        if next(self._scans) < _SCANS:
            slots = np.flatnonzero(self._ids.hashes == wanted)
        else:
            first, end = np.searchsorted(self._sorted, [wanted << _SLOT_BITS, (wanted + 1) << _SLOT_BITS])
            slots = self._sorted[first:end] & (1 << _SLOT_BITS) - 1
        return next((slot for slot in slots.tolist() if self._ids[slot] == name), ABSENT)


class LivePackedIds:
    """Packed ids that change. It is not thread-safe, but what it freezes is.

    Text is only appended, and is packed anew once half of it is dead.
    """

    def __init__(self, start: PackedIds) -> None:
        self._restart(start)

    def _restart(self, start: PackedIds) -> None:
        self._text, self._dead_bytes = GrowingColumn(start.text), 0
        self._places, self._hashes = VersionedArray(start.places, _FREE), VersionedArray(start.hashes, 0)

    def assign(self, slot_count: int, slots: Slots, names: Sequence[str | None]) -> None:
        self._places.grow(slot_count)
        self._hashes.grow(slot_count)
        if not names:
            return
        new = PackedIds.of(names)
        self._dead_bytes += int((self._places.live[slots] & LENGTH_MASK).sum())
        self._places.assign(slots, np.where(new.places == _FREE, _FREE, new.places + (self._text.size << LENGTH_BITS)))
        self._hashes.assign(slots, new.hashes)
        self._text.append(new.text)
        if self._dead_bytes > self._text.size // 2 + slot_count:
            self._restart(PackedIds.of(self.freeze().tolist()))

    def freeze(self) -> PackedIds:
        return PackedIds(self._text.view(), self._places.freeze(), self._hashes.freeze())
