"""Choosing the substructures that best tell a graph's overlaps apart (section 4.3 of the paper).

The overlaps of some seeded pairs are counted and clustered. Forward selection then adds, one at a time, the frequent
substructure that separates the clusters best together with those already taken. It costs SAMPLES pairs.
"""

import numpy as np

from gss_stream.baselines.gaddi.distance import CYCLE, STAR3, SUBSTRUCTURES, TRIANGLE, count_pair, scratch_for
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Counts, Indices, Mask, Reals
from gss_stream.kernels.cancel import Cancel

SAMPLES = 100
CHOSEN = 3
_CLUSTERS = 4
_CLUSTER_ROUNDS = 10
_RIDGE = 1e-3  # keeps the scatter invertible where a count is constant, or follows from others
_WITHOUT_SAMPLES = (TRIANGLE, CYCLE, STAR3)  # those of the paper's experiments


def sample_counts(graph: Snapshot, cancel: Cancel) -> Counts:
    """Returns a row of counts for each sampled pair that is cheap enough.

    A pair is the ends of a walk of one or two edges.
    """
    rng = np.random.default_rng(0)
    starts = np.flatnonzero(graph.adjacency.degree)
    rows = []
    if not len(starts):
        return np.empty((0, len(SUBSTRUCTURES)), np.int64)
    with scratch_for(graph.slot_count) as scratch:
        for first in rng.choice(starts, SAMPLES).tolist():
            cancel.check()
            middle = int(rng.choice(graph.row(first)))
            last = int(rng.choice(graph.row(middle)))
            second = middle if last == first or rng.random() < 0.5 else last
            if count_pair(graph.adjacency, first, second, scratch):
                rows.append(scratch.counts.copy())
    return np.array(rows, np.int64).reshape(-1, len(SUBSTRUCTURES))


def select(counts: Counts) -> Indices:
    """Returns CHOSEN substructures, the best first. A rare one is taken only when the frequent ones have run out."""
    if not len(counts):
        return np.array(_WITHOUT_SAMPLES, np.int64)
    frequent = (counts > 0).mean(axis=0) >= 0.5
    features = np.log1p(counts)  # else the one overlap at a hub is all that there is to tell apart
    features = (features - features.mean(axis=0)) / np.maximum(features.std(axis=0), 1e-9)
    centres = _cluster_centres(features, frequent)
    chosen: list[int] = []
    for _ in range(CHOSEN):
        left = [kind for kind in range(len(SUBSTRUCTURES)) if kind not in chosen]
        merits = [(frequent[kind], _separation(features, centres, [*chosen, kind])) for kind in left]
        chosen.append(left[merits.index(max(merits))])
    return np.array(chosen, np.int64)


def _cluster_centres(features: Reals, used: Mask) -> Reals:
    """Finds the centre of each sample's cluster, by k-means on the `used` columns from groups of like size."""
    by_size = np.argsort(np.argsort(features[:, used].sum(axis=1), kind="stable"))
    cluster = by_size * _CLUSTERS // len(features)
    for _ in range(_CLUSTER_ROUNDS):
        centres = np.array([features[cluster == number].mean(axis=0) for number in np.unique(cluster)])
        cluster = np.square(features[:, None] - centres)[:, :, used].sum(axis=2).argmin(axis=1)
    return centres[cluster]


def _separation(features: Reals, centres: Reals, kinds: list[int]) -> float:
    """Returns the log of all scatter over that within clusters, by volume.

    A column that repeats another adds little.
    """
    total = features[:, kinds]
    within = (features - centres)[:, kinds]
    ridge = _RIDGE * len(features) * np.eye(len(kinds))
    ratio = np.linalg.det(total.T @ total + ridge) / np.linalg.det(within.T @ within + ridge)
    return round(float(np.log(ratio)), 6)  # so that rounding errors break no ties
