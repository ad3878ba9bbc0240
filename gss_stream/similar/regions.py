"""The search among regions, for a dense query that has no exact match or whose exact match is hard to find.

A seed grows into a *core*: a closely knit set of as many vertices as the query has. Cores whose degrees look most like
the query's come first. Each is widened to a region, and the query is matched to that by soft assignment.
"""

import numpy as np

from gss_stream.arrays import Assignment, Budget, Flags, Matches, Reals, Slots
from gss_stream.budget import SPENT, exhausted
from gss_stream.compiled import int64, kernel, step, uint32
from gss_stream.exact.first_match.invariants import TRIANGLES, magnitude, triangles_at
from gss_stream.exact.plan import UNMATCHED
from gss_stream.graph.adjacency import Adjacency, neighbours, types_match
from gss_stream.graph.traversal import induced
from gss_stream.similar.placing import Context
from gss_stream.similar.soft_assignment import FORBIDDEN, Annealing, soft_assignment

_SIZES, _LEAST_MEAN_DEGREE = range(10, 601), 4
_SHORTFALL_COST = 3  # of a core's degree below the query's, where one above costs 1
_ROUNDS = 50
_VISIT_COST = 0.3  # for a core whose vertices have all been tried once
_TURN_STEPS = 15_000  # about what the Python code of one region costs
_SCANNED_DEGREE = 2_000  # The rows of larger hubs say little about a region, and take long to read.


