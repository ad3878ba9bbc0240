"""Commands for operators: rejected, backup, restore, repair, export."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gss_stream.cli.arguments import Data, Json, ModelFlag, ReadingFlags, Source, Stored
from gss_stream.cli.flags import with_flags
from gss_stream.cli.output import note, note_all, out, print_fields, print_json, printable, progress
from gss_stream.errors import InputError
from gss_stream.formats.catalog import FORMS

_PAGE = 1000
_CHARACTERS_SHOWN = 200


def rejected(
    source: Stored,
    after: Annotated[int, Option(min=0, max=2**53 - 1, help="Skip this many, the oldest.")] = 0,
    show_all: Annotated[bool, Option("--all", help="Also list those that no longer wait for a retry.")] = False,
    retry: Annotated[bool, Option("--retry", help="Have the service take them again, each at most once.")] = False,
    as_json: Json = False,
) -> None:
    """List the bad Kafka messages, each with its offset and the reason."""
    if retry:
        if after or show_all:
            raise InputError("--retry takes all that wait, so it goes with neither --after nor --all")
        return print_fields(_retry(source), as_json)
    listed = 0
    for bad in _rejections(source, after):
        if bad["number"] > after + 1:
            note(f"messages {after + 1:,} to {bad['number'] - 1:,} are no longer kept")
        after = bad["number"]
        if show_all or not bad.get("outcome"):
            listed += 1
            _print_rejection(bad, as_json)
    if not (listed or as_json):
        note("no rejected messages")


def _print_rejection(bad: dict[str, Any], as_json: bool) -> None:
    if as_json:
        return print_json(bad)
    outcome = f" (since {bad['outcome']})" if bad.get("outcome") else ""
    out.print(printable("{number}. {topic}, partition {partition}, offset {offset}: {reason}".format(**bad)) + outcome)
    out.print("   (a tombstone)" if bad["message"] is None else f"   {bad['message'][:_CHARACTERS_SHOWN]!r}")


def _retry(source: str) -> dict[str, int]:
    from gss_stream.api.remote import RemoteEngine
    from gss_stream.cli.sources import is_url

    if not is_url(source):
        raise InputError(f"--retry needs a service's URL; serve {source} with the mended --mapping first")
    with closing(RemoteEngine(source)) as service:
        return service.retry_rejected()


def _rejections(source: str, after: int) -> Iterator[dict[str, Any]]:
    from gss_stream.api.remote import RemoteEngine
    from gss_stream.cli.sources import is_url
    from gss_stream.store.message_store import MessageStore
    from gss_stream.store.store import Store

    def listed(after: int) -> list[dict[str, Any]]:
        if isinstance(opened, RemoteEngine):
            return opened.rejections(after)
        return [bad.listed(number) for number, bad in MessageStore(opened.database).rejections(after, _PAGE)]

    opened = RemoteEngine(source) if is_url(source) else Store.open(Path(source), read_only=True)
    with closing(opened):
        while page := listed(after):
            yield from page
            after = page[-1]["number"]


def backup(
    source: Stored,
    target: Annotated[Path, Argument(metavar="BACKUP", help="A new directory.")],
    as_json: Json = False,
) -> None:
    """Copy a store, also while it is served. The copy is a data directory, and is read back as a check."""
    from gss_stream.api.remote import RemoteEngine
    from gss_stream.cli.sources import is_url
    from gss_stream.store.backup import resting_archive, unpack
    from gss_stream.store.directory import check_format

    if not is_url(source):
        check_format(Path(source))
    with progress(f"copying {source}"):
        archive = RemoteEngine(source).backup() if is_url(source) else resting_archive(Path(source))
        version = unpack(archive, target)
    print_fields({"directory": str(target), "version": version}, as_json)


def restore(
    saved: Annotated[Path, Argument(metavar="BACKUP", help="What gss backup wrote.")], data: Data, as_json: Json = False
) -> None:
    """Copy a backup into a new data directory. Served with its topic, it goes on from the backup's offsets."""
    backup(str(saved), data, as_json)


def repair(
    data: Annotated[Path, Argument(metavar="DIR", help="A data directory that is not served.")],
    apply: Annotated[bool, Option("--apply", help="Make the repair. Without it, nothing is changed.")] = False,
    as_json: Json = False,
) -> None:
    """Cut a damaged write-ahead log back to its sound part, and say what that drops."""
    from gss_stream.store.repair import repair_store

    found = repair_store(data, apply=apply)
    if as_json:
        print_json(vars(found))
    else:
        out.print("\n".join(found.sentences()))


@with_flags
def export(
    source: Source,
    out_file: Annotated[Path | None, Option("--out", metavar="FILE", show_default="standard output")] = None,
    to_format: Annotated[
        str | None,
        Option(metavar="|".join(FORMS), help="The form to write.", show_default="by extension, or tsv"),
    ] = None,
    *,
    model: ModelFlag,
    reading: ReadingFlags,
) -> None:
    """Write the graph out. GraphML, JSON, and JSON Lines of events keep everything."""
    from gss_stream.cli.sources import check_settings, is_file, open_graph, read_file
    from gss_stream.formats.writing.graphs import kind_of, write_graph
    from gss_stream.graph.builder import snapshot_of

    path = out_file or Path("-")
    kind = kind_of(path, to_format)
    if is_file(source):
        graph = snapshot_of(read_file(source, replace(reading, **model)))
    else:
        with open_graph(source, reading, None) as opened, progress(f"reading {source}"):
            if model == {"model": "property"}:
                check_settings(source, opened.status(), model)
            graph = opened.snapshot()
        if graph.multigraph and model == {"model": "simple"}:
            note("only the skeleton is written, with one type to a pair")
            graph = graph.simple
    note_all(write_graph(graph, path, kind))
