"""Turning a list of vertices and edges into a property graph, which keeps them all."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Any, Self

import numpy as np

from gss_stream import limits
from gss_stream.errors import TooLargeError
from gss_stream.formats.tables.cells import Values, as_values
from gss_stream.formats.tables.dropped_fields import DIRECTION, WEIGHTS
from gss_stream.graph.builder import Graph, GraphBuilder, counted
from gss_stream.graph.multigraph import FLOAT, INTEGER, KIND_BITS, KIND_MASK, LENGTH_BITS, TEXT, PropertyTable, Value
from gss_stream.graph.properties import Properties, frozen, table_of, take
from gss_stream.graph.property_snapshot import edge_table, property_snapshot, vertex_records
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Indices, Reals, SlotPairs

_UNDIRECTED = "an undirected edge is kept once, from the end that is listed first; ask for it with - and no arrow"


class PropertyBuilder(GraphBuilder):
    """The methods that are new here describe the edges that were added last. Their values must have been checked."""

    def __init__(self) -> None:
        super().__init__()
        self._keys: defaultdict[str, int] = defaultdict(count(1).__next__)
        self._vertex_properties: defaultdict[int, dict[str | None, Value]] = defaultdict(dict)
        self._first = self._count = 0  # the rows of the edges that were added last
        self._times: list[tuple[int, Reals]] = []
        self._tables: list[tuple[int, PropertyTable]] = []  # each with the row of the edge that its first row is for
        self._rows_by_id: dict[str, int] = {}
        self._replaced: dict[int, str] = {}

    @classmethod
    def starting_from(cls, graph: Snapshot) -> Self:
        """Makes a builder from a graph that has just been built, so that its vertices can be described further."""
        assert graph.multigraph
        builder = cls()
        edges = graph.multigraph.edges
        vertices = list(vertex_records(graph))
        builder._keys = defaultdict(
            count(len(graph.multigraph.keys) + 1).__next__, zip(graph.multigraph.keys, count(1))
        )
        builder.add_vertices(graph.names.tolist(), (vertex["type"] for vertex in vertices))
        builder.add_vertex_properties(graph.names.tolist(), (vertex["props"] for vertex in vertices))
        builder.add_slot_edges(
            np.column_stack([edges.source, edges.target]), [*map(graph.type_name, edges.type.tolist())]
        )
        builder.add_times(edges.ts)
        builder._tables.append((0, edges.properties))
        return builder

    def add_slot_edges(self, ends: SlotPairs, types: Sequence[str | None] = ()) -> None:
        super().add_slot_edges(ends, types)
        self._first = self._count
        self._count += ends.size // 2

    def add_arcs(self, ends: SlotPairs) -> bool:
        """Each entry of a matrix is an edge from its row to its column, even if the matrix is symmetric."""
        self.add_slot_edges(ends)
        return True

    def add_weights(self, weights: Any) -> None:
        if len(weights):
            self.add_column("weight", as_values(weights))

    def add_vertex_properties(self, names: Iterable[str], rows: Iterable[Mapping[str, Value]]) -> None:
        """Merges the rows into the properties that the vertices have."""
        for slot, row in zip(self._slots_of(names).tolist(), rows):
            if row:
                self._vertex_properties[slot].update(row.items())

    def add_times(self, times: Reals) -> None:
        self._times.append((self._first, times))

    def add_ids(self, ids: Sequence[str | None]) -> None:
        """As with events, an edge replaces an earlier one of the same id."""
        for row, edge_id in enumerate(ids, self._first):
            if edge_id is not None:
                if edge_id in self._rows_by_id:
                    self._replaced[self._rows_by_id[edge_id]] = edge_id
                self._rows_by_id[edge_id] = row
        self.add_properties({None: edge_id} for edge_id in ids)

    def add_properties(self, rows: Iterable[Properties | None]) -> None:
        self._tables.append((self._first, table_of(rows, self._keys.__getitem__)))

    def add_column(self, name: str, values: Values) -> None:
        if not isinstance(values, np.ndarray):
            self.add_properties({name: value} for value in values)
        elif len(values):
            tag = self._keys[name] << KIND_BITS | (INTEGER if values.dtype.kind == "i" else FLOAT)
            first = np.arange(len(values) + 1, dtype=np.int32)
            tags = np.full(len(values), tag, np.int32)
            self._tables.append((self._first, PropertyTable(first, tags, values.view(np.int64), np.empty(0, np.uint8))))

    def build(
        self, *, dropped: Sequence[str] = (), warnings: Sequence[str] = (), is_undirected: bool = False, **details: Any
    ) -> Graph:
        """Of what is `dropped`, direction and the weights of `add_weights` are kept here."""
        ends, types = self._listed_edges()
        times = np.full(len(ends), np.nan)
        properties = _merged(self._tables, len(ends))
        told = list(warnings)
        for first, some in self._times:
            times[first : first + len(some)] = some
        if self._replaced:
            kept = np.delete(np.arange(len(ends)), list(self._replaced))
            ends, types, times, properties = ends[kept], types[kept], times[kept], take(properties, kept)
            amount = counted(len(self._replaced), "edge")[0]
            example = next(iter(self._replaced.values()))
            told.append(f"an edge replaces an earlier one of its id, so this drops {amount}, such as {example!r:.60}")
        if is_undirected and len(ends):
            told.append(_UNDIRECTED)
        if lost := [each for each in dropped if each not in (DIRECTION, WEIGHTS)]:
            told.append(f"this is not read, and so is dropped: {'; '.join(lost)}")
        names, vertex_types = self._listed_vertices()
        of_vertices = table_of(map(self._vertex_properties.get, range(len(names))), self._keys.__getitem__)
        edges = edge_table(ends[:, 0], ends[:, 1], types, times, properties)
        snapshot = property_snapshot(names, vertex_types, list(self._type_codes), edges, of_vertices, list(self._keys))
        return Graph(snapshot, warnings=tuple(told), **details)


def _merged(tables: list[tuple[int, PropertyTable]], row_count: int) -> PropertyTable:
    """Makes one table from several, each of which has some properties of a stretch of rows."""
    if sum(len(table.tags) for _, table in tables) > limits.PROPERTY_VALUES:
        raise TooLargeError(f"the edges of a graph may have {limits.PROPERTY_VALUES:,} property values in all")
    tables = tables or [(0, table_of((), len))]
    owners: Indices = np.concatenate(
        [np.repeat(np.arange(first, first + len(table.first) - 1), np.diff(table.first)) for first, table in tables]
    )
    tags, values, text = (np.concatenate(parts) for parts in list(zip(*(table for _, table in tables)))[1:])
    lengths = np.array([len(table.text) for _, table in tables], np.int64)
    shifts = np.repeat(np.cumsum(lengths) - lengths, [len(table.tags) for _, table in tables])
    is_text = tags & KIND_MASK == TEXT
    values[is_text] += shifts[is_text] << LENGTH_BITS
    order = np.argsort(owners, kind="stable")
    first = np.zeros(row_count + 1, np.int32)
    first[1:] = np.cumsum(np.bincount(owners, minlength=row_count))
    return frozen(PropertyTable(first, tags[order], values[order], text))
