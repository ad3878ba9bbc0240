"""Spreading the first labelling of a graph over a Ray cluster."""

import numpy as np

from gss_stream.cluster import ray_session
from gss_stream.graph.adjacency import Adjacency
from gss_stream.kernels.arrays import Labels, Slots
from gss_stream.labels.recount import Progress, by_hub, recount
from gss_stream.settings import Settings

_PARTS_PER_CORE = 4  # each part prepares its own region, so more would waste work


def recount_part(graph: Adjacency, centres: Slots, settings: Settings) -> Labels:
    """Labels the centres. It takes the read-only arrays that Ray delivers."""
    return recount(graph.read_only(), centres.copy(), settings)


def label_on_cluster(address: str, graph: Adjacency, settings: Settings, progress: Progress) -> Labels:
    labels = np.zeros((len(graph.degree), settings.columns), np.int64)
    with ray_session(address):
        import ray

        order = by_hub(graph, np.arange(len(graph.degree), dtype=np.int32)).astype(np.int32)
        parts = np.array_split(order, _PARTS_PER_CORE * max(1, int(ray.cluster_resources().get("CPU", 1))))
        task = ray.remote(recount_part).options(num_cpus=0.5, scheduling_strategy="SPREAD")
        shared = ray.put(graph)
        waiting = {task.remote(shared, part, settings): part for part in parts}
        while waiting:
            (done,), _ = ray.wait(list(waiting))
            labels[waiting.pop(done)] = ray.get(done)
            progress(1 - len(waiting) / len(parts))
    return labels
