"""Sampled labels against exact ones, on one core: the time, and the cosine of each vertex's two labels."""

import numpy as np

from benchmarks.common import load, load_all_kernels, print_header, print_row, timed
from gss_stream.labels.graphlets.catalog import normalised
from gss_stream.labels.recount import label_all
from gss_stream.settings import Settings

SAMPLED = Settings(sample_above=5000)

if __name__ == "__main__":
    load_all_kernels()
    print_header("graph", "exact", "sampled", "ratio", "estimated", "cosine above 0.99", "worst error / bound")
    for name in ("enron", "youtube"):
        graph = load(name)._snapshot.adjacency
        (exact, slow), (table, quick) = (timed(label_all, graph, settings) for settings in (SAMPLED.exact, SAMPLED))
        counts, bounds = table[:, :-1], table[:, -1]
        close = (bounds == 0) | ((normalised(exact) * normalised(counts)).sum(axis=1) > 0.99)
        worst = (np.abs(exact - counts).max(axis=1) / np.maximum(bounds, 1)).max()
        times = f"{slow:.1f} s", f"{quick:.1f} s", f"{slow / quick:.1f}"
        print_row(name, *times, f"{(bounds > 0).mean():.0%}", f"{close.mean():.2%}", f"{worst:.2f}")
