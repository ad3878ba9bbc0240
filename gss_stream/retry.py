"""Trying again, with pauses that grow."""

import math
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


class Backoff:
    """The pauses within one run of failures, which may last `seconds`. Each is twice the one before."""

    def __init__(self, seconds: float = math.inf, first: float = 0.1, longest: float = 2.0) -> None:
        self._seconds, self._first, self._longest = seconds, first, longest
        self._give_up_at = self._pause = 0.0

    @property
    def has_failed(self) -> bool:
        return self._pause > 0

    def reset(self) -> None:
        self._pause = 0.0

    def next_pause(self) -> float:
        if not self.has_failed:
            self._give_up_at = time.monotonic() + self._seconds
        self._pause = min(2 * self._pause, self._longest) or self._first
        return self._pause

    def wait_or_raise(self, error: BaseException) -> None:
        pause = self.next_pause()
        if time.monotonic() + pause > self._give_up_at:
            raise error
        time.sleep(pause)


def retried(
    call: Callable[[], Result], errors: type[Exception] | tuple[type[Exception], ...], seconds: float
) -> Result:
    """Repeats a call for as long as it raises one of `errors`, for up to `seconds`."""
    backoff = Backoff(seconds, first=0.05, longest=0.25)
    while True:
        try:
            return call()
        except errors as error:
            backoff.wait_or_raise(error)
