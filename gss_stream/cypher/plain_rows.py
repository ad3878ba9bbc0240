"""Rows as the caller gets them, with each vertex and edge as an object of plain values."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gss_stream.cypher.row_batch import RowBatch, values_of
from gss_stream.cypher.values import EDGE, VERTEX, Reference
from gss_stream.graph.property_snapshot import edge_records, vertex_records
from gss_stream.graph.snapshot import Snapshot


def plain_rows(graph: Snapshot, batch: RowBatch) -> Iterator[list[Any]]:
    columns = [_plain_column(graph, values_of(column)) for column in batch.columns.values()]
    return map(list, zip(*columns))


def _plain_column(graph: Snapshot, values: list[Any]) -> Iterator[Any]:
    if {*map(type, values)}.isdisjoint({Reference, list}):
        return iter(values)
    references = set(_references(values))
    records: dict[Reference, dict[str, Any]] = {}
    for kind, records_of in (VERTEX, vertex_records), (EDGE, edge_records):
        some = [each for each in references if each.kind == kind]
        records.update(zip(some, records_of(graph, np.array([each.number for each in some], np.int64))))
    return (_plain(value, records) for value in values)


def _references(values: list[Any]) -> Iterator[Reference]:
    for value in values:
        if type(value) is Reference:
            yield value
        elif type(value) is list:
            yield from _references(value)


def _plain(value: Any, records: dict[Reference, dict[str, Any]]) -> Any:
    """Each row gets objects of its own, so that a caller may change one."""
    if type(value) is Reference:
        return records[value] | {"props": dict(records[value]["props"])}
    return [_plain(member, records) for member in value] if type(value) is list else value
