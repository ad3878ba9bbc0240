"""Seeded estimates of counts, with confidence intervals.

Input: any adjacency. Idea: draw uniformly from a population of known size in which each occurrence appears a known
number of times. The hits are then binomial, so the Clopper-Pearson interval holds at any sample size, also when
nothing is hit. Cliques are drawn as subsets of forward rows; all else as walks in the shape of a spanning tree.
Cost: a few passes over the edges, and some binary searches a sample.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from math import ceil, comb, floor
from typing import NamedTuple

import numpy as np
import scipy
from numpy.random import Generator

from gss_stream.graph.adjacency import ABSENT, Adjacency, packed
from gss_stream.graph.snapshot import edge_types_at
from gss_stream.kernels.arrays import Budget, Counts, Mask, Reals, Slots
from gss_stream.labels.graphlets.catalog import NAMES, containment, shapes
from gss_stream.matching.counting.options import CountOptions
from gss_stream.matching.counting.triangles import oriented
from gss_stream.matching.counting.workers import Slices, Workers

_BATCH = 16_384


class Estimate(NamedTuple):
    value: int
    low: int
    high: int


class Tree(NamedTuple):
    """A centre with legs of one or two edges. Every tree of up to five vertices is one."""

    name: str
    short_legs: int
    long_legs: int
    symmetries: int


_TREES = {
    3: [Tree("path", 2, 0, 2)],
    4: [Tree("path", 1, 1, 2), Tree("star", 3, 0, 6)],
    5: [Tree("path", 0, 2, 2), Tree("fork", 2, 1, 2), Tree("star", 4, 0, 24)],
}


def estimate_cliques(graph: Adjacency, size: int, options: CountOptions, workers: Workers) -> Estimate:
    forward = oriented(graph)
    lengths, kinds, times = np.unique(forward.degree, return_inverse=True, return_counts=True)
    subsets = [comb(length, size - 1) for length in lengths.tolist()]
    population = sum(subset * time for subset, time in zip(subsets, times.tolist()))
    if not population:
        return Estimate(0, 0, 0)
    reach = np.cumsum(np.array([subset / population for subset in subsets])[kinds])

    def draw(rng: Generator, samples: int) -> int:
        return _cliques_among(graph, forward, _weighted(reach, rng, samples), size, rng, workers)

    return _scaled(int(_hits(draw, options, workers)), Fraction(population), options)


def _cliques_among(
    graph: Adjacency, forward: Adjacency, roots: Slots, size: int, rng: Generator, workers: Workers
) -> int:
    """Draws the rest of each set from its root's row, one at a time, and drops a set at its first missing edge."""
    places = np.empty((len(roots), 0), np.int64)
    for drawn in range(size - 1):
        if workers.cancel.is_set or not len(roots):
            break
        place = rng.integers(forward.degree[roots] - drawn)
        for taken in places.T:
            place[place >= taken] += 1
        first = forward.start[roots]
        linked = np.ones(len(roots), bool)
        for taken in places.T:
            linked &= _linked(graph, forward.pool[first + place], forward.pool[first + taken])
        roots = roots[linked]
        places = np.sort(np.column_stack([places, place])[linked])
    return len(roots)


def estimate_graphlets(graph: Adjacency, size: int, options: CountOptions, workers: Workers) -> list[Estimate]:
    """Estimates each graphlet from the tree that will hit it most often, which is known before any draw."""
    walks = Walks(graph)
    best: dict[int, tuple[Fraction, int]] = {}
    for tree in _TREES[size]:
        population, hits = walks.sample(tree, options, workers)
        for graphlet, copies in enumerate(containment(size)[NAMES[size].index(tree.name)].tolist()):
            if copies:
                scale = Fraction(population, copies * tree.symmetries)
                if graphlet not in best or scale < best[graphlet][0]:
                    best[graphlet] = scale, int(hits[graphlet])
    return [_scaled(hits, scale, options) for _, (scale, hits) in sorted(best.items())]


def estimate_butterflies(graph: Adjacency, options: CountOptions, workers: Workers) -> Estimate:
    """Estimates the butterflies, each of which is a walk of three edges whose ends are linked, in eight ways."""
    walks = Walks(graph)
    path = _TREES[4][0]
    population, reach = walks.population(path)

    def draw(rng: Generator, samples: int) -> int:
        _, one_end, _, other_end = vertices = walks.draw(path, reach, rng, samples)
        return int(np.count_nonzero(_distinct(vertices) & _linked(graph, one_end, other_end)))

    return _scaled(int(_hits(draw, options, workers)) if population else 0, Fraction(population, 8), options)


