"""The part of a checkpoint that only a property graph has: its edges, its properties, and their tables of codes."""

from collections.abc import Iterable
from dataclasses import replace

import msgpack
import numpy as np

from gss_stream.graph.adjacency import sorted_distinct
from gss_stream.graph.change import Change
from gss_stream.graph.edge_lists import are_listed
from gss_stream.graph.growing import joined_edges, joined_properties
from gss_stream.graph.multigraph import KIND_BITS, NO_ROW, Multigraph
from gss_stream.graph.properties import table_of, take, take_edges
from gss_stream.graph.property_snapshot import edge_table, multigraph_of
from gss_stream.graph.snapshot import Snapshot
from gss_stream.store import codecs, keys
from gss_stream.store.codecs import PAGE_EDGES, PAGE_SLOTS
from gss_stream.store.database import Database, Writes
from gss_stream.store.keys import numbered


def all_pages(graph: Snapshot) -> Iterable[Writes]:
    """All pages of a new store, in pieces that are each one write."""
    multigraph = graph.rows
    edge_pages = sorted_distinct(multigraph.edges.serial // PAGE_EDGES).tolist()
    for first in range(0, len(edge_pages), 1024):
        yield _edge_pages(multigraph, edge_pages[first : first + 1024])
    assert graph.arc_kinds
    codes = {numbered(keys.CODES, 0): codecs.pack_codes(list(multigraph.keys), graph.arc_kinds[::2])}
    yield _vertex_pages(multigraph, range(-(-graph.slot_count // PAGE_SLOTS))) | codes | _count(multigraph)


def changed_pages(graph: Snapshot, changes: list[Change], vertex_pages: list[int]) -> Writes:
    multigraph = graph.rows
    parts = [change.multigraph for change in changes if change.multigraph]
    serials = np.concatenate([serials for part in parts for serials in (part.added.serial, part.removed)])
    edge_pages = _edge_pages(multigraph, sorted_distinct(serials // PAGE_EDGES).tolist())
    return edge_pages | _vertex_pages(multigraph, vertex_pages) | _count(multigraph)


class CodeRecords:
    """The records that hold the names of properties and the arc kinds."""

    def __init__(self, database: Database) -> None:
        self._database = database
        # No record lies before this version. A scan from the start would pass all that were ever deleted.
        self._first_version = 0

    def writes_for(self, graph: Snapshot, changes: list[Change]) -> Writes:
        """Each change adds a record of what is new in it. After a renumbering, one record replaces them all."""
        writes: Writes = {}
        for change in changes:
            assert change.multigraph
            if change.multigraph.new_keys or change.new_kinds:
                record = codecs.pack_codes(change.multigraph.new_keys, change.new_kinds)
                writes[numbered(keys.CODES, change.version)] = record
        if all(change.kept_kinds is None for change in changes):
            return writes

        records = self._stored() | writes
        names = [name for record in records.values() if record for name in codecs.unpack_keys(record)]
        assert graph.arc_kinds
        kinds = graph.arc_kinds[::2][: _kind_count_after(changes)]  # The snapshot may list later kinds too.
        return dict.fromkeys(records) | {numbered(keys.CODES, graph.version): codecs.pack_codes(names, kinds)}

    def _stored(self) -> Writes:
        records = self._database.items(keys.CODES, start=numbered(b"", self._first_version))
        if records:
            self._first_version = keys.number_in(records[0][0])
        return dict(records)


def _kind_count_after(changes: list[Change]) -> int:
    """How many arc kinds there are after these changes, one of which renumbers them."""
    count = 0
    for change in changes:
        if change.kept_kinds is None:
            count += len(change.new_kinds)
        else:
            count = len(change.kept_kinds)
    return count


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
    """A page holds the properties of a range of slots, and is empty if they have none."""
    writes: Writes = {}
    for page in pages:
        rows = graph.vertex_rows[page * PAGE_SLOTS :][:PAGE_SLOTS]
        value = codecs.pack_properties(take(graph.vertex_properties, rows)) if rows.max() > NO_ROW else b""
        writes[numbered(keys.PROPERTY_PAGE, page)] = value
    return writes


def _count(graph: Multigraph) -> Writes:
    """Pages of edges may be absent, so only this can show that one is lost."""
    return {keys.EDGE_COUNT: msgpack.packb(graph.edge_count)}


def with_multigraph(skeleton: Snapshot, database: Database) -> Snapshot:
    """Reads what the functions above have written."""
    nothing, slot_count = np.empty(0, np.int32), skeleton.slot_count
    edges = joined_edges(
        [edge_table(nothing, nothing, nothing), *map(codecs.unpack_edges, database.scan(keys.EDGE_PAGE))]
    )
    pages = database.scan(keys.PROPERTY_PAGE)
    blank = table_of([None] * PAGE_SLOTS, len)
    vertices = joined_properties([*(codecs.unpack_properties(page) if page else blank for page in pages), blank])
    codes = list(map(codecs.unpack_codes, database.scan(keys.CODES)))
    names, kinds = [name for new, _ in codes for name in new], [kind for _, new in codes for kind in new]
    if msgpack.packb(len(edges.serial)) != database.get(keys.EDGE_COUNT) or len(pages) != -(-slot_count // PAGE_SLOTS):
        raise ValueError("pages of edges or properties are missing")
    highest_key = max(table.tags.max(initial=0) for table in (edges.properties, vertices)) >> KIND_BITS
    if highest_key > len(names) or skeleton.edge_types.max(initial=0) >= len(kinds):
        raise ValueError("names of properties or arc kinds are missing")
    if any(len(ends) and not 0 <= ends.min() <= ends.max() < slot_count for ends in (edges.source, edges.target)):
        raise ValueError("an edge leads to no vertex")
    multigraph = multigraph_of(edges, vertices._replace(first=vertices.first[: slot_count + 1]), names)
    return replace(skeleton, arc_kinds=kinds, multigraph=multigraph)
