"""Bringing labels from one version of the graph to a later one, by difference or by recount, whichever is cheaper."""

from dataclasses import dataclass

import numpy as np

from gss_stream.graph.adjacency import ABSENT, NO_TYPE, key_pairs, pair_keys, sorted_distinct
from gss_stream.graph.change import Change
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Indices, Labels, Mask, SlotPairs, Slots
from gss_stream.kernels.compiled import lean_kernel
from gss_stream.labels.affected import affected
from gss_stream.labels.cost import difference_cost, recount_cost
from gss_stream.labels.labeler import Job, LabelExecutor
from gss_stream.labels.recount import by_hub
from gss_stream.settings import Settings

_SAFE_COUNT = 1 << 55  # above this a label may be, or may become, too large for the table


@dataclass(frozen=True, eq=False)
class Relabel:
    """New labels. With them, no label is stale at `version`."""

    version: int
    slots: Slots
    counts: Labels


def relabel(
    old: Snapshot, new: Snapshot, changes: list[Change], labels: Labels, settings: Settings, executor: LabelExecutor
) -> Relabel:
    """Returns the labels that `changes`, which lead from `old` to `new`, have touched. `labels` are those of `old`."""
    removed, added = net_edges(old, new, changes)
    edges = np.concatenate([removed, added])
    types = np.repeat(np.array([ABSENT, NO_TYPE], np.int32), [len(removed), len(added)])
    centres = centres_to_recount(old, new, removed, added, settings)
    differences = range(0 if len(centres) else len(edges))
    outcomes = executor(Job(old.version, new.version, new.slot_count, edges, types, differences, centres), old)

    # Vertices that came or went are included, so that the k-d tree hears of them.
    changed = np.concatenate([outcome.slots for outcome in outcomes])
    slots = sorted_distinct(np.concatenate([changed, centres, *(change.slots for change in changes)]))
    counts = labels[slots]
    if len(centres):
        counts[np.searchsorted(slots, centres)] = np.concatenate([outcome.recounted for outcome in outcomes])
        return Relabel(new.version, slots, counts)

    # An estimate is drawn anew, never adjusted, so its error cannot grow.
    graphlets = len(settings.graphlets)
    rows = np.searchsorted(slots, changed)
    redo = counts[:, graphlets:].sum(axis=1) > 0
    _add_changes(counts, rows, np.concatenate([outcome.changes for outcome in outcomes]), redo)
    redo[np.searchsorted(slots, np.concatenate([outcome.given_up for outcome in outcomes]))] = True
    if redo.any():
        job = Job(new.version, new.version, new.slot_count, edges[:0], types[:0], range(0), slots[redo])
        counts[redo] = np.concatenate([outcome.recounted for outcome in executor(job, new)])
    return Relabel(new.version, slots, counts)


@lean_kernel
def _add_changes(counts: Labels, rows: Indices, changes: Labels, unsafe: Mask) -> None:
    """Adds each change to its row of counts, and marks the rows that come near the limit of 64 bits as unsafe."""
    for change, row in enumerate(rows):
        for graphlet in range(changes.shape[1]):
            before = counts[row, graphlet]
            counts[row, graphlet] += changes[change, graphlet]
            unsafe[row] |= max(before, counts[row, graphlet]) >= _SAFE_COUNT


def centres_to_recount(old: Snapshot, new: Snapshot, removed: SlotPairs, added: SlotPairs, settings: Settings) -> Slots:
    """Returns all affected vertices if recounting them is cheaper than differences, and else none."""
    if len(removed) + len(added) > 1:
        sides = (old.adjacency, removed), (new.adjacency, added)
        centres = np.union1d(*(affected(graph, edges, settings.depth) for graph, edges in sides))
        by_difference = sum(difference_cost(graph, edges, len(centres), settings) for graph, edges in sides)
        if recount_cost(new.adjacency, centres, settings) < by_difference:
            return centres[by_hub(new.adjacency, centres)]
    return np.empty(0, np.int32)


def net_edges(old: Snapshot, new: Snapshot, changes: list[Change]) -> tuple[SlotPairs, SlotPairs]:
    """Returns the edges that went and those that came. One that did both is in neither."""
    edges = np.concatenate([change.edges for change in changes])
    if len(changes) > 1:
        edges = key_pairs(sorted_distinct(pair_keys(edges[:, 0], edges[:, 1])))
    was = old.types_of_edges(edges) != ABSENT
    now = new.types_of_edges(edges) != ABSENT
    return edges[was & ~now], edges[now & ~was]
