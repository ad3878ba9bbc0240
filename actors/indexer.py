"""The indexer actor: it rebuilds the k-d tree when enough labels have changed, or enough time has passed."""

import threading
import time

import ray

from gss_stream.background import BackgroundTask
from gss_stream.labels.tree import Tree, build_tree, rebuild_after

from .calls import LONG_POLL_SECONDS, result_of
from .priority import lower_priority

_CHECK_SECONDS = 0.5
_REST_FACTOR = 4  # under heavy change, rebuilding takes at most a fifth of a core


class IndexerActor:
    def __init__(self, ingest: str, tree_seconds: float) -> None:
        self._ingest = ray.get_actor(ingest)
        self._tree_seconds = tree_seconds
        self._tree: Tree | None = None
        self._built = threading.Condition()
        lower_priority(15)
        BackgroundTask("indexing", lambda _: self._rebuild_if_due(), waits_for_actors=True)

    def _rebuild_if_due(self) -> None:
        if self._tree:
            time.sleep(_CHECK_SECONDS)
            changed, total = result_of(self._ingest.changed_since.remote(self._tree.version), "ingest actor")
            is_old = time.time() - self._tree.built_at >= self._tree_seconds
            tolerated = 0 if is_old else rebuild_after(total)
            if changed <= tolerated:
                return
        started = time.monotonic()
        tree = build_tree(*result_of(self._ingest.tree_input.remote(), "ingest actor"))
        with self._built:
            self._tree = tree
            self._built.notify_all()
        time.sleep(_REST_FACTOR * (time.monotonic() - started))

    def tree_after(self, built_at: float) -> Tree | None:
        with self._built:
            newer = self._built.wait_for(lambda: self._tree and self._tree.built_at != built_at, LONG_POLL_SECONDS)
            return self._tree if newer else None
