"""What labelling, watches and checkpoints have in common: each follows the change log at its own pace."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from gss_stream.errors import StoreError


class LogFollower(Protocol):
    """Work that follows the log. It hears of each change from the replica, and acts in `catch_up`."""

    name: str
    rest_seconds: float  # between two turns, where it has a thread of its own

    @property
    def cursor(self) -> int:
        """The version up to which its work is done."""

    def catch_up(self) -> None: ...


class InterruptGuard:
    """Store and memory change together. If Ctrl-C parts them, a further write would damage the store."""

    def __init__(self) -> None:
        self.is_interrupted = False

    @contextmanager
    def section(self) -> Iterator[None]:
        if self.is_interrupted:
            raise StoreError("an earlier write was interrupted; open the data directory again, which loses nothing")
        try:
            yield
        except StoreError:
            raise  # The write was refused, so neither has changed.
        except BaseException:
            self.is_interrupted = True
            raise
