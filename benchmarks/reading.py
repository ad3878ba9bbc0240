"""Reading files into a graph, against pandas reading the same files into a frame of text ids."""

import gzip
import statistics
import tempfile
import warnings
from functools import partial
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


TIMED = {"sx-mathoverflow/sx-mathoverflow.txt.gz": {"sep": " ", "header": None}, "amlsim/transactions.csv.gz": {}}


def medians(path, readers):
    """The readers take turns, so that a busy spell slows them alike. The first round only warms up."""
    rounds = [[cpu_timed(reader, path)[1] for reader in readers] for _ in range(ROUNDS + 1)]
    return [statistics.median(times) for times in zip(*rounds[1:])]


def main():
    print_header("com-dblp, CPU seconds", *READERS, "ratio to the faster")
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "dblp.txt")
        plain.write_bytes(gzip.decompress(data_file("dblp").read_bytes()))
        for name, path in ("plain", plain), ("gzip", data_file("dblp")):
            ours, *theirs = medians(path, READERS.values())
            print_row(name, *(f"{seconds:.2f}" for seconds in (ours, *theirs)), f"{ours / min(theirs):.2f}")
    print_header("CPU seconds", "property", "simple", "pandas, dtype=str", "ratio to pandas")
    for name, options in TIMED.items():
        readers = partial(read_graph, model="property"), read_graph, partial(pd.read_csv, dtype=str, **options)
        with warnings.catch_warnings(action="ignore"):
            times = medians(data_file(name), readers)
        print_row(name, *(f"{seconds:.2f}" for seconds in times), f"{times[0] / times[2]:.2f}")


if __name__ == "__main__":
    main()
