"""Avro records, each read with the schema that it was written with."""

import json
from collections.abc import Iterator, Sequence
from functools import partial
from io import BytesIO
from typing import IO, Any

import fastavro
from fastavro import _read_py  # noqa: PLC2701
from fastavro.read import LOGICAL_READERS

from gss_stream import limits
from gss_stream.errors import InputError, TooLargeError, one_line
from gss_stream.ingest.mapping.logical_types import LOGICAL_TYPES, Conversion, as_text, conversion_for
from gss_stream.ingest.mapping.row_schema import Columns, DescribedRecord, lacks_placeholder

CONTAINER_MARK = b"Obj\x01"
_OURS = "gss-"  # begins the logical types that we put into a schema, so that other users of fastavro see no change
_UUID_BYTES = 16
_NAMED = ("record", "error", "enum", "fixed")


def _convert(conversion: Conversion, value: Any, schema: dict[str, Any], _reader_schema: Any) -> Any:
    return conversion(value, schema.get("scale", 0))


for _name, (_conversion, _base_types) in (LOGICAL_TYPES | {"bytes": (as_text, ("bytes", "fixed"))}).items():
    for _kind in _base_types:
        LOGICAL_READERS[f"{_kind}-{_OURS}{_name}"] = partial(_convert, _conversion)


class AvroSchema:
    def __init__(self, text: str, referenced: Sequence[str] = ()) -> None:
        """`referenced` are the schemas whose names it uses, each after those that it needs itself."""
        named: dict[str, Any] = {}
        try:
            for each in (*referenced, text):
                parsed = fastavro.parse_schema(_with_our_types(json.loads(each)), named, _ignore_default_error=True)
            is_recursive = _check_bounded(parsed, named)
            self._columns = _columns_of(parsed, named)
        except Exception as error:  # fastavro raises all kinds on a bad schema
            raise InputError(f"its Avro schema cannot be used: {one_line(error):.200}") from None
        self._schema = parsed
        # Compiled, fastavro overflows the process's stack on deep nesting. In Python it raises an error.
        self._read: Any = _read_py.schemaless_reader if is_recursive else fastavro.schemaless_reader

    def read(self, stream: IO[bytes]) -> Any:
        try:
            value = self._read(stream, self._schema)
        except RecursionError:
            raise InputError("the Avro record is nested too deep") from None
        except Exception as error:  # and on bad bytes
            raise InputError(f"the bytes do not fit their Avro schema: {one_line(error):.100}") from None
        return DescribedRecord(value, self._columns) if self._columns else value

    def decode(self, data: bytes) -> Any:
        if len(data) > limits.AVRO_BYTES:
            raise TooLargeError(f"an Avro record may have {limits.AVRO_BYTES >> 20} MiB")
        value = self.read(stream := BytesIO(data))
        if stream.tell() < len(data):
            raise InputError("the bytes do not fit their Avro schema: some are left over")
        return value


def container_records(stream: IO[bytes]) -> Iterator[Any]:
    """Yields the records of an Avro file, which has its schema at the top."""
    try:
        blocks: Any = fastavro.block_reader(BytesIO(stream.read()))  # It asks for its place in the stream.
        schema = AvroSchema(blocks.metadata["avro.schema"])
        for block in blocks:
            if block.num_records > len(block.bytes_.getbuffer()):
                raise ValueError("a block has more records than bytes")
            yield from (schema.read(block.bytes_) for _ in range(block.num_records))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cannot read this as Avro: {one_line(error):.200}") from None


def _with_our_types(schema: Any) -> Any:
    """Puts our logical types into a schema, so that fastavro hands over numbers and text without a second pass."""
    if isinstance(schema, list):
        return list(map(_with_our_types, schema))
    if not isinstance(schema, dict):
        return {"type": "bytes", "logicalType": f"{_OURS}bytes"} if schema == "bytes" else schema
    changed = {name: value for name, value in schema.items() if name != "logicalType"}
    meaning = _meaning_of(schema)
    if meaning == "io.debezium.data.VariableScaleDecimal":
        return changed | {"logicalType": _OURS + meaning}  # Its bytes must stay bytes.
    if meaning or schema["type"] in ("bytes", "fixed"):
        changed["logicalType"] = _OURS + (meaning or "bytes")
    if "fields" in schema:
        changed["fields"] = [field | {"type": _with_our_types(field["type"])} for field in schema["fields"]]
    return changed | {part: _with_our_types(schema[part]) for part in ("items", "values") if part in schema}


