"""How one service is set up."""

from pathlib import Path

from pydantic import InstanceOf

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


def url_of(host: str, port: int, scheme: str = "http") -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
