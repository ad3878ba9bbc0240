"""The search among regions, for a dense query that has no exact match or whose exact match is hard to find.

A seed grows into a *core*: a closely knit set of as many vertices as the query has. Cores whose degrees and triangles
look most like the query's come first. Each is widened to a region, and the query is matched to that by soft assignment.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import Adjacency, neighbours, types_match
from gss_stream.graph.traversal import induced
from gss_stream.kernels.arrays import Assignment, Budget, Flags, Matches, Reals, RoughReals, Slots
from gss_stream.kernels.budget import SPENT, exhausted
from gss_stream.kernels.compiled import int64, kernel, lean_kernel, uint32
from gss_stream.matching.exact.first_match.invariants import TRIANGLES, magnitude, triangles_at
from gss_stream.matching.exact.plan import UNMATCHED
from gss_stream.matching.similar.local_search import hill_climb, overlap_of
from gss_stream.matching.similar.placing import Context
from gss_stream.matching.similar.soft_assignment import FORBIDDEN, Annealing, soft_assignment
from gss_stream.matching.similar.strategy import Search, Strategy, Turn

_SIZES, _LEAST_MEAN_DEGREE = range(10, 601), 4
_SHORTFALL_COST = 2  # of a core's count below the query's, where one above costs 1
_TRIANGLE_WEIGHT = 0.3  # in a core's misfit, where degrees weigh 1
_TRIANGLES_LOST = 1.4  # A query that lacks a tenth of its origin's edges has fewer triangles by this factor.
_ROUNDS = 30
_CORES_SHARE = 0.3  # of the steps of the search among regions
_NEAR_BEST = 0.1  # in overlap
_WORTH_CLIMBING = 0.6  # Below this overlap a dense match is wrong as a whole, and single moves are slow to show it.
_VISIT_COST = 0.3  # for a core whose vertices have all been tried once
_REGION_STEPS = 15_000  # about what the Python code of one region costs
_SCANNED_DEGREE = 2_000  # The rows of larger hubs say little about a region, and take long to read.


class Profile(NamedTuple):
    """What a core should look like: the query's degrees and its vertices' triangles, each sorted."""

    degrees: Reals
    triangles: Reals
    slack: float  # added to degrees before they are compared, since a few false edges can double a small one


class CoreGrowing(Strategy):
    """The first half of the search among regions. It has turns of its own, so it goes on while the other is in debt."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._query = search.context.plan.graph
        self._size = len(self._query.degree)
        self._cores: Matches = np.empty((0, self._size), np.int32)
        self._misfits: Reals = np.empty(0)
        self._visits = np.zeros(search.graph.slot_count, np.float32)
        self._coverage = np.zeros(search.graph.slot_count, np.uint8)  # the cores that hold each slot
        self._seeds: Slots | None = None  # those not yet grown
        self._last_round: int | None = None  # in which the seeds ran out

    def suits(self) -> bool:
        """Takes only dense queries, since a beam does better on sparse ones. It sees neither arrows nor pins."""
        task = self._search.task
        is_dense = len(self._query.pool) >= _LEAST_MEAN_DEGREE * self._size
        return self._size in _SIZES and is_dense and task.is_free and not len(task.plan.tallies)

    def share(self, number: int, steps: int, waited: int) -> int:
        if self._last_round is not None and number > self._last_round:
            return 0
        return int(_CORES_SHARE * steps)

    def take_turn(self, turn: Turn) -> None:
        """Grows seeds that could stand for one of the query's busiest vertices, those with least to spare first."""
        search = self._search
        busy = int(np.argsort(self._query.degree)[-1 - self._size // 10])
        if self._seeds is None:
            degrees = search.graph.adjacency.degree
            seeds = search.generator.permutation(np.flatnonzero(degrees >= 0.9 * self._query.degree[busy]))
            self._seeds = seeds[np.argsort(degrees[seeds], kind="stable")].astype(np.int32)
            search.charge(len(degrees) // 8 + 20 * len(seeds))
        own = np.sort(self._query.degree).astype(np.float64)
        wanted = Profile(own, np.sort(_query_triangles(search.context)), 1 + 0.3 * float(own.mean()))
        some = self._seeds[: 1 + turn.steps // 1000]
        cores, misfits = _cores_of(search.context, some, busy, wanted, self._coverage, search.spent + turn.steps)
        self._seeds = self._seeds[len(cores) :]
        if not len(self._seeds):
            self._last_round = turn.round
        is_whole = misfits < np.inf
        self._cores = np.concatenate([self._cores, cores[is_whole]])
        self._misfits = np.concatenate([self._misfits, misfits[is_whole]])

    def next_core(self) -> Slots | None:
        """Returns the core that looks most like the query, among those whose vertices have been tried least."""
        if not len(self._cores):
            return None
        self._search.charge(self._cores.size // 3)
        core = self._cores[np.argmin(self._misfits + _VISIT_COST * self._visits[self._cores].mean(axis=1) ** 2)]
        self._visits[core] += 1
        return core.copy()


class RegionSearch(Strategy):
    """The second half: it matches the query to the regions around the cores."""

    def __init__(self, search: Search, cores: CoreGrowing) -> None:
        super().__init__(search)
        self._cores = cores
        self._query = search.context.plan.graph

    def suits(self) -> bool:
        return self._cores.suits()

    def share(self, number: int, steps: int, waited: int) -> int:
        return steps - self._cores.share(number, steps, waited)

    def take_turn(self, turn: Turn) -> None:
        search = self._search
        end = search.spent + turn.steps
        while search.spent < end and not search.is_over and (core := self._cores.next_core()) is not None:
            self._try_region(core)

    def _try_region(self, core: Slots) -> None:
        """Matches the query around the core, and again around that match while it gains and is among the best."""
        search = self._search
        to_beat = -1.0
        widening = float(search.generator.choice([1.5, 2.0, 3.0]))
        while len(core) and not search.is_over:
            mapping = self._match_around(core, widening)
            overlap = overlap_of(search.context, mapping)
            if overlap <= to_beat or overlap < search.best.overlap - _NEAR_BEST:
                return
            if overlap > search.best.overlap - _NEAR_BEST / 2 and overlap > _WORTH_CLIMBING:
                overlap = hill_climb(search.context, mapping, search.fixed_in(mapping), False)
            search.offer(mapping, overlap)
            to_beat = overlap + 0.005
            widening = 1.4
            core = mapping[mapping != UNMATCHED]

    def _match_around(self, core: Slots, widening: float) -> Assignment:
        search, choose = self._search, self._search.generator.choice
        size = len(self._query.degree)
        search.charge(_REGION_STEPS + 2 * size**2)
        members = _closest_knit(search.context, core, int(widening * size), True, False)
        region = induced(search.graph.adjacency, members)
        annealing = Annealing(_ROUNDS, float(choose([0.6, 1.2, 2.0])), float(choose([0.4, 0.6])))
        prior = self._prior(members, region, float(choose([0.0, 1.0, 1.5])))
        places = soft_assignment(self._query, region, prior, annealing, search.budget)
        return np.where(places == UNMATCHED, np.int32(UNMATCHED), members[places])

    def _prior(self, members: Slots, region: Adjacency, surplus_cost: float) -> RoughReals:
        """Rates each pair of a query vertex and a member. Too few neighbours count against it, as do spare triangles.

        Without the second, the query drifts to the region's densest spot, where any edge is likely to be kept.
        """
        context = self._search.context
        wanted = self._query.degree[:, None]
        slack = 1 + 0.1 * wanted.mean()
        shortfall = (0.85 * wanted - slack - region.degree) / np.sqrt(wanted + 1)
        expected = _TRIANGLES_LOST * (_query_triangles(context)[:, None] + 1)
        surplus = np.log(_triangles_at_each(context, members) + 1 + slack**2) - np.log(expected + slack**2)
        prior = -(shortfall.clip(0) + surplus_cost * surplus.clip(0)).astype(np.float32)
        fits = types_match(context.plan.vertices["type"][:, None], context.target.vertex_types[members])
        prior[~fits | (context.target.taken[members] > 0)] = FORBIDDEN
        return prior


def _query_triangles(context: Context) -> Reals:
    """Returns about how many triangles each query vertex has."""
    return np.exp2(context.target.required[:, TRIANGLES]) - 1


@kernel
def _cores_of(
    context: Context, seeds: Slots, busy: int, wanted: Profile, coverage: Flags, end: int
) -> tuple[Matches, Reals]:
    """Returns the cores of the first seeds, and how far each is from `wanted`.

    A seed with fewer triangles than the query vertex `busy`, or that enough cores hold already, is infinitely far.
    """
    size = len(wanted.degrees)
    budget = context.budget
    most_cores = 2 + min(10, 40_000 // len(coverage))  # In a small graph there is time for more.
    cores = np.empty((len(seeds), size), np.int32)
    misfits = np.full(len(seeds), np.inf)
    count = 0
    while count < len(seeds) and budget[SPENT] < end and not exhausted(budget):
        core = seeds[count : count + 1].copy()
        triangles = magnitude(triangles_at(context.target, int64(core[0]), budget))
        is_promising = coverage[core[0]] < most_cores and triangles >= context.target.required[busy, TRIANGLES] - 0.2
        shuns_hubs = count % 2 == 1  # Such a core is less drawn to a dense group nearby.
        if is_promising:
            for _ in range(3):
                core = _closest_knit(context, core, size if len(core) > 1 else 4 * size, False, shuns_hubs)
        if len(core) == size:
            for place in range(size):
                cores[count, place] = core[place]
                coverage[core[place]] = min(coverage[core[place]] + 1, most_cores)
            misfits[count] = _misfit(context, core, wanted)
        count += 1
    return cores[:count], misfits[:count]


@kernel
def _closest_knit(context: Context, members: Slots, size: int, keeps_members: bool, shuns_hubs: bool) -> Slots:
    """Picks up to `size` of the members and their neighbours: those with many ties to the members for their degree."""
    graph, ties, reached = context.target.graph, context.occupancy.owner, context.occupancy.proposed
    count = _count_ties(graph, members, ties, reached, context.budget)
    if keeps_members:
        for member in members:
            ties[member] += 1_000_000
    looseness = np.empty(count)
    for place in range(count):
        slot = reached[place]
        degree = graph.degree[slot] + 1.0
        looseness[place] = -ties[slot] / (degree if shuns_hubs else np.sqrt(degree))
        ties[slot] = 0
    order = np.argsort(looseness)
    chosen = np.empty(min(size, count), np.int32)
    for place in range(len(chosen)):
        chosen[place] = reached[order[place]]
    context.budget[SPENT] += 8 * count
    return chosen


@lean_kernel
def _count_ties(graph: Adjacency, members: Slots, ties: Slots, reached: Slots, budget: Budget) -> int:
    """Lists the members and their neighbours, and counts each one's ties to them. A member is tied to itself."""
    count = len(members)
    for place, member in enumerate(members):
        reached[place] = member
        ties[member] = 1
    for member in members:
        for other in neighbours(graph, member)[:_SCANNED_DEGREE]:
            reached[uint32(count)] = other
            count += ties[uint32(other)] == 0
            ties[uint32(other)] += 1
        budget[SPENT] += 4 + min(graph.degree[member], _SCANNED_DEGREE) // 3
    return count


@kernel
def _misfit(context: Context, core: Slots, wanted: Profile) -> float:
    """Returns how far the degrees within the core, and its members' triangles in the whole graph, are from `wanted`."""
    ties, reached = context.occupancy.owner, context.occupancy.proposed
    degrees = np.empty(len(core))
    count = _count_ties(context.target.graph, core, ties, reached, context.budget)
    for place, member in enumerate(core):
        degrees[place] = ties[member] - 1
    for slot in reached[:count]:
        ties[slot] = 0
    by_triangles = _mean_gap(_triangles_at_each(context, core), wanted.triangles, wanted.slack**2)
    return _mean_gap(degrees, wanted.degrees, wanted.slack) + _TRIANGLE_WEIGHT * by_triangles


@kernel
def _mean_gap(counts: Reals, wanted: Reals, slack: float) -> float:
    """Returns the mean gap between the logarithms of the sorted `counts` and of `wanted`, which is sorted already."""
    total = 0.0
    for rank, place in enumerate(np.argsort(counts)):
        gap = np.log((counts[place] + slack) / (wanted[rank] + slack))
        total += max(gap, -_SHORTFALL_COST * gap)
    return total / len(counts)


@kernel
def _triangles_at_each(context: Context, slots: Slots) -> Reals:
    """Returns the triangles at each slot, in the whole graph. Once the budget is spent, the rest are left at zero."""
    triangles = np.zeros(len(slots))
    for place, slot in enumerate(slots):
        if exhausted(context.budget):
            break
        triangles[place] = triangles_at(context.target, int64(slot), context.budget)
    return triangles
