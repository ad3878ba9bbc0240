"""Making one batch of several that follow each other, for watches alone.

A watch has a fixed cost for each batch, and a service that keeps up with its events writes many small ones. So a
watcher that has fallen behind takes them together. Each keeps its moments, and so the notices are the same.
"""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.change import Change
from gss_stream.graph.growing import GrowingProperties, joined_edges
from gss_stream.graph.history import EVENTS, NO_CLOCK, EdgeHistory, History
from gss_stream.graph.multigraph import MultigraphChange, PropertyTable
from gss_stream.graph.properties import take_edges
from gss_stream.kernels.arrays import Reals, SmallIndices


def merged(changes: Sequence[Change]) -> list[Change]:
    """A merged change has its whole history, but not its net effect."""
    if len(changes) < 2:
        return list(changes)
    return [run[0][0] if len(run) == 1 else _merge(*zip(*run)) for run in _runs(changes)]


def _runs(changes: Sequence[Change]) -> Iterator[list[tuple[Change, History]]]:
    """Within one batch, a slot has one id, an id has one slot, and an arc kind has one code."""
    run: list[tuple[Change, History]] = []
    freed: set[int | str] = set()
    for change in changes:
        history = change.whole_history()
        slots = history.vertex_steps[:, 1].tolist()
        if run and (run[-1][0].kept_kinds is not None or not freed.isdisjoint(chain(slots, history.names))):
            yield run
            run, freed = [], set()
        run.append((change, history))
        if slots:
            for place in np.flatnonzero(history.vertex_steps[:, 2] == ABSENT).tolist():
                freed |= {slots[place], history.names[place]}
    yield run


def _merge(changes: Sequence[Change], histories: Sequence[History]) -> Change:
    counts = [len(history.versions) for history in histories]
    earlier = np.cumsum([0, *counts[:-1]], dtype=np.int32)  # the moments before each change
    causes = [
        np.full(count, EVENTS, np.uint8) if it.causes is None else it.causes for it, count in zip(histories, counts)
    ]
    edges, multigraph = _edges(changes, histories, earlier) if changes[0].multigraph else (None, None)
    history = History(
        versions=np.concatenate([history.versions for history in histories]),
        vertex_steps=_later([history.vertex_steps for history in histories], earlier),
        names=[name for history in histories for name in history.names],
        pair_steps=_later([history.pair_steps for history in histories], earlier),
        edges=edges,
        causes=np.concatenate(causes),
        batch_ends=_later([history.moments_seen(per_event=False) for history in histories], earlier),
    )
    last = changes[-1]
    return Change(
        version=last.version,
        slot_count=last.slot_count,
        new_types=[name for change in changes for name in change.new_types],
        slots=last.slots[:0],
        names=[],
        vertex_types=last.vertex_types[:0],
        edges=last.edges[:0],
        edge_types=last.edge_types[:0],
        new_kinds=[kind for change in changes for kind in change.new_kinds],
        multigraph=multigraph,
        history=history,
        kept_kinds=last.kept_kinds,
        clocks=_clocks(changes, counts),
    )


def _later(tables: Sequence[SmallIndices], earlier: SmallIndices) -> SmallIndices:
    """Joins lists of moments, or tables with those in their first column, and numbers the moments through."""
    joined = np.concatenate(tables)
    moments = joined if joined.ndim == 1 else joined[:, 0]
    moments += np.repeat(earlier, list(map(len, tables)))
    return joined


def _clocks(changes: Sequence[Change], counts: Sequence[int]) -> Reals | None:
    if changes[-1].clocks is None:
        return None
    own = [np.full(count + 1, NO_CLOCK) if it.clocks is None else it.clocks for it, count in zip(changes, counts)]
    return np.concatenate([own[0][:1], *(clocks[1:] for clocks in own)])


def _edges(
    changes: Sequence[Change], histories: Sequence[History], earlier: SmallIndices
) -> tuple[EdgeHistory, MultigraphChange]:
    """Every edge that comes counts as added, and every one that goes as removed. So none is passing."""
    parts = [change.multigraph for change in changes if change.multigraph]
    own = [history.edges for history in histories if history.edges]
    tables = [table for part, edges in zip(parts, own) for table in (part.added, edges.passing) if len(table.serial)]
    added = joined_edges(tables) if tables else parts[0].added
    removed = np.concatenate([serials for part, it in zip(parts, own) for serials in (part.removed, it.passing.serial)])
    properties = _joined(
        [edges.vertex_properties for edges in own if len(edges.property_steps)] or [own[0].vertex_properties]
    )
    history = EdgeHistory(
        passing=take_edges(added, removed[:0]),
        added_by=_later([edges.added_by for edges in own], earlier),
        removed_by=_later([edges.removed_by for edges in own], earlier),
        property_steps=_later([edges.property_steps for edges in own], earlier),
        vertex_properties=properties,
    )
    keys = [name for part in parts for name in part.new_keys]
    return history, MultigraphChange(keys, added, removed, parts[0].slots[:0], properties)


def _joined(tables: Sequence[PropertyTable]) -> PropertyTable:
    whole = GrowingProperties(tables[0])
    for table in tables[1:]:
        whole.append(table)
    return whole.view()
