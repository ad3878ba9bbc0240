"""Bytes to plain values, as JSON or msgpack. What would take much memory is refused before it is built."""

import json
from typing import Any

import msgpack
import msgspec

from gss_stream import limits
from gss_stream.errors import InputError, TooLargeError

_SURELY_SMALL = 1 << 10  # bytes of msgpack; even as nested arrays, they cannot claim much memory
_TOO_DEEP = f"values may be nested {limits.NESTING} deep"
_TOO_MANY = f"a message may hold {limits.VALUES_PER_MESSAGE:,} values"


def parse_message(message: bytes | None) -> Any:
    if not message:
        raise InputError("the message is empty")
    if len(message) > limits.BODY_BYTES:
        raise TooLargeError(f"a message may have {limits.BODY_BYTES >> 20} MiB")
    return _parse_msgpack(message) if is_msgpack(message) else parse_json_message(message)


def is_msgpack(message: bytes) -> bool:
    """Whether it begins as a map or an array does."""
    return 0x80 <= message[0] <= 0x9F or 0xDC <= message[0] <= 0xDF


def parse_json_message(message: bytes) -> Any:
    # Each value but the first follows one of these marks.
    most = limits.VALUES_PER_MESSAGE
    if len(message) > most and sum(map(message.count, (b",", b"[", b":"))) > most:
        raise TooLargeError(_TOO_MANY)
    return parse_json(message)


def parse_json(text: str | bytes) -> Any:
    try:
        return msgspec.json.decode(text)
    except (msgspec.MsgspecError, ValueError, RecursionError):
        return _parse_json_leniently(text)


def _parse_json_leniently(text: str | bytes) -> Any:
    """Python's parser is slower. But it also takes NaN, UTF-16 and lone surrogates, and it says where a fault is."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg} at character {error.pos + 1}") from None
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        raise InputError(f"not valid JSON: {error}") from None


def _parse_msgpack(message: bytes) -> Any:
    try:
        if len(message) > limits.VALUES_PER_MESSAGE:
            _count_values(message)
        elif len(message) > _SURELY_SMALL:
            _unpacker(message).skip()  # an array's header may promise more than the message holds
        return msgpack.unpackb(message, strict_map_key=False)
    except InputError:
        raise
    except msgpack.StackError:
        raise InputError(_TOO_DEEP) from None
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
        raise InputError(f"not valid msgpack: {str(error) or 'it is malformed or cut short'}") from None


def _unpacker(message: bytes) -> Any:
    unpacker = msgpack.Unpacker(max_buffer_size=len(message))
    unpacker.feed(message)
    return unpacker


def _count_values(message: bytes) -> None:
    """Reads only the headers."""
    unpacker = _unpacker(message)
    seen = 0
    promised = 1
    while seen < promised:
        if unpacker.tell() == len(message):
            raise msgpack.OutOfData
        mark = message[unpacker.tell()]
        if 0x80 <= mark <= 0x8F or mark in (0xDE, 0xDF):
            promised += 2 * unpacker.read_map_header()
        elif 0x90 <= mark <= 0x9F or mark in (0xDC, 0xDD):
            promised += unpacker.read_array_header()
        else:
            unpacker.skip()
        if promised > limits.VALUES_PER_MESSAGE:
            raise TooLargeError(_TOO_MANY)
        seen += 1


def check_nesting(value: Any, depth: int = 1) -> None:
    if isinstance(value, dict | list):
        if depth > limits.NESTING:
            raise InputError(_TOO_DEEP)
        inner_values = value.values() if isinstance(value, dict) else value
        for inner in inner_values:
            check_nesting(inner, depth + 1)
