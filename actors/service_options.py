"""The options of a service, which are the flags of gss serve."""

from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from gss_stream.errors import InputError
from gss_stream.options import Options
from gss_stream.parallel import core_count
from gss_stream.stream.broker import Topic


class ServiceOptions(Options):
    host: str = Field("127.0.0.1", description="The address to listen on. Any but loopback needs a token.")
    port: int = Field(8000, ge=1, le=65535, description="The HTTP port.")
    ray_address: str | None = Field(None, description="Join this Ray cluster, in place of starting one.")
    labelers: int = Field(min(core_count(), 8), ge=1, description="Labeler actors: one a core, up to 8.")
    matchers: int = Field(2, ge=1, description="Replicas that answer queries.")
    searchers: int = Field(
        min(core_count() - 1, 3), ge=0, description="Workers that join hard queries: all cores but one, up to 3."
    )
    watchers: int = Field(
        4,
        ge=1,
        description="Actors for watches, started as needed: one for the light ones, and the rest for heavy ones.",
    )
    tree_seconds: float = Field(30, ge=0, description="Rebuild a changed k-d tree this often.")
    log_level: Literal["debug", "info", "warning", "error"] = Field("info", description="The least that is logged.")

    @field_validator("log_level", mode="before")
    @classmethod
    def _in_any_case(cls, level: str) -> str:
        return level.lower()


class KafkaOptions(Options):
    kafka: str = Field("", description="Take events from here.")
    # This is a path, so that no password passes through Ray.
    kafka_config: Path | None = Field(None, description="TLS and SASL settings, as name=value lines.")
    kafka_group: str = Field("gss-stream", description="Offsets are copied to this consumer group.")
    group_commits: bool = Field(True, description="Copy the offsets to the consumer group.")
    dead_letter_topic: str | None = Field(None, description="Bad messages are copied to this topic.")
    notice_topic: str | None = Field(None, description="The notices of all watches are sent to this topic.")
    accept_gap: bool = Field(False, description="Go on although the topic no longer continues the store.")

    @field_validator("kafka_config")
    @classmethod
    def _absolute(cls, path: Path | None) -> Path | None:
        return path and path.absolute()

    def topic(self, name: str | None = None) -> Topic:
        """The topic of events, or another on the same brokers."""
        events = Topic.parse(self.kafka, self.kafka_config)
        if name == events.name:
            raise InputError(f"{name} is the topic of events; the service must write to another")
        return Topic.parse(f"kafka://{events.servers}/{name}", self.kafka_config) if name else events

    def check(self) -> None:
        if not self.kafka:
            for name, it in KafkaOptions.model_fields.items():
                if name not in ("kafka", "kafka_config") and getattr(self, name) != it.default:
                    raise InputError(f"--{'no-' * (it.default is True)}{name.replace('_', '-')} needs --kafka")
            return
        self.topic(self.dead_letter_topic)
        self.topic(self.notice_topic)
