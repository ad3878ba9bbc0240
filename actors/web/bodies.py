"""Reading a request's body within its limit, also when it is compressed."""

import zlib

from starlette.exceptions import HTTPException
from starlette.requests import Request

from gss_stream import limits
from gss_stream.errors import InputError, TooLargeError


def check_size(size: int) -> None:
    if size > limits.BODY_BYTES:
        raise TooLargeError(f"a body may have {limits.BODY_BYTES >> 20} MiB")


def is_zipped(request: Request) -> bool:
    coding = request.headers.get("content-encoding", "identity").lower()
    if coding not in ("identity", "gzip"):
        raise HTTPException(415, "a body may be plain or in gzip")
    return coding == "gzip"


def unzipped_size(body: bytearray) -> int:
    """Returns the size that the last four bytes of gzip promise. The body is held to it."""
    return int.from_bytes(body[-4:], "little")


async def body_of(request: Request) -> bytes:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        check_size(len(body))
    return _unzipped(body) if is_zipped(request) else bytes(body)


def _unzipped(body: bytearray) -> bytes:
    inflater = zlib.decompressobj(16 + zlib.MAX_WBITS)
    check_size(unzipped_size(body))
    try:
        plain = inflater.decompress(body, unzipped_size(body) + 1)
    except zlib.error as error:
        raise InputError(f"the body is not valid gzip: {error}") from None
    if not inflater.eof or inflater.unused_data:
        raise InputError("the body must be exactly one whole gzip member")
    return plain
