"""Naming and reaching a Kafka topic. kafka-python is loaded only when a broker is contacted."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Self

from gss_stream import limits
from gss_stream.errors import InputError, TooLargeError, UnavailableError
from gss_stream.stream.security import KafkaConfig, security_settings

CONNECT_SECONDS = 8
DELIVERY_SECONDS = 30
_SERVER = r"(?:[\w.-]+|\[[0-9a-fA-F:]+\]):\d{1,5}"
_ADDRESS = re.compile(rf"kafka://({_SERVER}(?:,{_SERVER})*)/([A-Za-z0-9._-]{{1,249}})")


@dataclass(frozen=True)
class Topic:
    servers: str
    name: str
    security: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def parse(cls, address: str, config: KafkaConfig = None) -> Self:
        found = _ADDRESS.fullmatch(address)
        if not found:
            raise InputError(f"a Kafka address is kafka://HOST:PORT/TOPIC, not {address!r}")
        return cls(found[1], found[2], security_settings(config))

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

    def producer(self) -> Any:
        from kafka import KafkaProducer

        with self.clear_errors():
            return KafkaProducer(
                **self.client_settings(),
                linger_ms=2,
                max_block_ms=DELIVERY_SECONDS * 500,
                request_timeout_ms=DELIVERY_SECONDS * 500,
                delivery_timeout_ms=DELIVERY_SECONDS * 1000,
                max_request_size=limits.BODY_BYTES,
            )

    @contextmanager
    def clear_errors(self) -> Iterator[None]:
        from kafka.errors import KafkaConnectionError, KafkaError, KafkaTimeoutError, MessageSizeTooLargeError

        try:
            yield
        except MessageSizeTooLargeError:
            raise TooLargeError(f"the message is larger than topic {self.name} takes; send shorter arrays") from None
        except (KafkaTimeoutError, KafkaConnectionError):
            doubt = ", or it refuses our TLS or SASL settings" if self.security else ""
            raise UnavailableError(f"cannot reach the Kafka broker at {self.servers}{doubt}") from None
        except KafkaError as error:
            raise UnavailableError(f"Kafka at {self.servers}, topic {self.name}: {error}") from None

    def ensure(self) -> None:
        """Creates the topic if it is missing, with one partition so that all events keep their order."""
        from kafka.errors import TopicAlreadyExistsError

        with self.clear_errors():
            admin = self.admin()
            try:
                if self.name not in admin.list_topics():
                    admin.create_topics({self.name: {"num_partitions": 1}}, wait_for_metadata=True)
            except TopicAlreadyExistsError:
                pass
            finally:
                admin.close()
