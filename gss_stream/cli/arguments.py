"""The arguments and options that several commands share."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gss_stream.cli.flags import Flags
from gss_stream.errors import InputError
from gss_stream.formats.options import FLAGS, Reading
from gss_stream.settings import Settings

Source = Annotated[
    str, Argument(metavar="SOURCE", help="A graph file (- is standard input), a data directory or a service URL.")
]
Stored = Annotated[str, Argument(metavar="SOURCE", help="A data directory or a service URL.")]
Data = Annotated[Path, Option(metavar="DIR", help="The data directory.")]
Parameters = Annotated[list[str] | None, Option(metavar="NAME=JSON", help="The value of $NAME in Cypher. Repeatable.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object a line.")]
Threads = Annotated[int | None, Option(min=1, help="Threads to work with.", show_default="all cores")]
Queries = Annotated[
    list[str],
    Argument(
        metavar="QUERY...", help="Graph files, names such as triangle or cycle:6, or edges such as a-b,b-c or 'a->b'."
    ),
]
DirectedQuery = Annotated[
    bool, Option("--directed-query", help="Each edge of a query file is an arrow. In text, write 'a->b'.")
]
MatchesOut = Annotated[
    Path | None, Option("--out", metavar="FILE", help="Write the matched subgraph, as .graphml, .csv, .tsv or .json.")
]
KAFKA = "Kafka"
KAFKA_METAVARS = {
    "kafka": "kafka://HOST:PORT/TOPIC",
    "kafka_config": "FILE",
    "mapping": "FILE",
    "advertised_url": "URL",
    "schema_registry": "URL",
    "schema_registry_config": "FILE",
}
OfTopic = Annotated[
    str | None,
    Option(metavar="NAME", help="The topic that a file's records stand for.", show_default="all rules apply"),
]
_READING = "Reading a file (only where its content leaves doubt)"
_METAVARS = {
    "format": "NAME",
    "encoding": "NAME",
    "columns": "A,B[,TYPE]",
    "pick": "N",
    "decimal": ".|,",
    "time_column": "COLUMN|DATE,CLOCK",
    "time_unit": "UNIT",
    "time_format": "FORMAT",
    **dict.fromkeys(("vertex_types", "vertices"), "FILE"),
    **dict.fromkeys(("id_column", "numbers", "direction_column", "vertex_id_column"), "COLUMN"),
}
ReadingFlags = Annotated[Reading, Flags(Reading, FLAGS, panels={_READING: ()}, metavars=_METAVARS)]
ForQueries = Annotated[
    bool, Option("--for-queries", help="These flags describe the query files, not SOURCE.", rich_help_panel=_READING)
]
# A store has its own settings, so only those that were given are compared with it.
_SETTINGS = {"Settings of a new index (a store keeps those that it was built with)": ()}
SettingsFlags = Annotated[dict[str, Any], Flags(Settings, panels=_SETTINGS)]
Alerts = Annotated[
    bool,
    Option(
        "--alerts",
        help="For rules on payments, logins and the like. Short for --model property --no-labels.",
        rich_help_panel=next(iter(_SETTINGS)),
    ),
]
ModelFlag = Annotated[dict[str, Any], Flags(Settings, ("model",))]
LabelFlags = Annotated[dict[str, Any], Flags(Settings, ("depth", "size", "sample_above", "labels"), _SETTINGS)]


def with_alerts(settings: dict[str, Any], alerts: bool) -> dict[str, Any]:
    """The settings that were given, and those that --alerts stands for."""
    if not alerts:
        return settings
    if settings.get("model") == "simple":
        raise InputError("--alerts keeps directions, times and properties, so it cannot go with --model simple")
    return settings | {"model": "property", "labels": False}


def check_folder_of(path: Path) -> None:
    """Refuses a file that could not be written, before the work for it is done."""
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")


def given(**options: object) -> dict:
    """Returns the options that are not None."""
    return {name: value for name, value in options.items() if value is not None}


def parameters_of(pairs: list[str], flag: str = "--param") -> dict[str, Any]:
    found: dict[str, Any] = {}
    for pair in pairs:
        name, has_value, value = pair.removeprefix("$").partition("=")
        if not (name and has_value) or name in found:
            raise InputError(f"{flag} takes NAME=JSON, once for each NAME, not {pair[:60]!r}")
        try:
            found[name] = json.loads(value)
        except (ValueError, RecursionError):
            raise InputError(f"{flag} {name[:60]} is not JSON; text needs quotes, as in '{name[:60]}=\"NO\"'") from None
    return found
