"""What a caller can say about a file whose content leaves it unclear."""

import io
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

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

    format: str | None = None
    columns: str | Sequence[str | int] | None = None
    header: bool | None = None
    encoding: str | None = None
    vertex_types: str | os.PathLike | Mapping[Any, Any] | None = None
    pick: int | None = None
    bipartite: bool | None = None
    skip_bad_rows: bool | None = None

    def __post_init__(self) -> None:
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
    def format_name(self) -> str | None:
        return _ALIASES.get(self.format.lower(), self.format.lower()) if self.format else None

    @property
    def column_list(self) -> list[str]:
        columns = self.columns.split(",") if isinstance(self.columns, str) else self.columns or ()
        return [str(column).strip() for column in columns]


BY_CONTENT = Reading()
