"""Telling from its first rows which row of a table is the header, and which columns are the ends."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from gss_stream.formats.options import Reading
from gss_stream.formats.tables import titles
from gss_stream.formats.tables.bipartite import Sides, describe_sides, may_be_sides, sides_of
from gss_stream.formats.tables.columns import SAMPLE_ROWS, Column, columns_of
from gss_stream.formats.tables.directions import direction_doubt
from gss_stream.formats.tables.dropped_fields import lost_aspects, lost_values
from gss_stream.formats.tables.ends import SETTLE, titled_ends, untitled_ends
from gss_stream.formats.tables.fields import SEPARATORS, is_value
from gss_stream.formats.tables.number_spellings import written_number
from gss_stream.formats.tables.time_spellings import readings

Rows = list[list[str]]
_TITLE_ROWS = 8
_UNIX_TIMES = range(10**8, 10**10)  # 1973 to 2286
_GEPHI_DIRECTIONS = {"Directed", "Undirected", "Mixed", "Mutual"}
_ARROWS = {"-", "--", "->", "<->"}


@dataclass(frozen=True)
class Layout:
    width: int = 2
    skipped: int = 0  # rows above the first edge
    titles: list[str] = field(default_factory=list)
    source: int = 0
    target: int = 1
    type: int | None = None
    time: int | None = None
    clock: int | None = None  # the time of day, where `time` has only dates
    direction: int | None = None
    op: int | None = None
    id: int | None = None
    is_guess: bool = False  # neither the caller nor well-known titles named the ends
    is_directed: bool = False
    is_undirected: bool = False  # the table says so of some of its rows
    sides: Sides | None = None
    sides_doubt: str | None = None
    direction_doubt: str | None = None
    columns: list[Column] = field(default_factory=list)

    def _named(self, column: int) -> str:
        title = " ".join("".join(self.titles[column : column + 1]).split())
        return f"{column + 1} ({title:.40})" if title else f"{column + 1}"

    @property
    def _ends(self) -> str:
        return f"columns {self._named(self.source)} and {self._named(self.target)}"

    def describe(self, separator: str | None, properties: list[str] | None = None) -> list[str]:
        """Says how the table is read. `properties` names the other columns, if they are kept."""
        parts = [f"ends in {self._ends}"]
        if self.type is not None:
            parts.append(f"edge types in column {self._named(self.type)}")
        unused = [at for at in range(self.width) if at not in (self.source, self.target, self.type)]
        if properties is not None:
            roles = ("times", self.time), ("times of day", self.clock), ("edge ids", self.id)
            parts += [f"{role} in column {self._named(at)}" for role, at in roles if at is not None]
            if properties:
                parts.append(f"properties {' '.join(', '.join(properties).split()):.200}")
        elif unused:
            listed = ", ".join(map(self._named, unused)) if len(unused) < 5 else f"{len(unused)} others"
            parts.append(f"unused columns: {listed}")
        return [f"edge list separated by {SEPARATORS.get(separator or '', 'white space')}", *parts]

    def guesses(self) -> list[str]:
        ends_doubt = f"the ends are taken from {self._ends}; --columns names others" if self.is_guess else None
        return [doubt for doubt in (ends_doubt, self.sides_doubt, self.direction_doubt) if doubt]

    def fillers(self) -> list[int]:
        """Lists the columns that say nothing of an edge: an index, an arrow between the ends, Gephi's direction."""

        def is_filler(column: Column) -> bool:
            title = titles.plain(column.title)
            if title == "type":
                return bool(column.values) and column.values <= _GEPHI_DIRECTIONS
            is_index = column.at < min(self.source, self.target) and column.is_unique and column.is_whole
            is_arrow = not title and bool(column.cells) and set(column.cells) <= _ARROWS
            return is_arrow or (is_index and bool(self.titles) and re.fullmatch("|unnamed0", title) is not None)

        return [column.at for column in self.columns if is_filler(column)]

    def dropped(self, keeps_time: bool = False) -> list[str]:
        """Names what the rows hold besides ends and types. An index or an empty column is no loss."""
        kept = [self.source, self.target, self.type, self.op]
        if keeps_time:
            kept += self.time, self.clock
        unused = {
            column.title or f"column {column.at + 1}": column
            for column in self.columns
            if column.at not in kept and column.values - _GEPHI_DIRECTIONS
            if not (column.at < self.source and column.is_unique and titles.is_index(column.title))
        }
        times = [name for name, column in unused.items() if column.is_time or column.at == self.time]
        weights = [name for name, each in unused.items() if not each.title and (each.is_amount or each.is_whole)]
        return lost_aspects(direction=self.is_directed) + lost_values(unused, times, weights)


