"""The backtest command."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from rich.table import Column, Table
from typer import Argument, Option

from gss_stream.backtesting.options import BacktestOptions
from gss_stream.cli.arguments import DirectedQuery, Json, Parameters, ReadingFlags, check_folder_of, parameters_of
from gss_stream.cli.flags import Flags, with_flags
from gss_stream.cli.output import counted, note_all, out, print_json, printable, progress
from gss_stream.cli.watching import WATCH_METAVARS
from gss_stream.errors import InputError
from gss_stream.formats.options import BY_CONTENT
from gss_stream.results import BacktestResult
from gss_stream.watching.rule_file import as_rule

_JSON_LINES = ".jsonl", ".ndjson"


@with_flags
def backtest(
    arguments: Annotated[
        list[str],
        Argument(
            metavar="SOURCE... QUERY",
            help="Files of edges or events, or a data directory or a service URL; and then what gss watch takes.",
        ),
    ],
    param: Parameters = None,
    *,
    options: Annotated[BacktestOptions, Flags(BacktestOptions, metavars=WATCH_METAVARS)],
    directed_query: DirectedQuery = False,
    truth: Annotated[
        Path | None, Option(metavar="FILE", help="A table whose first columns are the keys of the true cases.")
    ] = None,
    sweep: Annotated[
        list[str] | None, Option(metavar="NAME=JSON_LIST", help="Run once for each value of $NAME. Repeatable.")
    ] = None,
    out_file: Annotated[
        Path | None, Option("--out", metavar="FILE", help="Write the notices, as .csv, .tsv, .parquet or .jsonl.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw alerts over time, and precision against recall: .svg or .png.")
    ] = None,
    ray_address: Annotated[
        str | None, Option(metavar="HOST:PORT", help="With --window: replay slices of time on this Ray cluster.")
    ] = None,
    as_json: Json = False,
    reading: ReadingFlags,
) -> None:
    """Try a watch on history: replay the edges in time order, and count and score its alerts."""
    from gss_stream.api.backtests import run_trial
    from gss_stream.backtesting.replay import Trial
    from gss_stream.backtesting.scoring import read_truth
    from gss_stream.cli.sources import read_one_case, read_one_query
    from gss_stream.results.pictures.backtests import save_charts

    *sources, query = arguments
    if not sources:
        raise InputError("give a SOURCE and then a QUERY")
    _check_outputs(out_file, plot)
    swept = parameters_of(sweep or [], "--sweep")
    rule = as_rule(query, parameters_of(param or []), directed_query or None)
    standing: Any
    if rule:
        standing = rule.text
    elif options.alike:
        standing = read_one_case(query, reading, are_flags_shared=True)
    else:
        standing = read_one_query(query, BY_CONTENT, directed_query)
    known = read_truth(truth) if truth else None
    trial = Trial(standing, rule.completing(options) if rule else options, swept, known)
    with progress("replaying") as report:
        runs = run_trial(sources, trial, replace(reading, model="property"), report, ray_address)
    note_all(dict.fromkeys(each for run in runs for each in run.notes))
    if out_file:
        note_all(_write_notices(runs, list(swept), out_file))
    if plot:
        save_charts(runs, list(swept), plot)
    scores = ("precision", "recall") if truth else ()
    if as_json:
        for run in runs:
            print_json({name: getattr(run, name) for name in ("params", "alerts", "cases", *scores)})
    else:
        _print_runs(runs, list(swept), scores)


def _check_outputs(out_file: Path | None, plot: Path | None) -> None:
    from gss_stream.formats.writing.result_table import SEPARATORS
    from gss_stream.results.pictures.comparison import check_picture_path

    if out_file and out_file.suffix.lower() not in (*SEPARATORS, ".parquet", *_JSON_LINES):
        raise InputError(f"cannot write {out_file}; notices are written as .csv, .tsv, .parquet or .jsonl")
    if plot:
        check_picture_path(plot)
    for path in filter(None, (out_file, plot)):
        check_folder_of(path)


def _write_notices(runs: list[BacktestResult], swept: list[str], path: Path) -> list[str]:
    """In a sweep, each notice also has the values of its run. Returns notes on the file."""
    from gss_stream.formats.writing.result_table import write_table

    if path.suffix.lower() in _JSON_LINES:
        with path.open("w") as file:
            for run in runs:
                params = {"params": run.params} if swept else {}
                file.writelines(json.dumps(notice.as_json() | params) + "\n" for notice in run.notices)
        return []
    titles: dict[str, None] = {}
    records: list[dict[str, Any]] = []
    for run in runs:
        own_titles, rows = run.as_table()
        values = {f"${name}": run.params[name] for name in swept}
        titles |= dict.fromkeys([*values, *own_titles])
        records += [values | dict(zip(own_titles, row)) for row in rows]
    return write_table(list(titles), [list(map(record.get, titles)) for record in records], path)


def _print_runs(runs: list[BacktestResult], swept: list[str], scores: tuple[str, ...]) -> None:
    titles = *map(printable, swept), "alerts", "cases", *scores
    table = Table(*(Column(title, justify="right", overflow="fold") for title in titles), box=None)
    for run in runs:
        values = (printable(json.dumps(run.params[name], ensure_ascii=False)) for name in swept)
        shares = ("-" if (share := getattr(run, name)) is None else f"{share:.3f}" for name in scores)
        table.add_row(*values, f"{run.alerts:,}", f"{run.cases:,}", *shares)
    out.print(table)
    out.print(f"{counted(runs[0].events, 'event')}, {runs[0].seconds:.3f} s", style="bold")
