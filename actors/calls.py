"""Calling an actor as if it were local: our own errors come back as they were raised."""

from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayError, RayTaskError

from gss_stream.errors import GssError, UnavailableError

LONG_POLL_SECONDS = 2.0  # how long an actor holds a call that waits for news


def has_ended(call: Any, wait: float = 0) -> bool:
    """Tells whether the call has a result or an error, after waiting for at most so many seconds."""
    ended, _ = ray.wait([call], timeout=wait)
    return bool(ended)


def result_of(call: Any, who: str, timeout: float | None = None) -> Any:
    try:
        return ray.get(call, timeout=timeout)
    except RayTaskError as error:
        if isinstance(error.cause, GssError):
            raise error.cause from None
        raise
    except GetTimeoutError:
        raise UnavailableError(f"the {who} did not answer within {timeout:g} s") from None
    except RayError:
        raise UnavailableError(f"the {who} is restarting") from None
