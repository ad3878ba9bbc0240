"""Mappings and records for tests, and a stand-in for a schema registry."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import unquote, urlsplit
from uuid import UUID

from gss_stream.events.event import as_fields
from gss_stream.ingest.mapping.mapper import Mapper
from gss_stream.ingest.mapping.rules import RecordMapping

EDGE = '[[edge]]\nu = "a"\nv = "b"\n'


def as_bytes(value):
    return value if value is None or isinstance(value, bytes) else json.dumps(value).encode()


def message(value, key=None, topic="t", headers=(), timestamp=-1):
    place = {"topic": topic, "partition": 0}
    return SimpleNamespace(value=as_bytes(value), key=as_bytes(key), headers=headers, timestamp=timestamp, **place)


def mapped(text, value, model="property", registry=None, **rest):
    mapper = Mapper(RecordMapping.parse(text), model, registry)
    return list(map(as_fields, mapper.events_of_message(message(value, **rest))))


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        given, subject = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), self._route()[1]
        number = len(self.server.schemas) + 1
        self.server.schemas.append(
            given | {"id": number, "guid": str(UUID(int=number)), "subject": subject, "version": 1}
        )
        self._answer(200, self.server.schemas[-1])

    def do_GET(self):
        route, schemas = self._route(), self.server.schemas
        if self.server.fault:
            return self._answer(self.server.fault, {"message": "not now"})
        if self.server.authorization not in (None, self.headers["Authorization"]):
            return self._answer(401, {"error_code": 401})
        if route[0] not in ("schemas", "subjects"):
            return self._answer(404, {"error_code": 404})
        for schema in schemas:
            is_listed = not schema.get("is_deleted") or "deleted=true" in self.path
            if route[1:] in (["ids", str(schema["id"])], ["guids", schema.get("guid")]):
                return self._answer(200, schema)
            if is_listed and route[1:] == [schema["subject"], "versions", "1"]:
                return self._answer(200, schema)
            if is_listed and route[1:] == ["ids", str(schema["id"]), "versions"]:
                return self._answer(200, [{"subject": schema["subject"], "version": 1}])
        self._answer(404, {"error_code": 40403})

    def _route(self):
        return list(map(unquote, urlsplit(self.path).path.split("/")[1:]))

    def _answer(self, status, fields):
        self.send_response(status)
        self.send_header("Content-Length", str(len(as_bytes(fields))))
        self.end_headers()
        self.wfile.write(as_bytes(fields))

    def log_message(self, *_):
        pass


@contextmanager
def registry_server(tls=None):
    """No real registry can be installed from Maven Central or PyPI, so Confluent's own client vouches for this one."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.schemas, server.fault, server.authorization = [], None, None
        server.url = f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}"
        server.socket = tls.wrap_socket(server.socket, server_side=True) if tls else server.socket
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def avro_writer(server, schema, references=(), *, topic="t", part="value", headers=None):
    """Confluent's serializer, which registers the schema and writes its id: into `headers`, if they are given."""
    from confluent_kafka.schema_registry import Schema, SchemaRegistryClient, header_schema_id_serializer
    from confluent_kafka.schema_registry.avro import AvroSerializer
    from confluent_kafka.serialization import SerializationContext

    client, settings = SchemaRegistryClient({"url": server.url}), {"subject.name.strategy.type": "TOPIC"}
    if headers is not None:
        settings["schema.id.serializer"] = header_schema_id_serializer
    serializer = AvroSerializer(client, Schema(json.dumps(schema), "AVRO", list(references)), conf=settings)
    return lambda value: serializer(value, SerializationContext(topic, part, headers))


def record_schema(name="Payment", /, **fields):
    return {"type": "record", "name": name, "fields": [{"name": key, "type": fields[key]} for key in fields]}
