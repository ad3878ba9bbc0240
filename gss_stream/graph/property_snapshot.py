"""Making the snapshot of a property graph from its vertices and edges, and reading those back."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gss_stream.graph.adjacency import key_pairs, pair_keys
from gss_stream.graph.arc_kinds import ArcKinds
from gss_stream.graph.edge_lists import lists_of
from gss_stream.graph.live_multigraph import live_rows
from gss_stream.graph.multigraph import NO_ROW, EdgeTable, Multigraph, PropertyTable
from gss_stream.graph.properties import frozen, frozen_edges, rows_of, table_of
from gss_stream.graph.snapshot import Snapshot, snapshot_from_rows
from gss_stream.kernels.arrays import Indices, Reals, Slots, TypeCodes
from gss_stream.kernels.compiled import read_only

_RECORDS_AT_ONCE = 10_000


def edge_table(
    source: Slots, target: Slots, types: TypeCodes, ts: Reals | None = None, properties: PropertyTable | None = None
) -> EdgeTable:
    """The table of a first build, in which an edge's serial is its position."""
    count = len(source)
    columns = (np.ascontiguousarray(column, np.int32) for column in (source, target, types))
    times = np.full(count, np.nan) if ts is None else np.ascontiguousarray(ts, np.float64)
    return EdgeTable(np.arange(count), *columns, times, properties or no_properties(count))  # type: ignore[call-arg, arg-type]


def no_properties(count: int) -> PropertyTable:
    return table_of((), len)._replace(first=np.zeros(count + 1, np.int32))


def multigraph_of(edges: EdgeTable, vertex_properties: PropertyTable, keys: Sequence[str]) -> Multigraph:
    """Every row of `edges` is an edge, and `vertex_properties` has a row for each slot."""
    slot_count = len(vertex_properties.first) - 1
    lists = lists_of(edges.source, edges.ts, slot_count), lists_of(edges.target, edges.ts, slot_count)
    rows = np.where(np.diff(vertex_properties.first) > 0, np.arange(slot_count), NO_ROW).astype(np.int32)
    return Multigraph(frozen_edges(edges), *lists, len(edges.serial), read_only(rows), frozen(vertex_properties), keys)


def property_snapshot(
    names: Sequence[str | None],
    vertex_types: TypeCodes,
    type_names: Sequence[str],
    edges: EdgeTable,
    vertex_properties: PropertyTable | None = None,
    keys: Sequence[str] = (),
) -> Snapshot:
    """Works out the skeleton. No two edges may have one id. `vertex_properties` has a row for each vertex."""
    kinds = ArcKinds()
    by_pair = kinds.after_adding({}, edges.source, edges.target, edges.type)
    skeleton = snapshot_of_kinds(by_pair, kinds, names, vertex_types, type_names)
    return replace(skeleton, multigraph=multigraph_of(edges, vertex_properties or no_properties(len(names)), keys))


def snapshot_of_kinds(
    by_pair: dict[int, int],
    kinds: ArcKinds,
    names: Sequence[str | None],
    vertex_types: TypeCodes,
    type_names: Sequence[str],
) -> Snapshot:
    """A skeleton alone, from each pair's key and the code of its kind as its lower end sees it."""
    pairs = key_pairs(np.fromiter(by_pair, np.int64))
    codes = np.fromiter(by_pair.values(), np.int32)
    arcs = np.concatenate([pair_keys(pairs[:, 0], pairs[:, 1]), pair_keys(pairs[:, 1], pairs[:, 0])])
    order = np.argsort(arcs)
    degree = np.bincount(pairs.ravel(), minlength=len(names))
    pool = arcs[order].astype(np.int32)
    arc_codes = np.concatenate([codes, codes ^ 1])[order]
    return snapshot_from_rows(degree, pool, arc_codes, vertex_types, names, type_names, arc_kinds=kinds.by_code)


def as_property_graph(graph: Snapshot) -> Snapshot:
    """A simple graph, with each edge running from its lower slot to its higher."""
    pairs, types = graph.edge_table()
    edges = edge_table(pairs[:, 0], pairs[:, 1], types)
    return replace(
        property_snapshot(graph.names.tolist(), graph.vertex_types, graph.type_names, edges), version=graph.version
    )


def vertex_records(graph: Snapshot, slots: Slots | Indices | None = None) -> Iterator[dict[str, Any]]:
    """Some or all vertices of a property graph, each with `id`, `type` and `props`."""
    multigraph = graph.rows
    slots = graph.slots() if slots is None else slots
    for first in range(0, len(slots), _RECORDS_AT_ONCE):
        some = slots[first : first + _RECORDS_AT_ONCE]
        properties = rows_of(multigraph.vertex_properties, multigraph.vertex_rows[some], multigraph.keys)
        for name, code, props in zip(graph.names[some], graph.vertex_types[some].tolist(), properties):
            yield {"id": name, "type": graph.type_name(code), "props": props}


def edge_records(graph: Snapshot, rows: Indices | None = None) -> Iterator[dict[str, Any]]:
    """Some or all edges of a property graph, each with `u`, `v`, `id`, `type`, `ts` and `props`."""
    multigraph = graph.rows
    edges, rows = multigraph.edges, live_rows(multigraph) if rows is None else rows
    for first in range(0, len(rows), _RECORDS_AT_ONCE):
        some = rows[first : first + _RECORDS_AT_ONCE]
        ends = graph.names[edges.source[some]], graph.names[edges.target[some]]
        properties = rows_of(edges.properties, some, multigraph.keys)
        for u, v, code, ts, props in zip(*ends, edges.type[some].tolist(), edges.ts[some].tolist(), properties):
            named = {"id": props.pop(None, None), "type": graph.type_name(code), "ts": None if ts != ts else ts}
            yield {"u": u, "v": v, **named, "props": props}
