"""Naming and reaching a Kafka topic. kafka-python is loaded only when a broker is contacted."""

import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any, Self

from gss_stream import limits
from gss_stream.errors import InputError, TooLargeError, UnavailableError, warn_once
from gss_stream.ingest.kafka.security import KafkaConfig, security_settings

log = logging.getLogger(__name__)
CONNECT_SECONDS = 8
DELIVERY_SECONDS = 30
_SERVER = r"(?:[\w.-]+|\[[0-9a-fA-F:]+\]):\d{1,5}"
TOPIC_NAME = r"[A-Za-z0-9._-]{1,249}"
_ADDRESS = re.compile(rf"kafka://({_SERVER}(?:,{_SERVER})*)(?:/({TOPIC_NAME}(?:,{TOPIC_NAME})*)?)?")


def split_address(address: str) -> tuple[str, list[str]]:
    """Returns the servers, and any number of topics."""
    if not (found := _ADDRESS.fullmatch(address)):
        raise _bad_address(address)
    return found[1], list(dict.fromkeys(found[2].split(","))) if found[2] else []


def _bad_address(address: str) -> InputError:
    return InputError(f"a Kafka address is kafka://HOST:PORT/TOPIC, not {address!r}")


def did_you_mean(name: str, others: list[str]) -> str:
    return "".join(f"; did you mean {other}?" for other in get_close_matches(name, others, 1, 0.75))


@dataclass(frozen=True)
class Topic:
    servers: str
    name: str
    security: Mapping[str, Any] = field(default_factory=dict, repr=False)
    may_be_compacted: bool = False

    @classmethod
    def parse(cls, address: str, config: KafkaConfig = None) -> Self:
        servers, names = split_address(address)
        if len(names) != 1:
            raise _bad_address(address)
        return cls(servers, names[0], security_settings(config))

    def client_settings(self) -> dict[str, Any]:
        return {
            "bootstrap_servers": self.servers.split(","),
            "client_id": "gss-stream",
            "bootstrap_timeout_ms": CONNECT_SECONDS * 1000,
            "reconnect_backoff_max_ms": 2000,
            **self.security,
        }

    def admin(self) -> Any:
        from kafka import KafkaAdminClient

        with self.clear_errors():
            return KafkaAdminClient(**self.client_settings(), request_timeout_ms=CONNECT_SECONDS * 1000)

    def producer(self, *, idempotent: bool, linger_ms: int = 2, **settings: Any) -> Any:
        from kafka import KafkaProducer

        with self.clear_errors():
            return KafkaProducer(
                **self.client_settings(),
                acks="all",
                enable_idempotence=idempotent,
                linger_ms=linger_ms,
                max_block_ms=DELIVERY_SECONDS * 500,
                request_timeout_ms=DELIVERY_SECONDS * 500,
                delivery_timeout_ms=DELIVERY_SECONDS * 1000,
                max_request_size=limits.BODY_BYTES,
                **settings,
            )

    @contextmanager
    def clear_errors(self) -> Iterator[None]:
        from kafka import errors

        try:
            yield
        except (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError):
            raise TooLargeError(f"the message is larger than topic {self.name} takes; send shorter arrays") from None
        except errors.AuthorizationError as error:
            what = "the consumer group" if isinstance(error, errors.GroupAuthorizationFailedError) else self.name
            raise UnavailableError(f"Kafka at {self.servers} denies a permission that we need on {what}") from None
        except (errors.KafkaTimeoutError, errors.KafkaConnectionError):
            doubt = ", or it refuses our TLS or SASL settings" if self.security else ""
            raise UnavailableError(f"cannot reach the Kafka broker at {self.servers}{doubt}") from None
        except errors.KafkaError as error:
            raise UnavailableError(f"Kafka at {self.servers}, topic {self.name}: {error}") from None

    def prepare(self) -> None:
        """Creates the topic if it is missing, and refuses one that would lose messages."""
        with closing(self.admin()) as admin, self.clear_errors():
            if self.name in (others := admin.list_topics()):
                self.refuse_compaction(admin)
            else:
                self._create(admin, others)

    def _create(self, admin: Any, others: list[str]) -> None:
        """Creates it with one partition, so that all events keep their order."""
        from kafka.errors import TopicAlreadyExistsError

        with suppress(TopicAlreadyExistsError):
            layout = {"num_partitions": 1, "configs": {"cleanup.policy": "delete"}}
            admin.create_topics({self.name: layout}, wait_for_metadata=True)
            log.warning("topic %s did not exist, so it was created empty%s", self.name, did_you_mean(self.name, others))

    def refuse_compaction(self, admin: Any) -> bool:
        """Raises if the topic is compacted. Returns False if its settings could not be read, or need not be."""
        from kafka.admin import ConfigResource

        if self.may_be_compacted:
            return False
        resource = ConfigResource("topic", self.name, ["cleanup.policy"])
        policy = admin.describe_configs([resource], config_filter="all")["topic"][self.name].get("cleanup.policy")
        if policy is None and self.name in admin.list_topics():
            warn_once(f"cannot check that topic {self.name} is not compacted; allow DescribeConfigs on it")
            return False
        if policy and "compact" in policy["value"]:
            raise InputError(
                f"topic {self.name} is compacted, so Kafka drops all but the latest message of each key; "
                "use a topic with cleanup.policy=delete"
            )
        return True
