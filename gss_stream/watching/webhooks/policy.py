"""Which webhooks a service may call, and how it signs what it posts. The form is that of Standard Webhooks."""

import base64
import binascii
import hmac
import os
import ssl
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import httpx

from gss_stream.errors import InputError, warn_once
from gss_stream.tokens import read_tokens

_ENCODED_SECRET, _SHORTEST_SECRET = "whsec_", 16


@dataclass(frozen=True)
class WebhookPolicy:
    hosts: frozenset[tuple[str, int | None]] = frozenset()  # Without a port, a host is allowed on any.
    secret_file: Path | None = None  # This is a path, so that no secret passes through Ray.
    # From SSL_CERT_FILE and SSL_CERT_DIR. An actor on a shared cluster does not have the service's environment.
    authorities_file: Path | None = None
    authorities_folder: Path | None = None

    @classmethod
    def of(cls, hosts: Iterable[str], secret_file: Path | None) -> Self:
        allowed = frozenset(map(_host_and_port, hosts))
        if bool(allowed) != bool(secret_file):
            raise InputError("give --webhook-host and --webhook-secret-file together, since every post is signed")
        if secret_file is None:
            return cls()
        policy = cls(allowed, secret_file.absolute(), _path_in("SSL_CERT_FILE"), _path_in("SSL_CERT_DIR"))
        policy.secrets()
        policy.tls_context()
        if not all(text.startswith(_ENCODED_SECRET) for text in read_tokens("", secret_file)):
            warn_once(
                f"{secret_file} has a secret without {_ENCODED_SECRET}, which signs as it is written. Verifiers of "
                f"Standard Webhooks decode theirs, so give them {_ENCODED_SECRET} and the base64 of that secret"
            )
        return policy

    def tls_context(self) -> ssl.SSLContext:
        if not (self.authorities_file or self.authorities_folder):
            return httpx.create_ssl_context(trust_env=False)
        try:
            return ssl.create_default_context(cafile=self.authorities_file, capath=self.authorities_folder)
        except OSError as error:
            raise InputError(f"SSL_CERT_FILE must name a file of certificates in PEM: {error.strerror}") from None

    def secrets(self) -> list[bytes]:
        """There may be several, so that one can be replaced with no moment of refusal."""
        return list(map(self._secret, read_tokens("", self.secret_file))) if self.secret_file else []

    def _secret(self, text: str) -> bytes:
        try:
            secret = _decoded(text) if text.startswith(_ENCODED_SECRET) else text.encode()
        except binascii.Error:
            raise InputError(f"{self.secret_file} has a secret that is not base64 after {_ENCODED_SECRET}") from None
        if len(secret) < _SHORTEST_SECRET:
            raise InputError(f"{self.secret_file} has a secret of fewer than {_SHORTEST_SECRET} bytes")
        return secret

    def checked(self, webhook: str) -> httpx.URL:
        """The URL as the client will read it, if it is allowed."""
        url = _parsed(webhook)
        if url is None or url.scheme not in ("http", "https"):
            raise InputError(
                "a webhook must be a URL that starts with http:// or https://, and has no user or password"
            )
        port = url.port or (443 if url.scheme == "https" else 80)
        if self.hosts.isdisjoint({(url.host, None), (url.host, port)}):
            place = url.netloc.decode()[:100]
            raise InputError(
                f"this service may not post to {place}; whoever starts it can allow that with --webhook-host"
            )
        return url


def signatures(secrets: list[bytes], message_id: str, timestamp: int, body: bytes) -> str:
    signed = f"{message_id}.{timestamp}.".encode() + body
    return " ".join("v1," + base64.b64encode(hmac.digest(secret, signed, "sha256")).decode() for secret in secrets)


def _decoded(secret: str) -> bytes:
    """The padding may be missing, as it may for the reference verifier."""
    digits = secret.removeprefix(_ENCODED_SECRET).rstrip("=")
    return base64.b64decode(digits + "=" * (-len(digits) % 4), validate=True)


def _path_in(variable: str) -> Path | None:
    text = os.environ.get(variable)
    return Path(text).absolute() if text else None


def _parsed(text: str) -> httpx.URL | None:
    try:
        url = httpx.URL(text)
        return url if url.host and not url.userinfo and 0 < (1 if url.port is None else url.port) < 65536 else None
    except (httpx.InvalidURL, ValueError):
        return None


def _host_and_port(text: str) -> tuple[str, int | None]:
    url = _parsed(f"any://{text}")  # With this scheme, no port is taken for the default one.
    if url is None or any(mark in text for mark in "/?#*"):
        raise InputError(f"--webhook-host takes HOST or HOST:PORT, not {text[:100]!r}")
    return url.host, url.port
