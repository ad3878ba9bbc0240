"""A schema registry that speaks Confluent's protocol. No message here repeats a secret."""

import ssl
import time
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import quote
from uuid import UUID

import httpx

from gss_stream.errors import InputError, NotFoundError, UnavailableError
from gss_stream.ingest.kafka.security import read_settings
from gss_stream.ingest.mapping.avro import AvroSchema
from gss_stream.tokens import check_token

SchemaId: TypeAlias = int | UUID
_TIMEOUT_SECONDS = 5
_UNKNOWN_SECONDS = 5  # for which an id that the registry lacks is not asked for again
_KEPT_SCHEMAS = 10_000
_REFERENCES = 100
_NOT_FOUND_CODES = (40401, 40402, 40403)  # of a subject, a version and a schema
_FILES = "ssl.ca.location", "ssl.certificate.location", "ssl.key.location"
_SOURCES = {"basic.auth.credentials.source": ("USER_INFO", "URL"), "bearer.auth.credentials.source": ("STATIC_TOKEN",)}
_SETTINGS = "url", "basic.auth.user.info", "bearer.auth.token", *_SOURCES, *_FILES, "ssl.key.password"


class SchemaRegistry:
    """Its own faults are UnavailableErrors, so that they hold records up. Only a bad schema rejects one."""

    def __init__(self, url: str, config: Path | None = None) -> None:
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise InputError("--schema-registry is http://HOST:PORT or https://HOST:PORT, perhaps with a path")
        settings = _settings(config)
        self._url = address.copy_with(userinfo=b"")
        if address.scheme == "http" and any(name.startswith("ssl.") for name in settings):
            raise InputError(f"the TLS settings in {config} need a --schema-registry with https")
        if "url" in settings and address.host not in settings["url"].lower():
            raise InputError(f"{config}: its url names another host than --schema-registry does; remove that line")
        user, _, password = settings.get("basic.auth.user.info", "").partition(":")
        if not user or settings.get("basic.auth.credentials.source", "").upper() == "URL":
            user, password = address.username, address.password
        token = settings.get("bearer.auth.token")
        self._http = httpx.Client(
            base_url=self._url,
            auth=(user, password) if user else None,
            headers={"Authorization": f"Bearer {check_token(token, config)}"} if token else {},
            verify=_tls_context(settings),
            timeout=_TIMEOUT_SECONDS,
            trust_env=address.host not in ("localhost", "127.0.0.1", "::1"),
        )
        self._schemas: dict[SchemaId, AvroSchema | None] = {}
        self._subjects: dict[int, list[str]] = {}
        self._refusals: dict[SchemaId, tuple[InputError, float]] = {}
        self.close = self._http.close

    def schema(self, schema_id: SchemaId) -> AvroSchema | None:
        """Returns an Avro schema, or None for a JSON Schema, whose records need none to be read."""
        if schema_id not in self._schemas:
            refusal, until = self._refusals.get(schema_id, (None, 0.0))
            if refusal and time.monotonic() < until:
                raise refusal.with_traceback(None)
            if len(self._schemas) + len(self._refusals) >= _KEPT_SCHEMAS:
                self._schemas, self._subjects, self._refusals = {}, {}, {}
            try:
                self._schemas[schema_id] = self._fetch(schema_id)
            except InputError as error:
                refusal = type(error)(f"schema {schema_id}: {error}")
                self._refusals[schema_id] = refusal, time.monotonic() + _UNKNOWN_SECONDS
                raise refusal from None
        return self._schemas[schema_id]

    def subjects(self, number: int) -> list[str]:
        """Lists the subjects under which a schema is registered, or once was."""
        if number not in self._subjects:
            status, answer = self._ask(f"schemas/ids/{number}/versions?deleted=true")
            if status not in (200, 404):
                raise self._fault(status)
            versions = answer if isinstance(answer, list) else []
            self._subjects[number] = [str(each.get("subject")) for each in versions if isinstance(each, dict)]
        return self._subjects[number]

    def _fetch(self, schema_id: SchemaId) -> AvroSchema | None:
        found = self._get(f"schemas/guids/{schema_id}" if isinstance(schema_id, UUID) else f"schemas/ids/{schema_id}")
        kind = found.get("schemaType") or "AVRO"
        if kind not in ("AVRO", "JSON"):
            raise InputError(f"it is {kind!s:.40}, and only Avro and JSON are read")
        if kind == "JSON":
            return None
        referenced: dict[str, str] = {}
        self._add_references(found, referenced, set())
        return AvroSchema(found["schema"], list(referenced.values()))

    def _add_references(self, found: dict[str, Any], texts: dict[str, str], asked: set[str]) -> None:
        for each in found.get("references") or ():
            route = f"subjects/{quote(str(each['subject']), safe='')}/versions/{int(each['version'])}"
            if route not in asked:
                asked.add(route)
                if len(asked) > _REFERENCES:
                    raise InputError(f"it refers to more than {_REFERENCES} other schemas")
                # Old records still need a version that has since been deleted softly.
                other = self._get(f"{route}?deleted=true")
                self._add_references(other, texts, asked)
                texts[route] = other["schema"]

    def _get(self, route: str) -> dict[str, Any]:
        status, answer = self._ask(route)
        fields = answer if isinstance(answer, dict) else {}
        if status == 200 and isinstance(fields.get("schema"), str):
            return fields
        if status == 404 and (fields.get("error_code") in _NOT_FOUND_CODES or self._is_a_registry()):
            raise NotFoundError("the registry does not know it")
        raise self._fault(status)

    def _fault(self, status: int) -> UnavailableError:
        answered = f"the schema registry at {self._url} answered {status}"
        if status in (401, 403):
            return UnavailableError(f"{answered}; it refuses our credentials")
        return UnavailableError(f"{answered}; is that its address?" if status < 500 else answered)

    def _is_a_registry(self) -> bool:
        """A wrong path or a proxy answers 404 too, and must not have every record rejected."""
        status, answer = self._ask("subjects")
        return status == 200 and isinstance(answer, list)

    def _ask(self, route: str) -> tuple[int, Any]:
        try:
            response = self._http.get(route)
        except httpx.HTTPError as error:
            raise UnavailableError(f"cannot reach the schema registry at {self._url}: {error}") from None
        try:
            return response.status_code, response.json()
        except ValueError:
            return response.status_code, None


