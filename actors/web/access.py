"""Who may ask: bearer tokens, and the checks that keep other web pages out."""

import hashlib
import hmac
import ipaddress
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from gss_stream.api.questions import QUESTIONS
from gss_stream.errors import InputError
from gss_stream.tokens import read_tokens

from .failures import failure

SHORTEST_TOKEN = 16
_GUARDED = ("/v1/", "/metrics")
_NO_TOKEN = "this service needs a bearer token; clients take it from GSS_TOKEN"


@dataclass(frozen=True)
class Policy:
    """It holds only digests of the tokens, since it travels to other processes."""

    readers: Sequence[str] = ()
    writers: Sequence[str] = ()
    hosts: Sequence[str] = ()  # names by which browsers may reach the service, besides localhost
    waived: bool = False  # everyone may come in, on any address

    @classmethod
    def of(cls, host: str, read_file: Path | None, write_file: Path | None, waived: bool, hosts: Sequence[str]) -> Self:
        readers = _digests("GSS_READ_TOKEN", read_file)
        writers = _digests("GSS_WRITE_TOKEN", write_file)
        if waived and (readers or writers):
            raise InputError("give tokens or --no-auth, not both")
        policy = cls(readers, writers, [_name_in(name) for name in (host, *hosts)], waived)
        policy.check_listener(host)
        return policy

    def check_listener(self, host: str, cause: str = "") -> None:
        if not (self.readers or self.writers or self.waived or _is_loopback(host)):
            raise InputError(
                f"{cause}other machines can reach {host or 'every address'}, "
                "so set GSS_WRITE_TOKEN or --write-token-file, or let everyone in with --no-auth"
            )

    def as_text(self) -> str:
        return json.dumps(vars(self))

    def refusal(self, scope: Scope) -> Response | None:
        if is_public(scope):
            return None
        headers = Headers(scope=scope)
        if refusal := self._other_page(headers):
            return refusal
        if self.readers or self.writers:
            return self._bad_token(headers, writes=not _only_reads(scope))
        return self._bad_host(headers)

    def _other_page(self, headers: Headers) -> Response | None:
        """Refuses what a web page sends, unless it is our own page or one from a host of --allow-host."""
        origin = headers.get("origin")
        place = (origin or "").partition("://")[2].lower()
        allowed_hosts = self.hosts[1:]  # The first is that of --host.
        named = bool(place) and _name_in(place) in allowed_hosts and not _is_loopback(_name_in(place))
        if origin is not None and not named and place != headers.get("host", "?").lower():
            return failure(403, f"a page from {origin[:100]} may not call this service; see --allow-host")
        if headers.get("sec-fetch-site") in ("cross-site", "same-site") and not named:
            return failure(403, "a page from another site may not call this service")
        return None

    def _bad_host(self, headers: Headers) -> Response | None:
        """Anyone can point a name of theirs at this machine, and so make their page one of our origin."""
        name = _name_in(headers.get("host", "localhost"))
        if name == "localhost" or name in self.hosts or _address(name):
            return None
        return failure(403, f"this service does not go by the name {name[:100]}; see --allow-host")

    def _bad_token(self, headers: Headers, writes: bool) -> Response | None:
        scheme, _, token = headers.get("authorization", "").partition(" ")
        given = _digest(token.strip() if scheme.lower() == "bearer" else "")
        may_read = _is_among(given, self.readers)
        may_write = _is_among(given, self.writers)
        if not (may_read or may_write):
            reason = "the token is wrong" if token else _NO_TOKEN
            return failure(401, reason, **{"WWW-Authenticate": "Bearer"})
        if writes and not may_write:
            return failure(403, "this token may only read")
        return None


def _is_among(given: str, digests: Sequence[str]) -> bool:
    """Compares with every digest, so that the time tells nothing of which one fits."""
    fits = [hmac.compare_digest(given, known) for known in digests]
    return any(fits)


def _only_reads(scope: Scope) -> bool:
    """The questions and /v1/parse are sent by POST, and yet change nothing."""
    return scope["method"] in ("GET", "HEAD") or scope["path"] in [f"/v1/{name}" for name in (*QUESTIONS, "parse")]


def is_public(scope: Scope) -> bool:
    """Tells whether the request is for a probe, or for a page that holds no data."""
    return scope["method"] in ("GET", "HEAD") and not scope["path"].startswith(_GUARDED)


class Access:
    def __init__(self, app: ASGIApp, policy: Policy) -> None:
        self._app = app
        self._policy = policy

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._policy.refusal(scope) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send)


def _digests(variable: str, file: Path | None) -> list[str]:
    tokens = read_tokens(variable, file)
    os.environ.pop(variable, None)  # no process that we start needs it
    if any(len(token) < SHORTEST_TOKEN for token in tokens):
        raise InputError(f"a token in {file or variable} has fewer than {SHORTEST_TOKEN} characters")
    return [_digest(token) for token in tokens]


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


def _name_in(place: str) -> str:
    """Returns the host of HOST or HOST:PORT."""
    if place.startswith("["):
        return place[1:].partition("]")[0]
    return place if _address(place) else place.partition(":")[0].lower()


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    address = _address(name)
    return address.is_loopback if address else name == "localhost"
