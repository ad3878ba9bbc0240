"""One update of the labels of com-dblp, after a hub with random neighbours has gained 500 more."""

import random

from benchmarks.common import load, load_all_kernels, print_header, print_row, seconds
from gss_stream import Index
from gss_stream.labels import around_hubs

DEGREES, GAINED = (5_000, 20_000, 50_000), 500


def join(index, others):
    index.apply({"op": "add_edge", "u": "hub", "v": other} for other in others)


def main():
    load_all_kernels()
    index, least = Index.build(load("dblp")), around_hubs.HUB_DEGREE
    others, joined = random.Random(1).sample([name for name, _ in load("dblp").vertices()], DEGREES[-1] + GAINED), 0
    print_header("the hub's degree", "one update", "each ball from scratch", "ratio")
    for degree in DEGREES:
        join(index, others[joined : degree - GAINED])
        shared = seconds(join, index, others[degree - GAINED : degree])
        around_hubs.HUB_DEGREE, joined = len(others) + 1, degree + GAINED
        plain = seconds(join, index, others[degree:joined])
        around_hubs.HUB_DEGREE = least
        print_row(f"{degree:,}", f"{shared:.1f} s", f"{plain:.1f} s", f"{plain / shared:.1f}")


if __name__ == "__main__":
    main()
