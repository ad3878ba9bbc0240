"""The one backtracking loop, with conflict-directed backjumping. Search, matching, watches and mining all run on it.

The search makes one decision at each *level*: usually which graph vertex a query vertex gets. The options at a level
are its *candidates*. The loop tries the current level's next candidate, and goes one level deeper if that holds. A
level with no candidate left is a dead end.

Each level has a *conflict set*: the earlier levels whose decisions ruled out any of its candidates. From a dead end the
loop goes back to the latest level in that set, since changing any later decision would end in the same dead end. That
level inherits the rest of the set. An empty set means that no decision is at fault, so the search is over.

For example, level 5 is a dead end with the set {1, 3}. Level 4 is undone without trying its other candidates. Level 3
adds 1 to its own set and tries its next candidate. If it has none, and its set is just {1}, the loop jumps to level 1.

The loop knows nothing of graphs. A *space* holds the state of one search, and comes with three functions:

- `has_candidate(space, level)` says whether the level has a candidate left.
- `try_next(space, level, budget)` uses one up, and charges the budget. It returns DEEPER if it has kept the candidate
  and opened the next level, with a fresh conflict set. It returns STAY if it has undone the candidate, after adding the
  reasons to this level's set. A recorded match counts as a failure that every earlier level caused, so that no jump
  skips other matches. PAUSE is like STAY, but the loop returns first, for instance to hand matches over.
- `retreat(space, level, back)` discards the levels after `back`, and undoes the decision at `back`. That may be -1.

The spaces are `all_matches.match_space`, `all_matches.packing_space` and `first_match.induced_space`. The cost is
exponential at worst, so the loop also returns after a given number of steps. Called again with the level that it
returned, it goes on where it left off.
"""

from collections.abc import Callable
from typing import Any

from gss_stream.kernels.arrays import Bitsets, Budget
from gss_stream.kernels.budget import SPENT, is_cancelled
from gss_stream.kernels.compiled import int64, lean_kernel

# What `try_next` returns.
STAY, DEEPER, PAUSE = range(3)

# Why the loop has returned.
PAUSED = 0  # `try_next` asked for it
FINISHED = 1  # every candidate has been tried or ruled out, so there is no further match
OUT_OF_STEPS = 2  # the steps have run out, or the work was cancelled

Kernel = Callable[..., Any]


def backtracking(has_candidate: Kernel, try_next: Kernel, retreat: Kernel) -> Kernel:
    """Compiles the loop for one kind of space."""

    @lean_kernel
    def run(space: Any, conflicts: Bitsets, level: int, until: int, budget: Budget) -> tuple[int, int]:
        """Starts at an open level, and runs until `until` steps are spent. Returns why it ended, and at what level.

        `conflicts[level]` is that level's conflict set, with a bit for each earlier level.
        """
        while budget[SPENT] < until and not is_cancelled(budget):
            if has_candidate(space, level):
                move = try_next(space, level, budget)
                if move == PAUSE:
                    return PAUSED, level
                if move == DEEPER:
                    level += 1
            else:
                back = _backjump(conflicts, level)
                retreat(space, level, back)
                if back < 0:
                    return FINISHED, level
                level = back
        return OUT_OF_STEPS, level

    return run


@lean_kernel
def _backjump(conflicts: Bitsets, level: int) -> int:
    """Returns the latest level in a dead end's conflict set, or -1 if it is empty.

    That level inherits the earlier ones.
    """
    back = level - 1
    while back >= 0 and not conflicts[level, back >> 6] >> (back & 63) & 1:
        back -= 1
    if back >= 0:
        for word in range(back >> 6):
            conflicts[back, word] |= conflicts[level, word]
        conflicts[back, back >> 6] |= conflicts[level, back >> 6] & ((1 << (back & 63)) - 1)
    return back


@lean_kernel
def add_level(conflict_set: Bitsets, level: int) -> None:
    """Records that the decision at `level` is one reason for a failure."""
    conflict_set[level >> 6] |= 1 << (int64(level) & 63)


@lean_kernel
def add_levels_before(conflict_set: Bitsets, level: int) -> None:
    """Records every level before `level` as a reason, so that the loop goes back by one level only."""
    conflict_set[: level >> 6] = -1
    conflict_set[level >> 6] |= (1 << (level & 63)) - 1
