"""All that can be reached by repeated moves, such as the orbit of a vertex under some symmetries."""

from collections.abc import Callable, Iterable
from typing import TypeVar

Item = TypeVar("Item")


def closure(starts: Iterable[Item], moves: Callable[[Item], Iterable[Item]]) -> set[Item]:
    """Returns the starts and everything that `moves` leads to from them, however many times it is applied."""
    reached = set(starts)
    waiting = list(reached)
    while waiting:
        new = set(moves(waiting.pop())) - reached
        reached |= new
        waiting += new
    return reached
