"""The library's way to a running service."""

from collections.abc import Mapping, Sequence

from gss_stream.api.queries import Events, Queries
from gss_stream.api.remote import RETRY_SECONDS, RemoteEngine
from gss_stream.events.property_events import check_for_either
from gss_stream.events.wire import check_all
from gss_stream.options.durations import checked_seconds


class Client(Queries):
    """Asks the service at `url` what an `Index` can be asked. Its queries wait for its own events.

    Given the addresses of a service and its standby, it asks whichever is active.
    Ids come back as text, except those of a query given as an object.
    `token` defaults to GSS_TOKEN, or to the first line of the file GSS_TOKEN_FILE.
    A write whose fate is unknown is repeated, under the same idempotency key, for up to `retry_seconds`.
    """

    def __init__(
        self, url: str | Sequence[str], *, token: str | None = None, retry_seconds: float | str = RETRY_SECONDS
    ) -> None:
        self._engine = RemoteEngine(url, token, checked_seconds("retry_seconds", retry_seconds))
        super().__init__(self._engine)

    def apply(self, events: Events, *, idempotency_key: str | None = None) -> int:
        """Applies all events or none, and returns the version once they are durable. Labels follow.

        Give an `idempotency_key` of your own if you may repeat the call, as after a crash.
        """
        checked = check_all(events if isinstance(events, Mapping) else list(events), check_for_either)
        return self._engine.send(checked, idempotency_key)
