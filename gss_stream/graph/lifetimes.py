"""Which version of a vertex or an edge exists at each moment of a batch. Only a watch's graph has more than one.

That graph has every edge that exists at any moment. A vertex that changes has a further slot for each of its earlier
versions, with the same id and no edges. The operator "as of" leads from an element to its version, or to null.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.kernels.arrays import Indices, SmallIndices
from gss_stream.kernels.compiled import inlined_kernel, int64, kernel, lower_bound

NO_VERSION = -1


class Lifetimes(NamedTuple):
    """Each element that changes has a stretch of entries, sorted by moment. Before the first it does not exist."""

    changed: SmallIndices  # per element: 1 + its place among those that change, or 0
    first: SmallIndices  # where the stretch of each of those begins, and then where the last one ends
    moments: SmallIndices  # from which an entry holds
    versions: SmallIndices  # a slot or a row of edges, or NO_VERSION


class GraphLifetimes(NamedTuple):
    vertices: Lifetimes
    edges: Lifetimes


_NOTHING = Lifetimes(*np.empty((4, 0), np.int32))
TIMELESS = GraphLifetimes(_NOTHING, _NOTHING)  # for a query that never asks


@inlined_kernel
def version_at(lifetimes: Lifetimes, element: int, moment: int) -> int:
    """NO_VERSION if the element is null, or does not exist then."""
    place = lifetimes.changed[element] if element != NO_VERSION else 0
    if not place:
        return element
    first = int64(lifetimes.first[place - 1])
    end = lower_bound(lifetimes.moments, first, int64(lifetimes.first[place]), moment + 1)
    return int64(lifetimes.versions[end - 1]) if end > first else int64(NO_VERSION)


@kernel
def _versions_at(lifetimes: Lifetimes, elements: Indices, moments: Indices) -> Indices:
    """`version_at` for each pair."""
    found = np.empty(len(elements), np.int64)
    for place in range(len(elements)):
        found[place] = version_at(lifetimes, elements[place], moments[place])
    return found


def versions_at(lifetimes: Lifetimes, elements: Indices | SmallIndices, moments: Indices) -> Indices:
    return _versions_at(lifetimes, elements.astype(np.int64), moments.astype(np.int64))
