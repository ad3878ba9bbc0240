"""The flags that say how a graph file is read, declared once for every command that reads one."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from gss_stream.formats.options import FORMATS, Reading

_PANEL = "Reading a file (only where its content leaves doubt)"
ForQueries = Annotated[
    bool,
    Option("--for-queries", help="These flags describe the query files, not SOURCE.", rich_help_panel=_PANEL),
]


def _flag(name: str, kind: Any, *spellings: str, **details: Any) -> inspect.Parameter:
    option = Option(*spellings, rich_help_panel=_PANEL, show_default=False, **details)
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option])


_FLAGS = [
    _flag("format", str | None, metavar="NAME", help=f"One of {', '.join(FORMATS)}."),
    _flag("columns", str | None, metavar="A,B[,TYPE]", help="A table's ends and edge types, by title or from 1."),
    _flag("header", bool | None, "--header/--no-header", help="Whether a table's first row is skipped as titles."),
    _flag("encoding", str | None, metavar="NAME", help="A code page, such as cp1250."),
    _flag("vertex_types", Path | None, metavar="FILE", help="A table of ids and types, or a Pajek .clu."),
    _flag("pick", int | None, metavar="N", min=1, help="Which of a file's graphs or sheets, from 1."),
    _flag("bipartite", bool | None, "--bipartite/--no-bipartite", help="Whether each side has ids of its own."),
    _flag("skip_bad_rows", bool | None, "--skip-bad-rows", help="Skip and count the rows that cannot be read."),
]


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the flags in place of its parameter `reading`, which then receives them."""

    @wraps(command)
    def with_flags(**options: Any) -> None:
        reading = Reading(**{flag.name: options.pop(flag.name) for flag in _FLAGS})
        command(**options, reading=reading)

    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "reading"]
    vars(with_flags)["__signature__"] = inspect.Signature([*own, *_FLAGS])
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in [*own, *_FLAGS]}
    return with_flags
