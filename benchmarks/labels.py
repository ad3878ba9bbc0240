"""Labelling a whole graph, against ORCA on each ball; the gain from a second core; the memory of `gss index`."""

import subprocess
import sys
import tempfile
from statistics import median

import numpy as np

from benchmarks.common import data_file, load, load_all_kernels, orca_seconds, print_header, print_row, seconds
from gss_stream.labels.recount import label_all
from gss_stream.settings import Settings

SAMPLED_BALLS = {"facebook": 30, "dblp": 4000}  # in each round
ROUNDS = 3
# A child's peak would include its parent's at the fork, so a small process stands between.
_PEAK_OF = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stdout=s.DEVNULL); "
_PEAK_OF += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"


def index_peak_bytes(graph_file, data, *flags):
    command = [sys.executable, "-m", "gss_stream", "index", graph_file, "--data", data, *flags]
    return 1024 * int(subprocess.check_output([sys.executable, "-c", _PEAK_OF, *command]))


def main():
    load_all_kernels()
    print_header("graph", "1 core", "2 cores", "gain", "ORCA", "ratio", "ORCA's core", "ratio", "peak of gss index")
    for name, sampled in SAMPLED_BALLS.items():
        graph, chance = load(name)._snapshot.adjacency, np.random.default_rng(1)
        one, two, orca = [], [], []
        for _ in range(ROUNDS):
            one.append(seconds(label_all, graph, Settings(), threads=1))
            orca.append(orca_seconds(graph, chance.choice(len(graph.degree), sampled, replace=False)))
            two.append(seconds(label_all, graph, Settings(), threads=2))
        one, two = median(one), median(two)
        peers = [
            text
            for total in np.mean(orca, axis=0) * len(graph.degree)
            for text in (f"{total:.0f} s", f"{total / one:.0f}")
        ]
        with tempfile.TemporaryDirectory() as data:
            peak = index_peak_bytes(data_file(name), data)
        print_row(name, f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f}", *peers, f"{peak / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
