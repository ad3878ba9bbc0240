"""The ingest and indexer actors, as a read replica sees them."""

from dataclasses import dataclass
from typing import Any

from gss_stream.labels.tree import Tree
from gss_stream.replicas.feed import Position
from gss_stream.replicas.lending import Loan, Request, can_borrow
from gss_stream.replicas.replica import Entry, ReplicaState

from .calls import result_of
from .placement import node_id

QUICK_SECONDS = 10


@dataclass(frozen=True)
class ActorLeader:
    """A `Leader` made of the ingest and indexer actors."""

    ingest: Any
    indexer: Any  # None without labels

    def is_near(self) -> bool:
        return can_borrow(result_of(self.ingest.memory_sample.remote(node_id()), "ingest actor"))

    def lend(self, request: Request) -> Loan | None:
        return result_of(self.ingest.lend.remote(request), "ingest actor")

    def entries_after(self, position: Position) -> tuple[Position, list[Entry] | ReplicaState]:
        return result_of(self.ingest.entries_after.remote(position), "ingest actor")

    def tree_after(self, built_at: float) -> Tree | None:
        return result_of(self.indexer.tree_after.remote(built_at), "indexer")

    def version(self) -> int:
        return result_of(self.ingest.version.remote(), "ingest actor", QUICK_SECONDS)
