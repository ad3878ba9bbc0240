"""Edge lists: a pair of ids in each row of a table."""

import ast
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from gss_stream import limits
from gss_stream.formats.graphs.property_builder import PropertyBuilder
from gss_stream.formats.tables.bipartite import UNNAMED, describe_sides, with_sides
from gss_stream.formats.tables.cells import as_names
from gss_stream.formats.tables.column_kinds import ColumnKinds
from gss_stream.formats.tables.doubtful_header import FirstRow
from gss_stream.formats.tables.dropped_fields import lost_values
from gss_stream.formats.tables.fields import is_value, split_fields
from gss_stream.formats.tables.layout import Layout, detect
from gss_stream.formats.tables.parquet import parquet_columns
from gss_stream.formats.tables.properties import EdgeRows, PropertyRows, TableProperties, add_edges, kept
from gss_stream.formats.tables.sheets import as_line
from gss_stream.formats.tables.table import KONECT, Table
from gss_stream.formats.tables.time_choice import Key
from gss_stream.formats.text import Block
from gss_stream.graph.builder import NUMBER_IDS, Graph
from gss_stream.kernels.arrays import Indices

_LEAST_OF_LENGTH = np.array([0, 0, *(10**digits for digits in range(1, 18))])
_TYPE_ATTRIBUTE = re.compile(r"""[{ ]['"]type['"]: (?:'([^']*)'|"([^"]*)"|(\d+)[,}])""")
_ATTRIBUTE = re.compile(r"""[{ ]['"](\w+)['"]: """)
_DIRECTED = re.compile(r"%\s*asym\b|#\s*Directed\b")  # as KONECT and SNAP say it


def read_edge_list(table: Table) -> Graph:
    source = table.source
    edge_list = EdgeList(table)
    if edge_list.layout.op is not None:
        raise source.error("the column op makes these events, not a graph; use gss publish, or give --columns")
    builder = source.builder()
    if isinstance(builder, PropertyBuilder):
        for described in edge_list.property_rows(takes_numbers=True):
            described.add_to(builder)
    else:
        for rows in edge_list.parts(takes_numbers=True):
            add_edges(builder, rows.ends, rows.types)
    builder.add_vertices(edge_list.lone_vertices)
    is_undirected = edge_list.layout.is_undirected
    return builder.build(
        name=source.name, notes=edge_list.notes(), dropped=edge_list.dropped(), is_undirected=is_undirected
    )


