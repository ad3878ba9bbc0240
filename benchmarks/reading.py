"""Reading com-dblp into a graph, against pandas reading the same file into a frame of text ids."""

import gzip
import statistics
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.common import cpu_timed, data_file, print_header, print_row
from gss_stream import read_graph

ROUNDS = 5
READERS = {
    "read_graph": read_graph,
    "pandas, dtype=str": lambda path: pd.read_csv(path, sep="\t", header=None, dtype=str),
    "pandas, dtype=object": lambda path: pd.read_csv(path, sep="\t", header=None, dtype=object),
}


def medians(path):
    """The readers take turns, so that a busy spell slows them alike. The first round only warms up."""
    rounds = [[cpu_timed(reader, path)[1] for reader in READERS.values()] for _ in range(ROUNDS + 1)]
    return [statistics.median(times) for times in zip(*rounds[1:])]


def main():
    print_header("com-dblp, CPU seconds", *READERS, "ratio to the faster")
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "dblp.txt")
        plain.write_bytes(gzip.decompress(data_file("dblp").read_bytes()))
        for name, path in ("plain", plain), ("gzip", data_file("dblp")):
            ours, *theirs = medians(path)
            print_row(name, *(f"{seconds:.2f}" for seconds in (ours, *theirs)), f"{ours / min(theirs):.2f}")


if __name__ == "__main__":
    main()
