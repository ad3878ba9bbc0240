"""The time and the memory that one query may use."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from gss_stream.cancel import Cancel, OutOfTimeError

Item = TypeVar("Item")


class OutOfMemoryError(Exception):
    """The values of one batch do not fit."""


class Allowance:
    """A step that finds it used up stops reading, and passes on what it has."""

    def __init__(self, megabytes: int, cancel: Cancel) -> None:
        self._most, self._cancel, self._made = megabytes << 20, cancel, 0
        self.is_late = self.is_full = False

    def covers(self, held: int) -> bool:
        """For the bytes that a step keeps from batch to batch."""
        self.is_full |= held > self._most
        return held <= self._most

    def spend(self, made: int = 0) -> None:
        """For the work on one batch, with the bytes that it is about to make. Raises if that cannot go on."""
        self._cancel.check()
        self._made += made
        if self._made > self._most:
            raise OutOfMemoryError

    def while_it_lasts(self, batches: Iterable[Item]) -> Iterator[Item]:
        """Ends where the step that makes the batches runs out. Each batch may spend the whole memory anew."""
        with self.noting_its_end():
            for batch in batches:
                self._made = 0
                yield batch
                self._made = 0

    @contextmanager
    def noting_its_end(self) -> Iterator[None]:
        try:
            yield
        except OutOfTimeError:
            self.is_late = True
        except OutOfMemoryError:
            self.is_full = True
