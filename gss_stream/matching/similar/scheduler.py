"""Finding one place: the strategies take turns, in rounds that grow.

They solve different queries, and none can know beforehand which kind it has. The exact strategies go first in each
round, and drop out once one has shown that no exact match exists. On a large query a turn can take far more steps than
it was given. That strategy then sits out until its later shares have paid the debt.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

from gss_stream.matching.similar.beam_search import BeamSearch
from gss_stream.matching.similar.complete_search import CompleteSearch
from gss_stream.matching.similar.hub_search import HubSearch
from gss_stream.matching.similar.many_parts import ManyPartsSearch
from gss_stream.matching.similar.regions import CoreGrowing, RegionSearch
from gss_stream.matching.similar.restarts import Restarts
from gss_stream.matching.similar.simulated_annealing import SimulatedAnnealing
from gss_stream.matching.similar.strategy import Search, Strategy, Turn
from gss_stream.matching.similar.task import Place

_FIRST_ROUND_STEPS = 200_000
_LONGEST_ROUND_STEPS = 12_000_000  # which keeps Ctrl-C prompt
_ROUND_OVERHEAD = 20_000  # steps, about what the Python code of a round costs
_EXACT_ROUNDS = 2  # They settle most easy queries, so the inexact strategies wait for them.
_HARD_AFTER = 4_000_000  # steps; a query that takes more is worth other workers
_WORN_OUT = 20_000  # steps for each pair of a query vertex and a graph edge


def strategies_for(search: Search) -> list[Strategy]:
    """Lists the strategies that suit the query, in the order of their turns."""
    restarts = Restarts(search)
    cores = CoreGrowing(search)
    strategies = [
        restarts,
        HubSearch(search, restarts),
        ManyPartsSearch(search),
        cores,
        RegionSearch(search, cores),
        BeamSearch(search, restarts),
        SimulatedAnnealing(search),
        CompleteSearch(search),
    ]
    return [strategy for strategy in strategies if strategy.suits()]


@dataclass
class _Account:
    strategy: Strategy
    debt: int
    last_asked: int = 0  # the steps that the search had spent by then


def find_place(search: Search, on_hard: Callable[[], None] = lambda: None) -> Place:
    """Gives out turns until the search is over. It calls `on_hard` after each round once the query has proved hard."""
    accounts = [_Account(strategy, strategy.opening_debt) for strategy in strategies_for(search)]
    steps = _FIRST_ROUND_STEPS
    for number in count():
        for account in accounts:
            _give_turn(search, account, number, _offered(search, account.strategy, number, steps))
            if search.is_proven:
                # A vertex without edges can be left out at no cost, which the bounds do not foresee.
                return replace(search.best, is_proven=bool(search.task.pattern.adjacency.degree.all()))
        if search.is_over or _is_worn_out(search):
            break
        search.charge(_ROUND_OVERHEAD)
        if search.spent > _HARD_AFTER:
            on_hard()
        steps = min(steps * 3 // 2, _LONGEST_ROUND_STEPS)
    return search.best


def _offered(search: Search, strategy: Strategy, number: int, steps: int) -> int:
    """Returns how many of a round's steps are on offer to the strategy."""
    if strategy.is_exact:
        return 0 if search.is_refuted else steps
    if search.is_refuted:
        return steps
    if number >= _EXACT_ROUNDS or search.is_over:
        return steps * 2 // 3
    return 0


def _give_turn(search: Search, account: _Account, number: int, offered: int) -> None:
    if not offered:
        return
    strategy = account.strategy
    share = strategy.share(number, offered, search.spent - account.last_asked)
    end = search.spent + share - account.debt
    is_last_chance = search.is_over and not search.has_place  # Even the smallest budget gets an answer.
    if search.spent < end or is_last_chance:
        strategy.take_turn(Turn(number, share, end))
    if strategy.repays:
        account.debt = max(0, search.spent - end)
    account.last_asked = search.spent


def _is_worn_out(search: Search) -> bool:
    """Says whether to give up early on a tiny problem that has no exact match."""
    return search.is_refuted and search.spent > _WORN_OUT * len(search.task.pattern) * (search.graph.edge_count + 1)
