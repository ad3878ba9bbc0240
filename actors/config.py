"""How one service is set up."""

import socket
from pathlib import Path

from pydantic import InstanceOf

from gss_stream.ingest.kafka.broker import Topic
from gss_stream.ingest.mapping.rules import RecordMapping
from gss_stream.watching.webhooks.policy import WebhookPolicy

from .service_options import KafkaOptions, ServiceOptions
from .web.access import Policy


class ServiceConfig(ServiceOptions):
    data: Path
    kafka: KafkaOptions | None = None
    mapping: InstanceOf[RecordMapping] | None = None
    policy: InstanceOf[Policy] = Policy()
    webhooks: InstanceOf[WebhookPolicy] = WebhookPolicy()
    max_jump: float | None = None  # in place of the store's
    is_new: bool = False  # whether the data directory was made for this start

    @property
    def changelog(self) -> Topic | None:
        return self.kafka.changelog if self.kafka else None

    @property
    def url_for_others(self) -> str:
        if self.kafka and self.kafka.advertised_url:
            return self.kafka.advertised_url
        host = socket.gethostname() if self.host in ("0.0.0.0", "::") else self.host
        return url_of(host, self.port, "https" if self.tls_cert else "http")


def url_of(host: str, port: int, scheme: str = "http") -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
