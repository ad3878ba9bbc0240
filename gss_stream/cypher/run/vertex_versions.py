"""Putting in place of each vertex in a column its version at some moment."""

from typing import Any

import numpy as np

from gss_stream.cypher.functions.values import LARGE_KINDS, VERTEX, PathValue, Reference
from gss_stream.cypher.run.row_batch import Column, Elements, values_of
from gss_stream.graph.lifetimes import NO_VERSION, Lifetimes, versions_at
from gss_stream.kernels.arrays import Indices


def with_versions(lifetimes: Lifetimes, column: Column, moments: Indices, looks_inside: bool) -> Column:
    """Other values stay as they are. With `looks_inside`, the vertices in lists, maps and paths change too.

    A vertex that does not exist at its moment stays as well. A row that holds one is cancelled by another.
    """
    if isinstance(column, np.ndarray) or not len(lifetimes.moments):
        return column
    if isinstance(column, Elements):
        return Elements(VERTEX, _slots_at(lifetimes, column.numbers, moments)) if column.kind == VERTEX else column

    def changed(value: Any, moment: int) -> Any:
        if type(value) is Reference and value.kind == VERTEX:
            return Reference(VERTEX, *slots_at((value.number,), moment))
        if not (looks_inside and type(value) in LARGE_KINDS):
            return value
        if type(value) is PathValue:
            return value._replace(vertices=slots_at(value.vertices, moment))
        if type(value) is dict:
            return {key: changed(each, moment) for key, each in value.items()}
        return [changed(each, moment) for each in value]

    def slots_at(slots: tuple[int, ...], moment: int) -> tuple[int, ...]:
        return tuple(_slots_at(lifetimes, np.array(slots), np.full(len(slots), moment)).tolist())

    return list(map(changed, values_of(column), moments.tolist()))


def _slots_at(lifetimes: Lifetimes, slots: Indices, moments: Indices) -> Indices:
    versions = versions_at(lifetimes, slots, moments)
    return np.where(versions == NO_VERSION, slots, versions)
