"""How a batch went from moment to moment, for the watches that see more than its net effect.

A *moment* is a state of the graph: after a message, or after some edges have expired. `batches/moments.py` has the
rule. They are numbered from 1, and moment 0 is the graph before the batch. Each table of *steps* is sorted by moment,
and has at most one row for a moment and an element.
"""

from dataclasses import dataclass

import numpy as np

from gss_stream.graph.multigraph import EdgeTable, PropertyTable
from gss_stream.kernels.arrays import Indices, Mask, SmallIndices, Versions

NEVER = 2**31 - 1  # in place of the moment at which an edge goes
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
    are_batches: bool = False  # Each message counts as a batch of its own. Such a history is never stored.

    def moments_seen(self, per_event: bool) -> SmallIndices:
        """Those at which a watch looks at the graph: all, or only the last of each batch."""
        count = len(self.versions)
        if per_event or count == 1:
            return np.arange(1, count + 1, dtype=np.int32)
        if self.are_batches:
            return np.flatnonzero(ends_of_runs(self.versions)).astype(np.int32) + 1
        return np.array([count], np.int32)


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
