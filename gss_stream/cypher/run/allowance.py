"""The time and the memory that one query may use."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from gss_stream.cypher.run.row_batch import RowBatch
from gss_stream.kernels.cancel import Cancel, OutOfTimeError

Item = TypeVar("Item")
_UNRESERVED_BYTES = 8 << 20
_PARTS_AFTER_A_FAILURE = 16


class OutOfMemoryError(Exception):
    """The values of one batch do not fit."""


class Allowance:
    """An operator that finds it used up stops reading, and passes on what it has."""

    def __init__(self, megabytes: int, cancel: Cancel, reserve: Callable[[], None] | None = None) -> None:
        """`reserve` is called once, before more than a little memory is used. It may wait for other queries."""
        self._most, self._cancel, self._reserve = megabytes << 20, cancel, reserve
        self._made = self._held = 0
        self._held_by: dict[object, int] = {}
        self.is_late = self.is_full = self.is_starved = False

    def covers(self, holder: object, held: int) -> bool:
        """Whether there is room for the bytes that an operator now keeps, with those that the others keep."""
        self._held += held - self._held_by.get(holder, 0)
        self._held_by[holder] = held
        if not held:
            del self._held_by[holder]
        if self._held > _UNRESERVED_BYTES and not self._has_reserved():
            return False
        self.is_full |= self._held > self._most
        return self._held <= self._most

    def has_room(self, holder: object, held: int) -> bool:
        """Whether so many bytes of one holder would be within the bound. It takes none."""
        return self._held + held - self._held_by.get(holder, 0) <= self._most

    def spend(self, made: int = 0) -> None:
        """Accounts for one batch's work and the bytes that it is about to make. Raises if it cannot go on."""
        self._cancel.check()
        self._made += made
        if self._made > self._most or (self._made > _UNRESERVED_BYTES and not self._has_reserved()):
            raise OutOfMemoryError

    def _has_reserved(self) -> bool:
        if self._reserve:
            reserve, self._reserve = self._reserve, None
            try:
                reserve()
            except OutOfTimeError:
                self.is_starved = True
        return not self.is_starved

    def anew_for_each(self, batches: Iterable[Item]) -> Iterator[Item]:
        """What was spent on one batch is free again for the next."""
        before = self._made
        try:
            for batch in batches:
                self._made = before
                yield batch
                self._made = before
        finally:
            self._made = before

    def while_it_lasts(self, batches: Iterable[Item]) -> Iterator[Item]:
        """The same, and it ends where the operator that makes the batches runs out."""
        with self.noting_its_end():
            yield from self.anew_for_each(batches)

    @contextmanager
    def noting_its_end(self) -> Iterator[None]:
        try:
            yield
        except OutOfTimeError:
            self.is_late = True
        except OutOfMemoryError:
            self.is_full = True


def affordable_parts(
    batches: Iterable[RowBatch], work: Callable[[RowBatch], Item], allowance: Allowance
) -> Iterator[tuple[RowBatch, Item]]:
    """Each batch with the result of the work on it. One whose values do not fit is worked off in smaller parts."""
    most_rows = math.inf
    for batch in batches:
        waiting = [batch]
        for part in allowance.anew_for_each(_popped(waiting)):
            if part.size > most_rows:
                waiting += reversed(list(part.in_pieces(int(most_rows))))
                continue
            try:
                result = work(part)
            except OutOfMemoryError:
                if part.size == 1 or allowance.is_full or allowance.is_starved:
                    raise
                most_rows = max(part.size // _PARTS_AFTER_A_FAILURE, 1)
                waiting.append(part)
            else:
                yield part, result


def _popped(stack: list[Item]) -> Iterator[Item]:
    while stack:
        yield stack.pop()
