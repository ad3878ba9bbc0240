"""Cliques of three or more vertices: their number, their number at each vertex, and their list.

Input: an oriented graph. Idea: the search in `pivoting` only tallies which binomials make up the total, and Python
sums those exactly. Counts at vertices are kept modulo a number near 2^62; if the total is larger, the search is run
again under other moduli and the Chinese remainder theorem joins the results. Cost: one search for each 62 bits.
"""

from collections.abc import Iterator
from math import comb, gcd

import numpy as np

from gss_stream.graph.adjacency import Adjacency
from gss_stream.kernels.arrays import BigCounts, Budget, Counts, Slots
from gss_stream.matching.counting.pivoting import Found, search_for, search_roots
from gss_stream.matching.counting.workers import Slices, Workers

_LARGEST_MODULUS = 2**62 - 1  # two residues add up within 64 bits


def count_cliques(forward: Adjacency, size: int, workers: Workers) -> int:
    return _total(_search(forward, size, workers))


def cliques_per_vertex(forward: Adjacency, size: int, workers: Workers) -> tuple[int, BigCounts]:
    """Returns the total, and for each slot the cliques that hold it, as Python integers."""
    total, product = 0, 1
    shares = np.zeros(len(forward.degree), object)
    for modulus in _coprime_moduli():
        parts = _search(forward, size, workers, modulus=modulus)
        total = max(total, _total(parts))  # a search that was cancelled has less
        residues = sum(part.shares.astype(object) for part in parts)
        shares += (residues - shares) * pow(product, -1, modulus) % modulus * product
        product *= modulus
        if product > total or workers.cancel.is_set:
            break
    return total, shares


def list_cliques(forward: Adjacency, size: int, most: int, workers: Workers) -> Slots:
    """Returns up to `most` cliques, as rows of slots. One thread lists them, so a limit always keeps the same ones."""
    parts = _search(forward, size, workers, listed=most)
    return parts[0].listed[: parts[0].filled[0]] if parts else np.empty((0, size), np.int32)


def _search(forward: Adjacency, size: int, workers: Workers, modulus: int = 0, listed: int = 0) -> list[Found]:
    """Returns what each thread found. A modulus asks for counts at vertices."""
    slots = len(forward.degree)
    longest = int(forward.degree.max(initial=0))
    if size > longest + 1:
        return []
    binomials = _binomials(longest + 1 if modulus else 0, size, modulus)

    def work(slices: Slices, budget: Budget) -> Found:
        search = search_for(forward, size)
        shares = np.zeros(slots if modulus else 0, np.int64)
        choices = np.zeros((longest + 1, size), np.int64)
        rows = np.empty((listed, size), np.int32)
        found = Found(choices, binomials, modulus, shares, rows, np.zeros(1, np.int64))
        for first, end in slices:
            search_roots(forward, first, end, search, found, budget)
        return found

    return workers.share(work, slots, slots if listed else 1 + slots // 256)


def _total(parts: list[Found]) -> int:
    return sum(int(part.choices[n, k]) * comb(n, k) for part in parts for n, k in np.argwhere(part.choices).tolist())


def _binomials(rows: int, columns: int, modulus: int) -> Counts:
    table = np.zeros((rows, columns), np.int64)
    table[:, 0] = 1
    for n in range(1, rows):
        table[n, 1:] = (table[n - 1, 1:] + table[n - 1, :-1]) % modulus
    return table


def _coprime_moduli() -> Iterator[int]:
    product = 1
    for modulus in range(_LARGEST_MODULUS, 1, -1):
        if gcd(modulus, product) == 1:
            product *= modulus
            yield modulus
