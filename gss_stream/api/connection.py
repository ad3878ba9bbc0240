"""HTTP to one service, with its failures as our own errors."""

import json
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

import httpx

from gss_stream import limits
from gss_stream.errors import GssError, InputError, StandbyError, UnavailableError
from gss_stream.tokens import check_token, client_token


class NoConnectionError(UnavailableError):
    """No connection was made, so the service has received nothing."""


class Connection:
    def __init__(self, url: str, token: str | None) -> None:
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise InputError(f"a service's address is http://HOST:PORT, not {url!r}")
        self._url = url
        token = client_token() if token is None else check_token(token, "token")
        # The service bounds each wait itself, and no proxy can reach this machine's loopback.
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            verify=_trusted_certificates() if address.scheme == "https" else False,
            timeout=httpx.Timeout(limits.TIMEOUT_SECONDS + 120, connect=5),
            trust_env=address.host not in ("localhost", "127.0.0.1", "::1"),
        )
        self.close = self._http.close

    def call(self, method: str, route: str, **request: Any) -> Any:
        with self.response(method, route, **request) as response:
            return self.json_of(response)

    @contextmanager
    def response(self, method: str, route: str, **request: Any) -> Iterator[httpx.Response]:
        if self._http.is_closed:
            raise NoConnectionError(f"the connection to {self._url} has been closed")
        try:
            with self._http.stream(method, route, **request) as response:
                if not response.is_success:
                    raise self._refusal(response)
                yield response
        except httpx.HTTPError as error:
            reason = f"cannot reach the service at {self._url}: {error}"
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                reason += "; SSL_CERT_FILE names the certificates to trust"
            if isinstance(error, httpx.ConnectError | httpx.ConnectTimeout):
                raise NoConnectionError(reason) from None
            raise UnavailableError(reason) from None

    def _refusal(self, response: httpx.Response) -> GssError:
        """Returns an InputError if asking again would not help, and else an UnavailableError."""
        answer = self.json_of(response)
        reason = answer.get("error", f"{self._url} answered {response.status_code}")
        if answer.get("role") == "standby":
            return StandbyError(reason, answer.get("active_url"))
        if response.is_client_error and response.status_code not in (408, 429):
            return InputError(reason)
        return UnavailableError(reason)

    def json_of(self, response: httpx.Response) -> dict[str, Any]:
        try:
            return dict(parsed(response.read()))
        except (ValueError, TypeError):
            raise UnavailableError(f"{self._url} answered {response.status_code}, but not as gss-stream does") from None


def _trusted_certificates() -> ssl.SSLContext:
    """SSL_CERT_FILE holds on loopback too, where the rest of the environment is ignored."""
    try:
        return httpx.create_ssl_context()
    except OSError as error:
        raise InputError(f"SSL_CERT_FILE must name a file of certificates in PEM: {error.strerror}") from None


def parsed(text: str | bytes) -> Any:
    try:
        return json.loads(text)
    except ValueError:  # perhaps a count with more digits than int() takes
        return json.loads(text, parse_int=lambda digits: int(Decimal(digits)))
