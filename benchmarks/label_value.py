"""What labels buy a search, and how it does on queries that are only similar. Arguments name the graphs to run."""

import random
import sys
from statistics import mean, median

from benchmarks.common import load, print_header, print_row, timed
from benchmarks.queries import cases, judge, neighbour_sets, rewired
from benchmarks.search import GROWN_SEED
from gss_stream import Index

SETTINGS = {"default": {}, "cheap": {"depth": 1, "size": 3}, "none": {"labels": False}}
QUERIES = 40


def outcomes(index, around, queries):
    """For each query: whether its match is at least as good as its origin, the overlap, and the seconds."""
    for case in queries:
        result, seconds = timed(index.search, case.edges)
        overlap = judge(around, case, result.matches[0].mapping)[1]
        yield overlap >= judge(around, case, dict(enumerate(case.origin)))[1], overlap, seconds


def compare(name):
    around, chance = neighbour_sets(load(name)), random.Random(2)
    exact = cases(name, GROWN_SEED)[1::2][:QUERIES]  # held out
    similar = [rewired(case, chance) for case in exact]
    for title, settings in SETTINGS.items():
        index, building = timed(Index.build, load(name), **settings)
        index.search([(0, 1)])
        (found, _, seconds), (as_good, overlaps, _) = (zip(*outcomes(index, around, each)) for each in (exact, similar))
        figures = f"{mean(found):.0%}", f"{median(seconds):.3f} s", f"{mean(as_good):.0%}", f"{mean(overlaps):.3f}"
        print_row(name, title, f"{building:.1f} s", *figures)


if __name__ == "__main__":
    print_header("graph", "labels", "build", "exact", "median time", "as good as the origin", "mean overlap")
    for name in sys.argv[1:] or ["facebook", "dblp", "luxembourg"]:
        compare(name)
