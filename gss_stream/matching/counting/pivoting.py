"""The search behind cliques, which accounts for them in bulk (the pivoting of Jain and Seshadhri, 2020).

Input: an oriented graph and a size of 3 or more. Idea: a clique lies in the row of its lowest vertex, the root, and
that row becomes a matrix of bits. Among the candidates, a clique either holds one that is not next to the pivot, or
lies among the pivot's neighbours, where the pivot is optional. A branch ends when its candidates form a clique or
only two vertices are still needed: any choice among them and the optional ones will do, but for missing edges.
Cost: at most 3^(d/3) branches for a row of d, and O(d^(size - 3)) that hold a vertex; a complete graph has one a root.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.kernels.arrays import Bitsets, Budget, Counts, Indices, Marks, Records, Slots, record
from gss_stream.kernels.budget import is_cancelled
from gss_stream.kernels.compiled import int64, lean_kernel, lowest_bit, popcount, uint32

# A level of the search. `chosen` is the vertex that led to the next level: optional if it is the pivot, else held.
FRAME = record(needed=np.int64, pivot=np.int64, chosen=np.int64)


class Search(NamedTuple):
    """Scratch. Vertices are places in the root's row unless noted."""

    place_of: Marks  # per slot; -1 outside the row
    rows: Bitsets  # a bitset of neighbours for each place
    candidates: Bitsets  # a bitset for each level
    branches: Bitsets  # a bitset for each level: the candidates not yet tried
    frames: Records
    free: Indices  # at the end of a branch: the optional vertices, then the candidates
    missing: Counts  # parallel to `free`: to how many of the others it has no edge
    held: Indices  # at the end of a branch: slots
    picks: Indices  # while listing: positions in `free`


class Found(NamedTuple):
    """What a search adds to. Those of `shares` and `listed` that are not wanted are empty."""

    choices: Counts  # [n, k] is how many times C(n, k) is to be added to the total
    binomials: Counts  # modulo `modulus`
    modulus: int
    shares: Counts  # per slot, modulo `modulus`
    listed: Slots  # a clique a row
    filled: Counts  # one entry: the rows of `listed` in use


def search_for(forward: Adjacency, size: int) -> Search:
    longest = int(forward.degree.max(initial=0))
    rows, candidates, branches = (np.zeros((longest + 1, (longest + 63) >> 6), np.int64) for _ in range(3))
    lists = (np.zeros(length, np.int64) for length in (longest, longest, size, size))
    place_of = np.full(len(forward.degree), -1, np.int32)
    return Search(place_of, rows, candidates, branches, np.zeros(longest + 1, FRAME), *lists)


@lean_kernel
def search_roots(forward: Adjacency, first: int, end: int, search: Search, found: Found, budget: Budget) -> None:
    """Accounts for the cliques whose lowest vertex is from `first` to before `end`."""
    for root in range(first, end):
        row = neighbours(forward, root)
        if len(row) >= len(search.held) - 1 and not (is_cancelled(budget) or _is_full(found)):
            _load_row(forward, row, search)
            search.held[0] = root
            search.frames[0].needed = len(search.held) - 1
            _descend(row, search, found, budget)


@lean_kernel
def _is_full(found: Found) -> bool:
    """Says whether cliques are being listed, and no row is left for another."""
    return len(found.listed) > 0 and found.filled[0] == len(found.listed)


@lean_kernel
def _load_row(forward: Adjacency, row: Slots, search: Search) -> None:
    """Turns the edges within a root's row into a matrix of bits, and makes all of the row candidates."""
    for word in range((len(row) + 63) >> 6):
        search.candidates[0, word] = 0
        for place in range(len(row)):
            search.rows[place, word] = 0
    for place in range(len(row)):
        search.place_of[row[place]] = place
        search.candidates[0, place >> 6] |= 1 << (place & 63)
    for place in range(len(row)):
        for slot in neighbours(forward, row[place]):
            other = search.place_of[uint32(slot)]
            if other >= 0:
                search.rows[place, other >> 6] |= 1 << (other & 63)
                search.rows[other, place >> 6] |= 1 << (place & 63)
    for slot in row:
        search.place_of[slot] = -1


@lean_kernel
def _descend(row: Slots, search: Search, found: Found, budget: Budget) -> None:
    """Searches one root's row depth first, with the frames for its stack."""
    words = (len(row) + 63) >> 6
    level, entering = 0, True
    while level >= 0 and not (is_cancelled(budget) or _is_full(found)):
        if entering and not _open_level(row, level, words, search, found):
            level -= 1
            entering = False
        else:
            entering = _take_branch(level, words, search)
            level += 1 if entering else -1


