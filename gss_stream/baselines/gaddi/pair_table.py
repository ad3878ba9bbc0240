"""The index of NDS distances (section 4.4 of the paper), as a hash table that queries fill.

An entry has a pair of slots, the version at which it was counted, and a count for each chosen substructure. A pair
has only a few places to go, and takes one from another pair if none is free. So memory is bounded, and a look-up costs
constant time, plus one count if it misses.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.baselines.gaddi.distance import MOST, Scratch, count_pair
from gss_stream.baselines.gaddi.staleness import Stamps, still_holds
from gss_stream.graph.adjacency import Adjacency
from gss_stream.kernels.arrays import Counts, Indices, Keys, SmallCounts, Versions
from gss_stream.kernels.compiled import lean_kernel, scramble

FIRST_PLACES = 1 << 14
MOST_PLACES = 1 << 21  # of 28 bytes
FREE = 0  # no pair has this key, since its slots differ
_PROBES = 16


class Table(NamedTuple):
    kinds: Indices  # the chosen substructures
    keys: Keys
    versions: Versions
    counts: SmallCounts
    filled: Counts  # one number


def empty_table(kinds: Indices, places: int) -> Table:
    keys, versions = np.zeros((2, places), np.int64)
    return Table(kinds, keys, versions, np.zeros((places, len(kinds)), np.int32), np.zeros(1, np.int64))


def with_room(table: Table) -> Table:
    """Returns the table, or a copy of twice the size if it is half full and may still grow."""
    if 2 * table.filled[0] < len(table.keys) or len(table.keys) >= MOST_PLACES:
        return table
    larger = empty_table(table.kinds, 2 * len(table.keys))
    copy_entries(table, larger)
    return larger


@lean_kernel
def copy_entries(source: Table, target: Table) -> None:
    """Puts each entry of one table into its place in another."""
    for old in range(len(source.keys)):
        if source.keys[old] != FREE:
            new = _place(target.keys, source.keys[old])
            if target.keys[new] == FREE:
                target.filled[0] += 1
            target.keys[new], target.versions[new] = source.keys[old], source.versions[old]
            for i in range(len(source.kinds)):
                target.counts[new, i] = source.counts[old, i]


@lean_kernel
def _place(keys: Keys, key: int) -> int:
    """Returns where the key is, or else where it should go."""
    home = scramble(key)
    mask = len(keys) - 1
    for probe in range(_PROBES):
        place = (home + probe) & mask
        if keys[place] == key or keys[place] == FREE:
            return place
    return home & mask


@lean_kernel
def look_up(table: Table, stamps: Stamps, graph: Adjacency, version: int, a: int, b: int, scratch: Scratch) -> int:
    """Returns the place of the pair's counts in this version of the graph.

    Those of a pair too costly to count are MOST.
    """
    key = min(a, b) << 32 | max(a, b)
    place = _place(table.keys, key)
    if table.keys[place] != key or not still_holds(stamps, a, b, table.versions[place], version):
        counted = count_pair(graph, a, b, scratch)
        if table.keys[place] == FREE:
            table.filled[0] += 1
        table.keys[place], table.versions[place] = key, version
        for i in range(len(table.kinds)):
            table.counts[place, i] = scratch.counts[table.kinds[i]] if counted else MOST
    return place
