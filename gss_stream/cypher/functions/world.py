"""What a function can ask about besides its operands: the graph, the clock and the bound on memory."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from gss_stream.cypher.functions.values import EDGE, VERTEX, Reference
from gss_stream.graph.multigraph import EDGE_ID
from gss_stream.graph.properties import array_or_column_of, rows_of
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Indices, TypeCodes


class World:
    def __init__(self, graph: Snapshot, spend: Callable[[int], None], read_clock: Callable[[], float | None]) -> None:
        """`spend` is told of bytes before they are made, and raises if the query cannot go on."""
        self.graph = graph
        self.edges = graph.rows.edges
        self.spend = spend
        self._read_clock = read_clock

    @cached_property
    def clock(self) -> float | None:
        return self._read_clock()

    @cached_property
    def key_codes(self) -> dict[str, int]:
        return {name: code for code, name in enumerate(list(self.graph.rows.keys), 1)}

    def type_codes(self, kind: str, numbers: Any) -> TypeCodes:
        return (self.graph.vertex_types if kind == VERTEX else self.edges.type)[numbers]

    def type_of(self, element: Reference) -> str | None:
        return self.graph.type_name(int(self.type_codes(*element)))

    def properties_of(self, element: Reference) -> dict[str, Any]:
        """They do not include its id or its time."""
        rows = self.graph.rows
        if element.kind == EDGE:
            (found,) = rows_of(self.edges.properties, [element.number], rows.keys)
        else:
            (found,) = rows_of(rows.vertex_properties, [rows.vertex_rows[element.number]], rows.keys)
        return {key: value for key, value in found.items() if key is not None}

    def property_of(self, element: Reference, key: str) -> Any:
        (value,) = as_list(self.property_column(element.kind, np.array([element.number]), key))
        return value

    def property_column(self, kind: str, numbers: Indices, key: str) -> list[Any] | np.ndarray:
        """One property of some vertices or edges. It is an array if all are integers or all are floats."""
        if (kind, key) == (VERTEX, "id"):
            return self.graph.names[numbers].tolist()
        if (kind, key) == (EDGE, "ts"):
            times = self.edges.ts[numbers]
            return [time if time == time else None for time in times.tolist()] if np.isnan(times).any() else times
        code = EDGE_ID if key == "id" else self.key_codes.get(key)
        if code is None:
            return [None] * len(numbers)
        rows = self.graph.rows
        table = self.edges.properties if kind == EDGE else rows.vertex_properties
        values = array_or_column_of(table, numbers if kind == EDGE else rows.vertex_rows[numbers], code)
        if isinstance(values, list) and len(table.text):  # Rows that have the same element share its text.
            self.spend(min(len(table.text), sum(len(value) for value in values if type(value) is str)))
        return values


def as_list(values: list[Any] | np.ndarray) -> list[Any]:
    return values if isinstance(values, list) else values.tolist()
