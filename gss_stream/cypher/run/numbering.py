"""Telling apart the codes, and the pairs of codes, that batches of rows bring. A code is from -1 to 2 ** 31."""

import numpy as np

from gss_stream.cypher.run.branchless import choose
from gss_stream.kernels.arrays import Counts, Indices, Keys, SmallIndices
from gss_stream.kernels.compiled import inlined_kernel, kernel, uint32, uint64

_FREE = 0
_UNCHECKED_PAIRS = 100_000
_GOLDEN_RATIO = uint64(0x9E3779B97F4A7C15)  # times 2 ** 64. The top bits of a product with it are well spread.


class CodeNumbering:
    """Numbers codes in the order in which they first appear. They are dense, so each has its own place in a table."""

    def __init__(self) -> None:
        self.count, self._numbers = 0, np.empty(0, np.int32)

    @property
    def nbytes(self) -> int:
        return self._numbers.nbytes

    def add(self, codes: Indices) -> tuple[Indices, Indices]:
        """The number of each code, and the positions of the codes that are new."""
        if (size := int(codes.max()) + 2) > len(self._numbers):
            known, self._numbers = self._numbers, np.zeros(2 * size, np.int32)
            self._numbers[: len(known)] = known
        numbers, new = _number_codes(codes, self._numbers, self.count)
        self.count += len(new)
        return numbers, new


class PairCounter:
    """Counts the distinct pairs for each first code, where no code is -1.

    Dropping the repeats among many pairs at once is quicker than looking each one up.
    """

    def __init__(self) -> None:
        self._firsts: list[SmallIndices] = [np.empty(0, np.int32)]  # The first part has no repeats.
        self._seconds: list[SmallIndices] = [np.empty(0, np.int32)]
        self._size = 0

    @property
    def nbytes(self) -> int:
        return 3 * 8 * self._size  # Dropping repeats makes copies.

    def add(self, firsts: Indices, seconds: Indices) -> None:
        self._firsts.append(firsts.astype(np.int32))
        self._seconds.append(seconds.astype(np.int32))
        self._size += len(firsts)
        if self._size > 2 * len(self._firsts[0]) + _UNCHECKED_PAIRS:
            counts, distinct = self._distinct(0)
            self._firsts, self._seconds = [np.repeat(np.arange(len(counts), dtype=np.int32), counts)], [distinct]
            self._size = len(distinct)

    def counts(self, size: int) -> Counts:
        return self._distinct(size)[0]

    def _distinct(self, size: int) -> tuple[Counts, SmallIndices]:
        firsts, seconds = np.concatenate(self._firsts), np.concatenate(self._seconds)
        ends, grouped = _grouped_by(firsts, seconds, max(size, int(firsts.max(initial=-1)) + 1))
        return _without_repeats(ends, grouped, np.zeros(int(seconds.max(initial=0)) + 1, np.int32))


class PairNumbering:
    """Numbers pairs in the order in which they first appear, by a hash table."""

    def __init__(self) -> None:
        self.count = 0
        self._keys, self._numbers = np.empty(0, np.int64), np.empty(0, np.int32)

    @property
    def nbytes(self) -> int:
        return self._keys.nbytes + self._numbers.nbytes

    def add(self, firsts: Indices, seconds: Indices) -> tuple[Indices, Indices]:
        """The number of each pair, and the positions of the pairs that are new."""
        if 3 * (self.count + len(firsts)) > 2 * len(self._keys):
            size = 1 << (2 * (self.count + len(firsts))).bit_length()
            self._keys, self._numbers = _moved(self._keys, self._numbers, size)
        numbers, new = _number_keys((firsts + 2 << 32) + seconds + 1, self._keys, self._numbers, self.count)
        self.count += len(new)
        return numbers, new


@kernel
def _number_codes(codes: Indices, numbers: SmallIndices, count: int) -> tuple[Indices, Indices]:
    """New codes get the numbers from `count` on. `numbers[code + 1]` is a code's number plus one, or _FREE."""
    found = np.empty(len(codes), np.int64)
    new = np.empty(len(codes), np.int64)
    added = 0
    for position in range(len(codes)):
        place = uint64(codes[position] + 1)
        is_new = numbers[place] == _FREE
        numbers[place] = number = choose(is_new, count + added + 1, numbers[place])
        found[position], new[uint64(added)] = number - 1, position
        added += is_new
    return found, new[:added]


@kernel
def _grouped_by(firsts: SmallIndices, seconds: SmallIndices, size: int) -> tuple[Indices, SmallIndices]:
    """A counting sort. Returns where the group of each first code ends, and the second codes group by group."""
    places, grouped = np.zeros(size + 1, np.int64), np.empty_like(seconds)
    for first in firsts:
        places[uint32(first + 1)] += 1
    places = np.cumsum(places)
    for position in range(len(firsts)):
        first = uint32(firsts[position])
        grouped[uint64(places[first])] = seconds[position]
        places[first] += 1
    return places[:size], grouped


@kernel
def _without_repeats(ends: Indices, codes: SmallIndices, seen_in: SmallIndices) -> tuple[Counts, SmallIndices]:
    """How many distinct codes each group has, and those codes. `seen_in` gets 1 + the last group of each code."""
    counts, start, kept = np.empty(len(ends), np.int64), 0, 0
    for group, end in enumerate(ends):
        before = kept
        for code in codes[start:end]:
            codes[uint64(kept)] = code
            kept += seen_in[uint32(code)] <= group
            seen_in[uint32(code)] = group + 1
        counts[group], start = kept - before, end
    return counts, codes[:kept]


@inlined_kernel
def _place_of(key: int, keys: Keys) -> int:
    """Where the key is, or else the free place for it, by linear probing."""
    place = (uint64(key) * _GOLDEN_RATIO >> uint64(32)) * uint64(len(keys)) >> uint64(32)
    while (keys[place] != key) & (keys[place] != _FREE):
        place = (place + uint64(1)) & uint64(len(keys) - 1)
    return place


@kernel
def _number_keys(given: Keys, keys: Keys, numbers: SmallIndices, count: int) -> tuple[Indices, Indices]:
    """Looks up each given key. Those that are new get the numbers from `count` on."""
    found = np.empty(len(given), np.int64)
    new = np.empty(len(given), np.int64)
    added = 0
    for position, key in enumerate(given):
        place = _place_of(key, keys)
        is_new = keys[place] == _FREE
        found[position] = numbers[place] = choose(is_new, count + added, numbers[place])
        keys[place], new[uint64(added)] = key, position
        added += is_new
    return found, new[:added]


@kernel
def _moved(keys: Keys, numbers: SmallIndices, size: int) -> tuple[Keys, SmallIndices]:
    """The same table with more room."""
    new_keys, new_numbers = np.zeros(size, np.int64), np.empty(size, np.int32)
    for old, key in enumerate(keys):
        if key != _FREE:
            place = _place_of(key, new_keys)
            new_keys[place], new_numbers[place] = key, numbers[old]
    return new_keys, new_numbers