def _meaning_of(schema: dict[str, Any]) -> str | None:
    for name in schema.get("logicalType"), schema.get("connect.name"):
        is_uuid_of_wrong_size = name == "uuid" and schema.get("size", _UUID_BYTES) != _UUID_BYTES
        if conversion_for(name, schema["type"]) and not is_uuid_of_wrong_size:
            return name
    return None


def _columns_of(schema: Any, named: dict[str, Any]) -> Columns | None:
    """Describes the columns if Kafka Connect wrote the schema. No other writer puts a default in place of a value."""
    if not (isinstance(schema, dict) and "connect.name" in schema and "fields" in schema):
        return None
    types = {field["name"]: field["type"] for field in schema["fields"]}
    # In a change from Debezium, the columns are the fields of the row.
    row = _without_null(types["after"], named) if {"op", "after"} <= types.keys() else schema
    defaults, nullable, arrays = {}, set(), set()
    for field in row.get("fields", ()):
        name = field["name"]
        kind = _without_null(field["type"], named)
        if field.get("default") is not None:
            defaults[name] = _converted_default(field["default"], kind)
            if isinstance(field["type"], list):
                nullable.add(name)
        if "items" in kind:
            item = _without_null(kind["items"], named)
            if lacks_placeholder(item.get("connect.type", item["type"]), item.get("connect.name", "")):
                arrays.add(name)
    return Columns(defaults, frozenset(nullable), frozenset(arrays))


def _without_null(kind: Any, named: dict[str, Any]) -> dict[str, Any]:
    """Returns the type of an optional field, written out."""
    if isinstance(kind, list):
        kind = next((branch for branch in kind if branch != "null"), "null")
    return kind if isinstance(kind, dict) else named.get(kind, {"type": kind})


def _converted_default(default: Any, kind: dict[str, Any]) -> Any:
    reader = LOGICAL_READERS.get(f"{kind['type']}-{kind.get('logicalType')}")
    if not reader:
        return default
    try:
        # A schema writes bytes as text, with a character for each.
        if kind["type"] == "record":
            return reader(default | {"value": default["value"].encode("latin-1")}, kind, None)
        return reader(default.encode("latin-1") if kind["type"] in ("bytes", "fixed") else default, kind, None)
    except (TypeError, ValueError, LookupError, AttributeError):
        return default  # No record is read by its default, so a bad one must not reject any.


def _check_bounded(schema: Any, named: dict[str, Any]) -> bool:
    """Refuses a schema by which a few bytes can stand for endless values. Tells whether it refers to itself."""
    empty_values: dict[str, int] = {}  # by name, how many values it can hold in no bytes
    open_names: list[str] = []
    is_recursive = False

    def count_empty(part: Any) -> int:
        nonlocal is_recursive
        if isinstance(part, list):
            for branch in part:
                count_empty(branch)
            return 0
        if isinstance(part, str):
            is_recursive |= part in open_names
            if part in named and part not in open_names and part not in empty_values:
                return count_empty(named[part])
            return empty_values.get(part, int(part == "null"))
        if part["type"] in _NAMED:
            return count_in_named(part)
        if part["type"] == "array" and count_empty(part["items"]):
            raise ValueError("an array's items take no bytes")
        if part["type"] == "map":
            count_empty(part["values"])
        return int(part["type"] == "null")

    def count_in_named(part: dict[str, Any]) -> int:
        open_names.append(part["name"])
        counts = [count_empty(field["type"]) for field in part.get("fields", ())]
        if sum(counts) > limits.PROPERTIES:
            raise ValueError("too many of its fields take no bytes")
        is_empty = all(counts) if "fields" in part else part.get("size") == 0
        empty_values[open_names.pop()] = count = 1 + sum(counts) if is_empty else 0
        return count

    count_empty(schema)
    return is_recursive
