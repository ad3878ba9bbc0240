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
        for request_id, (used_at, _) in list(self._open.items()):
            if time.monotonic() - used_at > _IDLE_SECONDS:  # its reader has died
                self.end(request_id)

    def start(self, chunks: Iterator[bytes]) -> str:
        request_id = uuid.uuid4().hex
        self._open[request_id] = time.monotonic(), chunks
        return request_id

    def next_chunk(self, request_id: str) -> bytes | None:
        if request_id not in self._open:
            raise UnavailableError("the download was interrupted")
        _, chunks = self._open[request_id]
        self._open[request_id] = time.monotonic(), chunks
        return next(chunks, None)

    def end(self, request_id: str) -> None:
        self._open.pop(request_id, None)
