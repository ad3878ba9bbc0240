"""HTTP to whichever of several services is the active one."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import httpx

from gss_stream.api.connection import Connection, NoConnectionError
from gss_stream.errors import InputError, StandbyError, UnavailableError

_PROBE_SECONDS = 3.0
_TRUSTED_SECONDS = 2.0  # after an answer. A service that is paused takes connections, and would keep a request waiting.


class Failover:
    """It never follows a standby's pointer to an address that it was not given, since the token would go there."""

    def __init__(self, urls: str | Sequence[str], token: str | None) -> None:
        """Text may hold several addresses, with commas between them."""
        listed = [url.strip() for url in urls.split(",")] if isinstance(urls, str) else urls
        if not isinstance(listed, list | tuple) or not listed or not all(isinstance(url, str) for url in listed):
            raise InputError("a service's address is http://HOST:PORT, and those of several are a list")
        self._services = [Connection(url, token) for url in listed]
        self._chosen, self._trusted_until = self._services[0], 0.0
        self.has_choice = len(self._services) > 1

    def call(self, method: str, route: str, **request: Any) -> Any:
        with self._reaching(method, route, request) as (service, response):
            return service.json_of(response)

    @contextmanager
    def response(self, method: str, route: str, **request: Any) -> Iterator[httpx.Response]:
        with self._reaching(method, route, request) as (_, response):
            yield response

    @contextmanager
    def _reaching(
        self, method: str, route: str, request: dict[str, Any]
    ) -> Iterator[tuple[Connection, httpx.Response]]:
        """A request that has surely had no effect is made once more, at whichever service is active by then."""
        try:
            with ExitStack() as opened:
                try:
                    service = self._current()
                    response = opened.enter_context(service.response(method, route, **request))
                except (NoConnectionError, StandbyError):
                    if not self.has_choice:
                        raise
                    service = self._choose()
                    response = opened.enter_context(service.response(method, route, **request))
                yield service, response
        except UnavailableError:
            self._trusted_until = 0.0
            raise

    def _current(self) -> Connection:
        return self._choose() if self.has_choice and time.monotonic() > self._trusted_until else self._chosen

    def _choose(self) -> Connection:
        """Prefers the active service, and else takes any that answers."""
        answering = []
        for service in sorted(self._services, key=lambda each: each is not self._chosen):
            with suppress(UnavailableError):
                if service.call("GET", "/v1/status", timeout=_PROBE_SECONDS).get("role", "active") == "active":
                    answering = [service]
                    break
                answering.append(service)
        if answering:
            self._chosen, self._trusted_until = answering[0], time.monotonic() + _TRUSTED_SECONDS
        return self._chosen

    def close(self) -> None:
        for service in self._services:
            service.close()
