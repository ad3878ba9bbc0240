"""The graphlets of each size, in the order of a label, and the graphlet kernel that compares their counts."""

from functools import cache
from itertools import permutations

import numpy as np

from gss_stream.kernels.arrays import Counts, Indices, Reals

# Each graphlet's edges, as pairs of digits. Size 5 has the order of Przulj's numbering, G9 to G29.
EDGES = {
    3: {"path": "01 12", "triangle": "01 12 02"},
    4: {
        "path": "01 12 23",
        "star": "01 02 03",
        "cycle": "01 12 23 03",
        "paw": "01 12 02 23",
        "diamond": "01 12 23 03 02",
        "clique": "01 02 03 12 13 23",
    },
    5: {
        "path": "01 12 23 34",
        "fork": "01 02 03 34",
        "star": "01 02 03 04",
        "bull": "01 12 02 03 14",
        "tadpole": "01 12 02 23 34",
        "cricket": "01 12 02 03 04",
        "cycle": "01 12 23 34 04",
        "banner": "01 12 23 03 04",
        "dart": "01 12 23 03 02 04",
        "bowtie": "01 12 02 03 34 04",
        "kite": "01 12 23 03 02 14",
        "biclique": "02 03 04 12 13 14",
        "house": "01 12 23 03 04 14",
        "book": "02 03 04 12 13 14 01",
        "lollipop": "01 02 03 12 13 23 04",
        "gem": "01 02 03 04 12 23 34",
        "braced_biclique": "02 03 04 12 13 14 23",
        "capped_clique": "01 02 03 12 13 23 04 14",
        "wheel": "01 02 03 04 12 23 34 14",
        "near_clique": "01 02 03 04 12 13 14 23 24",
        "clique": "01 02 03 04 12 13 14 23 24 34",
    },
}
NAMES = {size: tuple(graphlets) for size, graphlets in EDGES.items()}

# Stands in a table of counts for a number that 64 bits may not hold.
TOO_LARGE = np.iinfo(np.int64).max


def _code(edges: str, order: tuple[int, ...]) -> int:
    """Encodes a graph with a bit for each pair: 01, 02, 12, 03, 13, 23, 04 and so on."""
    pairs = (sorted((order[int(u)], order[int(v)])) for u, v in map(tuple, edges.split()))
    return sum(1 << (high * (high - 1) // 2 + low) for low, high in pairs)


@cache
def shapes(size: int) -> Indices:
    """Returns the graphlet of each code, or -1 for a graph that is not connected."""
    table = np.full(1 << size * (size - 1) // 2, -1)
    for graphlet, edges in enumerate(EDGES[size].values()):
        table[[_code(edges, order) for order in permutations(range(size))]] = graphlet
    return table


@cache
def containment(size: int) -> Counts:
    """Returns a table in which [i, j] is how often graphlet i is a spanning subgraph of graphlet j."""
    table = shapes(size)
    codes = np.arange(len(shapes(size)))
    parts = (table[codes & ~_code(edges, tuple(range(size))) == 0] for edges in EDGES[size].values())
    return np.column_stack([np.bincount(part[part >= 0], minlength=len(EDGES[size])) for part in parts])


def normalised(counts: Counts) -> Reals:
    """Scales each row to length 1. A row of zeros stays so."""
    vectors = np.asarray(counts, np.float64)
    length = np.sqrt((vectors * vectors).sum(axis=-1, keepdims=True))
    return vectors / np.maximum(length, 1.0)


def graphlet_kernel(first: Counts, second: Counts) -> float:
    """Returns the cosine of two vectors of counts, and 0 if either has no graphlet."""
    if first.any() and np.array_equal(first, second):
        return 1.0
    return min(1.0, float((normalised(first) * normalised(second)).sum()))
