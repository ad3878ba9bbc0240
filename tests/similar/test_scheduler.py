"""How the scheduler gives out work, with strategies that only spend steps."""

import numpy as np
import pytest

from gss_stream import Index
from gss_stream.matching.similar import scheduler
from gss_stream.matching.similar.strategy import Strategy


class Spender(Strategy):
    """Spends a multiple of each share, and notes its turns."""

    def __init__(self, search, turns, factor=1, is_exact=False, then=lambda search, turn: None):
        super().__init__(search)
        self.is_exact, self._turns, self._factor, self._then = is_exact, turns, factor, then

    def take_turn(self, turn):
        self._turns.append(turn)
        self._search.charge(self._factor * turn.steps)
        self._then(self._search, turn)


@pytest.fixture
def run(monkeypatch):
    index = Index.build([(vertex, vertex + 1) for vertex in range(2000)], labels=False)

    def search_with(*spenders, work=50_000_000):
        monkeypatch.setattr(scheduler, "strategies_for", lambda search: [Spender(search, **each) for each in spenders])
        return index.search("a-b-c", work=work).matches

    return search_with


def rounds(turns):
    return [turn.round for turn in turns]


def test_exact_strategies_start_first_and_drop_out_once_exactness_is_refuted(run):
    def refute_in_round_four(search, turn):
        search.is_refuted = turn.round == 4

    exact, inexact = [], []
    run({"turns": exact, "is_exact": True, "then": refute_in_round_four}, {"turns": inexact})
    assert rounds(exact) == [0, 1, 2, 3, 4]
    assert rounds(inexact)[:5] == [2, 3, 4, 5, 6]
    assert [turn.steps for turn in inexact[:3]] == [exact[2].steps * 2 // 3, exact[3].steps * 2 // 3, exact[4].steps]


def test_a_strategy_that_overruns_sits_out_until_it_has_paid(run):
    thrifty, lavish = [], []
    run({"turns": thrifty, "is_exact": True}, {"turns": lavish, "is_exact": True, "factor": 5})
    assert rounds(thrifty)[:7] == [0, 1, 2, 3, 4, 5, 6]
    assert rounds(lavish)[:3] == [0, 3, 6]  # Each round is half as long again, so two shares do not pay for four.


def test_an_exact_match_ends_the_round(run):
    def find(search, _turn):
        search.offer(np.array([0, 1, 2], np.int32), 1.0)

    first, second = [], []
    (match,) = run({"turns": first, "is_exact": True, "then": find}, {"turns": second, "is_exact": True})
    assert match.exact
    assert (rounds(first), second) == ([0], [])


def test_an_inexact_strategy_gets_a_turn_however_small_the_budget(run):
    inexact = []
    run({"turns": [], "is_exact": True}, {"turns": inexact}, work=1)
    assert rounds(inexact) == [0]
