"""The exact strategy for a query with arrows or edge types in a graph that a few hubs hold together.

Hubs are nearly all adjacent, so backtracking sees that it has chosen the wrong ones only many levels later, and each
level reads their long rows. Idea: place the query's dozen most telling vertices on hubs first, with a very wide beam
that is ranked by `hub_odds`. Among hubs a row is 32 words of bits. Backtracking then finishes the best few placements,
or soon refutes them. Each beam is wider than the last. Cost: width x placed vertices x those words, for each level.
"""

from collections.abc import Generator, Iterator
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from gss_stream.kernels.arrays import Bitsets, Budget, Indices, Matches, RoughReals, SmallIndices
from gss_stream.kernels.budget import SPENT
from gss_stream.kernels.compiled import lean_kernel, lowest_bit
from gss_stream.matching.similar.hub_odds import HUBS, NEVER, HubOdds, hub_odds
from gss_stream.matching.similar.restarts import Restarts
from gss_stream.matching.similar.strategy import Search, Strategy, Turn

# Working out the odds cannot be interrupted, so these keep it to a few tenths of a second.
_MOST_VERTICES, _MOST_DEMANDS, _MOST_ODDS_STEPS = 200, 16, 40_000_000
_SHARE = 3  # its steps for each of the other strategies'
_PLACED, _FEWEST_PLACED = 14, 3
_LIKELY_HUB = 0.7  # the chance from which a query vertex is looked for among the hubs
_RISK_COST = 20.0  # of the chance that it is not there, against the logarithms that order the vertices
_FIRST_WIDTH, _WIDEST = 8_000, 500_000
_PARENTS_AT_ONCE = 20_000
_FINISHED, _FINISHING_STEPS = 40, 600_000  # the placements that the first beam hands on, and the most steps for each


class Children(NamedTuple):
    """Ways to extend the placements of the beam by one vertex."""

    odds: RoughReals
    parent: SmallIndices
    hub: SmallIndices


class HubSearch(Strategy):
    is_exact = True

    def __init__(self, search: Search, restarts: Restarts) -> None:
        super().__init__(search)
        self.opening_debt = _odds_steps(search)  # An easy query ends before it has earned the odds.
        self._slices = _ever_wider_beams(search, restarts)

    def suits(self) -> bool:
        task = self._search.task
        is_small = len(task.pattern) <= _MOST_VERTICES and _odds_steps(self._search) <= _MOST_ODDS_STEPS
        return task.is_free and is_small and 0 < len(task.pattern.demands) <= _MOST_DEMANDS

    def share(self, number: int, steps: int, waited: int) -> int:
        return _SHARE * waited

    def take_turn(self, turn: Turn) -> None:
        search = self._search
        if search.is_over:
            return
        for _ in self._slices:
            if search.spent >= turn.end or search.is_over:
                return


