"""How a batch went from moment to moment, for the watches that see more than its net effect.

A *moment* is a state of the graph: after some events, or after some edges have expired. `batches/moments.py` has the
rule. They are numbered from 1, and moment 0 is the graph before the batch. Each table of *steps* is sorted by moment,
and has at most one row for a moment and an element.
"""

from dataclasses import dataclass, replace

import numpy as np

from gss_stream.graph.multigraph import EdgeTable, PropertyTable
from gss_stream.kernels.arrays import Flags, Indices, Mask, Reals, SmallIndices, Versions

NEVER = 2**31 - 1  # in place of the moment at which an edge goes
NO_CLOCK = -np.inf  # before the first time
# What leads to a moment. After a PART of an array only the clock moves, which matters only to a watch that reads it.
EVENTS, EXPIRY, PART = range(3)
IN_TRANSITION = -2  # This code, and those below it, mark the arcs that a step of a `Timeline` has half changed.


@dataclass(frozen=True, eq=False)
class EdgeHistory:
    """The part that only a property graph has."""

    passing: EdgeTable  # the edges that came and went. Their serials follow those of the edges that stay
    added_by: SmallIndices  # the moment, for each edge that the change adds and then for each passing one
    removed_by: SmallIndices  # the moment, for each edge that the change removes and then for each passing one
    property_steps: SmallIndices  # rows of a moment and a slot
    vertex_properties: PropertyTable  # for each of those, all that the vertex has afterwards


@dataclass(frozen=True, eq=False)
class History:
    versions: Versions  # for each moment, that at the end of its message. The moments of one message have the same
    vertex_steps: SmallIndices  # rows of a moment, a slot, and its type afterwards or ABSENT
    names: list[str]  # for each of those
    pair_steps: SmallIndices  # rows of a moment, a lower and a higher slot, and their edge's code afterwards or ABSENT
    edges: EdgeHistory | None = None
    causes: Flags | None = None  # for each moment. None stands for EVENTS throughout
    clocks: Reals | None = None  # as in `Change`, whose `whole_history` fills it in
    batch_ends: SmallIndices | None = None  # the moments that end a batch, if it has several. That is never stored.

    def moments_seen(self, per_event: bool) -> SmallIndices:
        """Those at which a watch compares the graph: all but the parts of arrays, or only the last of each batch."""
        count = len(self.versions)
        if count == 1 or (per_event and self.causes is None):
            return np.arange(1, count + 1, dtype=np.int32)
        if per_event:
            return np.flatnonzero(self.causes != PART).astype(np.int32) + 1
        return np.array([count], np.int32) if self.batch_ends is None else self.batch_ends

    def with_a_batch_for_each_message(self) -> "History":
        return replace(self, batch_ends=np.flatnonzero(ends_of_runs(self.versions)).astype(np.int32) + 1)

    def clock_at(self, moment: int) -> float | None:
        return None if self.clocks is None or self.clocks[moment] == NO_CLOCK else float(self.clocks[moment])

    def is_expiry(self, moment: int) -> bool:
        return self.causes is not None and bool(self.causes[moment - 1] == EXPIRY)


def ends_of_runs(*columns: np.ndarray) -> Mask:
    """For each row of the columns, whether the next one differs or there is none."""
    is_last = np.ones(len(columns[0]), bool)
    is_last[:-1] = columns[0][1:] != columns[0][:-1]
    for column in columns[1:]:
        is_last[:-1] |= column[1:] != column[:-1]
    return is_last


def last_steps(moments: SmallIndices, *element: np.ndarray) -> Indices:
    """Of some steps in the order in which they were taken, the last for each moment and element, sorted by moment."""
    order = np.lexsort((*element, moments))
    return order[ends_of_runs(moments[order], *(column[order] for column in element))]


def steps_seen(steps: SmallIndices, seen: SmallIndices) -> SmallIndices:
    """A table of vertices or of pairs, with each step put off to the next of the moments that are seen."""
    later = steps.copy()
    later[:, 0] = seen[np.searchsorted(seen, steps[:, 0])]
    return later[last_steps(later[:, 0], *later[:, 1:-1].T)]