def detect(rows: Rows, reading: Reading) -> Layout:
    """Finds a table's layout.

    `rows` are the first that are neither blank nor comments. Raises a ValueError where they are ambiguous.
    """
    start = None if reading.header is False else _named_header(rows, reading)
    is_named = start is not None
    if start is None:
        start = title_rows(rows)
    first, rest = rows[start], rows[start + 1 :]
    has_header = reading.header
    if has_header is None:
        has_header = is_named or _is_header(first, rest)
    if not has_header:
        body = rows[start:]
        width = max(map(len, body)) if reading.columns else len(first)
        roles = titles.chosen(reading.column_list, [], width) if reading.columns else _untitled_roles(body, reading)
        layout = _layout(width, [], body, _time_column(body) | roles, reading)
        is_guess = not reading.columns and sum(bool(column.values - _ARROWS) for column in layout.columns[:width]) > 2
        return replace(layout, skipped=start, is_guess=is_guess)
    first = ["", *first] if has_row_names(first, rest) else first
    is_short = bool(rest) and all(
        len(row) == len(first) + 1 and "".join(row[:3]).isdecimal() and row[-1] for row in rest
    )
    if is_short and len(set(_column(rest, 0))) == len(rest) and not reading.columns:
        raise ValueError(f"the header is a field short, so column 1 may name the rows; {SETTLE}")
    return replace(titled_layout(first, [row for row in rest if row != first], reading), skipped=start + 1)


def titled_layout(names: list[str], rows: Rows, reading: Reading) -> Layout:
    """Finds the layout for a table whose titles are known, be it a file, a frame or a list of records.

    `rows` are its first.
    """
    roles = titles.other_roles(names)
    directions = set[str]()
    if "type" in roles and (found := set(_column(rows, roles["type"]))) <= _GEPHI_DIRECTIONS:
        directions = found
        roles = titles.other_roles(["" if at == roles["type"] else name for at, name in enumerate(names)])
    if reading.columns:
        roles = roles | titles.chosen(reading.column_list, names, max(map(len, [names, *rows])))
        is_guess = False
    else:
        roles["source"], roles["target"], is_guess = titled_ends(columns_of(names, rows))
    layout = _layout(len(names), names, rows, roles, reading)
    ends = ("".join(names[at : at + 1]) for at in (layout.source, layout.target))
    is_directed = "Directed" in directions if directions else titles.is_directed(*ends)
    return replace(layout, is_guess=is_guess, is_directed=is_directed, is_undirected="Undirected" in directions)


def has_row_names(header: list[str], rest: Rows) -> bool:
    """Whether the header is a field short because it has no title for the row names, as R writes it."""
    is_short = bool(rest) and all(len(row) == len(header) + 1 and row[-1] for row in rest)
    if not is_short or len(set(_column(rest, 0))) < len(rest):
        return False
    is_numbered = [all(map(str.isdecimal, _column(rest, at))) for at in (0, 1)]
    return _counts_up(rest) or is_numbered == [True, False] or not all(is_value(row[-1]) for row in rest)


