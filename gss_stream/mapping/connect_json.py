"""The JSON of Kafka Connect, which wraps each value with its schema."""

from base64 import b64decode
from typing import Any

from gss_stream.errors import InputError, one_line
from gss_stream.mapping.logical_types import CONVERSIONS, as_text


def unwrapped(value: Any) -> Any:
    """Anything but an object of just `schema` and `payload` comes back as it is."""
    if type(value) is not dict or len(value) != 2 or "payload" not in value or "schema" not in value:
        return value
    if (schema := value["schema"]) is None:
        return value["payload"]
    if not isinstance(schema, dict):
        return value
    try:
        return _converted(value["payload"], schema)
    except (TypeError, ValueError, LookupError, AttributeError, ArithmeticError, RecursionError) as error:
        raise InputError(f"the payload does not fit its schema: {one_line(error):.100}") from None


def _converted(value: Any, schema: dict[str, Any]) -> Any:
    if value is None:
        return None
    if convert := CONVERSIONS.get(schema.get("name", "")):
        return convert(value, int(schema.get("parameters", {}).get("scale", 0)))
    kind = schema.get("type")
    if kind == "struct":
        fields = (field for field in schema.get("fields", ()) if field["field"] in value)
        return value | {field["field"]: _converted(value[field["field"]], field) for field in fields}
    if kind == "bytes":
        return as_text(b64decode(value, validate=True))
    if kind == "array":
        return [_converted(item, schema["items"]) for item in value]
    if kind == "map":  # It is a list of pairs unless its keys are text.
        return {str(key): _converted(inner, schema["values"]) for key, inner in dict(value).items()}
    return value
