"""The seeds of a batch: the vertices and edges that differ from one moment to the next, from which a join starts."""

import numpy as np

from gss_stream.graph.history import NEVER
from gss_stream.graph.lifetimes import NO_VERSION, Lifetimes, version_at
from gss_stream.kernels.arrays import Indices, SmallIndices
from gss_stream.kernels.compiled import int64, kernel, lower_bound


@kernel
def changed_versions(lifetimes: Lifetimes, changed: Indices, seen: SmallIndices) -> Indices:
    """Rows of a moment, one to compare it with, and an element that exists at the first and differs at the second.

    `changed` lists the elements that have entries, and `seen` the moments at which the graph is compared. The rows are
    sorted by the later of their two moments.
    """
    steps = _steps(lifetimes, seen)
    seeds, count = np.empty((2 * len(steps), 3), np.int64), 0
    for step in steps:
        place, element = step >> 32, changed[step & 0xFFFFFFFF]
        later, earlier = int64(seen[place]), int64(seen[place - 1] if place else 0)
        for now, then in (later, earlier), (earlier, later):
            version = version_at(lifetimes, element, now)
            if version != NO_VERSION and version != version_at(lifetimes, element, then):
                seeds[count, 0], seeds[count, 1], seeds[count, 2] = now, then, element
                count += 1
    return seeds[:count]


@kernel
def _steps(lifetimes: Lifetimes, seen: SmallIndices) -> Indices:
    """Sorted, distinct keys: the place of a seen moment << 32 | the place of an element that has changed by then."""
    steps, count = np.empty(len(lifetimes.moments), np.int64), 0
    for element in range(len(lifetimes.first) - 1):
        for moment in lifetimes.moments[lifetimes.first[element] : lifetimes.first[element + 1]]:
            if 0 < moment < NEVER:
                steps[count] = lower_bound(seen, int64(0), len(seen), int64(moment)) << 32 | element
                count += count == 0 or steps[count] != steps[count - 1]
    return np.sort(steps[:count])
