"""For each vertex, the rows of its edges in one direction, in time order.

Old snapshots keep their lists, since nothing that a list has held is overwritten. A list has some spare room after
it, so a stream in time order costs nothing for the degree: new edges go into that room, and the oldest leave by moving
the start. After any other change the list is written anew at the end of the pool, as the skeleton's rows are.
"""

import numpy as np

from gss_stream.graph.adjacency import Adjacency, packed
from gss_stream.graph.buffers import pool_buffer, shareable
from gss_stream.graph.versioned import VersionedArray
from gss_stream.kernels.arrays import Degrees, Indices, Keys, Mask, Reals, Slots, SmallIndices, TypeCodes
from gss_stream.kernels.compiled import int64, kernel, lean_kernel, lower_bound, read_only

ANY_TYPE = 2**31 - 1
_SPARE = 8  # A list, and the pool, have room for 1 / _SPARE more.


def lists_of(owners: Slots, ts: Reals, slot_count: int) -> Adjacency:
    """Lists all rows under their owners, in time order. `owners` is the column of sources or of targets."""
    return packed(np.bincount(owners, minlength=slot_count), np.lexsort((ts, owners)).astype(np.int32))


class EdgeLists:
    def __init__(self, start: Adjacency) -> None:
        self._start, self._degree = VersionedArray(start.start, 0), VersionedArray(start.degree, 0)
        self._spare = VersionedArray(np.zeros(len(start.degree), np.int32), 0)
        self._pool, self._used = read_only(shareable(start.pool)), len(start.pool)  # The first change replaces it.
        self._live: Adjacency | None = None

    @property
    def live(self) -> Adjacency:
        """The writer's view, valid until the next `apply`."""
        self._live = self._live or Adjacency(self._start.live, self._degree.live, self._pool).read_only()
        return self._live

    def freeze(self) -> Adjacency:
        return Adjacency(self._start.freeze(), self._degree.freeze(), read_only(self._pool[: self._used]))

    def apply(self, slot_count: int, owners: Slots, ts: Reals, added: Indices, removed: Indices) -> None:
        """`owners` and `ts` are whole columns. `added` and `removed` are rising rows of them."""
        if slot_count > len(self.live.degree):
            self._live = None
            for array in self._start, self._degree, self._spare:
                array.grow(slot_count)
        if not len(added) + len(removed):
            return
        if not self._pool.flags.writeable:
            self._repack(room=0)
        while True:
            touched, starts, degrees, spares, end = _write_changed_lists(
                self.live, self._spare.live, self._pool, self._used, owners, ts, added, removed
            )
            if end <= len(self._pool):
                break
            self._repack(room=end - self._used)
        self._start.assign(touched, starts)
        self._degree.assign(touched, degrees)
        self._spare.assign(touched, spares)
        self._used = end

    def _repack(self, room: int) -> None:
        """Moves the live lists to a new pool, with enough spare room that this cost averages out."""
        lists = self.live
        slots, spares = lists.all_slots(), lists.degree // _SPARE
        sizes = lists.degree.astype(np.int64) + spares
        starts, self._used = np.cumsum(sizes) - sizes, int(sizes.sum())
        self._pool = pool_buffer(self._used + self._used // _SPARE + room + len(slots) + 1024)
        move_lists(lists, self._pool, starts)
        self._start.assign(slots, starts)
        self._spare.assign(slots, spares)
        self._live = None


@lean_kernel
def _comes_before(ts: Reals, row: int, other: int) -> bool:
    """The order of a list: by time, with NaN last, and then by row."""
    if ts[row] == ts[other] or (np.isnan(ts[row]) and np.isnan(ts[other])):
        return row < other
    return ts[row] < ts[other] or np.isnan(ts[other])


@lean_kernel
def _place_of(pool: SmallIndices, ts: Reals, low: int, high: int, row: int) -> int:
    """Where a row is, or would be, in the list from `low` to before `high`."""
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if _comes_before(ts, int64(pool[middle]), row) else (low, middle)
    return low


@lean_kernel
def _copy(source: SmallIndices, first: int, end: int, target: SmallIndices, at: int) -> int:
    """Copies a stretch to `at`, and returns where the copy ends. Without signs, the loop is vectorised."""
    for offset in range(end - first):
        target[np.uint64(at + offset)] = source[np.uint64(first + offset)]
    return at + end - first


@kernel
def move_lists(lists: Adjacency, pool: SmallIndices, starts: Indices) -> None:
    """Copies each list to its start in another pool."""
    for vertex, start in enumerate(lists.start):
        _copy(lists.pool, start, start + lists.degree[vertex], pool, starts[vertex])


@lean_kernel
def _write_merged(
    old: SmallIndices, first: int, end: int, ts: Reals, added: Indices, removed: Indices, pool: SmallIndices, at: int
) -> None:
    """Writes the list from `first` to before `end` anew. What lies between two changed rows is copied as one run."""
    coming = going = 0
    while coming < len(added) or going < len(removed):
        is_new = going == len(removed) or (coming < len(added) and _comes_before(ts, added[coming], removed[going]))
        place = _place_of(old, ts, first, end, added[coming] if is_new else removed[going])
        at = _copy(old, first, place, pool, at)
        if is_new:
            pool[at] = added[coming]
            first, at, coming = place, at + 1, coming + 1
        else:
            first, going = place + 1, going + 1
    _copy(old, first, end, pool, at)


@kernel
def _in_list_order(owners: Slots, ts: Reals, rows: Indices) -> Indices:
    """Sorts rising rows by owner, and then as a list is. As a rule, their times rise already."""
    ordered = np.empty_like(rows)
    for place, row in enumerate(rows):
        ordered[place] = int64(owners[row]) << 32 | row
    ordered.sort()
    ordered &= 0xFFFFFFFF
    end = 0
    while end < len(ordered):
        first, is_sorted = end, True
        end += 1
        while end < len(ordered) and owners[ordered[end]] == owners[ordered[first]]:
            is_sorted &= _comes_before(ts, ordered[end - 1], ordered[end])
            end += 1
        if not is_sorted:
            _sort_by_time(ts, ordered[first:end])
    return ordered


@kernel
def _sort_by_time(ts: Reals, rows: Indices) -> None:
    """Puts rising rows into the order of a list."""
    times, given = np.empty(len(rows)), rows.copy()
    for place, row in enumerate(rows):
        times[place] = np.inf if np.isnan(ts[row]) else ts[row]
    for place, before in enumerate(np.argsort(times, kind="mergesort")):
        rows[place] = given[before]


@kernel
def _owners_of(owners: Slots, added: Indices, removed: Indices) -> Slots:
    """The distinct owners of two runs of rows that are sorted by owner."""
    found = np.empty(len(added) + len(removed), np.int32)
    count = coming = going = 0
    while coming < len(added) or going < len(removed):
        is_added = going == len(removed) or (coming < len(added) and owners[added[coming]] < owners[removed[going]])
        found[count] = owners[added[coming] if is_added else removed[going]]
        count += count == 0 or found[count] != found[count - 1]
        coming, going = coming + is_added, going + (not is_added)
    return found[:count]


@kernel
def _write_changed_lists(
    lists: Adjacency,
    spare: Degrees,
    pool: SmallIndices,
    used: int,
    owners: Slots,
    ts: Reals,
    added: Indices,
    removed: Indices,
) -> tuple[Slots, Indices, Degrees, Degrees, int]:
    """Returns the touched vertices, the start, length and spare room of each one's new list, and the pool's new end.

    If the pool is too small, only the last result counts.
    """
    added, removed = _in_list_order(owners, ts, added), _in_list_order(owners, ts, removed)
    touched = _owners_of(owners, added, removed)
    starts = np.empty(len(touched), np.int64)
    degrees = np.empty_like(touched)
    spares = np.empty_like(touched)
    coming = going = 0
    for place, vertex in enumerate(touched):
        first, end = lists.start[vertex], lists.start[vertex] + lists.degree[vertex]
        while going < len(removed) and first < end and removed[going] == pool[first]:
            first, going = first + 1, going + 1
        comes, goes = coming, going
        while coming < len(added) and owners[added[coming]] == vertex:
            coming += 1
        while going < len(removed) and owners[removed[going]] == vertex:
            going += 1
        new, gone = added[comes:coming], removed[goes:going]
        degree = degrees[place] = end - first + len(new) - len(gone)
        are_latest = not len(new) or first == end or _comes_before(ts, int64(pool[end - 1]), new[0])
        if are_latest and not len(gone) and len(new) <= spare[vertex]:
            for offset, row in enumerate(new):
                pool[end + offset] = row
            starts[place], spares[place] = first, spare[vertex] - len(new)
        else:
            starts[place], spares[place] = used, degree // _SPARE
            used += degree + spares[place]
            if used <= len(pool):
                _write_merged(lists.pool, first, end, ts, new, gone, pool, starts[place])
    return touched, starts, degrees, spares, used


@kernel
def are_listed(lists: Adjacency, owners: Slots, ts: Reals, rows: Indices) -> Mask:
    """Whether each row is still in its owner's list, by binary search."""
    listed = np.zeros(len(rows), np.bool_)
    for place, row in enumerate(rows):
        first, end = lists.start[owners[row]], lists.start[owners[row]] + lists.degree[owners[row]]
        found = _place_of(lists.pool, ts, first, end, row)
        listed[place] = found < end and lists.pool[found] == row
    return listed


@kernel
def find_rows(
    lists: Adjacency, far_ends: Slots, types: TypeCodes, owners: Slots, wanted: Keys, skipped: Indices, one_each: bool
) -> tuple[Indices, Mask]:
    """The rows, other than the rising `skipped`, that fit a request, and for each request whether there is one.

    A request is an owner and a key: the far end << 32 | the type or ANY_TYPE. They are distinct, and sorted by both.
    A list is read once however many requests it has. It is read from its latest edge, as the oldest go first.
    """
    rows = [int64(0) for _ in range(0)]
    is_met = np.zeros(len(owners), np.bool_)
    end = 0
    while end < len(owners):
        first, owner = end, owners[end]
        while end < len(owners) and owners[end] == owner:
            end += 1
        unmet = end - first
        for position in range(lists.start[owner] + lists.degree[owner] - 1, lists.start[owner] - 1, -1):
            row = int64(lists.pool[position])
            far = int64(far_ends[row]) << 32
            lowest = lower_bound(wanted, first, end, far)
            if lowest == end or wanted[lowest] > far | ANY_TYPE:
                continue
            skip = lower_bound(skipped, 0, len(skipped), row)
            if skip < len(skipped) and skipped[skip] == row:
                continue
            for key in far | types[row], far | ANY_TYPE:
                request = lower_bound(wanted, lowest, end, key)
                if request < end and wanted[request] == key and not (one_each and is_met[request]):
                    rows.append(row)
                    unmet, is_met[request] = unmet - 1, True
            if one_each and not unmet:
                break
    return np.array(rows, np.int64), is_met
