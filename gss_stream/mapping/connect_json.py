"""The JSON of Kafka Connect, which wraps each value with its schema."""

from base64 import b64decode
from typing import Any

from gss_stream.errors import InputError, one_line
from gss_stream.mapping.columns import Columns, DescribedRecord, lacks_placeholder
from gss_stream.mapping.logical_types import as_text, conversion_for

_AS_IN_AVRO = {"int8": "int", "int16": "int", "int32": "int", "int64": "long", "struct": "record"}
_NEED_CONVERSION = frozenset(("struct", "bytes", "array", "map"))


def unwrapped(value: Any) -> Any:
    """Anything but an object of just `schema` and `payload` comes back as it is."""
    if type(value) is not dict or len(value) != 2 or "payload" not in value or "schema" not in value:
        return value
    if (schema := value["schema"]) is None:
        return value["payload"]
    if not isinstance(schema, dict):
        return value
    try:
        return _described(_converted(value["payload"], schema), schema)
    except (TypeError, ValueError, LookupError, AttributeError, ArithmeticError, RecursionError) as error:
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


def _described(value: Any, schema: dict[str, Any]) -> Any:
    if schema.get("type") != "struct" or not isinstance(value, dict):
        return value
    fields = schema.get("fields", ())
    if "op" in value:  # In a change from Debezium, the columns are the fields of the row.
        fields = next((field.get("fields", ()) for field in fields if field["field"] == "after"), fields)
    defaults, nullable, arrays = {}, set(), set()
    for field in fields:
        name = field["field"]
        if "default" in field:
            defaults[name] = _converted(field["default"], field)
            if field.get("optional") and field["default"] is not None:
                nullable.add(name)
        if "items" in field and lacks_placeholder(field["items"].get("type"), field["items"].get("name", "")):
            arrays.add(name)
    return DescribedRecord(value, Columns(defaults, frozenset(nullable), frozenset(arrays)))
