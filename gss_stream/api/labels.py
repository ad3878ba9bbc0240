"""Reading labels out of one view."""

import csv
import io
from collections.abc import Iterator

import numpy as np

from gss_stream.errors import InputError
from gss_stream.formats.tables.fields import guarded
from gss_stream.graph.traversal import within
from gss_stream.labels.graphlets.catalog import TOO_LARGE
from gss_stream.labels.graphlets.whole import count_unbounded
from gss_stream.replicas.replica import View
from gss_stream.results import Label

_ROWS_PER_CHUNK = 10_000


def label_of(view: View, name: str) -> Label:
    counts = view.labels_for("reading a label").counts
    slot = view.graph.slot_of(name)
    if slot is None:
        raise InputError(f"the graph has no vertex {name!r}")
    row = _exact(view, slot, counts[slot].tolist())
    graphlets = len(view.settings.graphlets)
    return Label(row[:graphlets], *row[graphlets:])


def _exact(view: View, slot: int, counts: list[int]) -> list[int]:
    """The table holds 64 bits. A larger count is worked out when it is asked for."""
    if TOO_LARGE not in counts:
        return counts
    ball = within(view.graph.adjacency, np.array([slot]), view.settings.depth)
    exact = count_unbounded(view.graph.adjacency, ball, view.settings.size)
    return exact + [0] * (len(counts) - len(exact))


def labels_as_tsv(view: View) -> Iterator[str]:
    """Yields a header, and then a row for each vertex, in chunks."""
    table = view.labels_for("reading labels").counts
    columns = [*view.settings.graphlets, "estimate_error"][
        : view.settings.columns
    ]  # Only sampled labels have the last.
    yield "\t".join(["vertex", *columns]) + "\n"
    slots = view.graph.slots()
    for first in range(0, len(slots), _ROWS_PER_CHUNK):
        some = slots[first : first + _ROWS_PER_CHUNK]
        text = io.StringIO()
        rows = zip(some.tolist(), view.graph.names[some], table[some].tolist())
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
            [guarded(name), *_exact(view, slot, counts)] for slot, name, counts in rows
        )
        yield text.getvalue()
