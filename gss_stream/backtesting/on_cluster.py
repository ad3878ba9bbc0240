"""Replaying the slices of a history on a Ray cluster."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from gss_stream.backtesting.past_events import PastEvents
from gss_stream.backtesting.replay import Replayed, Trial, replay, results_of
from gss_stream.backtesting.slices import joined, replay_slice, slices_of, why_not_sliced
from gss_stream.backtesting.sorted_history import SortedHistory
from gss_stream.cluster import ray_session
from gss_stream.errors import GssError, UnavailableError, one_line
from gss_stream.results import BacktestResult

_ATTEMPTS = 10  # for a slice whose worker dies
# A whole core is never free where a service's actors hold a little of each. Two such shares do not fit on one.
_CPU_SHARE = 0.6


def replay_on_cluster(
    address: str, past: PastEvents, trial: Trial, progress: Callable[[float], object] | None
) -> list[BacktestResult]:
    started = time.perf_counter()
    if reason := why_not_sliced(past, trial):
        past.notes.append(f"the history is replayed here and in one piece, since {reason}")
    if reason or not past.history or not past.history.parts:
        return replay(past, trial, progress=progress)
    with _connected(address):
        whole = joined(_replayed_slices(past.history, trial, progress), trial)
    return results_of(whole, past, trial, time.perf_counter() - started)


@contextmanager
def _connected(address: str) -> Iterator[None]:
    """A program that has joined a cluster itself keeps its connection."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield
    else:
        with ray_session(address):
            yield


def _replayed_slices(
    history: SortedHistory, trial: Trial, progress: Callable[[float], object] | None
) -> list[Replayed]:
    """Only one slice more than there are workers is under way, so memory does not follow the history."""
    import ray

    task = ray.remote(replay_slice).options(num_cpus=_CPU_SHARE, max_retries=_ATTEMPTS, scheduling_strategy="SPREAD")
    running: dict[Any, tuple[int, int]] = {}  # for each call, the first version and the size of its slice
    done: dict[int, Replayed] = {}
    total, replayed_events = history.size, 0

    def wait_for_one() -> None:
        nonlocal replayed_events
        (call,), _ = ray.wait(list(running))
        first_version, size = running.pop(call)
        done[first_version] = _result_of(call)
        replayed_events += size
        if progress:
            progress(replayed_events / total)

    for own in slices_of(history, trial, _worker_count()):
        running[task.remote(own, trial._replace(truth=None))] = own.first_version, own.size
        while len(running) > _worker_count():
            wait_for_one()
    while running:
        wait_for_one()
    return [done[version] for version in sorted(done)]


def _worker_count() -> int:
    import ray

    if (cores := int(ray.cluster_resources().get("CPU", 0))) < 1:
        raise UnavailableError("the Ray cluster has no CPU for a backtest; start a node with --num-cpus")
    return cores


def _result_of(call: Any) -> Replayed:
    import ray

    try:
        return ray.get(call)
    except ray.exceptions.RayTaskError as error:
        if isinstance(error.cause, GssError):
            raise error.cause from None
        raise
    except ray.exceptions.RayError as error:
        raise UnavailableError(f"the cluster could not replay a slice: {one_line(error)}") from None
