"""The entry point. Commands import the engine only when they run, so that help is instant."""

import os
import sys
from importlib.metadata import version
from typing import Annotated, NoReturn

import typer

from gss_stream.cli import demo, inspecting, publishing, querying, serving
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
    querying.compare,
    inspecting.verify,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _overview(
    context: typer.Context, show_version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False
) -> None:
    """Find where a pattern, or something close to it, sits in a large graph that keeps changing."""
    if context.invoked_subcommand is None:
        print(f"gss-stream {version('gss-stream')}" if show_version else context.get_help())


def _fail(reason: object, status: int = 1) -> NoReturn:
    print("gss: " + " ".join(str(reason).splitlines()), file=sys.stderr)
    sys.exit(status)


def main() -> None:
    try:
        sys.exit(app(prog_name="gss", standalone_mode=False))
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
