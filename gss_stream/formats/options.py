"""What a caller can say about a file whose content leaves it unclear."""

import io
import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import Field

from gss_stream.errors import InputError
from gss_stream.formats.catalog import FORMAT_BY_NAME, FORMAT_NAMES

PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
SHEET_DAYS = "excel"  # a further unit of time


@dataclass(frozen=True)
class Reading:
    """Each field is a flag of the command line and a keyword of `read_graph`."""

    format: Annotated[str | None, Field(description=f"One of {FORMAT_NAMES}.")] = None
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
        str | int | Sequence[str | int] | None,
        Field(description="The column of edge times, by title or from 1, or the two columns DATE,CLOCK."),
    ] = None
    id_column: Annotated[str | int | None, Field(description="The column of edge ids, by title or from 1.")] = None
    vertices: Annotated[
        str | os.PathLike | Iterable[Any] | None,
        Field(description="A table of vertices: their ids, the column type, and properties."),
    ] = None
    time_unit: Annotated[
        str | None, Field(description="Of times that are numbers: s, ms, us, ns, or excel for a spreadsheet's days.")
    ] = None
    time_format: Annotated[str | None, Field(description="Of times that are text, as for strptime: %d/%m/%Y.")] = None
    numbers: Annotated[
        Sequence[str | int] | None,
        Field(description="Read this column as numbers, whatever signs, quotes or size they have. Repeatable."),
    ] = None
    decimal: Annotated[str | None, Field(description="The decimal mark in numbers such as 12,500.")] = None
    direction_column: Annotated[
        str | int | None, Field(description="A column of words such as IN and OUT. An incoming row is turned round.")
    ] = None
    vertex_id_column: Annotated[
        str | int | None, Field(description="The column of ids in the table of vertices, by title or from 1.")
    ] = None
    model: str = "simple"  # It has no flag here, since the command or the query chooses it.

    def __post_init__(self) -> None:
        if self.model not in ("simple", "property"):
            raise InputError(f"model must be simple or property, not {self.model!r}")
        if self.format and self.format.lower() not in FORMAT_BY_NAME:
            raise InputError(f"--format is one of {FORMAT_NAMES}, not {self.format!r}")
        if self.columns is not None and not (len(self.column_list) in (2, 3) and all(self.column_list)):
            raise InputError(f"--columns is SOURCE,TARGET[,TYPE], as titles or numbers from 1, not {self.columns!r}")
        if self.pick is not None and self.pick < 1:
            raise InputError("--pick counts from 1")
        self._check_spellings()
        try:
            io.TextIOWrapper(io.BytesIO(), self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f"--encoding is a name such as utf-8 or cp1252, not {self.encoding!r}") from None

    def _check_spellings(self) -> None:
        if self.time_unit not in (None, *PER_SECOND, SHEET_DAYS):
            raise InputError(f"--time-unit is one of {', '.join(PER_SECOND)} or {SHEET_DAYS}, not {self.time_unit!r}")
        if self.time_format is not None and not _is_time_format(self.time_format):
            raise InputError(f"--time-format is as for strptime, such as '%d/%m/%Y %H:%M', not {self.time_format!r}")
        if self.time_unit and self.time_format:
            raise InputError("--time-unit is for numbers and --time-format for text, so give only one of them")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is a point or a comma, not {self.decimal!r}")
        if self.vertex_id_column is not None and self.vertices is None:
            raise InputError("--vertex-id-column names a column of --vertices, which is not given")

    @property
    def number_columns(self) -> list[str]:
        columns = [self.numbers] if isinstance(self.numbers, str | int) else self.numbers or ()
        return [str(column).strip() for column in columns]

    def time_columns(self, titles: Collection[str]) -> list[str]:
        """Lists the columns of --time-column: none, one, or a date and a clock.

        A title among `titles` may have a comma of its own.
        """
        if self.time_column is None:
            return []
        given: Any = self.time_column
        if isinstance(given, str | int):
            given = [given] if given in titles else str(given).split(",")
        columns = [str(column).strip() for column in given]
        if len(columns) not in (1, 2) or len(set(columns)) < len(columns):
            raise InputError(f"--time-column is one column, or the two columns DATE,CLOCK, not {self.time_column!r}")
        return columns

    @property
    def keeps_properties(self) -> bool:
        return self.model == "property"

    @property
    def format_name(self) -> str | None:
        return FORMAT_BY_NAME[self.format.lower()].name if self.format else None

    @property
    def column_list(self) -> list[str]:
        columns = self.columns.split(",") if isinstance(self.columns, str) else self.columns or ()
        return [str(column).strip() for column in columns]


def _is_time_format(time_format: Any) -> bool:
    """Whether `strptime` reads back what the format writes."""
    try:
        datetime.strptime(datetime(2001, 2, 3, tzinfo=UTC).strftime(time_format), time_format)
    except (ValueError, TypeError, re.error):
        return False
    return "%" in time_format


BY_CONTENT = Reading()
FLAGS = tuple(name for name in vars(BY_CONTENT) if name != "model")
VALUE_FLAGS = ("time_unit", "time_format", "numbers", "decimal")  # They tell how cells are spelled.


def refuse_flags(reading: Reading, names: Iterable[str], reason: str) -> None:
    """Raises if one of the flags was given, so that none is ignored without a word."""
    for name in names:
        if getattr(reading, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} {reason}")
