"""Edge lists: a pair of ids on each line, with any usual separator, comments and a header."""

import csv
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from gss_stream import limits
from gss_stream.errors import InputError
from gss_stream.formats.layout import Layout, detect, is_blank_or_comment, is_value, split_fields
from gss_stream.formats.text import Block, bad_line

_SAMPLE_LINES = 1000


class EdgeRows(NamedTuple):
    ends: list[str]  # alternately the first and the second end
    types: list[str | None]  # per edge, or empty
    times: list[str]  # per edge, or empty
    lines: Iterable[int]


class EdgeList:
    def __init__(self, path: Path, blocks: Iterator[Block], time_column: int | None = None) -> None:
        self._path = path
        self.layout = Layout(None, 2)
        for block in blocks:
            content = (entry for entry in block.numbered() if not is_blank_or_comment(entry[1]))
            if sample := list(islice(content, _SAMPLE_LINES)):
                self.layout, blocks = detect(sample), chain([block], blocks)
                self._header = dict(sample).get(self.layout.header_line or 0)
                self._check_header()
                break
        self._blocks = blocks
        if time_column is not None:
            if time_column >= self.layout.width or time_column in (self.layout.source, self.layout.target):
                raise InputError(f"{path} has no column {time_column + 1} besides the two ends")
            kind = None if self.layout.type == time_column else self.layout.type
            self.layout = replace(self.layout, time=time_column, type=kind)

    def _check_header(self) -> None:
        """A header whose titles were not recognised may still show that the first two columns are not the ends."""
        titles = [title.lower() for title in split_fields(self._header or "", self.layout.separator)]
        ends = titles[self.layout.source : self.layout.target + 1]
        if "weight" in ends[-1:] or (len(titles) > 2 and len(ends) == 2 and ends[0] in ("id", "index", "row", "edge")):
            reason = f"the header has {ends[0]!r} and {ends[-1]!r} where the ends belong; name those source and target"
            raise bad_line(self._path, self.layout.header_line or 1, reason)

    def __iter__(self) -> Iterator[EdgeRows]:
        for block in self._blocks:
            yield self._plain_rows(block) or self._careful_rows(block)

    def _plain_rows(self, block: Block) -> EdgeRows | None:
        """The quick way, for a block in which every line is two bare ids."""
        layout, text = self.layout, " \0 ".join(block.lines)
        if layout.width != 2 or layout.source or block.first_line <= (layout.header_line or 0):
            return None
        if any(mark in text for mark in '#%"/=') or (self._header and self._header in block.lines):
            return None
        if layout.separator:
            if text.count(layout.separator) != len(block.lines) or text.count(" ") != 2 * len(block.lines) - 2:
                return None
            text = text.replace(layout.separator, " ")
        fields = text.split()
        if len(fields) != 3 * len(block.lines) - 1 or fields[2::3].count("\0") != len(block.lines) - 1:
            return None
        if max(map(len, block.lines)) > limits.ID_LENGTH:
            return None
        del fields[2::3]
        return EdgeRows(fields, [], [], range(block.first_line, block.first_line + len(block.lines)))

    def _careful_rows(self, block: Block) -> EdgeRows:
        layout, lines = self.layout, []
        rows = EdgeRows([], [], [], ())
        for number, line in block.numbered():
            if number <= (layout.header_line or 0) or is_blank_or_comment(line) or line == self._header:
                continue
            try:
                fields = self._checked_fields(line)
            except (ValueError, csv.Error) as error:
                raise bad_line(self._path, number, f"{error}: {line.strip()[:60]!r}") from None
            rows.ends.extend((fields[layout.source], fields[layout.target]))
            lines.append(number)
            fields += [""] * (layout.width + 1 - len(fields))
            if layout.type is not None:
                rows.types.append(fields[layout.type] or None)
            if layout.time is not None:
                rows.times.append(fields[layout.time])
        return rows._replace(lines=lines)

    def _checked_fields(self, line: str) -> list[str]:
        layout = self.layout
        fields = split_fields(line, layout.separator)
        if len(fields) <= max(layout.source, layout.target) or not (fields[layout.source] and fields[layout.target]):
            raise ValueError("an edge needs two ids")
        width = max(layout.width, layout.target + 1, layout.source + 1, (layout.type or 0) + 1)
        if len(fields) > width and not all(map(is_value, fields[width:])):
            raise ValueError(f"{len(fields)} fields where the first row has {width}")
        if len(line) > limits.ID_LENGTH:
            used = [
                field for column, field in enumerate(fields) if column in (layout.source, layout.target, layout.type)
            ]
            if max(map(len, used)) > limits.ID_LENGTH:
                raise ValueError(f"an id or type is longer than {limits.ID_LENGTH} characters")
        return fields
