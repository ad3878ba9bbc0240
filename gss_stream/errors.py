"""The errors that a caller can act on. Each message is one line that names the cause."""

import logging
from functools import lru_cache

NEEDS_PROPERTY_MODEL = (
    "arrows need a graph that keeps directions, and this one is simple; build it with --model property"
)


class GssError(Exception):
    """The base of every error that gss-stream raises on purpose."""


class InputError(GssError, ValueError):
    """An event, file, query or option is wrong. Nothing was changed."""


class TooLargeError(InputError):
    """Input that is past a limit."""


class NotFoundError(InputError):
    """What was named does not exist."""


class StoreError(GssError):
    """A data directory cannot be used."""


class UnavailableError(GssError):
    """A service or broker did not answer in time. The same call may work later."""


class StandbyError(UnavailableError):
    """A write has reached a service that is not the active one. `active_url` is that one's address, if it is known."""

    def __init__(self, message: str, active_url: str | None = None) -> None:
        super().__init__(message)
        self.active_url = active_url


def one_line(error: BaseException) -> str:
    """The cause of any error, never empty. Ray puts a remote error's message last."""
    return (str(error).strip().splitlines() or [type(error).__name__])[-1]


@lru_cache(maxsize=1000)
def warn_once(text: str) -> None:
    """Logs a warning once, where it would otherwise be said at every message or connection."""
    logging.getLogger("gss_stream").warning("%s", text)
