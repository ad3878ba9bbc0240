"""The first rows of a table, which tell how the rest is to be read."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from gss_stream.formats.source import Source
from gss_stream.formats.tables import titles
from gss_stream.formats.tables.columns import SAMPLE_ROWS
from gss_stream.formats.tables.fields import find_separator, is_blank, is_comment, is_value, split_fields, whole_rows
from gss_stream.formats.text import Block

KONECT = re.compile(r"%\s*(sym|asym|bip)\b")
_SAMPLE_FIELDS = 1000


class Table:
    """`numbers`, `lines` and `rows` are a sample, without blank rows and comments. `blocks` starts at the top."""

    def __init__(self, source: Source, blocks: Iterator[Block]) -> None:
        self.source = source
        self._has_warned = False
        blocks = whole_rows(blocks)
        seen = []
        sample: list[tuple[int, str]] = []
        comments: list[tuple[int, str]] = []
        for block in blocks:
            seen.append(block)
            filled = ((number, line) for number, line in block.numbered() if not is_blank(line))
            for number, line in islice(filled, 5 * SAMPLE_ROWS):
                if is_comment(line):
                    comments.append((number, line))
                else:
                    sample.append((number, line))
                if len(sample) == SAMPLE_ROWS:
                    break
            if len(sample) > 1:
                break
        self.blocks = chain(seen, blocks)
        self.comments = [line for number, line in comments if not sample or number < sample[0][0]]
        self.is_konect = any(map(KONECT.match, self.comments))
        zeek = [(number, line[len("#fields ") :]) for number, line in comments if re.match(r"#fields\s", line)][:1]
        self.is_zeek = bool(zeek) and not (sample and sample[0][0] < zeek[0][0])
        self.separator = find_separator([line for _, line in sample or zeek]) if sample or zeek else None
        if self.is_zeek:
            sample = zeek + sample
        elif sample:
            sample = self._commented_header(comments, sample) + sample
        self.numbers = [number for number, _ in sample]
        self.lines = [line for _, line in sample]
        self.rows = [self._lenient_fields(line) for line in self.lines]

    def _lenient_fields(self, line: str) -> list[str]:
        try:
            return split_fields(line, self.separator)[:_SAMPLE_FIELDS] or [""]
        except ValueError:
            return line.split(self.separator)[:_SAMPLE_FIELDS]  # refused with its line number when the rows are read

    def _commented_header(
        self, comments: list[tuple[int, str]], sample: list[tuple[int, str]]
    ) -> list[tuple[int, str]]:
        """STRING, BioGRID, SNAP and NumPy put the titles in the last comment above the rows."""
        first = self._lenient_fields(sample[0][1])
        above = [(number, line.lstrip("#%/ ")) for number, line in comments if number < sample[0][0]][-1:]
        names = self._lenient_fields(above[0][1]) if above else []
        wanted = [titles.plain(column) for column in self.source.reading.column_list if not column.isdecimal()]
        is_named = set(wanted) <= set(map(titles.plain, names)) if wanted else titles.roles(names)
        fits = len(names) == len(first) and not titles.roles(first) and self.source.reading.header is not False
        return above if is_named and fits and (wanted or min(map(len, names)) > 1 or all(map(is_value, first))) else []

    def has_marked_ids(self, has_header: bool) -> bool:
        """Whether a row such as `#tag,b` is data. It is, where ids are words under a header or others start so."""
        ids = [cell for row in self.rows[has_header:] for cell in row[:2]]
        is_worded = has_header and self.separator is not None and not (ids and all(map(str.isdecimal, ids)))
        return is_worded or any(re.match(r"[#%]\w", cell) for cell in ids)

    def body_lines(self, block: Block, header_at: int, width: int, has_marked_ids: bool) -> Iterator[tuple[int, str]]:
        """Yields the numbered lines below the sample's row `header_at`, but no blank, comment or repeated header."""
        for number, line in block.numbered():
            is_header = number <= self.numbers[header_at] or line == self.lines[header_at]
            if not (is_header or self.is_skipped(number, line, width, has_marked_ids)):
                yield number, line

    def filled_lines(self, first_at: int) -> Iterator[tuple[int, str]]:
        """Yields all numbered lines from the sample's row `first_at` on, but no blank or comment."""
        for block in self.blocks:
            for number, line in block.numbered():
                if number >= self.numbers[first_at] and not (is_blank(line) or is_comment(line)):
                    yield number, line

    def is_skipped(self, number: int, line: str, width: int, has_marked_ids: bool) -> bool:
        if not is_comment(line):
            return is_blank(line)
        if self.is_zeek or not (re.match(r"[#%]\w", line) and len(self._lenient_fields(line)) == width):
            return True
        if not self._has_warned and (has_marked_ids or (self.numbers and number > self.numbers[0])):
            taken = "a row; a comment has a blank after its mark" if has_marked_ids else "a comment; an id needs quotes"
            self.source.warnings.append(f"line {number} starts with {line[0]} and is taken for {taken}")
            self._has_warned = True
        return not has_marked_ids
