"""The runs of a backtest as charts: alerts over time, and precision against recall."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gss_stream.results.backtests import BacktestResult
from gss_stream.results.pictures.comparison import check_picture_path

_BINS = 60
_UNIX_TIMES = 1e8, 1e11  # Other times are taken for a simulation's.
_NAMED_RUNS = 12


def save_charts(runs: Sequence[BacktestResult], swept: Sequence[str], path: Path) -> None:
    """`swept` are the parameters by which the runs are named."""
    import matplotlib
    from matplotlib.figure import Figure

    kind = check_picture_path(path)
    labels = [", ".join(f"{name} = {json.dumps(run.params[name])}" for name in swept) for run in runs]
    has_truth = any(run.recall is not None for run in runs)
    with matplotlib.rc_context({"text.parse_math": False, "svg.fonttype": "none"}):
        figure = Figure(figsize=(12 if has_truth else 8, 4.5), layout="constrained")
        axes = figure.subplots(1, 1 + has_truth, squeeze=False)[0]
        _draw_alerts(axes[0], runs, labels)
        if has_truth:
            _draw_scores(axes[1], runs, labels)
        figure.savefig(path, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None)


def _draw_alerts(axes: Any, runs: Sequence[BacktestResult], labels: Sequence[str]) -> None:
    alerts = [[each for each in run.notices if each.kind == "appeared" or each.appeared] for run in runs]
    has_times = all(each.time is not None for own in alerts for each in own)
    places = [np.array([each.time if has_times else each.version for each in own], np.float64) for own in alerts]
    everything = np.concatenate(places)
    edges = np.histogram_bin_edges(everything, min(_BINS, max(len(np.unique(everything)), 1)))
    are_dates = has_times and _UNIX_TIMES[0] < edges[0] and edges[-1] < _UNIX_TIMES[1]
    shown = (edges * 1000).astype("datetime64[ms]") if are_dates else edges
    for own, at, label in zip(alerts, places, labels):
        counts, _ = np.histogram(at, edges, weights=[each.appeared or 1 for each in own])
        axes.step(shown, [*counts, counts[-1]], where="post", label=label)
    title = "time (UTC)" if are_dates else "time"
    axes.set(title="Alerts over time", xlabel=title if has_times else "event", ylabel="alerts", ylim=(0, None))
    if any(labels) and len(runs) <= _NAMED_RUNS:
        axes.legend(frameon=False)


def _draw_scores(axes: Any, runs: Sequence[BacktestResult], labels: Sequence[str]) -> None:
    points = [(run.recall, run.precision, label) for run, label in zip(runs, labels) if run.precision is not None]
    axes.plot([point[0] for point in points], [point[1] for point in points], marker="o")
    if len(points) <= _NAMED_RUNS:
        for recall, precision, label in points:
            axes.annotate(label, (recall, precision), xytext=(5, 5), textcoords="offset points", fontsize="small")
    axes.set(title="Precision against recall", xlabel="recall", ylabel="precision", xlim=(0, 1.05), ylim=(0, 1.05))
