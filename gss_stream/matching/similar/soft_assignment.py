"""Matching a query to a small region of the graph by graduated assignment (Gold and Rangarajan, 1996).

Input: the query, the region, and a prior for each pair of their vertices. Idea: each query vertex is spread over all
vertices of the region. In each round it moves toward those where its neighbours are near and its non-neighbours are
not, a little more sharply than before. No vertex is placed before another, so no early mistake has to be undone, which
is what defeats a beam when a dense query has faults. Cost per round: query arcs x region + region arcs x query.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.kernels.arrays import Assignment, Budget, RoughReals
from gss_stream.kernels.budget import SPENT, exhausted
from gss_stream.kernels.compiled import kernel, vector_kernel
from gss_stream.matching.exact.plan import UNMATCHED

FORBIDDEN = -1e4  # as a prior
_LAST_SHARPNESS = 12.0
_BALANCINGS = 4
_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)
_LEAST_EXPONENT, _TINY = np.float32(-20), np.float32(1e-12)  # Smaller numbers would be slow to add.


class Annealing(NamedTuple):
    rounds: int
    first_sharpness: float
    extra_edge_cost: float  # where a kept edge gains 1


@kernel
def soft_assignment(
    query: Adjacency, region: Adjacency, prior: RoughReals, annealing: Annealing, budget: Budget
) -> Assignment:
    """Returns a vertex of the region, or UNMATCHED, for each query vertex."""
    size, room = prior.shape
    shares, gains = np.zeros((size, room), np.float32), np.zeros((size, room), np.float32)
    by_region, around = np.empty((room, size), np.float32), np.empty((room, size), np.float32)
    freedom = np.ones(room, np.float32)
    totals = np.empty(room, np.float32)
    sharpness = annealing.first_sharpness / np.sqrt(len(query.pool) / size)
    growth = (_LAST_SHARPNESS / annealing.first_sharpness) ** (1 / annealing.rounds)
    for turn in range(annealing.rounds):
        _weigh(gains, prior, np.float32(sharpness))
        _balance(gains, freedom, totals, shares, _HALF if turn else _ONE)
        if exhausted(budget):
            break
        _sum_rows(query, shares, gains)
        _charge_non_neighbours(shares, totals, np.float32(annealing.extra_edge_cost), gains)
        _transpose(gains, by_region)
        _sum_rows(region, by_region, around)
        _transpose(around, gains)
        sharpness *= growth
        budget[SPENT] += (len(query.pool) * (room + 30) + len(region.pool) * (size + 30)) // 100 + size * room // 2
    return _rounded(shares, prior)


@vector_kernel
def _sum_rows(graph: Adjacency, rows: RoughReals, sums: RoughReals) -> None:
    """Gives each vertex the sum of its neighbours' rows."""
    for vertex in range(len(sums)):
        total = sums[vertex]
        around = neighbours(graph, vertex)
        total[:] = _ZERO
        for place in range(0, len(around) - 1, 2):
            first, second = rows[around[place]], rows[around[place + 1]]
            for column in range(len(total)):
                total[column] += first[column] + second[column]
        if len(around) % 2:
            last = rows[around[-1]]
            for column in range(len(total)):
                total[column] += last[column]


@vector_kernel
def _charge_non_neighbours(shares: RoughReals, totals: RoughReals, cost: float, gains: RoughReals) -> None:
    """Takes from `gains`, the share of a query vertex's neighbours on each place, `cost` times that of the rest."""
    totals[:] = _ZERO
    for row in shares:
        for column in range(len(row)):
            totals[column] += row[column]
    for vertex in range(len(shares)):
        own = shares[vertex]
        gain = gains[vertex]
        for column in range(len(own)):
            gain[column] -= cost * (totals[column] - own[column] - gain[column])


@vector_kernel
def _transpose(source: RoughReals, target: RoughReals) -> None:
    """Writes the rows of `source` into the columns of `target`."""
    for row in range(len(target)):
        for column in range(len(source)):
            target[row, column] = source[column, row]


@vector_kernel
def _weigh(gains: RoughReals, prior: RoughReals, sharpness: float) -> None:
    """Turns each row into exp(sharpness * gain + prior), scaled so that its largest is 1."""
    for vertex in range(len(gains)):
        row = gains[vertex]
        own_prior = prior[vertex]
        largest = np.float32(FORBIDDEN)
        for column in range(len(row)):
            row[column] = sharpness * row[column] + own_prior[column]
        for column in range(len(row)):
            largest = row[column] if row[column] > largest else largest
        for column in range(len(row)):
            power = _ONE + max(row[column] - largest, _LEAST_EXPONENT) * np.float32(1 / 64)
            for _ in range(6):  # (1 + x/64)^64 is near enough to exp(x), and it vectorises.
                power *= power
            row[column] = power


@vector_kernel
def _balance(weights: RoughReals, freedom: RoughReals, totals: RoughReals, shares: RoughReals, pace: float) -> None:
    """Moves `shares` toward the weights, scaled so that each row sums to 1 and no column to more (Sinkhorn)."""
    for turn in range(_BALANCINGS + 1):
        totals[:] = _TINY
        for vertex in range(len(weights)):
            row = weights[vertex]
            share = shares[vertex]
            total = _TINY
            for column in range(len(row)):
                total += row[column] * freedom[column]
            scale = _ONE / total
            if turn < _BALANCINGS:
                for column in range(len(row)):
                    totals[column] += row[column] * scale
            else:
                for column in range(len(row)):
                    share[column] += pace * (row[column] * scale * freedom[column] + _TINY - share[column])
        if turn < _BALANCINGS:
            for column in range(len(freedom)):
                freedom[column] = min(_ONE, _ONE / totals[column])


@kernel
def _rounded(shares: RoughReals, prior: RoughReals) -> Assignment:
    """Gives each vertex its likeliest free place, the surest first."""
    size, room = shares.shape
    doubt = np.empty(size)
    mapping = np.full(size, UNMATCHED, np.int32)
    is_free = np.ones(room, np.bool_)
    for vertex in range(size):
        doubt[vertex] = -shares[vertex].max()
    for vertex in np.argsort(doubt):
        likeliest = -1.0
        for place in range(room):
            if is_free[place] and prior[vertex, place] > FORBIDDEN and shares[vertex, place] > likeliest:
                mapping[vertex] = place
                likeliest = shares[vertex, place]
        if mapping[vertex] != UNMATCHED:
            is_free[mapping[vertex]] = False
    return mapping
