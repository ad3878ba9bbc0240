"""Naming and reaching a Kafka topic. kafka-python is loaded only when a broker is contacted."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

from gss_stream.errors import InputError, UnavailableError

CONNECT_SECONDS = 8
_SERVER = r"(?:[\w.-]+|\[[0-9a-fA-F:]+\]):\d{1,5}"
_ADDRESS = re.compile(rf"kafka://({_SERVER}(?:,{_SERVER})*)/([A-Za-z0-9._-]{{1,249}})")


@dataclass(frozen=True)
class Topic:
    servers: str
    name: str

    @classmethod
    def parse(cls, address: str) -> Self:
        found = _ADDRESS.fullmatch(address)
        if not found:
            raise InputError(f"a Kafka address is kafka://HOST:PORT/TOPIC, not {address!r}")
        return cls(*found.groups())

    def client_settings(self) -> dict[str, Any]:
        return {
            "bootstrap_servers": self.servers.split(","),
            "client_id": "gss-stream",
            "bootstrap_timeout_ms": CONNECT_SECONDS * 1000,
            "reconnect_backoff_max_ms": 2000,
        }

    @contextmanager
    def clear_errors(self) -> Iterator[None]:
        from kafka.errors import KafkaConnectionError, KafkaError, KafkaTimeoutError, MessageSizeTooLargeError

        try:
            yield
        except MessageSizeTooLargeError:
            raise InputError(f"the message is larger than topic {self.name} takes; send shorter arrays") from None
        except (KafkaTimeoutError, KafkaConnectionError):
            raise UnavailableError(f"cannot reach the Kafka broker at {self.servers}") from None
        except KafkaError as error:
            raise UnavailableError(f"Kafka at {self.servers}, topic {self.name}: {error}") from None

    def ensure(self) -> None:
        """Creates the topic if it is missing, with one partition so that all events keep their order."""
        from kafka import KafkaAdminClient
        from kafka.errors import TopicAlreadyExistsError

        with self.clear_errors():
            admin = KafkaAdminClient(**self.client_settings())
            try:
                if self.name not in admin.list_topics():
                    admin.create_topics({self.name: {"num_partitions": 1}}, wait_for_metadata=True)
            except TopicAlreadyExistsError:
                pass
            finally:
                admin.close()
