"""The key and the value of a Kafka record, from their bytes."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeAlias
from uuid import UUID

from gss_stream.errors import InputError, NotFoundError, warn_once
from gss_stream.events.parsing import parse_json_message
from gss_stream.ingest.mapping.connect_json import parse_and_unwrap, unwrapped
from gss_stream.ingest.mapping.logical_types import as_text
from gss_stream.ingest.mapping.registry import SchemaId, SchemaRegistry

Headers: TypeAlias = Sequence[tuple[str, bytes | None]]
_PREFIX_BYTES = 5  # Confluent's: a zero, and the number of the schema
_GUID_PREFIX_BYTES = 17  # or else a one, and the GUID of the schema
_INTEGER_BYTES = 4, 8  # as Kafka's own serializers write a key


def decode_value(data: bytes | None, registry: SchemaRegistry | None, headers: Headers = ()) -> Any:
    """Decodes a record's value. A tombstone gives None."""
    if data is None:
        return None
    if headers and (schema_id := _id_in_headers(headers, "__value_schema_id")) is not None:
        return _with_schema(schema_id, data, registry)
    if len(data) >= _PREFIX_BYTES and data[0] == 0 and data[1] != ord("{"):  # JSON in UTF-16 begins with a zero too.
        return _behind_prefix(data, registry)
    try:
        return parse_and_unwrap(data)
    except InputError:
        _refuse_apicurio(headers, "value")
        raise


def decode_key(
    data: bytes, registry: SchemaRegistry | None, topic: str = "", headers: Headers = (), *, has_fields: bool = False
) -> Any:
    """Decodes a record's key.

    Unlike a value, it may be plain text, or an integer in binary. `has_fields` if the rules expect an object.
    """
    if headers and (schema_id := _id_in_headers(headers, "__key_schema_id")) is not None:
        return _with_schema(schema_id, data, registry)
    may_be_integer = len(data) in _INTEGER_BYTES
    if len(data) >= _PREFIX_BYTES and data[0] == 0 and any(data[1:_PREFIX_BYTES]):
        if not may_be_integer:
            return _behind_prefix(data, registry)
        with suppress(InputError):
            key = _behind_prefix(data, registry)
            if (has_fields and isinstance(key, dict)) or _has_key_schema(data, registry, topic):
                return key
    if data[0] in b'{["':
        with suppress(InputError):
            return parse_and_unwrap(data)
    _refuse_apicurio(headers, "key")
    is_binary = not data.decode(errors="surrogateescape").isprintable()
    return int.from_bytes(data, "big", signed=True) if may_be_integer and is_binary else as_text(data)


def _has_key_schema(data: bytes, registry: SchemaRegistry | None, topic: str) -> bool:
    """An integer of 8 bytes can begin like the prefix and fit that schema by chance, so the schema must be ours."""
    if not registry:
        return False
    subjects = registry.subjects(int.from_bytes(data[1:_PREFIX_BYTES], "big"))
    # A mirrored topic has the name of its cluster before its own.
    if any(f".{topic}-key".endswith(f".{subject}") for subject in subjects):
        return True
    warn_once(
        f"a key of 8 bytes in topic {topic} is read as an integer, though it would also fit a schema of the registry; "
        f"if the topic's keys do have a schema, register it under the subject {topic}-key"
    )
    return False


def _id_in_headers(headers: Headers, wanted: str) -> SchemaId | None:
    given = dict(headers).get(wanted)  # As in Kafka's own clients, the last of a name counts.
    if given is None:
        return None
    if len(given) == _GUID_PREFIX_BYTES and given[0] == 1:
        return UUID(bytes=given[1:])
    if len(given) == _PREFIX_BYTES and given[0] == 0:
        return int.from_bytes(given[1:], "big")
    raise InputError(f"its header {wanted} is not the id of an Avro or JSON schema; Protobuf is not read")


def _refuse_apicurio(headers: Headers, part: str) -> None:
    for name, _ in headers:
        if name in (f"apicurio.{part}.globalId", f"apicurio.{part}.contentId"):
            raise InputError(
                f"the id of its schema is in the header {name}, which is not read; have the producer use Confluent's "
                "format, with apicurio.registry.headers.enabled=false and, before Apicurio 3, as-confluent=true"
            ) from None


def _behind_prefix(data: bytes, registry: SchemaRegistry | None) -> Any:
    return _with_schema(int.from_bytes(data[1:_PREFIX_BYTES], "big"), data[_PREFIX_BYTES:], registry)


def _with_schema(schema_id: SchemaId, body: bytes, registry: SchemaRegistry | None) -> Any:
    try:
        if not registry:
            raise NotFoundError("it has the header of a schema registry and is not JSON; give --schema-registry")
        schema = registry.schema(schema_id)
    except NotFoundError as unknown:
        try:
            value = parse_json_message(body)
        except InputError:
            value = None
        if not isinstance(value, dict | list):  # Short Avro can pass for a number or text.
            raise unknown from None
        return unwrapped(value)
    return schema.decode(body) if schema else unwrapped(parse_json_message(body))
