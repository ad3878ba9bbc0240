"""Counting the cases of a backtest, and comparing them with those that are known to be true."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from gss_stream.errors import InputError
from gss_stream.formats.graphs.objects import is_frame
from gss_stream.formats.options import BY_CONTENT
from gss_stream.formats.recognise import recognise
from gss_stream.formats.source import Source, opened
from gss_stream.formats.tables.fields import is_value, split_fields
from gss_stream.formats.tables.table import Table
from gss_stream.graph.snapshot import Snapshot
from gss_stream.results import BacktestResult, Notice
from gss_stream.watching.cases import identity_of
from gss_stream.watching.kinds.row_changes import as_text
from gss_stream.watching.notice_pages import APPEARED

Key = tuple[str, ...]


class Truth(NamedTuple):
    rows: list[Key]  # Their first cells are the keys of the true cases.
    may_have_titles: bool


def read_truth(given: Any) -> Truth:
    """From a table in a file, a frame, or the keys themselves."""
    if isinstance(given, str | os.PathLike):
        truth = Truth(_rows_of_file(os.fspath(given)), may_have_titles=True)
    elif not hasattr(given, "__iter__"):
        raise InputError(f"the truth must be a file, a frame or a list of keys, not {given!r:.60}")
    else:
        rows = given.itertuples(index=False) if is_frame(given) else given
        truth = Truth([_key_of(row if isinstance(row, tuple | list) else [row]) for row in rows], may_have_titles=False)
    if not truth.rows:
        raise InputError("the truth lists no case")
    return truth


def _rows_of_file(path: str) -> list[Key]:
    with opened(Source(path, BY_CONTENT)) as source:
        found, blocks = recognise(source)
        if not found.is_table:
            raise source.error(f"the truth must be a table with a row for each case, and this is {found.name}")
        table, rows = Table(source, blocks), []
        if table.rows:
            for number, line in table.filled_lines(0):
                with source.blamed(number):
                    rows.append(tuple(split_fields(line, table.separator)))
        return rows


def _key_of(values: Iterable[Any]) -> Key:
    return tuple(map(_cell, values))


def _cell(value: Any) -> str:
    """A value as a table has it. A vertex is its id."""
    value = identity_of(value.item() if hasattr(value, "item") else value)
    if type(value) is dict and value.keys() == {"id"}:
        value = value["id"]
    if value is None:
        return ""
    return value if type(value) is str else as_text(value)


def _row_of(notice: Notice) -> dict[str, Any]:
    return dict(notice.mapping if notice.row is None else notice.row)


def scored(result: BacktestResult, truth: Truth | None, graph: Snapshot) -> BacktestResult:
    """`graph` tells a row of titles from one of ids."""
    rows = [_row_of(notice) for notice in result.notices if notice.kind == APPEARED]
    columns = list(result.key or (rows[0] if rows else ()))
    found = {_key_of(row[name] for name in columns) for row in rows}
    result = replace(result, alerts=len(rows) + sum(each.appeared or 0 for each in result.notices), cases=len(found))
    if truth is None:
        return result
    true_rows, notes = truth.rows, list(result.notes)
    if truth.may_have_titles and _are_titles(true_rows[0], columns, found, graph):
        true_rows = true_rows[1:]
    if not true_rows:
        raise InputError("the truth lists no case")
    if short := next((row for row in true_rows if len(row) < len(columns)), None):
        raise InputError(
            f"a case has the {len(columns)} columns {', '.join(columns)}, but the truth has a row with only "
            f"{len(short)}; name the columns that it has with --key"
        )
    numbers = {cell for key in found for cell in key}
    true = {tuple(_as_found(cell, numbers) for cell in row[: len(columns) or None]) for row in true_rows}
    hits = len(found & true)
    if found and not hits:
        notes.append(
            f"no case is in the truth; one case is {min(found)!r:.100}, and one true {min(true, default=())!r:.100}"
        )
    elif found and all(graph.slot_of(key[0]) is not None for key in found):
        notes += _note_on_strangers(true, graph)
    precision = hits / len(found) if found else None
    return replace(result, precision=precision, recall=hits / len(true), notes=notes)


def _note_on_strangers(true: set[Key], graph: Snapshot) -> list[str]:
    """Such a row may be a further line of titles, or an id that is spelled another way."""
    strangers = sorted(key[0] for key in true if graph.slot_of(key[0]) is None)
    if not strangers:
        return []
    return [f"{len(strangers):,} of the true cases name no vertex, such as {strangers[0]!r:.60}, and count as missed"]


def _are_titles(row: Key, columns: Sequence[str], found: set[Key], graph: Snapshot) -> bool:
    cells = row[: len(columns) or 1]
    if list(cells) == list(columns):
        return True
    return cells not in found and not any(is_value(cell) or graph.slot_of(cell) is not None for cell in cells)


def _as_found(cell: str, found: set[str]) -> str:
    """A table may spell the number 5 as 5.0."""
    whole, point, fraction = cell.partition(".")
    return whole if point and not fraction.strip("0") and cell not in found and whole in found else cell
