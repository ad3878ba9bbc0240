"""Building, serving and searching one connected graph with skewed degrees. The argument is its millions of edges."""

import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow
from pyarrow import csv

from benchmarks.common import load_all_kernels, print_header, print_row, timed
from benchmarks.labels import index_peak_bytes
from tests.processes import SMALL, Service

EDGES_PER_VERTEX = 20
QUERIES, QUERY_VERTICES = 20, 20


def write_graph(path, vertices):
    """Each vertex is tied to earlier ones: half of them just before it, and half anywhere, the earliest most often."""
    chance, own = np.random.default_rng(1), np.arange(1, vertices)
    with path.open("wb") as file:
        for turn in range(EDGES_PER_VERTEX):
            far = (own * chance.random(len(own)) ** 2).astype(np.int64)
            near = np.maximum(own - 1 - 5 * (turn // 2) - chance.integers(5, size=len(own)), 0)
            table = pyarrow.table({"u": own, "v": far if turn % 2 else near})
            csv.write_csv(table, file, csv.WriteOptions(include_header=False, delimiter=" "))


def searches(service, vertices):
    """Each query is the subgraph around a random vertex. Whether it was found exactly, and in how many seconds."""
    for vertex in np.random.default_rng(2).integers(vertices, size=QUERIES).tolist():
        query = service.http.get("/v1/neighbourhood", params={"vertex": vertex, "limit": QUERY_VERTICES}).json()
        result, seconds = timed(service.client.search, query["query"]["edges"])
        yield result.matches[0].exact, seconds


def main(millions):
    vertices = int(millions * 1e6) // EDGES_PER_VERTEX
    load_all_kernels()
    with tempfile.TemporaryDirectory() as name:
        text, data = Path(name, "graph.txt"), Path(name, "data")
        write_graph(text, vertices)
        peak, building = timed(index_peak_bytes, text, data, "--no-labels")
        service = Service(data, *SMALL)
        _, starting = timed(service.start)
        try:
            edges = service.client.status().edges
            exact, seconds = zip(*searches(service, vertices))
            memory = sum(process.memory_full_info().pss for process in service.family())
        finally:
            service.kill()
    print_header("edges", "gss index", "its peak", "start", "memory", "exact", "median search")
    build = f"{building:.0f} s", f"{peak / edges:.0f} bytes an edge", f"{starting:.0f} s", f"{memory / 1e9:.1f} GB"
    print_row(f"{edges:,}", *build, f"{sum(exact)} of {QUERIES}", f"{median(seconds):.2f} s")


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 101)
