"""Memory on a graph of constant size, from one million events to ten: python -m benchmarks.long_run [types|ids]

Events go into a data directory in arrays of 1,000, under one watch. Each stream runs in a process of its own.
"""

import random
import subprocess
import sys
import tempfile
import time

import psutil

from benchmarks.common import print_header, print_row
from gss_stream import Index

MILLIONS, ARRAY = (1, 2, 5, 10), 1000
WATCH = "MATCH (a)-[p:t0]->(b) WHERE p.amount > 998 RETURN a.id"


def many_types(chance, number):
    """12 types of edge among 30 vertices."""
    u, v = chance.sample(range(30), 2)
    return {"op": "add_edge", "u": f"v{u}", "v": f"v{v}", "type": f"t{chance.randrange(12)}", "ts": number}


def new_ids(_chance, number):
    """No id of a vertex or an edge comes twice."""
    return {"op": "add_edge", "u": f"u{number}", "v": f"v{number}", "id": f"e{number}", "type": "t0", "ts": number}


STREAMS = {"types": (many_types, {"window": 5000}), "ids": (new_ids, {"window": 1000, "expire_vertices": True})}


def measure(name):
    (edge, settings), chance, megabytes = STREAMS[name], random.Random(1), []
    with (
        tempfile.TemporaryDirectory() as data,
        Index.build([], data, model="property", labels=False, **settings) as index,
    ):
        index.watch(WATCH)
        started = time.perf_counter()
        for first in range(0, MILLIONS[-1] * 10**6, ARRAY):
            numbers = range(first, first + ARRAY)
            index.apply([edge(chance, number) | {"props": {"amount": number % 1000}} for number in numbers])
            if numbers.stop / 10**6 in MILLIONS:
                megabytes.append(round(psutil.Process().memory_info().rss / 10**6))
        print_row(name, index.status().edges, *megabytes, f"{numbers.stop / (time.perf_counter() - started):,.0f}")


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(sys.argv[1])
    else:
        print_header("stream", "live edges", *(f"MB at {each} million" for each in MILLIONS), "events a second")
        for each in STREAMS:
            subprocess.run([sys.executable, "-m", "benchmarks.long_run", each], check=True)
