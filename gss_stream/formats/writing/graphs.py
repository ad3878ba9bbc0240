"""Writing a graph out, in forms that our reader takes back."""

import gzip
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gss_stream.errors import InputError
from gss_stream.formats.catalog import FORMS, load
from gss_stream.formats.writing.alignment import NO_ALIGNMENT, Alignment
from gss_stream.formats.writing.chunks import Written
from gss_stream.graph.snapshot import Snapshot


def kind_of(path: Path, kind: str | None = None) -> str:
    """Returns the name of the form that `kind`, or else the extension, asks for."""
    wanted = (kind or Path(path.name.lower().removesuffix(".gz")).suffix[1:]).lower()
    for form in FORMS.values():
        if wanted == form.name or wanted in form.extensions:
            return form.name
    raise InputError(f"cannot write {wanted!r}; the forms are {', '.join(FORMS)}")


def write_graph(graph: Snapshot, path: Path, kind: str | None = None, alignment: Alignment = NO_ALIGNMENT) -> list[str]:
    """Writes to `path`, or to standard output for `-`. Returns notes on what the form cannot hold."""
    written = _written(graph, kind_of(path, kind), alignment)
    if str(path) == "-":
        sys.stdout.flush()
        sys.stdout.buffer.writelines(written.chunks)  # UTF-8 whatever the locale, as in a file
    else:
        opener: Any = gzip.open if path.suffix.lower() == ".gz" else open
        with opener(path, "wb") as file:
            file.write(written.file_mark)
            file.writelines(written.chunks)
    return written.notes


def json_chunks(graph: Snapshot) -> Iterator[str]:
    """Yields a graph of either model as JSON, a piece at a time."""
    return map(bytes.decode, _written(graph, "json").chunks)


def _written(graph: Snapshot, kind: str, alignment: Alignment = NO_ALIGNMENT) -> Written:
    form = FORMS[kind]
    write = load(form.property_writer if graph.multigraph and form.property_writer else form.writer)
    return write(graph, alignment) if kind == "graphml" else write(graph)
