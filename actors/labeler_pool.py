"""The pool of labelers: they relabel for the ingest actor, and label large queries for the matchers."""

import threading
from dataclasses import replace

import numpy as np

from gss_stream.errors import UnavailableError
from gss_stream.graph.adjacency import Adjacency
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Labels, Slots
from gss_stream.labels.labeler import Job, Labeler, Outcome
from gss_stream.labels.recount import label_all, recount
from gss_stream.settings import Settings

from .calls import result_of
from .first_build import recount_part
from .growth import ActorGroup
from .priority import lower_priority

SHARED_QUERY_EDGES = 20_000  # below this, labelling a query takes less than sending it
_QUERY_SECONDS = 30


class LabelerActor:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._labeler: Labeler | None = None
        self._working = threading.Lock()  # a job of a writer that has died may still be running
        lower_priority(15)

    def workers(self) -> int:
        return 1

    def work(self, job: Job, old: Snapshot | None = None) -> Outcome | None:
        """Does the job. Returns None if this labeler is not at the job's starting version, and so needs `old`."""
        with self._working:
            if old:
                self._labeler = Labeler(old.adjacency, old.version, self._settings, threads=1)
            if self._labeler is None or self._labeler.version != job.old_version:
                return None
            # Ray delivers arrays read-only, for which the kernels would be compiled again.
            return self._labeler.work(replace(job, edges=job.edges.copy(), centres=job.centres.copy()))

    def label_part(self, graph: Adjacency, centres: Slots) -> Labels:
        return recount_part(graph, centres, self._settings.exact)


class LabelerPool:
    def __init__(self, labelers: ActorGroup) -> None:
        self._labelers = labelers

    def relabel(self, job: Job, old: Snapshot) -> list[Outcome]:
        """Shares a job among the labelers. Each result answers one call, so none can be taken for a newer one."""
        labelers = self._labelers.members()
        parts = job.split(len(labelers))
        calls = [labeler.work.remote(part) for labeler, part in zip(labelers, parts)]
        results = [result_of(call, "labeler") for call in calls]
        calls_with_graph = {}
        for number, result in enumerate(results):
            if result is None:
                calls_with_graph[number] = labelers[number].work.remote(parts[number], old.without_multigraph())
        for number, call in calls_with_graph.items():
            results[number] = result_of(call, "labeler")
        return results

    def label_query(self, graph: Adjacency, settings: Settings) -> Labels:
        """Shares a large query among the labelers. The caller takes a part too, and any part that a labeler fails."""
        if len(graph.pool) < 2 * SHARED_QUERY_EDGES:
            return label_all(graph, settings)
        labelers = self._labelers.members()
        own, *parts = np.array_split(graph.all_slots(), len(labelers) + 1)
        calls = [labeler.label_part.remote(graph, part) for labeler, part in zip(labelers, parts)]
        labels = [recount(graph, own, settings)]
        for call, part in zip(calls, parts):
            try:
                labels.append(result_of(call, "labeler", _QUERY_SECONDS))
            except UnavailableError:
                labels.append(recount(graph, part, settings))
        return np.concatenate(labels)
