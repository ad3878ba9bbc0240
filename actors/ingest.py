"""The ingest actor: the only process that writes. It owns the store, takes events and has labels follow them."""

import gc
from dataclasses import replace

import ray

from gss_stream.compiled import Array
from gss_stream.engine.feed import Feed, Position
from gss_stream.engine.follower import keep_running
from gss_stream.engine.intake import DirectIntake, KafkaIntake
from gss_stream.engine.ledger import Ledger
from gss_stream.engine.replica import Entry, Image
from gss_stream.engine.warm_up import warm_up
from gss_stream.errors import one_line
from gss_stream.results import Status
from gss_stream.stream.events import decode

from .config import ServiceConfig
from .labeler import LabelerPool

LONG_POLL_SECONDS = 2.0


class IngestActor:
    def __init__(self, config: ServiceConfig, labelers: list[str]) -> None:
        self._ledger = Ledger.open(config.data)
        warm_up(self._ledger.replica.settings, searches=False)
        gc.freeze()  # else each burst of events has the collector walk all that Ray and Numba have loaded
        self._feed = Feed(self._ledger)
        self._pool = LabelerPool([ray.get_actor(name) for name in labelers])
        self._labelling_problem: str | None = None
        self._intake = KafkaIntake(self._ledger, config.kafka) if config.kafka else DirectIntake(self._ledger)
        keep_running("labelling", self._label_backlog)

    def _label_backlog(self) -> None:
        replica = self._ledger.replica
        with replica.updated:
            replica.updated.wait_for(lambda: replica.cursor < replica.graph.version)
        try:
            self._ledger.catch_up(self._pool.relabel)
        except Exception as error:
            self._labelling_problem = f"labelling has stopped: {one_line(error)}"
            raise
        self._labelling_problem = None

    def submit(self, message: bytes) -> int:
        return self._intake.submit(decode(message))

    def entries_after(self, position: Position) -> tuple[Position, list[Entry] | Image]:
        return self._feed.after(position, LONG_POLL_SECONDS)

    def version(self) -> int:
        return self._ledger.head.version

    def status(self) -> Status:
        problem = self._intake.problem or self._labelling_problem
        return replace(self._ledger.status(), kafka_lag=self._intake.lag, problem=problem)

    def changed_since(self, version: int) -> tuple[int, int]:
        """How many labels are newer than `version`, and how many there are."""
        return self._ledger.replica.count_labelled_after(version), self._ledger.replica.graph.slot_count

    def label_table(self) -> tuple[Array, Array, int]:
        return self._ledger.label_table()

    def stop(self) -> None:
        self._intake.stop()
        self._ledger.close()
