"""The one way to end work early: because no one waits for its result, or because its time is up.

A request has a `Cancel`. A part of its work that has a timeout, or may end before the rest, takes a child of it with
`scope`. Python code calls `check` now and then. A kernel reads the same signal from its budget.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from gss_stream.errors import UnavailableError


class OutOfTimeError(Exception):
    """A scope has ended, but the request goes on. It is caught where a partial result is put together."""


class Cancel:
    def __init__(self, parent: "Cancel | None" = None, seconds: float | None = None) -> None:
        """The arguments are for `scope`."""
        self._parent, self._is_set = parent, False
        self._deadline = math.inf if seconds is None else time.perf_counter() + seconds
        self._callbacks: list[Callable[[], None]] = []
        self._changing = threading.Lock()

    @property
    def is_set(self) -> bool:
        return self._is_set or time.perf_counter() >= self._deadline

    def set(self) -> None:
        with self._changing:
            self._is_set, callbacks = True, list(self._callbacks)
        for callback in callbacks:
            callback()

    def check(self) -> None:
        """Raises UnavailableError if the request is cancelled, and OutOfTimeError if only a scope has ended."""
        if self._parent:
            self._parent.check()
        if self.is_set:
            raise OutOfTimeError if self._parent else UnavailableError("the request was cancelled")

    @contextmanager
    def scope(self, seconds: float | None = None) -> Iterator["Cancel"]:
        """A child that is set when this one is, when the seconds have passed, or when the block ends."""
        child = Cancel(self, seconds)
        timer = None if seconds is None else threading.Timer(max(seconds, 0), child.set)
        with self.calling(child.set):
            try:
                if timer:
                    timer.daemon = True
                    timer.start()
                yield child
            finally:
                child.set()
                if timer:
                    timer.cancel()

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
