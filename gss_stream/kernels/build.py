"""Compiling the entry points that have no machine code yet: at install, by `gss compile`, or at their first use."""

import fcntl
import logging
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

from gss_stream.kernels import cache
from gss_stream.kernels.entry_points import entry_points

_PROGRESS_SECONDS = 10
_log = logging.getLogger("gss_stream")

# Once it is set, this process compiles for itself any kernel that is still missing.
is_settled = False


def compile_missing() -> None:
    """Does nothing after an ordinary install. What it cannot compile or save is compiled when it is called."""
    global is_settled
    if not is_settled and cache.missing() and (folder := cache.writable_folder()):
        _log.warning("compiling kernels for this machine, once. All of them take about a minute on two cores")
        with (folder / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # Another process may be at it.
            if cache.missing():
                _run_compiler()
    is_settled = True


def _run_compiler() -> None:
    # The compiler must import this very package, and not a clone in the working directory.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-P", "-m", "gss_stream.kernels.compiler_process"]
    with tempfile.TemporaryFile("w+") as output:
        compiler = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=environment, process_group=0
        )
        try:
            _show_progress(compiler)
        finally:
            if compiler.poll() is None:
                os.killpg(compiler.pid, signal.SIGKILL)
        if compiler.returncode:
            output.seek(0)
            _log.warning("the compiler ended with status %d: %s", compiler.returncode, output.read()[-4000:])


def _show_progress(compiler: "subprocess.Popen[bytes]") -> None:
    """Returns when the compiler has ended."""
    started = time.monotonic()
    while True:
        with suppress(subprocess.TimeoutExpired):
            compiler.wait(_PROGRESS_SECONDS)
            return
        total = len(entry_points())
        done = total - len(cache.missing())
        _log.warning("compiled %d of %d kernels in %.0f s", done, total, time.monotonic() - started)