def _settings(config: Path | None) -> dict[str, str]:
    """Reads the settings, under the names of Confluent's clients. Paths are relative to the file."""
    if not config:
        return {}
    settings = {}
    for given, value in read_settings(config).items():
        name = given.lower().replace("_", ".").removeprefix("schema.registry.")
        if name not in _SETTINGS:
            shown = given.replace(":", " ").split()[0][:40] if given.strip(": ") else ""  # A value may follow.
            raise InputError(f"{config}: {shown!r} is no setting of a registry; these are: {', '.join(_SETTINGS)}")
        if name in _SOURCES and value.upper() not in _SOURCES[name]:
            raise InputError(
                f"{config}: {name} can only be {' or '.join(_SOURCES[name])}; "
                "give the credentials as basic.auth.user.info or bearer.auth.token"
            )
        settings[name] = str(Path(config).parent / value) if name in _FILES else value
        if name in _FILES and not Path(settings[name]).is_file():
            raise InputError(f"{config}: {name}: there is no file {settings[name]}")
    return settings


def _tls_context(settings: dict[str, str]) -> ssl.SSLContext:
    authority, certificate, key = map(settings.get, _FILES)
    try:
        context = ssl.create_default_context(cafile=authority) if authority else httpx.create_ssl_context()
        if certificate:
            context.load_cert_chain(certificate, key, settings.get("ssl.key.password", ""))
    except ssl.SSLError as error:
        raise InputError(f"a registry's certificate or key is not PEM, or its password is wrong: {error}") from None
    return context
