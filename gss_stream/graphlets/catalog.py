"""The graphlets of each size, in the order of a label, and the kernel that compares their counts."""

import numpy as np

from gss_stream.compiled import Array

NAMES = {4: ("path", "star", "cycle", "paw", "diamond", "clique")}

# Stands in a table of counts for a number that 64 bits may not hold.
TOO_LARGE = np.iinfo(np.int64).max


def normalised(counts: Array) -> Array:
    """Each row at length 1. A row of zeros stays so."""
    vectors = np.asarray(counts, np.float64)
    length = np.sqrt((vectors * vectors).sum(axis=-1, keepdims=True))
    return vectors / np.maximum(length, 1.0)


def graphlet_kernel(first: Array, second: Array) -> float:
    """The cosine of two vectors of counts, and 0 if either has no graphlet."""
    if first.any() and np.array_equal(first, second):
        return 1.0
    return min(1.0, float((normalised(first) * normalised(second)).sum()))
