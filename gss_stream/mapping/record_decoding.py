"""The key and the value of a Kafka record, from their bytes."""

from contextlib import suppress
from typing import Any

from gss_stream.errors import InputError, NotFoundError
from gss_stream.mapping.connect_json import unwrapped
from gss_stream.mapping.logical_types import as_text
from gss_stream.mapping.registry import SchemaRegistry
from gss_stream.stream.parsing import parse_json_message, parse_message

_HEADER_BYTES = 5  # Confluent's: a zero, and the id of the schema
_INTEGER_BYTES = 4, 8  # as Kafka's own serializers write a key


def decode_value(data: bytes | None, registry: SchemaRegistry | None) -> Any:
    """None for a tombstone."""
    if data is None:
        return None
    if len(data) >= _HEADER_BYTES and data[0] == 0 and data[1] != ord("{"):  # JSON in UTF-16 begins with a zero too.
        return _behind_header(data, registry)
    return unwrapped(parse_message(data))


def decode_key(data: bytes, registry: SchemaRegistry | None) -> Any:
    """Unlike a value, it may be plain text, or an integer in binary."""
    may_be_integer = len(data) in _INTEGER_BYTES
    if len(data) >= _HEADER_BYTES and data[0] == 0 and any(data[1:_HEADER_BYTES]):
        try:
            return _behind_header(data, registry)
        except InputError:
            if not may_be_integer:
                raise
    if data[0] in b'{["':
        with suppress(InputError):
            return unwrapped(parse_json_message(data))
    is_binary = not data.decode(errors="surrogateescape").isprintable()
    return int.from_bytes(data, "big", signed=True) if may_be_integer and is_binary else as_text(data)


def _behind_header(data: bytes, registry: SchemaRegistry | None) -> Any:
    body = data[_HEADER_BYTES:]
    try:
        if not registry:
            raise NotFoundError("it has the header of a schema registry and is not JSON; give --schema-registry")
        schema = registry.schema(int.from_bytes(data[1:_HEADER_BYTES], "big"))
    except NotFoundError as unknown:
        try:
            value = parse_json_message(body)
        except InputError:
            value = None
        if not isinstance(value, dict | list):  # Short Avro can pass for a number or text.
            raise unknown from None
        return unwrapped(value)
    return schema.decode(body) if schema else unwrapped(parse_json_message(body))
