"""Options that take seconds also take a number with a unit, such as 15m."""

import re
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


def checked_seconds(name: str, value: Any) -> Any:
    """Reads a duration, for an option that is outside a class of options."""
    try:
        return seconds_of(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


DURATION = BeforeValidator(seconds_of)
Seconds: TypeAlias = Annotated[float, DURATION]
Timeout: TypeAlias = Annotated[float, Field(gt=0, le=limits.TIMEOUT_SECONDS), DURATION]
