"""Iterators that another process reads piece by piece."""

import time
import uuid
from collections.abc import Iterator

from gss_stream.errors import UnavailableError

_IDLE_SECONDS = 120


class Downloads:
    def __init__(self) -> None:
        self._open: dict[str, tuple[float, Iterator[bytes]]] = {}

    def reap(self) -> None:
        for ticket, (used_at, _) in list(self._open.items()):
            if time.monotonic() - used_at > _IDLE_SECONDS:  # its reader has died
                self.end(ticket)

    def start(self, chunks: Iterator[bytes]) -> str:
        ticket = uuid.uuid4().hex
        self._open[ticket] = time.monotonic(), chunks
        return ticket

    def next_chunk(self, ticket: str) -> bytes | None:
        if ticket not in self._open:
            raise UnavailableError("the download was interrupted")
        _, chunks = self._open[ticket]
        self._open[ticket] = time.monotonic(), chunks
        return next(chunks, None)

    def end(self, ticket: str) -> None:
        self._open.pop(ticket, None)
