"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gss_stream.errors import InputError

Source = Annotated[
    str, Argument(metavar="SOURCE", help="A graph file (- is standard input), a data directory or a service URL.")
]
Stored = Annotated[str, Argument(metavar="SOURCE", help="A data directory or a service URL.")]
Data = Annotated[Path, Option(metavar="DIR", help="The data directory.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object a line.")]
Depth = Annotated[int | None, Option(help="Hops in a vertex's ball.", show_default="2, or the store's")]
Size = Annotated[int | None, Option(help="Vertices in a graphlet.", show_default="4, or the store's")]
SampleAbove = Annotated[
    int | None, Option(metavar="ARCS", help="Estimate the labels of balls whose degrees sum to more; try 5000.")
]
Seed = Annotated[int | None, Option(help="The seed of estimated labels.", show_default="0")]
Window = Annotated[float | None, Option(metavar="SECONDS", help="An edge with an event time expires after this long.")]
Threads = Annotated[int | None, Option(min=1, help="Threads to work with.", show_default="all cores")]
Queries = Annotated[
    list[str],
    Argument(metavar="QUERY...", help="Graph files, names such as triangle or cycle:6, or edges such as a-b,b-c."),
]
Induced = Annotated[bool, Option("--induced", help="Matched vertices may have no edge that the query lacks.")]
Homomorphisms = Annotated[bool, Option("--homomorphisms", help="Query vertices may share a graph vertex.")]
AllMappings = Annotated[bool, Option("--all-mappings", help="Every mapping, not one for each occurrence.")]
MatchesOut = Annotated[
    Path | None, Option("--out", metavar="FILE", help="Write the matched subgraph, as .graphml, .csv, .tsv or .json.")
]
MinVersion = Annotated[int, Option(min=0, help="On a service, wait for this version.")]
Fresh = Annotated[bool, Option("--fresh", help="On a service, wait for the events so far, and for their labels.")]
KAFKA = "Kafka"
KafkaConfigFile = Annotated[
    Path | None, Option(metavar="FILE", help="TLS and SASL settings, as name=value lines.", rich_help_panel=KAFKA)
]


def check_folder_of(path: Path) -> None:
    """So that a file which cannot be written fails before the work."""
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")


def given(**options: object) -> dict:
    """Only the options that were set, so that each default lives in one place."""
    return {name: value for name, value in options.items() if value is not None}
