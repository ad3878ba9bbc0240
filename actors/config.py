"""How one service is set up."""

from dataclasses import dataclass, field
from pathlib import Path

from gss_stream.errors import InputError
from gss_stream.parallel import core_count
from gss_stream.stream.broker import Topic

from .web.access import Policy


@dataclass(frozen=True)
class KafkaOptions:
    address: str
    config: Path | None = None  # a path, so that no password passes through Ray
    kafka_group: str = "gss-stream"
    no_group_commits: bool = False
    dead_letter_topic: str | None = None
    notice_topic: str | None = None
    accept_gap: bool = False

    def topic(self, name: str | None = None) -> Topic:
        """The topic of events, or another on the same brokers."""
        events = Topic.parse(self.address, self.config)
        if name == events.name:
            raise InputError(f"{name} is the topic of events; the service must write to another")
        return Topic.parse(f"kafka://{events.servers}/{name}", self.config) if name else events

    def check(self) -> None:
        self.topic(self.dead_letter_topic)
        self.topic(self.notice_topic)


@dataclass(frozen=True)
class ServiceConfig:
    data: Path
    kafka: KafkaOptions | None = None
    host: str = "127.0.0.1"
    port: int = 8000
    ray_address: str | None = None
    labelers: int = field(default_factory=lambda: min(core_count(), 8))
    matchers: int = 2
    searchers: int = field(default_factory=lambda: min(core_count() - 1, 3))
    tree_seconds: float = 30.0  # the longest that a changed label stays beside the k-d tree
    policy: Policy = field(default_factory=Policy)
    log_level: str = "info"

    @property
    def url(self) -> str:
        return url_of(self.host, self.port)


def url_of(host: str, port: int, scheme: str = "http") -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
