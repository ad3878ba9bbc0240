"""What the writers of both graph models share."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from gss_stream.errors import InputError
from gss_stream.graph.snapshot import Snapshot

_GRAPHML_OPENING = '<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
_LINES_PER_CHUNK = 10_000


class Written(NamedTuple):
    """What a writer returns."""

    chunks: Iterable[bytes]
    notes: list[str]  # on what the form cannot hold
    file_mark: bytes = b""  # goes before the chunks in a file, but not on standard output


def written_text(chunks: Iterable[str]) -> Written:
    """Encodes a form that holds everything."""
    return Written(map(str.encode, chunks), [])


def written_table(form: str, lines: Iterable[str], texts: list[str], notes: list[str]) -> Written:
    """Encodes CSV or TSV. `texts` are all the names and text values in the lines."""
    _refuse_characters(form, "[\0\r\ufeff]", texts)
    # Without the mark, Excel takes a CSV for the local code page.
    needs_mark = form == "csv" and not all(map(str.isascii, texts))
    return Written(map(str.encode, joined(lines, "")), notes, codecs.BOM_UTF8 if needs_mark else b"")


def written_graphml(keys: Iterable[str], direction: str, elements: Iterable[str], texts: list[str]) -> Written:
    """Encodes GraphML from its lines. `texts` are all the names and text values in them."""
    _refuse_characters("graphml", "[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", texts)
    top = [_GRAPHML_OPENING, *keys, f'<graph edgedefault="{direction}">\n']
    return written_text(chain(top, joined(elements, ""), ["</graph>\n</graphml>\n"]))


def _refuse_characters(form: str, pattern: str, texts: list[str]) -> None:
    for text in texts:
        if found := re.search(pattern, text):
            near = text[max(found.start() - 20, 0) :]
            raise InputError(f"{form} cannot hold the control character in {near!r:.60}; json can")


def names_in(graph: Snapshot) -> list[str]:
    """Lists the ids of the vertices, and the names of the types."""
    return [*graph.names[graph.slots()], *graph.type_names]


def notes_on_blanks(graph: Snapshot) -> list[str]:
    for name in names_in(graph):
        if name != name.strip():
            return [f"reading Parquet strips the blanks around an id or type, as in {name!r:.60}"]
    return []


def escaped(text: str) -> str:
    """Escapes text for an XML attribute or element."""
    return re.sub('[&<>"\t\n\r\ufeff]', lambda mark: f"&#{ord(mark[0])};", text)


def joined(pieces: Iterable[str], separator: str) -> Iterator[str]:
    remaining = iter(pieces)
    lead = ""
    while some := list(islice(remaining, _LINES_PER_CHUNK)):
        yield lead + separator.join(some)
        lead = separator
