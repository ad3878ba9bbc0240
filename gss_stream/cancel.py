"""Ending work from another thread, once no one waits for its result."""

import threading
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