def _layout(width: int, names: list[str], rows: Rows, roles: dict[str, int], reading: Reading) -> Layout:
    ends = roles.get("source", 0), roles.get("target", 1)
    kept: dict[str, Any] = {role: at for role, at in roles.items() if role in ("source", "target") or at not in ends}
    first, second = (Column(at, "".join(names[at : at + 1]), rows) for at in ends)
    sides = sides_of(first, second, reading.bipartite, len(rows) >= SAMPLE_ROWS // 2)
    doubt = None
    if reading.bipartite is None and sides:
        doubt = describe_sides(sides)
    elif reading.bipartite is None and may_be_sides(first, second):
        doubt = f"a number is one vertex under {first.title!r:.40} and {second.title!r:.40}; if not, give --bipartite"
    width = max(width, max(ends) + 1, kept.get("type", 0) + 1)
    times = dict(zip(("time", "clock"), reading.time_columns(names)))
    for role, column in {**times, "id": reading.id_column, "direction": reading.direction_column}.items():
        if column is not None:
            at = titles.position(f"--{role.replace('clock', 'time')}-column", str(column).strip(), names, width)
            if at in ends:
                raise ValueError(f"there is no column {at + 1} besides the two ends; --columns names other ends")
            kept = {other: place for other, place in kept.items() if place != at} | {role: at}
    columns = columns_of(names, rows)
    if reading.keeps_properties and reading.direction_column is None:
        kept["direction_doubt"] = direction_doubt(columns, *ends)
    return Layout(width, 0, names, **kept, sides=sides, sides_doubt=doubt, columns=columns)


def _column(rows: Rows, at: int) -> list[str]:
    return [row[at] for row in rows if len(row) > at]


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def title_rows(rows: Rows) -> int:
    """Counts the rows that are captions: a lone cell, or a sentence, above rows that are alike."""
    usual = _filled(rows[len(rows) // 2]), _filled(rows[-1])
    for position, row in enumerate(rows[:_TITLE_ROWS]):
        words = [word for word in row if word]
        is_lone = len(words) == 1 and (len(row) == 1 or not is_value(words[0])) and min(usual) > 1
        is_sentence = (
            len(row) > len(rows[-1]) + (position + 2 >= len(rows))
            and len({*map(len, rows[position + 1 :])}) == 1
            and not is_value(row[0])
        )
        below = {cell for other in rows[position + 1 :] for cell in other}
        if not (is_lone or is_sentence) or (below.intersection(words[:2]) and not words[0].isdecimal()):
            return position
    return 0


def _named_header(rows: Rows, reading: Reading) -> int | None:
    wanted = {titles.plain(column) for column in reading.column_list if not column.isdecimal()}
    for position, row in enumerate(rows[:_TITLE_ROWS]):
        later = rows[position + 1 :]
        if wanted and wanted <= set(map(titles.plain, row)):
            return position
        if (columns := titles.roles(row)) and _are_titles([row[columns["source"]], row[columns["target"]]], row, later):
            below = {cell for other in later for cell in other if cell}
            is_plain = titles.plain(row[columns["source"]]) in ("source", "from")
            if all(
                _filled(above) != _filled(row)
                or (is_plain and not below.intersection(above) and not is_value(above[0]))
                for above in rows[:position]
            ):
                return position
    return title_rows(rows) if wanted else None


def _are_titles(names: list[str], row: list[str], later: Rows) -> bool:
    """Words that name the ends are titles unless they are vertices further down."""
    if sorted(map(str.lower, names)) == ["source", "target"]:
        return True
    if not later:
        return min(map(len, names)) > 1 and not re.fullmatch(r"[a-z]+\d", names[0])
    ids = {cell for other in later if other != row for cell in other}
    if names == ["u", "v"] and len(row) == 2 and all(len(cell) == 1 and cell.isalpha() for cell in ids):
        return False
    stems = {name.rstrip("0123456789") for name in names if name[-1].isdigit()}  # node1 is a vertex if node3 is one
    in_series = any(cell.rstrip("0123456789") in stems for cell in ids)
    return not ids.intersection(names) and (not in_series or _heads_numbers(row, later))


def _heads_numbers(first: list[str], rest: Rows) -> bool:
    return any(
        not _is_measured(title) and (cells := _column(rest, at)) and any(cells) and all(map(_is_measured, cells))
        for at, title in enumerate(first[:50])
    )


def _is_measured(cell: str) -> bool:
    written = written_number(cell)
    return is_value(cell) or bool(written and written.currency and not written.unit) or bool(readings(cell))


def _is_header(first: list[str], rest: Rows) -> bool:
    if not rest or len(first) < 2:
        return False
    if len(first) > 2 and not first[0] and all(row[0] for row in rest):
        return True  # a data frame with its index
    ids = _column(rest, 0) + _column(rest, 1)
    if first[0] in ids or first[1] in ids:
        return False
    if first == [str(at) for at in range(len(first))]:
        return not any(map(is_value, ids))  # a data frame without titles
    if is_value(first[0]) or is_value(first[1]):
        return False
    if all(titles.COMMON.fullmatch(titles.plain(title)) for title in first[:2]):
        return True
    if len(rest) > 2 and sum(map(titles.is_known, first)) > 1 and not any(set(first).intersection(row) for row in rest):
        return True
    has_digits = [bool(re.search(r"\d", text)) for text in (first[0] + first[1], *ids)]
    return _heads_numbers(first, rest) or (len(rest) > 2 and not has_digits[0] and all(has_digits[1:]))


def _counts_up(rows: Rows) -> bool:
    cells = _column(rows, 0)
    return cells in ([str(at) for at in range(start, start + len(rows))] for start in (0, 1))


def _overlap(rows: Rows, first: int, second: int) -> bool:
    return bool(set(_column(rows, first)) & set(_column(rows, second)) - {""})


def _untitled_roles(rows: Rows, reading: Reading) -> dict[str, int]:
    margin = min(next((at for at, cell in enumerate(row) if cell), 0) for row in rows)
    if margin:  # a table that does not start in a sheet's first column
        inner = {"source": 0, "target": 1} | _untitled_roles([row[margin:] for row in rows], reading)
        return {role: at + margin for role, at in inner.items()}
    widths = set(map(len, rows))
    is_whole = all(cell.isdecimal() for row in rows for cell in row)
    is_listed = max(widths) > 4 and len(widths) > 2 and all(cell.isdecimal() for row in rows for cell in row[1:])
    usual = sum(len(row) == len(rows[0]) for row in rows)
    has_few_odd = reading.skip_bad_rows and 5 * usual >= 4 * len(rows)
    if ((is_whole and len(widths - {1}) > 1) or is_listed) and not has_few_odd:
        raise ValueError(f"rows of numbers differ in length; give --format adjlist, metis or lad, or {SETTLE}")
    if all(len(row) > 1 and row[0].count("(") > row[0].count(")") and ")" in "".join(row[1:]) for row in rows):
        raise ValueError(f"the rows are in brackets; remove those, or if they are part of the ids, {SETTLE}")
    if max(widths) < 3:
        return {}
    if min(widths) > 2 and len(rows) > 1 and _counts_up(rows):
        if not any(map(is_value, _column(rows, 1) + _column(rows, 2))) and _overlap(rows, 1, 2):
            return {"source": 1, "target": 2}
        if _may_be_indexed(rows):
            raise ValueError("column 1 may number the rows; name the ends with --columns 2,3 or --columns 1,2")
    if has_middle_types(rows):
        are_arrows = set(_column(rows, 1)) <= _ARROWS
        return {"source": 0, "target": 2} if are_arrows else {"source": 0, "target": 2, "type": 1}
    ends = untitled_ends(columns_of([], rows))
    if ends[:2] != (0, 1):
        return {"source": ends.source, "target": ends.target}
    third = next(filter(None, _column(rows, 2)), "")
    column = Column(2, "", rows)
    return {} if is_value(third) or column.is_time or column.is_amount else {"type": 2}


def _may_be_indexed(rows: Rows) -> bool:
    second, third = _column(rows, 1), _column(rows, 2)
    if not any(map(is_value, second + third)):
        return True
    is_path = all(row[1] == following[0] for row, following in pairwise(rows))
    shared = set(third) & set(second)
    return len(rows) > 3 and not is_path and len(shared) > 1 and 2 * len(shared) >= len(set(third))


def has_middle_types(rows: Rows) -> bool:
    """Whether rows are as in SIF and triples: middle words are never ends, and column 3 holds what column 1 does."""
    full = [row for row in rows if len(row) > 2]
    middle = set(_column(full, 1))
    ends = {*_column(rows, 0), *_column(full, 2)}
    if not full or middle & ends or any(map(is_value, middle)) or any(len(row) == 2 for row in rows):
        return False
    if middle <= {"pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp", "interacts with"} | _ARROWS:
        return True
    if any(map(is_value, _column(full, 2))):
        return len(middle) == 1 and all(map(str.isdecimal, ends)) and _overlap(full, 0, 2)
    is_star = len({(row[0], row[1]) for row in full}) == 1 and len(set(_column(full, 2))) > 1
    return is_star or _overlap(full, 0, 2)


def _time_column(rows: Rows) -> dict[str, int]:
    """Without a header, only a last column of plausible Unix times is taken for one."""
    last = len(rows[0]) - 1
    timed = last >= 2 and all(
        len(row) > last and row[last].isdecimal() and int(row[last][:20]) in _UNIX_TIMES for row in rows
    )
    return {"time": last} if timed else {}
