"""The one backtracking loop, under similarity search, matching, standing queries and mining.

Input: a space, which holds the candidates of each level. Idea: each level keeps the set of earlier levels that explain
its failures (its failing set), and a dead end jumps back to the latest of those. Cost: exponential at worst, so the
loop pauses after a number of steps, and can be entered again where it left off.

`first` has the space that looks for one induced match; `lists` has the one that finds all matches in any mode.
"""

from collections.abc import Callable
from typing import Any

from gss_stream.compiled import Array, generic_step, step
from gss_stream.exact.meter import SPENT, STOPPED

FOUND, REFUTED, UNDECIDED = range(
    3
)  # how the loop ends: the space asks for a pause; no candidate is left; no steps are
STAY, DEEPER, PAUSE = range(3)  # after a candidate was tried

Step = Callable[..., Any]


def backtracking(has_candidate: Step, try_next: Step, retreat: Step) -> Step:
    """The loop, compiled for one space. `retreat(space, level, back)` closes the levels after `back`."""

    @generic_step
    def run(space: Any, conflicts: Array, level: int, deadline: int, meter: Array) -> tuple[int, int]:
        while meter[SPENT] < deadline and not meter[STOPPED]:
            if has_candidate(space, level):
                move = try_next(space, level, meter)
                if move == PAUSE:
                    return FOUND, level
                level += move == DEEPER
            else:
                back = _latest_to_blame(conflicts, level)
                retreat(space, level, back)
                if back < 0:
                    return REFUTED, level
                level = back
        return UNDECIDED, level

    return run


@step
def _latest_to_blame(conflicts: Array, level: int) -> int:
    """That level inherits the other reasons. -1 if no level is to blame."""
    back = level - 1
    while back >= 0 and not conflicts[level, back >> 6] >> (back & 63) & 1:
        back -= 1
    if back >= 0:
        for word in range((back >> 6) + 1):
            conflicts[back, word] |= conflicts[level, word] & ((1 << (back & 63)) - 1 if word == back >> 6 else -1)
    return back


@step
def blame_all(conflict: Array, level: int) -> None:
    conflict[: level >> 6] = -1
    conflict[level >> 6] |= (1 << (level & 63)) - 1
