"""The entry point. Commands import the engine only when they run, so that help is instant."""

import atexit
import codecs
import gc
import io
import os
import sys
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer

from gss_stream import limits
from gss_stream.errors import GssError

# Each command's module, and its function if that has another name. The help lists them in this order.
_COMMANDS = {
    "demo": "demo",
    "serve": "serving",
    "index": "inspecting",
    "publish": "publishing",
    "info": "inspecting",
    "labels": "inspecting",
    "search": "querying",
    "match": "matching",
    "query": "cypher_query",
    "count": "counting",
    "watch": "watching",
    "backtest": "backtesting",
    "mine": "mining",
    "roles": "mining",
    "compare": "querying",
    "verify": "inspecting",
    "export": "operating",
    "rejected": "operating",
    "backup": "operating",
    "restore": "operating",
    "repair": "operating",
    "compile": "compiling.compile_kernels",
}
_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # Imports make many objects and no garbage.


def _app(only: str | None) -> typer.Typer:
    """Makes the command `only`, or all if there is no such command. Making all takes a tenth of a second."""
    app = typer.Typer(pretty_exceptions_enable=False, context_settings={"help_option_names": ["-h", "--help"]})
    app.callback(invoke_without_command=True)(_overview)
    names = [only] if only in _COMMANDS else list(_COMMANDS)
    for name in names:
        module, _, function = _COMMANDS[name].partition(".")
        app.command(name)(getattr(import_module(f"gss_stream.cli.{module}"), function or name))
    if only not in _COMMANDS:
        from gss_stream.cli.mapping_check import check

        mapping = typer.Typer(help="Work with a mapping, which turns your own records into events.")
        mapping.command()(check)
        app.add_typer(mapping, name="mapping")
    return app


def _overview(
    context: typer.Context, show_version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False
) -> None:
    """Find where a pattern, or something close to it, sits in a large graph that keeps changing.

    Every flag can also be set in the environment: GSS_TREE_SECONDS=5 for --tree-seconds 5.
    """
    if context.invoked_subcommand is None:
        from importlib.metadata import version

        print(f"gss-stream {version('gss-stream')}" if show_version else context.get_help())


def command_line(only: str | None = None) -> Any:
    """Each flag can be set by GSS_ and its name: --tree-seconds by GSS_TREE_SECONDS."""
    group: Any = typer.main.get_command(_app(only))
    for command in commands_of(group).values():
        for option in command.params:
            flags = [name for name in option.opts if name.startswith("--")]
            if flags:
                option.envvar = "GSS_" + flags[0].removeprefix("--").upper().replace("-", "_")
                option.show_envvar = False
    return group


def commands_of(group: Any) -> dict[str, Any]:
    """Returns the commands by the words that call them, such as "mapping check"."""
    found: dict[str, Any] = {}
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            found |= {f"{name} {words}": inner for words, inner in commands_of(command).items()}
        else:
            found[name] = command
    return found


def _fail(reason: object, status: int = 1) -> NoReturn:
    print("gss: " + " ".join(str(reason).splitlines()), file=sys.stderr)
    sys.exit(status)


def _take_any_id() -> None:
    """Ids are Unicode whatever the locale. Python's UTF-8 mode, which only a restart turns on, decodes arguments so."""
    if sys.getfilesystemencoding() == "ascii" and not all(map(str.isascii, sys.orig_argv)):
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    if isinstance(sys.stdout, io.TextIOWrapper):
        is_ascii_pipe = codecs.lookup(sys.stdout.encoding).name == "ascii" and not sys.stdout.isatty()
        sys.stdout.reconfigure(encoding="utf-8" if is_ascii_pipe else None, errors="backslashreplace")


def main() -> None:
    _take_any_id()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # The last collection would walk all that was imported.
    sys.set_int_max_str_digits(limits.COUNT_DIGITS)  # counts can be longer than Python prints by default
    first_word = sys.argv[1] if len(sys.argv) > 1 else None
    try:
        sys.exit(command_line(first_word)(prog_name="gss", standalone_mode=False))
    except GssError as error:
        _fail(error)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # else Python complains on its way out
        sys.exit(1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else error)
    except MemoryError:
        _fail("out of memory")
    except Exception as error:
        if hasattr(error, "format_message"):  # a usage error, whose class Typer keeps private
            _fail(f"{error.format_message()} See --help.", 2)
        raise
