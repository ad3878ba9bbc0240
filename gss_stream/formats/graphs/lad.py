"""LAD: the number of vertices, and then a line for each with its degree and its neighbours, counted from 0.

In labelled LAD a line starts with the vertex's type. A type may also follow each neighbour.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gss_stream.events.wire import check_id
from gss_stream.formats.source import Source
from gss_stream.formats.tables.dropped_fields import lost_aspects
from gss_stream.formats.text import Block, Lines, Opening, whole_numbers
from gss_stream.graph.builder import Graph


class _Form(NamedTuple):
    degree_at: int
    step: int  # fields for each neighbour

    def fits(self, row: list[str], size: int) -> bool:
        numbers = [*row[self.degree_at : self.degree_at + 1], *self.neighbours(row)]
        if not numbers or not all(field.isascii() and field.isdecimal() and len(field) < 19 for field in numbers):
            return False
        degree, *others = map(int, numbers)
        return len(row) == self.degree_at + 1 + self.step * degree and max(others, default=0) < size

    def neighbours(self, row: list[str]) -> list[str]:
        return row[self.degree_at + 1 :: self.step]


_FORMS = _Form(0, 1), _Form(1, 1), _Form(1, 2), _Form(0, 2)


def may_be_lad(opening: Opening) -> bool:
    """An edge list may start with a count too, but its rows hold no degrees."""
    count, *lines = opening.lines
    if not (count.isdecimal() and len(count) < 19):
        return False
    if opening.source.extension == ".lad":
        return True
    size = int(count)
    rows = [line.split() for line in lines]
    widths = set(map(len, rows))
    if not rows or (len(rows) != size and len(widths) == 1 and (max(widths) < 3 or len(rows) < 3)):
        return False
    fitting = [form for form in _FORMS if 10 * sum(form.fits(row, size) for row in rows) >= 9 * len(rows)]
    has_neighbours = any(form.neighbours(row) for form in fitting for row in rows)
    has_only_lone_vertices = widths == {1} and len(rows) == size and bool(fitting)
    return has_neighbours or has_only_lone_vertices


def read_lad(source: Source, blocks: Iterable[Block]) -> list[Graph]:
    with Lines(source, blocks).blamed() as lines:
        content = lines.content()
        if len(header := whole_numbers(next(content, "").split())) != 1:
            raise ValueError("LAD starts with the number of its vertices")
        size = header[0]
        forms = list(_FORMS)
        rows = []
        for row in map(str.split, content):
            if not (forms := [form for form in forms if form.fits(row, size)]):
                raise ValueError(f"a line of LAD is a degree and that many vertices below {size:,}; or give --format")
            rows.append(row)
        if len(rows) != size:
            raise ValueError(f"LAD promises {size:,} vertices and the file has {len(rows):,}; or give --format")
        return [_graph(source, rows, forms[0])]


def _graph(source: Source, rows: list[list[str]], form: _Form) -> Graph:
    arcs = [
        (vertex, int(row[at]), check_id(row[at + 1], "a type") if form.step == 2 else None)
        for vertex, row in enumerate(rows)
        for at in range(form.degree_at + 1, len(row), form.step)
    ]
    is_symmetric = set(arcs) == {(second, first, kind) for first, second, kind in arcs}
    arcs = [arc for arc in arcs if arc[0] <= arc[1] or not is_symmetric]
    builder = source.builder()
    types = [check_id(row[0], "a type") for row in rows] if form.degree_at else []
    builder.add_vertices(source.numbered_vertices(len(rows), first=0), types)
    builder.add_slot_edges(np.array([arc[:2] for arc in arcs], np.int32), [arc[2] for arc in arcs])
    kind = "LAD" if form == _FORMS[0] else "labelled LAD"
    dropped = lost_aspects(direction=not is_symmetric)
    return builder.build(name=source.name, notes=(kind,), dropped=dropped, is_undirected=is_symmetric)
