"""The options of a service, which are the flags of gss serve."""

import ssl
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import Field, field_validator

from gss_stream import limits
from gss_stream.errors import InputError, warn_once
from gss_stream.ingest.kafka.broker import Topic, split_address
from gss_stream.kernels.parallel import core_count
from gss_stream.options import Options
from gss_stream.options.durations import Seconds

if TYPE_CHECKING:  # Help must not wait for them.
    from gss_stream.ingest.mapping.registry import SchemaRegistry
    from gss_stream.ingest.mapping.rules import RecordMapping

# On one machine, by default:
MOST_LABELERS = 8
MOST_SEARCHERS = 3


class ServiceOptions(Options):
    host: str = Field("127.0.0.1", description="The address to listen on. Any but loopback needs a token.")
    port: int = Field(8000, ge=1, le=65535, description="The HTTP port.")
    tls_cert: Path | None = Field(None, description="Serve HTTPS, with this certificate and its chain in PEM.")
    tls_key: Path | None = Field(None, description="The certificate's key, in PEM and without a password.")
    ray_address: str | None = Field(None, description="Join this Ray cluster, in place of starting one.")
    labelers: int = Field(min(core_count(), MOST_LABELERS), ge=1, description="Labeler actors: one a core, up to 8.")
    matchers: int = Field(2, ge=1, description="Replicas that answer queries.")
    searchers: int = Field(
        min(core_count() - 1, MOST_SEARCHERS),
        ge=0,
        description="Workers that join hard queries: all cores but one, up to 3.",
    )
    watchers: int = Field(
        4,
        ge=1,
        description="Actors for watches, started as needed: one for the light ones, and the rest for heavy ones.",
    )
    query_memory: int | None = Field(
        None,
        ge=16,
        description="Megabytes for the rows of all queries together. Each matcher has a share: by default 512.",
    )
    tree_seconds: Seconds = Field(30, ge=0, description="Rebuild a changed k-d tree this often.")
    log_level: Literal["debug", "info", "warning", "error"] = Field("info", description="The least that is logged.")

    @field_validator("log_level", mode="before")
    @classmethod
    def _in_any_case(cls, level: str) -> str:
        return level.lower()

    @property
    def query_memory_per_matcher(self) -> int:
        return max(1, self.query_memory // self.matchers) if self.query_memory else limits.CYPHER_MEGABYTES

    def tls_options(self) -> dict[str, str]:
        """Returns the TLS options of Ray Serve. It checks the files, since Serve's proxy would fail without a word."""
        if not (self.tls_cert and self.tls_key):
            if self.tls_cert or self.tls_key:
                raise InputError("--tls-cert and --tls-key go together")
            return {}
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(self.tls_cert, self.tls_key, "")
        except OSError as error:
            if missing := [path for path in (self.tls_cert, self.tls_key) if not path.is_file()]:
                raise InputError(f"there is no file {missing[0]}") from None
            raise InputError(
                f"{self.tls_cert} and {self.tls_key} must be a certificate and its key, "
                f"in PEM and without a password: {error.strerror}"
            ) from None
        return {"ssl_certfile": str(self.tls_cert.absolute()), "ssl_keyfile": str(self.tls_key.absolute())}


class KafkaOptions(Options):
    kafka: str = Field("", description="Take events from here. With a mapping, list any number of topics, with commas.")
    # This is a path, so that no password passes through Ray.
    kafka_config: Path | None = Field(None, description="TLS and SASL settings, as name=value lines.")
    mapping: Path | None = Field(None, description="Rules in TOML that turn your own records into events.")
    schema_registry: str | None = Field(None, description="Where the schemas of Avro records are.")
    schema_registry_config: Path | None = Field(None, description="Its credentials and TLS, as name=value lines.")
    kafka_group: str = Field("gss-stream", description="Offsets are copied to this consumer group.")
    group_commits: bool = Field(True, description="Copy the offsets to the consumer group.")
    dead_letter_topic: str | None = Field(None, description="Bad messages are copied to this topic.")
    notice_topic: str | None = Field(None, description="The notices of all watches are sent to this topic.")
    changelog_topic: str | None = Field(None, description="The store's writes go through this topic, for a standby.")
    advertised_url: str | None = Field(None, description="This service's address, as its standby should name it.")
    accept_gap: bool = Field(False, description="Go on although the topic no longer continues the store.")

    @field_validator("kafka_config", "schema_registry_config")
    @classmethod
    def _absolute(cls, path: Path | None) -> Path | None:
        return path.absolute() if path else None

    @property
    def named_topics(self) -> list[str]:
        return split_address(self.kafka)[1]

    def topics_read(self, mapping: "RecordMapping | None") -> list[str]:
        return list(dict.fromkeys([*self.named_topics, *(mapping.topics if mapping else ())]))

    def topic(self, name: str) -> Topic:
        """Returns the topic of that name on the brokers of --kafka."""
        return Topic.parse(f"kafka://{split_address(self.kafka)[0]}/{name}", self.kafka_config)

    @property
    def changelog(self) -> Topic | None:
        return self.topic(self.changelog_topic) if self.changelog_topic else None

    def registry(self) -> "SchemaRegistry | None":
        from gss_stream.ingest.mapping.registry import SchemaRegistry

        if self.schema_registry_config and not self.schema_registry:
            raise InputError("--schema-registry-config needs --schema-registry")
        return SchemaRegistry(self.schema_registry, self.schema_registry_config) if self.schema_registry else None

    def check(self, mapping: "RecordMapping | None" = None) -> None:
        if not self.kafka:
            for name, option in KafkaOptions.model_fields.items():
                if name not in ("kafka", "kafka_config") and getattr(self, name) != option.default:
                    prefix = "--no-" if option.default is True else "--"
                    raise InputError(f"{prefix}{name.replace('_', '-')} needs --kafka")
            return
        read = self.topics_read(mapping)
        if mapping:
            self._check_mapping(mapping, read)
        else:
            self._check_without_mapping()
        if self.advertised_url and not self.changelog_topic:
            raise InputError("--advertised-url needs --changelog-topic")
        if self.changelog_topic and self.changelog_topic in (self.dead_letter_topic, self.notice_topic):
            raise InputError(f"the changelog needs a topic of its own, and {self.changelog_topic} has another use")
        for name in filter(None, (self.dead_letter_topic, self.notice_topic, self.changelog_topic)):
            if name in read:
                raise InputError(f"{name} is the topic of events; the service must write to another")
            self.topic(name)

    def _check_without_mapping(self) -> None:
        if len(self.named_topics) > 1:
            raise InputError("several topics need --mapping")
        if self.schema_registry or self.schema_registry_config:
            raise InputError("--schema-registry needs --mapping")
        Topic.parse(self.kafka, self.kafka_config)

    def _check_mapping(self, mapping: "RecordMapping", read: list[str]) -> None:
        if not read:
            raise InputError("name a topic, in --kafka as kafka://HOST:PORT/TOPIC or in a rule of the mapping")
        if len(read) > limits.TOPICS:
            raise InputError(f"a service may read {limits.TOPICS} topics, not {len(read):,}")
        for rule in mapping.rules:
            if mapping.is_debezium and len(read) > 1 and not rule.topic:
                raise InputError(f"{rule.name} needs a topic, or a delete in one table would act on another's rows")
        for name in read:
            if not mapping.rules_for(name):
                warn_once(f"no rule of the mapping is for topic {name}, so all its records are skipped")
        self.topic(read[0])
        if registry := self.registry():
            registry.close()