@lean_kernel
def _open_level(row: Slots, level: int, words: int, search: Search, found: Found) -> bool:
    """Picks the pivot and its branches, or else ends the branch and returns False."""
    frame = search.frames[level]
    optional = level - (len(search.held) - 1 - frame.needed)
    count = 0
    for word in range(words):
        count += popcount(search.candidates[level, word])
    if optional + count < frame.needed:
        return False
    gaps = _find_pivot(level, words, optional, count, search)
    if gaps == 0 or frame.needed == 2:
        _end_branch(row, level, optional + count, gaps, search, found)
        return False
    for word in range(words):
        search.branches[level, word] = search.candidates[level, word] & ~search.rows[frame.pivot, word]
    return True


@lean_kernel
def _find_pivot(level: int, words: int, position: int, count: int, search: Search) -> int:
    """Writes the candidates into `free` from `position`, finds the pivot, and returns the edges missing among them."""
    fewest = count
    pivot, twice_gaps = 0, 0
    for word in range(words):
        bits = search.candidates[level, word]
        while bits:
            place = (word << 6) + lowest_bit(bits)
            missing = count - 1
            bits &= bits - 1
            for each in range(words):
                missing -= popcount(search.rows[uint32(place), uint32(each)] & search.candidates[level, uint32(each)])
            search.free[uint32(position)], search.missing[uint32(position)] = place, missing
            position += 1
            twice_gaps += missing
            if missing < fewest:
                fewest, pivot = missing, place
    search.frames[level].pivot = pivot
    return twice_gaps >> 1


@lean_kernel
def _take_branch(level: int, words: int, search: Search) -> bool:
    """Sets up the next level, if a branch is left. Later branches go without its vertex, so none repeats a clique."""
    frame = search.frames[level]
    for word in range(words):
        bits = search.branches[level, word]
        if bits:
            frame.chosen = (word << 6) + lowest_bit(bits)
            search.branches[level, word] ^= bits & -bits
            search.candidates[level, word] ^= bits & -bits
            for each in range(words):
                search.candidates[level + 1, each] = search.candidates[level, each] & search.rows[frame.chosen, each]
            search.frames[level + 1].needed = frame.needed if frame.chosen == frame.pivot else frame.needed - 1
            return True
    return False


@lean_kernel
def _end_branch(row: Slots, level: int, free: int, gaps: int, search: Search, found: Found) -> None:
    """Accounts for all cliques of a branch at once: each choice among its free vertices, less the missing edges."""
    needed = search.frames[level].needed
    found.choices[free, needed] += 1
    found.choices[0, 0] -= gaps
    if len(found.shares):
        _gather_path(row, level, search)
        _credit(row, free, needed, gaps, search, found)
    elif len(found.listed):
        _gather_path(row, level, search)
        _list(row, free, needed, search, found)


@lean_kernel
def _gather_path(row: Slots, level: int, search: Search) -> None:
    """Sorts the vertices chosen on the way to this level into the optional ones and the held ones."""
    optional, held = 0, 1
    for above in range(level):
        frame = search.frames[above]
        if frame.chosen == frame.pivot:
            search.free[optional] = frame.chosen
            search.missing[optional] = 0
            optional += 1
        else:
            search.held[held] = row[frame.chosen]
            held += 1


@lean_kernel
def _credit(row: Slots, free: int, needed: int, gaps: int, search: Search, found: Found) -> None:
    """Adds to each vertex of a finished branch the number of the branch's cliques that hold it."""
    for position in range(len(search.held) - needed):
        _add_share(found, search.held[position], found.binomials[free, needed] - gaps)
    for position in range(free):
        share = found.binomials[free - 1, needed - 1] - search.missing[position]
        _add_share(found, int64(row[search.free[position]]), share)


@lean_kernel
def _add_share(found: Found, slot: int, share: int) -> None:
    """Adds to a slot's count, modulo the modulus."""
    total = found.shares[slot] + share
    found.shares[slot] = total - found.modulus if total >= found.modulus else total


@lean_kernel
def _list(row: Slots, free: int, needed: int, search: Search, found: Found) -> None:
    """Lists each choice of `needed` free vertices.

    Edges can be missing only when that is two, so one test is enough.
    """
    picks = search.picks
    held = len(search.held) - needed
    more = True
    for pick in range(needed):
        picks[pick] = pick
    while more and not _is_full(found):
        first, second = search.free[picks[0]], search.free[picks[1]]
        if search.rows[first, second >> 6] >> (second & 63) & 1:
            for column in range(len(search.held)):
                slot = search.held[column] if column < held else row[search.free[picks[column - held]]]
                found.listed[found.filled[0], column] = slot
            found.filled[0] += 1
        more = _next_choice(picks, needed, free)


@lean_kernel
def _next_choice(picks: Indices, count: int, among: int) -> bool:
    """Moves `picks` on to the next choice of `count` among so many, or returns False after the last."""
    for moved in range(count - 1, -1, -1):
        if picks[moved] < among - count + moved:
            picks[moved] += 1
            for later in range(moved + 1, count):
                picks[later] = picks[later - 1] + 1
            return True
    return False