class Walks:
    """Uniform draws of a tree's legs from a centre. A leg never turns back, but two legs may meet."""

    def __init__(self, graph: Adjacency) -> None:
        self._graph = graph = packed(graph.degree, graph.packed_rows(graph.pool))
        # Long legs are numbered in the order of their first arcs.
        self._legs_before = np.concatenate([[0], np.cumsum(graph.degree[graph.pool] - 1, dtype=np.int64)])
        self._long_legs = self._legs_before[graph.start + graph.degree] - self._legs_before[graph.start]

    def population(self, tree: Tree) -> tuple[int, Reals]:
        """Returns how many walks there are, and the running sum of that over their centres."""
        degree = self._graph.degree
        at_centre = degree.astype(float) ** tree.short_legs * self._long_legs.astype(float) ** tree.long_legs
        at_centre[degree < tree.short_legs + tree.long_legs] = 0
        return int(at_centre.sum()), np.cumsum(at_centre)

    def sample(self, tree: Tree, options: CountOptions, workers: Workers) -> tuple[int, Counts]:
        """Returns the population, and how many of the draws span each graphlet."""
        population, reach = self.population(tree)
        hits = np.zeros(len(NAMES[1 + tree.short_legs + 2 * tree.long_legs]), np.int64)
        if population:
            hits += _hits(partial(self._spanned, tree, reach), options, workers)
        return population, hits

    def draw(self, tree: Tree, reach: Reals, rng: Generator, samples: int) -> list[Slots]:
        """Draws the centres, then the ends of the short legs, then the middle and the end of each long leg."""
        start, degree, pool = self._graph
        centres = _weighted(reach, rng, samples)
        vertices = [centres] + [pool[start[centres] + rng.integers(degree[centres])] for _ in range(tree.short_legs)]
        for _ in range(tree.long_legs):
            legs = self._legs_before[start[centres]] + rng.integers(self._long_legs[centres])
            arcs = np.searchsorted(self._legs_before, legs, side="right") - 1
            middles = pool[arcs]
            onward = start[middles] + legs - self._legs_before[arcs]
            onward[pool[onward] >= centres] += 1  # which skips the centre in the sorted row
            vertices += [middles, pool[onward]]
        return vertices

    def _spanned(self, tree: Tree, reach: Reals, rng: Generator, samples: int) -> Counts:
        vertices = self.draw(tree, reach, rng, samples)
        size = len(vertices)
        codes = np.zeros(samples, np.int64)
        for bit, (low, high) in enumerate(_pairs(vertices)):
            codes += _linked(self._graph, low, high) * (1 << bit)
        return np.bincount(shapes(size)[codes[_distinct(vertices)]], minlength=len(NAMES[size]))


def _pairs(vertices: list[Slots]) -> list[tuple[Slots, Slots]]:
    """Lists the pairs of the vertices, in the order of the bits of a graphlet's code."""
    return [(low, high) for place, high in enumerate(vertices) for low in vertices[:place]]


def _distinct(vertices: list[Slots]) -> Mask:
    return np.all([low != high for low, high in _pairs(vertices)], axis=0)


def _linked(graph: Adjacency, first: Slots, second: Slots) -> Mask:
    # The pool stands in for the types, since no slot is ABSENT.
    return edge_types_at(graph, graph.pool, np.column_stack([first, second])) != ABSENT


def _weighted(reach: Reals, rng: Generator, samples: int) -> Slots:
    """Draws slots by weight, given the running sum of the weights. They are sorted, which spares the cache."""
    return np.searchsorted(reach, np.sort(1 - rng.random(samples)) * reach[-1])


def _hits(draw: Callable[[Generator, int], Counts | int], options: CountOptions, workers: Workers) -> Counts | int:
    """Sums the hits of all draws. Each batch has a seed of its own, so the sum does not depend on the threads."""

    def work(slices: Slices, _budget: Budget) -> Counts | int:
        return sum(draw(np.random.default_rng([options.seed, first]), end - first) for first, end in slices)

    return sum(workers.share(work, options.samples, _BATCH))


def _scaled(hits: int, scale: Fraction, options: CountOptions) -> Estimate:
    """Turns hits into an estimate with its interval. `scale` is the count if every draw were a hit."""
    misses = options.samples - hits
    tail = (1 - options.confidence) / 2
    low = scipy.special.betaincinv(hits, misses + 1, tail) if hits else 0
    high = scipy.special.betaincinv(hits + 1, misses, 1 - tail) if misses else 1
    return Estimate(round(scale * hits / options.samples), floor(scale * Fraction(low)), ceil(scale * Fraction(high)))
