"""The layout of a property graph's edges and properties, as kernels read them.

The *skeleton*, a simple graph, joins two vertices while any edge runs between them. It is what a `Snapshot` holds in
any case. A property graph adds two things:

- Each arc of the skeleton has an *arc kind* in place of a type, which tells the directions and types on its pair.
- A `Multigraph` has the edges themselves, as rows of columns that are only ever appended to.

This file holds only the layout, since a change to it recompiles every kernel.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gss_stream.graph.adjacency import Adjacency
from gss_stream.kernels.arrays import Flags, Indices, Keys, Reals, Slots, SmallIndices, TypeCodes
from gss_stream.kernels.compiled import read_only

# An edge as one end of its pair sees it. Only a query has edges that may run EITHER way.
OUT, IN, EITHER = range(3)
# The direction and type code of each edge on a pair, seen from an arc's source.
# The codes k and k ^ 1 are the same pair seen from its two ends. The codes 0 and 1 stand for no edge.
ArcKind: TypeAlias = frozenset[tuple[int, int]]

Value: TypeAlias = bool | int | float | str | None
NULL, BOOLEAN, INTEGER, FLOAT, TEXT = range(5)  # A null is never stored: the property is left out.
KIND_BITS = 3  # An entry's tag is its key << KIND_BITS | the kind of its value.
LENGTH_BITS = 20  # A text's value is its offset in `text` << LENGTH_BITS | its length in bytes.
KIND_MASK, LENGTH_MASK = (1 << KIND_BITS) - 1, (1 << LENGTH_BITS) - 1
EDGE_ID = 0  # the key under which an edge's id is kept, as text
NO_ROW = -1


class PropertyTable(NamedTuple):
    """Row r has the entries from first[r] to before first[r + 1], in any order."""

    first: SmallIndices
    tags: SmallIndices
    values: Keys  # 0 or 1, an integer, the bits of a float, or where a text lies
    text: Flags  # UTF-8


class EdgeTable(NamedTuple):
    """A row for each edge. Only the rows that `Multigraph.outgoing` lists are in the graph."""

    serial: Indices  # rising. Unlike the row, it never changes, so the log and the store name an edge by it
    source: Slots
    target: Slots
    type: TypeCodes
    ts: Reals  # NaN for an edge without a time
    properties: PropertyTable


@dataclass(frozen=True, eq=False, repr=False)
class Multigraph:
    """Immutable, and its arrays are read-only. Self-loops and parallel edges are kept."""

    edges: EdgeTable
    # For each slot, the rows of the edges that leave it and of those that enter it. A self-loop is in both.
    # They are sorted by time, with NaN last, and then by row.
    outgoing: Adjacency
    incoming: Adjacency
    edge_count: int
    vertex_rows: SmallIndices  # for each slot, its row in `vertex_properties`, or NO_ROW
    vertex_properties: PropertyTable
    keys: Sequence[str]  # the name of key k is keys[k - 1]; it may list later keys too

    def __reduce__(self) -> tuple[Any, ...]:
        """Kernels are compiled for read-only arrays, which unpickling does not always give."""
        return _unpickled, tuple(vars(self).values())


def _unpickled(*fields: Any) -> Multigraph:
    def frozen(part: Any) -> Any:
        if hasattr(part, "_make"):
            return part._make(map(frozen, part))
        return read_only(part) if isinstance(part, np.ndarray) else part

    return Multigraph(*map(frozen, fields))


@dataclass(frozen=True, eq=False)
class MultigraphChange:
    """The part of a `Change` that the skeleton does not show."""

    new_keys: list[str]  # they take the next free codes
    added: EdgeTable
    removed: Indices  # serials
    slots: Slots  # the vertices whose properties have changed
    vertex_properties: PropertyTable  # a row for each of those, with all that it has now
