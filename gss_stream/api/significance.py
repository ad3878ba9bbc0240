"""Whether an answer is more than chance: the same question, asked of shuffles of the graph."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from gss_stream.api.context import Context
from gss_stream.graph.derived import DerivedIndexes
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.cancel import Cancel
from gss_stream.kernels.parallel import run_workers
from gss_stream.matching.shuffles import Shuffler
from gss_stream.replicas.replica import View

Answer = TypeVar("Answer")


def answers_with_shuffles(
    context: Context,
    view: View,
    ask: Callable[[View], Answer],
    shuffles: int,
    seed: int,
    cancel: Cancel,
    moves_edges: bool = False,
) -> list[Answer]:
    """The graph's own answer comes first. It too gets one core and no labels, so that it has no advantage."""
    settings = replace(view.settings, labels=False, sample_above=None)
    shuffler, numbers = Shuffler(view.graph, moves_edges), iter(range(shuffles + 1))
    answers: dict[int, Answer] = {}

    def view_of(graph: Snapshot) -> View:
        return View(settings, graph, None, DerivedIndexes(graph.version), None)

    def work() -> None:
        for number in numbers:
            cancel.check()
            answers[number] = ask(view_of(shuffler.shuffled(seed, number, cancel) if number else view.graph))

    def report() -> None:
        if context.progress:
            context.progress(len(answers) / (shuffles + 1))

    run_workers(work, min(context.resources.threads, shuffles + 1), cancel, report)
    return [answers[number] for number in range(shuffles + 1)]


def p_value_of(score: float, null_scores: Sequence[float]) -> float:
    return (1 + sum(each >= score for each in null_scores)) / (len(null_scores) + 1)
