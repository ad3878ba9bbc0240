"""The part of a checkpoint that only a property graph has: its edges, its properties, and their tables of codes."""

from collections.abc import Iterable
from dataclasses import replace

import msgpack
import numpy as np

from gss_stream.graph.change import Change
from gss_stream.graph.edge_lists import are_listed
from gss_stream.graph.growing import GrowingEdges, GrowingProperties
from gss_stream.graph.multigraph import Multigraph
from gss_stream.graph.properties import table_of, take, take_edges
from gss_stream.graph.property_snapshot import edge_table, multigraph_of
from gss_stream.graph.snapshot import Snapshot
from gss_stream.store import codecs, keys
from gss_stream.store.codecs import PAGE_EDGES, PAGE_SLOTS
from gss_stream.store.database import Database, Writes
from gss_stream.store.keys import numbered


def all_pages(graph: Snapshot) -> Iterable[Writes]:
    """Of a new store, in pieces that are each one write."""
    multigraph = graph.multigraph
    assert multigraph
    edge_pages = np.unique(multigraph.edges.serial // PAGE_EDGES).tolist()
    for first in range(0, len(edge_pages), 1024):
        yield _edge_pages(multigraph, edge_pages[first : first + 1024])
    yield _vertex_pages(multigraph, range(-(-graph.slot_count // PAGE_SLOTS))) | _codes(graph) | _count(multigraph)


def changed_pages(graph: Snapshot, changes: list[Change]) -> Writes:
    multigraph = graph.multigraph
    assert multigraph
    parts = [change.multigraph for change in changes if change.multigraph]
    serials = np.concatenate([serials for part in parts for serials in (part.added.serial, part.removed)])
    slots = np.concatenate([part.slots for part in parts])
    has_new_codes = any(change.new_kinds for change in changes) or any(part.new_keys for part in parts)
    return (
        _edge_pages(multigraph, np.unique(serials // PAGE_EDGES).tolist())
        | _vertex_pages(multigraph, np.unique(slots // PAGE_SLOTS).tolist())
        | (_codes(graph) if has_new_codes else {})
        | _count(multigraph)
    )


def _edge_pages(graph: Multigraph, pages: Iterable[int]) -> Writes:
    """A page holds the edges of a range of serials, and is deleted when none is left."""
    edges = graph.edges
    writes: Writes = {}
    for page in pages:
        rows = np.arange(*np.searchsorted(edges.serial, [page * PAGE_EDGES, (page + 1) * PAGE_EDGES]))
        rows = rows[are_listed(graph.outgoing, edges.source, edges.ts, rows)]
        writes[numbered(keys.EDGE_PAGE, page)] = codecs.pack_edges(take_edges(edges, rows)) if len(rows) else None
    return writes


def _vertex_pages(graph: Multigraph, pages: Iterable[int]) -> Writes:
    """A page holds the properties of a range of slots, and is left out if they have none."""
    writes: Writes = {}
    for page in pages:
        table = take(graph.vertex_properties, graph.vertex_rows[page * PAGE_SLOTS :][:PAGE_SLOTS])
        writes[numbered(keys.PROPERTY_PAGE, page)] = codecs.pack_properties(table) if len(table.tags) else None
    return writes


def _codes(graph: Snapshot) -> Writes:
    assert graph.multigraph and graph.arc_kinds
    return {keys.CODES: codecs.pack_codes(list(graph.multigraph.keys), graph.arc_kinds[::2])}


def _count(graph: Multigraph) -> Writes:
    """Pages may be absent, so only their totals can show that one is lost."""
    rows = graph.vertex_rows
    return {keys.TOTALS: msgpack.packb([graph.edge_count, int(np.count_nonzero(rows >= 0))])}


def with_multigraph(skeleton: Snapshot, database: Database) -> Snapshot:
    """Reads what `all_pages` and `changed_pages` have written."""
    nothing = np.empty(0, np.int32)
    edges, vertices = GrowingEdges(edge_table(nothing, nothing, nothing)), GrowingProperties(table_of((), len))
    for value in database.scan(keys.EDGE_PAGE):
        edges.append(codecs.unpack_edges(value))
    for key, value in database.items(keys.PROPERTY_PAGE):
        vertices.append(table_of([None] * (keys.number_in(key) * PAGE_SLOTS - len(vertices)), len))
        vertices.append(codecs.unpack_properties(value))
    vertices.append(table_of([None] * (skeleton.slot_count - len(vertices)), len))
    names, kinds = codecs.unpack_codes(database.get(keys.CODES) or b"")
    multigraph = multigraph_of(edges.view(), vertices.view(), names)
    if _count(multigraph)[keys.TOTALS] != database.get(keys.TOTALS):
        raise ValueError("pages of edges or properties are missing")
    return replace(skeleton, arc_kinds=kinds, multigraph=multigraph)
