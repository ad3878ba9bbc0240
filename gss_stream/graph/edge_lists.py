"""For each vertex, the rows of its edges in one direction, in time order.

As with the skeleton's rows, a changed list is written anew at the end of a pool, so old snapshots keep theirs.
"""

import numpy as np

from gss_stream.arrays import Degrees, Indices, Mask, Reals, Slots, SmallIndices
from gss_stream.compiled import kernel, read_only, step
from gss_stream.graph.adjacency import Adjacency, packed, sorted_distinct
from gss_stream.graph.versioned import VersionedArray


def lists_of(owners: Slots, ts: Reals, slot_count: int) -> Adjacency:
    """Of every row. `owners` is the column of sources or of targets."""
    return packed(np.bincount(owners, minlength=slot_count), np.lexsort((ts, owners)).astype(np.int32))


class EdgeLists:
    def __init__(self, start: Adjacency) -> None:
        self._start, self._degree = VersionedArray(start.start, 0), VersionedArray(start.degree, 0)
        self._pool, self._used = start.pool, len(start.pool)  # It is shared until the first change needs room.

    @property
    def live(self) -> Adjacency:
        """The writer's view, valid until the next `apply`."""
        return Adjacency(self._start.live, self._degree.live, self._pool[: self._used]).read_only()

    def freeze(self) -> Adjacency:
        return Adjacency(self._start.freeze(), self._degree.freeze(), read_only(self._pool[: self._used]))

    def apply(self, slot_count: int, owners: Slots, ts: Reals, added: Indices, removed: Indices) -> None:
        """`owners` and `ts` are whole columns. `added` and `removed` are rows of them."""
        self._start.grow(slot_count)
        self._degree.grow(slot_count)
        if not len(added) + len(removed):
            return
        added, removed = (rows[np.lexsort((rows, ts[rows], owners[rows]))] for rows in (added, removed))
        touched = sorted_distinct(np.concatenate([owners[added], owners[removed]]))
        room = int(self._degree.live[touched].sum()) + len(added)
        if self._used + room > len(self._pool):
            self._repack(room)
        starts, degrees, self._used = _write_merged_lists(self.live, self._pool, touched, owners, ts, added, removed)
        self._start.assign(touched, starts)
        self._degree.assign(touched, degrees)

    def _repack(self, room: int) -> None:
        """Moves the live lists to a new pool, with enough spare room that this cost averages out."""
        lists = self.live
        rows = lists.packed_rows(lists.pool)
        self._pool, self._used = np.empty(len(rows) + len(rows) // 2 + 2 * room + len(lists.start), np.int32), len(rows)
        self._pool[: len(rows)] = rows
        self._start.assign(lists.all_slots(), np.cumsum(lists.degree, dtype=np.int64) - lists.degree)


@step
def _comes_before(ts: Reals, row: int, other: int) -> bool:
    """The order of a list: by time, with NaN last, and then by row."""
    if ts[row] == ts[other] or (np.isnan(ts[row]) and np.isnan(ts[other])):
        return row < other
    return ts[row] < ts[other] or np.isnan(ts[other])


@kernel
def _write_merged_lists(
    lists: Adjacency, pool: SmallIndices, touched: Slots, owners: Slots, ts: Reals, added: Indices, removed: Indices
) -> tuple[Indices, Degrees, int]:
    """Appends the new list of each touched vertex to the pool, and returns their starts, their lengths and the end.

    `added` and `removed` are sorted as the lists are, so one pass merges all three.
    """
    starts, degrees = np.empty(len(touched), np.int64), np.empty(len(touched), np.int32)
    end, coming, going = len(lists.pool), 0, 0
    for place, vertex in enumerate(touched):
        starts[place] = end
        old, old_end = lists.start[vertex], lists.start[vertex] + lists.degree[vertex]
        while True:
            has_new = coming < len(added) and owners[added[coming]] == vertex
            if old < old_end and not (has_new and _comes_before(ts, added[coming], lists.pool[old])):
                is_removed = going < len(removed) and removed[going] == lists.pool[old]
                pool[end] = lists.pool[old]
                old, end, going = old + 1, end + (not is_removed), going + is_removed
            elif has_new:
                pool[end] = added[coming]
                end, coming = end + 1, coming + 1
            else:
                break
        degrees[place] = end - starts[place]
    return starts, degrees, end


@kernel
def are_listed(lists: Adjacency, owners: Slots, ts: Reals, rows: Indices) -> Mask:
    """Whether each row is still in its owner's list, by binary search."""
    listed = np.zeros(len(rows), np.bool_)
    for place, row in enumerate(rows):
        low = lists.start[owners[row]]
        high = end = low + lists.degree[owners[row]]
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if _comes_before(ts, lists.pool[middle], row) else (low, middle)
        listed[place] = low < end and lists.pool[low] == row
    return listed
