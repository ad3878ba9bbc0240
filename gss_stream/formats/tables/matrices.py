"""Matrices as R, NumPy and spreadsheets save them: with or without names for rows and columns, square or not."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from gss_stream.events.wire import check_id
from gss_stream.formats.source import Source
from gss_stream.formats.tables import titles
from gss_stream.formats.tables.bipartite import MATRIX, describe_sides
from gss_stream.formats.tables.columns import Rows
from gss_stream.formats.tables.dropped_fields import lost_aspects
from gss_stream.formats.tables.fields import split_fields
from gss_stream.formats.tables.layout import title_rows
from gss_stream.formats.tables.table import Table
from gss_stream.graph.builder import Graph
from gss_stream.kernels.arrays import Reals, SlotPairs

_MARKS = dict.fromkeys(("", "0", "-", ".", "na", "nan", "n/a", "false", "inf"), 0.0)
_MARKS |= dict.fromkeys(("1", "true", "x"), 1.0)
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)(e[-+]?\d+)?")
_WIDE = 100  # the sample of a wider table may lack rows, so it cannot show that the table is square
_SAMPLED = 200


class Margins(NamedTuple):
    skipped: int  # rows and columns before the names
    indent: int
    has_header: bool
    has_row_names: bool


def _value(cell: str) -> float | None:
    if (mark := _MARKS.get(cell := cell.lower())) is not None:
        return mark
    return float(cell.replace(",", ".")) if len(cell) < 50 and _NUMBER.fullmatch(cell) else None


def _are_words(cells: Sequence[str]) -> bool:
    return 2 * sum(_value(cell) is None for cell in cells) >= len(cells) > 0


def _are_names(cells: Sequence[str]) -> bool:
    return all(cells) and len(set(cells)) == len(cells)


def find_margins(rows: Rows, header: bool | None = None) -> Margins:
    top = next((at for at, row in enumerate(rows[:8]) if sum(map(bool, row)) > 1), 0)
    skipped = top if _are_words(rows[top][1:]) else 0  # a sparse matrix's own rows may hold a lone name too
    skipped = skipped or title_rows([list(row) for row in rows])
    indent = min(next((at for at, cell in enumerate(row) if cell), len(row)) for row in rows[skipped:])
    first, *rest = [_trimmed(row[indent:]) for row in rows[skipped:]]
    leading = [row[0] for row in rest if row]
    is_short = bool(rest) and all(len(row) == len(first) + 1 for row in rest) and _are_names(first)
    has_corner = first[:1] == [""] and _are_names(first[1:]) and _are_names(leading)
    repeats_names = first[1 : len(leading) + 1] == leading[: len(first) - 1] and _are_names(leading)
    has_corner |= min(len(first) - 1, len(leading)) > 2 and _are_words(first[:1]) and repeats_names
    is_counted = (
        len(first) > 2 and len(rest) == len(first) and first in (_counted(len(first), 0), _counted(len(first), 1))
    )
    has_header = (is_short or has_corner or is_counted or _are_words(first[1:])) if header is None else header
    return Margins(skipped, indent, has_header, (has_header and (is_short or has_corner)) or _are_words(leading))


def _counted(size: int, first: int) -> list[str]:
    return [str(number) for number in range(first, first + size)]


def _trimmed(row: Sequence[str]) -> list[str]:
    return list(row[: max((at + 1 for at, cell in enumerate(row) if cell), default=0)])


def _column_names(header: Sequence[str], margins: Margins, widest: int) -> list[str]:
    """Takes the names from the header.

    `widest` counts the cells of the longest row. R leaves out the corner above the row names.
    """
    names = _trimmed(header[margins.indent :])
    return names[1:] if margins.has_row_names and (len(names) > widest or names[:1] == [""]) else names


def _bare(name: str) -> str:
    """R spells a column's name as an identifier, so New York becomes New.York, and 1 becomes X1 or V1."""
    return re.sub(r"^[xv](?=\d)", "", titles.plain(name)) or name


