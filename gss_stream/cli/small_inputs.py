"""Answering on small files with interpreted kernels, which spares compiling them and even loading them.

A small input can still be hard. So the output is held back, and if the answer is late, or the interpreter fails, the
command starts over with compiled kernels.
"""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any, NoReturn, TextIO

from gss_stream.errors import GssError
from gss_stream.kernels.mode import VARIABLE

SMALL_BYTES = 32 << 10
_SECONDS_IF_COMPILED, _SILENT_SECONDS, _SECONDS_IF_NOT = 0.7, 1.8, 7.0
_SWITCH_SECONDS = 1e-4


def is_compiled(module: str) -> bool:
    from gss_stream.kernels import cache as kernel_cache

    return kernel_cache.is_compiled(module)


def skip_numba_for(source: str) -> None:
    """For a command that runs no kernel of its own if a service answers it."""
    if source.startswith(("http://", "https://")) and "gss_stream.kernels.compiled" not in sys.modules:
        os.environ.setdefault(VARIABLE, "1")


def may_interpret(source: str) -> bool:
    """Whether all files that the command names are small, and can be read a second time."""
    if VARIABLE in os.environ or "gss_stream.kernels.compiled" in sys.modules or not os.path.isfile(source):  # noqa: PTH113
        return False
    words = [word.partition("=")[2] if word.startswith("--") else word for word in sys.argv[1:]]
    words += [value for name, value in os.environ.items() if name.startswith("GSS_")]
    # Unlike pathlib's, these functions take a query that is too long for a file's name.
    files = [Path(word) for word in words if os.path.exists(word) and not os.path.isdir(word)]  # noqa: PTH110, PTH112
    can_be_reread = "-" not in words and all(file.is_file() for file in files)
    return can_be_reread and sum(file.stat().st_size for file in files) <= SMALL_BYTES


class _Held:
    """Stands in for a stream, and keeps what is written in a list that it may share with another."""

    def __init__(self, stream: TextIO, written: list[tuple[TextIO, str]]) -> None:
        self._stream, self._written = stream, written

    def write(self, text: str) -> int:
        self._written.append((self._stream, text))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _start_over() -> NoReturn:
    os.execve(sys.executable, sys.orig_argv, os.environ | {VARIABLE: "0"})


def _watch_the_time(answered: threading.Event, deciding: threading.Lock, module: str, stderr: TextIO) -> None:
    """There is more patience where starting over would mean compiling."""
    if answered.wait(_SECONDS_IF_COMPILED):
        return
    sys.setswitchinterval(_SWITCH_SECONDS)  # Importing Numba would wait for the kernels' turn at every file.
    if not is_compiled(module):
        if answered.wait(_SILENT_SECONDS - _SECONDS_IF_COMPILED):
            return
        print("working without compiled kernels, which is slow", file=stderr, flush=True)
        answered.wait(_SECONDS_IF_NOT - _SILENT_SECONDS)
    with deciding:
        if not answered.is_set():
            _start_over()


@contextmanager
def interpreting(wanted: bool, module: str) -> Iterator[None]:
    """Around the part of a command that imports the engine and answers. `module` holds that command's main kernel."""
    if not wanted:
        yield
        return
    os.environ[VARIABLE] = "1"
    written: list[tuple[TextIO, str]] = []
    answered, deciding = threading.Event(), threading.Lock()
    threading.Thread(target=_watch_the_time, args=(answered, deciding, module, sys.stderr), daemon=True).start()

    def interrupt(*_: object) -> NoReturn:
        answered.set()  # The workers take a while to end, and the command must not start over meanwhile.
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    try:
        with redirect_stdout(_Held(sys.stdout, written)), redirect_stderr(_Held(sys.stderr, written)):
            yield
    except (GssError, OSError):
        raise
    except Exception:
        if answered.is_set():
            raise
        _start_over()
    finally:
        with deciding:
            answered.set()
        for stream, text in written:
            stream.write(text)
            stream.flush()
