"""A history of any length, in a temporary file and in the order of time. Only a *part* of it is ever in memory.

Pieces that come in order stay as they are. Otherwise a sample of their keys gives the bounds of the parts, and a second
pass deals each piece out among those. A part is sorted when it is read.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from tempfile import SpooledTemporaryFile
from typing import NamedTuple

import numpy as np

from gss_stream.backtesting.pieces import Piece, events_in, pieces_in
from gss_stream.errors import StoreError
from gss_stream.events.event import Event
from gss_stream.kernels.arrays import Reals

EVENTS_PER_PART = 200_000  # if the history must be sorted
_SAMPLES_PER_PART = 100
_MEMORY_BYTES = 64 << 20


class Part(NamedTuple):
    places: list[tuple[int, int]]  # of its pieces in the file: an offset and a size
    size: int  # in events
    lowest_key: float
    highest_key: float


class _Encoded(NamedTuple):
    content: bytes
    size: int  # in events
    lowest_key: float
    highest_key: float


def _encoded(piece: Piece) -> _Encoded:
    return _Encoded(piece.as_bytes(), len(piece.keys), float(piece.keys.min()), float(piece.keys.max()))


class SortedHistory:
    """Call `add` for each piece, and then `sort`."""

    def __init__(self) -> None:
        self.parts: list[Part] = []
        self._samples: list[tuple[Reals, Reals]] = []  # for each piece: some keys, and their places in it
        self._file = SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115
        self._stride = max(EVENTS_PER_PART // _SAMPLES_PER_PART, 1)

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    def add(self, piece: Piece, before: int | None = None) -> None:
        """Among events with equal keys it comes last, or before the piece of that number."""
        if len(piece.keys):
            at = len(self.parts) if before is None else before
            self.parts.insert(at, self._stored([_encoded(piece)]))
            sampled = np.arange(0, len(piece.keys), self._stride)
            self._samples.insert(at, (piece.keys[sampled], sampled.astype(np.float64)))

    def _stored(self, pieces: list[_Encoded]) -> Part:
        contents, sizes, lowest_keys, highest_keys = zip(*pieces)
        with _naming_the_disk():
            offset = self._file.seek(0, 2)
            size = self._file.write(b"".join(contents))
        return Part([(offset, size)], sum(sizes), min(lowest_keys), max(highest_keys))

    def sort(self) -> None:
        if all(earlier.highest_key <= later.lowest_key for earlier, later in pairwise(self.parts)):
            return
        # A place in the file for each share of each piece would take memory by the square of the history.
        waiting: dict[int, list[_Encoded]] = defaultdict(list)
        stored: dict[int, list[Part]] = defaultdict(list)
        waiting_bytes = 0

        def store_waiting() -> None:
            while waiting:
                number, pieces = waiting.popitem()
                stored[number].append(self._stored(pieces))

        for number, share in self._shares():
            waiting[number].append(encoded := _encoded(share))
            waiting_bytes += len(encoded.content)
            if waiting_bytes > _MEMORY_BYTES:
                store_waiting()
                waiting_bytes = 0
        store_waiting()
        self.parts = [_joined(stored[number]) for number in sorted(stored)]

    def _shares(self) -> Iterator[tuple[int, Piece]]:
        """Cuts each piece at the bounds of the sorted parts. Yields each share with the number of its part."""
        firsts = np.cumsum([0, *(part.size for part in self.parts)]).tolist()
        sample = np.concatenate([_ranked(keys, first + at) for (keys, at), first in zip(self._samples, firsts)])
        bounds = np.sort(sample)[_SAMPLES_PER_PART::_SAMPLES_PER_PART]
        for part, first in zip(self.parts, firsts):
            (piece,) = self.pieces_of(part)
            numbers = np.searchsorted(bounds, _ranked(piece.keys, first + np.arange(part.size, dtype=np.float64)))
            order = np.argsort(numbers, kind="stable")
            for places in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
                yield int(numbers[places[0]]), piece.take(places)

    def bytes_of(self, part: Part) -> bytes:
        found = []
        with _naming_the_disk():
            for offset, size in part.places:
                self._file.seek(offset)
                found.append(self._file.read(size))
        return b"".join(found)

    def pieces_of(self, part: Part) -> list[Piece]:
        return pieces_in(self.bytes_of(part))

    def events(self) -> Iterator[Event]:
        for part in self.parts:
            yield from events_in(self.pieces_of(part))

    def close(self) -> None:
        self._file.close()


def _ranked(keys: Reals, ranks: Reals) -> np.ndarray:
    """NumPy orders complex numbers by their two parts, so the rank decides between equal keys."""
    pairs = keys.astype(np.complex128)
    pairs.imag = ranks
    return pairs


def _joined(parts: list[Part]) -> Part:
    places = [place for part in parts for place in part.places]
    lowest, highest = min(part.lowest_key for part in parts), max(part.highest_key for part in parts)
    return Part(places, sum(part.size for part in parts), lowest, highest)


@contextmanager
def _naming_the_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StoreError(f"a backtest keeps its history in a temporary file: {error.strerror}; see TMPDIR") from None
