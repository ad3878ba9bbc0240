"""Options that take seconds also take a number with a unit, such as 15m."""

import re
from datetime import UTC, date, datetime
from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator, Field

from gss_stream import limits
from gss_stream.errors import InputError

_UNITS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}
_DURATION = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([smhd]?)\s*", re.ASCII)


def seconds_of(value: Any) -> Any:
    """Whatever is not text is left for the option's own check."""
    if not isinstance(value, str):
        return value
    found = _DURATION.fullmatch(value[:100])
    if not found:
        raise ValueError(f"give a number of seconds, or a duration such as 90s, 15m, 12h or 7d, not {value[:60]!r}")
    return float(found[1]) * _UNITS[found[2]]


def time_of(value: Any) -> Any:
    """Seconds since 1970, from those or from a date in ISO 8601. One without a zone is in UTC."""
    if isinstance(value, str):
        try:
            value = seconds_of(value) if _DURATION.fullmatch(value[:100]) else datetime.fromisoformat(value.strip())
        except ValueError:
            raise ValueError(f"give seconds, or a time such as 2026-03-01T12:00:00Z, not {value[:60]!r}") from None
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime(value.year, value.month, value.day)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    if isinstance(value, bool):
        raise ValueError("give seconds or a time")
    return value


def checked_seconds(name: str, value: Any) -> Any:
    """Reads a duration, for an option that is outside a class of options."""
    try:
        return seconds_of(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


DURATION = BeforeValidator(seconds_of)
Seconds: TypeAlias = Annotated[float, DURATION]
Timeout: TypeAlias = Annotated[float, Field(gt=0, le=limits.TIMEOUT_SECONDS), DURATION]
Time: TypeAlias = Annotated[str | float, BeforeValidator(time_of)]  # It is a float once it is checked.