class EdgeList:
    """With `keeps_times` it reads the edges' times also for a simple graph."""

    def __init__(self, table: Table, keeps_times: bool = False) -> None:
        source = table.source
        reading = table.source.reading
        self._source = source
        self._table = table
        self._extras: dict[str, None] = {}  # what rows hold beyond the columns
        self.lone_vertices: list[str] = []  # of the skipped rows that have one id
        if table.is_konect and not reading.columns:
            reading = replace(reading, columns="1,2")
        layout = Layout()
        if table.rows:
            with source.blamed(table.numbers[0]):
                layout = detect(table.rows, reading)
        layout = _as_declared(layout, table)
        if reading.keeps_properties and (layout.width, layout.time) == (3, 2):
            layout = replace(layout, is_guess=False)  # Nothing else can be an end.
        source.warnings += layout.guesses()
        has_ops = layout.op is not None and any(re.match("add|remove", cell) for row in table.rows for cell in row)
        self.layout = layout if has_ops and not reading.columns else replace(layout, op=None)
        self._has_typed_cells = bool(source.parquet) or (source.is_workbook and reading.keeps_properties)
        self.properties: TableProperties | None = None
        if reading.keeps_properties or keeps_times:
            kinds = ColumnKinds(source, not self._has_typed_cells, table.separator)
            self.properties = TableProperties(source, self.layout, kinds)
        self._last_skipped = table.numbers[layout.skipped - 1] if layout.skipped else 0
        self._header = table.lines[layout.skipped - 1] if layout.titles else None
        if layout.skipped and not layout.titles and sum(map(bool, table.rows[0])) > 1:
            source.warnings.append(f"line {table.numbers[0]} is longer than the rows below, and is taken for a title")
        self._has_marked_ids = table.has_marked_ids(bool(layout.titles))
        body = table.rows[layout.skipped :]
        may_have_header = reading.header is None and not layout.titles and not layout.sides
        is_unsure = may_have_header and body and len(body[0]) > 1 and layout.target == 1
        self._first_row = FirstRow(body) if is_unsure else None
        if is_unsure and table.separator == "," and _may_be_numbered_titles(body):
            source.warnings.append("the first row is taken for an edge; if it is pandas' column numbers, give --header")

    def notes(self) -> tuple[str, ...]:
        names = list(self.properties.kinds.names.values()) if self.properties else None
        kind, *columns = self._with_times().describe(self._table.separator, names)
        captions = self.layout.skipped - bool(self._header)
        header = f"header on line {self._last_skipped}" if self._header else "no header"
        if captions:
            return kind, f"{captions} title line(s) skipped", header, *columns
        return kind, header, *columns

    def _with_times(self) -> Layout:
        """Returns the layout with the columns of times as their values have settled them."""
        if not self.properties:
            return self.layout
        choice = self.properties.kinds.time
        time, clock = (choice.column, choice.clock) if choice else (None, None)
        return replace(self.layout, time=_position(time), clock=_position(clock))

    def dropped(self) -> list[str]:
        """Names what the graph has no place for. It is complete once all rows are read."""
        if self._source.reading.keeps_properties:
            return []
        of_columns = self._with_times().dropped(keeps_time=bool(self.properties))
        return list(dict.fromkeys([*of_columns, *lost_values(self._extras)]))

    def property_rows(self, checks_limits: bool = True, takes_numbers: bool = False) -> Iterator[PropertyRows]:
        """Yields the rows of `parts` with their times, ids and properties."""
        assert self.properties
        return self.properties.read(self.parts(takes_numbers), checks_limits)

    def parts(self, takes_numbers: bool) -> Iterator[EdgeRows]:
        """Yields the rows below the header, some at a time. With `takes_numbers`, their ends may come as arrays."""
        layout = self.layout
        takes_numbers = takes_numbers and layout.type is None and not layout.sides
        if self.properties and not self.properties.takes_any_numbers():
            takes_numbers = False
        if self._source.parquet and layout.titles:
            for lines, columns in parquet_columns(self._source):
                numbers = self._number_columns(lines, columns) if takes_numbers else None
                yield numbers or self._typed_rows(lines, columns)
            return
        for whole in self._table.blocks:
            block = _below(whole, self._last_skipped)
            if block.numbers:
                numbers = self._number_rows(block) if takes_numbers else None
                yield numbers or self._text_rows(block)
        if self._first_row and (doubt := self._first_row.doubt()):
            raise self._source.error(doubt, self._table.numbers[layout.skipped])

    def _number_columns(self, lines: range, columns: Sequence[Any]) -> EdgeRows | None:
        """Reads typed columns in the quickest way, if both ends are small whole numbers."""
        pair = columns[self.layout.source], columns[self.layout.target]
        if lines[0] <= self._last_skipped or not all(map(_are_small_numbers, pair)):
            return None
        ends = np.column_stack(pair).astype(np.int64).ravel()
        return EdgeRows(ends, [], [], lines, dict(enumerate(columns)) if self.properties else {})

    def _typed_rows(self, lines: range, columns: Sequence[Any]) -> EdgeRows:
        """Reads typed columns. A row with a missing or overlong name is judged as its line in a text file would be."""
        layout = self.layout
        sources = as_names(columns[layout.source])
        targets = as_names(columns[layout.target])
        types = [] if layout.type is None else as_names(columns[layout.type])
        ops = [] if layout.op is None else as_names(columns[layout.op])
        is_good = np.arange(lines.start, lines.stop) > self._last_skipped
        is_odd = np.zeros(len(lines), bool)
        for names, shortest in (sources, 1), (targets, 0 if ops else 1), (types, 0):
            if names:
                lengths = np.fromiter(map(len, names), np.int64, len(names))
                is_odd |= (lengths < shortest) | (lengths > limits.ID_LENGTH)
        for at in np.flatnonzero(is_odd & is_good).tolist():
            line = as_line([column[at] for column in columns])
            if line == "#":
                self._source.warn_once("comments", f"line {lines[at]} starts with # and is taken for a comment")
            is_good[at] = any(self._good_rows([(lines[at], line)]))
        ends = [""] * (2 * len(lines))
        ends[::2] = sources
        ends[1::2] = targets
        cells: dict[Key, Any] = dict(enumerate(columns)) if self.properties else {}
        rows = EdgeRows(with_sides(ends, layout.sides), [kind or None for kind in types], ops, lines, cells)
        if is_good.all():
            return rows
        cells = {at: kept(column, is_good) for at, column in cells.items()}
        ends = kept(rows.ends, is_good.repeat(2))
        return EdgeRows(ends, kept(rows.types, is_good), kept(ops, is_good), kept(lines, is_good), cells)

    def _text_rows(self, block: Block) -> EdgeRows:
        rows = self._plain_rows(block) or self._careful_rows(block)
        if self._first_row:
            self._first_row.watch(rows.ends)
        return rows._replace(ends=with_sides(rows.ends, self.layout.sides))

    def _number_rows(self, block: Block) -> EdgeRows | None:
        """Reads a block in the quickest way, if it holds only numbers that are written as Python would write them."""
        layout = self.layout
        if self._has_typed_cells or (self._first_row and self._first_row.is_in_doubt):
            return None
        if not block.text[:1].isdecimal() or not (plain := self._plain_text(block)):
            return None
        text, lengths = plain
        if text.encode().translate(None, b"0123456789 \t\n") or lengths.max() > 18:
            return None
        columns = [layout.source, layout.target]
        rows = np.fromstring(text, np.int64, sep=" ").reshape(-1, layout.width)
        ends = rows[:, columns].ravel()
        used = slice(None) if self.properties else columns
        has_leading_zeros = (rows[:, used] < _LEAST_OF_LENGTH[lengths.reshape(rows.shape)[:, used]]).any()
        if has_leading_zeros or ends.max() >= NUMBER_IDS:
            return None
        return EdgeRows(ends, [], [], block.numbers, dict(enumerate(rows.T)))

    def _plain_text(self, block: Block) -> tuple[str, Indices] | None:
        """Returns the fields between blanks, and their lengths, if every line has the same number of bare fields."""
        layout = self.layout
        text = block.text + "\n"
        if not text.isascii() or layout.op is not None or any(mark in text for mark in "#%\"'/={"):
            return None
        if self._table.is_zeek or (self._header and self._header in text):
            return None
        codes = np.frombuffer(text.encode(), np.uint8)
        separator = self._table.separator
        breaks = np.flatnonzero((codes <= ord(" ")) | (codes == ord(separator or " ")))
        if len(breaks) != layout.width * len(block.numbers):
            return None
        marks = codes[breaks].reshape(-1, layout.width)
        lengths = np.diff(breaks, prepend=-1) - 1
        if not ((marks[:, :-1] == ord(separator or " ")) | (marks[:, :-1] == ord(separator or "\t"))).all():
            return None
        if lengths.min() < 1 or lengths.max() > limits.ID_LENGTH:
            return None
        return text.replace(separator, " ") if separator else text, lengths

    def _plain_rows(self, block: Block) -> EdgeRows | None:
        if self._source.cells or not (plain := self._plain_text(block)):
            return None
        layout = self.layout
        ends = fields = plain[0].split()
        if (layout.width, layout.source) != (2, 0):
            ends = [""] * (2 * len(block.numbers))
            ends[::2] = fields[layout.source :: layout.width]
            ends[1::2] = fields[layout.target :: layout.width]
        types = [] if layout.type is None else fields[layout.type :: layout.width]
        cells: dict[Key, Any] = (
            {at: fields[at :: layout.width] for at in range(layout.width)} if self.properties else {}
        )
        return EdgeRows(ends, [*types], [], block.numbers, cells)

    def _careful_rows(self, block: Block) -> EdgeRows:
        layout = self.layout
        lines = []
        whole = []
        rows = EdgeRows([], [], [], ())
        for number, line, fields in self._good_rows(block.numbered()):
            rows.ends.extend((fields[layout.source], fields[layout.target]))
            lines.append(number)
            if self.properties:
                whole.append((number, line, fields))
            if line.endswith("}") and not layout.titles:
                self._extras |= {name: None for name in _ATTRIBUTE.findall(line) if name != "type"}
            elif len(fields) > max(layout.width, len(layout.columns)) and fields[-1]:
                self._extras["weight"] = None
            kind = None
            if layout.type is not None:
                kind = fields[layout.type]
            elif line.endswith("}") and (attribute := _TYPE_ATTRIBUTE.search(line)):
                kind = attribute[attribute.lastindex or 0]
            rows.types.append(kind[: limits.ID_LENGTH] if kind else None)
            if layout.op is not None:
                rows.ops.append(fields[layout.op])
        return rows._replace(lines=lines, cells=self._cells(whole))

    def _cells(self, rows: list[tuple[int, str, list[str]]]) -> dict[int | str, Any]:
        """Returns the cells by column. A sheet has typed values in place of the fields."""
        width = self.layout.width
        cells = self._source.cells
        if cells:
            return dict(enumerate(zip_longest(*(_padded(cells.pop(number), width) for number, *_ in rows))))
        attributes = [None if self.layout.titles else _attributes(line) for _, line, _ in rows]
        fields = (row if found is None else _before_braces(row, width) for (*_, row), found in zip(rows, attributes))
        names = dict.fromkeys(name for found in attributes for name in found or () if name != "type")
        named = ((str(name), [found.get(name) if found else None for found in attributes]) for name in names)
        return dict([*enumerate(zip_longest(*fields, fillvalue="")), *named])

    def _good_rows(self, lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str, list[str]]]:
        for number, line in lines:
            if line == self._header or self._table.is_skipped(number, line, self.layout.width, self._has_marked_ids):
                continue
            try:
                yield number, line, self._checked_fields(line)
            except ValueError as error:
                if "\n" in line and self._has_stray_quote(line):  # It has swallowed good rows.
                    yield from self._good_rows(enumerate(line.split("\n"), number))
                else:
                    self._source.bad_row(f"{error}: {line.strip()[:60]!r}", number)

    def _has_stray_quote(self, line: str) -> bool:
        try:
            return len(split_fields(line, self._table.separator)) != self.layout.width
        except ValueError:
            return True

    def _checked_fields(self, line: str) -> list[str]:
        layout = self.layout
        fields = split_fields(line, self._table.separator)
        width = max(layout.width, (layout.type or 0) + 1)
        if len(fields) > width and not self._source.reading.columns and not all(map(is_value, fields[width:])):
            raise ValueError(f"{len(fields)} fields where the first row has {width} (quote ids, or give --columns)")
        written = len(fields)
        fields += [""] * (width - written)
        if self._table.is_zeek:
            fields = ["" if field in ("-", "(empty)") else field for field in fields]
        is_by_id = layout.op is not None and layout.id is not None
        if not (is_by_id or (fields[layout.source] and (fields[layout.target] or layout.op is not None))):
            if written > 1 and self._declares_vertex(fields):
                self.lone_vertices += with_sides([fields[layout.source]], layout.sides)
                raise ValueError("an edge needs two ids, so this is at most a vertex")
            raise ValueError("an edge needs two ids (see --columns and --format)")
        if len(line) > limits.ID_LENGTH:
            used = [fields[at] for at in (layout.source, layout.target, layout.type) if at is not None]
            if max(map(len, used)) > limits.ID_LENGTH:
                raise ValueError(f"an id or type is longer than {limits.ID_LENGTH} characters")
        return fields

    def _declares_vertex(self, fields: list[str]) -> bool:
        """Some programs list a vertex without edges as `id,` or, where there is no header, as `id,,label`."""
        name = fields[self.layout.source]
        says_no_more = sum(map(bool, fields)) == 1 or (not self.layout.titles and self.layout.width < 4)
        return says_no_more and 0 < len(name) <= limits.ID_LENGTH and self.layout.op is None


