"""The gate in Ray Serve's proxy.

Left to itself the proxy buffers any body, queues any number of requests for as long as no replica lives, and
reports a replica's death as a 500 in plain text. Replicas check access and sizes again, so safety does not rest on it.
"""

import asyncio
import json
import logging
import os
from collections import deque

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gss_stream import limits
from gss_stream.errors import GssError

from .access import Access, Policy
from .bodies import check_size
from .failures import failure, failure_of

_POLICY = "GSS_GATE_POLICY"
_SLOW_SECONDS, _PROBE_SECONDS = 1.0, 4.0
_SMALL_BODY = 1 << 16  # these always get in, so large uploads cannot shut out everything else
_NO_REPLICA = "no replica can answer now: it is starting, stopping or busy"


def proxy_environment(policy: Policy) -> dict[str, str]:
    return {"RAY_SERVE_HTTP_PROXY_CALLBACK_IMPORT_PATH": f"{__name__}.middlewares", _POLICY: policy.as_text()}


def middlewares() -> list[Middleware]:
    """The innermost first."""
    # The proxy leaves a task behind for each request that ends early, and asyncio would log them all.
    logging.getLogger("asyncio").addFilter(lambda record: "never retrieved" not in record.getMessage())
    return [Middleware(Gate), Middleware(Access, Policy(**json.loads(os.environ[_POLICY])))]


class Gate:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._requests = 0
        self._bytes = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await send({"type": "websocket.close"})
        if self._requests >= limits.OPEN_REQUESTS:
            return await failure(429, "too many requests are open")(scope, receive, send)
        body: list[Message] = []
        self._requests += 1
        try:
            await self._read(scope, receive, body)
            if body[-1]["type"] != "http.disconnect":
                await self._forward(scope, _replaying(body, receive), _Reply(scope, send))
        except (GssError, HTTPException) as error:
            await failure_of(error)(scope, receive, send)
        finally:
            self._requests -= 1
            self._bytes -= sum(len(message.get("body", b"")) for message in body)

    async def _read(self, scope: Scope, receive: Receive, body: list[Message]) -> None:
        check_size(int(Headers(scope=scope).get("content-length", 0)))
        size = 0
        try:
            async with asyncio.timeout(limits.UPLOAD_SECONDS):
                while not body or body[-1].get("more_body"):
                    body.append(await receive())
                    self._bytes += len(body[-1].get("body", b""))
                    size += len(body[-1].get("body", b""))
                    check_size(size)
                    if size > _SMALL_BODY and self._bytes > limits.OPEN_BODY_BYTES:
                        raise HTTPException(429, "too many large bodies are being sent at once")
        except TimeoutError:
            raise HTTPException(408, f"a body must arrive within {limits.UPLOAD_SECONDS} s") from None

    async def _forward(self, scope: Scope, receive: Receive, reply: "_Reply") -> None:
        """Requests are routed in order. So if a later probe gets through, this one is with a replica."""
        work = asyncio.ensure_future(self._app(scope, receive, reply.send))
        try:
            await asyncio.wait([work], timeout=_SLOW_SECONDS)
            if not (work.done() or reply.started or await self._probe(scope, work) or reply.started):
                await reply.refuse()
            else:
                await work
        finally:
            work.cancel()

    async def _probe(self, scope: Scope, work: asyncio.Future[None]) -> bool:
        async def ignore(_message: Message) -> None:
            pass

        asking = {**scope, "method": "GET", "path": "/healthz", "raw_path": b"/healthz", "headers": []}
        never = _replaying([{"type": "http.request"}], asyncio.Queue[Message]().get)
        probe = asyncio.ensure_future(self._app(asking, never, ignore))
        try:
            done, _ = await asyncio.wait([probe, work], timeout=_PROBE_SECONDS, return_when=asyncio.FIRST_COMPLETED)
        finally:
            probe.cancel()
        return bool(done)


class _Reply:
    """Passes on what a replica answers, and puts our own 503 in place of the proxy's errors."""

    def __init__(self, scope: Scope, send: Send) -> None:
        self.started = False
        self._scope, self._send, self._refused = scope, send, False

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start" and not self._refused:
            self.started = True
            kinds = [value for name, value in message["headers"] if name.lower() == b"content-type"]
            if message["status"] >= 400 and kinds != [b"application/json"]:
                await self.refuse()
        if not self._refused:
            await self._send(message)

    async def refuse(self) -> None:
        self._refused = True
        await failure(503, _NO_REPLICA)(self._scope, asyncio.Queue[Message]().get, self._send)


def _replaying(messages: list[Message], then: Receive) -> Receive:
    waiting = deque(messages)

    async def receive() -> Message:
        return waiting.popleft() if waiting else await then()

    return receive
