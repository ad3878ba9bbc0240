"""The entry point. Commands import the engine only when they run, so that help is instant."""

import codecs
import io
import os
import sys
from importlib.metadata import version
from typing import Annotated, Any, NoReturn

import typer

from gss_stream import limits
from gss_stream.cli import (
    counting,
    cypher_query,
    demo,
    inspecting,
    mapping_check,
    matching,
    mining,
    operating,
    publishing,
    querying,
    serving,
    watching,
)
from gss_stream.errors import GssError

app = typer.Typer(pretty_exceptions_enable=False, context_settings={"help_option_names": ["-h", "--help"]})
for command in (
    demo.demo,
    serving.serve,
    inspecting.index,
    publishing.publish,
    inspecting.info,
    inspecting.labels,
    querying.search,
    matching.match,
    cypher_query.query,
    counting.count,
    watching.watch,
    mining.mine,
    mining.roles,
    querying.compare,
    inspecting.verify,
    operating.export,
    operating.rejected,
    operating.backup,
    operating.restore,
    operating.repair,
):
    app.command()(command)
_mapping = typer.Typer(help="Work with a mapping, which turns your own records into events.")
_mapping.command()(mapping_check.check)
app.add_typer(_mapping, name="mapping")


@app.callback(invoke_without_command=True)
def _overview(
    context: typer.Context, show_version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False
) -> None:
    """Find where a pattern, or something close to it, sits in a large graph that keeps changing.

    Every flag can also be set in the environment: GSS_TREE_SECONDS=5 for --tree-seconds 5.
    """
    if context.invoked_subcommand is None:
        print(f"gss-stream {version('gss-stream')}" if show_version else context.get_help())


def command_line() -> Any:
    """Each flag can be set by GSS_ and its name: --tree-seconds by GSS_TREE_SECONDS."""
    group: Any = typer.main.get_command(app)
    for command in commands_of(group).values():
        for option in command.params:
            if flag := next((name for name in option.opts if name.startswith("--")), None):
                option.envvar, option.show_envvar = "GSS_" + flag[2:].upper().replace("-", "_"), False
    return group


def commands_of(group: Any) -> dict[str, Any]:
    """By the words that call them, such as "mapping check"."""
    found: dict[str, Any] = {}
    for name, command in group.commands.items():
        inner = commands_of(command) if hasattr(command, "commands") else {"": command}
        found |= {f"{name} {words}".strip(): each for words, each in inner.items()}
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
    sys.set_int_max_str_digits(limits.COUNT_DIGITS)  # counts can be longer than Python prints by default
    try:
        sys.exit(command_line()(prog_name="gss", standalone_mode=False))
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