def _are_small_numbers(column: Any) -> bool:
    is_whole = isinstance(column, np.ndarray) and column.dtype.kind in "iu"
    return is_whole and column.min() >= 0 and column.max() < NUMBER_IDS


def _position(column: Key | None) -> int | None:
    return column if isinstance(column, int) else None


def _padded(row: Sequence[Any], width: int) -> list[Any]:
    return [*row, *[None] * (width - len(row))]


def _attributes(line: str) -> dict[Any, Any] | None:
    """Parses what NetworkX writes in braces after an edge. NumPy's numbers stand there as np.float64(0.5)."""
    if line.endswith("}") and (start := re.search(r"[\s,;|]\{", line)):
        text = re.sub(r"(?<=: )np\.\w+\(([-+.\de]+)\)", r"\1", line[start.end() - 1 :])
        with suppress(ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
            with warnings.catch_warnings(action="ignore"):
                found = ast.literal_eval(text)
            return found if isinstance(found, dict) else None
        return {"attributes": text}
    return None


def _before_braces(fields: list[str], width: int) -> list[str]:
    end = next((at for at, field in enumerate(fields) if at > 1 and field.startswith("{")), len(fields))
    return fields[:end] + [""] * (width - end)


def _as_declared(layout: Layout, table: Table) -> Layout:
    """Adds to the layout what the comments above the rows say of them."""
    if any(map(_DIRECTED.match, table.comments)):
        layout = replace(layout, is_directed=True)
    elif any(line.startswith("# Undirected") for line in table.comments):
        layout = replace(layout, is_directed=False, is_undirected=True)
    kinds = [found[1] for found in map(KONECT.match, table.comments) if found]
    if "sym" in kinds:
        layout = replace(layout, is_undirected=True)
    if "bip" in kinds and table.source.reading.bipartite is None:
        layout = replace(layout, sides=UNNAMED, sides_doubt=describe_sides(UNNAMED))
    return layout


def _may_be_numbered_titles(rows: list[list[str]]) -> bool:
    """A real edge 0,1 is common, but then those vertices have other edges nearby."""
    return rows[0] == ["0", "1"] and len(rows) > 1 and not {"0", "1"} & {cell for row in rows[1:] for cell in row}


def _below(block: Block, last_skipped: int) -> Block:
    """Returns the block without the lines up to the header, which would keep the whole block from the quick way."""
    if block.numbers and block.numbers[0] <= last_skipped:
        start = sum(number <= last_skipped for number in block.numbers)
        block = Block(block.numbers[start:], block.lines[start:])
    return block
