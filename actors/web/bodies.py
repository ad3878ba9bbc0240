"""Reading a request's body within its limit, also when it is compressed."""

import zlib

from starlette.exceptions import HTTPException
from starlette.requests import Request

from gss_stream import limits
from gss_stream.errors import InputError, TooLargeError


def check_size(size: int) -> None:
    if size > limits.BODY_BYTES:
        raise TooLargeError(f"a body may have {limits.BODY_BYTES >> 20} MiB")


async def body_of(request: Request) -> bytes:
    coding = request.headers.get("content-encoding", "identity").lower()
    if coding not in ("identity", "gzip"):
        raise HTTPException(415, "a body may be plain or in gzip")
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        check_size(len(body))
    return _unzipped(body) if coding == "gzip" else bytes(body)


def _unzipped(body: bytearray) -> bytes:
    inflater = zlib.decompressobj(16 + zlib.MAX_WBITS)
    try:
        plain = inflater.decompress(body, limits.BODY_BYTES + 1)
    except zlib.error as error:
        raise InputError(f"the body is not valid gzip: {error}") from None
    check_size(len(plain))
    if not inflater.eof or inflater.unused_data:
        raise InputError("the body must be exactly one whole gzip member")
    return plain
