"""The gate in Ray Serve's proxy.

Left to itself the proxy buffers any body, queues any number of requests for as long as no replica lives, and
reports a replica's death as a 500 in plain text. Replicas check access and sizes again, so safety does not rest on it.
"""

import asyncio
import json
import logging
import os
from contextlib import ExitStack

from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gss_stream import limits
from gss_stream.errors import GssError

from .access import Access, Policy, is_public
from .bodies import check_size, is_zipped, unzipped_size
from .failures import failure, failure_of

_POLICY = "GSS_GATE_POLICY"
_SLOW_SECONDS = 1.0
_PROBE_SECONDS = 4.0
_SMALL_BODY = 1 << 16  # these always get in, so large uploads cannot shut out everything else
_NO_WEBSOCKET = {"type": "websocket.close"}
_NO_REPLICA = "no replica can answer now: it is starting, stopping or busy"


def proxy_environment(policy: Policy) -> dict[str, str]:
    return {"RAY_SERVE_HTTP_PROXY_CALLBACK_IMPORT_PATH": f"{__name__}.middlewares", _POLICY: policy.as_text()}


def middlewares() -> list[Middleware]:
    """Returns the parts of the gate, the innermost first."""
    # The proxy leaves a task behind for each request that ends early, and asyncio would log them all.
    logging.getLogger("asyncio").addFilter(lambda record: "never retrieved" not in record.getMessage())
    return [
        Middleware(ReplicaWait),
        Middleware(Admission),
        Middleware(Access, Policy(**json.loads(os.environ[_POLICY]))),
    ]


class Admission:
    """Bounds the open requests, their bodies, and the time that sending one may take."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._requests = {"public": 0, "guarded": 0}  # They are counted apart, so that neither can shut out the other.
        self._bytes = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        if scope["type"] != "http":
            return await send(_NO_WEBSOCKET)
        kind = "public" if is_public(scope) else "guarded"
        if self._requests[kind] >= limits.OPEN_REQUESTS:
            return await failure(429, "too many requests are open")(scope, receive, send)
        self._requests[kind] += 1
        try:
            with ExitStack() as charges:
                body = await self._read(scope, receive, charges) if scope["method"] == "POST" else b""
                await self._app(scope, _replaying(body, receive), send)
        except (GssError, HTTPException) as error:
            await failure_of(error)(scope, receive, send)
        except ClientDisconnect:
            pass
        finally:
            self._requests[kind] -= 1

    async def _read(self, scope: Scope, receive: Receive, charges: ExitStack) -> bytes:
        request = Request(scope, receive)
        body = bytearray()
        check_size(int(request.headers.get("content-length", 0)))
        try:
            async with asyncio.timeout(limits.UPLOAD_SECONDS):
                async for chunk in request.stream():
                    body += chunk
                    self._charge(len(chunk), len(body), charges)
        except TimeoutError:
            raise HTTPException(408, f"a body must arrive within {limits.UPLOAD_SECONDS} s") from None
        if is_zipped(request):
            self._charge(unzipped_size(body), unzipped_size(body), charges)
        return bytes(body)

    def _charge(self, more: int, size: int, charges: ExitStack) -> None:
        check_size(size)
        if size > _SMALL_BODY and self._bytes + more > limits.OPEN_BODY_BYTES:
            raise HTTPException(429, "too many large bodies are being sent at once")
        self._bytes += more
        charges.callback(self._refund, more)

    def _refund(self, size: int) -> None:
        self._bytes -= size


class ReplicaWait:
    """Answers 503 in place of a long wait for a replica."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Requests are routed in order. So if a later probe gets through, this one is with a replica."""
        if scope["type"] != "http":
            return await send(_NO_WEBSOCKET)
        reply = _Reply(scope, send)
        work = asyncio.ensure_future(self._app(scope, receive, reply.send))
        try:
            await asyncio.wait([work], timeout=_SLOW_SECONDS)
            has_replica = work.done() or reply.started or await self._probe(scope, work)
            if has_replica or reply.started:  # The reply may have started during the probe.
                await work
            else:
                await reply.refuse()
        finally:
            work.cancel()

    async def _probe(self, scope: Scope, work: asyncio.Future[None]) -> bool:
        async def ignore(_message: Message) -> None:
            pass

        asking = {**scope, "method": "GET", "path": "/healthz", "raw_path": b"/healthz", "headers": []}
        never = _replaying(b"", asyncio.Queue[Message]().get)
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
        self._scope = scope
        self._send = send
        self._refused = False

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


def _replaying(body: bytes, then: Receive) -> Receive:
    """Returns a `receive` that gives the body in one piece, and after it only the news that the client has gone."""
    waiting: list[Message] = [{"type": "http.request", "body": body}]

    async def receive() -> Message:
        if waiting:
            return waiting.pop()
        while (message := await then())["type"] != "http.disconnect":
            pass
        return message

    return receive
