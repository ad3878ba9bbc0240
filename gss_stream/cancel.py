"""Ending work: from another thread, once no one waits for its result, or when its time is up."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from gss_stream.errors import UnavailableError


class Cancel:
    def __init__(self) -> None:
        self.is_set = False
        self._callbacks: list[Callable[[], None]] = []
        self._changing = threading.Lock()

    def set(self) -> None:
        with self._changing:
            self.is_set, callbacks = True, list(self._callbacks)
        for callback in callbacks:
            callback()

    def check(self) -> None:
        if self.is_set:
            raise UnavailableError("the request was cancelled")

    @contextmanager
    def calling(self, function: Callable[..., None], *arguments: Any) -> Iterator[None]:
        """Calls the function on a cancellation before or within the block. It reaches what cannot call `check`."""
        callback = partial(function, *arguments)
        with self._changing:
            self._callbacks.append(callback)
        try:
            if self.is_set:
                callback()
            yield
        finally:
            with self._changing:
                self._callbacks.remove(callback)


class OutOfTimeError(Exception):
    """Caught where a partial result is put together."""


class Deadline:
    def __init__(self, seconds: float | None, cancel: Cancel | None = None) -> None:
        self._end = math.inf if seconds is None else time.perf_counter() + seconds
        self._cancel = cancel or Cancel()

    def has_passed(self) -> bool:
        return self._cancel.is_set or time.perf_counter() > self._end

    def check(self) -> None:
        self._cancel.check()
        if self.has_passed():
            raise OutOfTimeError
