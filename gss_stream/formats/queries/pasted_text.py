"""Text that was typed or pasted as a query. It may be a pattern, or the content of a file."""

import re
from dataclasses import replace
from itertools import pairwise

from gss_stream import limits
from gss_stream.errors import InputError
from gss_stream.formats.options import Reading
from gss_stream.formats.queries.pattern_text import HELP, pattern_from_text
from gss_stream.formats.read import read_bytes
from gss_stream.graph.builder import Graph

_FIELD_GAP = re.compile(r"[\s;]+")
_HYPHENATED = re.compile(r"\w+(-\w+)+")
_QUOTED = re.compile(r'"[^"]*"')
# No id in a table is likely to have these, which come from a try at writing edges.
_EDGE_MARKS = re.compile(r"--|[<>\[\u2013\u2014\u2190\u2192]|-([\s,;]|$)|-\(|\)-")
_OTHER_FORMAT = re.compile(r"[{<]|\[\s*[\[{]|.*\b(di)?graph\b.*[{\[]", re.IGNORECASE)  # JSON, XML, DOT or GML
_ROW_FIELDS = 3  # two ends and a type


def read_pasted(data: bytes, most_bytes: int, reading: Reading) -> list[Graph]:
    """Reads the text as a pattern or as a file. Where it could be meant another way, a warning says how it was read."""
    text = data.decode("utf-8-sig", errors="replace")
    if len(text) > limits.PATTERN_CHARACTERS:
        return read_bytes(data, "the text", most_bytes, reading)
    lines = [line.strip().rstrip(",;") for line in text.splitlines() if line.strip()]
    if not lines:
        raise InputError(f"the text is empty; a pattern is {HELP}")
    has_hyphenated_ids = _is_table_of_hyphenated_ids(lines)
    if _may_be_pattern(lines) and not has_hyphenated_ids and (pattern := pattern_from_text(",".join(lines))):
        return [replace(pattern, notes=())]
    is_one_row = len(lines) == 1 and not _OTHER_FORMAT.match(lines[0])
    if is_one_row:
        _check_row(lines[0])
    first, *others = read_bytes(data, "the text", most_bytes, reading)
    if first.edge_count and (has_hyphenated_ids or (is_one_row and first.edge_count == 1)):
        u, v, _ = next(first.edges())
        warning = f"it is read as a table, whose first edge joins {u[:60]!r} and {v[:60]!r}; a pattern is {HELP}"
        first = replace(first, warnings=(warning, *first.warnings))
    return [first, *others]


def _may_be_pattern(lines: list[str]) -> bool:
    """A line such as `a,b` is also a table's row, and is taken for that."""
    return all("-" in line for line in lines) or (len(lines) == 1 and "," not in lines[0])


def _is_table_of_hyphenated_ids(lines: list[str]) -> bool:
    """The rows `HLA-A HLA-B` and `a-b b-c` have one form. Edges show by single letters, or by leading on."""
    rows = [_FIELD_GAP.split(line) for line in lines]
    widths = set(map(len, rows))
    if len(widths) != 1 or widths == {1} or (len(rows) == 1 and widths != {2}):
        return False
    if not all(_HYPHENATED.fullmatch(field) for row in rows for field in row):
        return False
    paths = [[field.split("-") for field in row] for row in rows]
    has_only_letters = all(len(name) == 1 and name.isalpha() for row in paths for path in row for name in path)
    leads_on = all(path[-1] == following[0] for row in paths for path, following in pairwise(row))
    return not (has_only_letters or leads_on)


def _check_row(line: str) -> None:
    """Refuses a line that looks like a faulty pattern.

    As a table's row, a pattern with a slip in it would become one edge between odd ids.
    """
    bare = _QUOTED.sub("quoted", line)
    if re.match(r"(?i)match\s*\(", bare):
        raise InputError(f"this looks like Cypher, but a pattern is {HELP}")
    words = re.findall(r"[^\s,;]+", bare)
    has_many_words = len(words) > _ROW_FIELDS and re.search(r"\s", bare)
    lists_pairs = has_many_words and all(len(word) <= 2 for word in words)
    lists_edges = len(words) > 2 and "-" in words[0] and sum("-" in word for word in words) > 2
    if _EDGE_MARKS.search(bare) or lists_pairs or lists_edges:
        raise InputError(f"{line[:60]!r} is not understood; a pattern is {HELP}")
