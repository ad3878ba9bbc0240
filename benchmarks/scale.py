"""Ten disjoint copies of com-dblp against one: build, memory, disk, reopening, and one event."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import load, print_header, print_row, timed
from benchmarks.labels import index_peak_bytes
from benchmarks.updates import event_seconds, random_edges
from gss_stream import Index
from gss_stream.engine.warm_up import warm_up
from gss_stream.settings import Settings

EVENTS = 300


def build(graph, copies, folder):
    edges, _ = graph.edge_table()
    with (folder / f"{copies}.txt").open("w") as text:
        for copy in range(copies):
            names = np.array([f"{copy}.{name}" for name in graph.names], object)
            text.writelines(f"{u} {v}\n" for u, v in names[edges].tolist())
    peak, building = timed(index_peak_bytes, folder / f"{copies}.txt", folder / str(copies))
    disk = sum(path.stat().st_size for path in (folder / str(copies)).rglob("*"))
    index, opening = timed(Index.open, folder / str(copies), threads=1)
    return index, [building, peak / 1e6, disk / 1e6, opening]


def main():
    warm_up(Settings(), searches=False)
    graph = load("dblp")._snapshot
    names = np.array([f"0.{name}" for name in graph.names], object)
    with tempfile.TemporaryDirectory() as folder:
        indexes, figures = zip(*(build(graph, copies, Path(folder)) for copies in (1, 10)))
        # The same edges, in turn. The first events copy arrays once, and are left out.
        events = [[event_seconds(index, names, edge) for index in indexes] for edge in random_edges(graph, EVENTS)]
        for index in indexes:
            index.close()
    rows = np.column_stack([figures, 1000 * np.mean(events[2:], axis=0)])
    print_header("copies", "gss index, s", "peak MB", "disk MB", "reopening, s", "one event, ms")
    for title, row in zip((1, 10, "ratio"), (*rows, rows[1] / rows[0])):
        print_row(title, *(f"{value:.2f}" for value in row))


if __name__ == "__main__":
    main()
