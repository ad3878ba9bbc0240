"""The JSON of Kafka Connect, which wraps each value with its schema."""

from base64 import b64decode
from contextlib import suppress
from functools import lru_cache
from typing import Any

from gss_stream import limits
from gss_stream.errors import InputError, one_line
from gss_stream.events.parsing import parse_json_message, parse_message
from gss_stream.ingest.mapping.logical_types import as_text, conversion_for
from gss_stream.ingest.mapping.row_schema import Columns, DescribedRecord, lacks_placeholder

_AS_IN_AVRO = {"int8": "int", "int16": "int", "int32": "int", "int64": "long", "struct": "record"}
_NEED_CONVERSION = frozenset(("struct", "bytes", "array", "map"))
_BEFORE_SCHEMA, _BEFORE_PAYLOAD = b'{"schema":{', b',"payload":'  # exactly as Connect writes them
_KEPT_SCHEMAS = 256
_KEPT_SCHEMA_BYTES = 1 << 16
_MISFITS = (TypeError, ValueError, LookupError, AttributeError, ArithmeticError, RecursionError)


def parse_and_unwrap(data: bytes) -> Any:
    """Parses a record and returns its payload.

    Each record repeats its schema, which is most of its bytes, so that is read only once.
    """
    if data.startswith(_BEFORE_SCHEMA) and data.endswith(b"}"):
        end = data.find(_BEFORE_PAYLOAD, 0, _KEPT_SCHEMA_BYTES)
        if end > 0 and len(data) <= limits.BODY_BYTES:
            with suppress(InputError, *_MISFITS):  # The long way names the fault.
                schema, columns = _read_schema(data[len(_BEFORE_SCHEMA) - 1 : end])
                payload = parse_json_message(data[end + len(_BEFORE_PAYLOAD) : -1])
                return _described(_converted(payload, schema), columns)
    return unwrapped(parse_message(data))


@lru_cache(maxsize=_KEPT_SCHEMAS)
def _read_schema(text: bytes) -> tuple[dict[str, Any], Columns | None]:
    schema = parse_json_message(text)
    return schema, _columns_of(schema)


def unwrapped(value: Any) -> Any:
    """Returns the payload, converted by its schema.

    Anything but an object of just `schema` and `payload` comes back as it is.
    """
    if type(value) is not dict or len(value) != 2 or "payload" not in value or "schema" not in value:
        return value
    if (schema := value["schema"]) is None:
        return value["payload"]
    if not isinstance(schema, dict):
        return value
    try:
        return _described(_converted(value["payload"], schema), _columns_of(schema))
    except _MISFITS as error:
        raise InputError(f"the payload does not fit its schema: {one_line(error):.100}") from None


def _converted(value: Any, schema: dict[str, Any]) -> Any:
    if value is None:
        return None
    kind = schema.get("type", "")
    if "name" in schema and (convert := conversion_for(schema["name"], _AS_IN_AVRO.get(kind, kind))):
        return convert(value, int(schema.get("parameters", {}).get("scale", 0)))
    if kind == "struct":
        return _converted_struct(value, schema)
    if kind == "bytes":
        return as_text(b64decode(value, validate=True))
    if kind == "array":
        return [_converted(item, schema["items"]) for item in value]
    if kind == "map":  # It is a list of pairs unless its keys are text.
        return {str(key): _converted(inner, schema["values"]) for key, inner in dict(value).items()}
    return value


def _converted_struct(value: dict[str, Any], schema: dict[str, Any]) -> dict[str, Any]:
    changed = {}
    for field in schema.get("fields", ()):
        if ("name" in field or field.get("type") in _NEED_CONVERSION) and field["field"] in value:
            changed[field["field"]] = _converted(value[field["field"]], field)
    return value | changed


def _described(value: Any, columns: Columns | None) -> Any:
    return DescribedRecord(value, columns) if columns and isinstance(value, dict) else value


def _columns_of(schema: dict[str, Any]) -> Columns | None:
    if schema.get("type") != "struct":
        return None
    fields = schema.get("fields", ())
    by_name = {field["field"]: field for field in fields}
    if "before" in by_name and "after" in by_name:  # In a change from Debezium, the columns are the fields of the row.
        fields = by_name["after"].get("fields", fields)
    defaults, nullable, arrays = {}, set(), set()
    for field in fields:
        name = field["field"]
        if "default" in field:
            defaults[name] = _converted(field["default"], field)
            if field.get("optional") and field["default"] is not None:
                nullable.add(name)
        if "items" in field and lacks_placeholder(field["items"].get("type"), field["items"].get("name", "")):
            arrays.add(name)
    return Columns(defaults, frozenset(nullable), frozenset(arrays))
