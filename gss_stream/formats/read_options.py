"""What a caller can say about a file whose content leaves it unclear."""

import io
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from gss_stream.errors import InputError

FORMATS = (
    *("edgelist", "adjlist", "mtx", "metis", "dimacs", "tve", "pajek", "sif", "graph6", "matrix", "lad"),
    *("graphml", "gexf", "gml", "dot", "json", "xlsx", "parquet"),
)
_ALIASES = {
    "csv": "edgelist",
    "tsv": "edgelist",
    "g6": "graph6",
    "net": "pajek",
    "jsonl": "json",
    "lg": "tve",
    "gv": "dot",
}


@dataclass(frozen=True)
class Reading:
    """Each field is a flag of the command line and a keyword of `read_graph`."""

    format: Annotated[str | None, Field(description=f"One of {', '.join(FORMATS)}.")] = None
    columns: Annotated[
        str | Sequence[str | int] | None, Field(description="A table's ends and edge types, by title or from 1.")
    ] = None
    header: Annotated[bool | None, Field(description="Whether a table's first row is skipped as titles.")] = None
    encoding: Annotated[str | None, Field(description="A code page, such as cp1250.")] = None
    vertex_types: Annotated[
        str | os.PathLike | Mapping[Any, Any] | None, Field(description="A table of ids and types, or a Pajek .clu.")
    ] = None
    pick: Annotated[int | None, Field(description="Which of a file's graphs or sheets, from 1.")] = None
    bipartite: Annotated[bool | None, Field(description="Whether each side has ids of its own.")] = None
    skip_bad_rows: Annotated[bool, Field(description="Skip and count the rows that cannot be read.")] = False
    time_column: Annotated[
        str | int | None, Field(description="The column of edge times, by title or from 1, if it is not found.")
    ] = None
    id_column: Annotated[str | int | None, Field(description="The column of edge ids, by title or from 1.")] = None
    vertices: Annotated[
        str | os.PathLike | Iterable[Any] | None,
        Field(description="A table of vertices: first the id, then the column type and properties."),
    ] = None
    model: str = "simple"  # It has no flag here, since the command or the query chooses it.

    def __post_init__(self) -> None:
        if self.model not in ("simple", "property"):
            raise InputError(f"model must be simple or property, not {self.model!r}")
        if self.format_name not in (None, *FORMATS):
            raise InputError(f"--format is one of {', '.join(FORMATS)}, not {self.format!r}")
        if self.columns is not None and not (len(self.column_list) in (2, 3) and all(self.column_list)):
            raise InputError(f"--columns is SOURCE,TARGET[,TYPE], as titles or numbers from 1, not {self.columns!r}")
        if self.pick is not None and self.pick < 1:
            raise InputError("--pick counts from 1")
        try:
            io.TextIOWrapper(io.BytesIO(), self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f"--encoding is a name such as utf-8 or cp1252, not {self.encoding!r}") from None

    @property
    def keeps_properties(self) -> bool:
        return self.model == "property"

    @property
    def format_name(self) -> str | None:
        return _ALIASES.get(self.format.lower(), self.format.lower()) if self.format else None

    @property
    def column_list(self) -> list[str]:
        columns = self.columns.split(",") if isinstance(self.columns, str) else self.columns or ()
        return [str(column).strip() for column in columns]


BY_CONTENT = Reading()
FLAGS = tuple(name for name in vars(BY_CONTENT) if name != "model")
