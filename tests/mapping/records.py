"""Mappings and records for tests, and a stand-in for a schema registry."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import unquote, urlsplit

from gss_stream.mapping.mapper import Mapper
from gss_stream.mapping.rules import RecordMapping
from gss_stream.stream.events import as_fields

EDGE = '[[edge]]\nu = "a"\nv = "b"\n'


def as_bytes(value):
    return value if value is None or isinstance(value, bytes) else json.dumps(value).encode()


def message(value, key=None, topic="t", headers=(), timestamp=-1):
    return SimpleNamespace(value=as_bytes(value), key=as_bytes(key), topic=topic, headers=headers, timestamp=timestamp)


def mapped(text, value, model="property", registry=None, **rest):
    mapper = Mapper(RecordMapping.parse(text), model, registry)
    return list(map(as_fields, mapper.events_of_message(message(value, **rest))))


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        given, subject = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), self._route()[1]
        self.server.schemas.append(given | {"id": len(self.server.schemas) + 1, "subject": subject, "version": 1})
        self._answer(200, self.server.schemas[-1])

    def do_GET(self):
        route, schemas = self._route(), self.server.schemas
        if self.server.fault:
            return self._answer(self.server.fault, {"message": "not now"})
        if self.server.authorization not in (None, self.headers["Authorization"]):
            return self._answer(401, {"error_code": 401})
        if route[0] not in ("schemas", "subjects"):
            return self._answer(404, {"error_code": 404})
        found = [it for it in schemas if route[1:] in (["ids", str(it["id"])], [it["subject"], "versions", "1"])]
        self._answer(*(200, found[0]) if found else (404, {"error_code": 40403}))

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


def avro_writer(server, schema, references=()):
    """Confluent's serializer, which registers the schema and writes the header."""
    from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
    from confluent_kafka.schema_registry.avro import AvroSerializer
    from confluent_kafka.serialization import MessageField, SerializationContext

    client, settings = SchemaRegistryClient({"url": server.url}), {"subject.name.strategy.type": "TOPIC"}
    serializer = AvroSerializer(client, Schema(json.dumps(schema), "AVRO", list(references)), conf=settings)
    return lambda value: serializer(value, SerializationContext("t", MessageField.VALUE))


def record_schema(name="Payment", /, **fields):
    return {"type": "record", "name": name, "fields": [{"name": key, "type": fields[key]} for key in fields]}
