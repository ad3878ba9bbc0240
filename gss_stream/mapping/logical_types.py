"""Decimals, times and bytes as values that JMESPath and a graph can hold: numbers and text.

Avro, Kafka Connect and Debezium send them as integers and bytes, and name their meaning in a schema.
"""

from base64 import b64decode
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import Any
from uuid import UUID

import msgpack

from gss_stream.formats.cells import as_value

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY, _MILLI, _MICRO, _NANO = 86_400 * 10**9, 10**6, 10**3, 1  # in nanoseconds
_EXACT_IN_FLOAT = 10**15
_DECIMAL_BYTES, _SCALE = 512, 1000  # Longer decimals are no amounts, and take long to print.


def plain(value: Any) -> Any:
    """Lists and objects stay what they are."""
    if isinstance(value, dict):
        return {name: plain(inner) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if isinstance(value, bytes):
        return as_text(value)
    if isinstance(value, msgpack.Timestamp):
        return _moment(_NANO, value.to_unix_nano())
    return as_value(value)


def as_text(data: bytes, _scale: int = 0) -> str:
    """Hexadecimal, unless the bytes are printable UTF-8."""
    text = data.decode(errors="surrogateescape")
    return text if text.isprintable() else data.hex()


def _decimal(unscaled: bytes | str | float, scale: int) -> Any:
    """Text, if neither an integer nor a float has the same digits."""
    if isinstance(unscaled, int | float):  # as Connect writes it under decimal.format=NUMERIC
        return unscaled
    data = b64decode(unscaled, validate=True) if isinstance(unscaled, str) else unscaled
    if len(data) > _DECIMAL_BYTES or abs(scale) > _SCALE:
        raise ValueError("a decimal has too many digits")
    digits = int.from_bytes(data, "big", signed=True)
    if 0 < scale <= 15 and abs(digits) < _EXACT_IN_FLOAT:
        return digits / 10**scale
    return as_value(Decimal(f"{digits}e{-scale}"))


def _variable_decimal(parts: dict[str, Any], _scale: int) -> Any:
    return _decimal(parts["value"], parts["scale"])


def _moment(unit: int, count: int, _scale: int = 0) -> str:
    """A database's times before the year 1 or after 9999 stand for infinity."""
    try:
        return (_EPOCH + timedelta(0, 0, count * unit // _MICRO)).isoformat()
    except OverflowError:
        return "infinity" if count > 0 else "-infinity"


def _local_moment(unit: int, count: int, _scale: int) -> str:
    return _moment(unit, count).removesuffix("+00:00")


def _date(days: int, _scale: int) -> str:
    return _moment(_DAY, days).partition("T")[0]


def _time_of_day(unit: int, count: int, _scale: int) -> str:
    return "24:00:00" if count * unit == _DAY else _local_moment(unit, count, 0).partition("T")[2]


def _uuid(given: str | bytes, _scale: int) -> str:
    return given if isinstance(given, str) else str(UUID(bytes=given))


# By Avro's logical type or Connect's name of a schema. Each takes the value and the scale of a decimal.
CONVERSIONS: dict[str, Callable[[Any, int], Any]] = {
    "decimal": _decimal,
    "uuid": _uuid,
    "date": _date,
    "time-millis": partial(_time_of_day, _MILLI),
    "time-micros": partial(_time_of_day, _MICRO),
    "timestamp-millis": partial(_moment, _MILLI),
    "timestamp-micros": partial(_moment, _MICRO),
    "timestamp-nanos": partial(_moment, _NANO),
    "local-timestamp-millis": partial(_local_moment, _MILLI),
    "local-timestamp-micros": partial(_local_moment, _MICRO),
    "local-timestamp-nanos": partial(_local_moment, _NANO),
    "org.apache.kafka.connect.data.Decimal": _decimal,
    "org.apache.kafka.connect.data.Date": _date,
    "org.apache.kafka.connect.data.Time": partial(_time_of_day, _MILLI),
    "org.apache.kafka.connect.data.Timestamp": partial(_moment, _MILLI),
    "io.debezium.data.VariableScaleDecimal": _variable_decimal,
    "io.debezium.time.Date": _date,
    "io.debezium.time.Time": partial(_time_of_day, _MILLI),
    "io.debezium.time.MicroTime": partial(_time_of_day, _MICRO),
    "io.debezium.time.NanoTime": partial(_time_of_day, _NANO),
    "io.debezium.time.Timestamp": partial(_local_moment, _MILLI),
    "io.debezium.time.MicroTimestamp": partial(_local_moment, _MICRO),
    "io.debezium.time.NanoTimestamp": partial(_local_moment, _NANO),
}
