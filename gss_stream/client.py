"""The calls of `Index`, on a running service."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from typing import Any, Self, TypeVar

import httpx

from gss_stream import limits
from gss_stream.errors import InputError, UnavailableError
from gss_stream.formats.query_json import graph_as_json
from gss_stream.formats.read import read_graph
from gss_stream.results import Label, Match, SearchResult, Status
from gss_stream.similar.options import SearchOptions, checked
from gss_stream.stream.events import Event, check_all, encode

Result = TypeVar("Result")


class Client:
    """Talks to the service at `url`. Ids come back as text, except those of a query given as an object."""

    def __init__(self, url: str) -> None:
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise InputError(f"a service's address is http://HOST:PORT, not {url!r}")
        self._url = url
        self._written = 0  # queries wait for this version, so a client sees its own events
        # The service bounds each wait itself, and no proxy can reach this machine's loopback.
        self._http = httpx.Client(
            base_url=address,
            timeout=httpx.Timeout(limits.TIMEOUT_SECONDS + 120, connect=5),
            trust_env=address.host not in ("localhost", "127.0.0.1", "::1"),
        )

    def apply(self, events: Mapping[str, Any] | Iterable[Mapping[str, Any]]) -> int:
        """Applies all events or none, and returns the version once they are durable. Labels follow."""
        return self._send(check_all(events if isinstance(events, Mapping) else list(events)))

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

    def _send(self, events: list[Event]) -> int:
        headers = {"Content-Type": "application/msgpack"}
        version = self._call("POST", "/v1/events", content=encode(events), headers=headers)["version"]
        self._written = max(self._written, version)
        return version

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
                    refused = response.is_client_error and response.status_code != 429
                    reason = self._json(response).get("error", f"{self._url} answered {response.status_code}")
                    raise (InputError if refused else UnavailableError)(reason)
                yield response
        except httpx.HTTPError as error:
            raise UnavailableError(f"cannot reach the service at {self._url}: {error}") from None

    def _json(self, response: httpx.Response) -> dict[str, Any]:
        response.read()
        try:
            return dict(response.json())
        except (ValueError, TypeError):
            raise UnavailableError(f"{self._url} answered {response.status_code}, but not as gss-stream does") from None


def _from_json(kind: type[Result], values: Mapping[str, Any]) -> Result:
    """Ignores the fields that a newer service may add."""
    return kind(**{field.name: values[field.name] for field in fields(kind) if field.name in values})  # type: ignore[arg-type]
