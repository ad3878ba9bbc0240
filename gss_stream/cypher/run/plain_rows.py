"""Rows as the caller gets them, with each vertex and edge as an object of plain values."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from gss_stream.cypher.functions.durations import time_text
from gss_stream.cypher.functions.temporal import FIELDS
from gss_stream.cypher.functions.values import EDGE, VERTEX, PathValue, Reference, size_of, total_size
from gss_stream.cypher.run.allowance import Allowance, OutOfMemoryError
from gss_stream.cypher.run.row_batch import RowBatch, values_of
from gss_stream.graph.property_snapshot import edge_records, vertex_records
from gss_stream.graph.snapshot import Snapshot

_ELEMENTS_AT_ONCE = 256
_PLAIN_KINDS = {type(None), bool, int, float, str}


class PlainRows:
    """Makes rows of Python values. It counts each value's bytes, so one huge row cannot pass the allowance."""

    def __init__(self, graph: Snapshot, allowance: Allowance) -> None:
        self._graph, self._allowance, self._held = graph, allowance, 0
        self._records: dict[Reference, tuple[dict[str, Any], int]] = {}  # for one batch, each with its bytes

    def of(self, batches: Iterable[RowBatch]) -> Iterator[list[Any]]:
        for batch in batches:
            self._allowance.spend()
            columns = [values_of(column) for column in batch.columns.values()]
            self._records = {}
            nested = [column for column in columns if not {*map(type, column)} <= _PLAIN_KINDS]
            for column in nested:
                self._read(column)
            rows = map(list, zip(*columns))
            if nested:
                yield from map(self._plain, rows)
                continue
            size = sum(map(total_size, columns)) + batch.size * size_of([])
            if self._allowance.has_room(PlainRows, self._held + size):
                yield from self._counted(rows, size)
            else:
                yield from (self._counted(row, size_of(row)) for row in rows)

    def _read(self, values: list[Any]) -> None:
        references = set(_references(values)) - self._records.keys()
        for kind, records_of in (VERTEX, vertex_records), (EDGE, edge_records):
            wanted = [each for each in references if each.kind == kind]
            for first in range(0, len(wanted), _ELEMENTS_AT_ONCE):
                some = wanted[first : first + _ELEMENTS_AT_ONCE]
                records = list(records_of(self._graph, np.array([each.number for each in some], np.int64)))
                sizes = list(map(size_of, records))
                self._allowance.spend(sum(sizes))
                self._records.update(zip(some, zip(records, sizes)))

    def _plain(self, value: Any) -> Any:
        """Converts a value. Each row gets objects of its own, so that a caller may change one."""
        if type(value) is Reference:
            record, size = self._records[value]
            return self._counted(record | {"props": dict(record["props"])}, size)
        if type(value) in FIELDS:
            value = time_text(value)
        if type(value) in _PLAIN_KINDS:
            return self._counted(value, size_of(value))
        self._allowance.spend()
        if type(value) is list:
            return self._counted(list(map(self._plain, value)), size_of([]))
        fields = _fields_of(value) if type(value) is PathValue else value
        return self._counted({key: self._plain(each) for key, each in fields.items()}, size_of({}))

    def _counted(self, value: Any, size: int) -> Any:
        self._held += size
        if not self._allowance.covers(PlainRows, self._held):
            raise OutOfMemoryError
        return value


def _references(values: list[Any]) -> Iterator[Reference]:
    for value in values:
        if type(value) is Reference:
            yield value
        elif type(value) is list:
            yield from _references(value)
        elif type(value) is dict:
            yield from _references(list(value.values()))
        elif type(value) is PathValue:
            yield from _references(list(_fields_of(value).values()))


def _fields_of(path: PathValue) -> dict[str, list[Reference]]:
    return {
        "vertices": [Reference(VERTEX, number) for number in path.vertices],
        "edges": [Reference(EDGE, number) for number in path.edges],
    }
