"""Names for arrays, by what they hold. Several share a dtype, and a test holds each kernel's arguments to theirs."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Slots: TypeAlias = NDArray[np.int32]  # vertices of the graph
SlotPairs: TypeAlias = NDArray[np.int32]  # two columns: edges, arcs or other pairs of vertices
Vertices: TypeAlias = NDArray[np.int32]  # vertices of the query
Assignment: TypeAlias = NDArray[np.int32]  # for each query vertex its slot, or UNMATCHED
Matches: TypeAlias = NDArray[np.int32]  # an assignment in each row
Seeds: TypeAlias = NDArray[np.int32]  # four columns: a query vertex and its slot, then a second pair or NO_VERTEX
TypeCodes: TypeAlias = NDArray[np.int32]  # the type of each vertex, arc or edge; see `Snapshot.type_names`
Colours: TypeAlias = NDArray[np.int32]  # for each vertex, a number that is equal within a class
Degrees: TypeAlias = NDArray[np.int32]  # for each vertex, the length of its row
Marks: TypeAlias = NDArray[np.int32]  # scratch for each slot, such as its distance or its position in a list
SmallIndices: TypeAlias = NDArray[np.int32]  # positions in another array
SmallCounts: TypeAlias = NDArray[np.int32]

Indices: TypeAlias = NDArray[np.int64]  # positions in another array
Counts: TypeAlias = NDArray[np.int64]
Labels: TypeAlias = NDArray[np.int64]  # a row of graphlet counts for each vertex
Bitsets: TypeAlias = NDArray[np.int64]  # member i of a set is bit i % 64 of its word i // 64
Hashes: TypeAlias = NDArray[np.int64]
Keys: TypeAlias = NDArray[np.int64]  # two 32-bit numbers in each entry, which sorts by the high one first
Versions: TypeAlias = NDArray[np.int64]  # versions of the graph, or turns of a loop
Starts: TypeAlias = NDArray[np.int64]  # two columns: a query vertex, and a slot to try for it
Budget: TypeAlias = NDArray[np.int64]  # the three cells that `budget` describes
Rng: TypeAlias = NDArray[np.int64]  # the one cell of state of a kernel's random numbers

UnsignedIndices: TypeAlias = NDArray[np.uint32]  # as an index, such a number spares the check for a negative one
UnsignedCounts: TypeAlias = NDArray[np.uint32]
UnsignedBitsets: TypeAlias = NDArray[np.uint64]
Flags: TypeAlias = NDArray[np.uint8]  # for each slot, a few bits or a small count
Mask: TypeAlias = NDArray[np.bool_]
Reals: TypeAlias = NDArray[np.float64]  # costs, weights, or vectors in rows
RoughReals: TypeAlias = NDArray[np.float32]
Records: TypeAlias = NDArray[np.void]  # with the named fields of a dtype that is declared beside it
Ids: TypeAlias = NDArray[np.object_]  # for each slot its text id, or None
BigCounts: TypeAlias = NDArray[np.object_]  # Python integers, which cannot overflow


def record(**fields: type[np.number]) -> np.dtype[np.void]:
    """The dtype of `Records` with these fields. A kernel reads and writes them as attributes."""
    return np.dtype(list(fields.items()))
