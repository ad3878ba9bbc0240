"""Telling a file's format from its content. The extension only breaks ties."""

from collections.abc import Iterator

from gss_stream.formats.catalog import FORMAT_BY_NAME, FORMATS, Format, load
from gss_stream.formats.source import Source
from gss_stream.formats.tables.table import KONECT
from gss_stream.formats.text import Block, Opening, read_blocks

_UNREAD = {r"(?i)dl[\s,]+n\s*=": "UCINET DL", "nodedef>": "GDF"}


def recognise(source: Source) -> tuple[Format, Iterator[Block]]:
    """Returns the file's format, and the lines to give to its reader."""
    if binary := _binary_format(source):
        return binary, load(binary.lines)(source)
    opening = Opening(source, read_blocks(source))
    found = _text_format(opening)
    return found, opening.all_blocks()


def _binary_format(source: Source) -> Format | None:
    given = source.reading.format_name
    if source.is_workbook or given == "xlsx":
        return FORMAT_BY_NAME["xlsx"]
    start = source.stream.peek(300)[:300]
    for each in FORMATS:
        if each.magic and (start.startswith(each.magic) or given == each.name):
            return each
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("an xls or encrypted workbook is not read; save it as xlsx or CSV")
    if start[257:262] == b"ustar" and b"\0" in start:
        raise source.error("a tar archive is not read; unpack it first")
    return None


def _text_format(opening: Opening) -> Format:
    source = opening.source
    if source.reading.format_name:
        return FORMAT_BY_NAME[source.reading.format_name]
    for each in FORMATS:
        if each.detector and load(each.detector)(opening):
            return each
    for pattern, name in _UNREAD.items():
        if opening.matches(pattern):
            raise source.error(f"this looks like {name}, which is not read; save it as GraphML or an edge list")
    is_fenced = opening.matches(r"```\w*\n") and "```" in opening.lines[1:]
    if is_fenced and not source.reading.skip_bad_rows:
        raise source.error("the content stands in Markdown's fence; remove the two lines of backticks")
    is_flagged_as_table = source.reading.columns or source.reading.header is not None
    is_konect = any(map(KONECT.match, opening.with_comments[:2]))  # Its first edge could pass for a size line.
    if opening.lines and not (is_flagged_as_table or is_konect):
        for each in FORMATS:
            if each.guesser and load(each.guesser)(opening):
                return each
    return FORMAT_BY_NAME["edgelist"]
