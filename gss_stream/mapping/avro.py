"""Avro records, each read with the schema that it was written with."""

import json
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from io import BytesIO
from typing import IO, Any

import fastavro
from fastavro import _read_py  # noqa: PLC2701
from fastavro.read import LOGICAL_READERS

from gss_stream import limits
from gss_stream.errors import InputError, TooLargeError, one_line
from gss_stream.mapping.logical_types import CONVERSIONS, as_text

CONTAINER_MARK = b"Obj\x01"
_OURS = "gss-"  # begins the logical types that we put into a schema, so that other users of fastavro see no change
_NAMED = ("record", "error", "enum", "fixed")


def _convert(conversion: Callable[[Any, int], Any], value: Any, schema: dict[str, Any], _reader_schema: Any) -> Any:
    return conversion(value, schema.get("scale", 0))


for _name, _conversion in (CONVERSIONS | {"bytes": as_text}).items():
    for _kind in ("int", "long", "bytes", "fixed", "string", "record"):
        LOGICAL_READERS[f"{_kind}-{_OURS}{_name}"] = partial(_convert, _conversion)


class AvroSchema:
    def __init__(self, text: str, referenced: Sequence[str] = ()) -> None:
        """`referenced` are the schemas whose names it uses, each after those that it needs itself."""
        named: dict[str, Any] = {}
        try:
            for each in (*referenced, text):
                parsed = fastavro.parse_schema(_with_our_types(json.loads(each)), named, _ignore_default_error=True)
            is_recursive = _check_bounded(parsed, named)
        except Exception as error:  # fastavro raises all kinds on a bad schema
            raise InputError(f"its Avro schema cannot be used: {one_line(error):.200}") from None
        self._schema = parsed
        # Compiled, fastavro overflows the process's stack on deep nesting. In Python it raises an error.
        self._read: Any = _read_py.schemaless_reader if is_recursive else fastavro.schemaless_reader

    def read(self, stream: IO[bytes]) -> Any:
        try:
            return self._read(stream, self._schema)
        except RecursionError:
            raise InputError("the Avro record is nested too deep") from None
        except Exception as error:  # and on bad bytes
            raise InputError(f"the bytes do not fit their Avro schema: {one_line(error):.100}") from None

    def decode(self, data: bytes) -> Any:
        if len(data) > limits.AVRO_BYTES:
            raise TooLargeError(f"an Avro record may have {limits.AVRO_BYTES >> 20} MiB")
        value = self.read(stream := BytesIO(data))
        if stream.tell() < len(data):
            raise InputError("the bytes do not fit their Avro schema: some are left over")
        return value


def container_records(stream: IO[bytes]) -> Iterator[Any]:
    """Those of an Avro file, which has its schema at the top."""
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
    """So that fastavro itself hands over numbers and text, without a second pass over each record."""
    if isinstance(schema, list):
        return list(map(_with_our_types, schema))
    if not isinstance(schema, dict):
        return {"type": "bytes", "logicalType": f"{_OURS}bytes"} if schema == "bytes" else schema
    changed = {name: value for name, value in schema.items() if name != "logicalType"}
    meanings = schema.get("logicalType"), schema.get("connect.name")
    meaning = next((name for name in meanings if name in CONVERSIONS), None)
    if meaning == "io.debezium.data.VariableScaleDecimal":
        return changed | {"logicalType": _OURS + meaning}  # Its bytes must stay bytes.
    if meaning or schema["type"] in ("bytes", "fixed"):
        changed["logicalType"] = _OURS + (meaning or "bytes")
    if "fields" in schema:
        changed["fields"] = [field | {"type": _with_our_types(field["type"])} for field in schema["fields"]]
    return changed | {part: _with_our_types(schema[part]) for part in ("items", "values") if part in schema}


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