def is_matrix(rows: Rows) -> bool:
    """Tells from a sample whether the table is a matrix. Raises a ValueError where the rows could as well be edges."""
    if len(rows) < 2 or max(map(len, rows[:20])) < 3:
        return False
    margins = find_margins(rows)
    header = rows[margins.skipped] if margins.has_header else []
    body = rows[margins.skipped + margins.has_header :]
    start = margins.indent + margins.has_row_names
    values = [[_value(cell) for cell in row[start : start + _SAMPLED]] for row in body[:_SAMPLED]]
    words = sum(row.count(None) for row in values)
    if len(body) < 2 or 2 * words >= sum(map(len, values)):
        return False
    widest = max(len(_trimmed(row[start:])) for row in body)
    names = _column_names(header, margins, max(len(row[start:]) for row in body) if header[-1:] != [""] else widest)
    row_names = [row[margins.indent] for row in body if row[margins.indent :]] if margins.has_row_names else []
    width = len(names) or widest
    shared = set(map(_bare, names)) & set(map(_bare, row_names))
    if _are_words(sorted(shared)) and 2 * len(shared) > min(width, len(body)) and len(shared) > 1:
        return _are_names(row_names) and 4 * words <= sum(map(len, values))
    if len(body) > 2 and len(names) > 2:
        for at, column in enumerate(islice(zip(*body), _SAMPLED)):
            if set(column) <= set(header) and _are_words(column) and _are_names(column):
                raise ValueError(f"column {at + 1} holds the titles; in a matrix put it first, or else give --columns")
    is_ragged = not names and len({len(row) for row in body}) > 1
    is_numbered = bool(names) and all(_bare(name).isdecimal() for name in names)
    is_series = len({name.rstrip("0123456789") for name in names}) == 1
    has_corner = bool(names) and _are_words(row_names) and (is_series or header[margins.indent] in ("", names[0]))
    has_measures = (2 if has_corner else 4) * sum(map(titles.is_measure, names)) >= len(names) > 0
    is_table = not is_numbered and (has_measures or (titles.roles(header) and not (is_series and width > 2)))
    if words or width < 2 or is_ragged or is_table or not (_are_names(row_names) and _are_names(names)):
        return False
    cells = np.zeros((len(values), min(width, _SAMPLED)))
    for line, row in zip(cells, values):
        line[: len(row)] = row[: len(line)]
    is_square = width == len(body) or len(body) < width > _WIDE or min(width, len(body)) > _WIDE
    return _has_matrix_cells(cells, is_square, bool(names), _are_words(row_names), has_corner)


def _has_matrix_cells(cells: Reals, is_square: bool, has_titles: bool, has_names: bool, has_corner: bool) -> bool:
    """Columns of ids have few zeros and many different values. A matrix has many zeros, or is symmetric."""
    height, width = cells.shape
    side = min(cells.shape)
    if np.isin(cells, (0, 1)).all():
        return has_corner or (width > 2 and height + width > 5)
    if width < 3:
        return False
    is_hollow = is_square and not cells.diagonal().any()
    is_mirrored = is_square and (cells[:side, :side] == cells[:side, :side].T).all()
    if (is_hollow and (is_mirrored or width > 3 or has_names)) or (is_mirrored and (width > 3 or has_names)):
        return True
    zeros = (cells == 0).mean(axis=0)
    has_ids = any(len(set(column.tolist())) > max(3, 0.7 * height) for column in cells.T[: 1 if has_names else 2])
    is_sparse = np.median(zeros) >= 0.25 and zeros[:2].all() and not has_ids and width + has_names > 3
    if is_sparse or (has_corner and (width > 3 or np.median(zeros) > 0)):
        return True
    has_zeros = zeros[:2].all() and zeros.mean() > (0.15 if has_names else 0.5) and (has_names or width > 7)
    if has_corner or is_hollow or has_zeros or (is_square and width > 4 and not has_titles):
        raise ValueError("this may be a matrix or a list of edges; give --format matrix, or --format edgelist")
    return False


def read_matrix_table(table: Table) -> Graph:
    source = table.source
    if not table.rows:
        raise source.error("it holds no matrix")
    margins = find_margins(table.rows, source.reading.header)

    def split(number: int, line: str) -> list[str]:
        with source.blamed(number):
            return split_fields(line, table.separator)

    rows = ((number, split(number, line)) for number, line in table.filled_lines(margins.skipped))
    return read_matrix(source, rows, margins)


