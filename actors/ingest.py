"""The ingest actor: the only process that writes. It owns the store, takes events and has labels follow them."""

import gc
import threading
from typing import Any

from gss_stream.events.decoding import decode
from gss_stream.formats.read import stored_query
from gss_stream.graph.buffers import share_buffers
from gss_stream.graph.shared_memory import Stretch
from gss_stream.kernels.arrays import Ids, Labels
from gss_stream.replicas.feed import Position
from gss_stream.replicas.lending import Loan, Request
from gss_stream.replicas.replica import Entry, ReplicaState
from gss_stream.results import Notice, Status, Watch
from gss_stream.store.backup import checkpoint_archive
from gss_stream.store.message_store import MessageStore
from gss_stream.store.records import Rejection
from gss_stream.store.store import Store
from gss_stream.watching.cypher_text import CypherText
from gss_stream.watching.options import WatchOptions

from .calls import LONG_POLL_SECONDS
from .config import ServiceConfig
from .downloads import Downloads
from .growth import ActorGroup
from .labeler_pool import LabelerPool
from .logs import start_logging
from .metrics import Observation, RequestMetrics
from .placement import ActorPlan, node_id
from .roles import Active, Role
from .succession import Succession

_WATCHER_START_SECONDS = 20
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # Kafka's records hold no cycles, and are several objects each.


class IngestActor:
    _role: Role

    def __init__(self, config: ServiceConfig, labelers: list[ActorPlan]) -> None:
        start_logging(config.log_level)
        pool = LabelerPool(ActorGroup("labeler", labelers, bool(config.ray_address)))
        share_buffers()
        gc.freeze()  # else each burst of events has the collector walk all that Ray has loaded
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        self._store = Store.open(config.data, for_service=True)
        self._downloads = Downloads()
        self._requests = RequestMetrics()
        self._decoding = threading.Lock()
        self._webhook_policy = config.webhooks
        self._succession: Succession | None = None
        if topic := config.changelog:
            self._succession = Succession(config, topic, self._store, pool.relabel, self._take_role)
        else:
            self._take_role(Active(config, self._store, pool.relabel))

    def _take_role(self, role: Role) -> None:
        self._role = role
        if isinstance(role, Active):
            gc.freeze()  # The graph and Numba are loaded by now. A standby's graph must still be freed one day.

    def _active(self) -> Active:
        if isinstance(role := self._role, Active):
            return role
        assert self._succession
        raise self._succession.refusal()

    def submit(self, message: bytes, key: str | None, lengths: str | None) -> int:
        active = self._active()
        with self._decoding:  # one at a time bounds the memory, and the GIL allows no more anyway
            events = decode(message, active.writer.check)
        return active.ingestion.submit(events, key, lengths)

    def memory_sample(self, node: str) -> Stretch | None:
        return self._role.lender.sample() if node == node_id() else None

    def lend(self, request: Request) -> Loan | None:
        return self._role.lender.lend(request, LONG_POLL_SECONDS)

    def entries_after(self, position: Position) -> tuple[Position, list[Entry] | ReplicaState]:
        return self._role.feed.after(position, LONG_POLL_SECONDS)

    def version(self) -> int:
        return self._role.replica.graph.version

    def status(self) -> Status:
        self._downloads.reap()  # gss serve asks every second
        status = self._role.status()
        return self._succession.completed(status) if self._succession else status

    def changed_since(self, version: int) -> tuple[int, int]:
        """Returns how many labels are newer than `version`, and how many there are."""
        role = self._role
        assert role.labelling
        return role.labelling.count_newer_than(version), role.replica.graph.slot_count

    def tree_input(self) -> tuple[Ids, Labels, int]:
        assert self._role.labelling
        return self._role.labelling.tree_input()

    def add_watch(self, name: str | None, query: dict[str, Any] | CypherText, options: WatchOptions) -> Watch:
        active = self._active()
        if options.webhook is not None:
            self._webhook_policy.checked(options.webhook)
        standing = query if isinstance(query, CypherText) else stored_query(query, options.alike)
        watch = active.writer.watches.add(name, standing, options)
        active.webhooks.resume(watch.name)
        active.writer.watches.wait_until_running(_WATCHER_START_SECONDS)
        return watch

    def watches(self) -> list[Watch]:
        return self._role.watches()

    def remove_watch(self, name: str) -> None:
        self._active().writer.watches.remove(name)

    def notices(self, name: str, after: int, wait: bool) -> list[Notice]:
        return self._role.notices(name, after, LONG_POLL_SECONDS if wait else 0)

    def rejections(self, after: int, most: int) -> list[tuple[int, Rejection]]:
        return MessageStore(self._store.database).rejections(after, most)

    def retry_rejected(self) -> dict[str, int]:
        return self._active().ingestion.retry_rejected()

    def start_backup(self) -> str:
        return self._downloads.start(checkpoint_archive(self._store))

    def next_chunk(self, request_id: str) -> bytes | None:
        return self._downloads.next_chunk(request_id)

    def end_download(self, request_id: str) -> None:
        self._downloads.end(request_id)

    def observe(self, observations: list[Observation]) -> None:
        self._requests.add(observations)

    def request_metrics(self) -> str:
        return self._requests.as_text()

    def stop(self) -> None:
        if self._succession:
            self._succession.stop_following()
        self._role.stop()
        if self._succession:
            self._succession.resign()
        if isinstance(self._role, Active):
            self._role.writer.close()
        else:
            self._store.close()