class RegionSearch:
    def __init__(self, context: Context, generator: np.random.Generator) -> None:
        self._context, self._generator = context, generator
        self._query, self._graph = context.plan.graph, context.target.graph
        self._size = len(self._query.degree)
        self._cores: Matches = np.empty((0, self._size), np.int32)
        self._misfits: Reals = np.empty(0)
        self._visits = np.zeros(len(self._graph.degree), np.float32)
        self._coverage = np.zeros(len(self._graph.degree), np.uint8)  # the cores that hold each slot
        self._seeds: Slots | None = None  # those not yet grown

    @property
    def suits(self) -> bool:
        """It sees neither arrows nor pins, and in a sparse query a beam does better."""
        plan, is_dense = self._context.plan, len(self._query.pool) >= _LEAST_MEAN_DEGREE * self._size
        return self._size in _SIZES and is_dense and not len(plan.tallies) and (plan.pinned == UNMATCHED).all()

    def grow_cores(self, steps: int) -> None:
        """From seeds that could stand for one of the query's busiest vertices, those with least to spare first."""
        context, degrees = self._context, self._graph.degree
        busy = int(np.argsort(self._query.degree)[-1 - self._size // 10])
        if self._seeds is None:
            seeds = self._generator.permutation(np.flatnonzero(degrees >= 0.9 * self._query.degree[busy]))
            self._seeds = seeds[np.argsort(degrees[seeds], kind="stable")].astype(np.int32)
            context.budget[SPENT] += len(degrees) // 8 + 20 * len(seeds)
        wanted = np.log1p(np.sort(self._query.degree).astype(np.float64))
        some, end = self._seeds[: 1 + steps // 1000], context.budget[SPENT] + steps
        cores, misfits = _cores_of(context, some, busy, wanted, self._coverage, end)
        self._seeds = self._seeds[len(cores) :]
        is_whole = misfits < np.inf
        self._cores = np.concatenate([self._cores, cores[is_whole]])
        self._misfits = np.concatenate([self._misfits, misfits[is_whole]])

    def next_core(self) -> Slots | None:
        if not len(self._cores):
            return None
        self._context.budget[SPENT] += self._cores.size // 3
        core = self._cores[np.argmin(self._misfits + _VISIT_COST * self._visits[self._cores].mean(axis=1) ** 2)]
        self._visits[core] += 1
        return core.copy()

    def match_around(self, core: Slots, widening: float) -> Assignment:
        context, choose = self._context, self._generator.choice
        context.budget[SPENT] += _TURN_STEPS + 2 * self._size**2
        members = _closest_knit(context, core, int(widening * self._size), True)
        region, wanted = induced(self._graph, members), self._query.degree[:, None].astype(np.float32)
        prior = -np.maximum(0, 0.85 * wanted - region.degree.astype(np.float32) - 1) / np.sqrt(wanted + 1)
        fits = types_match(context.plan.vertices["type"][:, None], context.target.vertex_types[members])
        prior[~fits | (context.target.taken[members] > 0)] = FORBIDDEN
        annealing = Annealing(_ROUNDS, float(choose([0.4, 0.4, 1.2])), float(choose([0.4, 0.7, 1.0])))
        places = soft_assignment(self._query, region, prior, annealing, context.budget)
        return np.where(places == UNMATCHED, np.int32(UNMATCHED), members[places])


@kernel
def _cores_of(
    context: Context, seeds: Slots, busy: int, wanted: Reals, coverage: Flags, end: int
) -> tuple[Matches, Reals]:
    """The cores of the first seeds, and how far their degrees are from `wanted`, which are sorted logarithms.

    A seed with fewer triangles than the query vertex `busy`, or that enough cores hold already, is infinitely far.
    """
    size, budget = len(wanted), context.budget
    most_cores = 2 + min(10, 40_000 // len(coverage))  # In a small graph there is time for more.
    cores, misfits, count = np.empty((len(seeds), size), np.int32), np.full(len(seeds), np.inf), 0
    while count < len(seeds) and budget[SPENT] < end and not exhausted(budget):
        core = seeds[count : count + 1].copy()
        triangles = magnitude(triangles_at(context.target, int64(core[0]), budget))
        is_promising = coverage[core[0]] < most_cores and triangles >= context.target.required[busy, TRIANGLES] - 0.2
        for _ in range(3 * is_promising):
            core = _closest_knit(context, core, size if len(core) > 1 else 4 * size, False)
        if len(core) == size:
            for place in range(size):
                cores[count, place] = core[place]
                coverage[core[place]] = min(coverage[core[place]] + 1, most_cores)
            misfits[count] = _misfit(context, core, wanted)
        count += 1
    return cores[:count], misfits[:count]


@kernel
def _closest_knit(context: Context, members: Slots, size: int, keeps_members: bool) -> Slots:
    """Up to `size` of the members and their neighbours: those with many ties to the members for their degree."""
    graph, ties, reached = context.target.graph, context.occupancy.owner, context.occupancy.proposed
    count = _count_ties(graph, members, ties, reached, context.budget)
    for member in members:
        ties[member] += keeps_members * 1_000_000
    looseness = np.empty(count)
    for place in range(count):
        slot = reached[place]
        looseness[place], ties[slot] = -ties[slot] / np.sqrt(graph.degree[slot] + 1.0), 0
    order, chosen = np.argsort(looseness), np.empty(min(size, count), np.int32)
    for place in range(len(chosen)):
        chosen[place] = reached[order[place]]
    context.budget[SPENT] += 8 * count
    return chosen


@step
def _count_ties(graph: Adjacency, members: Slots, ties: Slots, reached: Slots, budget: Budget) -> int:
    """Lists the members and their neighbours, and counts each one's ties to them. A member is tied to itself."""
    count = len(members)
    for place, member in enumerate(members):
        reached[place], ties[member] = member, 1
    for member in members:
        for other in neighbours(graph, member)[:_SCANNED_DEGREE]:
            reached[uint32(count)] = other
            count += ties[uint32(other)] == 0
            ties[uint32(other)] += 1
        budget[SPENT] += 4 + min(graph.degree[member], _SCANNED_DEGREE) // 3
    return count


@kernel
def _misfit(context: Context, core: Slots, wanted: Reals) -> float:
    """The mean gap between the logarithms of the sorted degrees within the core and `wanted`."""
    ties, reached, degrees = context.occupancy.owner, context.occupancy.proposed, np.empty(len(core))
    count = _count_ties(context.target.graph, core, ties, reached, context.budget)
    for place, member in enumerate(core):
        degrees[place] = np.log(ties[member])
    for slot in reached[:count]:
        ties[slot] = 0
    total = 0.0
    for rank, place in enumerate(np.argsort(degrees)):
        total += max(degrees[place] - wanted[rank], _SHORTFALL_COST * (wanted[rank] - degrees[place]))
    return total / len(core)
