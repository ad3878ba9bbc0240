"""Threads for slow work: a bounded number, each freed when its client goes away."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from gss_stream.errors import UnavailableError
from gss_stream.kernels.cancel import Cancel

from .lanes import Lanes, Query

Result = TypeVar("Result")


class Workers:
    def __init__(self, most: int, doing: str, lanes: Lanes | None = None) -> None:
        self._places = threading.BoundedSemaphore(most)
        self._threads = ThreadPoolExecutor(most, doing)
        self._doing = doing
        self._lanes = lanes

    def _admit(self) -> None:
        if not self._places.acquire(blocking=False):
            raise UnavailableError(f"too many {self._doing} are running or waiting")

    async def run(self, work: Callable[[Cancel], Result]) -> Result:
        """Serve cancels the caller when the client disconnects. The place is held until the work has really ended."""
        self._admit()
        cancel: Cancel
        if self._lanes:
            cancel = query = Query(self._lanes)
            running = self._threads.submit(self._lanes.run, work, query)
        else:
            cancel = Cancel()
            running = self._threads.submit(work, cancel)
        running.add_done_callback(lambda _: self._places.release())
        try:
            return await asyncio.wrap_future(running)
        finally:
            cancel.set()

    async def stream(self, work: Callable[[Cancel], Iterable[str | bytes]], media_type: str) -> StreamingResponse:
        """The first chunk is made before the answer starts, so that an early error still gets its status."""
        chunks = self._chunks(work)
        return _Stream(await anext(chunks, b""), chunks, media_type)

    async def _chunks(self, work: Callable[[Cancel], Iterable[str | bytes]]) -> AsyncIterator[str | bytes]:
        self._admit()
        cancel = Cancel()
        starting = self._threads.submit(lambda: iter(work(cancel)))
        running: Any = starting
        try:
            chunks = await asyncio.wrap_future(starting)
            while True:
                running = self._threads.submit(next, chunks, None)
                chunk = await asyncio.wrap_future(running)
                if chunk is None:
                    return
                yield chunk
        finally:
            cancel.set()
            running.add_done_callback(lambda _: self._places.release())


class _Stream(StreamingResponse):
    def __init__(self, first: str | bytes, rest: Any, media_type: str) -> None:
        async def whole() -> AsyncIterator[str | bytes]:
            yield first
            async for chunk in rest:
                yield chunk

        super().__init__(whole(), media_type=media_type, headers={"Cache-Control": "no-store"})
        self._rest = rest

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            with suppress(RuntimeError):  # it is still running, and will end by itself
                await self._rest.aclose()
