"""A worker that relabels: by difference for its share of the edges, and by recount for its share of the vertices."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gss_stream.graph.adjacency import ABSENT, Adjacency
from gss_stream.graph.rows import Rows
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Labels, SlotPairs, Slots, TypeCodes
from gss_stream.labels.difference import edge_effect, room_for
from gss_stream.labels.recount import recount
from gss_stream.settings import Settings


@dataclass(frozen=True, eq=False)
class Job:
    """The net change of topology between two versions, and the work to do on it."""

    old_version: int
    version: int
    slot_count: int
    edges: SlotPairs
    edge_types: TypeCodes  # ABSENT for an edge that goes, NO_TYPE for one that comes
    differences: range  # the edges whose effect is wanted. Effects add up, so any labeler can take any of them
    centres: Slots  # to recount afterwards

    def split(self, parts: int) -> list["Job"]:
        """Divides the job. The edges are dealt out in turn, since those of hubs lie together and cost the most."""
        shares = enumerate(np.array_split(self.centres, parts))
        return [replace(self, differences=self.differences[part::parts], centres=centres) for part, centres in shares]


@dataclass(frozen=True, eq=False)
class Outcome:
    slots: Slots  # may repeat
    changes: Labels  # to add to their labels
    given_up: Slots  # slots whose changes are not whole
    recounted: Labels  # the labels of the job's centres


class Labeler:
    """Does jobs in order, on a copy of the topology that follows them."""

    def __init__(self, graph: Adjacency, version: int, settings: Settings, threads: int) -> None:
        self.version = version
        self._rows = Rows(graph, np.zeros(len(graph.pool), np.int32))
        self._room = room_for(len(graph.degree))
        self._settings = settings
        self._threads = threads

    def work(self, job: Job) -> Outcome:
        self.version = -1  # until the job is whole, this copy is of no version
        if job.slot_count + 1 >= len(self._room.lanes):
            self._room = room_for(job.slot_count)
        nothing = np.empty(0, np.int32)
        effects = [(nothing, np.empty((0, len(self._settings.graphlets)), np.int64), nothing)]
        applied = 0
        for edge in job.differences:
            goes = job.edge_types[edge] == ABSENT
            applied = self._advance(job, applied, edge + 1 if goes else edge)  # to the graph without this edge
            a, b = job.edges[edge].tolist()
            slots, changes, given_up = edge_effect(self._rows.live, a, b, self._settings, self._room)
            effects.append((slots, -changes if goes else changes, slots[given_up]))
        self._advance(job, applied, len(job.edges))
        recounted = recount(self._rows.live, job.centres, self._settings, self._threads)
        self.version = job.version
        all_slots, all_changes, all_given_up = map(np.concatenate, zip(*effects))
        return Outcome(all_slots, all_changes, all_given_up, recounted)

    def _advance(self, job: Job, first: int, end: int) -> int:
        self._rows.apply(job.slot_count, job.edges[first:end], job.edge_types[first:end])
        return end


# Gets a job done, here or on other machines. The snapshot is the graph before it, for labelers that lack it.
LabelExecutor = Callable[[Job, Snapshot], list[Outcome]]


class LocalExecutor:
    def __init__(self, settings: Settings, threads: int) -> None:
        self._settings = settings
        self._threads = threads
        self._labeler: Labeler | None = None

    def __call__(self, job: Job, old: Snapshot) -> list[Outcome]:
        if self._labeler is None or self._labeler.version != job.old_version:
            self._labeler = Labeler(old.adjacency, old.version, self._settings, self._threads)
        return [self._labeler.work(job)]
