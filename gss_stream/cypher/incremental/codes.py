"""Values as *codes*: hashable, and valid from one batch to the next, so that a stage can hold rows.

A number of an edge's row would not do, since rows are compacted. Nor would the values themselves, since Python takes 1,
1.0 and true for equal. So an integer code has its kind in its lowest bits, and the code of a float is its bytes.
"""

import math
import struct
from collections.abc import Hashable, Sequence
from datetime import datetime
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np

from gss_stream.cypher.functions.values import EDGE, LARGE_KINDS, VERTEX, PathValue, Reference, sort_key
from gss_stream.cypher.run.row_batch import NO_ELEMENT, Column, Elements, RowBatch, compact, values_of
from gss_stream.graph.history import ends_of_runs
from gss_stream.graph.properties import rows_of
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Indices

Code: TypeAlias = Hashable
HeldRow: TypeAlias = tuple[Code, ...]
_INTEGER, _VERTEX, _EDGE, _BOOLEAN, _KINDS = range(5)
_LARGEST_IN_ARRAYS = 2**60
_TEMPORAL = "a date, a datetime or a duration"
_FLOAT = struct.Struct("d")


class Codes:
    def __init__(self, graph: Snapshot) -> None:
        self._graph, self._serials = graph, graph.rows.edges.serial

    def of_rows(self, batch: RowBatch, names: Sequence[str]) -> list[HeldRow]:
        return list(zip(*(self.of_column(batch.columns[name]) for name in names))) if names else [()] * batch.size

    def batch(self, rows: Sequence[HeldRow], names: Sequence[str]) -> RowBatch:
        """There must be a row."""
        columns = {name: self.column(list(map(itemgetter(place), rows))) for place, name in enumerate(names)}
        return RowBatch(len(rows), columns)

    def of_column(self, column: Column, for_grouping: bool = False) -> list[Code]:
        """`for_grouping`, the codes are equal for the values that DISTINCT takes for one, and cannot be read back."""
        if (integers := self.as_integers(column)) is not None:
            return integers.tolist()
        if isinstance(column, np.ndarray) and column.dtype == np.float64 and not for_grouping:
            return np.ascontiguousarray(column).view("V8").tolist()
        values = values_of(column)
        return values if {*map(type, values)} == {str} else [self._code(value, for_grouping) for value in values]

    def as_integers(self, column: Column) -> Indices | None:
        """The codes as an array, where the column allows that."""
        if isinstance(column, Elements) and NO_ELEMENT not in column.numbers:
            is_vertex = column.kind == VERTEX
            return column.numbers * _KINDS + _VERTEX if is_vertex else self._serials[column.numbers] * _KINDS + _EDGE
        if not (isinstance(column, np.ndarray) and column.dtype == np.int64):
            return None
        return column * _KINDS if -_LARGEST_IN_ARRAYS < column.min() <= column.max() < _LARGEST_IN_ARRAYS else None

    def distinct(self, columns: Sequence[Column], size: int) -> tuple[list[HeldRow], Indices]:
        """The rows that DISTINCT tells apart, as codes for grouping, and for each row its place among those."""
        arrays = [each for each in map(self.as_integers, columns) if each is not None]
        if not columns:
            return [()], np.zeros(size, np.int64)
        if len(arrays) < len(columns):
            rows = list(zip(*(self.of_column(column, for_grouping=True) for column in columns)))
            numbers = {row: place for place, row in enumerate(dict.fromkeys(rows))}
            return list(numbers), np.fromiter(map(numbers.__getitem__, rows), np.int64, size)
        order = np.argsort(arrays[0]) if len(arrays) == 1 else np.lexsort(arrays)
        is_last = ends_of_runs(*(each[order] for each in arrays))
        places = np.empty(size, np.int64)
        places[order] = np.cumsum(is_last) - is_last
        return list(zip(*(each[order[is_last]].tolist() for each in arrays))), places

    def _code(self, value: Any, for_grouping: bool) -> Code:
        kind = type(value)
        if value is None or kind is str:
            return value
        if kind is int or (kind is float and for_grouping and value.is_integer()):
            return int(value) * _KINDS
        if kind is float:
            return _FLOAT.pack(math.nan if value != value else value)
        if kind is bool:
            return value * _KINDS + _BOOLEAN
        if kind is Reference:
            is_vertex = value.kind == VERTEX
            return value.number * _KINDS + _VERTEX if is_vertex else int(self._serials[value.number]) * _KINDS + _EDGE
        if kind is list:
            return list, *(self._code(member, for_grouping) for member in value)
        if kind is dict:
            keys = sorted(value) if for_grouping else value
            return dict, *((key, self._code(value[key], for_grouping)) for key in keys)
        if kind is PathValue:
            return PathValue, value.vertices, tuple(self._serials[list(value.edges)].tolist())
        zone = value.tzinfo if kind is datetime and not for_grouping else None
        return _TEMPORAL, value, zone

    def column(self, codes: Sequence[Any]) -> Column:
        kinds = {*map(type, codes)}
        if kinds == {bytes}:
            return np.frombuffer(b"".join(codes), np.float64)
        if kinds == {int} and (array := np.array(codes)).dtype == np.int64:
            numbers, tags = np.divmod(array, _KINDS)
            if (tags == _VERTEX).all():
                return Elements(VERTEX, numbers)
            if (tags == _EDGE).all():
                return Elements(EDGE, np.searchsorted(self._serials, numbers))
            if (tags == _INTEGER).all():
                return numbers
        return list(codes) if kinds == {str} else compact(list(map(self._value, codes)))

    def _value(self, code: Any) -> Any:
        if type(code) is bytes:
            return _FLOAT.unpack(code)[0]
        if type(code) is int:
            number, tag = divmod(code, _KINDS)
            if tag == _EDGE:
                return Reference(EDGE, int(self._serials.searchsorted(number)))
            if tag == _VERTEX:
                return Reference(VERTEX, number)
            return bool(number) if tag == _BOOLEAN else number
        if type(code) is not tuple:
            return code
        kind, *parts = code
        if kind is list:
            return list(map(self._value, parts))
        if kind is dict:
            return {key: self._value(each) for key, each in parts}
        if kind is PathValue:
            return PathValue(parts[0], tuple(np.searchsorted(self._serials, list(parts[1])).tolist()))
        return parts[0]

    def order_of(self, value: Any) -> tuple[Any, ...]:
        """Like `sort_key`, but vertices go by id and edges by time, since their numbers depend on the batches."""
        if type(value) is not Reference and type(value) not in LARGE_KINDS:
            return sort_key(value)
        return sort_key(self._described(value))

    def _described(self, value: Any) -> Any:
        if type(value) is list:
            return list(map(self._described, value))
        if type(value) is dict:
            return {key: self._described(each) for key, each in value.items()}
        if type(value) is PathValue:
            return self._described([Reference(VERTEX, value.vertices[0]), *(Reference(EDGE, it) for it in value.edges)])
        if type(value) is not Reference:
            return value
        graph, number = self._graph, value.number
        if value.kind == VERTEX:
            return [graph.names[number]]
        edges = graph.rows.edges
        ends = graph.names[edges.source[number]], graph.names[edges.target[number]]
        properties = next(rows_of(edges.properties, [number], graph.rows.keys))
        return [
            float(edges.ts[number]),
            *ends,
            graph.type_name(edges.type[number]),
            sorted(map(repr, properties.items())),
        ]