def _odds_steps(search: Search) -> int:
    """Returns about what working out the odds costs."""
    return (search.graph.edge_count // 2 + 30 * HUBS) * len(search.task.pattern)


def _ever_wider_beams(search: Search, restarts: Restarts) -> Iterator[None]:
    """Does all of the strategy's work, and yields wherever a turn may end."""
    task = search.task
    ends_at_hubs = np.sort(search.graph.adjacency.degree)[-HUBS:].sum()  # too slow for `suits` to ask
    if not 0 < search.graph.edge_count <= ends_at_hubs:
        return
    odds = hub_odds(task.pattern, search.graph, task.taken)
    search.charge(_odds_steps(search))
    generator = np.random.default_rng(task.seed)
    width = _FIRST_WIDTH
    finished = _FINISHED
    while len(order := _order(odds, generator)) >= _FEWEST_PLACED:
        yield
        best = yield from placements(odds, order, width, finished, search.budget)
        # The deepest levels come first. But the true slot of their last vertex may be no hub.
        in_turn = [row for rows in zip_longest(*best[:-5:-1]) for row in rows if row is not None]
        for hubs in in_turn[:finished]:
            restarts.run_from(order[: len(hubs)], odds.slots[hubs], _FINISHING_STEPS)
            search.charge(10_000)
            yield
        width = min(2 * width, _WIDEST)
        finished += _FINISHED


def placements(
    odds: HubOdds, order: list[int], width: int, kept: int, budget: Budget
) -> Generator[None, None, list[Matches]]:
    """Runs the beam search, in slices.

    Returns the best few placements, as rows of hubs, for each level that it reached.
    """
    beam = np.zeros((1, 0), np.int32)
    best = []
    room = 2 * width + HUBS
    children = Children(np.empty(room, np.float32), np.empty(room, np.int32), np.empty(room, np.int32))
    for level, vertex in enumerate(order):
        given = odds.related, odds.relations[order[:level], vertex], odds.of_placed(order[: level + 1])
        parent, count = 0, 0
        cut = NEVER / 2
        while parent < len(beam):
            end = min(parent + _PARENTS_AT_ONCE, len(beam))
            parent, count = _extend(*given, beam, parent, end, cut, children, count, budget)
            if count > width and (count + HUBS > room or parent == len(beam)):
                budget[SPENT] += 2 * count
                cut = _keep_best(children, count, width)
                count = width
            yield
        if not count:
            break
        beam = np.ascontiguousarray(np.column_stack([beam[children.parent[:count]], children.hub[:count]]))
        leading = np.argpartition(-children.odds[:count], min(kept, count - 1))[:kept]
        best.append(beam[leading[np.argsort(-children.odds[leading], kind="stable")]])
        budget[SPENT] += 3 * count + 20 * HUBS
    return best


def _order(odds: HubOdds, generator: np.random.Generator) -> list[int]:
    """Orders the vertices: next is the one whose relations to the placed ones are rarest, and whose slot is surest.

    A beam is lost if an early vertex belongs on no hub, so the order varies from beam to beam.
    """
    beliefs = odds.beliefs
    size = len(beliefs)
    chance_of_relation = np.einsum("uh,rvh->ruv", beliefs.astype(np.float32), np.exp(odds.messages))
    rarity = -np.log(chance_of_relation[odds.relations, np.arange(size)[:, None], np.arange(size)] + 1e-9)
    doubt = -(beliefs * np.log(beliefs + 1e-30)).sum(axis=1)
    at_hubs = beliefs.sum(axis=1)
    merit = generator.normal(0, 0.3, size) - generator.uniform(0.6, 1.2) * doubt - _RISK_COST * (1 - at_hubs)
    merit[at_hubs < _LIKELY_HUB] = -np.inf
    order: list[int] = []
    while len(order) < _PLACED and merit.max() > -np.inf:
        order.append(int(merit.argmax()))
        merit += rarity[:, order[-1]]
        merit[order[-1]] = -np.inf
    return order


def _keep_best(children: Children, count: int, width: int) -> float:
    """Moves the best to the front, still in the order of their parents. Returns the lowest odds among them."""
    chosen = np.zeros(count, bool)
    chosen[np.argpartition(children.odds[:count], count - width)[count - width :]] = True
    for column in children:
        column[:width] = column[:count][chosen]
    return float(children.odds[:width].min())


@lean_kernel
def _extend(
    related: Bitsets,
    relations: Indices,
    odds: RoughReals,
    beam: Matches,
    first: int,
    end: int,
    cut: float,
    children: Children,
    count: int,
    budget: Budget,
) -> tuple[int, int]:
    """Adds the children above the cut for a stretch of the beam, while there is room. Returns where both have got to.

    `relations` are those of the placed vertices with the next, and the last row of `odds` is the next vertex's.
    """
    level = odds.shape[0] - 1
    hubs = odds.shape[1]
    for parent in range(first, end):
        if count + hubs > len(children.odds):
            return parent, count
        base, seen = 0.0, 0
        for placed in range(level):
            base += odds[placed, beam[parent, placed]]
        for word in range((hubs + 63) // 64):
            bits = -1 if 64 * word + 64 <= hubs else (1 << hubs % 64) - 1
            for placed in range(level):
                bits &= related[beam[parent, placed], relations[placed], word]
            while bits:
                hub = 64 * word + lowest_bit(bits)
                bits &= bits - 1
                seen += 1
                children.odds[count] = base + odds[level, hub]
                children.parent[count], children.hub[count] = parent, hub
                count += base + odds[level, hub] > cut
        budget[SPENT] += 10 + 8 * level + seen // 2
    return end, count
