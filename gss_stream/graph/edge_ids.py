"""Finding an edge by its id, with a hash table of rows. The ids themselves stay in the table of properties.

Rows are only appended, and an edge replaces any earlier one with its id. So a later row simply takes over the place of
an earlier one, and nothing is ever deleted. The caller must check that the row is still in the graph.
"""

import secrets
from typing import NamedTuple

import numpy as np

from gss_stream.graph.multigraph import EDGE_ID, LENGTH_BITS, LENGTH_MASK, NO_ROW, PropertyTable
from gss_stream.graph.properties import find_entry, packed_texts
from gss_stream.kernels.arrays import Flags, Indices, Keys, SmallIndices
from gss_stream.kernels.compiled import inlined_kernel, int64, kernel, lean_kernel, scramble

_FREE = 0  # the mark of a place without a row
_PLACES_PER_ROW, _LEAST_PLACES_PER_ROW = 2.4, 1.3  # when the table is made, and when it is made anew


class IdTable(NamedTuple):
    marks: Flags  # per place: a few bits of the id's hash, which spare nearly all comparisons of text
    rows: SmallIndices
    seed: int  # Nobody can choose ids that collide without knowing it.


class EdgeIds:
    """For one table of edges. It takes in the new rows when it is asked, so only a writer pays for it."""

    def __init__(self) -> None:
        self._start_anew(0)

    def _start_anew(self, row_count: int) -> None:
        places = int(row_count * _PLACES_PER_ROW) + 64
        self._table = IdTable(np.zeros(places, np.uint8), np.empty(places, np.int32), secrets.randbits(63))
        self._rows_entered = 0

    def latest_rows(self, properties: PropertyTable, ids: list[str]) -> Indices:
        """For each id, the last row that has it, or NO_ROW."""
        row_count = len(properties.first) - 1
        if row_count * _LEAST_PLACES_PER_ROW >= len(self._table.marks):
            self._start_anew(row_count)
        _enter(self._table, properties, self._rows_entered)
        self._rows_entered = row_count
        return _look_up(self._table, properties, *packed_texts(ids))


@lean_kernel
def _enter(table: IdTable, properties: PropertyTable, first_row: int) -> None:
    """Enters each row from that one on, if it has an id."""
    for row in range(first_row, len(properties.first) - 1):
        entry = find_entry(properties, row, int64(EDGE_ID))
        if entry >= 0:
            place, mark = _place_for(table, properties, properties.text, properties.values[entry])
            table.marks[place], table.rows[place] = mark, row


@kernel
def _look_up(table: IdTable, properties: PropertyTable, text: Flags, spans: Keys) -> Indices:
    """The row for each of the ids that lie in the text."""
    rows = np.full(len(spans), NO_ROW, np.int64)
    for number, span in enumerate(spans):
        place, _ = _place_for(table, properties, text, span)
        if table.marks[place] != _FREE:
            rows[number] = table.rows[place]
    return rows


@inlined_kernel
def _place_for(table: IdTable, properties: PropertyTable, text: Flags, span: int) -> tuple[int, int]:
    """The place that has an id, or the free one where it belongs, and the id's mark."""
    bits = table.seed
    for at in range(span >> LENGTH_BITS, (span >> LENGTH_BITS) + (span & LENGTH_MASK)):
        bits = scramble(bits ^ text[at])
    place, mark = (bits >> 8 & 2**55 - 1) % len(table.marks), max(bits & 0xFF, 1)
    while table.marks[place] != _FREE:
        if table.marks[place] == mark and _has_id(properties, int64(table.rows[place]), text, span):
            break
        place = place + 1 if place + 1 < len(table.marks) else 0
    return place, mark


@inlined_kernel
def _has_id(properties: PropertyTable, row: int, text: Flags, span: int) -> bool:
    """Whether the row's id is the one that lies at the span of the text."""
    own = properties.values[find_entry(properties, row, int64(EDGE_ID))]
    if own & LENGTH_MASK != span & LENGTH_MASK:
        return False
    for at in range(span & LENGTH_MASK):
        if properties.text[(own >> LENGTH_BITS) + at] != text[(span >> LENGTH_BITS) + at]:
            return False
    return True
