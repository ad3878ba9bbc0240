"""Decimals, times and bytes as values that JMESPath and a graph can hold: numbers and text.

Avro, Kafka Connect and Debezium send them as integers and bytes, and name their meaning in a schema.
"""

from base64 import b64decode
from collections.abc import Callable
from datetime import timedelta
from decimal import Decimal
from functools import partial
from typing import Any, TypeAlias
from uuid import UUID

import msgpack

from gss_stream.formats.tables.cells import as_value
from gss_stream.formats.tables.time_spellings import EPOCH
from gss_stream.ingest.mapping.wide_decimal import WideDecimal, as_number

Conversion: TypeAlias = Callable[[Any, int], Any]  # It takes the value and the scale of a decimal.
_DAY, _HOUR, _MILLI, _MICRO, _NANO = 86_400 * 10**9, 3600 * 10**9, 10**6, 10**3, 1  # in nanoseconds
_EXACT_IN_FLOAT = 10**15
_LAST_COUNT = 2**63 - 1
_DECIMAL_BYTES, _SCALE = 512, 1000  # Longer decimals are no amounts, and take long to print.


def plain(value: Any) -> Any:
    """Turns times, decimals and bytes into numbers and text. Lists and objects stay what they are."""
    if isinstance(value, dict):
        return {name: plain(inner) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if isinstance(value, bytes):
        return as_text(value)
    if isinstance(value, msgpack.Timestamp):
        return _moment(_NANO, value.to_unix_nano())
    if isinstance(value, Decimal) and value.is_finite():
        return as_number(value)
    return value if isinstance(value, WideDecimal) else as_value(value)


def as_text(data: bytes, _scale: int = 0) -> str:
    """Returns bytes as text if they are printable UTF-8, and otherwise in hexadecimal."""
    text = data.decode(errors="surrogateescape")
    return text if text.isprintable() else data.hex()


def _decimal(unscaled: bytes | str | float, scale: int) -> Any:
    if isinstance(unscaled, int | float):  # as Connect writes it under decimal.format=NUMERIC
        return as_number(Decimal(unscaled)) if isinstance(unscaled, int) else unscaled
    data = b64decode(unscaled, validate=True) if isinstance(unscaled, str) else unscaled
    if len(data) > _DECIMAL_BYTES or abs(scale) > _SCALE:
        raise ValueError("a decimal has too many digits")
    digits = int.from_bytes(data, "big", signed=True)
    if 0 < scale <= 15 and abs(digits) < _EXACT_IN_FLOAT:
        return digits / 10**scale
    return as_number(Decimal(f"{digits}e{-scale}"))


def _variable_decimal(parts: dict[str, Any], _scale: int) -> Any:
    return _decimal(parts["value"], parts["scale"])


def _moment(unit: int, count: int, _scale: int = 0) -> str:
    """Writes a count since 1970 as ISO 8601.

    A database's times before the year 1 or after 9999 stand for infinity, and so do the ends of 64 bits.
    """
    if abs(count) < _LAST_COUNT:
        try:
            return (EPOCH + timedelta(0, 0, count * unit // _MICRO)).isoformat()
        except OverflowError:
            pass  # `suppress` would add a third to the time of each record's timestamp.
    return "infinity" if count > 0 else "-infinity"


def _local_moment(unit: int, count: int, _scale: int) -> str:
    return _moment(unit, count).removesuffix("+00:00")


def _date(days: int, _scale: int) -> str:
    return _moment(_DAY, days).partition("T")[0]


def _time_of_day(unit: int, count: int, _scale: int) -> str:
    """MySQL's TIME is a duration too, so it may be negative or longer than a day."""
    hours, rest = divmod(abs(count) * unit, _HOUR)
    sign = "-" if count < 0 else ""
    minutes_and_seconds = _local_moment(_NANO, rest, 0).partition(":")[2]
    return f"{sign}{hours:02}:{minutes_and_seconds}"


def _uuid(given: str | bytes, _scale: int) -> str:
    return given if isinstance(given, str) else str(UUID(bytes=given))


# By Avro's logical type or Connect's name of a schema, with the Avro types that it can stand on.
LOGICAL_TYPES: dict[str, tuple[Conversion, tuple[str, ...]]] = {
    "decimal": (_decimal, ("bytes", "fixed")),
    "uuid": (_uuid, ("string", "fixed")),
    "date": (_date, ("int",)),
    "time-millis": (partial(_time_of_day, _MILLI), ("int",)),
    "time-micros": (partial(_time_of_day, _MICRO), ("long",)),
    "timestamp-millis": (partial(_moment, _MILLI), ("long",)),
    "timestamp-micros": (partial(_moment, _MICRO), ("long",)),
    "timestamp-nanos": (partial(_moment, _NANO), ("long",)),
    "local-timestamp-millis": (partial(_local_moment, _MILLI), ("long",)),
    "local-timestamp-micros": (partial(_local_moment, _MICRO), ("long",)),
    "local-timestamp-nanos": (partial(_local_moment, _NANO), ("long",)),
    "org.apache.kafka.connect.data.Decimal": (_decimal, ("bytes", "fixed")),
    "org.apache.kafka.connect.data.Date": (_date, ("int",)),
    "org.apache.kafka.connect.data.Time": (partial(_time_of_day, _MILLI), ("int",)),
    "org.apache.kafka.connect.data.Timestamp": (partial(_moment, _MILLI), ("long",)),
    "io.debezium.data.VariableScaleDecimal": (_variable_decimal, ("record",)),
    "io.debezium.time.Date": (_date, ("int",)),
    "io.debezium.time.Time": (partial(_time_of_day, _MILLI), ("int",)),
    "io.debezium.time.MicroTime": (partial(_time_of_day, _MICRO), ("long",)),
    "io.debezium.time.NanoTime": (partial(_time_of_day, _NANO), ("long",)),
    "io.debezium.time.Timestamp": (partial(_local_moment, _MILLI), ("long",)),
    "io.debezium.time.MicroTimestamp": (partial(_local_moment, _MICRO), ("long",)),
    "io.debezium.time.NanoTimestamp": (partial(_local_moment, _NANO), ("long",)),
}


def conversion_for(name: object, base_type: object) -> Conversion | None:
    """Finds a logical type's conversion.

    An unknown one has none, nor, as Avro prescribes, one on the wrong base type.
    """
    if not isinstance(name, str) or name not in LOGICAL_TYPES:
        return None
    conversion, base_types = LOGICAL_TYPES[name]
    return conversion if base_type in base_types else None