def read_matrix(source: Source, rows: Iterable[tuple[int, Sequence[str]]], margins: Margins) -> Graph:
    """`rows` come with their line numbers, and start at the header if there is one."""
    rows = iter(rows)
    start = margins.indent + margins.has_row_names
    header = next(rows, (0, []))[1] if margins.has_header else []
    row_names: list[str] = []
    weights: list[Any] = []
    lengths: dict[int, int] = {}  # the first line of each length
    filled = [np.empty((0, 2), np.int32)]
    is_weighted = False
    widest = 0
    longest = 0
    for place, (number, row) in enumerate(rows):
        values = list(map(_value, row[start:]))
        if None in values:
            raise source.error(f"a matrix holds numbers, not {row[start + values.index(None)]!r:.60}", number)
        if margins.has_row_names:
            row_names.append(row[margins.indent] if len(row) > margins.indent else "")
        columns = np.flatnonzero(np.array(values))
        filled.append(np.column_stack([np.full(len(columns), place), columns]))
        if source.reading.keeps_properties:
            weights += [values[at] for at in columns.tolist()]
        is_weighted = is_weighted or not set(values) <= {0, 1}
        lengths.setdefault(len(values), number)
        widest = max(widest, len(_trimmed(row[start:])))
        longest = max(longest, len(values))
    names = _column_names(header, margins, longest if header and header[-1] else widest)
    shape = len(filled) - 1, len(names) or widest
    is_triangle = len(lengths) == shape[0]
    has_short_row = min(lengths, default=0) < shape[1] and len(lengths) > 1
    if widest > shape[1] or (has_short_row and not is_triangle and not source.is_workbook):
        odd = longest if widest > shape[1] else min(lengths)
        raise source.error(f"this row of the matrix has {odd:,} cells, not {shape[1]:,}", lengths[odd])
    with source.blamed():
        sides = _vertices(source, row_names, names, shape)
    return _matrix_graph(source, *sides, np.concatenate(filled), weights if is_weighted else None)


def _vertices(
    source: Source, rows: list[str], columns: list[str], shape: tuple[int, int]
) -> tuple[list[str], list[str]]:
    """Returns the ids of the rows and of the columns. They are the same in an adjacency matrix."""
    for names in rows, columns:
        if len({check_id(name, "the name of a row or column") for name in names}) < len(names):
            raise ValueError("two rows or two columns of the matrix have one name")
    bipartite = source.reading.bipartite
    is_square = shape[0] == shape[1]
    if not (rows and columns):
        source.warnings.append(f"the numbers are taken for a {shape[0]:,} by {shape[1]:,} matrix; see --format")
    if is_square and not bipartite:
        is_unnamed = any(columns == [mark + number for number in _counted(shape[1], 1)] for mark in "VX")  # by R
        if is_unnamed or not (rows and columns):
            ids = rows or columns or _counted(shape[0], 1)
            return ids, ids
    rows, columns = rows or _counted(shape[0], 1), columns or _counted(shape[1], 1)
    by_bare = {_bare(name): name for name in rows}
    if is_square and not bipartite and len(by_bare) == len(rows) and by_bare.keys() == set(map(_bare, columns)):
        return rows, [by_bare[_bare(name)] for name in columns]
    shared = set(rows) & set(columns)
    if bipartite or (bipartite is None and shared and all(map(str.isdecimal, shared))):
        if not bipartite:
            source.warnings.append(describe_sides(MATRIX))
        return [f"{MATRIX[0]}:{name}" for name in rows], [f"{MATRIX[1]}:{name}" for name in columns]
    if not shared:
        source.warnings.append("it is taken for a matrix whose rows and columns are different vertices; see --format")
    elif lone := set(rows) ^ set(columns):
        source.warnings.append(f"some names of the matrix are on one side only, such as {min(lone)!r:.60}")
    return rows, columns


def _matrix_graph(
    source: Source, rows: list[str], columns: list[str], cells: SlotPairs, weights: list[float] | None
) -> Graph:
    """`cells` has the row and the column of each entry. The mirror image of a symmetric matrix is no repeat."""
    slots = {name: slot for slot, name in enumerate(dict.fromkeys([*rows, *columns]))}
    ends = np.column_stack(
        [np.array([slots[name] for name in side], np.int32)[at] for side, at in zip((rows, columns), cells.T)]
    )
    builder = source.builder()
    builder.add_vertices(slots)
    is_directed = builder.add_arcs(ends) and len(slots) < len(rows) + len(columns)
    builder.add_weights(weights or [])
    dropped = lost_aspects(direction=is_directed, weights=weights is not None)
    return builder.build(name=source.name, notes=("matrix",), dropped=dropped)
