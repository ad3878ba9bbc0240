"""Bringing labels from one version of the graph to a later one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gss_stream.compiled import Array
from gss_stream.graph.adjacency import ABSENT, NO_TYPE, Adjacency, key_pairs, pair_keys
from gss_stream.graph.change import Change
from gss_stream.graph.rows import Rows
from gss_stream.graph.snapshot import Snapshot
from gss_stream.labels.affected import affected
from gss_stream.labels.recount import recount
from gss_stream.labels.settings import Settings


@dataclass(frozen=True, eq=False)
class Relabel:
    """New labels. With them, all labels are exact at `version`."""

    version: int
    slots: Array
    counts: Array


@dataclass(frozen=True, eq=False)
class Job:
    """The net change of topology between two versions, and one labeler's part of the work on it."""

    old_version: int
    version: int
    slot_count: int
    removed: Array
    added: Array
    centres: Array  # to recount

    def split(self, parts: int) -> list["Job"]:
        return [replace(self, centres=centres) for centres in np.array_split(self.centres, parts)]


class Labeler:
    """Does jobs in order, on a copy of the topology that follows them."""

    def __init__(self, graph: Adjacency, version: int, settings: Settings, threads: int) -> None:
        self.version = version
        self._rows = Rows(graph, graph.pool * np.int32(0))
        self._settings = settings
        self._threads = threads

    def work(self, job: Job) -> Array:
        self.version = -1  # until the job is whole, this copy is of no version
        types = np.repeat(np.array([ABSENT, NO_TYPE], np.int32), [len(job.removed), len(job.added)])
        self._rows.apply(job.slot_count, np.concatenate([job.removed, job.added]), types)
        counts = recount(self._rows.live, job.centres, self._settings, self._threads)
        self.version = job.version
        return counts


# Gets a job done, here or on other machines. The snapshot is the graph before it, for labelers that lack it.
Workforce = Callable[[Job, Snapshot], list[Array]]


class LocalWorkforce:
    def __init__(self, settings: Settings, threads: int) -> None:
        self._settings = settings
        self._threads = threads
        self._labeler: Labeler | None = None

    def __call__(self, job: Job, old: Snapshot) -> list[Array]:
        if self._labeler is None or self._labeler.version != job.old_version:
            self._labeler = Labeler(old.adjacency, old.version, self._settings, self._threads)
        return [self._labeler.work(job)]


def relabel(old: Snapshot, new: Snapshot, changes: list[Change], settings: Settings, workforce: Workforce) -> Relabel:
    """The labels that `changes`, which lead from `old` to `new`, have touched."""
    removed, added = net_edges(old, new, changes)
    parts = [affected(old.adjacency, removed, settings.depth), affected(new.adjacency, added, settings.depth)]
    # Vertices that came or went are included, so that the k-d tree hears of them.
    centres = np.unique(np.concatenate([*parts, *(change.slots for change in changes)]))
    job = Job(old.version, new.version, new.slot_count, removed, added, centres)
    return Relabel(new.version, centres, np.concatenate(workforce(job, old)))


def net_edges(old: Snapshot, new: Snapshot, changes: list[Change]) -> tuple[Array, Array]:
    """The edges that went and those that came."""
    touched = np.concatenate([change.edges for change in changes])
    edges = key_pairs(np.unique(pair_keys(touched[:, 0], touched[:, 1])))
    was, now = old.types_of_edges(edges) != ABSENT, new.types_of_edges(edges) != ABSENT
    return edges[was & ~now], edges[now & ~was]
