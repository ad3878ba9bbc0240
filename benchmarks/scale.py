"""Ten disjoint copies of com-dblp against one: build, memory, disk, reopening, one event, and one more matcher."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import load, load_all_kernels, print_header, print_row, timed
from benchmarks.labels import index_peak_bytes
from benchmarks.updates import event_seconds, random_edges
from gss_stream import Index
from tests.processes import Service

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


def service_bytes(data, matchers, edges):
    """The proportional memory of all its processes, after a stream of events with queries between them."""
    service = Service(data, "--labelers", "1", "--searchers", "0", "--matchers", str(matchers))
    service.start()
    try:
        for u, v in edges:
            for op in "remove_edge", "add_edge":
                version = service.client.apply({"op": op, "u": u, "v": v})
            service.client.search("paw", min_version=version, around=u)
        return sum(process.memory_full_info().pss for process in service.family())
    finally:
        service.kill()


def compare_matchers(folder, edges):
    """What a matcher costs on one copy of com-dblp is nearly all its fixed part, so the rest is what grows."""
    print_header("copies", "service with 1 matcher, MB", "with 3", "one more matcher")
    for copies in 1, 10:
        one, three = (service_bytes(folder / str(copies), matchers, edges) / 1e6 for matchers in (1, 3))
        print_row(copies, f"{one:,.0f}", f"{three:,.0f}", f"{(three - one) / 2:,.0f}")


def main():
    load_all_kernels()
    graph = load("dblp")._snapshot
    names = np.array([f"0.{name}" for name in graph.names], object)
    with tempfile.TemporaryDirectory() as folder:
        indexes, figures = zip(*(build(graph, copies, Path(folder)) for copies in (1, 10)))
        # The same edges, in turn. The first events copy arrays once, and are left out.
        events = [[event_seconds(index, names, edge) for index in indexes] for edge in random_edges(graph, EVENTS)]
        for index in indexes:
            index.close()
        compare_matchers(Path(folder), names[random_edges(graph, EVENTS // 3)])
    rows = np.column_stack([figures, 1000 * np.mean(events[2:], axis=0)])
    print_header("copies", "gss index, s", "peak MB", "disk MB", "reopening, s", "one event, ms")
    for title, row in zip((1, 10, "ratio"), (*rows, rows[1] / rows[0])):
        print_row(title, *(f"{value:.2f}" for value in row))


if __name__ == "__main__":
    main()
