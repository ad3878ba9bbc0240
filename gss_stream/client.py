"""The calls of `Index`, on a running service."""

import time
import uuid
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any, Self, TypeVar

import httpx

from gss_stream import limits
from gss_stream.errors import InputError, UnavailableError
from gss_stream.formats.query_json import graph_as_json, graph_from_json
from gss_stream.formats.read import read_graph
from gss_stream.graph.snapshot import Snapshot
from gss_stream.results import Label, Match, SearchResult, Status
from gss_stream.similar.options import SearchOptions, checked
from gss_stream.stream.events import Event, check_all, check_key, encode
from gss_stream.tokens import check_token, client_token

Result = TypeVar("Result")
_WRITE_TIMEOUT = httpx.Timeout(100, connect=5)


class _NoConnectionError(UnavailableError):
    """Nothing was sent."""


class Client:
    """Talks to the service at `url`. Ids come back as text, except those of a query given as an object.

    `token` defaults to GSS_TOKEN, or to the first line of the file GSS_TOKEN_FILE.
    A write whose fate is unknown is repeated, under the same idempotency key, for up to `retry_seconds`.
    """

    def __init__(self, url: str, *, token: str | None = None, retry_seconds: float = 60.0) -> None:
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise InputError(f"a service's address is http://HOST:PORT, not {url!r}")
        self._url, self._retry_seconds = url, retry_seconds
        token = client_token() if token is None else check_token(token, "token")
        self._written = 0  # queries wait for this version, so a client sees its own events
        # The service bounds each wait itself, and no proxy can reach this machine's loopback.
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=httpx.Timeout(limits.TIMEOUT_SECONDS + 120, connect=5),
            trust_env=address.host not in ("localhost", "127.0.0.1", "::1"),
        )

    def apply(
        self, events: Mapping[str, Any] | Iterable[Mapping[str, Any]], *, idempotency_key: str | None = None
    ) -> int:
        """Applies all events or none, and returns the version once they are durable. Labels follow.

        Give an `idempotency_key` of your own if you may repeat the call, as after a crash.
        """
        return self._send(check_all(events if isinstance(events, Mapping) else list(events)), idempotency_key)

    def search(self, query: Any, *, min_version: int = 0, fresh: bool = False, **options: Any) -> SearchResult:
        """As `Index.search`. It first waits for `min_version` and, if `fresh`, until labels are current."""
        pattern, chosen = read_graph(query), checked(SearchOptions, options).model_dump(exclude_unset=True)
        body = graph_as_json(pattern) | chosen | {"min_version": max(min_version, self._written), "fresh": fresh}
        answer = self._call("POST", "/v1/search", json=body)
        matches = tuple(_from_json(Match, match) for match in answer["matches"])
        return _from_json(SearchResult, answer | {"matches": matches})._with_nodes(pattern._nodes, None)

    def label(self, vertex: Hashable) -> Label:
        """As `Index.label`. It waits until labels cover the events accepted so far."""
        answer = self._call("GET", "/v1/label", params={"vertex": str(vertex)})
        return Label(answer["counts"], answer["estimate_error"])

    def status(self) -> Status:
        return _from_json(Status, self._call("GET", "/v1/status"))

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _send(self, events: list[Event], key: str | None = None) -> int:
        headers = {
            "Content-Type": "application/msgpack",
            "Idempotency-Key": uuid.uuid4().hex if key is None else check_key(key),
        }
        request = {"content": encode(events), "headers": headers, "timeout": _WRITE_TIMEOUT}
        give_up_at, pause = None, 0.1
        while True:
            try:
                version = self._call("POST", "/v1/events", **request)["version"]
                self._written = max(self._written, version)
                return version
            except UnavailableError as error:
                if give_up_at is None and isinstance(error, _NoConnectionError) and not self._written:
                    raise  # more likely a wrong address than a restart
                give_up_at = give_up_at or time.monotonic() + self._retry_seconds
                if time.monotonic() + pause > give_up_at:
                    raise
            time.sleep(pause)
            pause = min(2 * pause, 2.0)

    def _rejections(self, after: int, most: int) -> list[dict[str, Any]]:
        return self._call("GET", "/v1/rejected", params={"after": after, "limit": most})["rejected"]

    def _backup(self) -> Iterator[bytes]:
        with self._response("GET", "/v1/backup") as response:
            yield from response.iter_bytes()

    def _snapshot(self) -> Snapshot:
        answer = self._call("GET", "/v1/graph")
        return replace(graph_from_json(answer)._snapshot, version=answer["version"])

    def _labels_as_tsv(self) -> Iterator[str]:
        with self._response("GET", "/v1/labels") as response:
            yield from response.iter_text()

    def _call(self, method: str, route: str, **request: Any) -> Any:
        with self._response(method, route, **request) as response:
            return self._json(response)

    @contextmanager
    def _response(self, method: str, route: str, **request: Any) -> Iterator[httpx.Response]:
        try:
            with self._http.stream(method, route, **request) as response:
                if not response.is_success:
                    refused = response.is_client_error and response.status_code not in (408, 429)
                    reason = self._json(response).get("error", f"{self._url} answered {response.status_code}")
                    raise (InputError if refused else UnavailableError)(reason)
                yield response
        except httpx.HTTPError as error:
            kind = (
                _NoConnectionError if isinstance(error, httpx.ConnectError | httpx.ConnectTimeout) else UnavailableError
            )
            raise kind(f"cannot reach the service at {self._url}: {error}") from None

    def _json(self, response: httpx.Response) -> dict[str, Any]:
        response.read()
        try:
            return dict(response.json())
        except (ValueError, TypeError):
            raise UnavailableError(f"{self._url} answered {response.status_code}, but not as gss-stream does") from None


def _from_json(kind: type[Result], values: Mapping[str, Any]) -> Result:
    """Ignores the fields that a newer service may add."""
    return kind(**{field.name: values[field.name] for field in fields(kind) if field.name in values})  # type: ignore[arg-type]
